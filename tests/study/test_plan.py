"""The least capacity that meets a target."""

import pytest
from cells import GRID

import aos_simpy as aos


def test_plan_finds_the_least_capacity():
    # Twelve always-updated sensors: taking turns gives 12 * (12 / N + 1) / 2, which is 30 at N = 3.
    scenario = {"capacity": 1, "slots": 600, "warmup": 50, "sensors": [{"count": 12, "arrival": 1}]}
    found = aos.plan(scenario, target=30)
    assert (found.capacity, found.least_possible) == (3, 3)
    assert found.curve.loc[[1, 2, 3, 4], "weighted_aos"].tolist() == [78, 42, 30, 24]
    assert aos.plan(scenario, target=29.9).capacity == 4
    hopeless = aos.plan(scenario, target=11)
    assert (hopeless.capacity, hopeless.least_possible, hopeless.floor) == (
        None,
        None,
        pytest.approx(12),
    )
    assert "floor is 12" in hopeless.finding


@pytest.mark.long
def test_plan_tells_a_policys_need_from_the_bounds():
    bound, *_, by_round_robin, _ = GRID[0.1, 30]
    found = aos.plan("paper", {"slots": 20_000}, target=by_round_robin * 1.01, policy="round-robin")
    assert found.capacity == 30
    assert found.least_possible < 20  # the bound there is 89.5
    assert found.curve.loc[30, "lower_bound"] == pytest.approx(bound)
