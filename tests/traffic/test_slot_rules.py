"""The slot's six steps and every metric, recomputed from the trace by a plain loop."""

import math

import numpy as np
import pytest
import simpy
from cells import alike, as_scenario, by_slot, paper_cell, random_cell, seeds, simulate
from hypothesis import given, settings

import aos_simpy as aos


@settings(max_examples=15)
@given(seeds)
def test_metrics_follow_from_arrivals_and_deliveries(seed):
    cell, warmup, slots = random_cell(seed), 37, 700
    trace = simulate(cell, "round-robin", warmup + slots, seed, trace=True).trace
    results = simulate(cell, "round-robin", slots, seed, warmup=warmup)
    for sensor in cell.sensors:
        rows = trace[trace["sensor"] == sensor.name]
        lacking, held, ages, aoi, replaced = [], -1, [], [], []
        for row in rows.itertuples():
            ages.append(row.slot - lacking[0] if lacking else 0)
            aoi.append(row.slot - held)
            assert not row.delivered or (row.granted and lacking)
            if row.delivered:
                held, lacking = lacking[-1], []
            replaced.append(row.generated and bool(lacking))
            lacking += [row.slot] * row.generated
        assert rows["aos"].tolist() == ages
        ages, rows = np.array(ages[warmup:]), rows[warmup:]
        weights = np.array(sensor.weights)[rows["state"].astype(int)]
        expected = {
            "weighted_aos": np.mean(weights * ages),
            "mean_aos": ages.mean(),
            "p95_aos": np.percentile(ages, 95, method="inverted_cdf"),
            "p99_aos": np.percentile(ages, 99, method="inverted_cdf"),
            "peak_aos": ages.max(),
            "over_deadline": np.mean(ages > sensor.deadline),
            "mean_aoi": np.mean(aoi[warmup:]),
            "generated": rows["generated"].sum(),
            "delivered": rows["delivered"].sum(),
            "replaced": sum(replaced[warmup:]),
        }
        assert results.sensors.loc[sensor.name, list(expected)].to_dict() == pytest.approx(expected)
    measured = trace[trace["slot"] >= warmup]
    sent = (measured["granted"] & (measured["aos"] > 0)).sum()
    assert results.channel_use == pytest.approx(sent / slots / cell.capacity)
    assert results.weighted_aos == pytest.approx(results.sensors["weighted_aos"].sum())
    shares = [np.mean(measured["aos"] > age) for age in results.tail["aos"]]
    assert results.tail["share_above"].tolist() == pytest.approx(shares)


def test_draws_follow_the_state_in_which_the_slot_began():
    matrix = np.array([[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0.5, 0, 0.5]])
    cell = alike(20, 20, arrival=[0.9, 0.1, 0.5], success=[0.2, 0.9, 0.5], chain=aos.Chain(matrix))
    trace = simulate(cell, "max-age", 5000, trace=True).trace
    assert trace.groupby("state")["generated"].mean().tolist() == pytest.approx(
        [0.9, 0.1, 0.5], abs=0.01
    )
    sent = trace[trace["granted"]].groupby("state")["delivered"].mean()
    assert sent.tolist() == pytest.approx([0.2, 0.9, 0.5], abs=0.015)
    states, steps = by_slot(trace, "state").astype(int), np.zeros((3, 3))
    np.add.at(steps, (states[:-1], states[1:]), 1)
    assert steps / steps.sum(axis=1, keepdims=True) == pytest.approx(matrix, abs=0.01)


def test_chains_start_stationary_or_as_told_and_shared_ones_move_as_one():
    def states(count, slots, **options):
        cell = alike(count, 1, arrival=0, chain=aos.Chain([[0.9, 0.1], [0.3, 0.7]], **options))
        return by_slot(simulate(cell, "max-age", slots, trace=True).trace, "state").astype(int)

    assert states(3000, 1).mean() == pytest.approx(0.25, abs=0.025)
    assert states(50, 1, initial=1).all()
    together = states(5, 300, shared=True)
    assert (together == together[:, :1]).all()
    assert together.std() > 0


def test_policies_share_a_sample_path_and_global_generators_are_untouched():
    np.random.seed(0)
    expected = np.random.random()
    np.random.seed(0)
    cell = paper_cell(8, 8, success=0.5)
    one, other = (
        simulate(cell, policy, 200, trace=True).trace
        for policy in ("max-weight", lambda view: view.rng.random(8) < 0.5)
    )
    assert one[["state", "generated"]].equals(other[["state", "generated"]])
    both_sent = one["granted"] & other["granted"] & (other["aos"] > 0)
    assert one["delivered"][both_sent].equals(other["delivered"][both_sent])
    assert np.random.random() == expected


