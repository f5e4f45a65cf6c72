"""The Gymnasium environment is the engine that `run` uses."""

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import simpy

import aos_simpy as aos

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from aos_simpy.gym import CellEnv, as_policy  # noqa: E402

ID = "aos_simpy.gym:aos_simpy/Cell-v0"
CELL = {
    "capacity": 2,
    "slots": 1500,
    "warmup": 20,
    "seed": 7,
    "deadline": 2,
    "chains": {"own": {"states": ["low", "high"], "stay": 0.8}},
    "sensors": [
        {
            "name": "a",
            "count": 3,
            "arrival": 0.6,
            "weights": [1, 5],
            "chain": "own",
            "success": 0.8,
        },
        {"name": "b", "count": 3, "arrival": 0.9},
    ],
}
ONE = {"capacity": 1, "slots": 400}


def play(env, choose, **reset):
    seen, rewards, is_over = env.reset(**reset)[0], [], False
    while not is_over:
        assert seen in env.observation_space
        seen, reward, _, is_over, info = env.step(choose(seen))
        rewards += [reward] * info["is_measured"]
    return -np.mean(rewards)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("sees", ["ages", "replies"])
def test_it_passes_the_checker_of_gymnasium(sees, discrete):
    env = gymnasium.make(ID, scenario=CELL, overrides=ONE, sees=sees, discrete=discrete)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)


@pytest.mark.parametrize(
    ("policy", "sees", "overrides"),
    [
        ("lp-index", "ages", {}),
        ("poll-index", "replies", {}),
        ("lp-index", "ages", {"penalty": "deadline"}),
        ("max-weight", "ages", {"age": "aoi"}),
        ("lp-index", "ages", {"buffer": "fifo", "buffer_size": 3, "retries": 1}),
        (
            "max-weight",
            "ages",
            {"buffer": "fifo", "age": "aoi", "sensors.b.period": 2.5, "sensors.b.phase": 1},
        ),
    ],
)
def test_playing_a_policy_gives_the_figure_of_run(policy, sees, overrides):
    env = gymnasium.make(ID, scenario=CELL, overrides=overrides, sees=sees)
    costs = [play(env, lambda _: env.unwrapped.action_of(policy), seed=s) for s in (7, None)]
    found = aos.run(CELL, overrides | {"replications": 2}, policies=[policy], engine="simpy")
    sensors = found.results[policy].sensors
    paid = sensors["cost" if "cost" in sensors else "weighted_aos"]
    assert np.mean(costs) == pytest.approx(paid.sum(), rel=1e-12)


@pytest.mark.parametrize("sees", ["ages", "replies"])
def test_an_agent_does_the_same_as_a_policy(sees):
    def agent(seen):
        return seen[:6] * (2 + seen[6:])

    played = play(gymnasium.make(ID, scenario=CELL, sees=sees), agent, seed=7)
    results = aos.run(CELL, policies=[as_policy(agent, sees=sees)]).results["agent"]
    assert results.weighted_aos == pytest.approx(played, rel=1e-12)
    assert results.needs == ("replies" if sees == "replies" else "every age")


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_take_their_own_seeds_and_restart(mode):
    envs = gymnasium.make_vec(ID, 2, mode, scenario=CELL, overrides={"slots": 30})
    envs.reset(seed=3)
    rewards = np.array([envs.step(np.zeros((2, 6), np.float32))[1] for _ in range(60)])
    envs.close()
    alone = gymnasium.make(ID, scenario=CELL, overrides={"slots": 30})
    assert -rewards[20:50, 1].mean() == pytest.approx(play(alone, lambda _: np.zeros(6), seed=4))


def test_a_topology_is_refused():
    with pytest.raises(aos.InputError, match="single cell"):
        gymnasium.make(ID, scenario="mesh")


def test_nothing_is_rendered():
    assert gymnasium.make(ID, scenario=CELL, render_mode=None).render_mode is None
    # Stable-Baselines3 tries "rgb_array", and relies on this very type of error.
    with pytest.warns(UserWarning, match="render_mode"), pytest.raises(TypeError, match="leave"):
        gymnasium.make(ID, scenario=CELL, render_mode="rgb_array")


@pytest.mark.parametrize(
    "call",
    [
        lambda env: env.step(0),
        lambda env: env.action_of("max-age"),
        lambda env: env.action_masks(),
        lambda env: env.view,
    ],
)
def test_before_a_reset_it_says_to_reset(call):
    with pytest.raises(gymnasium.error.ResetNeeded, match="call reset"):
        call(CellEnv(CELL, ONE, discrete=True))


@pytest.mark.parametrize(
    ("policy", "sees", "overrides"),
    [
        ("lp-index", "ages", {}),
        ("lp-index", "ages", {"sensors.a.arrival": 0.1, "sensors.b.arrival": 0.1}),
        ("poll-index", "replies", {}),
        ("max-weight", "ages", {"buffer": "fifo", "retries": 1}),
    ],
)
def test_discrete_actions_give_the_figure_of_run(policy, sees, overrides):
    env = CellEnv(CELL, ONE | overrides, sees, discrete=True)

    def choose(_):
        assert env.action_masks()[env.action_of(policy)]
        return env.action_of(policy)

    found = aos.run(CELL, ONE | overrides, policies=[policy], engine="simpy").results[policy]
    assert play(env, choose, seed=7) == pytest.approx(found.sensors["weighted_aos"].sum(), 1e-12)


