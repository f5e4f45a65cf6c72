"""A sender also disturbs the receivers within a distance."""

import json
from pathlib import Path

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._model.routing import wireless_neighbours
from aos_simpy._readers.scenarios.scenario import load_scenario

MOTES = (Path(__file__).parents[1] / "readers" / "files" / "motes.csc").read_text()


def two_cells(spots, **topology):
    """a sends to s, and b to t."""
    return {
        "sensors": [{"nodes": ["a", "b"], "arrival": 1}],
        "topology": {
            "sink": ["s", "t"],
            "edges": [["a", "s"], ["b", "t"]],
            "nodes": dict(zip("asbt", spots, strict=True)),
            "interference": "neighbours",
        }
        | topology,
    }


def near(scenario, node, overrides=None):
    return "".join(sorted(wireless_neighbours(load_scenario(scenario, overrides).topology)[node]))


IN_A_ROW = [{"x": x, "y": 0} for x in (0, 0.1, 0.4, 0.5)]


@pytest.mark.parametrize("policy", ["max-age", "frame"])
@pytest.mark.parametrize(("reach", "cost"), [(0.29, 2), (0.3, 3)])
def test_two_cells_in_range_take_turns(policy, reach, cost):
    scenario = two_cells(IN_A_ROW, interference_range=reach)
    found = aos.run(scenario, {"slots": 100, "warmup": 10}, policies=[policy], engine="simpy")
    assert found.results[policy].weighted_aos == cost  # the ages are 1, or else 1 and 2 by turns


def test_height_counts():
    spots = [spot | {"z": z} for spot, z in zip(IN_A_ROW, (0, 0, 0.4, 0.4), strict=True)]
    assert near(two_cells(spots, interference_range=0.49), "s") == "a"
    assert near(two_cells(spots, interference_range=0.5), "s") == "ab"
    with pytest.raises(aos.InputError, match="counts z, which is missing for 't'"):
        load_scenario(two_cells([*spots[:3], IN_A_ROW[3]], interference_range=1))


@pytest.mark.parametrize(("reach", "expected"), [(555, "a"), (557, "ab")])
def test_degrees_give_metres(reach, expected):
    # At 60° north, a hundredth of a degree to the east is 556 m.
    spots = [{"latitude": 60, "longitude": east} for east in (9.999, 10, 10.01, 10.02)]
    scenario = two_cells(spots, interference_range=reach)
    assert near(scenario, "s") == expected
    graph = nx.Graph(scenario["topology"].pop("edges"))
    for name, spot in scenario["topology"].pop("nodes").items():
        graph.add_node(name, Lat=60, Lon=spot["longitude"], x=spot["longitude"], y=60)
    scenario["topology"]["graph"] = graph
    assert near(scenario, "s") == expected


def test_an_attached_sensor_is_where_its_station_is_and_a_wired_node_may_be_anywhere():
    nodes = {"s": {"x": 0, "y": 0}, "t": {"x": 3, "y": 4}}
    topology = {"sink": "g", "nodes": nodes, "edges": [["s", "g"], ["t", "g"]]}
    sensors = [{"name": name, "at": at, "arrival": 1} for name, at in ("as", "bt")]
    topology |= {"interference": "neighbours", "interference_range": 5}
    assert near({"topology": topology, "sensors": sensors}, "s") == "abt"


def test_missing_positions_and_doubtful_ranges_are_named():
    with pytest.raises(aos.InputError, match=r"needs x and y .* missing for 't'"):
        load_scenario(two_cells([*IN_A_ROW[:3], {"x": 1}], interference_range=1))
    with pytest.warns(aos.AosWarning, match="far more than any distance"):
        load_scenario(two_cells(IN_A_ROW, interference_range=100))
    (note,) = load_scenario(two_cells([{}] * 4, interference_range=1, interference="all")).notes
    assert "interference_range has no effect" in note.text


def test_too_many_pairs_are_refused():
    scenario = two_cells(IN_A_ROW, interference_range=1)
    scenario["sensors"].append({"name": "crowd", "at": "s", "count": 3200, "arrival": 0.1})
    with pytest.raises(aos.InputError, match="5,131,206 pairs of nodes, past the limit"):
        load_scenario(scenario)


def test_a_cooja_file_gives_the_default(write, capsys):
    # The motes are at 0, 30 and 70, and hear each other within 50.
    tag = "<interference_range>100.0</interference_range>"
    path = write(MOTES.replace("</radiomedium>", f"{tag}</radiomedium>"), "motes.csc")
    graph = aos.read_topology(path)
    for source in ({"file": str(path)}, {"graph": graph}):
        scenario = {"topology": {"sink": "1"} | source, "sensors": [{"arrival": 0.1}]}
        plain = load_scenario(scenario)
        assert plain.notes == () and plain.topology.radios.interference_range is None
        assert near(plain.resolved, "1", {"topology.stack": "contiki-ng"}) == "23"
        overrides = {"topology.stack": "contiki-ng", "topology.interference_range": 0}
        assert near(scenario, "1", overrides) == "2"
    options = {"sink": "1", "sensors": {"arrival": 0.1}, "interference": "neighbours"}
    hosted = aos.Network(simpy.Environment(), graph, **options)
    assert wireless_neighbours(hosted.layout().topology)["1"] == {"2", "3"}
    assert main(["inspect", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["interference_range"] == 100


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


@pytest.mark.filterwarnings("ignore::FutureWarning")  # of node_link_data, in networkx 3.4 and 3.5
@pytest.mark.parametrize(
    "save",
    [nx.write_graphml, nx.write_gml, as_json(nx.node_link_data), as_json(nx.cytoscape_data)],
)
def test_a_saved_graph_keeps_the_range(write, tmp_path, save):
    tag = "<interference_range>100.0</interference_range>"
    graph = aos.read_topology(write(MOTES.replace("</radiomedium>", f"{tag}</radiomedium>"), "m"))
    path = tmp_path / "saved"
    save(graph, path)
    topology = {"file": str(path), "sink": "1", "stack": "contiki-ng"}
    assert near({"topology": topology, "sensors": [{"arrival": 0.1}]}, "1") == "23"
    graph.graph["interference_range"] = "far"
    save(graph, path)
    with pytest.warns(aos.AosWarning, match="ignored the interference_range 'far'"):
        assert "interference_range" not in aos.read_topology(path).graph
