"""Each limit on a topology, on both sides. The limits on size are made small for this."""

import json
from contextlib import nullcontext

import networkx as nx
import pytest

import aos_simpy as aos
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._readers.topologies import graph_source, topology

WRITERS = {
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "json": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "edges": lambda graph: "from,to\n" + "".join(f"{a},{b}\n" for a, b in graph.edges),
    "matrix": lambda graph: nx.to_pandas_adjacency(graph).to_csv(),
    "k7": lambda graph: (
        "datetime,src,dst,channel,pdr\n"
        + "".join(
            f"2024-03-01,{a},{b},{channel},1\n" for a, b in graph.edges for channel in (11, 12)
        )
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(("limit", "nodes"), [("nodes", 8), ("links", 9)])
def test_limits_of_size(write, monkeypatch, kind, limit, nodes):
    monkeypatch.setattr(graph_source, f"MAX_{limit.upper()}", 8)
    assert len(aos.read_topology(write(WRITERS[kind](nx.path_graph(nodes))))) == nodes
    with pytest.raises(aos.InputError, match=f"past the limit of 8 {limit}"):
        aos.read_topology(write(WRITERS[kind](nx.path_graph(nodes + 1))))


def test_a_far_too_long_table_is_refused_before_it_is_split(write):
    with pytest.raises(aos.InputError, match=r"limit of 1,000,000 nodes or 5,000,000 links"):
        aos.read_topology(write('from,to\n"never closed\n' + "a,b\n" * 5_100_000))


def lists(levels):
    return "[" * levels + "]" * levels


@pytest.mark.parametrize(
    "nested",
    [
        lambda n: f'<graphml><graph><node id="a"/></graph>{"<a>" * n}{"</a>" * n}</graphml>',
        lambda n: f"graph [ node [ id 0 ] {'a [ ' * n}{'] ' * n} ]",
        lambda n: f'{{"nodes": ["a"], "more": {lists(n)}}}',
        lambda n: f"a b {{'more': {lists(n)}}}\nb c {{}}\n",
        lambda n: f'{{"more": {lists(n)}}}\ndatetime,src,dst,channel,pdr\n2024-03-01,0,1,11,1\n',
    ],
    ids=["graphml", "gml", "json", "edges", "k7"],
)
def test_the_limit_of_nesting(write, nested):
    assert len(aos.read_topology(write(nested(63))))  # inside the document's own level
    with pytest.raises(aos.InputError, match="limit of 64 levels"):
        aos.read_topology(write(nested(64)))


def test_a_lack_of_memory_is_named(write, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(topology, "read_text", exhausted)
    with pytest.raises(aos.InputError, match="not enough memory"):
        aos.read_topology(write("a b\n"))


def test_a_read_is_named_unless_its_caller_has_a_say(write, monkeypatch):
    shown = []

    def noted(name, wanted):
        shown.append((name, wanted))
        return nullcontext()

    monkeypatch.setattr(topology, "busy", noted)
    path = write("a b\n", "links.txt")
    aos.read_topology(path)
    load_scenario({"topology": {"file": str(path), "sink": "b"}, "sensors": [{"arrival": 0.1}]})
    assert shown == [("reading links.txt", True), ("reading links.txt", False)]
