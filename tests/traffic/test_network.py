import copy
import itertools
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import simpy
from cells import Inbox, by_slot, paper_cell, random_cell, simulate
from lengths import drawn_seeds, long_except

import aos_simpy as aos
from aos_simpy._model import routing
from aos_simpy._readers.scenarios.scenario import load_scenario

CELL = paper_cell(8, 2, success=0.8)
ALWAYS = {"arrival": 1}


def run(graph, slots, **options):
    env = simpy.Environment()
    network = aos.Network(env, graph, **{"seed": 1, **options})
    env.run(until=slots + options.get("warmup", 0))
    return network


def assert_same_sensors(network_table, cell_table):
    pd.testing.assert_frame_equal(
        network_table.loc[cell_table.index, cell_table.columns], cell_table
    )


@pytest.mark.parametrize("policy", [name for name in aos.POLICIES if name != "optimal"])
@pytest.mark.parametrize("seed", long_except([3, 10, 22], 3))
def test_a_star_is_the_single_cell(policy, seed):
    cell, graph = random_cell(seed), nx.Graph()
    for sensor in cell.sensors:
        graph.add_node(sensor.name, **{k: v for k, v in vars(sensor).items() if k != "name"})
        graph.add_edge(sensor.name, "hub")
    options = {"trace": True, "warmup": 9}
    star = run(graph, 300, sink="hub", capacity=cell.capacity, policy=policy, **options).results()
    single = simulate(cell, policy, 300, **options)
    assert star.trace.equals(single.trace)
    assert_same_sensors(star.sensors, single.sensors)
    assert (star.weighted_aos, star.ci95, star.channel_use) == (
        single.weighted_aos,
        single.ci95,
        single.channel_use,
    )
    assert star.stations.loc["hub", "weighted_aos"] == pytest.approx(single.weighted_aos)


@pytest.mark.parametrize("backhaul", [[], [("a", "router"), ("b", "router"), ("router", "server")]])
def test_separate_cells_equal_their_runs_with_or_without_a_perfect_backhaul(backhaul):
    graph = nx.Graph(backhaul)
    graph.add_node("a", role="station", capacity=1, policy="near-stationary")
    graph.add_node("b", role="station", capacity=2)
    attach = {"a": CELL.sensors[:3], "b": CELL.sensors[3:]}
    results = run(graph, 400, sink="server" if backhaul else None, attach=attach).results()
    for name, capacity, policy in [("a", 1, "near-stationary"), ("b", 2, "lp-index")]:
        alone = simulate(aos.Cell(attach[name], capacity), policy, 400)
        assert_same_sensors(results.sensors, alone.sensors)
        assert results.stations.loc[name, "weighted_aos"] == pytest.approx(alone.weighted_aos)


@pytest.mark.parametrize("delay", [0, 1, 7])
def test_a_backhaul_adds_its_delay(delay):
    scenario = {
        "slots": 100,
        "warmup": 20,
        "capacity": 3,
        "topology": {
            "sink": "server",
            "edges": [{"source": "bs", "target": "server", "delay": delay}],
        },
        "sensors": [{"count": 3, "arrival": 1, "at": "bs"}],
    }
    found = aos.run(scenario, policies=["max-age"])
    results = found.results["max-age"]
    assert results.sensors["mean_aos"].tolist() == [1 + delay] * 3
    assert results.sensors["station_mean_aos"].tolist() == [1] * 3
    assert found.lower_bound == pytest.approx(3 * (1 + delay))
    assert results.bottleneck == ("link bs -> server" if delay else None)


def test_a_lossy_wire_retries():
    graph = nx.Graph([("bs", "server", {"success": 0.25})])
    attach = {"bs": [aos.SensorSpec(n, arrival=1) for n in range(20)]}
    results = run(graph, 4000, sink="server", capacity=20, attach=attach).results()
    assert results.sensors["mean_aos"].mean() == pytest.approx(1 / 0.25, rel=0.03)


def random_network(seed, extra_edges=0):
    rng = random.Random(seed)
    graph = nx.Graph()
    size = rng.randint(3, 9)
    pairs = [(node, rng.randrange(node)) for node in range(1, size)]
    for u, v in pairs + [rng.sample(range(size), 2) for _ in range(extra_edges)]:
        graph.add_edge(
            u,
            v,
            success=rng.choice([1, 0.8, 0.5]),
            delay=rng.choice([0, 0, 1, 4]),
            wired=rng.random() < 0.3,
        )
    for node in range(1, size):
        graph.nodes[node].update(
            arrival=rng.choice([0.05, 0.3, 1]),
            weights=rng.randint(1, 5),
            capacity=rng.randint(1, 2),
        )
    return graph


