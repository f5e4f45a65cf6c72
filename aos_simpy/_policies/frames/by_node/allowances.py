"""What a node may spend over a whole frame: cells, and charge from its battery."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.energy import Activity
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.shared_cells import shared_activity

_ROUNDING = 1e-9


class _Allowance(NamedTuple):
    """What each sender's cells use, as [sender, cells], and what each node has `left` at first."""

    at_sender: np.ndarray
    at_receiver: np.ndarray
    left: np.ndarray


class Spending:
    """Each sender's number of cells, and what the nodes have `left` of each allowance."""

    def __init__(self, tree: Tree, length: int) -> None:
        allowances = _allowances(tree, length)
        self.cells = [0] * tree.size
        self._most_cells = most_cells(tree, length)
        self._parent = tree.parent.tolist()
        self._left = [allowance.left.tolist() for allowance in allowances]
        self._steps = [(np.diff(a.at_sender), np.diff(a.at_receiver)) for a in allowances]

    def lacking(self, sender: int) -> int | None:
        """The node that cannot afford one more cell for `sender`, if there is one."""
        cells = self.cells[sender]
        if cells >= self._most_cells:
            return sender
        parent = self._parent[sender]
        for left, (at_sender, at_receiver) in zip(self._left, self._steps, strict=True):
            if at_sender[sender, cells] > left[sender] + _ROUNDING:
                return sender
            if at_receiver[sender, cells] > left[parent] + _ROUNDING:
                return parent
        return None

    def add(self, sender: int) -> None:
        self._spend(sender, 1)
        self.cells[sender] += 1

    def remove(self, sender: int) -> None:
        self.cells[sender] -= 1
        self._spend(sender, -1)

    def _spend(self, sender: int, sign: int) -> None:
        cells = self.cells[sender]
        for left, (at_sender, at_receiver) in zip(self._left, self._steps, strict=True):
            left[sender] -= sign * at_sender[sender, cells]
            left[self._parent[sender]] -= sign * at_receiver[sender, cells]


def most_cells(tree: Tree, length: int) -> int:
    """That one sender can have."""
    radios = tree.topology.radios
    return min(length, radios.max_cells or length) - radios.shared_slots


def least_cells(tree: Tree, length: int) -> np.ndarray:
    """By sender: one; or where queues must last a lifetime, one for each attempt of each packet."""
    carries_all = must_last(tree) and tree.topology.buffers.is_fifo
    needed = np.ceil(carries_all * tree.load * length - _ROUNDING).astype(int)
    return np.maximum(needed, 1) * ~tree.wired


def keeps_to_budget(tree: Tree, length: int, cells: np.ndarray) -> bool:
    """Whether a frame with these numbers of cells, by sender, would do for the lifetimes."""
    if not must_last(tree):
        return True
    lasts = highest_currents(tree, length, cells / length) <= most_currents(tree)
    return bool(lasts.all() and (cells >= least_cells(tree, length)).all())


def must_last(tree: Tree) -> bool:
    return bool(np.isfinite(most_currents(tree)).any())


def _allowances(tree: Tree, length: int) -> list[_Allowance]:
    radios = tree.topology.radios
    cells = np.tile(np.arange(most_cells(tree, length) + 1), (tree.size, 1))
    if must_last(tree) and tree.topology.buffers.is_fifo:
        # The cells that the traffic needs are paid for at once, so no drop can save charge.
        cells = np.maximum(cells, least_cells(tree, length)[:, None])
    found = []
    if radios.max_cells:
        most = np.full(len(tree.names), radios.max_cells - radios.shared_slots)
        found.append(_allowance(tree, cells, cells, most))
    if must_last(tree):
        shares = cells / length
        at_sender, at_receiver = added_currents(tree, most_attempts(tree, shares), shares)
        most = most_currents(tree) - idle_currents(tree, length)
        found.append(_allowance(tree, at_sender, at_receiver, most))
    return found


def _allowance(
    tree: Tree, at_sender: np.ndarray, at_receiver: np.ndarray, most: np.ndarray
) -> _Allowance:
    left = most - np.bincount(tree.parent, at_receiver[:, 0], len(tree.names))
    left[: tree.size] -= at_sender[:, 0]
    return _Allowance(at_sender, at_receiver, left)


def most_currents(tree: Tree) -> np.ndarray:
    """By node, in µA."""
    batteries = (tree.topology.nodes[name].battery for name in tree.names)
    return np.array([battery.most_current if battery else np.inf for battery in batteries])


def idle_currents(tree: Tree, length: int) -> np.ndarray:
    """By node, in µA, with the shared cells alone."""
    topology = tree.topology
    near = routing.wireless_neighbours(topology)
    return np.array(
        [_current(tree, shared_activity(topology, length, len(near[name]))) for name in tree.names]
    )


def node_currents(tree: Tree, length: int, cells: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """[node, case] in µA, for each sender's `cells` in a slot, and `sent[sender, case]` there."""
    at_sender, at_receiver = added_currents(tree, sent, cells[:, None])
    currents = np.repeat(idle_currents(tree, length)[:, None], sent.shape[1], axis=1)
    currents[: tree.size] += at_sender
    np.add.at(currents, tree.parent, at_receiver)
    return currents


def highest_currents(tree: Tree, length: int, cells: np.ndarray) -> np.ndarray:
    """By node, with the `most_attempts`."""
    return node_currents(tree, length, cells, most_attempts(tree, cells[:, None]))[:, 0]


def _current(tree: Tree, activity: Activity) -> np.ndarray:
    assert tree.topology.slot_seconds
    return np.asarray(tree.topology.charges.in_a_slot(activity) / tree.topology.slot_seconds)


def added_currents(tree: Tree, sent: np.ndarray, cells: np.ndarray) -> list[np.ndarray]:
    """At senders and at their receivers, for these attempts and cells in a slot, by sender."""
    crossings = tree.crossings_at(cells)
    received = sent * crossings.heard / crossings.attempts
    asleep = _current(tree, Activity())
    return [
        _current(tree, Activity(sending=sent)) - asleep,
        _current(tree, Activity(receiving=received, listening=cells - received)) - asleep,
    ]


def most_attempts(tree: Tree, cells: np.ndarray) -> np.ndarray:
    """[sender, cells], in a slot. No placing of the cells, here or below, makes them more."""
    rate = tree.own_rate[:, None]
    crossings = tree.crossings_at(cells, own=True)
    own = rate * crossings.attempts
    relayed = tree.packets[:, None] * tree.crossings_at(cells).attempts - own
    if not tree.topology.buffers.is_fifo:
        # Updates that come while one waits go as one. That is rarest if cells are evenly spaced,
        # and if no packet is given up.
        comes = 1 - (1 - rate) ** (1 / np.maximum(cells, _ROUNDING))
        busy = comes / (comes + (1 - comes) * crossings.leaves)
        is_random = np.array([[_has_one_chance(sensor)] for sensor in tree.sensors])
        own = np.where(is_random, np.minimum(own, cells * busy), own)
    return np.minimum(own + relayed, cells)


def _has_one_chance(sensor: SensorSpec | None) -> bool:
    """Of an update, in every slot. A period or a chain may space them so that none meet."""
    return bool(sensor and not sensor.period and len(set(sensor.arrival or ())) == 1)
