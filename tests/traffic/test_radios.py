"""Half duplex, interference and channels, checked from the transmissions."""

import itertools
import random
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import simpy
from cells import REFERENCE, random_network_scenario, seeds
from hypothesis import given, settings
from lengths import long_except
from scipy.optimize import linprog

import aos_simpy as aos


def greedy_user(view):
    return list(range(min(view.capacity, len(view.names))))


def assert_no_conflict(seed):
    scenario = random_network_scenario(seed, slots=160)
    topology, rng = scenario["topology"], random.Random(seed)
    other = rng.choice(["near-stationary", "max-weight", "round-robin", "poll-index", greedy_user])
    if not any("policy" in node for node in topology["nodes"].values()) and seed % 3 == 0:
        other = "frame"
    found = aos.run(scenario, policies=["end-to-end", other], engine="simpy", trace=True)
    near = {frozenset((e["source"], e["target"])) for e in topology["edges"] if not e["wired"]}

    def conflict(one, other):
        pairs = {frozenset((one.sender, other.receiver)), frozenset((other.sender, one.receiver))}
        return {"none": False, "all": True, "neighbours": bool(pairs & near)}[
            topology["interference"]
        ]

    for results in found.results.values():
        sent = results.transmissions
        assert len(sent) == results.links.query("not wired")["transmissions"].sum()
        assert sent["channel"].between(0, topology["channels"] - 1).all()
        for _, rows in itertools.groupby(sent.itertuples(), lambda row: row.slot):
            rows = list(rows)
            load = Counter(row.receiver for row in rows)
            load.update(row.sender for row in rows if topology["half_duplex"])
            for node, count in load.items():
                assert count <= topology["nodes"].get(node, {}).get(
                    "capacity", scenario["capacity"]
                )
            for one, other in itertools.combinations(rows, 2):
                assert one.channel != other.channel or not conflict(one, other)


@pytest.mark.parametrize("seed", [1, 6, 16])
def test_no_conflict_gets_through_any_kind_of_radio(seed):
    assert_no_conflict(seed)


@pytest.mark.long
@settings(max_examples=40)
@given(seeds)
def test_no_conflict_gets_through(seed):
    assert_no_conflict(seed)


@pytest.mark.parametrize(
    "policy", ["end-to-end", "lp-index", "max-age", "round-robin", greedy_user]
)
@pytest.mark.parametrize(
    ("radios", "expected"),
    [
        ({}, 2),
        ({"half_duplex": True}, 2.5),
        ({"interference": "all"}, 2.5),
        ({"interference": "all", "channels": 2}, 2),
    ],
)
def test_a_two_hop_line(policy, radios, expected):
    graph = nx.path_graph(3)
    graph.nodes[2]["arrival"] = 1
    env = simpy.Environment()
    network = aos.Network(env, graph, sink=0, policy=policy, warmup=10, **radios)
    env.run(until=110)
    assert network.results().weighted_aos == expected


def test_links_off_the_routes_interfere_and_wires_do_not():
    def at_once(*more_edges):
        graph = nx.Graph([("a", "x"), ("b", "y"), ("x", "sink"), ("y", "sink"), *more_edges])
        nx.set_node_attributes(graph, {"x": "station", "y": "station"}, "role")
        nx.set_node_attributes(graph, {"a": 1, "b": 1}, "arrival")
        env = simpy.Environment()
        network = aos.Network(env, graph, sink="sink", interference="neighbours", trace=True)
        env.run(until=20)
        return network.results().transmissions.groupby("slot").size().max()

    assert at_once() == at_once(("a", "y", {"wired": True, "success": 0.1})) == 2
    assert at_once(("a", "y", {"success": 0.1})) == 1


def written_score(view):
    """The manual's formula for end-to-end, for sensors with one state."""
    sender, receiver, sink = view.aos_at_sender, view.aos_at_receiver, view.aos_at_sink
    worth = view.weight * view.success * view.route_hops / view.hops_left**2
    return (
        worth
        * (receiver - sender + 1 / view.arrival)
        * sink
        * ((sink - sender) / np.maximum(sink - (sender > 0) / 2, 0.5)) ** 6
    )


