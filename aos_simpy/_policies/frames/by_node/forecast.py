"""A quick estimate of a frame's cost, and of what changes to it would save.

It follows one packet to the sink, as if each cell let it through with a fixed chance. Where
packets seldom meet, that is exact. A change at a sender concerns only the senders below it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._policies.frames.by_node.lateness import Lateness
from aos_simpy._policies.frames.by_node.queueing import Queueing
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.dues import dues_of
from aos_simpy._policies.frames.lags import Lag

Change = Sequence[tuple[int, int]]  # each (sender, slot) gains a cell, or loses the one it has
_OVERHEAD = 100  # rows that take as long as NumPy's calls do by themselves


class _Branches(NamedTuple):
    """A row for each sender that each change concerns. Arrays by slot are [slot, row]."""

    change: np.ndarray
    sender: np.ndarray
    sends: np.ndarray
    mean: np.ndarray  # of the slots to the sink, for a packet that is first ready in that slot
    square: np.ndarray
    kept: np.ndarray
    cost: np.ndarray  # of the sender's own sensor


class Forecast:
    """`cells` are the (sender, slot) of the frame at the start."""

    def __init__(
        self, tree: Tree, lateness: Lateness, queues: Queueing, length: int, cells: Change
    ) -> None:
        self._tree = tree
        self._lateness = lateness
        self._queues = queues
        self._length = length
        self._ready = _ready_shares(tree, length)
        self._sends = np.tile(tree.wired, (length, 1))
        nodes = len(tree.names)  # a sink's entries stay as they are
        self._mean = np.zeros((length, nodes))
        self._square = np.zeros((length, nodes))
        self._kept = np.ones(nodes)
        self._costs = np.zeros(tree.size)
        self._ends = (np.arange(tree.size) + tree.below).tolist()
        self.work = 0  # numbers worked out so far
        self._tried = self._work_out([cells], everyone=True)
        self.keep(0)

    @property
    def cost(self) -> float:
        return float(self._costs.sum())

    def savings(self, changes: Sequence[Change]) -> np.ndarray:
        """Of each change by itself."""
        tried = self._tried = self._work_out(changes)
        return np.bincount(tried.change, self._costs[tried.sender] - tried.cost, len(changes))

    def concerned(self, change: int) -> np.ndarray:
        """The senders whose cost depends on one of the changes last given to `savings`."""
        return self._tried.sender[self._tried.change == change]

    def keep(self, change: int) -> None:
        """Make that change. The others stay valid, if they concern none of the same senders."""
        tried = self._tried
        rows = np.flatnonzero(tried.change == change)
        senders = tried.sender[rows]
        self._sends[:, senders] = tried.sends[:, rows]
        self._mean[:, senders] = tried.mean[:, rows]
        self._square[:, senders] = tried.square[:, rows]
        self._kept[senders] = tried.kept[rows]
        self._costs[senders] = tried.cost[rows]

    def _work_out(self, changes: Sequence[Change], everyone: bool = False) -> _Branches:
        tree = self._tree
        change, sender, parent_row, flips = self._lay_out(changes, everyone)
        sends = self._sends[:, sender]
        sends[flips] ^= True
        cells = np.minimum(sends.sum(axis=0), self._queues.chance.shape[1] - 1)
        chance = self._queues.chance[sender, cells] * sends
        # Each row starts with its parent's figures, which are renewed if the parent has a row.
        parent = tree.parent[sender]
        mean = self._mean[:, parent]
        square = self._square[:, parent]
        kept = self._kept[parent]
        depth = tree.depth[sender]
        for level in np.unique(depth):
            renewed = np.flatnonzero((depth == level) & (parent_row >= 0))
            mean[:, renewed] = mean[:, parent_row[renewed]]
            square[:, renewed] = square[:, parent_row[renewed]]
            kept[renewed] = kept[parent_row[renewed]]
            rows = np.flatnonzero(depth == level)
            kept[rows] *= self._queues.kept[sender[rows], cells[rows]]
            mean[:, rows], square[:, rows] = _one_hop_more(
                chance[:, rows], tree.takes[sender[rows]], mean[:, rows], square[:, rows]
            )
            self.work += self._length * (len(rows) + _OVERHEAD)
        ready = self._ready[:, sender]
        own_mean = (ready * mean).sum(axis=0)
        own_square = (ready * square).sum(axis=0)
        cost = self._lateness.cost(sender, own_mean, own_square, kept)
        return _Branches(change, sender, sends, mean, square, kept, cost)

    def _lay_out(
        self, changes: Sequence[Change], everyone: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[list[int], list[int]]]:
        """By row: its change, its sender, and its parent's row or -1. Then the cells that flip."""
        tree = self._tree
        branches = []  # each one's change, first sender, and the number of senders
        flips: tuple[list[int], list[int]] = ([], [])
        rows = 0
        for number, change in enumerate(changes):
            first = end = 0
            if everyone:
                end = tree.size
                branches.append((number, 0, end))
                rows += end
            for sender, slot in sorted(change):
                if sender >= end:
                    first, end = sender, self._ends[sender]
                    branches.append((number, first, end - first))
                    rows += end - first
                flips[0].append(slot)
                flips[1].append(rows - end + sender)
        numbers, firsts, sizes = np.array(branches).T
        first_sender = np.repeat(firsts, sizes)
        shift = np.repeat(np.cumsum(sizes) - sizes, sizes) - first_sender  # from sender to row
        senders = np.arange(rows) - shift
        parents = tree.parent[senders]
        has_row = (parents >= first_sender) & (parents < tree.size)
        return np.repeat(numbers, sizes), senders, np.where(has_row, parents + shift, -1), flips


def _one_hop_more(
    chance: np.ndarray, takes: np.ndarray, mean: np.ndarray, square: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two moments at a sender, from those at its receiver."""
    length = len(chance)
    there = (np.arange(length)[:, None] + takes) % length
    mean = np.take_along_axis(mean, there, axis=0)
    square = np.take_along_axis(square, there, axis=0)
    stays = 1 - chance
    stays_to_end = np.cumprod(stays[::-1], axis=0)[::-1]
    own_mean = _round_the_frame(chance * (takes + mean) + stays, stays, stays_to_end)
    if_sent = takes**2 + 2 * takes * mean + square
    if_kept = 1 + 2 * np.roll(own_mean, -1, axis=0)
    return own_mean, _round_the_frame(chance * if_sent + stays * if_kept, stays, stays_to_end)


def _round_the_frame(gain: np.ndarray, stays: np.ndarray, stays_to_end: np.ndarray) -> np.ndarray:
    """Solve x[t] = gain[t] + stays[t] * x[t + 1], where the first slot follows the last."""
    for slot in reversed(range(len(gain) - 1)):
        gain[slot] += stays[slot] * gain[slot + 1]
    return gain + stays_to_end * gain[0] / np.maximum(1 - stays_to_end[0], 1e-15)


def _ready_shares(tree: Tree, length: int) -> np.ndarray:
    """[slot, sender]: the share of its own updates that can first be sent in that slot."""
    shares = np.full((length, tree.size), 1 / length)
    for sender, sensor in enumerate(tree.sensors):
        if sensor and (dues := dues_of(sensor, Lag())):
            due = dues.shares(length)
            shares[:, sender] = np.roll(due / due.sum(), tree.slots_until_ready(sender))
    return shares
