import gzip
import json
import math

import networkx as nx
import numpy as np
import pytest

from aos_simpy._cli.main import main
from aos_simpy._errors import AosWarning, InputError
from aos_simpy._readers.topologies.topology import read_topology

LINKS = {("007", "hub"): 0.8, ("NA", "hub"): 0.5}


def links(graph, attribute="success"):
    order = tuple if graph.is_directed() else sorted
    return {tuple(order([a, b])): value for a, b, value in graph.edges(data=attribute)}


def graphml(body, keys="", default="directed"):
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" '
        f'xmlns:y="http://www.yworks.com/xml/graphml">{keys}'
        f'<graph edgedefault="{default}">{body}</graph></graphml>'
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "dump",
    [
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"), indent=1),
    ],
)
def test_what_networkx_writes(write, dump, pack):
    graph = nx.Graph()
    graph.add_node("007", Role="Sensor", weight="1; 10", arrival="25%", relay="true")
    graph.add_node("NA", role="core router")
    graph.add_node("hub", role="station", capacity="2")
    graph.add_edges_from((*ends, {"success": p}) for ends, p in LINKS.items())
    graph.add_edge("007", "NA", success=0.0)
    with pytest.warns(AosWarning, match="core router"):
        read = read_topology(write(pack(dump(graph).encode())))
    assert links(read) == LINKS
    wanted = {"role": "sensor", "weights": [1, 10], "arrival": 0.25, "relay": True}
    assert wanted.items() <= read.nodes["007"].items()
    assert read.nodes["hub"]["capacity"] == 2
    assert "role" not in read.nodes["NA"]
    assert "Removed 1 link with success 0." in read.graph["notes"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("source,target,success\n007,hub,0.8\nNA,hub,0.5\n", None),
        ("Site survey\n\nPDR (%); To ;From\n80;hub;007\n50;hub;NA\n", None),
        ("# src dst etx\n007   hub\t1.25\nNA hub 2 # weak\n", None),
        ("007 hub 0,8\nNA hub 0,5\n", {"success": 3}),
        ("007 hub 80 %\nNA hub 50 %\n", {"success": "3"}),
        ("007 hub {'success': 0.8, 'a': 1}\nNA hub {'success': 0.5, 'a': 1}\n", None),
        ("a,b,cost\n007,hub,1.25\nNA,hub,2\n", {"source": "a", "target": "b", "etx": "cost"}),
        ("0.8,007,hub\n0.5,NA,hub\n", {"success": 1}),
    ],
)
def test_lists_of_links(write, text, columns):
    assert links(read_topology(write(text), columns=columns)) == LINKS


@pytest.mark.filterwarnings("ignore::aos_simpy._errors.AosWarning")
@pytest.mark.parametrize(
    ("text", "nodes", "edges"),
    [
        ("u v\nv w\nw x\n", 4, 3),
        ("x,y\ny,z\n", 3, 2),
        ("start end\nend hub\n", 3, 2),
        ("1 2\n2 3\n3 1\nLength: 3\n", 3, 3),
        ("Links of the east wing\n1 2\n2 3\n", 3, 2),
        ("Mesh links\n1 2\n2 3\n", 3, 2),
        ("a b\na c 0.5\na d 0.5\n", 4, 3),
        ("Hall door,hub\nFridge,hub\n", 3, 2),
        ("1 2 0.5\n1 3 0.5\n1 2 0.1\n", 3, 3),
    ],
)
def test_no_link_is_taken_for_a_header(write, text, nodes, edges):
    graph = read_topology(write(text))
    assert (len(graph), graph.number_of_edges()) == (nodes, edges)


def test_positions_or_links_is_asked(write):
    path = write("1 0 0\n2 3 4\n3 9 4\n")
    with pytest.raises(InputError, match=r"ambiguous.*--format positions.*--format edges"):
        read_topology(path)
    assert set(links(read_topology(path, radio_range=5))) == {("1", "2")}
    with pytest.warns(AosWarning, match="column 3"):
        assert read_topology(path, format="edges").number_of_edges() == 3


def test_radio_range_matches_every_distance(write):
    points = np.random.default_rng(1).uniform(-5, 5, (120, 2)).tolist()
    text = "id,x,y\n" + "".join(f"{n:03},{x},{y}\n" for n, (x, y) in enumerate(points))
    pairs = [(a, b) for b in range(120) for a in range(b) if math.dist(points[a], points[b]) <= 1.5]
    read = read_topology(write(text), radio_range=1.5)
    assert set(links(read)) == {(f"{a:03}", f"{b:03}") for a, b in pairs}


def test_unequal_directions_are_asked_about(write):
    path = write("src,dst,pdr\na,b,0.9\nb,a,0.1\n")
    with pytest.raises(InputError, match="--directed"):
        read_topology(path)
    assert links(read_topology(path, directed=True)) == {("a", "b"): 0.9, ("b", "a"): 0.1}


def test_gml_that_networkx_refuses_or_misreads(write):
    path = write(
        'graph [ node [ id 0 label "Köln" ] node [ id 1 label "Köln" station 2 ] # note ]\n'
        'node [ id 2 label "two\nlines" ] edge [ source 0 target 1 success 1e-3 key 0 ]\n'
        "edge [ source 1 target 0 key 0 ] ]"
    )
    graph = read_topology(path)
    assert list(graph) == ["Köln#0", "Köln#1", "two lines"]
    assert [p for *_, p in graph.edges(data="success")] == [0.001, None]
    assert graph.nodes["Köln#1"]["station"] == "two lines"
    assert list(read_topology(path, names="id")) == ["0", "1", "2"]


