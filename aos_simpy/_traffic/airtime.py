"""Which wireless hops can be active in one slot, and on which channels.

The functions are plain loops over arrays, so that the compiled engine can run this very code.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.radios import INTERFERENCE
from aos_simpy._model.topology import Topology

NONE, NEIGHBOURS, ALL = range(len(INTERFERENCE))


class Shortlists(NamedTuple):
    """For each node, its best few hops in falling order of value."""

    first: np.ndarray  # where the node's list begins; the next node's begins where it ends
    length: np.ndarray
    value: np.ndarray
    hop: np.ndarray


class Airtime(NamedTuple):
    """Nodes go by their position in the topology, and hops by their sender's buffer."""

    half_duplex: bool
    interference: int
    channels: int
    sender: np.ndarray  # by hop
    receiver: np.ndarray
    capacity: np.ndarray  # by node
    parent: np.ndarray
    upward: np.ndarray  # the nodes with wireless hops, each before the one that it sends to
    first_neighbour: np.ndarray
    neighbours: np.ndarray
    # The present slot.
    load: np.ndarray  # by node: transmissions that count against its capacity
    lacks_channel: np.ndarray  # by node: whether it could find none to send on
    channel: np.ndarray  # by hop
    deafened: np.ndarray  # [node, channel]: the last slot in which a neighbour sent on it
    silenced: np.ndarray  # the same, for a neighbour that received
    offers: Shortlists  # by sender
    gains: Shortlists  # by receiver


def lay_out(topology: Topology, hops: Sequence[routing.Hop], capacity: int) -> Airtime:
    radios = topology.radios
    nodes = len(topology.nodes)
    number = {name: place for place, name in enumerate(topology.nodes)}
    sender, receiver, left = np.zeros((3, len(hops)), dtype=np.int64)
    for place, hop in enumerate(hops):
        if hop.is_on_air:
            sender[place] = number[hop.link.sender]
            receiver[place] = number[hop.link.receiver]
            left[place] = hop.left
    is_on_air = left > 0
    senders = sender[is_on_air]
    receivers = receiver[is_on_air]
    room = np.array([node.capacity or capacity for node in topology.nodes.values()])
    height, parent = np.zeros((2, nodes), dtype=np.int64)
    height[senders] = left[is_on_air]
    parent[senders] = receivers
    active = np.union1d(senders, receivers)
    in_range: dict[Hashable, set] = {name: set() for name in number}
    if radios.interference == "neighbours":
        in_range = routing.wireless_neighbours(topology)
    channels = min(radios.channels, max(len(senders), 1))
    return Airtime(
        half_duplex=radios.half_duplex,
        interference=INTERFERENCE.index(radios.interference),
        channels=channels,
        sender=sender.astype(np.uint32),  # compiled code tests a signed index for being negative
        receiver=receiver.astype(np.uint32),
        capacity=room,
        parent=parent,
        upward=active[np.argsort(-height[active], kind="stable")].astype(np.uint32),
        first_neighbour=np.cumsum([0, *map(len, in_range.values())]),
        neighbours=np.array([number[n] for near in in_range.values() for n in near], np.int64),
        load=np.zeros(nodes, dtype=np.int64),
        lacks_channel=np.zeros(nodes, dtype=bool),
        channel=np.zeros(len(hops), dtype=np.int64),
        deafened=np.full((nodes, channels), -1),
        silenced=np.full((nodes, channels), -1),
        offers=_shortlists(np.minimum(np.bincount(senders, minlength=nodes), room[parent])),
        gains=_shortlists(np.minimum(np.bincount(receivers, minlength=nodes), room)),
    )


def _shortlists(sizes: np.ndarray) -> Shortlists:
    first = np.append(0, np.cumsum(sizes))
    return Shortlists(
        first=first,
        length=np.zeros_like(sizes),
        value=np.zeros(first[-1]),
        hop=np.zeros(first[-1], np.int64),
    )


def keep_best(lists: Shortlists, node: int, value: float, hop: int) -> None:
    """Put `hop` in the node's list if it is among the best. Of equals, the earlier stays ahead."""
    first = lists.first[node]
    place = first + lists.length[node]
    if place < lists.first[node + 1]:
        lists.length[node] += 1
    elif value > lists.value[place - 1]:
        place -= 1
    else:
        return
    while place > first and lists.value[place - 1] < value:
        lists.value[place] = lists.value[place - 1]
        lists.hop[place] = lists.hop[place - 1]
        place -= 1
    lists.value[place] = value
    lists.hop[place] = hop


