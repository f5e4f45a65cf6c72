"""The exact cost of a frame, and the frames that are designed against it."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pytest
from lengths import long_except

import aos_simpy as aos
from aos_simpy._policies.frames.exact import ExactCosts, exact_cost
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._readers.scenarios.scenario import load_scenario

CHAINS = {
    "slow": {"transitions": [[0.8, 0.2], [0.2, 0.8]]},
    "shared": {"transitions": [[0.9, 0.1], [0.3, 0.7]], "shared": True},
    "transient": {"transitions": [[0.5, 0.5, 0], [0, 0.8, 0.2], [0, 0.4, 0.6]]},
    "flip": {"transitions": [[0, 1], [1, 0]]},
    "pinned": {"transitions": [[0, 1, 0], [0, 0, 1], [1, 0, 0]], "initial": 1},
}
PENALTIES = {  # as a scenario gives it, and as the manual defines it
    "linear": ("linear", lambda age: age),
    "deadline": ("deadline", lambda age: age > 3),
    "square": ({"power": 2}, lambda age: age**2),
    "root": ({"power": 0.5}, math.sqrt),
    "exponential": ({"exponential": 0.05}, lambda age: math.expm1(0.05 * age)),
    "list": ([1, 1, 2, 5], lambda age: max(1, age, 3 * age - 4)),
}
OBJECTIVES = list(itertools.product(["aos", "aoi"], PENALTIES))
SENSORS = {
    "certain": {"arrival": 1},
    "lossy": {"arrival": 0.6, "success": 0.8, "weights": 2},
    "no weight": {"arrival": 0.7, "weights": 0},
    "slow": {"chain": "slow", "arrival": [0.9, 0], "weights": [0, 10]},
    "shared": {"chain": "shared", "arrival": [1, 0.5], "weights": [1, 4], "success": [0.9, 0.6]},
    "transient": {"chain": "transient", "arrival": [0, 1, 0.5], "weights": [9, 1, 2]},
    "flip": {"chain": "flip", "arrival": [0.9, 0.5], "weights": [3, 1], "success": [1, 0.6]},
    "pinned": {"chain": "pinned", "arrival": [1, 0, 0.5], "success": [0.7, 1, 0.9]},
}
UNEVEN = np.array([1, 1, 0, 1, 0, 0], dtype=bool)


def scenario_of(sensors, age="aos", penalty="linear", **settings):
    return {
        "capacity": 1,
        "slots": 6000,
        "warmup": 120,
        "chains": {s["chain"]: CHAINS[s["chain"]] for s in sensors if "chain" in s},
        "sensors": [{"name": f"s{n}", **sensor} for n, sensor in enumerate(sensors)],
        "age": age,
        "penalty": PENALTIES[penalty][0],
        "deadline": 3,
        **settings,
    }


def cell_of(scenario):
    return load_scenario(scenario, None).cell


def grants_of(frame, names):
    granted = np.zeros((frame.length, len(names)), dtype=bool)
    granted[frame.table["slot"], [names.index(name) for name in frame.table["origin"]]] = True
    return granted


def stepped_cost(sensor, turns, age, penalty, is_due=lambda slot: True):
    """The chances of each (state, AoS, AoI, age of the newest update), followed slot by slot.

    The last of ten rounds is measured. Each round is a whole number of the chains' periods.
    """
    chain = sensor.chain
    start = chain.stationary if chain.initial is None else np.eye(len(chain.states))[chain.initial]
    chances = {(state, 0, 0, 0): chance for state, chance in enumerate(start)}
    length = math.lcm(len(turns), 6)
    costs = []
    for slot in range(10 * max(length, 12)):
        cost = 0
        following = defaultdict(float)
        for (state, aos_now, aoi_now, newest), chance in chances.items():
            paid = PENALTIES[penalty][1](aoi_now if age == "aoi" else aos_now)
            cost += chance * sensor.weights[state] * paid
            success = sensor.success[state] * turns[slot % len(turns)]
            arrival = sensor.arrival[state] * is_due(slot)
            for heard, arrives in itertools.product([True, False], repeat=2):
                both = (success if heard else 1 - success) * (arrival if arrives else 1 - arrival)
                if age == "aoi":
                    ages = (0, 1 + (newest if heard else aoi_now), 0 if arrives else newest + 1)
                else:
                    ages = (aos_now + 1 if aos_now and not heard else int(arrives), 0, 0)
                for after, moves in enumerate(chain.transitions[state].tolist()):
                    following[after, *ages] += chance * both * moves
        chances = {key: chance for key, chance in following.items() if chance > 1e-11}
        costs.append(cost)
    return np.mean(costs[-length:])


def costs_of(scenario, *policies):
    ran = aos.run(scenario, {"bound": False}, policies=list(policies), engine="simpy")
    return [results.cost for results in ran.results.values()]


# The exact cost


@pytest.mark.parametrize(
    ("name", "age", "penalty"),
    long_except(
        [(name, *objective) for name in SENSORS for objective in OBJECTIVES],
        *[(name, "aos", "linear") for name in SENSORS],
        *[("pinned", *objective) for objective in OBJECTIVES],
    ),
)
def test_the_exact_cost_is_that_of_following_every_chance(name, age, penalty):
    cell = cell_of(scenario_of([SENSORS[name]], age, penalty))
    expected = stepped_cost(cell.sensors[0], UNEVEN, age, penalty)
    assert exact_cost(cell, UNEVEN[:, None]) == pytest.approx(expected, rel=1e-4)


def costs_together_and_alone(sensors, turns, age, penalty):
    """Each sensor gets these `turns`, a slot later than the one before."""
    granted = np.stack([np.roll(turns, shift) for shift in range(len(sensors))], axis=1)
    alone = [
        exact_cost(cell_of(scenario_of([sensor], age, penalty)), granted[:, [n]])
        for n, sensor in enumerate(sensors)
    ]
    together = exact_cost(cell_of(scenario_of(sensors, age, penalty)), granted)
    return together, alone


@pytest.mark.parametrize(("age", "penalty"), [("aos", "linear"), ("aoi", "square")])
def test_sensors_cost_together_what_they_cost_alone(age, penalty):
    sensors = list(SENSORS.values())
    together, alone = costs_together_and_alone(sensors, UNEVEN, age, penalty)
    assert together == pytest.approx(sum(alone))


@pytest.mark.parametrize(
    ("sensor", "penalty", "expected"),
    [
        ({"arrival": 0.5}, "linear", math.inf),
        ({"arrival": 0.5}, "root", math.inf),
        ({"arrival": 0.5}, "exponential", math.inf),
        ({"arrival": 0.5, "weights": 7}, "deadline", 7),
        ({"arrival": 0.5, "weights": 0}, "linear", 0),
        ({"arrival": 0}, "linear", 0),
        ({"arrival": 0, "weights": 7}, "list", 7),
    ],
)
def test_the_cost_of_a_sensor_that_is_never_granted(sensor, penalty, expected):
    cell = cell_of(scenario_of([sensor], penalty=penalty))
    assert exact_cost(cell, np.zeros((2, 1), dtype=bool)) == pytest.approx(expected)


@pytest.mark.parametrize(("period", "is_finite"), [(13, True), (14, False)])
def test_an_exponential_is_finite_while_losses_fade_faster_than_it_grows(period, is_finite):
    assert (0.5 * math.exp(0.05 * period) < 1) == is_finite
    cell = cell_of(scenario_of([{"arrival": 1, "success": 0.5}], penalty="exponential"))
    assert math.isfinite(exact_cost(cell, np.eye(period, 1, dtype=bool))) == is_finite


def test_a_lag_adds_its_mean_to_the_age_of_a_sensor_that_always_has_news():
    sensors = cell_of(scenario_of([{"arrival": 1}])).sensors
    exact = ExactCosts(sensors, [Lag(least=4, wires=(0.8,))])
    assert exact.of(np.eye(3, 1, dtype=bool)) == pytest.approx(2 + 4 + 0.2 / 0.8)


@pytest.mark.parametrize("capacity", [1, 2, 9])
def test_the_printed_cost_is_right_in_the_corners(capacity):
    sensors = [SENSORS[name] for name in ("certain", "no weight", "shared", "shared", "flip")]
    scenario = scenario_of([*sensors, {"arrival": 0}], capacity=capacity)
    cell = cell_of(scenario)
    found = aos.frame(scenario, length=6)
    columns = zip(cell.sensors, grants_of(found, cell.names).T, strict=True)
    expected = sum(stepped_cost(sensor, turns, "aos", "linear") for sensor, turns in columns)
    assert "(exact)" in found.finding
    assert found.cost == pytest.approx(expected, rel=1e-3)


# Never worse than round-robin

HARD_CELLS = {
    "news comes while it has no weight": [
        {"chain": "slow", "arrival": [0.5, 0], "weights": [0, 10]},
        {"count": 3, "arrival": 0.5},
    ],
    "the link is down while it is heavy": [
        {"chain": "slow", "arrival": 0.5, "weights": [1, 20], "success": [0.95, 0]},
        {"count": 3, "arrival": 0.5, "weights": 3},
    ],
    "a periodic link": [{"chain": "flip", "arrival": 1, "success": [1, 0.1]}, {"arrival": 1}],
    "a pinned phase": [SENSORS["pinned"], SENSORS["lossy"], SENSORS["certain"]],
}


@pytest.mark.parametrize(
    ("name", "age", "penalty"),
    long_except(
        [(name, *objective) for name in HARD_CELLS for objective in OBJECTIVES],
        ("news comes while it has no weight", "aos", "linear"),
        ("the link is down while it is heavy", "aoi", "deadline"),
    ),
)
def test_a_cells_frame_is_no_worse_than_round_robin(name, age, penalty):
    scenario = scenario_of(HARD_CELLS[name], age, penalty, slots=100, bound=False)
    cell = cell_of(scenario)
    designed = exact_cost(cell, grants_of(aos.frame(scenario), cell.names))
    assert designed <= exact_cost(cell, np.eye(len(cell.names), dtype=bool)) * (1 + 1e-9)


def test_turns_keep_out_of_step_with_a_periodic_link():
    scenario = scenario_of(HARD_CELLS["a periodic link"])
    flip = cell_of(scenario).sensors[0]
    turns = np.array([True, True, False])  # one of the two is in the good phase
    by_hand = stepped_cost(flip, turns, "aos", "linear") + (1 + 2 + 3) / 3
    assert aos.frame(scenario).cost <= by_hand * (1 + 1e-6)


def test_turns_fall_in_the_good_phase_where_a_first_state_pins_it():
    sensors = [{"chain": "pinned", "arrival": 1, "success": list(row)} for row in np.eye(3)]
    assert costs_of(scenario_of(sensors, slots=60), "frame") == [3 * (1 + 2 + 3) / 3]


def behind_wires(delays, sensors, **settings):
    """Stations, each with a wire of some delay to the sink."""
    return {
        "slots": 600,
        "warmup": 60,
        "topology": {
            "sink": "server",
            "nodes": {hub: {"role": "station"} for hub in delays},
            "edges": [
                {"source": hub, "target": "server", "wired": True, "delay": delay}
                for hub, delay in delays.items()
            ],
        },
        "sensors": sensors,
        **settings,
    }


def test_separate_cells_each_get_the_length_that_suits_them():
    sensors = [
        {"name": "a", "at": "near", "count": 5, "arrival": 1},
        {"name": "b", "at": "far", "count": 7, "arrival": 1},
    ]
    scenario = behind_wires({"near": 0, "far": 2}, sensors, slots=350)
    in_turns = 5 * (5 + 1) / 2 + 7 * ((7 + 1) / 2 + 2)
    assert costs_of(scenario, "frame", "round-robin") == pytest.approx([in_turns] * 2)


# Deadlines are at the sink


def test_a_deadline_allows_for_the_delay_that_remains():
    sensors = [
        {"name": "alarm", "at": "hub", "count": 2, "arrival": 1, "weights": 20},
        {"name": "room", "at": "hub", "count": 6, "arrival": 1},
    ]
    scenario = behind_wires({"hub": 9}, sensors, penalty="deadline", deadline=12)
    # A grant keeps a sensor on time for 3 slots, so at best three are, and five rooms are late.
    assert costs_of(scenario, "frame") == pytest.approx([5])


def test_nothing_is_spent_on_a_deadline_that_cannot_be_met():
    sensors = [
        {"name": "hopeless", "at": "hub", "arrival": 1, "weights": 50, "deadline": 4},
        {"name": "room", "at": "hub", "count": 2, "arrival": 1, "deadline": 6},
    ]
    found = aos.frame(behind_wires({"hub": 4}, sensors, penalty="deadline"))
    assert found.cost == pytest.approx(50)
    assert "hopeless" not in set(found.table["origin"])
    assert any("no update of 'hopeless' can meet its deadline" in w for w in found.warnings)


def test_a_deadline_allows_for_the_hops_that_remain():
    scenario = {
        "slots": 600,
        "warmup": 60,
        "topology": {"sink": "0", "edges": [[str(n + 1), str(n)] for n in range(6)]},
        "sensors": [{"nodes": "all", "arrival": 1}],
        "penalty": "deadline",
        "deadline": 3,
    }
    # The sink hears one update a slot. Node n needs 1 / (4 - n) of them to stay on time, and
    # nodes 4 to 6 are always late. Serving nodes 1 and 2 in full leaves four misses.
    assert costs_of(scenario, "frame")[0] <= 4


def test_a_relay_carries_news_that_comes_while_it_has_no_weight():
    quiet = HARD_CELLS["news comes while it has no weight"][0]
    scenario = {
        "slots": 100,
        "chains": {"slow": CHAINS["slow"]},
        "topology": {"sink": "0", "edges": [["1", "0"], ["2", "1"]]},
        "sensors": [{"nodes": ["2"], **quiet}, {"nodes": ["1"], "arrival": 0.5}],
    }
    table = aos.frame(scenario).table
    at_sink = table[table["receiver"] == "0"]
    # With a mean weight of 5 against 1, it deserves no small share of the sink's slots.
    assert (at_sink["origin"] == "2").mean() > 1 / 3
