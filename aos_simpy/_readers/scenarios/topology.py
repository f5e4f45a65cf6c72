"""A scenario's [topology]."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import networkx as nx

from aos_simpy._errors import InputError, did_you_mean, located, some
from aos_simpy._limits import MAX_SENSORS, MAX_SLOTS
from aos_simpy._model import checks
from aos_simpy._model.acknowledgements import with_ack_success
from aos_simpy._model.buffers import Buffers
from aos_simpy._model.chain import Chain
from aos_simpy._model.graph import read_graph, warn_of_unused
from aos_simpy._model.routing import connected, find_uplinks
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.sensor_fields import file_keys
from aos_simpy._model.topology import Outage, Topology
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._readers.scenarios.batteries import (
    BATTERY_KEYS,
    battery_attributes,
    read_charges,
    with_batteries,
)
from aos_simpy._readers.scenarios.files import Files
from aos_simpy._readers.scenarios.keys import (
    BARE_PENALTY,
    list_of,
    numbers_in,
    penalty_in,
    table_of,
    text_of,
    tidy,
)
from aos_simpy._readers.scenarios.misplaced import RADIO_KEYS
from aos_simpy._readers.scenarios.radios import radios_of
from aos_simpy._readers.scenarios.real_time import (
    convert_sensor,
    delay_in_slots,
    drop_foreign_timing,
    slot_of,
    slot_seconds_of,
)
from aos_simpy._readers.scenarios.sensors import PLAIN_NUMBER_KEYS, Group, chain_named
from aos_simpy._readers.scenarios.stack import stack_of
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.topologies.interference import with_interference_range
from aos_simpy._readers.topologies.radio import DEGREES, degrees_of
from aos_simpy._readers.topologies.topology import CAVEAT, read_topology_file

# A graph's own interference_range, kept by `spell_out`. It is a default, and so is never idle.
_RANGE_OF_GRAPH = "range_of_graph"
_FILE_KEYS = ("format", "names", "columns", "radio_range", "directed", "encoding")
_KEYS = (
    "file",
    "graph",
    *_FILE_KEYS,
    "nodes",
    "edges",
    "sink",
    "success",
    "delay",
    "wired",
    "unreachable",
    "outages",
    *RADIO_KEYS,
    _RANGE_OF_GRAPH,
    CAVEAT,
)
_NODE_NUMBERS = ("capacity", *PLAIN_NUMBER_KEYS, "x", "y")
_NODE_KEYS = ("role", "policy", "station", "relay", "capacity", *file_keys(), "x", "y", "z")
_EDGE_KEYS = ("source", "target", "success", "delay", "wired")


def read_scenario_topology(
    settings: Mapping[str, Any],
    buffers: Buffers,
    groups: list[Group],
    chains: Mapping[str, Chain],
    deadline: Any,
    files: Files,
) -> tuple[Topology, tuple[Notice, ...]]:
    table = settings["topology"]
    slot = slot_of(settings)
    if isinstance(table, nx.Graph):
        raise InputError('give a graph as topology = {"graph": graph, "sink": ...}')
    table_of(table, _KEYS, "[topology]")
    with located("[topology]"):
        if "graph" in table:
            spell_out(table)
        graph = _graph(table, files)
        notices = _caveats(table, graph)
        _read_numbers(graph, groups, slot)
        sinks = _nodes(table["sink"], graph, "sink") if "sink" in table else []
        for name, attributes in graph.nodes(data=True):
            if "chain" in attributes:
                with located(f"node {name!r}"):
                    attributes["chain"] = chain_named(attributes["chain"], chains)
            if isinstance(attributes.get("penalty"), Real):
                warn(f"node {name!r}", f"ignored its penalty, {BARE_PENALTY}")
            elif "penalty" in attributes:
                with located(f"node {name!r}"):
                    attributes["penalty"] = penalty_in(attributes["penalty"])
    attach = _place_groups(groups, graph, sinks)
    if deadline is not None:
        for _, attributes in graph.nodes(data=True):
            attributes.setdefault("deadline", deadline)
    with located("[topology]"):
        wired = checks.flag(table["wired"], "wired") if "wired" in table else None
        topology = read_graph(graph, sinks, None, attach or None, wired, buffers.acknowledged)
        topology = connected(topology, table.get("unreachable", "error"))
        outages = [
            _outage(entry, topology) for entry in list_of(table.get("outages", []), "outages")
        ]
        topology = replace(
            topology,
            outages=tuple(outages),
            buffers=buffers,
            radios=radios_of(settings),
            stack=stack_of(settings),
            charges=read_charges(table.get("charges", {})),
            slot_seconds=slot_seconds_of(settings),
        )
        if "acknowledged" not in table:
            _warn_of_no_way_back(topology)
        default_range = table.get(_RANGE_OF_GRAPH, graph.graph.get("interference_range"))
        topology = with_interference_range(topology, graph, default_range)
        return with_batteries(topology, table, graph), notices


def _caveats(table: Mapping[str, Any], graph: nx.Graph) -> tuple[Notice, ...]:
    """What the results must say of a file's links, unless each was given a success."""
    caveat = table.get(CAVEAT, graph.graph.get(CAVEAT))
    if caveat and not graph.edges:  # there may well be no results to say it
        warn("[topology]", caveat)
    if caveat and any("success" not in data for *_, data in graph.edges(data=True)):
        return (Notice(NoticeKind.SETTING, str(caveat)),)
    return ()


