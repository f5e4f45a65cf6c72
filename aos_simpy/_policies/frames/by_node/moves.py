"""Small changes to a draft, drawn at random."""

from __future__ import annotations

import itertools
import random
from collections import Counter
from typing import NamedTuple

import numpy as np

from aos_simpy._policies.frames.by_node.draft import Draft, members
from aos_simpy._policies.frames.by_node.start import Cell
from aos_simpy._policies.frames.by_node.tree import Tree

_LONGEST_CHAIN = 10  # of senders that change places between two slots
_MOST_REFILLS = 6  # senders that are offered the room that a move has left
_NEAR = 3  # slots


class Move(NamedTuple):
    removed: list[tuple[int, int]]  # each cell's sender and slot
    added: list[tuple[int, int]]


def _losers(move: Move) -> Counter[int]:
    """The senders that end with fewer cells."""
    return Counter(n for n, _ in move.removed) - Counter(n for n, _ in move.added)


class Moves:
    """Senders with higher `stakes` are moved more often."""

    def __init__(self, tree: Tree, draft: Draft, stakes: np.ndarray, seed: int) -> None:
        self._tree = tree
        self._draft = draft
        self._random = random.Random(seed)
        self._slots = range(tree.topology.radios.shared_slots, draft.length)
        self._parent: list[int] = tree.parent.tolist()
        shares = np.sqrt(stakes[tree.radios] / max(stakes.max(), 1e-300)) + 1e-3
        self._summed_shares = list(itertools.accumulate(shares.tolist()))
        self._using: list[list[int]] = [[] for _ in tree.names]  # by node: senders with cells there
        for sender in tree.radios:
            self._using[sender].append(sender)
            self._using[self._parent[sender]].append(sender)
        self._log: list[tuple[bool, Cell]] = []  # whether each cell was added, or removed

    def draw(self) -> Move | None:
        """The draft stays as it is. None if the draw came to nothing."""
        (sender,) = self._random.choices(self._tree.radios, cum_weights=self._summed_shares)
        source = self._random.choice(list(self._draft.slots[sender]))
        target = self._target(sender, source)
        if target in self._draft.slots[sender]:
            self._remove(sender, target)
            self._refill(but=sender)
        elif self._random.random() < 0.5:
            self._force(sender, target)
            self._refill()
        else:
            self._exchange(sender, source, target)
            self._refill()
        move = self._net_change()
        is_whole = not any(map(self._draft.has_too_few, _losers(move)))
        self._undo()
        return move if is_whole and (move.added or move.removed) else None

    def make(self, move: Move) -> bool:
        """False, with the draft as it was, if other moves have taken its room since."""
        for sender, slot in move.removed:
            self._remove(sender, slot)
        if all(self._add(sender, slot) for sender, slot in move.added):
            self._log.clear()
            return True
        self._undo()
        return False

    def _target(self, sender: int, source: int) -> int:
        """Any slot, one near `source`, or one just before a cell of the parent."""
        parent = self._parent[sender]
        way = self._random.randrange(3)
        if way == 0:
            slot = source + self._random.randint(-_NEAR, _NEAR)
        elif way == 1 and parent < self._tree.size and self._draft.slots[parent]:
            onward = self._random.choice(list(self._draft.slots[parent]))
            slot = onward - int(self._tree.takes[sender]) - self._random.randrange(2)
        else:
            return self._random.choice(self._slots)
        return max(slot % self._draft.length, self._slots.start)

    def _exchange(self, sender: int, source: int, target: int) -> None:
        """Move its cell to `target`; those in its way go to `source`, and so on."""
        self._remove(sender, source)
        waiting = [(sender, target, source)]
        for _ in range(_LONGEST_CHAIN):
            if not waiting:
                break
            sender, target, source = waiting.pop(0)
            if target not in self._draft.slots[sender]:
                waiting += [(other, source, target) for other in self._force(sender, target)]

    def _force(self, sender: int, slot: int) -> list[int]:
        """Give it a cell, and return the senders that lost theirs in that slot."""
        draft = self._draft
        ousted = []
        while crowd := draft.crowding(sender, slot):
            ousted.append(self._random.choice(list(members(crowd))))
            self._remove(ousted[-1], slot)
        by_channel = draft.jamming(sender, slot)
        if all(by_channel):
            self._random.shuffle(by_channel)
            for other in members(min(by_channel, key=int.bit_count)):
                ousted.append(other)
                self._remove(other, slot)
        for _ in range(2):  # once for each end of the link
            node = draft.spending.lacking(sender)
            if node is not None and draft.slots[other := self._random.choice(self._using[node])]:
                self._remove(other, self._random.choice(list(draft.slots[other])))
        self._add(sender, slot)
        return ousted

    def _refill(self, but: int | None = None) -> None:
        """Offer the room of the removed cells to the senders at their two ends."""
        for is_added, cell in list(self._log):
            if not is_added:
                near = self._using[cell.sender] + self._using[self._parent[cell.sender]]
                for sender in self._random.sample(near, min(len(near), _MOST_REFILLS)):
                    if sender != but:
                        self._add(sender, cell.slot)

    def _add(self, sender: int, slot: int) -> bool:
        channel = self._draft.free_channel(sender, slot)
        if channel is None:
            return False
        cell = Cell(sender, slot, channel)
        self._draft.add(cell)
        self._log.append((True, cell))
        return True

    def _remove(self, sender: int, slot: int) -> None:
        self._log.append((False, self._draft.remove(sender, slot)))

    def _net_change(self) -> Move:
        changed: dict[tuple[int, int], bool] = {}
        for is_added, (sender, slot, _) in self._log:
            if changed.pop((sender, slot), None) is None:
                changed[sender, slot] = is_added
        return Move(
            removed=[place for place, is_added in changed.items() if not is_added],
            added=[place for place, is_added in changed.items() if is_added],
        )

    def _undo(self) -> None:
        while self._log:
            is_added, cell = self._log.pop()
            if is_added:
                self._draft.remove(cell.sender, cell.slot)
            else:
                self._draft.add(cell)
