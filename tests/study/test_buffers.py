"""FIFO queues and limits on retries: figures from theory and reference runs, and what holds."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from lengths import long_case

import aos_simpy as aos

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")
each_engine = pytest.mark.parametrize("engine", ["simpy", "auto"])
REFERENCE = Path(__file__).parents[1] / "reference"
ENDLESS = {"buffer": "fifo", "buffer_size": 10**6}
ACKNOWLEDGED = {"buffer": "fifo", "retries": 7, "topology.acknowledged": True}
CELL = {
    "capacity": 1,
    "slots": 2000,
    "sensors": [
        {"name": "a", "arrival": 0.2, "success": 0.7, "weights": 3},
        {"name": "b", "arrival": 0.1, "success": 0.5},
    ],
}


def results_of(scenario, policy="max-age", **settings):
    comparison = aos.run(scenario, settings, policies=[policy])
    return comparison.results[comparison.best]


def alone(arrival, success, **settings):
    sensor = {"name": "a", "arrival": arrival, "success": success}
    return results_of({"capacity": 1, "sensors": [sensor]} | settings)


def test_an_endless_queue_has_the_ages_of_queueing_theory():
    pytest.importorskip("numba")
    arrival, success = 0.3, 0.6
    results = alone(arrival, success, slots=1_000_000, **ENDLESS)
    # That of the Ber/Geo/1 queue. The column counts one slot more than the objective, 4.3333.
    aoi = 1 / arrival + (1 - arrival) / (success - arrival) - arrival / success**2
    aoi += arrival / success
    assert results.sensors.loc["a", "mean_aoi"] == pytest.approx(aoi, rel=0.01)
    assert results.cost == pytest.approx(1.168, abs=2 * results.cost_ci95 + 0.001)
    queue = results.queues.loc["a"]
    assert queue["load"] == pytest.approx(arrival / success, rel=0.01)
    length = arrival * (1 - arrival) / (success - arrival)
    assert queue["mean_length"] == pytest.approx(length, rel=0.02)
    assert (results.sensors.loc["a", "dropped"], results.warnings) == (0, ())


@each_engine
def test_a_full_queue_delays_every_update_by_its_size(engine):
    # A frame of two slots serves one of the two updates that come.
    frame = [{"name": "a", "arrival": 1}, {"name": "b", "arrival": 1, "weights": 0}]
    scenario = {"capacity": 1, "sensors": frame, "buffer": "fifo", "buffer_size": 5}
    results = results_of(scenario, "round-robin", warmup=20, slots=1000, engine=engine)
    # A packet joins as one leaves, so it leaves 10 slots later. Ages then run 10, 11.
    assert results.cost == pytest.approx(10.5)
    assert results.sensors.loc["a", ["delivered", "dropped"]].tolist() == [500, 500]
    assert results.queues.loc["a", ["load", "peak", "overflowed"]].tolist() == [2, 5, 500]


@pytest.mark.parametrize("buffer", ["newest", "fifo"])
@pytest.mark.parametrize("retries", [0, 2])
def test_a_packet_is_dropped_after_its_last_retry(buffer, retries):
    sensor = {"name": "a", "period": 5, "phase": 0, "success": 0.4}
    scenario = {"capacity": 1, "sensors": [sensor], "buffer": buffer, "retries": retries}
    row = results_of(scenario, slots=20_000).sensors.loc["a"]
    lost = 0.6 ** (1 + retries)
    assert row["dropped"] == pytest.approx(4000 * lost, abs=4 * np.sqrt(4000 * lost * (1 - lost)))
    assert row["delivered"] + row["dropped"] == row["generated"] == 4000


def test_a_sensor_whose_update_was_dropped_stays_out_of_date():
    pytest.importorskip("numba")
    arrival, success = 0.1, 0.8
    results = alone(arrival, success, retries=0, slots=2_000_000)
    # A cycle is a wait for an update, and then the slots until one gets through at first try.
    through = arrival * success
    stale = 1 + (1 - success) / through
    square = 1 + (1 - success) * (2 / through + (2 - through) / through**2)
    expected = (square + stale) / 2 / (stale + 1 / arrival - 1)
    assert results.cost == pytest.approx(expected, abs=2 * results.cost_ci95)
    assert results.cost_ci95 < 0.03 * expected


@pytest.mark.parametrize("policy", ["lp-index", "near-stationary", "poll-index", "frame"])
def test_retries_that_never_run_out_change_nothing(policy):
    plain = results_of(CELL, policy)
    limited = results_of(CELL, policy, retries=10**9)
    assert limited.weighted_aos == plain.weighted_aos
    assert limited.sensors.equals(plain.sensors)


@pytest.mark.parametrize(
    ("load", "buffers", "expected"),
    [
        long_case(3, {"buffer": "fifo", "retries": 7}, 23.6),
        (3, ACKNOWLEDGED, 30.0),
        long_case(1, ACKNOWLEDGED, 5.53),
        long_case(8, ACKNOWLEDGED, 632),
        long_case(8, ACKNOWLEDGED | {"buffer_size": 16}, 1318),
        long_case(1, {}, 4.80),
        long_case(1, {"buffer": "fifo", "retries": 7}, 5.16),
        long_case(8, {"buffer": "fifo", "retries": 7}, 492),
        long_case(1, {"buffer": "fifo", "retries": 0}, 492),
        long_case(3, {"buffer": "fifo", "retries": 0}, 188),
        long_case(8, {"buffer": "fifo", "retries": 0}, 351),
    ],
)
def test_a_plant_under_its_frame_costs_what_an_independent_model_says(load, buffers, expected):
    pytest.importorskip("numba")
    path = REFERENCE / "plant10.toml"
    rates = {s["name"]: s["arrival"] for s in tomllib.loads(path.read_text())["sensors"]}
    loaded = {f"sensors.{name}.arrival": load * rate for name, rate in rates.items()}
    frame = str(REFERENCE / "plant10_frame.csv")
    results = results_of(path, frame, **buffers, **loaded)
    assert results.cost == pytest.approx(expected, abs=0.01 * expected + 1.5 * results.cost_ci95)
    assert results.cost_ci95 < 0.1 * expected


@pytest.mark.parametrize("buffers", [{"buffer": "fifo"}, {"retries": 1}])
def test_the_bound_stands_but_the_optimum_does_not(buffers):
    ideal = aos.run(CELL, policies=["optimal"])
    found = aos.run(CELL, buffers, policies=["optimal"])
    assert ideal.optimum is not None and found.optimum is None
    assert found.lower_bound == ideal.lower_bound < found.results["optimal"].cost
    assert "is loose" in found.bound_remark
    with pytest.warns(aos.AosWarning, match="this solution is for newest-only buffers"):
        assert aos.solve(CELL, buffers).lower_bound == pytest.approx(ideal.lower_bound)


def test_only_policies_that_plan_say_that_they_plan_for_other_buffers():
    policies = ["lp-index", "poll-index", "frame", "max-age", "round-robin"]
    results = aos.run(CELL, {"buffer": "fifo"}, policies=policies).results
    warned = [name for name in policies if "plans for newest-only" in str(results[name].warnings)]
    assert warned == policies[:2]  # a frame is designed for the queues


def test_the_floor_of_a_plan_is_that_of_its_queues():
    pytest.importorskip("numba")
    sensor = {"arrival": 0.3, "success": 0.6}
    scenario = {"capacity": 1, "slots": 200_000, "sensors": [sensor]} | ENDLESS
    found = aos.plan(scenario, target=0.1)
    assert found.capacity is None
    assert found.floor == pytest.approx(1.168, rel=0.05)  # as above; the bound is 0.69


def test_a_frame_for_queues_names_no_origin_and_runs_from_its_table():
    path = REFERENCE / "plant10.toml"
    settings = {"buffer": "fifo", "slots": 3000}
    frame = aos.frame(path, settings)
    assert frame.table["origin"].isna().all()
    assert not frame.table.duplicated(["slot", "sender"]).any()
    assert "first-in, first-out queues" in frame.finding and "assume" not in frame.finding
    assert "plans for newest-only" not in str(frame.warnings)
    assert results_of(path, frame, **settings).cost == frame.cost


def test_a_queue_sends_its_head_whatever_origin_a_row_names(write):
    edges = [{"source": "far", "target": "near"}, {"source": "near", "target": "sink"}]
    scenario = {
        "slots": 500,
        "sensors": [{"name": name, "arrival": 0.1} for name in ("far", "near")],
        "topology": {"sink": "sink", "edges": edges},
    }
    named = str(write("slot,sender,origin\n0,far,far\n1,near,near\n", "named.csv"))
    unnamed = str(write("slot,sender\n0,far\n1,near\n", "unnamed.csv"))
    assert "never brings the updates of 'far'" in str(results_of(scenario, named).warnings)
    results = results_of(scenario, named, buffer="fifo")
    assert results.weighted_aos == results_of(scenario, unnamed, buffer="fifo").weighted_aos
    assert "never brings" not in str(results.warnings)
    assert "changes the turns of 'near'" in str(results.warnings)


def test_queues_are_stored_with_the_results(tmp_path):
    comparison = aos.run(CELL, {"buffer": "fifo", "buffer_size": 2}, policies=["max-age"])
    aos.save_results(comparison, tmp_path)
    stored = aos.load_results(tmp_path).results["max-age"]
    assert stored.queues.equals(comparison.results["max-age"].queues)
    assert stored.sensors["dropped"].sum() == stored.queues["overflowed"].sum() > 0


def test_a_sweep_over_buffers_gives_each_its_own_run():
    grid = {"buffer": ["newest", "fifo"], "buffer_size": [1, 8], "retries": [0, 5]}
    table = aos.sweep(CELL | {"policies": ["lp-index"]}, grid=grid, jobs=1)
    assert len(table) == 8
    for row in table.itertuples():
        settings = {key: getattr(row, key) for key in grid}
        assert row.weighted_aos == results_of(CELL, "lp-index", **settings).weighted_aos


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"buffer": "lifo"}, "buffer cannot be 'lifo'"),
        ({"buffer": "fifo", "buffer_size": 0}, "buffer_size"),
        ({"buffer": "fifo", "buffer_size": 2.5}, "buffer_size"),
        ({"retries": -1}, "retries"),
    ],
)
def test_a_bad_setting_is_refused_by_name(settings, message):
    with pytest.raises(aos.InputError, match=message):
        aos.run(CELL, settings)


def test_a_size_with_no_queue_gets_a_warning():
    assert "buffer_size has no effect" in str(aos.run(CELL, {"buffer_size": 3}).warnings)


def test_a_plan_quotes_its_best_run_and_calls_no_policys_cost_a_floor():
    # Two turns in a row use up both attempts within one fade, more often than turns apart.
    scenario = {
        "slots": 6000,
        "max_slots": 6000,
        "retries": 1,
        "chains": {"link": {"transitions": [[0.8, 0.2], [0.4, 0.6]]}},
        "sensors": [{"count": 2, "chain": "link", "arrival": 0.05, "success": [1, 0]}],
        "capacity": 1,
    }
    missed = aos.plan(scenario, target=1, policy="round-robin")
    costs = missed.curve["cost"]
    assert costs[1] < costs[2]
    assert float(missed.finding.split("at best it gave ")[1].rstrip(".")) == pytest.approx(
        costs[1], rel=1e-3
    )
    impossible = aos.plan(scenario, target=0.01, policy="round-robin")
    assert "round-robin gives" in impossible.finding and "floor" not in impossible.finding


def test_a_replay_says_when_a_bursts_packets_never_reach_the_queue(write):
    bursts = [f"{second + 0.1 * n:.1f},a\n" for second in range(0, 100, 10) for n in range(5)]
    log = write("time_s,sensor\n" + "".join(bursts), "log.csv")
    scenario = {"slot": "1s", "capacity": 1, "buffer": "fifo", "replay": {"file": str(log)}}
    scenario["sensors"] = [{"name": "a", "arrival": 0.1}]
    with pytest.warns(aos.AosWarning, match="40 of the 50 events never join a queue"):
        results_of(scenario)
    assert results_of(scenario, slot="100ms").queues.loc["a", "packets"] == 50


@pytest.mark.parametrize(("period", "is_in_doubt"), [(1.9999, True), (2, False)])
def test_a_plan_doubts_a_capacity_at_which_a_queue_has_yet_to_fill(period, is_in_doubt):
    scenario = {"capacity": 1, "slots": 2000, "buffer": "fifo", "warmup": 10}
    scenario["sensors"] = [{"count": 2, "period": period, "phase": 0}]
    found = aos.plan(scenario, target=20, policy="round-robin")
    assert found.capacity == 1
    assert ("it may well take more" in found.finding) == is_in_doubt


def test_no_station_is_blamed_while_unseen_drops_may_cost_far_more():
    # One update of `rare` in 120 is dropped, and then costs about 500 squared.
    sensors = [{"name": name, "arrival": 0.6} for name in "ab"]
    sensors.append({"name": "rare", "arrival": 0.002, "success": 0.7, "weights": 5})
    star = {"sink": "gw", "edges": [[sensor["name"], "gw"] for sensor in sensors]}
    scenario = {"slots": 2000, "sensors": sensors, "topology": star}
    assert results_of(scenario).bottleneck == "station gw"
    assert results_of(scenario, retries=3).bottleneck is None
