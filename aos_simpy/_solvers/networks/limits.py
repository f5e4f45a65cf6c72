"""The sets of wireless links that must share some room in every slot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sized
from typing import NamedTuple

from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology

_LINKS_TRIED = 500  # the busiest are tried for each receiver's set of interfering links


class Limit(NamedTuple):
    links: list[Link]
    room: int


def shared_limits(topology: Topology, capacity: int, loads: Mapping[Link, Sized]) -> list[Limit]:
    """Those of nodes, and of channels. `loads` has the flows on each link in use."""
    radios = topology.radios
    heard: dict[Hashable, list[Link]] = defaultdict(list)
    for link in loads:
        heard[link.receiver].append(link)
    at_node = defaultdict(list, {name: list(links) for name, links in heard.items()})
    for link in loads if radios.half_duplex else ():
        at_node[link.sender].append(link)
    limits = [Limit(k, topology.nodes[name].capacity or capacity) for name, k in at_node.items()]
    if radios.interference == "all":
        limits.append(Limit(list(loads), radios.channels))
    elif radios.interference == "neighbours":
        near = routing.wireless_neighbours(topology)
        busiest = sorted(loads, key=lambda link: -len(loads[link]))[:_LINKS_TRIED]
        for links in heard.values():
            reach = near[links[0].receiver], near[links[0].sender]
            for link in (k for k in busiest if k.sender in reach[0] or k.receiver in reach[1]):
                if link not in links and all(
                    link.sender in near[k.receiver] or k.sender in near[link.receiver]
                    for k in links
                ):
                    links.append(link)
            limits.append(Limit(links, radios.channels))
    return limits
