"""`cost` is sharp, its interval covers the truth, and it is plain where the model may not hold."""

import re

import numpy as np
import pytest
import simpy
from cells import add_cell, alike, as_scenario, paper_cell
from lengths import long_case

import aos_simpy as aos
from aos_simpy._measures.rounding import percent, with_interval
from aos_simpy._study import bounds
from aos_simpy._study.sweeps.store import combine

SEEDS = 200


def over_seeds(scenario, policy, seeds=SEEDS, **overrides):
    """A row for each seed. Each point of a sweep plans anew, so replications serve as seeds."""
    overrides |= {"replications": seeds}
    return aos.sweep(scenario, overrides, grid={"seed": [1]}, policies=[policy], jobs=1)


def coverage(table, truth):
    return ((table["cost"] - truth).abs() <= table["cost_ci95"]).mean()


def small_cell(*chains):
    sensors = [
        aos.SensorSpec(f"s{n}", arrival=[0.7, 0.3], weights=[1, 3 + n], success=0.9, chain=chain)
        for n, chain in enumerate(chains)
    ]
    return aos.Cell(sensors, 1)


SHARED = aos.Chain([[0.9, 0.1], [0.3, 0.7]], shared=True, name="shared")
PRIVATE = aos.Chain([[0.6, 0.4], [0.2, 0.8]], name="private")
PERIODIC = aos.Chain(stay=0, states=["a", "b"], shared=True, name="periodic")


@pytest.mark.parametrize(
    "chains", [(PRIVATE, PRIVATE), (SHARED, SHARED), (SHARED, PRIVATE), (PERIODIC, PERIODIC)]
)
@pytest.mark.long
def test_coverage_of_the_exact_optimum(chains):
    cell = small_cell(*chains)
    scenario = as_scenario(cell, slots=1500, warmup=50)
    table = over_seeds(scenario, "optimal", seeds=60)
    truth = aos.solve(cell, optimum=True).optimum
    assert coverage(table, truth) >= 0.87
    assert abs(table["cost"].mean() - truth) < 3.5 * table["cost"].sem()


@pytest.mark.parametrize("shared", [long_case(False), True])
def test_coverage_for_round_robin(shared):
    """Weights are independent of ages, and k slots after its turn a sensor's AoS is known."""
    pytest.importorskip("numba")
    chain = aos.Chain([[0.95, 0.05], [0.15, 0.85]], shared=shared)
    cell = alike(6, 2, arrival=0.3, weights=[1, 9], chain=chain)
    truth = 6 * 3 * np.mean([sum(1 - 0.7**n for n in range(1, k + 1)) for k in (1, 2, 3)])
    table = over_seeds(as_scenario(cell, slots=6000, warmup=50), "round-robin")
    assert 0.91 <= coverage(table, truth) <= 0.99
    assert table["cost"].var() < table["weighted_aos"].var() / 3


@pytest.mark.long
def test_coverage_for_a_users_threshold_policy():
    arrival, threshold = 0.25, 4
    truth = threshold * (threshold + 1) / (2 * (threshold + (1 - arrival) / arrival))
    scenario = as_scenario(alike(1, 1, arrival=arrival), slots=1000, warmup=20)
    assert coverage(over_seeds(scenario, lambda view: view.aos >= threshold, 100), truth) >= 0.89


def test_coverage_in_a_network():
    """With room for all, the sink lacks the updates of the last two slots."""
    pytest.importorskip("numba")
    scenario = {
        "slots": 6000,
        "warmup": 50,
        "chains": {"c": {"transitions": [[0.95, 0.05], [0.15, 0.85]]}},
        "topology": {"sink": "gw", "edges": [["s", "r"], ["r", "gw"]]},
        "sensors": [{"name": "s", "arrival": 0.3, "weights": [1, 9], "chain": "c"}],
    }
    table = over_seeds(scenario, "end-to-end")
    assert 0.91 <= coverage(table, 3 * (2 * 0.3 + 0.7 * 0.3)) <= 0.99
    assert table["cost"].var() < table["weighted_aos"].var() / 3


@pytest.mark.parametrize(
    ("scenario", "slots", "policy", "truth", "reduction"),
    [
        long_case("iiot", 50_000, "lp-index", 450.4, 100),
        long_case("iiot", 50_000, "max-weight", 480.9, 40),
        long_case("iiot", 50_000, "max-age", 908.5, 20),
        ("paper", 10_000, "lp-index", 55.51, 50),
    ],
)
def test_the_variance_falls(scenario, slots, policy, truth, reduction):
    pytest.importorskip("numba")
    table = over_seeds(scenario, policy, 60, slots=slots, engine="compiled")
    assert table["weighted_aos"].var() > reduction * table["cost"].var()
    assert combine(table)["cost"].item() == pytest.approx(truth, rel=0.0012)


def test_paired_differences_of_cost():
    pytest.importorskip("numba")
    found = aos.run("iiot", policies=["lp-index", "max-weight"], engine="compiled")
    pair = found.differences.iloc[0]
    assert pair["cost_ci95"] < pair["ci95"] / 1.5
    assert abs(pair["cost_difference"] - (450.4 - 480.9)) < pair["cost_ci95"] + 0.4
    assert found.results["lp-index"].gap == pytest.approx(0.043, abs=0.003)