def test_graphml_defaults_groups_and_repeated_edge_ids(write):
    keys = (
        '<key id="p" for="edge" attr.name="success" attr.type="double"><default>0.5</default></key>'
        '<key id="n" for="node" attr.name="asn" attr.type="int"><default/></key>'
    )
    body = (
        '<node id="g"><graph><node id="a"/></graph></node><node id="b"/>'
        '<edge id="e" source="a" target="b"/>'
        '<edge id="e" source="a" target="b"><data key="p">0,9</data></edge>'
    )
    graph = read_topology(write(graphml(body, keys, "undirected")))
    assert list(graph.edges(data="success")) == [("a", "b", 0.5), ("a", "b", 0.9)]
    assert len(graph) == 2


@pytest.mark.parametrize(
    ("source", "target", "edges", "directed"),
    [
        ("none", "none", "ab", False),
        ("none", "standard", "ab", True),
        ("delta", "none", "ba", True),
    ],
)
def test_a_drawing_goes_by_its_arrowheads(write, source, target, edges, directed):
    arrows = f'<y:PolyLineEdge><y:Arrows source="{source}" target="{target}"/></y:PolyLineEdge>'
    body = f'<node id="a"/><node id="b"/><edge source="a" target="b"><data key="d">{arrows}'
    keys = '<key id="d" for="edge" yfiles.type="edgegraphics"/>'
    graph = read_topology(write(graphml(body + "</data></edge>", keys)))
    assert (list(graph.edges), graph.is_directed()) == ([tuple(edges)], directed)


def test_netjson_and_d3(write):
    netjson = {"type": "NetworkGraph", "metric": "ETX", "nodes": [{"id": "a"}, {"id": "b"}]}
    netjson["links"] = [{"source": "a", "target": "b", "cost": 4}]
    assert links(read_topology(write(json.dumps(netjson)))) == {("a", "b"): 0.25}
    netjson["metric"] = "hops"
    assert links(read_topology(write(json.dumps(netjson)))) == {("a", "b"): None}
    d3 = {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}
    assert list(read_topology(write(json.dumps(d3))).edges) == [("a", "b")]


def test_k7_means(write):
    rows = ["0,1,11,1.0", "0,1,11,0.6", "0,1,12,0.4", "0,2,11,0.5", "1,0,11,0.9", "2,0,11,0"]
    text = '{"node_count": 3}\ndatetime,src,dst,channel,pdr\n'
    graph = read_topology(write(text + "".join(f"2018-01-11T16:32:22.0,{r}\n" for r in rows)))
    wanted = {("0", "1"): (0.8 + 0.4) / 2, ("0", "2"): (0.5 + 0) / 2, ("1", "0"): 0.9}
    assert links(graph) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', {}, "entities"),
        ("<graphml>" + "<a>" * 99, {}, "nesting"),
        ("graph [ " + "a [ " * 99, {}, "nesting"),
        ('{"nodes": ' + "[" * 99 + "]" * 99 + "}", {}, "nesting"),
        ('{"nodes": ' + "[" * 200_000, {}, "nesting"),
        ("<gexf/>", {}, "not GraphML"),
        ("graph [\nnode [ id 0 ]\nedge [ source 0 target 9 ] ]", {}, "undefined target"),
        ('{"nodes": [{"id": 1}, {"id": "1"}]}', {}, "repeated"),
        ("0 2 0\n2 0 1\n0 1 0\n", {}, "adjacency"),
        ("digraph G {\na -> b\n}", {}, "DOT"),
        ("from,to,pdr\na,b,80\n", {}, "line 2.*80%"),
        ("from,to,etx\na,b,0.5\n", {}, "line 2.*ETX"),
        ("from,to,delay (Hz)\na,b,5\n", {}, "slots"),
        ("from,to,pdr\na,b,1\n", {"columns": {"success": "pdrr"}}, "did you mean 'pdr'"),
        ("from,to,pdr\na,b,1\n", {"columns": {"sucess": "pdr"}}, "did you mean 'success'"),
        ("from,to\na,b\n", {"radio_range": 2}, "own links"),
        ("id,lat,lon\na,150,250\nb,150,260\n", {"radio_range": 2}, "degrees"),
        ("from,to\na,b\n", {"format": "gexf"}, "format"),
    ],
    ids=range(18),
)
def test_refusals(write, text, options, message):
    path = write(text)
    with pytest.raises(InputError, match=message) as error:
        read_topology(path, **options)
    assert str(error.value).startswith(str(path))


def test_inspect(write, capsys):
    path = write("a,b,q\nx,y,0.5\nx,y,0.7\nv,w,1\n")
    assert main(["inspect", str(path), "--columns", "success=q", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert [document[name] for name in ("nodes", "edges", "components")] == [4, 3, 2]
    assert document["success"] == {"min": 0.5, "max": 1}
    assert main(["inspect", str(path)]) == 0
    assert "1 parallel link" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("zoo_Abilene.gml", 11, 14),
        ("zoo_Cesnet1997.gml", 13, 12),
        ("zoo_Heanet.gml", 7, 13),
        ("zoo_Padi.gml", 15, 6),
        ("zoo_Geant2012.graphml", 40, 61),
        ("yed_small_internet.graphml", 14, 17),
        ("ninux_netjson_links.json", 147, 191),
        ("grenoble.k7.gz", 50, 477),
    ],
)
def test_public_files(public_data, name, nodes, edges):
    graph = read_topology(public_data / "topologies" / name)
    assert (len(graph), graph.number_of_edges()) == (nodes, edges)
    assert graph.is_directed() == ("k7" in name)
    if graph.is_directed():
        assert max(nx.shortest_path_length(graph, target="0").values()) == 6


def test_public_positions(public_data):
    path = public_data / "topologies" / "intel_mote_locs.txt"
    with pytest.raises(InputError, match="ambiguous"):
        read_topology(path)
    assert len(read_topology(path, radio_range=6)) == 54
