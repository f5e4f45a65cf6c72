"""A sender retries until an ACK gets back."""

import math

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy._measures.bottleneck import Suspect
from aos_simpy._model.routing import find_uplinks
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._study.remedies import relieved

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")


def directed(links, sensors, **top):
    """`links` maps two letters, from and to, to a success. The sink is s."""
    edges = [{"source": u, "target": v, "success": p} for (u, v), p in links.items()]
    topology = {"sink": "s", "edges": edges, "directed": True, "acknowledged": True}
    return {"topology": topology, "sensors": sensors, "bound": False} | top


def results_of(scenario, policy="max-age", **overrides):
    comparison = aos.run(scenario, overrides, policies=[policy])
    return comparison.results[comparison.best]


@pytest.mark.parametrize("buffer", ["newest", "fifo"])
def test_one_link_whose_packets_never_meet(buffer):
    pytest.importorskip("numba")
    sensor = {"name": "a", "period": 4, "phase": 0, "success": 0.5}
    scenario = directed({"as": 0.8, "sa": 0.25}, [sensor], buffer=buffer, retries=2, slots=80_000)
    results = results_of(scenario)
    data, both_ways, packets = 0.4, 0.1, 20_000
    attempts = (1 - (1 - both_ways) ** 3) / both_ways
    assert results.links["transmissions"].sum() == pytest.approx(packets * attempts, rel=0.01)
    row = results.sensors.loc["a"]
    assert row["dropped"] == pytest.approx(packets * (1 - data) ** 3, rel=0.05)
    assert row["delivered"] + row["dropped"] == packets and row["replaced"] == 0
    # A repeat holds nothing up here, so the ages are those without ACKs.
    assert results.sensors.equals(results_of(scenario, **{"topology.acknowledged": False}).sensors)


def test_a_queue_is_served_at_the_rate_of_both_ways():
    pytest.importorskip("numba")
    arrival, served = 0.3, 0.9 * 0.6
    scenario = directed({"as": 0.9, "sa": 0.6}, [{"name": "a", "arrival": arrival}], buffer="fifo")
    queue = results_of(scenario, buffer_size=1000, slots=300_000).queues.loc["a"]
    assert queue["load"] == pytest.approx(arrival / served, rel=0.02)
    length = arrival * (1 - arrival) / (served - arrival)  # of the Ber/Geo/1 queue
    assert queue["mean_length"] == pytest.approx(length, rel=0.04)


def test_lost_acks_alone_are_chance_and_can_overload_a_queue():
    sensor = {"name": "a", "period": 2, "phase": 0}
    scenario = directed({"as": 1, "sa": 0.499}, [sensor], buffer="fifo", buffer_size=10**6)
    results = results_of(scenario, slots=600, engine="simpy")
    assert "need 1.002004 times the turns" in str(results.warnings) and results.cost_ci95 > 0


def test_a_wait_for_acks_can_make_an_exponential_penalty_infinite():
    # A head stays for n slots with a chance of 0.5 ** n, and e ** 0.8 is above 2.
    scenario = directed({"as": 1, "sa": 0.5}, [{"name": "a", "arrival": 0.05}], engine="simpy")
    scenario |= {"penalty": {"exponential": 0.8}, "slots": 200}
    assert results_of(scenario, buffer="fifo").cost == math.inf
    assert results_of(scenario).cost < math.inf


def test_end_to_end_does_not_leave_a_queue_behind_a_repeat():
    pytest.importorskip("numba")
    # A repeat of the quiet q heads the queue at r, while the busy b always has news for the sink.
    rates = {"b": 1, "q": 0.002, "r": 0.05}
    sensors = [{"name": name, "arrival": rate} for name, rate in rates.items()]
    links = {"bs": 1, "sb": 1, "qr": 1, "rq": 1, "rs": 1, "sr": 0.5}
    results = results_of(directed(links, sensors, buffer="fifo", slots=20_000), "end-to-end")
    assert results.sensors.loc["r", "peak_aos"] < 0.5 / rates["q"]


TRIANGLE = {"as": 1, "sa": 0.3, "ab": 0.9, "ba": 0.9, "bs": 1, "sb": 1}
ONE = [{"name": "a", "arrival": 0.1}]


def test_routes_count_the_way_back():
    def parent(links, **overrides):
        return find_uplinks(load_scenario(directed(links, ONE), overrides).topology)["a"].receiver

    assert parent(TRIANGLE) == "b"  # 1 / 0.81 + 1 is below 1 / 0.3
    assert parent(TRIANGLE | {"sa": 0.5}) == "s"
    assert parent(TRIANGLE | {"sa": 0}) == "b"
    assert parent(TRIANGLE, **{"topology.acknowledged": False}) == "s"


def test_no_way_back_is_named_as_the_cause():
    one_way = directed({"ab": 1, "ba": 1, "bs": 1}, ONE)
    with pytest.raises(aos.InputError, match="from 'b' to 's' has no way back for its ACKs"):
        load_scenario(one_way)
    assert len(find_uplinks(load_scenario(one_way, {"topology.wired": True}).topology)) == 2
    with pytest.raises(aos.InputError, match=r"from 'a'; add links \(they have a direction"):
        load_scenario(directed({"sa": 1}, ONE))


def test_a_host_that_fails_the_way_back_stops_the_link():
    graph = nx.DiGraph([("a", "s"), ("s", "a"), ("a", "b"), ("b", "a"), ("b", "s"), ("s", "b")])
    env = simpy.Environment()
    network = aos.Network(env, graph, sink="s", sensors={"arrival": 0.1}, acknowledged=True)
    for time, change, route in ((2, network.fail_link, "abs"), (4, network.restore_link, "as")):
        change("s", "a")
        env.run(until=time)
        assert network.route("a") == list(route)


def test_a_link_that_is_made_perfect_loses_no_ack():
    scenario = load_scenario(directed({"as": 0.8, "sa": 0.5}, ONE))
    suspect = Suspect("link", 1, link=find_uplinks(scenario.topology)["a"])
    assert find_uplinks(relieved(scenario, suspect).topology)["a"].cost == 1


def test_one_packet_can_wait_at_two_nodes_while_another_arrives():
    links = {"ab": 1, "bs": 1, "ba": 1e-9, "sb": 1e-9}
    scenario = directed(links, [{"name": "a", "arrival": 1}], buffer="fifo", buffer_size=3)
    results = results_of(scenario, slots=20, engine="simpy")
    assert results.queues["peak"].to_dict() == {"a": 3, "b": 1}
    assert results.sensors.loc["a", "delivered"] == 1
