"""A stack's defaults, batteries, and the other keys of real radios."""

import warnings

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy._model.energy import SlotCharges
from aos_simpy._model.stacks import CONTIKI_NG, TSCH_SIM
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._report.buffers import buffer_facts
from aos_simpy._report.grid import read_grid
from aos_simpy._report.times import slot_length

DAY = 86_400
MAH = 3.6e6  # µC


def line(top=None, **topology):
    edges = [["a", "gw"], ["b", "a"]]
    return {
        "sensors": [{"nodes": ["a", "b"], "arrival": 0.1}],
        "topology": {"sink": "gw", "edges": edges} | topology,
    } | (top or {})


def network(**arguments):
    graph = nx.path_graph(["gw", "a", "b"])
    return aos.Network(simpy.Environment(), graph, sink="gw", sensors={"arrival": 0.1}, **arguments)


def batteries(scenario):
    nodes = load_scenario(scenario).topology.nodes
    return {
        name: (n.battery.charge / MAH, n.battery.lifetime and n.battery.lifetime / DAY)
        for name, n in nodes.items()
        if n.battery
    }


@pytest.mark.parametrize("stack", [CONTIKI_NG, TSCH_SIM])
def test_a_stack_is_its_settings_spelled_out(stack):
    top = {"buffer": "fifo", "buffer_size": stack.buffer_size, "retries": stack.retries}
    radios = {"half_duplex": True, "interference": "neighbours", "acknowledged": True}
    radios |= {"channels": stack.hopping_length, "shared_slots": stack.shared_slots}
    spelled = load_scenario(line(top, max_cells=stack.max_cells, **radios)).topology
    scenario = load_scenario(line(stack=stack.name.upper()))
    for found in (scenario.topology, network(stack=stack.name).layout().topology):
        assert (found.radios, found.buffers) == (spelled.radios, spelled.buffers)
        assert (found.stack, found.slot_seconds) == (stack, 0.01)
    assert scenario.notes == () and str(slot_length(scenario.resolved)) == "10ms"
    assert buffer_facts(scenario.resolved)[0] == f"FIFO queues of {stack.buffer_size}"


def test_what_is_stated_wins_even_if_it_is_the_usual_default():
    stated = {"buffer_size": 8, "channels": 1}
    scenario = line({"slot": "15ms", "buffer_size": 8}, stack="tsch-sim", channels=1)
    assert load_scenario(scenario).topology.slot_seconds == 0.015
    hosted = network(stack="tsch-sim", **stated).layout().topology
    for found in (load_scenario(scenario).topology, hosted):
        assert (found.buffers.size, found.radios.channels, found.buffers.is_fifo) == (8, 1, True)


def test_another_stack_keeps_nothing_of_the_first():
    first = load_scenario(line({"deadline": "1s"}, stack="contiki-ng"))
    assert first.sensors[0].deadline == 100
    other = first.changed({"topology.stack": "tsch-sim"}).topology
    assert (other.buffers.size, other.radios.max_cells) == (TSCH_SIM.buffer_size, None)
    plain = first.changed({"topology.stack": "none", "deadline": 5}).topology
    assert plain.buffers.are_ideal and plain.radios.are_ideal and plain.slot_seconds is None


def test_a_default_is_never_called_idle():
    star = line(stack="tsch-sim", edges=[["a", "gw"], ["b", "gw"]], interference="none")
    notes = load_scenario(star | {"buffer": "newest"}).notes
    assert len(notes) == 2 and not any("no effect" in note.text for note in notes)
    notes = load_scenario(star | {"buffer": "newest", "buffer_size": 3}).notes
    assert "buffer_size has no effect" in notes[0].text


@pytest.mark.parametrize(
    ("top", "topology", "text"),
    [
        ({"capacity": 2}, {}, "the capacity of 'a', 'gw' is above 1"),
        ({}, {"nodes": {"gw": {"capacity": 2}}}, "the capacity of 'gw' is above 1"),
        ({}, {"half_duplex": False}, "half_duplex is false"),
        ({}, {"channels": 17}, "at most 16 channels"),
        ({}, {"shared_slots": 0}, "shared_slots is 0"),
        ({}, {"acknowledged": False}, "acknowledged is false"),
    ],
)
def test_a_value_that_the_stack_cannot_have_is_named(top, topology, text):
    (note,) = load_scenario(line(top, stack="contiki-ng", **topology)).notes
    assert text in note.text and note.text.startswith("contiki-ng ")


def test_a_host_is_warned_too():
    with pytest.warns(aos.AosWarning, match="retries has no limit"):
        network(stack="contiki-ng", retries=None)


@pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")
@pytest.mark.parametrize(
    ("grid", "facts", "slots"),
    [
        ({"topology.stack": ["contiki-ng", "tsch-sim"]}, ["FIFO queues", "at most 7 retries"], 1),
        ({"retries": [1, 2]}, [f"FIFO queues of {TSCH_SIM.buffer_size}"], 1),
        ({"slot": ["15ms", "20ms"]}, None, 2),
    ],
)
def test_a_sweep_states_only_the_defaults_that_all_points_share(grid, facts, slots):
    top = {"slots": 50, "engine": "simpy", "bound": False, "policies": ["max-age"]}
    found = read_grid(aos.sweep(line(top, stack="tsch-sim"), grid=grid, jobs=1, progress=False))
    assert len(set(found.slots) - {None}) == slots
    if facts:
        assert buffer_facts(found.fixed, found.varied) == [*facts, "ACKs"]
    else:
        assert slot_length(found.fixed) is None