def _warn_of_no_way_back(topology: Topology) -> None:
    """Real radios wait for an ACK, which a route over a one-way link would never get."""
    if not topology.directed or topology.radios.are_ideal or topology.buffers.acknowledged:
        return
    links = with_ack_success(topology.links, directed=True)
    one_way = {(link.sender, link.receiver) for link in links if not link.ack_success}
    # An attached sensor's link goes both ways, though only one is listed.
    uplinks = {n: k for n, k in find_uplinks(topology).items() if n not in topology.attached}
    deaf = [
        link
        for name, link in uplinks.items()
        if (name, link.receiver) in one_way and not link.wired
    ]
    if not deaf:
        return
    two_way = find_uplinks(replace(topology, links=tuple(links)))
    cut_off = [name for name in uplinks if name not in two_way]
    cure = "set acknowledged = true, which routes round such links"
    if cut_off:
        cure = f"add links back to {some(cut_off)}, and set acknowledged = true"
    warn(
        "[topology]",
        f"a route takes the link from {deaf[0].sender!r} to {deaf[0].receiver!r}, which has no way "
        f"back for an ACK; {cure}. If the radios send no ACKs, set acknowledged = false",
    )


def spell_out(table: dict[str, Any]) -> None:
    """Replace a networkx graph by nodes and edges, which can be stored. Its ids become text."""
    graph = table.pop("graph")
    if not isinstance(graph, nx.Graph) or {"file", "nodes", "edges"} & set(table):
        raise InputError("graph is a networkx graph, in place of file, nodes and edges")
    if len({str(name) for name in graph}) < len(graph):
        raise InputError("two of the graph's nodes read the same as text; rename one")
    warn_of_unused(graph)

    def known(attributes: Mapping, keys: tuple[str, ...]) -> dict[str, Any]:
        found = {key: attributes[key] for key in keys if key in attributes}
        return tidy(found | ({"station": str(found["station"])} if "station" in found else {}))

    if table.get("sink") in list(graph):
        table["sink"] = str(table["sink"])
    elif isinstance(table.get("sink"), list):  # several, or a tuple that was tidied into a list
        ids = [tuple(end) if isinstance(end, list) else end for end in table["sink"]]
        table["sink"] = str(tuple(ids)) if tuple(ids) in graph else [str(end) for end in ids]
    table.setdefault("directed", graph.is_directed())
    if "interference_range" in graph.graph:
        table[_RANGE_OF_GRAPH] = tidy(graph.graph["interference_range"])
    if CAVEAT in graph.graph:
        table[CAVEAT] = graph.graph[CAVEAT]
    table["nodes"] = {
        str(name): known(
            {"weights": data["weight"]} | data if "weight" in data else data, _NODE_KEYS
        )
        | battery_attributes(data)
        | tidy(degrees_of(data))
        for name, data in graph.nodes(data=True)
    }
    table["edges"] = [
        known(data, _EDGE_KEYS) | {"source": str(u), "target": str(v)}
        for u, v, data in graph.edges(data=True)
    ]


def _graph(table: dict[str, Any], files: Files) -> nx.Graph:
    options = {key: table[key] for key in _FILE_KEYS if key in table}
    if "file" in table:
        graph = files.read(table, lambda path: read_topology_file(path, **options))
    elif set(options) - {"directed"}:
        raise InputError(f"{min(set(options) - {'directed'})} needs file, the topology to read")
    else:
        graph = (
            nx.DiGraph() if checks.flag(table.get("directed", False), "directed") else nx.Graph()
        )
    # A copy, with room for parallel edges.
    graph = nx.MultiDiGraph(graph) if graph.is_directed() else nx.MultiGraph(graph)
    edges = [_edge(entry) for entry in list_of(table.get("edges", []), "edges")]
    linked = {end for u, v, _ in edges for end in (u, v)}
    for name, entry in table_of(table.get("nodes", {}), None, "nodes").items():
        if "file" in table and name not in graph and name not in linked:
            raise InputError(f"the file has no node {name!r}; {did_you_mean(name, graph)}")
        attributes = table_of(entry, (*_NODE_KEYS, *BATTERY_KEYS, *DEGREES), f"node {name!r}")
        attributes |= {k: numbers_in(attributes[k], k) for k in _NODE_NUMBERS if k in attributes}
        if "station" in attributes:
            attributes["station"] = text_of(attributes["station"], "station")
        graph.add_node(name, **attributes)
    graph.add_edges_from(edges)
    for key in {"success", "delay"} & set(table):
        lacking = [attributes for *_, attributes in graph.edges(data=True) if key not in attributes]
        for attributes in lacking:
            attributes[key] = table[key]
        if not lacking:
            warn("[topology]", f"{key} has no effect, since every edge has its own")
    return graph


