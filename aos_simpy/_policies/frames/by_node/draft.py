"""A frame that can be changed, and never asks too much of its radios or allowances.

A set of senders is the bits of an integer.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from aos_simpy._model import routing
from aos_simpy._policies.frames.by_node.allowances import Spending, least_cells
from aos_simpy._policies.frames.by_node.start import Cell
from aos_simpy._policies.frames.by_node.tree import Tree


class Draft:
    """`slots[sender]` has the channel of each of its cells, by slot."""

    def __init__(self, tree: Tree, clashes: list[int], length: int, cells: Iterable[Cell]) -> None:
        radios = tree.topology.radios
        self.length = length
        self.slots: list[dict[int, int]] = [{} for _ in range(tree.size)]
        self.spending = Spending(tree, length)
        self._least: list[int] = least_cells(tree, length).tolist()
        self._clashes = clashes
        self._room = [tree.room(node) for node in range(len(tree.names))]
        parents = tree.parent.tolist()
        self._ends = [(p, n) if radios.half_duplex else (p,) for n, p in enumerate(parents)]
        self._sharing = [0] * len(tree.names)  # by node: the senders that take its room
        for sender in tree.radios:
            for node in self._ends[sender]:
                self._sharing[node] |= 1 << sender
        channels = min(radios.channels, tree.size) if radios.interference != "none" else 1
        self._sending = [0] * length
        self._on_channel = [[0] * channels for _ in range(length)]
        for cell in cells:
            self.add(cell)

    @property
    def cells(self) -> list[Cell]:
        return [Cell(n, *place) for n, own in enumerate(self.slots) for place in own.items()]

    @property
    def is_whole(self) -> bool:
        return not any(map(self.has_too_few, range(len(self.slots))))

    def has_too_few(self, sender: int) -> bool:
        return len(self.slots[sender]) < self._least[sender]

    def free_channel(self, sender: int, slot: int) -> int | None:
        """None if `sender` can have no cell there."""
        if slot in self.slots[sender] or self.crowding(sender, slot):
            return None
        for channel, senders in enumerate(self._on_channel[slot]):
            if not senders & self._clashes[sender]:
                return channel if self.spending.lacking(sender) is None else None
        return None

    def crowding(self, sender: int, slot: int) -> int:
        """The senders that leave no room at one of the two ends of its link."""
        for node in self._ends[sender]:
            there = self._sending[slot] & self._sharing[node]
            if there.bit_count() >= self._room[node]:
                return there
        return 0

    def jamming(self, sender: int, slot: int) -> list[int]:
        """By channel, the senders that it cannot share it with."""
        return [senders & self._clashes[sender] for senders in self._on_channel[slot]]

    def add(self, cell: Cell) -> None:
        sender, slot, channel = cell
        self.slots[sender][slot] = channel
        self._sending[slot] |= 1 << sender
        self._on_channel[slot][channel] |= 1 << sender
        self.spending.add(sender)

    def remove(self, sender: int, slot: int) -> Cell:
        channel = self.slots[sender].pop(slot)
        self._sending[slot] ^= 1 << sender
        self._on_channel[slot][channel] ^= 1 << sender
        self.spending.remove(sender)
        return Cell(sender, slot, channel)


def clashes_in(tree: Tree) -> list[int]:
    """By sender, those with which it cannot share a slot and a channel."""
    interference = tree.topology.radios.interference
    if interference != "neighbours":
        return [(1 << tree.size) - 1 if interference == "all" else 0] * tree.size
    near = routing.wireless_neighbours(tree.topology)
    sending_to: dict[object, int] = defaultdict(int)
    for sender in tree.radios:
        sending_to[tree.links[sender].receiver] |= 1 << sender
    clashes = [0] * tree.size
    for sender, link in enumerate(tree.links):
        for name in near[link.sender]:
            clashes[sender] |= sending_to[name]
        for name in near[link.receiver] & tree.number.keys():
            clashes[sender] |= 1 << tree.number[name]
    return clashes


def members(senders: int) -> Iterator[int]:
    while senders:
        lowest = senders & -senders
        yield lowest.bit_length() - 1
        senders ^= lowest