def test_a_replay_takes_the_slot_of_the_stack(write):
    log = write("time,sensor\n0.00,a\n0.25,b\n0.995,a\n", "log.csv")
    assert load_scenario(line({"replay": {"file": str(log)}}, stack="tsch-sim")).slots == 100


@pytest.mark.parametrize(
    ("battery", "lifetime", "expected"),
    [
        ("2400mAh", "2y", (2400, 730.5)),
        ("2,4 Ah", "18 Months", (2400, 547.875)),
        ("500 µAh", "6w", (0.5, 42)),
        ("1e3 mah", "36h", (1000, 1.5)),
    ],
)
def test_units(battery, lifetime, expected):
    found = batteries(line(stack="tsch-sim", battery=battery, lifetime=lifetime))
    assert found == {"a": pytest.approx(expected), "b": pytest.approx(expected)}


def test_a_node_may_have_its_own():
    common = {"stack": "tsch-sim", "battery": "1Ah", "lifetime": "90d"}
    nodes = {"a": {"battery": "Mains"}, "b": {"lifetime": "1d"}}
    assert batteries(line(nodes=nodes, **common)) == {"b": (1000, 1)}
    with pytest.warns(aos.AosWarning, match="a sink has no battery"):
        assert batteries(line(stack="tsch-sim", nodes={"gw": {"battery": "1Ah"}})) == {}


def test_a_file_gives_batteries_only_if_its_column_holds_them(write):
    def from_file(values, top=None, **topology):
        rows = [f"{name},{x},0,{value}" for x, (name, value) in enumerate(values.items())]
        file = write("\n".join(["id,x,y,Battery", *rows]), "nodes.csv")
        return batteries(line(top, file=str(file), radio_range=1, edges=[], **topology))

    charges = {"gw": "mains", "a": "2Ah", "b": "87"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert from_file({"gw": "100", "a": "AA", "b": "87"}) == {}
    with pytest.warns(aos.AosWarning, match="a slot's length is not known"):
        assert from_file(charges) == {}
    with pytest.warns(aos.AosWarning, match="ignored the file's battery of 'b'"):
        found = from_file(charges, {"slot": "1s"}, battery="1Ah")
    assert found == {"a": (2000, None), "b": (1000, None)}


def test_a_graph_may_have_a_battery_of_another_meaning():
    graph = nx.path_graph(["gw", "a", "b"])
    graph.nodes["a"].update(battery=0.87, lifetime="long")
    assert batteries(line() | {"topology": {"graph": graph, "sink": "gw"}}) == {}


def test_charges_and_the_slot_of_a_cell():
    charges = load_scenario(line(charges={"sleep": "0,1", "Send": 60})).topology.charges
    assert charges == SlotCharges(send=60, sleep=0.1)
    cell = {"capacity": 1, "slot": "2s", "sensors": [{"arrival": 1}]}
    assert load_scenario(cell).as_topology.slot_seconds == 2


@pytest.mark.parametrize(
    ("scenario", "text"),
    [
        (line(stack="contiki"), "did you mean 'contiki-ng'"),
        (line(stack="tsch-sim", lifetime="2y"), "lifetime needs a battery"),
        (line(stack="tsch-sim", nodes={"a": {"lifetime": "2y"}}), "'a' has a lifetime but no"),
        (line(battery="1Ah"), 'as in slot = "10ms"'),
        (line(battery=2400), "with its unit"),
        (line(battery="0mAh"), "above 0"),
        (line(battery="9 Wh"), "voltage"),
        (line(nodes={"a": {"battery": "AA"}}), "node 'a': battery is a charge"),
        (line(battery="1Ah", lifetime="18m"), "months or minutes"),
        (line(charges={"send": -1}), "charges, in µC: send must be"),
        (line(charges={"recieve": 1}), "did you mean 'receive'"),
        (line(stack="contiki-ng", shared_slots=32), "max_cells is 32 and counts the 32 shared"),
        (line(acknowledged="yes"), "acknowledged must be true or false"),
        (line({"stack": "tsch-sim"}), r"stack belongs under \[topology\], as topology.stack"),
        ({"sensors": [{"arrival": 1, "battery": "1Ah"}]}, "battery belongs under.*make this cell"),
    ],
)
def test_refusals(scenario, text):
    with pytest.raises(aos.InputError, match=text):
        load_scenario(scenario)


def test_the_advice_for_a_cell_works():
    topology = {"sink": "gateway", "nodes": {"gateway": {}}, "stack": "tsch-sim", "battery": "1Ah"}
    scenario = {"sensors": [{"name": "s", "arrival": 0.1, "at": "gateway"}], "topology": topology}
    assert batteries(scenario) == {"s": (1000, None)}


def test_none_lifts_a_stacks_limits():
    study = load_scenario(line({"retries": "None"}, stack="contiki-ng", max_cells="none"))
    assert (study.topology.radios.max_cells, study.topology.buffers.retries) == (None, None)
    assert load_scenario(study.resolved).topology.radios.max_cells is None
    assert load_scenario(line({"retries": "none"})).topology.buffers.are_ideal
