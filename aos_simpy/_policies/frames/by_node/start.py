"""A first frame of some length: how many cells each sender gets, and where they go."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._policies.frames.airspace import Airspace
from aos_simpy._policies.frames.by_node.allowances import Spending, least_cells, most_cells
from aos_simpy._policies.frames.by_node.lateness import Lateness
from aos_simpy._policies.frames.by_node.phases import meet_phases
from aos_simpy._policies.frames.by_node.queueing import Queueing, queueing
from aos_simpy._policies.frames.by_node.tree import Tree

_GOLDEN = 0.6180339887  # its multiples spread evenly
_MOST_CELLS = 20_000  # in a frame, unless the senders need more for
_CELLS_EACH = 8  # this many each
_SPREAD = 1.5  # a delay's mean square, as a multiple of its squared mean
_NUDGE = 1.1  # of a delay, to find the cost's slope
_KEPT_NUDGE = 0.01


class Cell(NamedTuple):
    sender: int
    slot: int
    channel: int


class Start(NamedTuple):
    length: int
    cells: list[Cell]
    queues: Queueing
    stakes: np.ndarray  # by sender: about what the waits there cost


class Starts:
    def __init__(self, tree: Tree, lateness: Lateness) -> None:
        self._tree = tree
        self._lateness = lateness
        self._near = routing.wireless_neighbours(tree.topology)
        self._limits_of: dict[int, list[int]] = defaultdict(list)
        for number, limit in enumerate(tree.limits):
            for link in limit.links:
                self._limits_of[tree.number[link.sender]].append(number)

    def of_length(self, length: int, meets_phases: bool = False) -> Start | None:
        """None if some sender gets no cell."""
        tree = self._tree
        if length < tree.shortest_length:
            return None
        air = Airspace(tree.topology, self._near, tree.capacity, length)
        queues = queueing(tree, length, most_cells(tree, length))
        cells = np.full(tree.size, max(most_cells(tree, length) // _CELLS_EACH, 1))
        met = meet_phases(tree, air) if meets_phases else []
        order: list[int] = []
        for _ in range(2):  # what a sender's wait costs depends on the others' waits
            shared_out = self._share_out(length, self._costs(length, queues, cells), met)
            if shared_out is None:
                return None
            order = shared_out
            cells = np.bincount(met + order, minlength=tree.size)
            cells[tree.wired] = most_cells(tree, length)
            passed_on = queues.passed_on[np.arange(tree.size), cells]
            queues = queueing(tree, length, most_cells(tree, length), passed_on)
        self._place(air, order)
        placed = [Cell(tree.number[hop.link.sender], *place) for *place, hop in air.cells]
        if len({cell.sender for cell in placed}) < len(tree.radios):
            return None
        stakes = self._costs(length, queues, cells)[np.arange(tree.size), cells]
        return Start(length, placed, queues, stakes)

    def _costs(self, length: int, queues: Queueing, cells: np.ndarray) -> np.ndarray:
        """[sender, cells]: what its waits and drops add, if the others have these `cells`."""
        tree = self._tree
        everyone = np.arange(tree.size)
        waits = queues.waits(length) * ~tree.wired[:, None]
        delay = tree.sum_above(waits[everyone, cells] + tree.takes) + 1

        def cost(delay: np.ndarray, kept: float) -> np.ndarray:
            square = _SPREAD * delay**2
            return self._lateness.cost(everyone, delay, square, np.full(tree.size, kept))

        usual = cost(delay, 1)
        # Where a penalty has stopped rising, or has yet to, its mean slope still points the way.
        slope = (cost(_NUDGE * delay, 1) - usual) / ((_NUDGE - 1) * delay)
        for_a_slot = tree.sum_below(np.maximum(slope, usual / delay / 2))
        for_drops = tree.sum_below(np.maximum(cost(delay, 1 - _KEPT_NUDGE) - usual, 0))
        drops = 1 / np.maximum(queues.kept, 1e-12) - 1
        return for_a_slot[:, None] * waits + for_drops[:, None] / _KEPT_NUDGE * drops

    def _share_out(self, length: int, costs: np.ndarray, had: list[int]) -> list[int] | None:
        """The sender of each cell besides those it `had`: the least, then the most useful."""
        tree = self._tree
        spending = Spending(tree, length)
        slots = length - tree.topology.radios.shared_slots
        room = [limit.room * slots for limit in tree.limits]

        def give(sender: int) -> bool:
            limits = self._limits_of[sender]
            if spending.lacking(sender) is not None or not all(room[n] for n in limits):
                return False
            spending.add(sender)
            for limit in limits:
                room[limit] -= 1
            return True

        lacking = least_cells(tree, length) - np.bincount(had, minlength=tree.size)
        order = [
            n for turn in range(lacking.max()) for n in np.flatnonzero(lacking > turn).tolist()
        ]
        if not all(map(give, had + order)):
            return None
        savings = np.pad(-np.diff(costs), ((0, 0), (0, 1)))
        wanting = [(-savings[sender, spending.cells[sender]], sender) for sender in tree.radios]
        heapq.heapify(wanting)
        while wanting and len(order) < max(_MOST_CELLS, _CELLS_EACH * tree.size):
            loss, sender = heapq.heappop(wanting)
            if loss < 0 and give(sender):
                order.append(sender)
                heapq.heappush(wanting, (-savings[sender, spending.cells[sender]], sender))
        return order

    def _place(self, air: Airspace, order: list[int]) -> None:
        """Each cell takes the last free slot up to its time, so the least useful lose theirs."""
        tree = self._tree
        times = self._times(air.length, np.bincount(order, minlength=tree.size))
        for sender in order:
            air.take(tree.carried[sender][0], next(times[sender]))

    def _times(self, length: int, cells: np.ndarray) -> list[Iterator[int]]:
        """For each sender's cells: evenly spaced, and where that can be, just before its parent's.

        They come in an order of which every start is about evenly spaced too.
        """
        tree = self._tree
        times: list[np.ndarray] = []
        for sender, parent in enumerate(tree.parent):
            own = (np.arange(cells[sender]) + sender * _GOLDEN % 1) * length / max(cells[sender], 1)
            onward = times[parent] if parent < tree.size else own[:0]
            if tree.wired[sender]:
                own = onward
            elif len(onward) and len(own):
                onward = np.sort(onward % length)
                nearest = onward[onward.searchsorted(own) % len(onward)]
                own = nearest if len(own) <= len(onward) else own + nearest[0] - own[0]
            times.append(own.astype(int) - tree.takes[sender])
        mixed = (own[np.argsort(np.argsort(np.arange(len(own)) * _GOLDEN % 1))] for own in times)
        return [iter(own.tolist()) for own in mixed]
