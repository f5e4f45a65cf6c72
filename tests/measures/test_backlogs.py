"""Intervals cover the exact cost of a FIFO queue, though its long backlogs are rare."""

import numpy as np
import pandas as pd
import pytest
from lengths import long_case

import aos_simpy as aos

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")
AGES = np.arange(400)


def shares_of_ages(arrival, success):
    """For one sensor with an endless queue. A delivery takes off the gap to the next update."""
    steps = np.zeros((len(AGES), len(AGES)))
    steps[0, :2] = 1 - arrival, arrival
    for age in AGES[1:]:
        steps[age, min(age + 1, AGES[-1])] += 1 - success
        gaps = np.arange(1, age + 1)
        steps[age, age + 1 - gaps] += success * arrival * (1 - arrival) ** (gaps - 1)
        steps[age, 0] += success * (1 - arrival) ** age
    balance = steps.T - np.eye(len(AGES))
    balance[-1] = 1
    return np.linalg.solve(balance, np.eye(len(AGES))[-1])


@pytest.mark.parametrize("seeds", [12, long_case(100)])
@pytest.mark.parametrize(
    ("arrival", "objective", "cost_of_age"),
    [
        (0.35, {"penalty": "deadline", "deadline": 25}, AGES > 25),
        (0.35, {"penalty": "deadline", "deadline": 35}, AGES > 35),
        (0.37, {"penalty": {"power": 2}}, AGES**2),
        (0.35, {"penalty": [0] * 21 + [1]}, np.maximum(AGES - 20, 0)),
        (
            0.35,
            {"penalty": [0] + [0.001] * 25 + [9, 9]},
            np.where(AGES > 25, 9, 0.001 * (AGES > 0)),
        ),
    ],
)
def test_an_interval_with_no_warning_covers_the_exact_cost(seeds, arrival, objective, cost_of_age):
    pytest.importorskip("numba")
    exact = shares_of_ages(arrival, success=0.5) @ cost_of_age
    scenario = {"capacity": 1, "slots": 30_000, "warmup": 1000, "bound": False} | objective
    scenario |= {"buffer": "fifo", "buffer_size": 200}
    scenario["sensors"] = [{"arrival": arrival, "success": 0.5}]
    runs = [
        aos.run(scenario, {"seed": seed}, policies=["round-robin"]).results["round-robin"]
        for seed in range(seeds)
    ]
    unwarned = [results for results in runs if not results.warnings]
    misses = sum(abs(results.cost - exact) > results.cost_ci95 for results in unwarned)
    assert len(unwarned) > seeds / 2
    assert misses <= 1 + len(unwarned) // 12


SLOW = {"name": "slow", "arrival": 0.35, "success": 0.5}


def beside(other, slow=SLOW, **settings):
    """With a turn for each of the two in every slot."""
    scenario = {"capacity": 2, "slots": 20_000, "buffer": "fifo", "buffer_size": 200}
    scenario |= {"penalty": "deadline", "deadline": 30, "bound": False, "sensors": [slow, other]}
    return aos.run(scenario | settings, policies=["round-robin"]).results["round-robin"]


def test_a_queue_that_was_never_late_counts_beside_one_that_was():
    pytest.importorskip("numba")
    quick = {"name": "quick", "arrival": 0.05, "success": 0.9, "deadline": 1}
    exact = 100 * shares_of_ages(0.35, 0.5)[31:].sum() + shares_of_ages(0.05, 0.9)[2:].sum()
    runs = [beside(quick, SLOW | {"weights": 100}, seed=seed) for seed in range(6)]
    assert any(results.sensors.loc["slow", "over_deadline"] == 0 for results in runs)
    assert all(abs(results.cost - exact) < results.cost_ci95 for results in runs)


def test_a_sensor_that_cannot_be_late_adds_nothing_for_backlogs():
    pytest.importorskip("numba")
    light, heavy = (
        beside({"name": "alarm", "arrival": 0.01, "weights": weight}, deadline=15)
        for weight in (1, 10)
    )
    assert heavy.cost_ci95 == pytest.approx(light.cost_ci95, rel=0.2)


def test_a_sweep_keeps_that_allowance_when_it_pools_replications(tmp_path):
    pytest.importorskip("numba")
    scenario = {"capacity": 1, "slots": 20_000, "buffer": "fifo", "buffer_size": 200}
    scenario |= {"penalty": "deadline", "deadline": 25, "bound": False, "sensors": [SLOW]}
    scenario |= {"policies": ["round-robin"], "replications": 3}
    aos.sweep(scenario, grid={"seed": list(range(12))}, out=tmp_path, jobs=1)
    pooled = pd.read_csv(tmp_path / "sweep.csv")
    exact = shares_of_ages(0.35, 0.5)[26:].sum()
    assert (abs(pooled["cost"] - exact) < pooled["cost_ci95"]).all()


def test_a_wait_that_a_round_limits_is_not_taken_to_have_a_tail():
    pytest.importorskip("numba")
    # Each is heard within 21 slots, and so is never late.
    meters = {"count": 20, "period": 100, "phase": 0, "deadline": 25, "weights": 100}
    door = {"name": "door", "arrival": 0.01, "deadline": 3}
    settings = {"capacity": 1, "slots": 100_000}
    results = beside(meters, door, **settings)
    assert results.cost_ci95 < results.cost / 5
