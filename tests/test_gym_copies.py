"""A copy or a pickle of the environment goes on as an environment that was never copied."""

import copy
import pickle

import numpy as np
import pytest

gymnasium = pytest.importorskip("gymnasium")
from aos_simpy.gym import CellEnv  # noqa: E402

ID = "aos_simpy.gym:aos_simpy/Cell-v0"
SLOTS = 130  # past the ends of several blocks of draws
CELL = {
    "capacity": 1,
    "slots": SLOTS,
    "chains": {
        "own": {"states": ["low", "high"], "stay": 0.8},
        "weather": {"states": ["dry", "wet"], "stay": 0.7, "shared": True},
    },
    "sensors": [
        {"name": "a", "arrival": 0.4, "weights": [1, 5], "chain": "own", "success": 0.8},
        {"name": "b", "arrival": 0.6, "success": 0.7},
        {"name": "c", "count": 2, "arrival": 0.3},
    ],
}
SHARED = {"sensors.c.chain": "weather", "sensors.c.weights": [1, 9]}
CASES = {
    "ages": ({}, "lp-index"),
    "discrete": ({"discrete": True}, "whittle"),
    "replies": ({"sees": "replies"}, "poll-index"),
    "beliefs to keep": ({"sees": "replies", "overrides": SHARED}, "poll-index"),
    "a shared chain": ({"overrides": SHARED}, "lp-index"),
    "queues": ({"overrides": {"buffer": "fifo", "retries": 1, "age": "aoi"}}, "max-weight"),
    "a period": ({"overrides": {"sensors.b.period": 2.5}}, "max-age"),
    "the general slot": ({"overrides": {"age": "aoi"}}, "max-weight"),
}
WAYS = {"deepcopy": copy.deepcopy, "pickle": lambda env: pickle.loads(pickle.dumps(env))}


def follow(env, policy, slots):
    """All that an agent sees while it does as the policy would."""
    seen = []
    for _ in range(slots):
        action = env.unwrapped.action_of(policy)
        observation, reward, _, is_over, _ = env.step(action)
        seen.append((np.ravel(action).tolist(), observation.tolist(), reward, is_over))
    return seen


def check_copies(make, policy, duplicate, at):
    def started():
        env = gymnasium.wrappers.RecordEpisodeStatistics(make())
        env.reset(seed=3)
        follow(env, policy, at)
        return env

    untouched = started()
    expected = follow(untouched, policy, SLOTS - at)
    original = started()
    original.unwrapped.action_of(policy)
    early, stray, late = (duplicate(original) for _ in range(3))
    stray.action_space.seed(0)
    for _ in range(SLOTS - at):
        stray.unwrapped.action_of(policy)
        stray.step(stray.action_space.sample())
    assert follow(early, policy, SLOTS - at) == expected
    assert follow(original, policy, SLOTS - at) == expected
    assert follow(duplicate(late), policy, SLOTS - at) == expected

    untouched.reset()
    early.reset()
    assert follow(early, policy, 20) == follow(untouched, policy, 20)


@pytest.mark.parametrize("at", [0, 16, 21])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CASES)
def test_a_copy_goes_on_by_itself(case, way, at, monkeypatch):
    if case == "the general slot":
        monkeypatch.setattr("aos_simpy._traffic.cell.takes_fast_path", lambda *_: False)
    options, policy = CASES[case]
    check_copies(lambda: gymnasium.make(ID, scenario=CELL, **options), policy, WAYS[way], at)


@pytest.mark.parametrize("way", WAYS)
def test_a_copy_goes_on_with_a_replay(way, tmp_path):
    rows = [f"{time},{name}" for time in range(SLOTS) for name in "xy"[: (time**2 + 1) % 7]]
    (tmp_path / "log.csv").write_text("\n".join(["time,sensor", *rows]))
    scenario = {
        "capacity": 1,
        "sensors": [{"name": name, "arrival": 0.9, "success": 0.6} for name in "xy"],
        "replay": {"file": str(tmp_path / "log.csv"), "slot": "1s"},
    }
    check_copies(lambda: gymnasium.make(ID, scenario=scenario), "max-age", WAYS[way], at=21)


@pytest.mark.parametrize("way", WAYS)
def test_a_copy_can_be_made_before_the_first_reset(way):
    # The scenario's own policies play no part, so they need not pickle.
    env = CellEnv(CELL | {"policies": [lambda view: []]})
    twin = WAYS[way](env)
    twin.reset(seed=5)
    env.reset(seed=5)
    assert follow(twin, "max-age", 30) == follow(env, "max-age", 30)


def test_a_copy_obeys_its_own_actions():
    certain = {"capacity": 1, "sensors": [{"name": "x", "arrival": 1, "count": 2}]}
    env = gymnasium.make(ID, scenario=certain)
    env.reset(seed=1)
    env.step([1, 0])
    twin = copy.deepcopy(env)
    for _ in range(5):
        ages = env.step([1, 0])[0][:2], twin.step([0, 1])[0][:2]
    assert np.array_equal(ages, [[1, 6], [6, 1]])