def random_tree(seed, size):
    rng, graph = random.Random(seed), nx.Graph()
    for node in range(1, size):
        graph.add_edge(node, rng.randrange(max(node - 3, 0), node), success=rng.uniform(0.6, 1))
        graph.nodes[node].update(arrival=rng.uniform(0.1, 0.9), weights=rng.uniform(1, 3))
    nx.set_node_attributes(graph, {node: rng.randint(1, 2) for node in graph}, "capacity")
    return graph


def simulate(graph, policy, slots, **options):
    env = simpy.Environment()
    network = aos.Network(env, graph, sink=0, policy=policy, seed=1, trace=True, **options)
    env.run(until=slots)
    return network.results()


def test_a_users_policy_sees_all_that_end_to_end_does():
    graph = random_tree(1, 9)
    ours, theirs = (
        simulate(graph, p, 300) for p in ("end-to-end", lambda v: v.top(written_score(v)))
    )
    pd.testing.assert_frame_equal(ours.transmissions, theirs.transmissions)


@pytest.mark.parametrize("seed", range(6))
def test_under_half_duplex_end_to_end_takes_the_heaviest_set(seed):
    graph, slots = random_tree(seed, 6), 40
    sent = simulate(graph, "end-to-end", slots, half_duplex=True).transmissions
    parent, offers = dict(nx.bfs_predecessors(graph, 0)), {slot: {} for slot in range(slots)}
    depth = nx.shortest_path_length(graph, 0)

    def replay(view):
        """Repeats those grants with ideal radios, and notes every candidate's score."""
        chosen = []
        for place in np.flatnonzero(view.aos):
            origin = sender = view.names[place]
            while depth[sender] > view.hops_left[place]:
                sender = parent[sender]
            offers[view.slot][sender, origin] = written_score(view)[place]
            chosen += [place] * ((view.slot, sender, origin) in taken)
        return np.array(chosen, dtype=int)

    def fits(hops):
        load = Counter(node for sender, _ in hops for node in (sender, parent[sender]))
        return all(count <= graph.nodes[node]["capacity"] for node, count in load.items())

    taken = set(sent[["slot", "sender", "origin"]].itertuples(index=False, name=None))
    assert simulate(graph, replay, slots).transmissions.equals(sent)
    for slot, scores in offers.items():
        sets = (s for n in range(7) for s in itertools.combinations(scores, n) if fits(s))
        ours = sum(score for hop, score in scores.items() if (slot, *hop) in taken)
        assert ours == pytest.approx(max(sum(map(scores.get, hops)) for hops in sets))


# The reference rule in full and in half duplex, and the reference bound under half duplex.
TREES = {
    "line12": (112.6, 182.8, 115.901),
    "grid25": (562.4, 694.7, 423.813),
    "field50": (2441, 2653, 2059.586),
}


@pytest.mark.parametrize("name", long_except(TREES, "line12"))
def test_the_reference_trees(name):
    """For line12 under half duplex, the figure to beat is that of a fixed frame."""
    pytest.importorskip("numba")
    full, half = (
        aos.run(REFERENCE / f"{name}.toml", {"topology.half_duplex": half}, policies=["end-to-end"])
        for half in (False, True)
    )
    assert full.results["end-to-end"].weighted_aos < TREES[name][0]
    assert half.results["end-to-end"].weighted_aos < TREES[name][1]
    assert half.lower_bound == pytest.approx(TREES[name][2], rel=1e-5)
    assert half.lower_bound >= full.lower_bound
    assert "no measure of a policy" in half.finding


@pytest.mark.long
def test_end_to_end_on_mesh():
    pytest.importorskip("numba")
    assert (
        aos.run("mesh", {"slots": 10**6}, policies=["end-to-end"]).summary["weighted_aos"].item()
        < 42
    )


