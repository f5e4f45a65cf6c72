"""Simulated values against the reference and the closed forms."""

import numpy as np
import pandas as pd
import pytest
from cells import GRID, GRID_POLICIES, alike, as_scenario, paper_cell, simulate
from lengths import long_case

import aos_simpy as aos


def checked_gap(stay, capacity):
    """Check one point of the paper's grid, and give lp-index's share above the bound."""
    bound, *expected = GRID[stay, capacity]
    overrides = {"chains.demand.stay": stay, "capacity": capacity}
    found = aos.run("paper", overrides, policies=GRID_POLICIES).summary["weighted_aos"]
    for policy, value in zip(GRID_POLICIES, expected, strict=True):
        tolerance = 0.02 if policy == "near-stationary" else 0.01
        assert found[policy] == pytest.approx(value, rel=tolerance), (stay, capacity, policy)
    assert found["max-weight-predicted"] < found["near-stationary"]
    if capacity == 5:
        assert found["max-weight"] < found["near-stationary"]
    return found["lp-index"] / bound - 1


def test_one_point_of_the_papers_grid():
    assert checked_gap(0.1, 30) < 0.02


@pytest.mark.long
def test_the_papers_grid():
    gaps = [checked_gap(stay, capacity) for stay, capacity in GRID]
    assert max(gaps) < 0.02
    assert np.mean(gaps) < 0.009


@pytest.mark.parametrize(("capacity", "gap"), [(30, 0.02), long_case(5, 0.003)])
def test_whittle_on_the_papers_cell(capacity, gap):
    found = aos.run("paper", {"capacity": capacity}, policies=["whittle"])
    assert found.summary.loc["whittle", "above_bound"] == pytest.approx(gap, abs=0.003)


@pytest.mark.parametrize(
    ("copies", "by_request", "by_index"), [(4, 0.06, 0.005), long_case(16, 0.03, 0.002)]
)
def test_gaps_shrink_as_the_cell_grows(copies, by_request, by_index):
    scenario = as_scenario(
        paper_cell(capacity=30 * copies, copies=copies), slots=20_000, warmup=200
    )
    gaps = aos.run(scenario, policies=["near-stationary", "lp-index"]).summary["above_bound"]
    assert gaps["near-stationary"] == pytest.approx(by_request, abs=0.005)
    assert gaps["lp-index"] == pytest.approx(by_index, abs=0.002)


@pytest.mark.parametrize("method", ["pulp", long_case("dp")])
@pytest.mark.parametrize("shared", [False, True])
def test_without_the_limit_the_lps_policy_attains_the_lps_value(method, shared):
    chain = aos.Chain([[0.6, 0.4], [0.7, 0.3]], shared=shared)
    cell = alike(40, 9, arrival=[0.7, 0.3], weights=[1, 6], success=[0.9, 0.6], chain=chain)
    solution = aos.solve(cell, method=method)
    table = solution.requests.query("sensor == 's0'").pivot(
        index="aos", columns="state", values="probability"
    )
    assert ((table > 0) & (table < 1)).any(axis=None)  # it really mixes
    chances = np.vstack([[0, 0], table.to_numpy()])

    def ask(view):
        return view.rng.random(40) < chances[np.minimum(view.aos, len(table)), view.state]

    results = simulate(aos.Cell(cell.sensors, 40), ask, 15_000, warmup=100)
    assert results.weighted_aos == pytest.approx(solution.lower_bound, rel=0.012)
    assert results.channel_use * 40 == pytest.approx(9, rel=0.005)


@pytest.mark.parametrize("policy", [name for name in aos.POLICIES if name != "optimal"])
def test_with_room_for_all_mean_aos_is_the_arrival_probability(policy):
    arrivals = [0, 0.2, 0.7, 1]
    cell = aos.Cell([aos.SensorSpec(f"s{a}", arrival=a, weights=a * 2) for a in arrivals], 7)
    found = aos.run(as_scenario(cell, slots=100_000, warmup=1), policies=[policy])
    assert found.results[policy].sensors["mean_aos"].tolist() == pytest.approx(arrivals, abs=0.005)


@pytest.mark.parametrize(
    "policy", ["round-robin", "round-robin-pending", "max-age", "lp-index", "whittle"]
)
def test_always_updated_sensors_take_turns(policy):
    results = simulate(alike(12, 3, arrival=1), policy, 400, warmup=20)
    assert results.weighted_aos == 12 * (12 / 3 + 1) / 2


def test_a_threshold_policy_on_one_sensor():
    arrival, threshold = 0.25, 4
    results = simulate(alike(1, 1, arrival=arrival), lambda view: view.aos >= threshold, 40_000)
    cycle = threshold + (1 - arrival) / arrival
    assert results.weighted_aos == pytest.approx(
        threshold * (threshold + 1) / (2 * cycle), rel=0.02
    )


@pytest.mark.long
@pytest.mark.parametrize(("replications", "slots"), [(1, 4000), (5, 500)])
def test_intervals_cover_the_true_mean_in_95_percent_of_seeds(replications, slots):
    # With room for all, AoS is 1 just after an arrival: the mean is sum π(r) λ(r) P(r, r') w(r').
    chain = aos.Chain([[0.8, 0.2], [0.4, 0.6]])
    cell = alike(2, 2, arrival=[0.2, 0.9], weights=[1, 5], chain=chain)
    truth = 2 * (np.array([2 / 3, 1 / 3]) * [0.2, 0.9]) @ chain.transitions @ [1, 5]
    scenario = as_scenario(cell, slots=slots, warmup=5, replications=replications)
    table = aos.sweep(scenario, grid={"seed": range(400)}, policies=["max-age"], jobs=1)
    if replications > 1:
        from aos_simpy._study.sweeps.store import combine

        table = combine(table)
    covered = pd.Series.abs(table["weighted_aos"] - truth) <= table["ci95"]
    assert 0.92 <= covered.mean() <= 0.98
