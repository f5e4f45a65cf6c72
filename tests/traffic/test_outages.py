"""Where there is no detour, only the failed link stops."""

import networkx as nx
import pytest
import simpy
from lengths import long_case

import aos_simpy as aos

HOPS = [("c", "s"), ("b", "c"), ("a", "b")]


def line_with_outages(outages, slots):
    topology = {
        "sink": "s",
        "edges": [list(hop) for hop in HOPS],
        "outages": [{"link": ["c", "s"], "start": start, "end": end} for start, end in outages],
    }
    return {"slots": slots, "topology": topology, "sensors": [{"name": "a", "arrival": 1}]}


def ages_on_the_line(outages, slots, hops_in):
    held, ages = dict.fromkeys("abcs", -1), []
    for slot in range(slots):
        ages.append(slot - 1 - held["s"])
        is_down = any(start <= slot < end for start, end in outages)
        for sender, receiver in hops_in(slot):
            if not (is_down and sender == "c"):
                held[receiver] = held[sender]
        held["a"] = slot
    return ages


@pytest.mark.parametrize("engine", ["simpy", "auto"])
@pytest.mark.parametrize("is_framed", [False, True])
@pytest.mark.parametrize(("every", "lasting"), [long_case(12, 1), (9, 3), long_case(4, 2)])
def test_relays_keep_their_updates_and_healthy_hops_go_on(
    engine, is_framed, every, lasting, tmp_path
):
    outages = [(start, start + lasting) for start in range(every, 60, every)]
    (tmp_path / "frame.csv").write_text("slot,sender,origin\n0,c,a\n1,b,a\n2,a,a\n")
    policy = tmp_path / "frame.csv" if is_framed else "end-to-end"
    found = aos.run(line_with_outages(outages, 60), policies=[policy], engine=engine, trace=True)
    expected = ages_on_the_line(outages, 60, lambda slot: [HOPS[slot % 3]] if is_framed else HOPS)
    assert found.results[found.best].trace["aos"].tolist() == expected


def test_end_to_end_gives_no_airtime_to_a_cut_off_flow_that_another_wants():
    graph = nx.Graph([("far", "relay"), ("relay", "sink"), ("near", "sink")])
    nx.set_node_attributes(graph, {"far": 1, "near": 1}, "arrival")
    env = simpy.Environment()
    network = aos.Network(
        env, graph, sink="sink", policy="end-to-end", interference="all", warmup=5
    )
    network.fail_link("relay", "sink")
    env.run(until=200)
    assert network.results().sensors.at["near", "mean_aos"] == 1
    assert network.route("far") == [] and network.route("near") == ["near", "sink"]


def test_a_python_policy_on_a_detour_takes_the_simpy_engine():
    topology = {
        "sink": "gw",
        "edges": [["s", "a"], ["a", "gw"], {"source": "s", "target": "b", "delay": 1}, ["b", "gw"]],
        "nodes": {"b": {"policy": lambda view: view.top(view.aos)}},
        "outages": [{"link": ["s", "a"], "start": 5, "end": 10}],
    }
    scenario = {"slots": 20, "topology": topology, "sensors": [{"name": "s", "arrival": 0.5}]}
    assert aos.run(scenario, policies=["max-age"]).engine == "simpy"