@pytest.mark.parametrize("sees", ["ages", "replies"])
def test_the_mask_tells_no_more_than_the_observation(sees):
    rare = {"sensors.a.arrival": 0.1, "sensors.b.arrival": 0.1}
    env = gymnasium.make(ID, scenario=CELL, overrides=ONE | rare, sees=sees, discrete=True)
    assert env.action_space == gymnasium.spaces.Discrete(7)
    env.action_space.seed(1)
    seen, info = env.reset(seed=1)
    for _ in range(100):
        expected = [*(seen[:6] > 0), True] if sees == "ages" else [True] * 7
        assert info["action_mask"].tolist() == expected
        assert env.get_wrapper_attr("action_masks")().tolist() == expected
        seen, *_, info = env.step(env.action_space.sample(info["action_mask"]))


def test_a_masked_action_wastes_the_slot():
    silent = ONE | {"sensors.b.arrival": 0}
    masked = play(CellEnv(CELL, silent, discrete=True), lambda _: 5, seed=7)
    assert masked == play(CellEnv(CELL, silent, discrete=True), lambda _: 6, seed=7)
    assert masked > 3 * ONE["slots"] / 2  # three sensors are never heard


@pytest.mark.parametrize("action", [-1, 7, 1.0, True, np.ones(6), "a"])
def test_a_discrete_action_is_a_position(action):
    env = CellEnv(CELL, ONE, discrete=True)
    env.reset(seed=1)
    with pytest.raises(aos.PolicyError, match="from 0 to 5, or 6 for nobody"):
        env.step(action)


def test_discrete_actions_need_capacity_1():
    with pytest.raises(aos.InputError, match="needs capacity 1, and not 2"):
        CellEnv(CELL, discrete=True)
    with pytest.raises(aos.PolicyError, match="needs capacity 1, and not 2"):
        aos.run(CELL, policies=[as_policy(lambda _: 0)])
    with pytest.raises(aos.InputError, match="discrete=True"):
        CellEnv(CELL).action_masks()


class FirstOnOffer:
    """Has the predict() of MaskablePPO."""

    def predict(self, seen, state=None, episode_start=None, deterministic=False, action_masks=None):
        assert deterministic
        return np.array(action_masks.argmax()), None


@pytest.mark.parametrize("sees", ["ages", "replies"])
def test_a_masked_agent_does_the_same_as_a_policy(sees):
    env = CellEnv(CELL, ONE, sees, discrete=True)
    played = play(env, lambda _: env.action_masks().argmax(), seed=7)
    results = aos.run(CELL, ONE, policies=[as_policy(FirstOnOffer(), sees=sees)]).results["agent"]
    assert results.weighted_aos == pytest.approx(played, rel=1e-12)


class Rotating:
    """Has the predict() of RecurrentPPO. Its memory is the number of slots so far."""

    def predict(self, seen, state=None, episode_start=None, deterministic=False):
        assert episode_start.tolist() == [state is None]
        turn = state or 0
        count = len(seen) // 2
        return np.eye(count)[turn % count], turn + 1


class Wrapped:
    def predict(self, seen, **more):
        return Rotating().predict(seen / 10, **more)


def by_the_clock(view):
    return [view.slot % len(view.names)]


by_the_clock.sees = "replies"


@pytest.mark.parametrize("agent", [Rotating(), Wrapped()])
def test_a_recurrent_agent_has_a_new_memory_in_each_run(agent):
    policy = as_policy(agent, sees="replies")
    overrides = ONE | {"replications": 3, "slots": 101}
    expected = aos.run(CELL, overrides, policies=[by_the_clock]).results["by_the_clock"].cost
    assert aos.run(CELL, overrides, policies=[policy]).results["agent"].cost == expected
    for again in (policy, pickle.loads(pickle.dumps(policy))):
        assert aos.run(CELL, overrides, policies=[again]).results["agent"].cost == expected


def test_each_station_has_its_own_memory():
    def costs(policy):
        env = simpy.Environment()
        stations = [aos.BaseStation(env, capacity=1, policy=policy, seed=n) for n in range(2)]
        for station in stations:
            for name in "wxyz":
                station.add_sensor(name, arrival=0.5)
        env.run(until=200)
        return [station.results().weighted_aos for station in stations]

    assert costs(as_policy(Rotating(), sees="replies")) == costs(by_the_clock)


class Constant:
    def __init__(self, action):
        self.action = action

    def predict(self, seen, deterministic):
        return self.action, None


def test_a_sweep_runs_again_after_an_agent_has_changed(tmp_path):
    def swept(action):
        policies = [as_policy(Constant(action))]
        runs = aos.sweep(CELL, ONE, grid={"seed": [7]}, policies=policies, out=tmp_path, jobs=1)
        return runs["weighted_aos"].item()

    swept(0)
    expected = play(CellEnv(CELL, ONE, discrete=True), lambda _: 5, seed=7)
    assert swept(5) == pytest.approx(expected, rel=1e-12)


def test_the_manuals_agent_acts_within_the_action_space():
    page = (Path(__file__).parents[1] / "docs" / "how-to" / "learning.md").read_text("utf-8")
    defined = {}
    exec(re.search(r"def oldest_first.*?\n\n", page, re.DOTALL)[0], defined)
    env = CellEnv("iiot", {"slots": 100, "warmup": 0})

    def choose(seen):
        action = defined["oldest_first"](seen)
        assert action in env.action_space
        return action

    assert play(env, choose, seed=1) == play(env, lambda _: env.action_of("max-age"), seed=1)
