"""What a program can see of radios, frames, polling, objectives and the Gymnasium environment.

`python observe_2.py` prints that for the installed version, which is how release_2.json was made.
Figures that a better planner may improve are left out, such as those of a newly designed frame.
"""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import observe
import simpy

import aos_simpy as aos

STORED = Path(__file__).with_name("stored_2")
CELL = {
    "capacity": 2,
    "deadline": 4,
    "chains": {"load": {"transitions": [[0.9, 0.1], [0.3, 0.7]]}},
    "sensors": [
        {"name": "a", "count": 3, "arrival": 0.6, "weights": [1, 5], "chain": "load"},
        {"name": "b", "count": 3, "arrival": 0.9, "success": 0.8},
    ],
}
HALF_DUPLEX = {"topology.half_duplex": True}
INTERFERENCE = HALF_DUPLEX | {"topology.interference": "neighbours", "topology.channels": 2}
PLANNED = ["lp-index", "near-stationary"]
BASELINES = ["max-weight", "max-age", "round-robin"]
SEEING_AGES = ["end-to-end", "lp-index", "max-weight"]


class LongestUnheard:
    sees = "replies"

    def __call__(self, view):
        return view.top(view.since_heard * (2 + view.heard_state))


RUNS = {
    "relays": ("mesh", {}, ["end-to-end"]),
    "half duplex": ("mesh", HALF_DUPLEX, SEEING_AGES),
    "interference": ("mesh", INTERFERENCE, SEEING_AGES),
    "one channel": ("mesh", {"topology.interference": "all"}, SEEING_AGES),
    "polling": (CELL, {}, ["poll-index", LongestUnheard]),
    "polling a shared chain": (CELL, {"chains.load.shared": True}, ["poll-index"]),
    "deadlines": (CELL, {"penalty": "deadline"}, PLANNED + BASELINES),
    "squares": (CELL, {"penalty": {"power": 2}}, PLANNED + BASELINES),
    "exponential": (CELL, {"penalty": {"exponential": 0.1}}, PLANNED + BASELINES),
    "listed costs": (CELL, {"penalty": [0, 0, 1, 4]}, PLANNED + BASELINES),
    "aoi": (CELL, {"age": "aoi"}, BASELINES),
    "stored frame": (STORED / "plant.toml", {}, ["frame/frame.csv"]),
}
COMMANDS = observe.COMMANDS | {"frame": "v2x"}


def figures(results):
    """As in observe.py, less the estimates of relief, which are advice and no measurement."""
    found = observe.figures(results)
    return {name: value for name, value in found.items() if not name.endswith(".relief")}


def run(name):
    scenario, overrides, policies = RUNS[name]
    overrides = overrides | {"slots": 120, "warmup": 10, "bound": False}
    found = aos.run(scenario, overrides, policies=policies, engine="simpy")
    return {policy: figures(results) for policy, results in found.results.items()}


def bounds():
    found = {"polling": aos.solve(CELL).polling_bound}
    for name in ("half duplex", "interference", "deadlines", "squares", "exponential", "aoi"):
        scenario, overrides, _ = RUNS[name]
        found[name] = aos.solve(scenario, overrides).lower_bound
    return found


def embedded():
    """A network with real radios, and a polling station under a penalty, in a host's model."""
    env = simpy.Environment()
    radios = {"half_duplex": True, "interference": "neighbours", "channels": 2}
    network = aos.Network(
        env, nx.path_graph(5), sink=0, sensors={"arrival": 0.3}, seed=5, trace=True, **radios
    )
    station = aos.BaseStation(env, 1, LongestUnheard, seed=4, age="aoi", penalty={"power": 2})
    for name in "abc":
        station.add_sensor(name, arrival=0.5, success=0.9)
    env.run(until=300)
    return {"network": figures(network.results()), "station": figures(station.results())}


def gym_signatures():
    from aos_simpy import gym

    methods = ("__init__", "reset", "step", "action_of")
    found = {f"CellEnv.{name}": observe.arguments(getattr(gym.CellEnv, name)) for name in methods}
    return found | {"as_policy": observe.arguments(gym.as_policy)}


def episode(sees, overrides):
    """Sums over an episode of seeded actions, which depend on the order of its slots."""
    import gymnasium

    overrides = overrides | {"slots": 100, "warmup": 5}
    env = gymnasium.make(
        "aos_simpy.gym:aos_simpy/Cell-v0", scenario=CELL, overrides=overrides, sees=sees
    )
    rng = np.random.default_rng(0)
    env.reset(seed=7)
    observations, rewards = [], []
    is_over = False
    while not is_over:
        action = rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
        observation, reward, _, is_over, _ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    order = np.arange(1, len(rewards) + 1)
    return [float(order @ rewards), *(order @ np.array(observations, float)).tolist()]


def episodes():
    return {
        "ages": episode("ages", {}),
        "aoi": episode("ages", {"age": "aoi"}),
        "replies": episode("replies", {"penalty": "deadline"}),
    }


def stored_results():
    found = aos.load_results(STORED / "run")
    return {
        "finding": found.finding,
        "warnings": list(found.warnings),
        "figures": {name: table.shape[0] for name, table in found.figures.items()},
        "results": {
            name: {
                **observe.figures(results),
                "cost": results.cost,
                "cost_ci95": results.cost_ci95,
                "trace rows": len(results.trace),
                "transmissions": len(results.transmissions),
            }
            for name, results in found.results.items()
        },
    }


def stored_sweep():
    return json.loads(aos.load_sweep(STORED / "sweep").to_json(orient="split"))


if __name__ == "__main__":
    commands = (*COMMANDS, "report", "inspect", "fit")
    seen = {
        "signatures": observe.signatures(),
        "gym signatures": gym_signatures(),
        "policies": aos.POLICIES,
        "flags": {name: observe.flags(name) for name in commands},
        "json": {name: observe.json_fields(name, options) for name, options in COMMANDS.items()},
        "bounds": bounds(),
        "runs": {name: run(name) for name in RUNS},
        "embedded": embedded(),
        "episodes": episodes(),
        "stored results": stored_results(),
        "stored sweep": stored_sweep(),
    }
    print(observe.as_json(seen))