def make_offers(air: Airtime, hops: np.ndarray, scores: np.ndarray) -> None:
    """List each sender's best hops: as many as its receiver could hear."""
    air.offers.length[:] = 0
    for hop in hops:
        keep_best(air.offers, air.sender[hop], scores[hop], hop)


def grant_heaviest(
    air: Airtime, half_duplex: bool, hops: np.ndarray, scores: np.ndarray, granted: np.ndarray
) -> None:
    """Grant those of `hops` that have the highest total score, leaving interference aside.

    This is exact, because routes form trees. From the leaves up, each node lists what its parent
    gains by each transmission: the score, less the least gain that the node must give up for it.
    """
    offers = air.offers
    gains = air.gains
    gains.length[:] = 0
    air.load[:] = 0
    make_offers(air, hops, scores)
    for node in air.upward:
        for rank in range(offers.length[node]):
            hop = offers.hop[offers.first[node] + rank]
            gain = offers.value[offers.first[node] + rank]
            given_up = air.capacity[node] - 1 - rank
            if half_duplex and given_up < gains.length[node]:
                gain = gain - gains.value[gains.first[node] + given_up] if given_up >= 0 else 0
            if gain > 0:
                keep_best(gains, air.receiver[hop], gain, hop)
    for node in air.upward[::-1]:
        for rank in range(min(gains.length[node], air.capacity[node] - air.load[node])):
            hop = gains.hop[gains.first[node] + rank]
            granted[hop] = True
            air.load[node] += 1
            if half_duplex:
                air.load[air.sender[hop]] += 1


def grant_in_order(air: Airtime, slot: int, hops: np.ndarray, granted: np.ndarray) -> None:
    """Grant each of `hops` that fits beside those before it, on the lowest channel that is free."""
    air.load[:] = 0
    count = 0
    for hop in hops:
        sender = air.sender[hop]
        receiver = air.receiver[hop]
        granted[hop] = False
        if air.load[receiver] >= air.capacity[receiver]:
            continue
        if air.half_duplex and air.load[sender] >= air.capacity[sender]:
            continue
        channel = free_channel(air, slot, sender, count)
        if channel == air.channels:
            continue
        granted[hop] = True
        air.channel[hop] = channel
        count += 1
        air.load[receiver] += 1
        if air.half_duplex:
            air.load[sender] += 1
        for place in range(air.first_neighbour[sender], air.first_neighbour[sender + 1]):
            air.deafened[air.neighbours[place], channel] = slot
        for place in range(air.first_neighbour[receiver], air.first_neighbour[receiver + 1]):
            air.silenced[air.neighbours[place], channel] = slot
    if air.interference != NONE:
        for node in air.upward:
            air.lacks_channel[node] = free_channel(air, slot, node, count) == air.channels


def free_channel(air: Airtime, slot: int, sender: int, granted_so_far: int) -> int:
    """The lowest on which `sender` can reach its parent; or `channels`, if there is none."""
    receiver = air.parent[sender]
    channel = granted_so_far if air.interference == ALL else 0
    while channel < air.channels and (
        air.deafened[receiver, channel] == slot or air.silenced[sender, channel] == slot
    ):
        channel += 1
    return channel


def urgency(wait: Any, hops_left: Any) -> Any:
    """Of receivers' own choices, the longest wait goes first, and then the nearest to the sink."""
    return wait + 1 / (1 + hops_left)


def sort_by_priority(hops: np.ndarray, priority: np.ndarray) -> None:
    """From the highest `priority` down, and by position among equals."""
    hops[:] = hops[np.lexsort((hops, -priority[hops]))]


def grant_by_score(
    air: Airtime, slot: int, hops: np.ndarray, scores: np.ndarray, granted: np.ndarray
) -> None:
    """Choose among `hops`, which this reorders, for the whole network."""
    if air.interference == NONE:
        grant_heaviest(air, air.half_duplex, hops, scores, granted)
        return
    make_offers(air, hops, scores)
    offers = air.offers
    count = 0
    for node in air.upward:  # only these can be granted, so sort no others
        for rank in range(offers.length[node]):
            hops[count] = offers.hop[offers.first[node] + rank]
            count += 1
    sort_by_priority(hops[:count], scores)
    grant_in_order(air, slot, hops[:count], granted)