def test_end_to_end_in_a_cell():
    cell = aos.run("v2x", {"slots": 2000}, policies=["end-to-end", "lp-index"])
    assert cell.differences["difference"].item() == 0


@pytest.mark.parametrize("seed", long_except(range(12), 0, 1, 2))
def test_the_bound_holds_under_any_radios(seed):
    scenario = random_network_scenario(seed, slots=3000, warmup=100)
    scenario["topology"]["outages"] = []
    found = aos.run(scenario, policies=["end-to-end"])
    results = found.results["end-to-end"]
    assert found.lower_bound <= results.weighted_aos + 1.5 * results.ci95


def cheapest_periods(tree, half_duplex, channels):
    """An LP: a flow that is always updated, and is delivered every n slots, has the mean age
    (n + 1) / 2, and takes 1 / n of a slot on each hop. `channels` is None with no interference."""
    periods = np.arange(1, 200)
    routes = [nx.shortest_path(tree, origin, 0) for origin in tree if origin != 0]
    loads, room = [], []
    for node in tree:
        heard = np.array([node in route[1:] for route in routes], dtype=int)
        sent = np.array([node in route[:-1] for route in routes], dtype=int)
        loads.append(heard + half_duplex * sent)
        room.append(tree.nodes[node]["capacity"])
    if channels:
        loads.append([len(route) - 1 for route in routes])
        room.append(channels)
    weights = [tree.nodes[route[0]]["weights"] for route in routes]
    return linprog(
        np.kron(weights, (periods + 1) / 2),
        A_ub=np.kron(loads, 1 / periods),
        b_ub=room,
        A_eq=np.kron(np.eye(len(routes)), np.ones(len(periods))),
        b_eq=np.ones(len(routes)),
    ).fun


@pytest.mark.parametrize(
    ("seed", "half_duplex", "channels", "is_raised"),
    [(8, True, None, True), (2, False, 1, True), (3, True, 2, True), (6, False, 9, False)],
)
def test_radios_raise_the_bound_to_what_their_airtime_allows(
    seed, half_duplex, channels, is_raised
):
    tree = random_tree(seed, 7)
    nx.set_edge_attributes(tree, 1, "success")
    nx.set_node_attributes(tree, dict.fromkeys(range(1, 7), 1), "arrival")
    topology = {"graph": tree, "sink": 0}
    radios = {"half_duplex": half_duplex}
    if channels:
        radios |= {"interference": "all", "channels": channels}
    ideal = aos.solve({"topology": topology}).lower_bound
    found = aos.solve({"topology": topology | radios}).lower_bound
    by_airtime = cheapest_periods(tree, half_duplex, channels)
    assert by_airtime > 1.01 * ideal if is_raised else by_airtime < 0.99 * ideal
    assert found == pytest.approx(max(ideal, by_airtime), rel=1e-6)


@pytest.mark.parametrize("interference", ["all", "neighbours"])
def test_channels_limit_a_cell_as_capacity_does(interference):
    topology = {"sink": "gw", "nodes": {"gw": {}}, "interference": interference, "channels": 2}
    sensors = [{"at": "gw", "count": 6, "arrival": 1}]
    found = aos.run(
        {"slots": 300, "warmup": 9, "capacity": 6, "topology": topology, "sensors": sensors},
        policies=["end-to-end"],
    )
    turns = 6 * (6 / 2 + 1) / 2
    assert (found.lower_bound, found.summary["weighted_aos"].item()) == pytest.approx(
        (turns, turns)
    )
    assert found.results["end-to-end"].bottleneck == "channels"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("interference", "nearby", "interference cannot be"),
        ("channels", 0, "at least 1"),
        ("half_duplex", "no", "true or false"),
    ],
)
def test_bad_radios(key, value, message):
    with pytest.raises(aos.InputError, match=message):
        aos.solve("mesh", {f"topology.{key}": value})