@pytest.mark.parametrize("change", ["link", "update", "state", "capacity", "sensor", "jam", None])
def test_what_the_host_supplies_makes_the_cost_plain(change):
    env = simpy.Environment()
    link = (lambda packet: packet.packet_id % 3 > 0) if change == "link" else None
    station = aos.BaseStation(env, 2, "lp-index", seed=1, link=link)
    add_cell(station, paper_cell(6, 2))
    chain = aos.Chain(stay=0.5, states=["a", "b"], initial="a", external=change == "state")
    sensor = station.add_sensor("x", arrival=0.5, chain=chain, external=change == "update")
    env.run(until=500)
    if change == "capacity":
        station.capacity = 3
    elif change == "sensor":
        station.remove_sensor("x")
    elif change == "jam":
        sensor.process.interrupt()
    env.run(until=1000)
    results = station.results()
    assert ((results.cost, results.cost_ci95) == (results.weighted_aos, results.ci95)) == bool(
        change
    )


def test_a_growing_age_makes_the_cost_plain():
    found = aos.run(as_scenario(paper_cell(3, 1), slots=2000), policies=[lambda view: [0]])
    assert found.summary["cost"].equals(found.summary["weighted_aos"].rename("cost"))


@pytest.mark.parametrize(
    ("scenario", "precision", "engine"),
    [
        ("v2x", "1.5%", "simpy"),
        ("v2x", "1.5%", "compiled"),
        ("mesh", 0.02, "compiled"),
        long_case("mesh", 0.02, "simpy"),
    ],
)
def test_precision_gives_the_run_of_the_length_that_it_takes(scenario, precision, engine):
    if engine == "compiled":
        pytest.importorskip("numba")
    options = {"policies": ["max-weight"], "engine": engine}
    found = aos.run(scenario, {"slots": 500}, precision=precision, **options).results["max-weight"]
    assert found.slots > 500 and found.cost_ci95 <= 0.02 * found.cost and not found.warnings
    again = aos.run(scenario, {"slots": found.slots}, **options).results["max-weight"]
    assert again.cost == pytest.approx(found.cost)
    assert np.allclose(*(r.sensors.select_dtypes("number") for r in (again, found)), equal_nan=True)


def test_precision_stops_at_its_limit_and_says_so():
    scenario = as_scenario(paper_cell(6, 2), slots=1000, policies=["max-age"])
    with pytest.warns(
        aos.AosWarning, match="stopped at 3,000 slots.*limit of 3,000; raise max_slots"
    ):
        aos.run(scenario, {"max_slots": 3000}, precision=0.001)
    with pytest.warns(aos.AosWarning, match="past the limit of 100,000,000"):
        aos.run(scenario, precision=1e-7)
    with pytest.warns(aos.AosWarning, match="an age keeps growing"):
        aos.run(scenario, policies=[lambda view: []], precision=0.01)
    with pytest.raises(aos.InputError, match="precision is a share"):
        aos.run(scenario, precision=2)


def test_a_precision_out_of_reach_gets_one_that_fits_the_limit():
    scenario = as_scenario(paper_cell(6, 2), slots=1000, max_slots=50_000, policies=["max-age"])
    [note] = aos.run(scenario, precision=1e-7).warnings
    assert "raise max_slots" not in note
    advised = re.search(r"a precision of ([\d.]+%) fits", note)[1]
    assert not aos.run(scenario, precision=advised).warnings


RARE_ALARM = {
    "capacity": 2,
    "policies": ["lp-index"],
    "chains": {
        "mode": {
            "states": ["calm", "alarm"],
            "transitions": [[0.99999, 1e-5], [0.01, 0.99]],
            "shared": True,
        }
    },
    "sensors": [
        {"name": "gas", "count": 4, "chain": "mode", "arrival": [0.1, 0.7], "weights": [1, 300]},
        {"name": "meter", "count": 8, "arrival": 0.3, "success": 0.9},
    ],
}


def test_a_rare_state_is_named_and_counted():
    found = aos.run(
        RARE_ALARM,
        {"slots": 3000, "chains.mode.transitions": [[0.999, 0.001], [0.1, 0.9]]},
        trace=True,
    )
    states = found.results["lp-index"].trace.query("sensor == 'gas-1'")["state"]
    entries = ((states == "alarm") & (states.shift() == "calm")).sum()
    assert f"the state 'alarm' of 'mode' was entered {entries} time" in found.warnings[0]
    with pytest.warns(aos.AosWarning, match="'alarm' of 'mode' was entered"):
        aos.sweep(RARE_ALARM, {"slots": 100}, grid={"seed": [1]}, jobs=1)
    with pytest.warns(aos.AosWarning, match="'alarm' of 'mode' was entered"):
        aos.plan(RARE_ALARM, {"slots": 100, "max_slots": 200}, target=12.2)


