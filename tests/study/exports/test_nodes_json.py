"""The file that every frame gets, and the addresses in it."""

import json

import pytest
from sites import AWKWARD_NAMES, EDGES, edge, export, export_star

from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Row
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._study.exports import FILE_NAMES, addresses, exported


def nodes_in(found):
    return {node["name"]: node for node in json.loads(found.files["nodes.json"])["nodes"]}


def test_a_relay_has_its_parent_and_both_kinds_of_cell():
    found = export(None, shared_slots=1, settings={"slot": "15ms"})
    assert list(found.files) == ["nodes.json"]
    document = json.loads(found.files["nodes.json"])
    head = {"format": 1, "stack": None, "length": 5, "shared_slots": 1, "slot_seconds": 0.015}
    assert document.items() >= head.items()
    nodes = nodes_in(found)
    assert (nodes["hub"]["address"], nodes["hub"]["parent"]) == (1, None)
    assert (nodes["relay"]["parent"], nodes["relay"]["parent_address"]) == ("hub", 1)
    leaf = {"neighbour": "leaf", "neighbour_address": nodes["leaf"]["address"]}
    hub = {"neighbour": "hub", "neighbour_address": 1}
    assert nodes["relay"]["cells"] == [
        {"slot": 0, "channel": 0, "action": "shared"},
        {"slot": 1, "channel": 0, "action": "receive", **leaf},
        {"slot": 2, "channel": 1, "action": "send", **hub},
        {"slot": 4, "channel": 2, "action": "send", **hub},
    ]


def test_origins_are_kept():
    rows = [(1, 0, "leaf"), (2, 0, "relay", None, "leaf", True), (3, 0, "relay", None, "leaf")]
    cells = nodes_in(export(None, rows))["relay"]["cells"]
    assert [(cell["origin"], cell["open"]) for cell in cells[1:]] == [
        ("leaf", True),
        ("leaf", False),
    ]


def test_a_wire_is_marked():
    edges = [*EDGES, edge("far", "hub", wired=True)]
    nodes = nodes_in(export(None, edges=edges))
    assert [name for name, node in nodes.items() if node["wired"]] == ["far"]


def test_a_single_cell_gets_it_too():
    study = load_scenario({"capacity": 2, "sensors": [{"name": n, "arrival": 1} for n in "ab"]})
    table = FrameTable((Row(0, None, "a"), Row(0, None, "b")), 1)
    nodes = nodes_in(exported(study, table.fitted_to(study.as_topology, 2, is_cell=True)))
    assert [cell["neighbour"] for cell in nodes["station"]["cells"]] == ["a", "b"]
    assert nodes["b"]["parent_address"] == nodes["station"]["address"] == 1


def test_names_stay_text():
    assert list(nodes_in(export_star(None, AWKWARD_NAMES))) == ["hub", *AWKWARD_NAMES]


@pytest.mark.parametrize(
    ("sensors", "sink", "expected"),
    [
        (["1", "300"], "7", [1, 300, 7]),
        (["0", "5"], "7", [1, 5, 7]),
        (["05", "5"], "7", [1, 5, 7]),
        (["65534", "5"], "7", [1, 5, 7]),
        (["2", "pump"], "7", [2, 1, 7]),
        (["1", "2", "3"], "0", [1, 2, 3, 4]),
        (["pump", "1", "3"], "gw", [4, 1, 3, 2]),
    ],
)
def test_a_name_that_is_an_id_is_the_address(sensors, sink, expected):
    study = load_scenario(
        {
            "sensors": [{"name": name, "arrival": 0.1} for name in sensors],
            "topology": {"sink": sink, "edges": [edge(name, sink) for name in sensors]},
        }
    )
    found = {str(name): address for name, address in addresses(study.topology).items()}
    assert [found[name] for name in (*sensors, sink)] == expected


@pytest.mark.parametrize("stack", ["contiki-ng", "tsch-sim"])
def test_a_number_that_cannot_be_an_address_is_named(stack):
    assert export_star(stack, ["1", "2"], sink="gw").notes == []
    found = export_star(stack, ["1", "2"], sink="0")
    (note,) = found.notes
    assert "'0' is mote 3" in note and nodes_in(found)["0"]["address"] == 3


def test_every_name_that_may_be_written_is_listed():
    written = {*export("contiki-ng").files, *export("tsch-sim").files}
    assert sorted(written) == sorted(FILE_NAMES)
