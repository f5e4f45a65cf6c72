"""Each node's next link toward the sink, and the cell that this makes of each receiver."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from aos_simpy._errors import InputError, did_you_mean, some
from aos_simpy._model.cell import Cell
from aos_simpy._model.penalty import LINEAR
from aos_simpy._model.sensor import SensorSpec, changed
from aos_simpy._model.topology import STATION, Link, Topology

Uplinks = Mapping[Hashable, Link]
_UNREACHABLE = ("error", "drop")


@dataclass(frozen=True)
class Hop:
    """One origin's flow over one link of its route."""

    origin: int  # position among the topology's sensors
    link: Link
    depth: int  # 0 for the origin's own transmission
    left: int  # wireless hops to the sink, from this one on
    whole: int  # those of the whole route
    slots_left: int = 1  # from this hop's slot to the first in which the sink has it, at best
    route_slots: int = 1  # the same, from the route's first hop
    is_up: bool = True
    reaches_sink: bool = True  # whether this link and all after it are up

    @property
    def lag(self) -> int:
        """The slots that its route takes, besides this hop's own one."""
        return self.route_slots - 1

    @property
    def lag_before(self) -> int:
        """Those of them that come before this hop."""
        return self.route_slots - self.slots_left

    @property
    def is_on_air(self) -> bool:
        """Whether it can be granted."""
        return self.is_up and not self.link.wired


def find_uplinks(topology: Topology, down: Collection[Link] = ()) -> dict[Hashable, Link]:
    """The link over which each node sends. Sinks, and nodes that are cut off, have none."""
    nodes = topology.nodes
    usable = [
        link
        for link in topology.links
        if link not in down
        and link.ack_success
        and nodes[link.sender].role != "sink"
        and (nodes[link.receiver].relays or nodes[link.receiver].role == "sink")
    ]
    # A sensor within reach of a station joins one, whatever lies behind it.
    joiners = {
        link.sender
        for link in usable
        if nodes[link.sender].role == "sensor"
        and (nodes[link.receiver].role == "station" or link.receiver == nodes[link.sender].station)
    }
    served = _shortest(topology, (link for link in usable if link.sender not in joiners))
    joined: dict[Hashable, Link] = {}

    def preference(link: Link) -> tuple[bool, float]:
        return link.receiver != nodes[link.sender].station, link.cost

    for link in usable:
        role = nodes[link.receiver].role
        is_named = link.receiver == nodes[link.sender].station
        works = role == "sink" or ((role == "station" or is_named) and link.receiver in served)
        if link.sender in joiners and works:
            joined[link.sender] = min(joined.get(link.sender, link), link, key=preference)
    # What reaches the sink without the joiners keeps its way, so that no route can loop.
    stations = {link.receiver for link in joined.values()}
    fixed = dict(joined)
    for node in stations:
        while node in served and node not in fixed:
            fixed[node] = served[node]
            node = served[node].receiver
    return _shortest(topology, (link for link in usable if fixed.get(link.sender, link) is link))


def rerouted(topology: Topology, before: Uplinks, down: Collection[Link]) -> dict[Hashable, Link]:
    """A node that is cut off keeps its last link, so that only the failed one stops."""
    return {**before, **find_uplinks(topology, down)}


def _shortest(topology: Topology, links: Iterable[Link]) -> dict[Hashable, Link]:
    import networkx as nx

    outward = nx.DiGraph()
    root = object()  # one step beyond every sink
    sinks = (name for name, node in topology.nodes.items() if node.role == "sink")
    outward.add_edges_from((root, sink, {"weight": 0}) for sink in sinks)
    for link in links:
        parallel = outward.get_edge_data(link.receiver, link.sender)
        if parallel is None or link.cost < parallel["weight"]:
            outward.add_edge(link.receiver, link.sender, weight=link.cost, link=link)
    parents, _ = nx.dijkstra_predecessor_and_distance(outward, root)
    return {
        node: outward[found[0]][node]["link"]
        for node, found in parents.items()
        if found and found[0] is not root
    }


def connected(topology: Topology, unreachable: str) -> Topology:
    """`topology`, if every node has a route; on request, those without one are dropped."""
    if unreachable not in _UNREACHABLE:
        hint = did_you_mean(unreachable, _UNREACHABLE)
        raise InputError(f"unreachable cannot be {unreachable!r}; {hint}")
    uplinks = find_uplinks(topology)
    lost = [n for n, node in topology.nodes.items() if n not in uplinks and node.role != "sink"]
    if lost and unreachable == "error":
        raise InputError(
            f"no route leads to the sink from {some(lost, 20)}{_cause_and_cure(topology, lost)}, "
            'or leave such nodes out with unreachable = "drop"'
        )
    kept = topology.without(lost)
    if not kept.sensors:
        raise InputError(f"no sensor has a route to the sink{_cause_and_cure(topology, lost)}")
    return kept


def _cause_and_cure(topology: Topology, lost: list[Hashable]) -> str:
    """The end of a message about nodes with no route."""
    no_ack = {replace(link, ack_success=1.0) for link in topology.links if not link.ack_success}
    if no_ack:
        two_way = tuple(replace(k, ack_success=k.ack_success or 1.0) for k in topology.links)
        uplinks = find_uplinks(replace(topology, links=two_way))
        wanted = [uplinks[name] for name in lost if uplinks.get(name) in no_ack]
        if wanted:
            return (
                f": packets are acknowledged, and the link from {wanted[0].sender!r} to "
                f"{wanted[0].receiver!r} has no way back for its ACKs; add the links back, or set "
                "directed = false if every link goes both ways"
            )
    return "; add links (they have a direction here)" if topology.directed else "; add links"


