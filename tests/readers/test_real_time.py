"""With `slot`, a scenario and its files may give lengths of time."""

import re
import warnings

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy._readers.scenarios.scenario import load_scenario

TEN_MS = {"slot": "10ms", "capacity": 1}


def timing(scenario, overrides=None):
    found = load_scenario(scenario, overrides)
    again = load_scenario(found.resolved)
    assert [vars(s) | {"chain": 0} for s in found.sensors] == [
        vars(s) | {"chain": 0} for s in again.sensors
    ]
    return [(s.period, s.phase, s.deadline) for s in found.sensors]


def test_lengths_of_time_become_slots():
    sensors = [
        {"period": "1s", "phase": "0 ms"},
        {"period": 7, "phase": "25ms", "deadline": "1 min"},
    ]
    scenario = TEN_MS | {"deadline": "250ms", "sensors": sensors}
    assert timing(scenario) == [(100, 0, 25), (7, 2.5, 6000)]
    assert timing(scenario, {"slot": "50ms"}) == [(20, 0, 5), (7, 0.5, 1200)]


def test_they_can_be_spread_over_a_group():
    group = {"count": 3, "period": "0,1 s", "phase": {"linspace": ["0ms", "60ms"]}}
    assert timing(TEN_MS | {"sensors": [group]}) == [(10, 0, None), (10, 3, None), (10, 6, None)]


@pytest.mark.parametrize(
    "table",
    [
        "name,period,phase,deadline\na,1s,20ms,250 ms\n",
        "name;Period (s);phase [ms];Deadline (in s)\na;1;20;0,25\n",
        "name,period_ms,phase (slots),deadline\na,1000,2,25\n",
    ],
)
def test_a_table_of_sensors_may_have_the_unit_in_its_cells_or_its_header(write, table):
    scenario = TEN_MS | {"sensors": [{"file": str(write(table, "sensors.csv"))}]}
    assert timing(scenario) == [(100, 2, 25)]


@pytest.mark.parametrize(
    "name",
    [
        *("periodMs", "PERIODMS", "period-ms", "period.ms", "period/ms", "period (ms.)"),
        *("period\uff08ms\uff09", "period (mS)", "period [milli seconds]"),
    ],
)
def test_a_unit_in_a_header_never_passes_for_slots(write, name):
    table = write(f"name,{name}\na,1000\n", "sensors.csv")
    assert timing(TEN_MS | {"sensors": [{"file": str(table)}]}) == [(100, None, None)]


@pytest.mark.filterwarnings("ignore:.*skipped 1 line")
def test_units_in_a_row_of_their_own_count(write):
    sensors = write("name,cycle,deadline\n-,[s],(ms)\na,1,250\nb,2,50\n", "sensors.csv")
    group = {"file": str(sensors), "columns": {"period": "cycle"}}
    assert timing(TEN_MS | {"sensors": [group]}) == [(100, None, 25), (200, None, 5)]

    links = write("source,target,delay\n,,[ms]\na,gw,30\n", "links.csv")
    network = {"topology": {"sink": "gw", "file": str(links)}, "sensors": [{"arrival": 1}]}
    assert {link.delay for link in load_scenario(TEN_MS | network).topology.links} == {3}


@pytest.mark.filterwarnings("ignore:.*skipped 1 line")
@pytest.mark.parametrize("unit", ["Hz", "kHz", "/s", "pkt/s", "%"])
def test_a_rate_in_such_a_row_does_not_pass_for_a_chance_in_a_slot(write, unit):
    table = write(f"name,arrival\n-,[{unit}]\na,0.5\n", "sensors.csv")
    with pytest.raises(aos.InputError, match=f"arrival .{unit}"):
        load_scenario(TEN_MS | {"sensors": [{"file": str(table)}]})


@pytest.mark.parametrize("name", ["deadline (10 ms)", "deadline (x10ms)", "period (1/s)"])
def test_a_unit_that_only_contains_one_of_time_is_refused(write, name):
    table = write(f"name,arrival,{name}\na,1,5\n", "sensors.csv")
    with pytest.raises(aos.InputError, match="cannot be read in this unit"):
        load_scenario(TEN_MS | {"sensors": [{"file": str(table)}]})


