"""What is said where no frame carries the traffic or lasts, and that its advice works."""

import re

import pytest
from cells import line

import aos_simpy as aos

YEAR = 365.25


def refusal(scenario, overrides=None, **choices):
    with pytest.raises(aos.InputError) as caught:
        aos.frame(scenario, overrides, **choices)
    return str(caught.value)


def three_hops(rate, **topology):
    sensors = [{"name": name, "arrival": rate} for name in "abc"]
    return line(sensors, topology, buffer="fifo", slot="10ms")


def no_frame(found):
    return " ".join(text for text in found.warnings if text.startswith("no frame"))


def test_shared_slots_and_max_cells_overload_a_node_together():
    """ "a" sends or hears in 80% of the slots, and can have 24 cells in 32."""
    scenario = three_hops(0.16, shared_slots=8, max_cells=32)
    assert f"'a' would need {0.8 / 0.75:.2f} times" in no_frame(aos.frame(scenario))
    assert "raise max_cells" in no_frame(aos.frame(scenario))
    lasting = {"topology.battery": "2400mAh", "topology.lifetime": "1d"}
    assert "can carry the traffic" in refusal(scenario, lasting)
    found = aos.frame(scenario, {"topology.max_cells": 100})
    assert not no_frame(found)
    assert (found.table["sender"] == "a").sum() / found.length >= 0.48


@pytest.mark.parametrize(
    ("length", "said", "better"),
    [(16, "1.20 times the slots that are not shared; take a longer", 40), (80, "1.50 times", 40)],
)
def test_a_length_that_overloads_a_node(length, said, better):
    """ "a" needs 60% of the slots. It has 8 of 16, or 32 of 80."""
    scenario = three_hops(0.12, shared_slots=8, max_cells=40)
    text = no_frame(aos.frame(scenario, length=length))
    assert f"no frame of {length} slots" in text and f"'a' would need {said}" in text
    assert not no_frame(aos.frame(scenario, length=better))


@pytest.mark.parametrize("stack", ["none", "contiki-ng", "tsch-sim"])
@pytest.mark.parametrize("rate", [0.0003, 0.007, 0.04])
def test_the_lifetime_that_is_advised_can_be_had(stack, rate):
    scenario = three_hops(rate, stack=stack, battery="220mAh", lifetime="40y")
    advised = re.search(r"lower lifetime to ([\d.]+ \w+)", refusal(scenario))[1]
    assert "runs out" not in str(aos.frame(scenario, {"topology.lifetime": advised}).warnings)


def test_a_way_around_the_weakest_relay_is_offered():
    edges = [["a", "gw"], ["mains", "gw"], ["b", "a"]]
    way_round = {"source": "b", "target": "mains", "success": 0.9}
    topology = {"sink": "gw", "battery": "2400mAh", "lifetime": "2y"}
    scenario = {
        "slots": 4000,
        "slot": "10ms",
        "buffer": "fifo",
        "sensors": [{"nodes": ["a", "b"], "arrival": 0.012}],
        "topology": topology | {"edges": edges, "nodes": {"mains": {"battery": "mains"}}},
    }
    assert "move a child" not in refusal(scenario)
    text = refusal(scenario, {"topology.edges": [*edges, way_round]})
    assert "on these routes" in text and "giving 'b' the station 'mains'" in text
    rerouted = {"topology.edges": [*edges, way_round], "topology.nodes.b.station": "mains"}
    found = aos.frame(scenario, rerouted)
    assert found.nodes["life_days"].min() >= 2 * YEAR


def test_a_sink_with_too_many_children_is_relieved_by_another_parent():
    edges = [*([name, "gw"] for name in "abc"), ["b", "a"]]
    sensors = [{"nodes": list("abc"), "arrival": 0.01}]
    scenario = {"sensors": sensors, "topology": {"sink": "gw", "edges": edges, "max_cells": 2}}
    text = refusal(scenario)
    assert "on these routes 'gw' needs at least 3" in text and "giving 'a' the station 'b'" in text
    found = aos.frame(scenario, {"topology.nodes.a.station": "b", "slots": 2000})
    assert found.nodes["cells"].max() == 2
    assert "move a child" not in refusal(scenario, {"topology.edges": edges[:3]})


def test_a_refusal_names_the_length_if_a_longer_frame_would_last():
    topology = {"stack": "contiki-ng", "battery": "220mAh", "lifetime": "5y"}
    scenario = line([{"name": "a", "arrival": 1e-5}], topology, success=0.8)
    text = refusal(scenario)
    assert re.search(r"no frame of up to \d+ slots", text) and "slow to join" in text
    found = aos.frame(scenario, length=20_001)
    assert found.nodes["life_days"].min() >= 5 * YEAR
    assert "very slow to join" in str(found.warnings)
    assert "to join" not in str(aos.frame(scenario, {"topology.lifetime": "4y"}).warnings)


def test_a_station_that_is_not_joined_is_named_and_never_advised():
    edges = [["r", "gw"], ["a", "gw"], ["b", "gw"], ["s", "r"], ["r", "a"]]
    topology = {"sink": "gw", "edges": edges, "nodes": {"a": {"station": "gw"}}, "max_cells": 2}
    scenario = {"sensors": [{"nodes": list("abs"), "arrival": 0.01}], "topology": topology}
    assert "giving 'r'" not in refusal(scenario)
    overrides = {"topology.max_cells": 9, "topology.nodes.r.station": "a", "slots": 500}
    assert "the station of 'r' has no effect" in str(aos.frame(scenario, overrides).warnings)


@pytest.mark.parametrize("length", [11, 101])
def test_the_lifetime_that_is_advised_can_be_had_at_the_given_length(length):
    scenario = three_hops(0.007, stack="tsch-sim", battery="220mAh", lifetime="40y")
    advised = re.search(r"lower lifetime to ([\d.]+ \w+)", refusal(scenario, length=length))[1]
    assert aos.frame(scenario, {"topology.lifetime": advised}, length=length).length == length


def test_a_node_with_a_lifetime_of_its_own_can_be_put_on_the_mains():
    scenario = three_hops(0.007, battery="220mAh", nodes={"a": {"lifetime": "40y"}})
    assert 'battery = "mains"' in refusal(scenario)
    with pytest.warns(aos.AosWarning, match="its lifetime has no effect"):
        aos.frame(scenario, {"topology.nodes.a.battery": "mains"})
