"""Whittle indices under penalties and AoI, against published forms and a plain MDP."""

import numpy as np
import pytest
from plain_mdp import PlainArm

import aos_simpy as aos
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._solvers.whittle import whittle_table


def table_of(*sensors, **settings):
    cell = load_scenario({"capacity": 1, "sensors": list(sensors), **settings}).cell
    table, not_indexable = whittle_table(cell)
    assert not not_indexable
    return cell, table


def index(table, age, state=0, waiting_age=0):
    waits = np.array([waiting_age]) if table.depth[0] else None
    return table.look_up(np.array([age]), np.array([state]), waits)[0]


@pytest.mark.parametrize("age", ["aos", "aoi"])
@pytest.mark.parametrize(
    ("penalty", "cost"),
    [({"power": 2}, np.square), ({"exponential": 0.3}, lambda age: np.expm1(0.3 * age))],
)
def test_with_an_update_in_every_slot(age, penalty, cost):
    """Tripathi and Modiano (2019)."""
    _, table = table_of({"arrival": 1, "weights": 3}, penalty=penalty, age=age)
    for h in range(1, 20):
        expected = 3 * (h * cost(h + 1) - cost(np.arange(1, h + 1)).sum())
        assert index(table, h) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("arrival", [0.6, 0.1])
def test_under_aoi_with_random_arrivals(arrival):
    """Sun, Jiang, Krishnamachari, Zhou and Niu (2020), whose a counts from 1."""
    _, table = table_of({"arrival": arrival}, age="aoi")
    for a in (1, 2, 5):
        for gain in (1, 2, 7, 15):
            x = (gain + a * (a - 1) * arrival / 2) / (1 - arrival + a * arrival)
            expected = x**2 / 2 + (1 / arrival - 0.5) * x
            if gain <= arrival * a**2 / 2 + (1 - arrival / 2) * a:
                expected = gain / arrival
            assert index(table, gain, waiting_age=a - 1) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("age", ["aos", "aoi"])
def test_a_sensor_is_indifferent_at_its_index(age):
    chains = {"own": {"transitions": [[0.9, 0.1], [0.3, 0.7]]}}
    sensor = {"chain": "own", "arrival": [0.4, 0.8], "success": [0.9, 0.6], "weights": [1, 4]}
    cell, table = table_of(sensor, chains=chains, penalty={"power": 2}, age=age)
    plain = PlainArm(cell.sensors[0], age, np.square, cap=50)
    for waiting_age, gain, state in [(0, 1, 0), (0, 4, 1), (2 * (age == "aoi"), 3, 0)]:
        price = index(table, gain, state, waiting_age)
        place = plain.place[waiting_age, waiting_age + gain, state]
        assert plain.solve(0.98 * price)[1][place] > 0 > plain.solve(1.02 * price)[1][place]


def test_it_reaches_the_optimum_of_two_sensors_with_costs_13s_and_s_squared():
    """Tripathi and Modiano (2019)."""
    sensors = [{"arrival": 1, "weights": 13}, {"arrival": 1, "penalty": {"power": 2}}]
    scenario = {"capacity": 1, "slots": 1200, "warmup": 100, "sensors": sensors}
    found = aos.run(scenario, policies=["whittle"])
    assert found.results["whittle"].cost == pytest.approx(22, rel=0.01)
    assert not found.objective_remark


@pytest.mark.parametrize(("period", "penalty"), [(3, {"exponential": 0.05}), (5, {"power": 0.5})])
def test_a_periodic_chain_that_changes_nothing_changes_no_index(period, penalty):
    """Rounding then makes the policy waver at the very price of an index."""
    chains = {"cycle": {"transitions": np.roll(np.eye(period), 1, axis=1).tolist()}}
    settings = {"chains": chains, "penalty": penalty}
    _, plain = table_of({"arrival": 1}, **settings)
    _, cycling = table_of({"arrival": 1, "chain": "cycle"}, **settings)
    for age in range(1, 30):
        assert index(cycling, age) == pytest.approx(index(plain, age), rel=1e-3)


@pytest.mark.long
def test_rare_updates_under_a_root_lose_worth_as_they_wait():
    _, table = table_of({"arrival": 0.002}, penalty={"power": 0.5}, age="aoi")
    assert index(table, 10) > index(table, 10, waiting_age=30) > 0


@pytest.mark.parametrize(
    ("arrival", "objective"),
    [
        (0.002, {"age": "aoi", "penalty": "deadline", "deadline": 2500}),
        (0.2, {"penalty": "deadline", "deadline": 100_000}),
        (1e-6, {"age": "aoi", "penalty": {"power": 2}}),
    ],
)
def test_past_the_limits_it_ranks_by_weighted_aos_and_says_so(arrival, objective):
    sensors = [{"count": 3, "arrival": 0.3, "success": 0.8}, {"arrival": arrival, "weights": 5}]
    scenario = {"capacity": 1, "slots": 300, "seed": 1, "bound": False, "sensors": sensors}
    plain = aos.run(scenario, policies=["whittle"], engine="simpy")
    found = aos.run(scenario | objective, policies=["whittle"], engine="simpy")
    assert found.results["whittle"].weighted_aos == plain.results["whittle"].weighted_aos
    assert any("whittle does not plan for the objective" in note for note in found.warnings)
