"""What the product says to do about a network works when it is done."""

import dataclasses
import re

import networkx as nx
import pytest
import simpy
from lengths import long_case

import aos_simpy as aos

SHORT = {"slots": 3000}


def test_plan_names_the_station_that_meets_the_target():
    stuck = aos.plan("factory", SHORT, target=300)
    assert stuck.capacity is None and "No capacity" not in stuck.finding
    station = re.search(r"try --station (\w+)", stuck.finding)[1]
    found = aos.plan("factory", SHORT, target=300, station=station)
    met, missed = (
        aos.run("factory", SHORT | {f"topology.nodes.{station}.capacity": n}, policies=["lp-index"])
        for n in (found.capacity, found.capacity - 1)
    )
    assert met.summary["weighted_aos"].item() <= 300 < missed.summary["weighted_aos"].item()


@pytest.mark.parametrize(
    ("scenario", "message"), [("factory", "did you mean 'press'"), ("iiot", "single cell")]
)
def test_plan_refuses_a_station_that_is_none(scenario, message):
    with pytest.raises(aos.InputError, match=message):
        aos.plan(scenario, target=300, station="pres")


@pytest.mark.parametrize(
    ("scenario", "key", "value"),
    [
        ("factory", "capacity", 20),
        ("factory", "topology.half_duplex", True),
        ("factory", "topology.nodes.server.capacity", 3),
        ("mesh", "topology.channels", 16),
        ("mesh", "topology.nodes.gateway.arrival", 0.5),
        ("mesh", "topology.nodes.h.capacity", 3),
        ("mesh", "topology.nodes.h.policy", "max-age"),
    ],
)
def test_a_setting_with_no_effect_is_named(scenario, key, value):
    options = {"policies": ["max-weight"], "engine": "simpy"}
    short = {"slots": 50, "warmup": 0} | ({"topology.nodes.h.x": 0} if scenario == "mesh" else {})
    with pytest.warns(aos.AosWarning, match=f"{key.split('.')[-1]}.* has no effect"):
        changed = aos.run(scenario, short | {key: value}, **options)
    plain = aos.run(scenario, short, **options)
    assert changed.summary["weighted_aos"].equals(plain.summary["weighted_aos"])
    assert not any("no effect" in note for note in plain.warnings)


def test_a_network_names_settings_with_no_effect():
    graph = nx.star_graph(2)
    graph.nodes[0]["capacity"] = 2
    with pytest.warns(aos.AosWarning, match="capacity has no effect"):
        aos.Network(simpy.Environment(), graph, sink=0, capacity=5, sensors={"arrival": 1})
    network = aos.Network(simpy.Environment(), graph, sink=0, sensors={"arrival": 1})
    with pytest.warns(aos.AosWarning, match="capacity has no effect"):
        network.capacity = 3


def test_a_run_with_relays_hints_at_end_to_end():
    def hints(scenario, policy):
        found = aos.run(scenario, {"slots": 5, "warmup": 0}, policies=[policy], engine="simpy")
        return any("end-to-end usually" in note for note in found.warnings)

    assert hints("mesh", "max-age")
    assert not hints("mesh", "end-to-end") and not hints("factory", "max-age")


@pytest.mark.parametrize(
    ("scenario", "policy", "half_duplex"),
    [
        long_case("mesh", "max-weight", False),
        long_case("mesh", "end-to-end", False),
        ("mesh", "end-to-end", True),
        long_case("factory", "max-weight", False),
    ],
)
def test_relieving_the_bottleneck_saves_the_most(scenario, policy, half_duplex):
    pytest.importorskip("numba")
    base = aos.run(scenario, {"topology.half_duplex": half_duplex}, policies=[policy])
    results = base.results[policy]
    reliefs = {
        f"station {name}": {f"topology.nodes.{name}.capacity": capacity + 1}
        for name, capacity in results.stations["capacity"].items()
    }
    for place, edge in enumerate(base.scenario["topology"]["edges"]):
        perfect = {f"topology.edges.{place}.success": 1, f"topology.edges.{place}.delay": 0}
        if (
            (results.links["sender"] == edge["source"])
            & (results.links["receiver"] == edge["target"])
        ).any():
            reliefs[f"link {edge['source']} -> {edge['target']}"] = perfect
    after = {
        name: aos.run(base.scenario, change).summary["weighted_aos"].item()
        for name, change in reliefs.items()
    }
    assert results.bottleneck == min(after, key=after.get)


def test_equal_stations_are_a_near_tie():
    topology = {"sink": "server", "edges": [["a", "server"], ["b", "server"]]}
    sensors = [{"at": ["a", "b"], "count": 4, "arrival": 0.5}]
    results = aos.run({"slots": 500, "topology": topology, "sensors": sensors}).results["lp-index"]
    assert {results.bottleneck, *results.near_ties} == {"station a", "station b"}


def on_graph(graph, **radios):
    topology = {"graph": graph, "sink": 0, "half_duplex": True, **radios}
    return {
        "slots": 3000,
        "policies": ["end-to-end"],
        "topology": topology,
        "sensors": [{"arrival": 0.3}],
    }


