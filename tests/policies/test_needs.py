"""A policy is shown no more than its label says."""

import networkx as nx
import pytest
import simpy
from lengths import long_case

import aos_simpy as aos

SIX = range(6)
ONE_CHANNEL = {
    "slots": 6000,
    "warmup": 12,
    "topology": {
        "sink": [f"g{n}" for n in SIX],
        "edges": [[f"a{n}", f"g{n}"] for n in SIX],
        "interference": "all",
    },
    "sensors": [{"nodes": "all", "arrival": 0.1}],
}


def results_of(scenario, policy, overrides=None, **options):
    found = aos.run(scenario, overrides, policies=[policy], **options)
    return found.results[found.best]


@pytest.mark.parametrize("engine", [long_case("simpy"), "auto"])
def test_cells_that_know_nothing_take_turns_on_one_channel(engine):
    results = results_of(ONE_CHANNEL, "round-robin", engine=engine)
    # k slots after its turn, a sensor whose first update came j slots in has the age k − j.
    a_turn_in_six = sum((k - j) * 0.1 * 0.9**j for k in range(1, 7) for j in range(k))
    assert results.needs == "nothing"
    assert abs(results.cost - a_turn_in_six) < 1.5 * results.cost_ci95 < 0.1 * a_turn_in_six


@pytest.mark.parametrize("policy", ["round-robin-pending", "near-stationary"])
def test_requests_go_by_turns_and_not_by_age(policy):
    """With a cell to itself, each sensor asks as soon as it has an update."""
    results = results_of(ONE_CHANNEL, policy, {"slots": 400, "warmup": 0}, trace=True)
    last_turn = dict.fromkeys(results.sensors.index, -1)
    for slot, rows in results.trace.groupby("slot"):
        if asking := rows["sensor"][rows["aos"] > 0].tolist():
            longest_ago = min(asking, key=last_turn.get)
            assert rows["sensor"][rows["granted"]].tolist() == [longest_ago]
            last_turn[longest_ago] = slot
    assert results.needs == "requests"


@pytest.mark.parametrize(
    ("own", "policy", "needs"),
    [
        ("lp-index", "round-robin", "every age"),
        ("poll-index", "round-robin", "replies"),
        ("round-robin", "round-robin-pending", "requests"),
    ],
)
def test_the_label_is_that_of_the_station_that_knows_most(own, policy, needs):
    overrides = {"slots": 5, "topology.nodes": {"g0": {"policy": own}}}
    assert results_of(ONE_CHANNEL, policy, overrides, engine="simpy").needs == needs


@pytest.mark.parametrize(("shared", "needs"), [(False, "every age"), (True, "requests")])
def test_a_relay_that_asks_by_the_origins_state_needs_that_state(shared, needs):
    graph = nx.path_graph(3)
    chain = aos.Chain(stay=0.5, states=["a", "b"], shared=shared)
    graph.nodes[2].update(arrival=0.5, weights=[1, 9], chain=chain)
    env = simpy.Environment()
    network = aos.Network(env, graph, sink=0, policy="near-stationary")
    env.run(until=5)
    assert network.results().needs == needs


def test_a_polled_relay_tells_the_state_that_it_last_heard():
    told = []

    def ask_the_relay(view):
        if view.hops_left[0] == 1:
            told.append(int(view.heard_state[0]))
        return [0] if view.hops_left[0] == 1 or view.slot in (1, 6) else []

    ask_the_relay.sees = "replies"
    graph = nx.path_graph(3)
    chain = aos.Chain(stay=0.5, states=["a", "b"], external=True, initial="a")
    graph.nodes[2].update(arrival=1, chain=chain)
    env = simpy.Environment()
    network = aos.Network(env, graph, sink=0, policy=ask_the_relay)
    env.run(until=3.5)
    network.set_state(chain, "b")
    env.run(until=9.5)
    # What the relay hears in slots 1 and 6, it tells in the next, to be seen in the one after.
    assert told == [-1, -1, -1, 0, 0, 0, 0, 0, 1, 1]
