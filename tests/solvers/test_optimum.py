"""The exact optimum lists each sensor's ages as far as they matter, so two are never refused."""

import math

import pytest

import aos_simpy as aos
from aos_simpy._solvers import joint, optimal

LOSSY = {"arrival": 0.5, "success": 0.3}


def cell(*sensors, **settings):
    return {"capacity": 1, "slots": 20_000, "warmup": 100, "sensors": list(sensors), **settings}


def optimum(scenario):
    return aos.solve(scenario, optimum=True).optimum


@pytest.mark.parametrize("age", ["aos", "aoi"])
def test_a_square_beside_an_exponential(age):
    """With arrival 1 the two ages are the same. The value is from a plain MDP of 576 states."""
    square = {"arrival": 1, "success": 0.65, "penalty": {"power": 2}}
    exponential = {"arrival": 1, "success": 0.8, "penalty": {"exponential": math.log(3)}}
    assert optimum(cell(square, exponential, age=age)) == pytest.approx(22.056, abs=1e-3)


@pytest.mark.parametrize("weight", [50, 1e6])
def test_a_light_sensor_waits_as_long_as_is_best(weight):
    # With one turn in n, the light one has a mean age of (n + 1) / 2, and the other of 1 + 1 / n.
    least = min(weight * (1 + 1 / n) + (n + 1) / 2 for n in range(2, 3000))
    found = optimum(cell({"arrival": 1, "weights": weight}, {"arrival": 1}))
    assert found == pytest.approx(least, rel=1e-8)


def test_a_chain_that_seldom_changes():
    """The optimum is then the mean of those of its two states."""
    chains = {"slow": {"states": ["low", "high"], "stay": 1 - 1e-6}}
    other = {"arrival": 0.5}
    found = optimum(
        cell({"arrival": 0.9, "chain": "slow", "weights": [1, 5]}, other, chains=chains)
    )
    by_state = [optimum(cell({"arrival": 0.9, "weights": weight}, other)) for weight in (1, 5)]
    assert found == pytest.approx(sum(by_state) / 2, rel=1e-4)


def test_rare_updates_under_aoi():
    # Two updates seldom meet, and one of them then waits for a slot.
    alone = 1 / 0.002 + 3 / 0.01
    scenario = cell({"arrival": 0.002}, {"arrival": 0.01, "weights": 3}, age="aoi")
    assert alone < optimum(scenario) < alone + 0.02


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(optimal, "MAX_OPTIMAL_STATES", 100), (joint, "_MOST_ITERATIONS", 5)],
)
def test_past_its_limits_two_sensors_get_a_policy_and_no_figure(monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    found = aos.run(cell(LOSSY, LOSSY, slots=200), policies=["optimal"])
    assert found.optimum is None
    assert any("too high for the optimum to settle" in note for note in found.warnings)
    with pytest.raises(aos.AosError, match="optimal policy"):
        optimum(cell(LOSSY, LOSSY, LOSSY))
