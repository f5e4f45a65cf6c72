"""The room that is left in a frame as it fills. A set of slots is the bits of an integer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

from aos_simpy._model.routing import Hop
from aos_simpy._model.topology import Topology


class Airspace:
    """`cells` holds the (slot, channel, hop) of each transmission so far."""

    def __init__(
        self, topology: Topology, near: Mapping[Hashable, set], capacity: int, length: int
    ) -> None:
        self._topology, self._near, self._capacity, self.length = topology, near, capacity, length
        self.cells: list[tuple[int, int, Hop]] = []
        self._all = (1 << length) - 1
        self._load: Counter[tuple[Hashable, int]] = Counter()
        self._full: dict[Hashable, int] = defaultdict(int)
        self._sending: dict[tuple[Hashable, int], int] = defaultdict(int)  # by sender and origin
        channels = topology.radios.channels if topology.radios.interference != "none" else 0
        # By node and channel: the slots in which it cannot hear, and those when it may not send.
        self._deafened: dict[Hashable, list[int]] = defaultdict(lambda: [0] * channels)
        self._silenced: dict[Hashable, list[int]] = defaultdict(lambda: [0] * channels)

    def take(self, hop: Hop, time: int, forward: bool = False) -> int | None:
        """Take the free slot nearest to `time`, going back or `forward`, and return its time."""
        link, radios = hop.link, self._topology.radios
        ends = (link.receiver, link.sender)[: 1 + radios.half_duplex]
        hearer = link.receiver if radios.interference == "neighbours" else None
        jammed = [
            a | b for a, b in zip(self._deafened[hearer], self._silenced[link.sender], strict=True)
        ]
        busy = self._all if jammed else 0
        for slots in jammed:
            busy &= slots
        for node in ends:
            busy |= self._full[node]
        free = self._all & ~(busy | self._sending[link.sender, hop.origin])
        if not free:
            return None
        start = (time + (not forward)) % self.length
        turned = (free >> start | free << self.length - start) & self._all
        time += (
            (turned & -turned).bit_length() - 1 if forward else turned.bit_length() - self.length
        )
        slot = time % self.length
        channel = next((n for n, slots in enumerate(jammed) if not slots >> slot & 1), 0)
        self._mark(hop, ends, slot, channel)
        return time

    def _mark(self, hop: Hop, ends: tuple, slot: int, channel: int) -> None:
        link, bit, interference = hop.link, 1 << slot, self._topology.radios.interference
        self.cells.append((slot, channel, hop))
        self._sending[link.sender, hop.origin] |= bit
        for node in ends:
            self._load[node, slot] += 1
            if self._load[node, slot] == (self._topology.nodes[node].capacity or self._capacity):
                self._full[node] |= bit
        if interference == "all":
            self._deafened[None][channel] |= bit
        elif interference == "neighbours":
            for node in self._near[link.sender]:
                self._deafened[node][channel] |= bit
            for node in self._near[link.receiver]:
                self._silenced[node][channel] |= bit
