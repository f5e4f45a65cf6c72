"""Plans for AoI at any arrival rate, against reference values and a plain MDP."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from lengths import long_except
from plain_mdp import PlainArm

import aos_simpy as aos

CHAIN = aos.Chain([[0.9, 0.1], [0.3, 0.7]])
PENALTIES = {
    "linear": ("linear", lambda age: age),
    "square": ({"power": 2}, lambda age: age**2),
    "root": ({"power": 0.5}, lambda age: age**0.5),
    "exponential": ({"exponential": 0.05}, lambda age: np.expm1(0.05 * age)),
    "deadline": ("deadline", lambda age: age > 5),
    "list": ([0, 0, 1, 4], lambda age: max(age - 1, 3 * age - 5, 0)),
}


def kadota_modiano(rate):
    columns = zip((4, 4, 1, 1), (0.25, 0.5, 0.75, 1), (1, 0.75, 0.5, 0.25), strict=True)
    sensors = [{"weights": w, "success": p, "arrival": rate * share} for w, p, share in columns]
    return {"capacity": 1, "age": "aoi", "sensors": sensors}


def thirty(rarer):
    scenario = tomllib.loads((Path(__file__).parents[1] / "reference/thirty.toml").read_text())
    for sensor in scenario["sensors"]:
        sensor["arrival"] /= rarer
    return scenario | {"capacity": 1, "age": "aoi"}


REFERENCE = {
    "thirty / 10": (thirty(10), 2258.287),
    "thirty / 25": (thirty(25), 5214.906),
    "0.01": (kadota_modiano(0.01), 1549.667),
    "0.1": (kadota_modiano(0.1), 169.667),
    "0.35": (kadota_modiano(0.35), 65.851),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_bounds(name):
    scenario, bound = REFERENCE[name]
    assert aos.solve(scenario).lower_bound == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize("name", long_except(list(REFERENCE), "0.35"))
def test_lp_index_is_about_as_good_as_max_weight(name):
    pytest.importorskip("numba")
    settings = {"slots": 400_000, "warmup": 2000, "seed": 1}
    found = aos.run(REFERENCE[name][0], settings, policies=["lp-index", "max-weight"]).results
    assert found["lp-index"].cost < 1.02 * found["max-weight"].cost


@pytest.mark.long
def test_the_plant_is_planned_for():
    found = aos.run("iiot", {"age": "aoi"}, policies=["lp-index", "max-weight"])
    assert found.lower_bound < found.results["lp-index"].cost < found.results["max-weight"].cost


@pytest.mark.parametrize("arrival", [1, 1e-2, 1e-6])
def test_a_sensor_with_room_at_any_arrival_rate(arrival):
    scenario = {"capacity": 1, "age": "aoi", "sensors": [{"arrival": arrival, "success": 0.4}]}
    assert aos.solve(scenario).lower_bound == pytest.approx(1 / arrival + 1 / 0.4 - 1, rel=1e-9)


@pytest.mark.parametrize("name", long_except(list(PENALTIES), "linear", "root", "deadline"))
def test_the_bound_is_that_of_the_plain_mdp_at_its_price(name):
    penalty, cost = PENALTIES[name]
    fields = {"arrival": [0.3, 0.8], "success": [0.9, 0.6], "weights": [1, 4]}
    scenario = {"capacity": 1, "age": "aoi", "penalty": penalty, "deadline": 5}
    scenario["chains"] = {"own": {"transitions": CHAIN.transitions.tolist()}}
    scenario["sensors"] = [{"count": 4, "chain": "own", **fields}]
    found = aos.solve(scenario)
    plain = PlainArm(aos.SensorSpec("a", chain=CHAIN, **fields), "aoi", cost, cap=70)
    assert found.price > 0
    assert found.lower_bound == pytest.approx(4 * plain.solve(found.price)[0] - found.price, 1e-6)


def test_a_plan_past_the_limit_is_refused_with_advice_that_works():
    scenario = {"capacity": 1, "age": "aoi", "penalty": "deadline", "deadline": 5000, "slots": 50}
    scenario["sensors"] = [{"arrival": 0.001, "count": 2}]
    with pytest.raises(aos.InputError, match=r"limit of 3,000 ages.*max-weight"):
        aos.run(scenario, policies=["lp-index"])
    assert aos.run(scenario, policies=["max-weight"]).results["max-weight"].cost == 0


def always_updated(count):
    """Round robin is best, at a cost of count * (count + 1) / 2. The plan has room for 375 ages."""
    chains = {"c": {"states": list("abcdefgh"), "stay": 0.5}}
    sensors = [{"count": count, "arrival": 1, "chain": "c"}]
    return {"capacity": 1, "age": "aoi", "chains": chains, "sensors": sensors}


@pytest.mark.long
def test_a_plan_just_within_its_limit_is_exact():
    assert aos.solve(always_updated(360)).lower_bound == pytest.approx(360 * 361 / 2, rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("count", [400, 600])
def test_a_plan_past_its_limit_gives_no_low_bound(count):
    with pytest.raises(aos.InputError, match="past the limit"):
        aos.solve(always_updated(count))