@pytest.mark.parametrize(
    ("policy", "weight"),
    [
        ("max-weight", lambda s, state: s.mean_weight),
        ("max-weight-current", lambda s, state: s.weights[state]),
        ("max-weight-predicted", lambda s, state: s.chain.transitions[state] @ s.weights),
    ],
)
def test_max_weight_rules_as_written(policy, weight):
    def as_written(view):
        weights = [weight(s, state) for s, state in zip(view.cell.sensors, view.state, strict=True)]
        return view.top(weights * view.success * ((view.aos + 1) ** 2 - view.arrival))

    cell = paper_cell(12, 2, success=[0.5, 0.9])
    ours, theirs = (simulate(cell, p, 500, trace=True).trace for p in (policy, as_written))
    assert ours.equals(theirs)


def test_ties_favour_no_position():
    results = simulate(alike(10, 3, arrival=1), lambda view: view.top(np.ones(10)), 5000)
    assert results.sensors["delivered"].tolist() == pytest.approx([1500] * 10, rel=0.08)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([0, 1, 2], "granted 3 sensors, but the capacity is 2"),
        (np.array([1, 1]), "'s1' more than once"),
        (["s1", 1], "'s1' more than once"),
        (np.array([4]), "unknown sensor 4"),
        ([-1], "unknown sensor -1"),
        (["nobody"], "unknown sensor 'nobody'"),
        ([0.5], "unknown sensor 0.5"),
        ([True, False], "mask of 2 for 4"),
        (None, "returned None"),
        (np.int64(1), "not a list"),
    ],
)
def test_bad_answers_are_rejected(answer, message):
    with pytest.raises(aos.PolicyError, match=message):
        simulate(alike(4, 2, arrival=1), lambda view: answer, 5)


@pytest.mark.parametrize("answer", [[1, 3], ("s1", "s3"), {1, 3}, [False, True, False, True]])
def test_forms_of_answer(answer):
    results = simulate(alike(4, 2, arrival=1), lambda view: answer, 10)
    assert results.sensors["delivered"].tolist() == [0, 9, 0, 9]


@pytest.mark.parametrize("name", ["aos", "state", "weight", "arrival", "success"])
def test_the_view_is_read_only(name):
    with pytest.raises(ValueError, match="read-only"):
        simulate(alike(2, 1, arrival=1), lambda view: getattr(view, name).fill(0), 5)


def test_warnings_about_short_runs_and_growing_ages():
    slow = alike(2, 2, arrival=0.5, weights=[1, 9], chain=aos.Chain(stay=0.999, states=["a", "b"]))
    with pytest.warns(aos.AosWarning, match="too short for its chains"):
        simulate(slow, "max-age", 2000)
    with pytest.warns(aos.AosWarning, match="'s1' is still growing"):
        simulate(alike(2, 1, arrival=0.5), lambda view: [0], 500)
    periodic = alike(2, 1, arrival=0.5, chain=aos.Chain(stay=0, states=["a", "b"]))
    with pytest.warns(aos.AosWarning, match="phases"):
        simulate(periodic, "max-age", 2000)
    assert simulate(paper_cell(10, 3), "max-age", 2000).warnings == ()


def test_paired_differences_come_from_paired_replications():
    stats = pytest.importorskip("scipy.stats")
    scenario = as_scenario(
        paper_cell(10, 2), slots=500, replications=6, policies=["lp-index", "max-age"]
    )
    runs = aos.sweep(scenario, grid={"seed": [0]}, jobs=1).pivot(
        index="replication", columns="policy", values="weighted_aos"
    )
    low, high = stats.ttest_rel(runs["lp-index"], runs["max-age"]).confidence_interval()
    pair = aos.run(scenario).differences.iloc[0]
    assert (pair["difference"] - pair["ci95"], pair["difference"] + pair["ci95"]) == pytest.approx(
        (low, high)
    )


def test_a_starving_sensor_takes_no_more_room_as_time_goes_on():
    env = simpy.Environment()
    station = aos.BaseStation(env, 1, lambda view: [], seed=1)
    station.add_sensor("a", arrival=1)
    env.run(until=20_001)
    row = station.results().sensors.loc["a"]
    assert (row["p95_aos"], row["peak_aos"]) == (math.ceil(0.95 * 20_001) - 1, 20_000)
    assert len(station.for_monitor().measured().ages.runs().sensor) == 1
