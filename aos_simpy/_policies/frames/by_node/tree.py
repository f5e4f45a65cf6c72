"""The routes as a tree of senders, with the traffic that each must carry."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.sensor import has_fading, mean_update_rate
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.by_node.crossings import (
    Crossing,
    crossing,
    own_crossings,
)
from aos_simpy._solvers.networks.limits import Limit, shared_limits

_GAPS = [2**power for power in range(13)]  # slots from one of a sender's cells to the next


class Tree:
    """Nodes are numbered: the senders first, each followed by all below it, and then the sinks.

    The arrays are by sender. Where a sensor has a chain, they hold its long-run means.
    """

    def __init__(self, topology: Topology, capacity: int, uplinks: routing.Uplinks) -> None:
        self.topology = topology
        self.capacity = capacity
        self.uplinks = uplinks
        self.hops = routing.find_hops(topology, self.uplinks)
        carried: dict[Hashable, list[routing.Hop]] = defaultdict(list)
        for hop in self.hops:
            carried[hop.link.sender].append(hop)
        senders, sinks = _in_order(carried, self.uplinks)
        self.names = [*senders, *sinks]
        self.number = {name: n for n, name in enumerate(self.names)}
        self.size = len(senders)
        self.carried = [carried[name] for name in senders]  # each origin's hop from there
        self.links = [self.uplinks[name] for name in senders]
        self.sensors = [topology.nodes[name].sensor for name in senders]

        self.parent = np.array([self.number[link.receiver] for link in self.links])
        self.wired = np.array([link.wired for link in self.links])
        self.radios: list[int] = np.flatnonzero(~self.wired).tolist()  # those that need cells
        # The slots from a transmission to the first in which the receiver can pass it on.
        self.takes = np.array([link.delay + (0 if link.wired else 1) for link in self.links])
        self.depth = np.zeros(self.size, dtype=int)
        for sender, parent in enumerate(self.parent):
            if parent < self.size:
                self.depth[sender] = self.depth[parent] + 1
        self.below = self.sum_below(np.ones(self.size, dtype=int))  # with itself

        self.own_rate = np.array([mean_update_rate(s) if s else 0.0 for s in self.sensors])
        self._count_attempts()

    @cached_property
    def limits(self) -> list[Limit]:
        loads = {self.links[sender]: self.carried[sender] for sender in self.radios}
        return shared_limits(self.topology, self.capacity, loads)

    @property
    def shortest_length(self) -> int:
        """No shorter frame has a cell for every sender."""
        fullest = max(math.ceil(len(limit.links) / limit.room) for limit in self.limits)
        return self.topology.radios.shared_slots + fullest

    @property
    def load(self) -> np.ndarray:
        """Each radio's attempts in a slot, if no packet overflows or is replaced."""
        return self.packets * self.attempts * ~self.wired

    @property
    def is_rough(self) -> bool:
        """Whether the attempts are estimates, since they depend on when the cells come."""
        return bool(self._fading)

    def at_both_ends(self, by_sender: np.ndarray) -> np.ndarray:
        """By node, the sum of its own and its children's."""
        heard = np.bincount(self.parent, by_sender, len(self.names))
        return heard + np.pad(by_sender, (0, len(self.names) - self.size))

    def sum_below(self, own: np.ndarray, passed_on: np.ndarray | None = None) -> np.ndarray:
        """Each sender's `own`, and the share of its children's sums that they have `passed_on`."""
        sums = own.copy()
        for sender in reversed(range(self.size)):
            if self.parent[sender] < self.size:
                share = 1 if passed_on is None else passed_on[sender]
                sums[self.parent[sender]] += share * sums[sender]
        return sums

    def sum_above(self, own: np.ndarray) -> np.ndarray:
        """Along each sender's route to the sink."""
        sums = own.copy()
        for sender, parent in enumerate(self.parent):
            if parent < self.size:
                sums[sender] += sums[parent]
        return sums

    def slots_until_ready(self, sender: int) -> int:
        """After its own update's slot. A wire takes one for that, unlike for what it is fed."""
        return 2 if self.wired[sender] else 1

    def room(self, node: int) -> int:
        """The transmissions that a node can take part in, in one slot."""
        return self.topology.nodes[self.names[node]].capacity or self.capacity

    def crossings_at(self, cells: np.ndarray, own: bool = False) -> Crossing:
        """Of all its packets or its `own`, with these `cells[sender, case]` in a slot."""
        by_gap = self._own_by_gap if own else self._by_gap
        found = np.repeat(by_gap[:, :1], cells.shape[1] if self._fading else 1, axis=1)
        for sender in self._fading:
            gaps = -np.log(np.maximum(cells[sender], 1 / _GAPS[-1]))
            for field, values in enumerate(by_gap[sender].T):
                found[sender, :, field] = np.interp(gaps, np.log(_GAPS), values)
        return Crossing(*np.moveaxis(found, 2, 0))

    def _count_attempts(self) -> None:
        """A sensor's own success counts for its own packets alone, and the arrays mix the two.

        Where it fades, they have the fewest attempts and losses that any spacing of cells gives.
        """
        retries = self.topology.buffers.retries
        self._fading = [n for n, sensor in enumerate(self.sensors) if sensor and has_fading(sensor)]
        self._own_by_gap = np.zeros((self.size, len(_GAPS), len(Crossing._fields)))
        self._by_gap = np.zeros_like(self._own_by_gap)
        self.packets = self.own_rate.copy()  # in a slot, if none overflow
        for sender in reversed(range(self.size)):
            link = self.links[sender]
            own = self._own_by_gap[sender]
            own[:] = own_crossings(self.sensors[sender], link, retries, _GAPS)
            relayed = crossing(link.success, link.ack_success, retries)
            packets = self.packets[sender]
            is_own = self.own_rate[sender] / packets if packets else 1
            self._by_gap[sender] = relayed + is_own * (own - relayed)
            if self.parent[sender] < self.size:
                lost = Crossing(*self._by_gap[sender].T).lost.min()
                self.packets[self.parent[sender]] += packets * (1 - lost)
        least = Crossing(*self._by_gap.min(axis=1).T)
        self.attempts, self.attempts_to_arrive = least.attempts, least.attempts_to_arrive
        self.success = least.heard / least.attempts


def _in_order(
    senders: dict[Hashable, list[routing.Hop]], uplinks: routing.Uplinks
) -> tuple[list[Hashable], list[Hashable]]:
    """The senders, depth first; and the sinks."""
    children: dict[Hashable, list[Hashable]] = defaultdict(list)
    for name in senders:
        children[uplinks[name].receiver].append(name)
    sinks = [name for name in children if name not in senders]
    ordered = []
    waiting = [child for sink in sinks for child in children[sink]][::-1]
    while waiting:
        ordered.append(waiting.pop())
        waiting += reversed(children[ordered[-1]])
    return ordered, sinks