@drawn_seeds(quick=8, long=30)
def test_sink_aos_agrees_with_the_event_log(seed):
    rng, env, slots = random.Random(seed), simpy.Environment(), 250
    failing = seed % 2
    graph = random_network(seed, extra_edges=4 * failing)
    network = aos.Network(env, graph, sink=0, policy="max-weight", seed=seed, trace=True)
    network.out = inbox = Inbox(env)

    def flap():
        while failing:
            yield env.timeout(rng.uniform(0, 12))
            rng.choice([network.fail_link, network.restore_link, network.restore_link])(
                *rng.choice(list(graph.edges))
            )

    env.process(flap())
    env.run(until=slots + 0.5)
    results = network.results()
    for name, rows in results.trace.groupby("sensor"):
        made = rows["slot"][rows["generated"]].tolist()
        heard = [(time, packet.packet_id) for time, packet in inbox if packet.src == name]
        assert {stamp for _, stamp in heard} <= set(made)
        for slot, found in enumerate(rows["aos"]):
            held = max((stamp for time, stamp in heard if time <= slot), default=-1)
            lacking = [stamp for stamp in made if held < stamp < slot]
            assert found == (slot - lacking[0] if lacking else 0)
    if not failing:
        # What stations and links add leaves out only the slots that an unhindered update needs.
        added = results.stations["added_aos"].sum() + results.links["added_aos"].sum()
        weights = by_slot(results.trace, "weight")[0]
        final = weights @ [sensor.aos for sensor in network.sensors.values()] / slots
        needed = weights @ results.sensors["hops"]
        assert added - final - 1e-9 <= results.weighted_aos <= added + needed


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_end_to_end(seed):
    graph = random_network(seed)
    topology = {
        "sink": 0,
        "nodes": dict(graph.nodes(data=True)),
        "edges": [{"source": u, "target": v, **data} for u, v, data in graph.edges(data=True)],
    }
    found = aos.run({"slots": 2500, "warmup": 50, "topology": topology}, policies=["lp-index"])
    results = found.results["lp-index"]
    assert 0.3 * results.weighted_aos < found.lower_bound <= results.weighted_aos + 2 * results.ci95


def test_each_relay_takes_a_slot_and_its_parent_schedules_all_its_flows():
    line = nx.path_graph(4)
    roomy = run(line, 100, sink=0, capacity=3, sensors=ALWAYS, warmup=10).results()
    assert roomy.sensors["mean_aos"].to_dict() == {1: 1, 2: 2, 3: 3}
    assert roomy.stations["flows"].to_dict() == {0: 3, 1: 2, 2: 1}
    line.nodes[0]["capacity"] = 1
    tight = run(
        line, 300, sink=0, capacity=3, sensors=ALWAYS, policy="round-robin", warmup=12
    ).results()
    assert tight.sensors["mean_aos"].to_dict() == {1: 2, 2: 3, 3: 4}
    assert tight.bottleneck == "station 0"


def test_routes_go_by_expected_transmissions_and_delay():
    def route(**direct):
        graph = nx.Graph([("s", "r"), ("r", "sink"), ("s", "sink", direct)])
        return aos.Network(simpy.Environment(), graph, sink="sink", sensors=ALWAYS).route("s")

    assert route(success=0.6) == ["s", "sink"]
    assert route(success=0.4) == route(delay=2) == route(success=0) == ["s", "r", "sink"]


def test_a_sensor_joins_the_station_that_it_names_or_its_best_link():
    graph = nx.Graph([("near", "sink", {"delay": 9}), ("far", "sink")])
    nx.set_node_attributes(graph, {"near": "station", "far": "station"}, "role")
    for name in ("free", "bound"):
        graph.add_node(name, arrival=0.5)
        graph.add_edges_from([(name, "near", {"success": 0.9}), (name, "far", {"success": 0.6})])
    graph.nodes["bound"]["station"] = "far"
    env = simpy.Environment()
    network = aos.Network(env, graph, sink="sink")
    assert (network.route("free"), network.route("bound")) == (
        ["free", "near", "sink"],
        ["bound", "far", "sink"],
    )
    network.fail_link("far", "sink")
    env.run(until=1)
    assert network.route("bound") == ["bound", "near", "sink"]


