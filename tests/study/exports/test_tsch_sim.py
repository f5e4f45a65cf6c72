"""TSCH-Sim's configuration, and its script, run against a mock of the simulator."""

import json
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from sites import AWKWARD_NAMES, EDGES, edge, export, export_star

needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs node")


def ids_in(found):
    return {n["name"]: n["address"] for n in json.loads(found.files["nodes.json"])["nodes"]}


def configuration(found):
    return json.loads(found.files["tsch-sim.json"])


def qualities(found):
    name = {address: name for name, address in ids_in(found).items()}
    links = configuration(found)["CONNECTIONS"]
    return sorted((name[k["FROM_ID"]], name[k["TO_ID"]], k["LINK_QUALITY"]) for k in links)


@pytest.fixture
def run(tmp_path):
    """What the script did to each node, by the node's name."""

    def run(found, slots=0):
        for name, text in found.files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        command = ["node", Path(__file__).with_name("mock_simulator.js"), tmp_path, str(slots)]
        nodes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return {name: nodes[str(address)] for name, address in ids_in(found).items()}

    return run


def test_the_configuration_has_the_scenarios_settings():
    settings = {"buffer_size": 3, "retries": 2, "slot": "15ms", "seed": 9}
    expected = {
        "MAC_QUEUE_SIZE": 3,
        "MAC_MAX_RETRIES": 2,
        "MAC_SLOT_DURATION_US": 15_000,
        "MAC_HOPPING_SEQUENCE": "TSCH_HOPPING_SEQUENCE_16_16",
        "SIMULATION_SEED": 9,
    }
    found = export("tsch-sim", settings=settings, channels=16)
    assert configuration(found).items() >= expected.items()


def test_links_go_both_ways_and_a_leafs_own_success_one_way():
    found = export("tsch-sim", sensors=[{"name": "leaf", "arrival": 0.1, "success": 0.5}])
    assert qualities(found) == [
        ("hub", "near", 1.0),
        ("hub", "relay", 0.9),
        ("leaf", "relay", 0.4),
        ("near", "hub", 1.0),
        ("relay", "hub", 0.9),
        ("relay", "leaf", 0.8),
    ]


@pytest.mark.parametrize("acknowledged", [True, False])
def test_an_attached_sensor_always_hears_its_station(acknowledged):
    options = {
        "rows": [(1, 0, "probe"), (2, 0, "near")],
        "edges": [edge("near", "hub", success=0.9, wired=False)],
        "sensors": [{"name": "probe", "at": "near", "arrival": 0.1, "success": 0.7}],
        "acknowledged": acknowledged,
    }
    assert qualities(export("tsch-sim", **options)) == [
        ("hub", "near", 0.9),
        ("near", "hub", 0.9),
        ("near", "probe", 1.0),
        ("probe", "near", 0.7),
    ]
    assert "aos-frame.c" in export("contiki-ng", **options).files


def test_no_link_leads_to_a_node_that_is_left_out():
    found = export("tsch-sim", edges=[*EDGES, edge("idle", "hub")])
    assert qualities(found) == qualities(export("tsch-sim"))


@needs_node
def test_nodes_get_their_cells_and_follow_their_parents_whoever_they_hear(run):
    nodes = run(export("tsch-sim"))
    relay, leaf = nodes["relay"], nodes["leaf"]
    assert relay["length"] == 5
    assert relay["cells"] == [
        [0, 0, 7, "beacons", -1],
        [1, 0, 2, "normal", -1],
        [2, 1, 1, "normal", 1],
        [4, 2, 1, "normal", 1],
    ]
    assert relay["neighbors"]["1"]["tx_cells_count"] == 2
    assert leaf["time_source"] == leaf["routes"]["1"] == relay["id"]


@needs_node
def test_the_sink_is_the_root_whatever_its_id(run):
    nodes = run(export_star("tsch-sim", ["1", "300"], sink="7"), slots=2000)
    assert [node["id"] for node in nodes.values() if node.get("is_coordinator")] == [7]
    assert {to for _, to in nodes["1"]["queued"]} == {7}


@needs_node
def test_random_updates_come_at_their_rate_and_without_memory(run):
    slots = [slot for slot, _ in run(export("tsch-sim"), slots=50_000)["near"]["queued"]]
    gaps = [later - earlier for earlier, later in pairwise(slots)]
    assert len(slots) == pytest.approx(0.2 * 50_000, abs=400)  # the standard deviation is 89
    assert gaps.count(1) / len(gaps) == pytest.approx(0.2, abs=0.02)  # and here 0.004


@needs_node
def test_a_periodic_update_is_queued_for_the_slot_after_the_one_in_which_it_is_due(run):
    found = export("tsch-sim", sensors=[{"name": "leaf", "period": 2.5, "phase": 4}])
    due = [4, 6, 9, 11, 14]  # ⌊4 + 2.5 k⌋
    assert [slot - 1 for slot, _ in run(found, slots=16)["leaf"]["queued"]] == due


@needs_node
def test_names_stay_text(run):
    nodes = run(export_star("tsch-sim", AWKWARD_NAMES))
    for name in AWKWARD_NAMES:
        (said,) = nodes[name]["said"]
        assert json.loads(said.removesuffix(" has joined")) == name