def route(uplinks: Uplinks, node: Hashable) -> list[Link]:
    """The links from `node` to the sink."""
    links = []
    while node in uplinks:
        links.append(uplinks[node])
        node = links[-1].receiver
    return links


def find_hops(topology: Topology, uplinks: Uplinks, down: Collection[Link] = ()) -> list[Hop]:
    """Every hop, origin after origin."""
    hops = []
    for origin, sensor in enumerate(topology.sensors):
        links = route(uplinks, sensor.name)
        whole = left = sum(not link.wired for link in links)
        slots = [_least_slots(link, depth) for depth, link in enumerate(links)]
        slots_left = route_slots = sum(slots)
        last_down = max((depth for depth, link in enumerate(links) if link in down), default=-1)
        for depth, link in enumerate(links):
            hop = Hop(
                origin=origin,
                link=link,
                depth=depth,
                left=left,
                whole=whole,
                slots_left=slots_left,
                route_slots=route_slots,
                is_up=link not in down,
                reaches_sink=depth > last_down,
            )
            hops.append(hop)
            slots_left -= slots[depth]
            if not link.wired:
                left -= 1
    return hops


def _least_slots(link: Link, depth: int) -> int:
    """A wire forwards in the slot in which it is fed, unless it is the origin's own link."""
    return link.delay if link.wired and depth else 1 + link.delay


def hops_of_cell(sensors: Iterable[SensorSpec]) -> list[Hop]:
    """Each sensor's one hop to its station."""
    return [
        Hop(origin=origin, link=Link(sensor.name, STATION), depth=0, left=1, whole=1)
        for origin, sensor in enumerate(sensors)
    ]


def has_relays(topology: Topology) -> bool:
    """Whether any update must cross two wireless links or more, while every link is up."""
    return any(hop.left > 1 for hop in find_hops(topology, find_uplinks(topology)))


def cells_interact(topology: Topology, hops: Iterable[Hop]) -> bool:
    """Whether one receiver's grants matter to another, through relays or interference."""
    return topology.radios.interference != "none" or any(hop.left > 1 for hop in hops)


def hops_over_time(topology: Topology, end: int) -> Iterator[list[Hop]]:
    """The hops that can carry updates before the slot `end`, as the outages change them."""
    uplinks = find_uplinks(topology)
    changes = {slot for slot in topology.outage_changes if slot < end}
    for slot in sorted(changes | {1}):  # nothing is sent in slot 0
        down = topology.down_in(slot)
        uplinks = rerouted(topology, uplinks, down)
        yield find_hops(topology, uplinks, down)


def wireless_neighbours(topology: Topology) -> dict[Hashable, set[Hashable]]:
    """The nodes that a wireless link joins to each, either way, or that are within range."""
    # The way back over a wire counts as wireless by default, though nothing ever takes it.
    back = {(k.receiver, k.sender, k.key) for k in find_uplinks(topology).values() if k.wired}
    neighbours: dict[Hashable, set[Hashable]] = {name: set() for name in topology.nodes}
    for link in topology.links:
        if not link.wired and (link.sender, link.receiver, link.key) not in back:
            neighbours[link.sender].add(link.receiver)
            neighbours[link.receiver].add(link.sender)
    for one, other in topology.radios.pairs_in_range():
        if one in neighbours and other in neighbours:
            neighbours[one].add(other)
            neighbours[other].add(one)
    return neighbours


class Receiver(NamedTuple):
    """A node that hears wireless flows: the cell that they form, and their hops."""

    cell: Cell
    hops: list[Hop]


def find_receivers(
    topology: Topology, hops: Iterable[Hop], capacity: int
) -> dict[Hashable, Receiver]:
    heard: dict[Hashable, list[Hop]] = {name: [] for name in topology.nodes}
    for hop in hops:
        if hop.is_on_air:
            heard[hop.link.receiver].append(hop)
    sensors = topology.sensors
    receivers = {}
    for name, flows in heard.items():
        if flows:
            specs = (flow_over(sensors[hop.origin], hop) for hop in flows)
            receivers[name] = Receiver(
                Cell(specs, topology.nodes[name].capacity or capacity), flows
            )
    return receivers


def cells_on(topology: Topology, uplinks: Uplinks, capacity: int) -> dict[Hashable, Cell]:
    """Each receiver's cell, on these routes."""
    hops = find_hops(topology, uplinks)
    return {name: found.cell for name, found in find_receivers(topology, hops, capacity).items()}


def hop_success(sensor: SensorSpec, hop: Hop) -> tuple[float, ...]:
    """A hop's success by state. The sensor's own applies to its own transmission alone."""
    return tuple(hop.link.success * (1.0 if hop.depth else own) for own in sensor.success)


def flow_over(sensor: SensorSpec, hop: Hop) -> SensorSpec:
    """The flow as its receiver plans for it: with the origin's weights and arrival rate."""
    success = hop_success(sensor, hop)
    penalty = sensor.cost_of_age
    # A receiver cannot know the sink's age of a flow that waits at other wireless hops too.
    if penalty != LINEAR and hop.whole <= 1 and hop.lag:
        penalty = replace(penalty, lag=hop.lag, lag_before=hop.lag_before)
        return changed(sensor, success=success, penalty=penalty)
    if success == sensor.success:
        return sensor
    return changed(sensor, success=success)
