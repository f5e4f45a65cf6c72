"""A network's settings that can have no effect, which their author would want to hear of."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

from aos_simpy._errors import some
from aos_simpy._model import routing
from aos_simpy._model.topology import Topology


def limiting_nodes(topology: Topology, may_reroute: bool = False) -> list[Hashable]:
    """The nodes whose capacity limits wireless flows; or might, if links can fail."""
    if may_reroute or topology.outages:
        onward: dict[Hashable, set[Hashable]] = defaultdict(set)
        for link in topology.links:
            onward[link.sender].add(link.receiver)
        links = relayed = [
            k
            for k in topology.links
            if topology.nodes[k.sender].role != "sink"
            and (topology.nodes[k.receiver].role == "sink" or onward[k.receiver] - {k.sender})
        ]
    else:
        hops = routing.find_hops(topology, routing.find_uplinks(topology))
        links, relayed = [hop.link for hop in hops], [hop.link for hop in hops if hop.depth]
    found = {link.receiver for link in links if not link.wired}
    if topology.radios.half_duplex:
        found |= {link.sender for link in relayed if not link.wired}
    return [name for name in topology.nodes if name in found]


def idle_settings(
    topology: Topology, capacity_is_set: bool, may_reroute: bool = False
) -> list[str]:
    """A warning for each such setting."""
    nodes, radios = topology.nodes, topology.radios
    hearing, notes = dict.fromkeys(limiting_nodes(topology, may_reroute)), []
    for key in ("capacity", "policy"):
        idle = [n for n, node in nodes.items() if getattr(node, key) and n not in hearing]
        if idle:
            notes.append(f"the {key} of {some(idle)} has no effect: no wireless flow goes there")
    if capacity_is_set and all(nodes[name].capacity for name in hearing):
        notes.append(
            f"capacity has no effect, since each station has its own: {some(hearing)}; change "
            "that of a node, as in topology.nodes.NAME.capacity"
            if hearing
            else "capacity has no effect, since every link is wired"
        )
    if not (hearing or radios.are_ideal):
        notes.append("half_duplex and interference have no effect, since every link is wired")
    if radios.channels > 1 and radios.interference == "none":
        notes.append('channels has no effect without interference, such as "neighbours"')
    if radios.half_duplex and not (may_reroute or topology.outages):
        hops = routing.find_hops(topology, routing.find_uplinks(topology))
        if not any(hop.depth and not hop.link.wired for hop in hops):
            notes.append("half_duplex has no effect, since no node relays over the air")
    return notes
