"""A cell's frame meets known phases."""

import itertools

import numpy as np
import pytest
import simpy
from lengths import long_case

import aos_simpy as aos
from aos_simpy._policies.frames.cell_design import design_cells
from aos_simpy._policies.frames.exact import ExactCosts, exact_cost
from aos_simpy._policies.frames.lags import Lag

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")
each_engine = pytest.mark.parametrize("engine", ["simpy", "auto"])


def meters(period, phases, **more):
    return [{"period": period, "phase": phase} | more for phase in phases]


def scenario_of(sensors, **settings):
    named = [{"name": f"s{n}"} | sensor for n, sensor in enumerate(sensors)]
    return {"capacity": 1, "slots": 500, "sensors": named} | settings


def cell_of(sensors, capacity=1):
    return aos.Cell([aos.SensorSpec(n, **sensor) for n, sensor in enumerate(sensors)], capacity)


def designed(cell, length=None):
    return design_cells([cell], [Lag()] * len(cell.sensors), length, rival=None)


def results_of(scenario, policy="frame"):
    (results,) = aos.run(scenario, policies=[policy]).results.values()
    return results


THREE = meters(10, [0, 3, 6])


def test_three_rows_serve_three_sensors_at_once():
    found = aos.frame(scenario_of(THREE))
    assert (len(found.table), found.cost, found.warnings) == (3, pytest.approx(0.3), ())
    assert "(exact). That holds only if the frame starts in the slot" in found.finding


def test_a_length_that_is_out_of_step_is_named():
    found = aos.frame(scenario_of(THREE), length=9)
    assert found.cost == pytest.approx(3 * (1 + 3 + 6) / 3 / 10)
    assert "whatever the phase" in found.finding and "holds only" not in found.finding
    assert "9 suits the phases badly: with 5 slots the cost is 70" in found.warnings[0]


@pytest.mark.parametrize(
    ("sensors", "capacity", "length", "least"),
    [
        # Where each update can go at once, it costs 1. A second in line costs 1 + 2.
        (meters(10**6, [0, 3, 999_998]), 1, 8, 3e-6),
        ([*meters(6, [0]), *meters(6, [0, 0], weights=4)], 2, 6, (4 + 4 + 3) / 6),
        long_case(meters(10**6, [0, 100_000, 200_000]), 1, None, 3e-6),
        long_case(meters(100 / 3, [0, 3, 6]), 1, None, 0.09),
        long_case(meters(4, [0]) + meters(6, [1]) + meters(12, [3]), 1, None, 6 / 12),
    ],
)
def test_the_frame_reaches_the_least_that_any_policy_can(sensors, capacity, length, least):
    cell = cell_of(sensors, capacity)
    assert exact_cost(cell, designed(cell, length)) == pytest.approx(least)


@pytest.mark.parametrize(
    "sensors",
    [
        [*meters(8, [0], success=0.6), *meters(4, [1], arrival=0.5, weights=3), {"arrival": 0.2}],
        long_case(meters(8, [2, 2, 3], success=0.8, penalty="deadline", deadline=2)),
    ],
)
def test_no_frame_of_eight_slots_is_better(sensors):
    cell = cell_of(sensors)
    exact = ExactCosts(cell.sensors, [Lag()] * 3)
    columns = (np.arange(256) >> np.arange(8)[:, None]) % 2 == 1
    frames = np.array(list(itertools.product(range(3), repeat=8)))
    costs = sum(
        exact.of(columns, np.full(256, n))[(frames == n) @ 2 ** np.arange(8)] for n in range(3)
    )
    assert exact_cost(cell, designed(cell, 8)) == pytest.approx(costs.min())


def test_a_sensor_with_no_weight_gets_a_slot_that_is_free():
    cell = cell_of([*meters(10, [0, 3]), {"arrival": 0.5, "weights": 0}])
    granted = designed(cell)
    assert granted.any(axis=0).all() and exact_cost(cell, granted) == pytest.approx(0.2)


def test_one_turn_in_time_is_not_called_giving_up():
    sensors = meters(101, [0, 3, 6], penalty="deadline", deadline=1)
    results = results_of(scenario_of(sensors, slots=1010, engine="simpy"))
    assert results.cost == 0 and "gives up" not in str(results.warnings)


# Slot 0 of the frame is that of the phases


@each_engine
@pytest.mark.parametrize("warmup", [0, 7])
def test_a_run_is_in_step_and_so_is_the_frame_read_back(engine, warmup, tmp_path):
    scenario = scenario_of(THREE, engine=engine, warmup=warmup)
    aos.frame(scenario).table.to_csv(tmp_path / "frame.csv", index=False)
    for policy in ("frame", tmp_path / "frame.csv"):
        results = results_of(scenario, policy)
        assert (results.weighted_aos, results.warnings) == (pytest.approx(0.3), ())


@pytest.mark.parametrize(("start", "joins"), [(0, 0), (13.5, 0), long_case(13.5, 7)])
def test_a_hosts_station_is_in_step_whenever_it_starts(start, joins):
    env = simpy.Environment(initial_time=start)
    station = aos.BaseStation(env, policy="frame", warmup=20)
    if joins:
        env.run(until=start + joins)
    for name, sensor in enumerate(THREE):
        station.add_sensor(name, **sensor)
    env.run(until=start + 520)
    assert station.results().weighted_aos == pytest.approx(0.3)


# A period that drifts against the frame


@pytest.fixture
def one_row(tmp_path):
    (tmp_path / "frame.csv").write_text("slot,sender,length\n1,s0,10\n")
    return tmp_path / "frame.csv"


@each_engine
@pytest.mark.parametrize(
    ("period", "is_slow"), [(10.001, True), (19.999, True), (12.501, True), (10, False), (7, False)]
)
def test_a_slow_drift_gets_a_warning(engine, period, is_slow, one_row):
    results = results_of(scenario_of(meters(period, [0]), engine=engine), one_row)
    assert ("'s0' drifts past the frame" in str(results.warnings)) == is_slow


def test_the_run_that_it_asks_for_shows_the_long_run(one_row):
    """There, updates meet each of the ten places, and a wait of n costs n (n + 1) / 2."""
    pytest.importorskip("numba")
    scenario = scenario_of(meters(10.01, [0]))
    (note,) = results_of(scenario, one_row).warnings
    results = results_of(scenario | {"slots": int(note.split()[-2].replace(",", ""))}, one_row)
    assert not results.warnings
    assert results.cost == pytest.approx(22 / 10.01, abs=results.cost_ci95)
