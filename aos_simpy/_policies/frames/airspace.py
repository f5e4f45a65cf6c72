"""The room that is left in a frame as it fills. A set of slots is the bits of an integer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from functools import reduce
from operator import and_, or_

from aos_simpy._model.routing import Hop
from aos_simpy._model.topology import Topology


class Airspace:
    """`cells` holds the (slot, channel, hop) of each transmission so far."""

    def __init__(
        self, topology: Topology, near: Mapping[Hashable, set], capacity: int, length: int
    ) -> None:
        self.length = length
        self.cells: list[tuple[int, int, Hop]] = []
        self._near = near
        self._radios = topology.radios
        self._room = {name: node.capacity or capacity for name, node in topology.nodes.items()}
        self._all = (1 << length) - 1
        self._shared = (1 << topology.radios.shared_slots) - 1
        self._load: Counter[tuple[Hashable, int]] = Counter()
        self._full: dict[Hashable, int] = defaultdict(int)
        self._sending: dict[tuple[Hashable, int], int] = defaultdict(int)  # by sender and origin
        channels = topology.radios.channels if topology.radios.interference != "none" else 0
        # By node and channel: the slots in which it cannot hear, and those when it may not send.
        # Where all links interfere, the node None stands for every receiver.
        self._deafened: dict[Hashable, list[int]] = defaultdict(lambda: [0] * channels)
        self._silenced: dict[Hashable, list[int]] = defaultdict(lambda: [0] * channels)

    def take(self, hop: Hop, time: int, forward: bool = False) -> int | None:
        """Take the free slot nearest to `time`, going back or `forward`, and return its time."""
        link = hop.link
        ends = (link.receiver, link.sender) if self._radios.half_duplex else (link.receiver,)
        hearer = link.receiver if self._radios.interference == "neighbours" else None
        jammed = list(map(or_, self._deafened[hearer], self._silenced[link.sender]))  # by channel
        busy = self._shared | self._sending[link.sender, hop.origin]
        if jammed:
            busy |= reduce(and_, jammed)
        for node in ends:
            busy |= self._full[node]
        free = self._all & ~busy
        if not free:
            return None
        time = self._nearest(free, time, forward)
        slot = time % self.length
        channel = next((n for n, slots in enumerate(jammed) if not (slots >> slot) & 1), 0)
        self._mark(hop, ends, slot, channel)
        return time

    def _nearest(self, free: int, time: int, forward: bool) -> int:
        # Turn the frame until `time` is its lowest bit, or its highest when going back.
        start = (time if forward else time + 1) % self.length
        turned = ((free >> start) | (free << (self.length - start))) & self._all
        if forward:
            lowest_bit = turned & -turned
            return time + lowest_bit.bit_length() - 1
        return time - (self.length - turned.bit_length())

    def _mark(self, hop: Hop, ends: tuple[Hashable, ...], slot: int, channel: int) -> None:
        link = hop.link
        bit = 1 << slot
        self.cells.append((slot, channel, hop))
        self._sending[link.sender, hop.origin] |= bit
        for node in ends:
            self._load[node, slot] += 1
            if self._load[node, slot] == self._room[node]:
                self._full[node] |= bit
        if self._radios.interference == "all":
            self._deafened[None][channel] |= bit
        elif self._radios.interference == "neighbours":
            for node in self._near[link.sender]:
                self._deafened[node][channel] |= bit
            for node in self._near[link.receiver]:
                self._silenced[node][channel] |= bit
