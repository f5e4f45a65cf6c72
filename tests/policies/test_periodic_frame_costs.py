"""The exact cost of a frame to periodic sensors."""

import math
from fractions import Fraction

import numpy as np
import pytest
from lengths import long_except
from test_frame_design import SENSORS, cell_of, costs_together_and_alone, scenario_of, stepped_cost

import aos_simpy as aos
from aos_simpy._policies.frames.exact import ExactCosts, exact_cost, has_exact_cost
from aos_simpy._policies.frames.lags import Lag

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")
TURNS = np.array([1, 1, 0, 1, 0, 0], dtype=bool)
BEATS = [("3", "1"), ("4", "7"), ("3/2", "1/2"), ("2", None)]
CASES = [
    *[("lossy", *beat, "aos", "linear") for beat in BEATS],
    ("flip", "2", None, "aos", "linear"),
    ("pinned", "3", "2", "aos", "deadline"),
    ("certain", "4", "7", "aoi", "square"),
]
MORE_CASES = [
    ("lossy", "3/2", "1/2", "aoi", "linear"),
    ("lossy", "4", None, "aos", "exponential"),
    ("shared", "4", "7", "aos", "list"),
    ("pinned", "3/2", None, "aos", "root"),
    ("transient", "2", "1", "aoi", "deadline"),
]


@pytest.mark.parametrize(
    ("name", "period", "phase", "age", "penalty"), long_except(CASES + MORE_CASES, *CASES)
)
def test_the_cost_is_that_of_following_every_chance(name, period, phase, age, penalty):
    period = Fraction(period)
    sensor = SENSORS[name] | {"period": float(period)}
    phases = [Fraction(n, period.denominator) for n in range(period.numerator)]
    if phase:
        phases = [Fraction(phase)]
        sensor["phase"] = float(phases[0])
    cell = cell_of(scenario_of([sensor], age, penalty))
    dues = [{math.floor(first + k * period) for k in range(200)} for first in phases]
    two_rounds = np.tile(TURNS, 2)  # a whole number of each period
    each = [stepped_cost(*cell.sensors, two_rounds, age, penalty, due.__contains__) for due in dues]
    assert exact_cost(cell, TURNS[:, None]) == pytest.approx(np.mean(each), rel=1e-4)


@pytest.mark.parametrize(("age", "penalty"), [("aos", "linear"), ("aoi", "square")])
def test_sensors_cost_together_what_they_cost_alone(age, penalty):
    clocks = [{}, {"period": 4}, {"period": 4, "phase": 0}, {"period": 4, "phase": 1}]
    sensors = [SENSORS[name] | clock for name in ("certain", "lossy") for clock in clocks]
    together, alone = costs_together_and_alone(sensors, TURNS, age, penalty)
    assert together == pytest.approx(sum(alone))


@pytest.mark.parametrize(
    ("period", "phase", "waits"),
    [
        (10**6, 999_999, [1]),
        (10**6, 0, [4]),
        (999_998, 1, [1, 3]),
        (999_983, 0, [1, 2, 3, 4]),
        (10**6, None, [1, 2, 3, 4]),
        (10.001, 0, [1, 2, 3, 4]),
    ],
)
def test_updates_meet_the_places_that_the_common_divisor_allows(period, phase, waits):
    """A wait of n slots costs 1 + 2 + ... + n."""
    cell = aos.Cell([aos.SensorSpec("a", period=period, phase=phase)], 1)
    expected = np.mean([n * (n + 1) / 2 for n in waits]) / period
    assert has_exact_cost(cell, 4)
    assert exact_cost(cell, np.eye(4, 1, dtype=bool)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("age", "penalty", "expected"),
    [("aos", "square", (1 + 4 + 9 + 16) / 10**6), ("aoi", "linear", 3 + (10**6 + 1) / 2)],
)
def test_the_estimate_for_a_long_period_is_close(age, penalty, expected):
    cell = cell_of(scenario_of([{"period": 10**6, "phase": 0}], age, penalty))
    assert not has_exact_cost(cell, 4)
    assert exact_cost(cell, np.eye(4, 1, dtype=bool)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("before", "slots_late"), [(0, 1 + 3), (2, 9 + 3)])
def test_a_lag_before_the_radio_can_make_an_update_miss_its_grant(before, slots_late):
    exact = ExactCosts([aos.SensorSpec("a", period=20, phase=0)], [Lag(least=3, before=before)])
    granted = np.eye(10, 1, k=-1, dtype=bool)
    assert exact.of(granted) == pytest.approx(sum(range(slots_late + 1)) / 20)


def test_the_printed_figure_is_exact_and_says_that_it_is_a_mean_over_phases():
    found = aos.frame({"capacity": 1, "sensors": [{"count": 3, "period": 10}]}, length=3)
    assert found.cost == pytest.approx(3 * (1 + 3 + 6) / 3 / 10)
    assert "(exact). That is the mean over the phases that are not given." in found.finding


@pytest.mark.long
def test_a_figure_that_cannot_be_exact_is_simulated():
    sensors = [{"name": name, "period": 3.141593, "phase": 0} for name in "ab"]
    found = aos.frame(
        {"capacity": 1, "slots": 500, "engine": "simpy", "sensors": sensors}, length=12
    )
    assert "exact" not in found.finding and found.cost_ci95 > 0
