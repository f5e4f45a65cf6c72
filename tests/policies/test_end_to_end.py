"""`end-to-end` where cells interact: with delays, under penalties, and under AoI."""

import numpy as np
import pytest
from lengths import long_case

import aos_simpy as aos
from aos_simpy._model.penalty import Penalty
from aos_simpy._policies import penalty_slopes

SHORT = {"slots": 600, "warmup": 120, "seed": 1, "bound": False, "engine": "simpy"}
MISSES = {"penalty": "deadline"}


def line(nodes, **settings):
    return {"sink": "0", "edges": [[str(n + 1), str(n)] for n in range(nodes)], **settings}


def two_branches(delay):
    """Three sensors behind a relay, and three at the sink."""
    edges = [["r", "0"], *([f"a{n}", "r"] for n in range(3)), *([f"b{n}", "0"] for n in range(3))]
    return {"sink": "0", "delay": delay, "edges": edges, "nodes": {"r": {"role": "relay"}}}


def far_and_near(far, near, delay):
    """One channel for two sensors, of which "far" has a wire with a `delay` behind its hop."""
    wire = {"source": "r", "target": "0", "wired": True, "delay": delay}
    topology = {
        "sink": "0",
        "edges": [["far", "r"], wire, ["near", "0"]],
        "nodes": {"r": {"role": "relay"}},
        "interference": "all",
    }
    return {"topology": topology, "sensors": [{"nodes": ["far"]} | far, {"nodes": ["near"]} | near]}


def results(scenario, policy="end-to-end", **options):
    return aos.run(SHORT | scenario, policies=[policy], **options).results[policy]


@pytest.mark.parametrize("age", ["aos", "aoi"])
@pytest.mark.parametrize("delay", [1, 3, 20])
def test_delays_add_only_their_own_length(delay, age):
    """At best the sink hears its six sensors in turn, each as fresh as its route allows."""
    scenario = {"topology": two_branches(delay), "sensors": [{"arrival": 1}], "age": age}
    least = 3 * (1 + delay) + 3 * 2 * (1 + delay) + 6 * 2.5
    assert least <= results(scenario).cost <= 1.02 * least


def test_a_wire_behind_the_last_hop_changes_no_grant():
    def grants(delay):
        scenario = far_and_near({"arrival": 0.6, "weights": 3}, {"arrival": 0.4}, delay)
        return results(scenario, trace=True).trace["granted"].tolist()

    assert grants(9) == grants(0)


@pytest.mark.parametrize("age", ["aos", "aoi"])
def test_deadlines_on_a_line(age):
    """Turns for the two nearest keep them on time. The third would need every slot at the sink."""
    scenario = {"topology": line(6), "sensors": [{"arrival": 1}], "deadline": 3, "age": age}
    assert results(scenario | MISSES).cost == pytest.approx(4)


@pytest.mark.parametrize(("deadline", "misses"), [(9, 5), (10, 1), (11, 0)])
def test_a_deadline_gets_the_airtime_that_its_delay_calls_for(deadline, misses):
    """Its updates take 10 slots, so the heavy sensor needs none, all or half of the slots."""
    far = {"arrival": 1, "weights": 5, "deadline": deadline}
    scenario = far_and_near(far, {"arrival": 1, "deadline": 2}, delay=9)
    assert results(scenario | MISSES).cost == pytest.approx(misses)


@pytest.mark.parametrize("age", ["aos", "aoi"])
def test_a_deadline_with_no_slot_to_spare_gets_the_whole_route(age):
    """A slot at the sink keeps a light sensor on time for 3 slots at most, and costs 20."""
    sensors = [{"nodes": ["1", "2"], "arrival": 1}, {"nodes": ["3"], "arrival": 1, "weights": 20}]
    scenario = {"topology": line(3), "sensors": sensors, "deadline": 3, "age": age}
    assert results(scenario | MISSES).cost == pytest.approx(2)


def test_a_late_update_is_sent_if_updates_are_rare():
    """Sent at once, it leaves the sink on time unless another came 3 to 10 slots ago."""
    far = {"arrival": 0.05, "weights": 5, "deadline": 2}
    scenario = far_and_near(far, {"arrival": 1, "deadline": 1}, delay=9) | MISSES
    found = results(scenario | {"slots": 3000})
    assert found.sensors.at["far", "over_deadline"] == pytest.approx(1 - 0.95**8, abs=0.06)


def test_a_deadline_beyond_the_tables_is_kept():
    pytest.importorskip("numba")
    far = {"arrival": 1, "deadline": 30_000} | MISSES
    scenario = far_and_near(far, {"arrival": 1}, delay=0) | {"slots": 70_000, "engine": "compiled"}
    assert results(scenario).sensors.at["far", "over_deadline"] == 0


def test_a_list_that_is_linear_gives_the_grants_of_weighted_aos():
    scenario = {"topology": two_branches(2), "sensors": [{"arrival": 1}]}
    plain, listed = (results(scenario | extra) for extra in ({}, {"penalty": [0, 1]}))
    assert listed.weighted_aos == pytest.approx(plain.weighted_aos)


