"""A networkx graph, read into a topology. The graph itself is never changed."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from aos_simpy._errors import AosWarning, InputError, did_you_mean, located, look_alike, some
from aos_simpy._limits import MAX_DELAY
from aos_simpy._model import checks
from aos_simpy._model.acknowledgements import with_ack_success
from aos_simpy._model.cell import check_sensors
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.sensor_fields import KEYS
from aos_simpy._model.stack_settings import defaults_under
from aos_simpy._model.topology import Link, Node, Topology

ROLES = ("sensor", "relay", "station", "sink")
_OF_THE_NETWORK = defaults_under(None).keys()
_GIVE_UPDATES = ("arrival", "period")  # a node with one of these attributes has a sensor


def read_graph(
    graph: Any,
    sink: Any = None,
    sensors: Mapping[str, Any] | None = None,
    attach: Mapping[Hashable, Iterable[SensorSpec]] | None = None,
    wired: bool | None = None,
    acknowledged: bool = False,
) -> Topology:
    """Interpret `graph`, with the arguments of `Network`."""
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"a topology is a networkx graph, not {type(graph).__name__}")
    if sensors is not None and not isinstance(sensors, Mapping):
        raise InputError('sensors must be a dict of defaults, such as {"arrival": 0.2}')
    for key in sensors or ():
        if key not in KEYS:
            raise InputError(f"sensors has the unknown key {key!r}; {did_you_mean(key, KEYS)}")
    if sink is None:
        sink = []
    sinks = sink if isinstance(sink, list | set) else [sink]
    for name in (*sinks, *(attach or ())):
        if name not in graph:
            raise InputError(f"the graph has no node {name!r}; {did_you_mean(name, graph)}")

    nodes = {}
    for name, attributes in graph.nodes(data=True):
        with located(f"node {name!r}"):
            role = "sink" if name in sinks else _role(name, attributes, sensors, attach)
            nodes[name] = _node(name, role, attributes, sensors or {})
    if not any(node.role == "sink" for node in nodes.values()):
        # Without a sink, the cells are separate, and each one's station is its end.
        ends = [n for n, role in graph.nodes(data="role") if str(role).lower() == "station"]
        if not ends:
            raise InputError("no node is the sink; name one with sink, or give it the role 'sink'")
        nodes |= {name: replace(nodes[name], role="sink", sensor=None) for name in ends}
    _warn_of_keys_without_sensor(graph, nodes)
    links = list(_links(graph, nodes, wired))
    if acknowledged:  # before sensors are attached, whose links go both ways
        links = with_ack_success(links, graph.is_directed())
    for name, specs in (attach or {}).items():
        specs = list(specs)
        check_sensors(specs)
        for spec in specs:
            if spec.name in nodes:
                raise InputError(f"the attached sensor {spec.name!r} repeats a name; change it")
            nodes[spec.name] = Node("sensor", sensor=spec, relays=False)
            links.append(Link(spec.name, name))

    attached = tuple(name for name in nodes if name not in graph)
    topology = Topology(nodes, tuple(links), graph.is_directed(), attached=attached)
    if not topology.sensors:
        raise InputError(
            "no node is a sensor; give nodes an arrival or a period, or attach sensors to them"
        )
    check_sensors(topology.sensors)
    _check_named_stations(topology)
    return topology


def _warn_of_keys_without_sensor(graph: Any, nodes: Mapping[Hashable, Node]) -> None:
    without_sensor = [name for name, node in nodes.items() if not node.sensor]
    cause = (
        "a sink has no sensor, and a relay or a station has one only with an arrival or a period"
    )
    for key, field in KEYS.items():
        idle = [name for name in without_sensor if graph.nodes[name].get(key) is not None]
        if idle and not field.is_given_to_all:
            message = f"the {key} of {some(idle)} has no effect: {cause}"
            warnings.warn(message, AosWarning, stacklevel=4)


def warn_of_unused(graph: Any) -> None:
    """Warn of attributes that look as if they were meant for the model, but are not read."""
    for holder in (
        graph.graph,
        *(d for *_, d in (*graph.nodes(data=True), *graph.edges(data=True))),
    ):
        for key in _OF_THE_NETWORK & holder.keys():
            message = (
                f"the attribute {key!r} has no effect; it is set for the whole network, beside sink"
            )
            warnings.warn(message, AosWarning, stacklevel=3)
    node_keys = (*KEYS, "weight", "role", "capacity", "policy", "station", "relay")
    edge_keys = ("success", "delay", "wired")
    for kind, items, known, traps in (
        ("node", graph.nodes(data=True), node_keys, ()),
        ("edge", graph.edges(data=True), edge_keys, ("loss", "pdr", "etx", "latency", "capacity")),
    ):
        for key in sorted({str(key) for *_, attributes in items for key in attributes} - {*known}):
            if key in traps or look_alike(key, known):
                message = f"the {kind} attribute {key!r} is ignored; {did_you_mean(key, known)}"
                warnings.warn(message, AosWarning, stacklevel=3)


def _role(name: Hashable, attributes: Mapping, sensors: Any, attach: Any) -> str:
    if attributes.get("role") is not None:
        role = str(attributes["role"]).lower()
        if role not in ROLES:
            raise InputError(f"unknown role {attributes['role']!r}; {did_you_mean(role, ROLES)}")
        return role
    if attach and name in attach:
        return "station"
    if sensors is not None or any(
        key in attributes for key in (*_GIVE_UPDATES, "external", "weights")
    ):
        return "sensor"
    return "station" if attach else "relay"


def _node(name: Hashable, role: str, attributes: Mapping, defaults: Mapping) -> Node:
    spec = None
    if role == "sensor" or (role != "sink" and any(key in attributes for key in _GIVE_UPDATES)):
        given = {key: attributes[key] for key in KEYS if key in attributes}
        if isinstance(given.get("penalty"), Real):  # no penalty of ours, so the user's own datum
            del given["penalty"]
        if "phase" in given and {**defaults, **given}.get("period") is None:
            del given["phase"]  # which may be the user's own datum too
            message = "the node attribute 'phase' has no effect without a period"
            warnings.warn(message, AosWarning, stacklevel=4)
        if "weight" in attributes:
            given.setdefault("weights", attributes["weight"])
        spec = weighted_sensor(name, {**defaults, **given})
    capacity = attributes.get("capacity")
    return Node(
        role=role,
        capacity=None if capacity is None else checks.whole(capacity, "capacity", low=1),
        policy=attributes.get("policy"),
        sensor=spec,
        station=attributes.get("station"),
        relays=checks.flag(attributes.get("relay", True), "relay"),
        position=(attributes.get("x"), attributes.get("y")),
    )


def weighted_sensor(name: Hashable, parameters: Mapping[str, Any]) -> SensorSpec:
    """A sensor whose weights are multiplied by its `importance`."""
    given = dict(parameters)
    importance = checks.number(given.pop("importance", 1.0), "importance")
    weights = given.pop("weights", 1.0)
    if checks.is_list(weights):
        weights = [importance * checks.number(weight, "weights") for weight in weights]
    else:
        weights = importance * checks.number(weights, "weights")
    return SensorSpec(name, weights=weights, **given)


def _links(graph: Any, nodes: Mapping[Hashable, Node], wired: bool | None) -> Iterator[Link]:
    edges = (
        graph.edges(keys=True, data=True)
        if graph.is_multigraph()
        else ((u, v, None, data) for u, v, data in graph.edges(data=True))
    )
    for u, v, key, data in edges:
        with located(f"edge {u!r} to {v!r}"):
            success = checks.number(data.get("success", 1.0), "success", high=1)
            delay = checks.whole(data.get("delay", 0), "delay (in slots)", high=MAX_DELAY)
            stated = checks.flag(data["wired"], "wired") if "wired" in data else None
        if success == 0 or u == v:
            continue
        for sender, receiver in [(u, v)] if graph.is_directed() else [(u, v), (v, u)]:
            usual = nodes[sender].role == "station" if wired is None else wired
            is_wired = usual if stated is None else stated
            yield Link(sender, receiver, key, success=success, delay=delay, wired=is_wired)


def _check_named_stations(topology: Topology) -> None:
    linked = {(link.sender, link.receiver) for link in topology.links}
    two_way = {(link.sender, link.receiver) for link in topology.links if link.ack_success}
    for name, node in topology.nodes.items():
        if node.station is not None and (name, node.station) not in linked:
            neighbours = some(v for u, v in linked if u == name) or "nothing"
            raise InputError(
                f"node {name!r} names the station {node.station!r}, but has no link to it "
                f"(it reaches {neighbours})"
            )
        if node.station is not None and (name, node.station) not in two_way:
            raise InputError(
                f"node {name!r} names the station {node.station!r}, which has no link back to it "
                "for ACKs"
            )
