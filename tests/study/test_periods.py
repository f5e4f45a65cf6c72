"""Periodic sensors: when their updates come, and figures that are means over unknown phases."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import simpy
from lengths import long_case

import aos_simpy as aos

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")
each_engine = pytest.mark.parametrize("engine", ["simpy", "auto"])


def results_of(sensors, policy="max-age", trace=False, **settings):
    scenario = {"capacity": 1, "slots": 3000, "sensors": sensors} | settings
    return aos.run(scenario, policies=[policy], trace=trace).results[policy]


def update_slots(results):
    return results.trace["slot"][results.trace["generated"]].tolist()


@each_engine
@pytest.mark.parametrize(
    ("period", "phase"), [("10", "3"), ("2.3", "0"), ("100/3", "0.7"), ("7", "40"), ("1", "5")]
)
def test_update_k_is_due_in_the_floor_of_phase_plus_k_periods(engine, period, phase):
    period, phase = Fraction(period), Fraction(phase)
    sensor = {"period": float(period), "phase": float(phase)}
    results = results_of([sensor], trace=True, engine=engine, slots=600, warmup=20)
    due = [math.floor(phase + k * period) for k in range(620)]
    assert update_slots(results) == [slot for slot in due if 20 <= slot < 620]


def test_arrival_is_the_chance_that_a_due_update_happens():
    slots = update_slots(results_of([{"period": 4, "phase": 1, "arrival": 0.6}], trace=True))
    assert {slot % 4 for slot in slots} == {1}
    assert len(slots) == pytest.approx(750 * 0.6, abs=4 * math.sqrt(750 * 0.6 * 0.4))


@each_engine
@pytest.mark.parametrize("period", [4, 25])
def test_one_sensor_with_room(engine, period):
    options = {"engine": engine, "warmup": period, "slots": 100 * period}
    assert results_of([{"period": period}], **options).cost == pytest.approx(1 / period)
    aoi = results_of([{"period": period}], age="aoi", **options)
    assert aoi.cost == pytest.approx((period + 1) / 2)


def test_a_period_of_a_million_slots():
    pytest.importorskip("numba")
    results = results_of([{"period": 10**6, "phase": 999_998}], slots=2 * 10**6)
    assert results.weighted_aos == pytest.approx(1e-6)
    assert "rare updates" in str(results.warnings)


@pytest.mark.parametrize("policy", [name for name in aos.POLICIES if name != "frame"])
def test_every_policy_plans_as_for_random_updates_at_the_same_rate(policy):
    """Fed the same updates by a host, both stations then make the same grants."""
    traces = []
    for rates in (
        [{"period": 4}, {"period": 2, "arrival": 0.8}],
        [{"arrival": p} for p in (0.25, 0.4)],
    ):
        env, rng = simpy.Environment(), np.random.default_rng(1)
        station = aos.BaseStation(env, policy=policy, seed=1, trace=True)
        fed = [
            station.add_sensor(n, external=True, weights=n + 1, **r) for n, r in enumerate(rates)
        ]
        for slot in range(100):
            env.run(until=slot + 0.5)
            for sensor in itertools.compress(fed, rng.random(2) < 0.5):
                sensor.update()
        traces.append(station.results().trace["granted"].tolist())
    assert traces[0] == traces[1]


def test_there_is_no_bound_and_the_reason_is_given():
    """That of random updates at this rate is above what these cost: (4 + 1) / 2 each."""
    sensors = [{"name": str(phase), "period": 4, "phase": phase} for phase in range(4)]
    cell = {"capacity": 1, "age": "aoi", "slots": 400, "warmup": 8, "sensors": sensors}
    found = aos.run(cell, policies=["lp-index"])
    assert found.lower_bound is None and "periodic ones can cost less" in found.finding
    at_random = aos.solve(cell | {"sensors": [{"count": 4, "arrival": 0.25}]})
    assert found.results["lp-index"].cost == 10 < at_random.lower_bound
    assert aos.solve(cell).lower_bound is None


@each_engine
def test_a_few_phases_are_all_run(engine):
    """In a turn of four, the others cost 7.5, and a meter that waits n slots n (n + 1) / 8."""
    sensors = [{"name": "meter", "period": 4}, {"count": 3, "arrival": 1}]
    results = results_of(sensors, "round-robin", engine=engine, slots=1280, warmup=8)
    assert (results.cost, results.cost_ci95, results.warnings) == (7.5 + 1.25, 0, ())


def mean_over_phases(count, period):
    """Of sensors that are served oldest first, from every combination of their phases."""
    total = 0
    for phases in itertools.product(range(period), repeat=count - 1):
        free = 0
        for turn, due in enumerate(sorted(p + period * k for p in (0, *phases) for k in range(3))):
            free = max(free, due) + 1
            if count <= turn < 2 * count:
                total += (free - due) * (free - due + 1) / 2
    return total / period**count


@pytest.mark.parametrize(
    ("count", "period", "seeds"), [(3, 10, 2), long_case(3, 10, 30), long_case(2, 100, 30)]
)
def test_the_interval_covers_the_mean_over_many_phases(count, period, seeds):
    right = mean_over_phases(count, period)
    sensors = [{"count": count, "period": period}]
    found = [results_of(sensors, seed=seed, slots=100 * period) for seed in range(seeds)]
    assert all(not r.warnings and r.cost_ci95 < 0.15 * right for r in found)
    assert sum(abs(r.cost - right) <= r.cost_ci95 for r in found) >= 0.85 * seeds
    assert sum(abs(r.weighted_aos - right) <= r.ci95 for r in found) >= 0.8 * seeds


def test_a_meeting_that_no_draw_has_seen_still_widens_the_interval():
    results = results_of([{"count": 2, "period": 500}], slots=50_000)
    assert abs(results.cost - mean_over_phases(2, 500)) <= results.cost_ci95


def test_precision_draws_more_phases():
    results = results_of([{"count": 3, "period": 10}], slots=1000, precision="5%")
    assert results.cost_ci95 <= 0.05 * results.cost
    assert results.cost == pytest.approx(mean_over_phases(3, 10), abs=1.5 * results.cost_ci95)


def test_precision_stops_where_only_known_phases_would_help(monkeypatch):
    for module in ("precision", "phase_draws"):
        monkeypatch.setattr(f"aos_simpy._study.{module}.MOST_DRAWS", 70)
    results = aos.run(
        {"capacity": 1, "slots": 1000, "sensors": [{"count": 3, "period": 10}]},
        policies=["max-age"],
        precision="2%",
    )
    assert "give the phases" in str(results.warnings)


def test_policies_are_compared_where_only_one_needs_other_phases():
    scenario = {"capacity": 1, "slots": 2000, "sensors": [{"period": 20}, {"arrival": 0.3}]}
    pair = aos.run(scenario, policies=["max-age", "round-robin"]).differences.iloc[0]
    assert pair["policy"] == "max-age" and pair["cost_significant"]


def test_a_host_is_told_that_its_run_has_one_phase():
    env = simpy.Environment()
    station = aos.BaseStation(env, seed=1)
    station.add_sensor("known", period=5, phase=2)
    env.run(until=1000)
    assert station.results().warnings == ()
    station.add_sensor("unknown", period=5)
    env.run(until=2000)
    assert "one phase for each of 'unknown'" in str(station.results().warnings)


@pytest.mark.parametrize(
    ("sensors", "words"),
    [
        ([{"period": 10, "phase": 0}, {"period": 10.01, "phase": 0}], "drift past each other"),
        ([{"period": 10, "phase": 100}], "late phases"),
    ],
)
def test_a_run_that_is_too_short_for_its_phases_says_what_it_takes(sensors, words):
    (note,) = results_of(sensors).warnings
    assert words in note
    enough = int(note.split()[-2].replace(",", ""))
    assert results_of(sensors, slots=enough).warnings == ()


def test_a_node_with_a_period_is_a_sensor():
    graph = nx.path_graph(3)
    graph.nodes[2].update(period=10, phase=0)
    env = simpy.Environment()
    network = aos.Network(env, graph, sink=0)
    env.run(until=1000)
    assert network.results().weighted_aos == pytest.approx((1 + 2) / 10)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"period": 0.5}, "at most one update in a slot"),
        ({"period": 10**6 + 1}, "period must be"),
        ({"period": "1s"}, "period must be a number"),
        ({"arrival": 0.5, "phase": 3}, "phase needs a period"),
        ({"period": 5, "phase": -1}, "phase must be"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(aos.InputError, match=words):
        aos.SensorSpec("a", **given)


def test_an_exponential_of_aoi_is_finite_only_if_missed_periods_are_rare_enough():
    """Half of the due updates come, so n quiet slots have the chance 2^(-n / 10) = e^(-0.069 n)."""
    station = aos.BaseStation(simpy.Environment(), age="aoi", policy="max-age")
    station.add_sensor("a", period=10, arrival=0.5, penalty={"exponential": 0.06})
    with pytest.raises(aos.InputError, match="infinite under every policy"):
        station.add_sensor("b", period=10, arrival=0.5, penalty={"exponential": 0.08})


def test_an_arrival_that_repeats_the_period_gets_a_warning():
    scenario = {"capacity": 1, "slots": 100, "sensors": [{"period": 10, "arrival": 0.1}]}
    assert "about 1 / period" in str(aos.run(scenario, policies=["max-age"]).warnings)


def test_optimal_does_not_claim_to_be_the_best():
    cell = {"capacity": 1, "slots": 200, "sensors": [{"count": 2, "period": 3, "phase": 0}]}
    found = aos.run(cell, policies=["optimal"])
    assert found.optimum is None and "not the exact best" in str(found.warnings)


def replayed_frame(write, outage, last, **options):
    """Three sensors of period 20, whose log has a gap that is no whole number of periods."""
    phases = {"a": 0, "b": 7, "c": 13}
    rows = [
        f"{time},{name}\n"
        for time in range(last)
        for name, phase in phases.items()
        if time % 20 == phase and time not in outage
    ]
    scenario = {
        "slot": "1s",
        "capacity": 1,
        "sensors": [{"name": name, "period": 20, "phase": at} for name, at in phases.items()],
        "replay": {"file": str(write("time_s,sensor\n" + "".join(rows), "log.csv")), **options},
    }
    return aos.run(scenario, policies=["frame"], engine="simpy").results["frame"]


def test_a_replay_keeps_the_phases_across_a_gap(write):
    results = replayed_frame(write, outage=range(1010, 3003), last=5000)
    assert results.sensors["peak_aos"].max() == 1
    assert results.cost == pytest.approx(3 / 20, rel=0.01)


def test_or_says_how_to_where_that_would_leave_too_much_quiet(write):
    with pytest.warns(aos.AosWarning, match="no longer keep their phases.*gap = .none"):
        replayed_frame(write, outage=range(210, 3003), last=3200)
    followed = replayed_frame(write, outage=range(210, 3003), last=3200, gap="none")
    assert followed.sensors["peak_aos"].max() == 1


def test_draws_of_the_phases_outlast_a_chains_first_state():
    pytest.importorskip("numba")
    chain = {"states": ["calm", "alarm"], "stay": 0.9995}
    sensors = [{"count": 2, "period": 100, "chain": "mode", "weights": [1, 20]}]
    results = results_of(sensors, slots=30_000, chains={"mode": chain | {"initial": "calm"}})
    # Each update costs 1, and 2 more in the one phase of 100 in which the two meet.
    expected = 10.5 * (2 + 2 / 100) / 100
    assert results.cost == pytest.approx(expected, rel=0.07)
