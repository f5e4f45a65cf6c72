"""Plans with many prices, very long tables, or a changing cell."""

import numpy as np
import pytest
import simpy
from cells import THREE_STAGES, alike, paper_cell, three_groups

import aos_simpy as aos
from aos_simpy._policies import plans
from aos_simpy._solvers.relaxation import relax


def test_states_that_tell_nothing_leave_the_bound_as_it_is():
    """Each stage is split in four, by a die that is thrown in every slot: twelve prices."""
    scenario = three_groups(shared=True)
    scenario["chains"]["stage"]["transitions"] = np.kron(THREE_STAGES, np.full((4, 4), 0.25))
    for group in scenario["sensors"]:
        for key in ("arrival", "weights"):
            group[key] = np.repeat(np.broadcast_to(group[key], 3), 4)
    solution = aos.solve(scenario)
    assert (len(solution.price), solution.lower_bound) == (12, pytest.approx(216.37578, rel=1e-6))


def test_an_index_table_of_many_ages():
    success = 1e-4
    solution = aos.solve(alike(10, 2, arrival=0.3, success=success))
    index = solution.indices.query("sensor == 's0'")["index"].to_numpy()
    threshold = int(solution.thresholds["threshold"][0])
    assert threshold > 30_000 and abs(np.argmax(index >= -1e-3) + 1 - threshold) <= 1
    # Before it, h(s) = s - g + h(s + 1): so the steps of the index shrink by `success` each.
    assert np.diff(index[: threshold - 2], 2) == pytest.approx(-success, rel=1e-2)


@pytest.mark.parametrize("guess", [0.01, 2, 2.5, 500])
def test_a_guess_of_the_price_changes_no_answer(guess):
    found = relax(paper_cell(), "dp", guess=guess)
    assert (found.bound, found.price[0]) == pytest.approx((54.72360, 2.14418), rel=1e-5)
    assert not relax(paper_cell(capacity=100), "dp", guess=guess).price.any()


def test_a_station_whose_sensors_change_replans_with_dp_from_its_last_price(monkeypatch):
    calls = []
    monkeypatch.setattr(plans, "relax", lambda c, m, **k: calls.append((m, k)) or relax(c, m, **k))
    env = simpy.Environment()
    station = aos.BaseStation(env, seed=1)
    for name in range(4):
        station.add_sensor(name, arrival=0.5)
    price = aos.solve(station.cell).price
    env.run(until=5)
    station.add_sensor("late", arrival=0.5)
    env.run(until=10)
    assert calls == [("auto", {}), ("dp", {"guess": pytest.approx(price)})]
