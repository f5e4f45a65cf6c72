import math

import numpy as np
import pytest

import aos_simpy as aos

TWO = aos.Chain(stay=0.5, states=["a", "b"])


def test_stationary_distribution_of_two_states():
    assert aos.Chain([[0.9, 0.1], [0.2, 0.8]]).stationary == pytest.approx([2 / 3, 1 / 3])


def test_rare_and_transient_states():
    rare = aos.Chain([[1 - 1e-12, 1e-12], [0.5, 0.5]])
    assert rare.stationary[1] == pytest.approx(2e-12, rel=1e-9)
    assert aos.Chain([[0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]]).stationary.tolist() == [0, 0.5, 0.5]


def test_stay_spreads_the_rest_evenly():
    assert aos.Chain(stay=0.4, states=list("abc")).transitions[0] == pytest.approx([0.4, 0.3, 0.3])


def test_rounded_rows_are_forgiven():
    assert aos.Chain([[0.333] * 3] * 3).transitions == pytest.approx(np.full((3, 3), 1 / 3))


def test_model_objects_are_immutable():
    with pytest.raises(AttributeError):
        TWO.shared = True
    with pytest.raises(ValueError, match="read-only"):
        TWO.transitions[0, 0] = 1
    with pytest.raises(AttributeError):
        aos.SensorSpec("a", arrival=1).weights = 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transitions": [[0.9, 0.09], [0.5, 0.5]]}, "row 1 of transitions sums to 0.99"),
        ({"transitions": [[1.5, -0.5], [0.5, 0.5]]}, "from 0 to 1"),
        ({"transitions": [[math.nan, 1], [0.5, 0.5]]}, "finite"),
        ({"transitions": [[1], [0.5, 0.5]]}, "must list 2"),
        ({"transitions": [[1]], "states": ["a", "b"]}, "2 names"),
        ({"stay": 1, "states": ["a", "b"]}, "depends on where it starts"),
        ({"stay": 0.5, "states": ["a", "a"]}, "repeats the name 'a'"),
        ({"stay": 0.5}, "needs states"),
        ({"states": ["a"]}, "either transitions"),
        ({"stay": 0.5, "states": ["low", "high"], "initial": "hgh"}, "did you mean 'high'"),
        ({"stay": 0.5, "states": ["a", "b"], "shared": "false"}, "true or false"),
        ({"stay": 0.5, "states": ["a", "b"], "external": True}, "needs initial"),
        ({"stay": 0.5, "states": list(range(1000))}, "past the limit"),
        ({"stay": 0.5, "states": [1, 0], "initial": 1}, "both a name and a position"),
    ],
)
def test_bad_chains(arguments, message):
    with pytest.raises(aos.InputError, match=message):
        aos.Chain(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arrival": 1.1}, "arrival must be a finite number from 0 to 1"),
        ({"arrival": math.nan}, "arrival"),
        ({"arrival": True}, "must be a number"),
        ({"arrival": None}, "arrival is missing"),
        ({"weights": -1}, "weights"),
        ({"weights": math.inf}, "weights"),
        ({"weights": [1, 2]}, "2 values but there is one state"),
        ({"weights": [1, 2, 3], "chain": TWO}, "3 values but the chain has 2 states"),
        ({"success": 0}, "never get through"),
        ({"success": [1, 0], "chain": aos.Chain([[0, 1], [0, 1]])}, "never get through"),
        ({"chain": [[1]]}, "must be a Chain"),
    ],
)
def test_bad_sensors(arguments, message):
    with pytest.raises(aos.InputError, match=f"sensor 'x': .*{message}"):
        aos.SensorSpec("x", **{"arrival": 0.5, **arguments})


def test_bad_cells():
    sensor = aos.SensorSpec("x", arrival=1)
    for sensors, capacity, message in [
        ([sensor, sensor], 1, "repeated: 'x'"),
        ([], 1, "no sensors"),
        ([sensor], 0, "at least 1"),
        ([sensor], 1.5, "whole number"),
    ]:
        with pytest.raises(aos.InputError, match=message):
            aos.Cell(sensors, capacity)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_transitions_may_be_a_numpy_matrix():
    chain = aos.Chain(np.matrix([[0.9, 0.1], [0.3, 0.7]]))
    assert chain.stationary == pytest.approx([0.75, 0.25])
