"""A network's settings that can have no effect, which their author would want to hear of."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator

from aos_simpy._errors import some
from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology
from aos_simpy._notices import Notice, NoticeKind


def limiting_nodes(topology: Topology, may_reroute: bool = False) -> list[Hashable]:
    """The nodes whose capacity limits wireless flows; or might, if links can fail."""
    if may_reroute or topology.outages:
        links = relayed = _usable_links(topology)
    else:
        hops = routing.find_hops(topology, routing.find_uplinks(topology))
        links = [hop.link for hop in hops]
        relayed = [hop.link for hop in hops if hop.depth]
    found = {link.receiver for link in links if not link.wired}
    if topology.radios.half_duplex:
        found |= {link.sender for link in relayed if not link.wired}
    return [name for name in topology.nodes if name in found]


def _usable_links(topology: Topology) -> list[Link]:
    """All but those that have no way back for ACKs, leave a sink, or lead to a dead end."""
    onward: dict[Hashable, set[Hashable]] = defaultdict(set)
    for link in topology.links:
        onward[link.sender].add(link.receiver)
    return [
        link
        for link in topology.links
        if link.ack_success
        and topology.nodes[link.sender].role != "sink"
        and (topology.nodes[link.receiver].role == "sink" or onward[link.receiver] - {link.sender})
    ]


def idle_settings(
    topology: Topology, capacity_is_set: bool, may_reroute: bool = False
) -> list[Notice]:
    """A warning for each such setting."""
    nodes = topology.nodes
    hearing = dict.fromkeys(limiting_nodes(topology, may_reroute))
    notes = []
    for key in ("capacity", "policy"):
        idle = [n for n, node in nodes.items() if getattr(node, key) and n not in hearing]
        if idle:
            text = f"the {key} of {some(idle)} has no effect: no wireless flow goes there"
            notes.append(Notice(NoticeKind.SETTING, text))
    notes += _idle_stations(topology)
    if capacity_is_set and all(nodes[name].capacity for name in hearing):
        text = "capacity has no effect, since every link is wired"
        if hearing:
            text = (
                f"capacity has no effect, since each station has its own: {some(hearing)}; change "
                "that of a node, as in topology.nodes.NAME.capacity"
            )
        notes.append(Notice(NoticeKind.IDLE_CAPACITY, text))
    of_radios = _idle_radios(topology, bool(hearing), may_reroute)
    return notes + [Notice(NoticeKind.SETTING, text) for text in of_radios]


def _idle_stations(topology: Topology) -> list[Notice]:
    named = {name: node.station for name, node in topology.nodes.items() if node.station}
    uplinks = routing.find_uplinks(topology) if named else {}
    idle = [name for name, it in named.items() if name in uplinks and uplinks[name].receiver != it]
    if not idle:
        return []
    text = (
        f"the station of {some(idle)} has no effect: only a sensor joins one, over a link that "
        "works, and only one that reaches the sink without joining another"
    )
    return [Notice(NoticeKind.SETTING, text)]


def _idle_radios(topology: Topology, has_wireless: bool, may_reroute: bool) -> Iterator[str]:
    radios = topology.radios
    stack = topology.stack
    # What a stack sets is no choice of the author's.
    has_own_channels = radios.channels not in (1, stack.hopping_length if stack else 1)
    if has_own_channels and radios.interference == "none":
        yield 'channels has no effect without interference, such as "neighbours"'
    if radios.interference_range and radios.interference != "neighbours":
        yield 'interference_range has no effect without interference = "neighbours"'
    if stack:
        return
    if topology.buffers.acknowledged and not has_wireless:
        yield "acknowledged has no effect, since every link is wired"
    if not (has_wireless or radios.are_ideal):
        yield "half_duplex and interference have no effect, since every link is wired"
    if radios.half_duplex and not (may_reroute or topology.outages):
        hops = routing.find_hops(topology, routing.find_uplinks(topology))
        if not any(hop.depth and not hop.link.wired for hop in hops):
            yield "half_duplex has no effect, since no node relays over the air"