def test_links_fail_and_return_and_nothing_stays_stranded():
    graph = nx.Graph([("s", "r"), ("r", "sink"), ("s", "spare", {"delay": 1}), ("spare", "sink")])
    graph.nodes["s"]["external"] = True
    env = simpy.Environment()
    network = aos.Network(env, graph, sink="sink", policy="max-age")
    network.out = inbox = Inbox(env)
    network.sensors["s"].update("first")
    env.run(until=1.5)  # on its way to r
    network.fail_link("sink", "r")
    env.run(until=10)
    assert network.route("s") == ["s", "spare", "sink"]
    network.fail_link("s", "spare")
    network.sensors["s"].update("second")
    env.run(until=600)
    assert (network.route("s"), network.sensors["s"].aos) == ([], 590)
    network.restore_link("r", "sink")
    env.run(until=610)
    assert [(time, packet.payload) for time, packet in inbox] == [(5, "first"), (603, "second")]


def test_outages_in_a_scenario():
    outages = [
        {"link": ["s", "gw"], "start": 10, "end": 14},
        {"link": ["gw", "s"], "start": 12, "end": 16},
    ]
    scenario = {
        "slots": 20,
        "topology": {"sink": "gw", "edges": [["s", "gw"]], "outages": outages},
        "sensors": [ALWAYS],
    }
    found = aos.run(scenario, policies=["max-age"], trace=True)
    assert found.results["max-age"].trace["aos"].tolist()[9:19] == [1, 1, 2, 3, 4, 5, 6, 7, 1, 1]
    assert found.lower_bound is None


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_any_graph_class_and_node_ids_and_no_changes(kind):
    names = [(0, 1), frozenset({1}), 7, "7"]
    graph = kind([(name, (9, 9)) for name in names])
    before = copy.deepcopy(graph)
    results = run(nx.freeze(graph), 50, sink=(9, 9), capacity=4, sensors=ALWAYS, warmup=2).results()
    assert results.sensors["mean_aos"].to_dict() == dict.fromkeys(names, 1)
    assert nx.utils.graphs_equal(graph, before)


def test_parallel_edges():
    graph = nx.MultiGraph([("s", "gw", {"delay": 3}), ("s", "gw", {"delay": 1})])
    env = simpy.Environment()
    network = aos.Network(env, graph, sink="gw", sensors=ALWAYS)
    env.run(until=20)
    assert network.sensors["s"].aos == 2
    network.fail_link("s", "gw", key=1)
    env.run(until=40)
    assert network.sensors["s"].aos == 4


def test_nodes_with_no_route():
    graph = nx.DiGraph([("a", "gw"), ("gw", "b")])
    with pytest.raises(aos.InputError, match="no route leads to the sink from 'b'"):
        run(graph, 1, sink="gw", sensors=ALWAYS)
    with pytest.warns(aos.AosWarning, match="left out.*'b'"):
        results = run(graph, 999, sink="gw", sensors=ALWAYS, unreachable="drop").results()
    assert list(results.sensors.index) == ["a"]


def test_each_station_gets_its_own_copy_of_a_policy_object():
    class Alternate:
        turn = 0

        def __call__(self, view):
            self.turn += 1
            return [self.turn % 2]

    graph = nx.star_graph(2)
    attach = {hub: [aos.SensorSpec((hub, n), arrival=1) for n in range(2)] for hub in (1, 2)}
    results = run(graph, 100, sink=0, attach=attach, policy=Alternate(), warmup=4).results()
    assert np.all(results.sensors["mean_aos"] == 1.5)


@pytest.mark.parametrize(
    ("node", "edge", "options", "message"),
    [
        ({}, {}, {"sink": "gateway"}, "no node 'gateway'"),
        ({}, {}, {"sink": None}, "no node is the sink"),
        ({}, {}, {"sensors": None}, "no node is a sensor"),
        ({}, {}, {"sensors": {"arival": 1}}, "did you mean 'arrival'"),
        ({"role": "senser"}, {}, {}, "node 's'.*did you mean 'sensor'"),
        ({"station": "x"}, {}, {}, "no link to it"),
        ({}, {"delay": 0.5}, {}, "edge 's' to 'gw': delay"),
        ({}, {"success": 80}, {}, "from 0 to 1"),
    ],
)
def test_bad_graphs(node, edge, options, message):
    graph = nx.Graph([("s", "gw", edge)])
    graph.nodes["s"].update(node)
    with pytest.raises(aos.InputError, match=message):
        run(graph, 1, **{"sink": "gw", "sensors": ALWAYS, **options})


