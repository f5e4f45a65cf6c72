"""The sets of wireless links that must share some room in every slot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sized
from typing import Any, NamedTuple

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
    if radios.half_duplex:
        for link in loads:
            at_node[link.sender].append(link)
    limits = []
    for name, links in at_node.items():
        limits.append(Limit(links, topology.nodes[name].capacity or capacity))
    if radios.interference == "all":
        limits.append(Limit(list(loads), radios.channels))
    elif radios.interference == "neighbours":
        near = routing.wireless_neighbours(topology)
        busiest = sorted(loads, key=lambda link: -len(loads[link]))[:_LINKS_TRIED]
        for links in heard.values():
            limits.append(Limit(_interfering_set(links, busiest, near), radios.channels))
    return limits


def _interfering_set(
    heard: list[Link], candidates: list[Link], near: Mapping[Hashable, set[Hashable]]
) -> list[Link]:
    """One receiver's links, and each candidate that interferes with all those before it."""
    links = list(heard)
    near_receiver = near[heard[0].receiver]
    near_sender = near[heard[0].sender]
    for link in candidates:
        is_in_reach = link.sender in near_receiver or link.receiver in near_sender
        if not is_in_reach or link in links:
            continue
        if all(
            link.sender in near[other.receiver] or other.sender in near[link.receiver]
            for other in links
        ):
            links.append(link)
    return links


def limit_matrix(limits: list[Limit], loads: Mapping[Link, Mapping[int, float]]) -> Any:
    """Sparse [limit, column]: the share of its room that is taken by `loads[link][column]`."""
    from scipy import sparse

    entries = []
    for row, limit in enumerate(limits):
        for link in limit.links:
            for column, load in loads[link].items():
                entries.append((row, column, load / limit.room))
    rows, columns, shares = zip(*entries, strict=True)
    return sparse.csr_array((shares, (rows, columns)))
