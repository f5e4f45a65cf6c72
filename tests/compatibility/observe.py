"""What a program can see of the package: its names, arguments, flags, JSON fields and numbers.

`python observe.py` prints all that for the installed version, which is how release_1.json was made.
"""

import contextlib
import functools
import inspect
import io
import json
import re
import tempfile

import networkx as nx
import numpy as np
import simpy

import aos_simpy as aos
from aos_simpy._cli.main import main

OUTAGES = [
    {"link": ["a", "gateway"], "start": 700, "end": 900},
    {"link": ["c", "a"], "start": 800, "end": 1200},
]
RUNS = {
    **{name: (name, {}) for name in ("iiot", "paper", "v2x", "factory", "mesh")},
    "mesh with outages": ("mesh", {"topology.outages": OUTAGES, "replications": 2}),
}
POLICIES = ["lp-index", "near-stationary", "max-weight", "max-age", "round-robin"]
COMMANDS = {
    "run": "mesh --set slots=20 --set engine=simpy",
    "solve": "v2x",
    "plan": "iiot --set slots=20 --target 1000",
    "sweep": "paper --set slots=20 --set sweep.seed=[1] --policy max-age --engine simpy --jobs 1",
    "list": "",
}


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def signatures():
    """Each public name, with its arguments if it can be called."""
    found = {f"plot.{name}": arguments(getattr(aos.plot, name)) for name in aos.plot.__all__}
    for name in aos.__all__:
        value = getattr(aos, name)
        found[name] = arguments(value) if inspect.isfunction(value) else None
        if inspect.isclass(value) and not issubclass(value, BaseException):
            if name not in ("Sensor", "CellView"):  # the package makes these
                found[name] = arguments(value)
            for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
                if not member.startswith("_"):
                    method = getattr(value, member, None)
                    is_method = inspect.isfunction(method)
                    found[f"{name}.{member}"] = arguments(method) if is_method else None
    return dict(sorted(found.items()))


def printed(words):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(words)
    return output.getvalue()


def flags(command):
    return sorted(set(re.findall(r"--[a-z-]+", printed([command, "--help"]).split("\n\n")[0])))


@functools.cache
def json_fields(command, options):
    with tempfile.TemporaryDirectory() as folder:
        out = ["--out", folder] if command in ("run", "sweep") else []
        document = json.loads(printed([command, *options.split(), *out, "--json"]))
    tables = {k: v for k, v in document.items() if isinstance(v, list) and v}
    inner = [f"{k}.{field}" for k, v in tables.items() if isinstance(v[0], dict) for field in v[0]]
    return sorted([*document, *inner])


def figures(results):
    """The headline figures, and sums of each column that depend on the order of its rows."""
    found = {name: getattr(results, name) for name in ("weighted_aos", "ci95", "channel_use")}
    for name in ("sensors", "stations", "links", "tail"):
        if (table := getattr(results, name)) is not None:
            for column, values in table.select_dtypes("number").items():
                if column != "added_aos":  # an account of blame, and no measurement
                    found[f"{name}.{column}"] = float((values * np.arange(1, len(table) + 1)).sum())
    return found


def run(name, engine="simpy"):
    scenario, overrides = RUNS[name]
    found = aos.run(scenario, overrides | {"slots": 1000}, policies=POLICIES, engine=engine)
    return {policy: figures(results) for policy, results in found.results.items()}


def embedded():
    """A station and a network that their host feeds and changes as they run."""
    env = simpy.Environment()
    stage = aos.Chain(stay=0.8, states=["a", "b"], shared=True, external=True, initial="a")
    station = aos.BaseStation(env, 1, "lp-index", slot=0.5, seed=4, warmup=3)
    fed = station.add_sensor("fed", arrival=0.2, external=True, weights=[1, 5], chain=stage)
    network = aos.Network(env, nx.cycle_graph(6), sink=0, sensors={"arrival": 0.3}, seed=5)
    station.out = monitor = aos.AosMonitor(env, slot=0.5)
    monitor.watch(station)

    def host():
        for step in range(200):
            yield env.timeout(0.2 if step < 2 else 1.3)
            fed.update(step)
            station.set_state(stage, step // 3 % 2)
            if step % 50 < 2:
                station.add_sensor(step, arrival=0.6, success=0.7)
            if step % 70 == 69:
                station.remove_sensor(step // 70)
                station.capacity = network.capacity = step // 70 + 2
            (network.fail_link if step % 20 < 5 else network.restore_link)(0, 1)

    env.process(host())
    env.run(until=300)
    parts = {"station": station, "network": network, "monitor": monitor}
    return {name: figures(part.results()) for name, part in parts.items()}


def as_json(seen):
    """With a line for each run and each signature."""
    parts = (
        f"{json.dumps(key)}: "
        + json.dumps(value).replace('}, "', '},\n  "').replace(']], "', ']],\n  "')
        for key, value in seen.items()
    )
    return "{" + ",\n".join(parts) + "}"


if __name__ == "__main__":
    seen = {
        "signatures": signatures(),
        "policies": aos.POLICIES,
        "flags": {name: flags(name) for name in (*COMMANDS, "report", "inspect", "fit")},
        "json": {name: json_fields(name, options) for name, options in COMMANDS.items()},
        "bounds": {name: aos.solve(name).lower_bound for name in RUNS if " " not in name},
        "runs": {name: run(name) for name in RUNS},
        "embedded": embedded(),
    }
    print(as_json(seen))