def with_the_advised_length(seeds):
    pytest.importorskip("numba")
    rare = {"chains.mode.transitions": [[0.9998, 0.0002], [0.05, 0.95]]}
    advice = aos.run(RARE_ALARM, rare).warnings[0]
    slots = int(re.search(r"about ([\d,]+) slots", advice)[1].replace(",", ""))
    return over_seeds(RARE_ALARM, "max-weight", seeds, slots=slots, **rare)


def test_the_length_advised_for_a_rare_state_removes_the_warning():
    assert not with_the_advised_length(seeds=2)["warnings"].any()


@pytest.mark.long
def test_the_length_advised_for_a_rare_state_is_enough():
    table = with_the_advised_length(seeds=60)
    assert not table["warnings"].any()
    truth = 20.81  # ± 0.02, by an independent slot loop over 100,000,000 slots
    assert coverage(table, truth) >= 0.87
    assert abs(table["cost"].mean() - truth) < 3 * table["cost"].sem() + 0.02


@pytest.mark.long
def test_plan_runs_on_until_a_rare_state_has_shown():
    pytest.importorskip("numba")
    assert aos.plan(RARE_ALARM, {"seed": 1}, target=12.2).capacity == 3


def test_plan_settles_a_close_call_or_says_that_it_cannot():
    truth = 6 * np.mean([sum(1 - 0.7**n for n in range(1, k + 1)) for k in (1, 2, 3)])
    scenario = as_scenario(alike(6, 2, arrival=0.3), slots=600, warmup=10)
    for target, capacity in ((1.02 * truth, 2), (0.98 * truth, 3)):
        found = aos.plan(scenario, target=target, policy="round-robin")
        assert (found.capacity, found.warnings) == (capacity, ())
    with pytest.warns(aos.AosWarning, match="in doubt"):
        aos.plan(scenario, {"max_slots": 1000}, target=truth, policy="round-robin")


def test_an_outage_is_no_sampling_noise():
    outage = {"link": ["a", "g"], "start": 200, "end": 300}
    topology = {"sink": "g", "edges": [["a", "g"], ["b", "a"]], "outages": [outage]}
    scenario = {"slots": 600, "topology": topology, "sensors": [{"arrival": 0.2}]}
    spread = over_seeds(scenario, "max-age", 30)["cost"].std()
    ci95 = aos.run(scenario, policies=["max-age"]).results["max-age"].cost_ci95
    assert spread < ci95 < 4 * spread


def test_a_bound_with_no_price_is_called_loose():
    scenario = as_scenario(alike(100, 1, arrival=0.009), slots=5000)
    assert "ignores queueing, and the price is 0" in aos.run(scenario, policies=["max-age"]).finding


def test_a_slow_bound_is_skipped_unless_needed_or_asked_for(monkeypatch):
    def bound(policy, **overrides):
        return aos.run("paper", {"slots": 10, **overrides}, policies=[policy]).lower_bound

    assert bound("max-age", bound=False) is None
    monkeypatch.setattr(bounds, "_LONGEST_WAIT", 0)
    with pytest.warns(aos.AosWarning, match="skipped; ask with --bound"):
        assert bound("max-age") is None
    assert bound("max-age", bound=True) == bound("lp-index") == pytest.approx(54.7236)


def test_stored_results_and_notebooks_show_their_warnings(tmp_path):
    aos.save_results(aos.run("iiot", {"slots": 50}, policies=["max-age"]), tmp_path)
    with pytest.warns(aos.AosWarning, match="too short|growing"):
        found = aos.load_results(tmp_path)
    for shown in (found, found.results["max-age"]):
        assert "Warning" in shown._repr_html_() and "Warning" in repr(shown)


def test_a_sensor_that_has_just_joined_is_not_called_starving():
    env = simpy.Environment()
    station = aos.BaseStation(env, 1, lambda view: [0])
    station.add_sensor("old", arrival=0.5)
    env.run(until=960)
    station.add_sensor("new", arrival=1)
    env.run(until=1000)
    assert not any("growing" in note for note in station.results().warnings)


@pytest.mark.parametrize(
    ("value", "ci95", "text"),
    [
        (450.41, 0.87, "450.4 ± 0.9"),
        (454.37, 11.2, "454 ± 11"),
        (1722.1, 192, "1,720 ± 190"),
        (0.031234, 0.00052, "0.0312 ± 0.0005"),
        (3, 0, "3 ± 0"),
        (3.14159265, np.nan, "3.1416"),
        (1.23456e50, 4e46, "1.2346e+50 ± 4e+46"),
    ],
)
def test_a_value_is_rounded_to_its_interval(value, ci95, text):
    assert with_interval(value, ci95) == text


def test_a_large_value_is_not_rounded_to_nothing_by_a_larger_interval():
    assert with_interval(25_513, 2.6e6) == "30,000 ± 2,600,000"


def test_a_small_share_is_never_shown_as_none():
    shares = (0, 0.0004, 2e-6, 1e-12, 0.043, 0.99999)
    assert [*map(percent, shares)] == ["0.0%", "0.04%", "0.0002%", "<0.000001%", "4.3%", ">99.9%"]
