"""Everything that takes or compares a sensor's fields follows their one description."""

import dataclasses
import inspect

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy._model.cell import plan_key
from aos_simpy._model.sensor_fields import FIELDS, NUMBER_KEYS, Form
from aos_simpy._readers.scenarios.scenario import load_scenario

USUAL = {"arrival": 0.5, "period": 2}
OTHER_VALUE = {
    Form.PER_STATE: 0.25,
    Form.NUMBER: 3,
    Form.FLAG: True,
    Form.TEXT: "other",
    Form.CHAIN: aos.Chain(stay=0.5, states=["a", "b"]),
    Form.PENALTY: {"power": 2},
}
# No solver or table of a policy reads these. Frames go by the phase, and have their own key.
NOT_PLANNED_FOR = {"deadline", "external", "group", "phase"}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def test_the_public_signatures_have_every_field():
    assert {field.name for field in dataclasses.fields(aos.SensorSpec)} == {"name", *FIELDS}
    assert keywords(aos.SensorSpec).keys() == FIELDS.keys()
    assert keywords(aos.BaseStation.add_sensor) == keywords(aos.SensorSpec)


@pytest.mark.parametrize("key", FIELDS)
def test_a_station_passes_each_field_on(key):
    given = USUAL | {key: OTHER_VALUE[FIELDS[key].form]}
    sensor = aos.BaseStation(simpy.Environment()).add_sensor("a", **given)
    assert getattr(sensor.spec, key) == getattr(aos.SensorSpec("a", **given), key)


@pytest.mark.parametrize("key", FIELDS)
def test_sensors_that_differ_share_no_plan(key):
    usual = aos.SensorSpec("a", **USUAL)
    other = aos.SensorSpec("a", **USUAL | {key: OTHER_VALUE[FIELDS[key].form]})
    assert getattr(usual, key) != getattr(other, key)
    share_a_plan = plan_key(aos.Cell([usual], 1)) == plan_key(aos.Cell([other], 1))
    assert share_a_plan == (key in NOT_PLANNED_FOR)


@pytest.mark.parametrize("key", [key for key in NUMBER_KEYS if key in FIELDS])
def test_every_source_of_sensors_reads_each_number(key, tmp_path):
    given = USUAL | {key: OTHER_VALUE[FIELDS[key].form]}
    table = tmp_path / "sensors.csv"
    table.write_text(f"name,{','.join(given)}\na,{','.join(map(str, given.values()))}\n")
    graph = nx.Graph([("a", "gw")])
    graph.nodes["a"].update(given)
    nx.write_graphml(graph, tmp_path / "net.graphml")
    sources = [
        {"sensors": [given]},
        {"sensors": [{"file": str(table)}]},
        {"topology": {"sink": "gw", "edges": [["a", "gw"]], "nodes": {"a": given}}},
        {"topology": {"sink": "gw", "file": str(tmp_path / "net.graphml")}},
        {"topology": {"sink": "gw", "graph": graph}},
    ]
    expected = getattr(aos.SensorSpec("a", **given), key)
    for source in sources:
        scenario = load_scenario({"capacity": 1} | source)
        as_stored = load_scenario(scenario.resolved)
        assert getattr(scenario.sensors[0], key) == getattr(as_stored.sensors[0], key) == expected
