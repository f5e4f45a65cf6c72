import json

import pytest

import aos_simpy as aos
from aos_simpy._readers.scenarios.scenario import load_scenario


def collection(*points, **members):
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": data}
        | members
        for place, data in points
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


# 0.00036 degrees of latitude are 40.03 m, so with 30 m of height these are 50.02 m apart.
SLOPE = collection(([8, 50, 0], {}), ([8, 50.00036, 30], {}))


def test_altitude_counts(write):
    path = write(SLOPE)
    assert [len(aos.read_topology(path, radio_range=r).edges) for r in (50, 50.1)] == [0, 1]
    assert aos.read_topology(path, radio_range=41, columns={"z": ""}).edges


@pytest.mark.parametrize(("reach", "pairs"), [(50, 0), (50.1, 1)])
def test_altitude_counts_for_interference(write, reach, pairs):
    topology = {"file": str(write(SLOPE)), "radio_range": 60, "sink": "1"}
    topology |= {"interference": "neighbours", "interference_range": reach}
    scenario = load_scenario({"topology": topology, "sensors": [{"arrival": 0.1}]})
    assert len(list(scenario.topology.radios.pairs_in_range())) == pairs


def test_an_altitude_that_some_lack_is_left_out_aloud(write):
    path = write(collection(([8, 50, 300], {}), ([8, 50], {})))
    with pytest.warns(aos.AosWarning, match="leave out altitude, which is missing for '2'"):
        assert aos.read_topology(path, radio_range=50).edges


def test_the_advice_on_a_column_of_altitudes_works(write):
    path = write("id,lat,lon,Altitude\na,50,8,0\nb,50,8,300\n")
    assert "--columns z=Altitude" in " ".join(
        aos.read_topology(path, radio_range=50).graph["notes"]
    )
    assert not aos.read_topology(path, radio_range=50, columns={"z": "Altitude"}).edges


def test_advice_is_quoted_for_a_shell_and_degrees_are_in_use(write):
    path = write("id,lat,lon,altitude (m)\na,50,8,0\nb,50,8,300\n")
    notes = aos.read_topology(path, radio_range=50).graph["notes"]
    assert "--columns 'z=altitude (m)' " in " ".join(notes)
    assert "Attributes of nodes not in use: 'altitude (m)'." in notes


@pytest.mark.parametrize(
    ("name", "columns", "metres"),
    [("z (cm)", {}, 1), ("Z [ft]", {}, 30.48), ("z (m)", {}, 100), ("alt_ft", {"z": 4}, 30.48)],
)
def test_an_altitude_is_converted_to_metres(write, name, columns, metres):
    path = write(f"id,lat,lon,{name}\na,50,8,0\nb,50,8,100\n")
    graphs = [
        aos.read_topology(path, radio_range=metres * k, columns=columns) for k in (0.99, 1.01)
    ]
    assert [len(graph.edges) for graph in graphs] == [0, 1]
    assert graphs[0].nodes["b"]["z"] == pytest.approx(metres)


def test_an_altitude_in_an_unknown_unit_is_left_out_aloud(write):
    path = write("id,lat,lon,z (floor)\na,50,8,0\nb,50,8,100\n")
    with pytest.warns(aos.AosWarning, match=r"ignored 'z \(floor\)'"):
        assert aos.read_topology(path, radio_range=1).edges


def test_a_property_called_type_is_kept(write):
    path = write(collection(([8, 50], {"type": "sink"}), ([8, 51], {"type": "sensor"})))
    graph = aos.read_topology(path, columns={"role": "type"})
    assert dict(graph.nodes(data="role")) == {"1": "sink", "2": "sensor"}


@pytest.mark.parametrize("members", [{}, {"id": None}])
@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ({"id": None, "name": "a"}, {"id": None, "name": "b"}, ["a", "b"]),
        ({"id": "a"}, {"id": ""}, ["a", "2"]),
        ({"id": 2}, {"id": None}, ["2", "feature 2"]),
        ({"id": 0}, None, ["0", "2"]),
    ],
)
def test_a_null_id_is_no_id(write, first, second, names, members):
    text = collection(([8, 50], first), ([8, 51], second), **members)
    assert list(aos.read_topology(write(text))) == names
