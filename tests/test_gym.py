"""The Gymnasium environment is the engine that `run` uses."""

import warnings

import numpy as np
import pytest

import aos_simpy as aos

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from aos_simpy.gym import as_policy  # noqa: E402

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


def play(env, choose, **reset):
    seen, rewards, is_over = env.reset(**reset)[0], [], False
    while not is_over:
        assert seen in env.observation_space
        seen, reward, _, is_over, info = env.step(choose(seen))
        rewards += [reward] * info["is_measured"]
    return -np.mean(rewards)


@pytest.mark.parametrize("sees", ["ages", "replies"])
def test_it_passes_the_checker_of_gymnasium(sees):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ID, scenario=CELL, sees=sees).unwrapped)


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