def test_a_topology_and_its_file_may_have_them(write):
    topology = {
        "sink": "gw",
        "file": str(write("from,to,delay (ms)\na,gw,30\nb,a,\n", "links.csv")),
        "edges": [{"source": "c", "target": "b", "delay": "0.02s"}],
        "delay": "10ms",
        "nodes": {"c": {"period": "1s"}},
    }
    scenario = TEN_MS | {"deadline": "50ms", "topology": topology}
    assert timing(scenario) == [(100, None, 5)]
    delays = {
        link.sender + link.receiver: link.delay for link in load_scenario(scenario).topology.links
    }
    assert (delays["agw"], delays["ba"], delays["cb"]) == (3, 1, 2)


def test_a_delay_is_rounded_up_aloud():
    topology = {"sink": "gw", "edges": [["a", "gw"]], "delay": "21ms"}
    with pytest.warns(aos.AosWarning, match="rounded up"):
        found = load_scenario(TEN_MS | {"topology": topology, "sensors": [{"arrival": 1}]})
    assert {link.delay for link in found.topology.links} == {3}


def test_a_replay_takes_the_scenarios_slot(write):
    log = write("time (s),sensor\n0,a\n2,a\n9,a\n", "log.csv")
    scenario = {"slot": "1s", "capacity": 1, "sensors": [{"name": "a", "period": "3s"}]}
    scenario["replay"] = {"file": str(log)}
    assert load_scenario(scenario).replay.updates["a"].tolist() == [0, 2, 9]
    with pytest.raises(aos.InputError, match="differs from the scenario's"):
        load_scenario(scenario, {"replay.slot": "2s"})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sensors": [{"period": "1s"}]}, "the length of a slot is not known"),
        ({"slot": 5000}, "the number of slots to run is slots"),
        ({"slot": "0ms"}, "above 0"),
        ({"slot": "10ms", "sensors": [{"period": "5ms"}]}, "its period is 0.5 slots"),
        ({"slot": "10ms", "sensors": [{"period": "3 fortnights"}]}, "period: '3 fortnights'"),
        ({"slot": "10ms", "sensors": [{"period": "1d"}]}, "'1d', .* use a longer slot"),
        ({"slot": "10ms", "sensors": [{"period": "1m30s"}]}, 'time such as "90s"'),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(aos.InputError, match=words):
        load_scenario({"capacity": 1, "sensors": [{"arrival": 1}]} | settings)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [("phase", "L1"), ("phase", "120"), ("period", "night"), ("period (ms),phase", "100,3")],
)
def test_columns_that_mean_something_else_are_left_out_aloud(write, columns, cells):
    table = write(f"name,arrival,{columns}\na,0.5,{cells}\n", "sensors.csv")
    with pytest.warns(aos.AosWarning, match="ignored p"):
        (sensor,) = load_scenario({"capacity": 1, "sensors": [{"file": str(table)}]}).sensors
    assert (sensor.arrival, sensor.period, sensor.phase) == ((0.5,), None, None)


def test_so_are_such_attributes_of_nodes(tmp_path):
    graph = nx.Graph([("a", "gw")])
    graph.nodes["a"].update(arrival=0.5, phase="L2")
    nx.write_graphml(graph, tmp_path / "net.graphml")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_scenario({"topology": {"sink": "gw", "file": str(tmp_path / "net.graphml")}})
        aos.Network(simpy.Environment(), graph, sink="gw")
    assert ["phase" in str(warning.message) for warning in caught] == [True, True]


def test_a_phase_in_degrees_does_not_pass_for_slots(write):
    table = write("name,period,phase (deg)\na,200,90\n", "sensors.csv")
    with pytest.raises(aos.InputError, match=r"90 \(deg\)"):
        load_scenario({"capacity": 1, "sensors": [{"file": str(table)}]})


@pytest.mark.parametrize(
    ("sensor", "named"),
    [
        ({"period": "100ms", "phase": "20ms", "deadline": "40ms"}, []),
        ({"period": 10, "phase": 0}, ["'period'"]),
        ({"period": "100ms", "phase": 2, "deadline": 3}, ["'phase', 'deadline'"]),
        ({"arrival": 0.1}, ["'arrival'"]),
    ],
)
def test_a_sweep_of_the_slot_names_what_else_it_changes(sensor, named):
    scenario = TEN_MS | {"slots": 100, "sensors": [sensor], "policies": ["max-age"]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        aos.sweep(scenario, grid={"slot": ["10ms", "20ms"]}, engine="simpy", jobs=1)
    said = " ".join(str(each.message) for each in caught)
    assert re.findall("what goes by slots: (.*?);", said) == named