def _edge(entry: Any) -> tuple[str, str, dict[str, Any]]:
    if isinstance(entry, list) and len(entry) == 2:
        entry = {"source": entry[0], "target": entry[1]}
    attributes = table_of(entry, _EDGE_KEYS, "an edge")
    ends = [text_of(attributes.pop(key, None), f"an edge's {key}") for key in ("source", "target")]
    return ends[0], ends[1], attributes


def _read_numbers(graph: nx.Graph, groups: list[Group], slot: int | None) -> None:
    """Read those of edges that are text, and turn all lengths of time into slots."""
    from_groups = {key: value for group in groups for key, value in group.values.items()}
    nodes = dict(graph.nodes(data=True))
    drop_foreign_timing(list(nodes.values()), from_groups, slot, "[topology]")
    for name, attributes in nodes.items():
        with located(f"node {name!r}"):
            convert_sensor(attributes, slot)
    for u, v, attributes in graph.edges(data=True):
        with located(f"edge {u!r} to {v!r}"):
            if "success" in attributes:
                attributes["success"] = numbers_in(attributes["success"], "success")
            if "delay" in attributes:
                attributes["delay"] = delay_in_slots(attributes["delay"], slot)


def _nodes(value: Any, graph: nx.Graph, what: str) -> list[str]:
    names = [text_of(name, what) for name in (value if isinstance(value, list) else [value])]
    for name in names:
        if name not in graph:
            raise InputError(f"{what} names the unknown node {name!r}; {did_you_mean(name, graph)}")
    if not names:
        raise InputError(f"{what} is an empty list; name at least one node")
    return names


def _place_groups(
    groups: list[Group], graph: nx.Graph, sinks: list[str]
) -> dict[Any, list[SensorSpec]]:
    """Write groups onto the nodes that they describe, and return those that attach to nodes."""
    attach: dict[Any, list[SensorSpec]] = {}
    described: set[str] = set()

    def others() -> list[str]:
        return [name for name in graph if name not in sinks and name not in described]

    # "all" means the nodes that no other group names, so those groups go last.
    for group in sorted(groups, key=lambda group: _described_nodes(group, graph) == "all"):
        if "all" in graph and "all" in (group.at, group.nodes):
            warn(group.place, '"all" means every node; for the node of that name, write ["all"]')
        with located(group.place):
            if group.at is not None:
                hosts = others() if group.at == "all" else _nodes(group.at, graph, "at")
                total = len(hosts) * (group.count or 1) + sum(map(len, attach.values()))
                checks.whole(total, "the number of sensors", high=MAX_SENSORS)
                for host in hosts:
                    prefix = f"{host}/" if len(hosts) > 1 else ""
                    attach.setdefault(host, []).extend(group.sensors(prefix))
                continue
            wanted = _described_nodes(group, graph)
            if wanted == "all":
                roles = graph.nodes(data="role", default="sensor")
                names = [n for n in others() if roles[n] == "sensor" and n not in attach]
            else:
                names = _nodes(wanted, graph, "nodes")
            if not names:
                raise InputError("no node is left for it; attach it with at, or list its nodes")
            if group.count not in (None, len(names)):
                raise InputError(f"count is {group.count}, but it describes {len(names)} nodes")
            for key in group.values.keys() - {"group"}:
                if all(key in graph.nodes[name] for name in names):
                    warn(group.place, f"{key} has no effect, since each of its nodes has its own")
            for name, parameters in zip(names, group.parameters(len(names)), strict=True):
                if name in described or name in sinks:
                    raise InputError(f"node {name!r} is already the sink, or in another group")
                described.add(name)
                graph.nodes[name].update({"role": "sensor"} | parameters | graph.nodes[name])
    return attach


def _described_nodes(group: Group, graph: nx.Graph) -> Any:
    if group.at is not None and group.nodes is not None:
        raise InputError(f"{group.place}: give at or nodes, not both")
    if group.at is not None or group.nodes is not None:
        return group.nodes
    if group.count is None and group.name in graph:
        return group.name
    if group.count is None and group.place.startswith("[["):
        return "all"
    raise InputError(
        f"{group.place}: with a topology, say where these sensors are: at (the node that they "
        "attach to) or nodes (the nodes that they are)"
    )


def _outage(entry: Any, topology: Topology) -> Outage:
    outage = table_of(entry, ("link", "start", "end"), "an outage")
    ends = [text_of(end, "link") for end in list_of(outage.get("link"), "an outage's link")]
    if len(ends) != 2:
        raise InputError("an outage's link is a pair of nodes")
    topology.links_between(*ends)
    start = checks.whole(outage.get("start"), "an outage's start")
    end = checks.whole(outage.get("end", 3 * MAX_SLOTS), "an outage's end", low=start + 1)
    return Outage(ends[0], ends[1], start, end)