@pytest.mark.parametrize("at_sender", [0, 2])
@pytest.mark.parametrize("arrival", [1, 0.3])
def test_the_slope_is_a_ratio_of_whittle_indices(arrival, at_sender):
    slots_left = 4
    at_sink = 7

    def index(cost):
        """The mean over the slots until the next arrival, which matter to the newest update."""
        total = 0
        for quiet in range(200):
            landing = slots_left + (at_sender or -quiet)
            ages = np.arange(landing, at_sink + slots_left).clip(0)
            saved = (cost(at_sink + slots_left) - cost(ages)).sum()
            total += arrival * (1 - arrival) ** quiet * saved
        return total

    tables = penalty_slopes.lay_out([Penalty("power", (2,))], [slots_left], [[1 / arrival]])
    found = penalty_slopes.slope(tables, 0, 0, 1 / arrival, at_sender, at_sink, at_sink)
    assert found == pytest.approx(index(np.square) / index(np.abs))


def test_aoi_is_planned_for_at_any_arrival_rate():
    scenario = {"topology": line(3), "sensors": [{"arrival": 0.001}], "age": "aoi"}
    assert aos.run(SHORT | scenario, policies=["end-to-end"]).objective_remark == ""


@pytest.mark.parametrize("slots", [1500, long_case(50_000)])
def test_under_aoi_it_is_as_good_as_max_weight_on_one_channel(slots):
    """Two sinks that share one channel are a cell, for which max-weight plans for AoI."""
    sensors = [
        {"name": f"s{n}", "arrival": arrival, "weights": weight}
        for n, (arrival, weight) in enumerate([(1, 4), (1, 1), (0.5, 1), (0.2, 4), (0.05, 1)] * 2)
    ]
    cell = {"capacity": 1, "sensors": sensors, "age": "aoi", "slots": slots, "engine": "auto"}
    edges = [[sensor["name"], "xy"[n % 2]] for n, sensor in enumerate(sensors)]
    network = cell | {
        "topology": {"sink": ["x", "y"], "edges": edges, "interference": "all"},
        "sensors": [sensor | {"nodes": [sensor["name"]]} for sensor in sensors],
    }
    assert results(network).cost <= 1.01 * results(cell, "max-weight").cost


@pytest.mark.parametrize("age", ["aos", "aoi"])
@pytest.mark.parametrize("penalty", ["linear", "deadline", {"exponential": 0.1}, [0, 0, 1, 4]])
def test_both_engines_grant_alike(penalty, age):
    """The outage moves a route while updates are in flight."""
    pytest.importorskip("numba")
    topology = two_branches(2) | {"success": 0.8, "half_duplex": True}
    topology["edges"] += [["r", "b0"]]
    topology["outages"] = [{"link": ["r", "0"], "start": 40, "end": 70}]
    scenario = {"topology": topology, "sensors": [{"arrival": 0.4}], "slots": 150, "warmup": 0}
    scenario |= {"penalty": penalty, "age": age, "deadline": 9, "replications": 2}
    simpy, compiled = (
        results(scenario | {"engine": engine}, trace=True) for engine in ("simpy", "compiled")
    )
    assert simpy.transmissions.equals(compiled.transmissions)


def test_a_sensor_whose_updates_always_land_where_its_weight_is_0_is_served():
    waking = {"name": "m", "chain": "cycle", "arrival": 0.5, "weights": [0, 2], "success": [0, 1]}
    scenario = {
        "slots": 2000,
        "chains": {"cycle": {"transitions": [[0, 1], [1, 0]]}},
        "topology": {"sink": "gw", "edges": [["m", "gw"], ["a", "gw"], ["b", "a"]]},
        "sensors": [waking, {"name": "a", "arrival": 1}, {"name": "b", "arrival": 1}],
    }
    found = aos.run(scenario, policies=["end-to-end", "max-weight"]).results
    assert found["end-to-end"].cost < 1.05 * found["max-weight"].cost


def test_a_steep_penalty_does_not_give_one_flow_every_hop():
    edges = [[str(n + 1), str(n)] for n in range(4)]
    scenario = {"slots": 2000, "warmup": 200, "penalty": {"exponential": 2}}
    scenario["topology"] = {"sink": "0", "edges": edges, "half_duplex": True}
    scenario["sensors"] = [{"nodes": "all", "arrival": 1}]
    found = aos.run(scenario, policies=["end-to-end", "frame"]).results
    assert found["end-to-end"].cost < 1.05 * found["frame"].cost


def test_a_cycle_with_weight_in_one_state_is_served_before_that_state():
    rare = {"name": "m", "chain": "cycle", "arrival": 0.5, "weights": [0] * 7 + [8]}
    rare["success"] = [1] * 6 + [0.6, 1]
    scenario = {
        "slots": 2000,
        "chains": {"cycle": {"transitions": np.roll(np.eye(8), 1, axis=1).tolist(), "initial": 0}},
        "topology": {"sink": "gw", "edges": [["m", "gw"], ["a", "gw"], ["b", "a"]]},
        "sensors": [rare, {"name": "a", "arrival": 1}, {"name": "b", "arrival": 1}],
    }
    found = aos.run(scenario, policies=["end-to-end", "max-age"]).results
    assert found["end-to-end"].cost < 1.05 * found["max-age"].cost