@pytest.mark.parametrize("graph", [nx.star_graph(5), nx.path_graph(9)])
def test_where_a_grant_needs_a_channel_the_bottleneck_says_both(graph):
    scenario = on_graph(graph, interference="neighbours")
    before = aos.run(scenario).results["end-to-end"]
    assert before.bottleneck == "channels and capacity"
    after = aos.run(scenario, {"capacity": 2, "topology.channels": 2}).results["end-to-end"]
    assert after.weighted_aos < 0.7 * before.weighted_aos


def test_plan_blames_neither_a_station_nor_every_policy_for_want_of_channels():
    scenario = on_graph(nx.path_graph(5), interference="all")
    found = aos.plan(scenario, target=9, policy="end-to-end", station=1).finding
    assert "channels" in found and "--station" not in found
    assert aos.plan(scenario, target=20).finding.startswith("lp-index did not reach")


def test_a_node_of_a_graph_can_be_overridden():
    found = aos.run(on_graph(nx.path_graph(3)), {"topology.nodes.1.capacity": 2, "slots": 5})
    assert found.results["end-to-end"].stations["capacity"].to_dict() == {"0": 1, "1": 2}


@pytest.mark.parametrize(
    ("node", "attributes"),
    [(1, {"half_duplex": True}), (3, {"capacity": 3}), (2, {"role": "relay", "weights": 5})],
)
def test_attributes_with_no_effect(node, attributes):
    graph = nx.path_graph(4)
    graph.nodes[node].update(attributes)
    with pytest.warns(aos.AosWarning, match=f"{list(attributes)[-1]}.* has no effect"):
        aos.Network(simpy.Environment(), graph, sink=0, sensors={"arrival": 0.3})


def test_the_bound_of_a_network_with_failed_links_says_what_it_is_for():
    network = aos.Network(simpy.Environment(), nx.cycle_graph(3), sink=0, sensors={"arrival": 0.3})
    network.fail_link(0, 1)
    with pytest.warns(aos.AosWarning, match="with every link up"):
        aos.solve(network)


def test_a_node_named_all_is_not_taken_for_every_node_in_silence():
    topology = {"sink": "gw", "edges": [["all", "gw"], ["b", "gw"]]}
    scenario = {"slots": 5, "topology": topology, "sensors": [{"at": "all", "arrival": 1}]}
    with pytest.warns(aos.AosWarning, match=r'write \["all"\]'):
        assert len(aos.run(scenario, policies=["max-age"]).sensors) == 2
    assert len(aos.run(scenario, {"sensors.0.at": ["all"]}, policies=["max-age"]).sensors) == 1


def test_the_slots_that_rare_updates_call_for_under_aoi_are_enough():
    sensors = [{"name": "n9", "arrival": 0.1}, {"name": "n8", "arrival": 0.002}]
    scenario = {"seed": 1215, "slots": 3000, "replications": 3, "capacity": 3, "age": "aoi"}
    scenario |= {"sensors": sensors, "policies": ["max-age"]}
    advice = re.search(r"it takes about ([\d,]+) slots", str(aos.run(scenario).warnings))
    longer = aos.run(scenario, {"slots": int(advice[1].replace(",", ""))})
    assert "too short" not in str(longer.warnings)


def test_a_replay_is_not_too_short_for_a_rate_that_its_log_replaces(write):
    log = write("time,sensor\n" + "".join(f"{slot},a\n" for slot in range(0, 2000, 2)), "log.csv")
    scenario = {"capacity": 1, "age": "aoi", "replay": {"file": str(log), "slot": 1}}
    scenario["sensors"] = [{"name": "a", "arrival": 0.01}]
    assert "too short" not in str(aos.run(scenario, policies=["max-age"]).warnings)


def test_under_a_stack_a_starved_sensor_is_not_told_to_raise_capacity():
    topology = {"stack": "tsch-sim", "sink": "hub", "edges": [["a", "hub"], ["b", "hub"]]}
    sensors = [{"name": "a", "arrival": 1}, {"name": "b", "arrival": 1, "weights": 1e-9}]
    scenario = {"slots": 200, "topology": topology, "sensors": sensors, "engine": "simpy"}
    scenario["policies"] = ["max-weight"]
    [note] = (note for note in aos.run(scenario).warnings if "still growing" in note)
    assert note.endswith("raise its weight under a policy that goes by weight")
    assert "capacity" not in note
    assert "still growing" not in str(aos.run(scenario, {"sensors.b.weights": 1}).warnings)


def test_under_a_frame_a_starved_sensor_is_told_to_get_cells(write):
    sensors = [{"name": name, "arrival": 1} for name in "ab"]
    scenario = {"capacity": 2, "slots": 200, "sensors": sensors}
    without = aos.run(scenario, policies=[str(write("slot,sender\n0,a\n", "one.csv"))])
    [note] = (note for note in without.warnings if "still growing" in note)
    assert "give its route more cells" in note and "capacity" not in note
    both = aos.run(scenario, policies=[str(write("slot,sender\n0,a\n1,b\n", "both.csv"))])
    assert "still growing" not in str(both.warnings)


def test_a_cost_below_the_bound_for_polling_is_not_said_to_be_above_it():
    scenario = {"capacity": 1, "slots": 500, "sensors": [{"count": 3, "arrival": 0.5}]}
    found = aos.run(scenario, policies=["poll-index"], engine="simpy")
    higher = 2 * found.results["poll-index"].cost
    finding = dataclasses.replace(found, polling_bound=higher, bound_remark="").finding
    assert "It is not above the bound for polling" in finding