@pytest.mark.parametrize("edge", [("a", "bs"), ("bs", "sink")])
def test_an_outage_is_put_down_to_the_link_that_failed(edge):
    graph = nx.Graph([("a", "bs"), ("bs", "sink"), ("b", "sink", {"delay": 3})])
    graph.nodes["bs"]["role"] = "station"
    env = simpy.Environment()
    network = aos.Network(env, graph, sink="sink", sensors=ALWAYS, policy="max-age")
    env.run(until=100)
    network.fail_link(*edge)
    env.run(until=300)
    results = network.results()
    assert results.bottleneck == f"link {edge[0]} -> {edge[1]}"
    assert results.links["added_aos"].max() == pytest.approx(sum(range(1, 200)) / 300)


def test_capacity_can_change():
    env = simpy.Environment()
    network = aos.Network(env, nx.star_graph(3), sink=0, sensors=ALWAYS, trace=True)
    env.run(until=10)
    network.capacity = 3
    env.run(until=13)
    assert by_slot(network.results().trace, "granted").sum(axis=1)[9:].tolist() == [1, 1, 3, 3]


def test_a_graph_has_a_bound_and_can_be_a_scenario():
    grid = nx.grid_2d_graph(2, 2)
    nx.set_node_attributes(grid, 1, "arrival")
    network = aos.Network(simpy.Environment(), grid, sink=(0, 0), capacity=3)
    topology = {"graph": grid, "sink": (0, 0)}
    found = aos.run({"slots": 50, "warmup": 5, "capacity": 3, "topology": topology})
    assert aos.solve(network).lower_bound == found.lower_bound == 1 + 1 + 2
    assert len(aos.solve(network).thresholds) == 3 + 1
    assert found.results["lp-index"].sensors.loc["(1, 1)", "mean_aos"] == 2
    assert aos.run(found.scenario).summary.equals(found.summary)


@pytest.mark.parametrize("attribute", ["sucess", "loss"])
def test_an_attribute_that_looks_meant_is_not_ignored_in_silence(attribute):
    with pytest.warns(aos.AosWarning, match=f"'{attribute}' is ignored"):
        run(nx.Graph([("s", "gw", {attribute: 0.5})]), 1, sink="gw", sensors=ALWAYS)


def test_integer_names_that_are_taken_for_positions_get_a_warning():
    graph = nx.Graph([(9, 1), (9, 0)])
    with pytest.warns(aos.AosWarning, match="count as positions"):
        run(graph, 5, sink=9, sensors=ALWAYS, policy=lambda view: [view.names[0]])


@pytest.mark.parametrize("engine", ["simpy", "auto"])
def test_every_update_behind_a_lossy_wire_is_delivered_replaced_or_still_waiting(engine):
    wire = {"source": "bs", "target": "server", "success": 0.5}
    scenario = {
        "slots": 200,
        "topology": {"sink": "server", "edges": [wire]},
        "sensors": [{"at": "bs", "arrival": 1}],
    }
    row = aos.run(scenario, policies=["max-age"], engine=engine).sensors.iloc[0]
    assert row["generated"] - row["delivered"] - row["replaced"] in (1, 2)


@pytest.mark.parametrize("wired", list(itertools.product([False, True], repeat=3)))
def test_a_hop_knows_the_least_time_to_the_sink(wired):
    """With an update in every slot and no loss, AoS at the sink is the route's time."""
    edges = [
        {"source": source, "target": target, "delay": delay, "wired": is_wire}
        for source, target, delay, is_wire in zip("abc", "bcd", (2, 0, 3), wired, strict=True)
    ]
    relays = {name: {"role": "relay"} for name in "bc"}
    scenario = {
        "slots": 50,
        "warmup": 20,
        "topology": {"sink": "d", "edges": edges, "nodes": relays},
        "sensors": [{"nodes": ["a"], "arrival": 1}],
    }
    topology = load_scenario(scenario).topology
    hops = routing.find_hops(topology, routing.find_uplinks(topology))
    found = aos.run(scenario, policies=["max-age"], engine="simpy", progress=False)
    assert hops[0].slots_left == hops[2].route_slots == found.results["max-age"].weighted_aos
    assert hops[2].slots_left == 3 + (not wired[2])
