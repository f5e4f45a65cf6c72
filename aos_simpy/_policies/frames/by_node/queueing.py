"""How a sender's packets hold each other up, by the number of cells that it has.

These are the usual approximations for a queue by itself. They only guide the search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._policies.frames.by_node.tree import Tree

_LONGEST_QUEUE = 1000  # a longer one is taken as this long
_STEPS = 12  # toward the number of origins that wait at once
_TINY = 1e-12


class Queueing(NamedTuple):
    """[sender, cells], from no cells up. A wire has a cell in every slot, and no queue."""

    chance: np.ndarray  # that a cell brings one given waiting packet to the receiver
    kept: np.ndarray  # the share of its packets that arrive there, or are replaced by newer ones
    passed_on: np.ndarray  # the share that arrive

    def waits(self, length: int) -> np.ndarray:
        """The mean slots that a packet waits, if the cells are evenly spaced."""
        cells = np.maximum(np.arange(self.chance.shape[1]), _TINY)
        return length / cells * (1 / self.chance - 0.5)


def queueing(tree: Tree, length: int, most: int, passed_on: np.ndarray | None = None) -> Queueing:
    """For up to `most` cells, where the senders below have `passed_on` these shares."""
    packets = tree.packets if passed_on is None else tree.sum_below(tree.own_rate, passed_on)
    cells = np.maximum(np.arange(most + 1), _TINY) / length
    crossings = tree.crossings_at(np.broadcast_to(cells, (tree.size, len(cells))))
    attempts = crossings.attempts
    load = np.maximum(packets[:, None] * attempts / cells, _TINY) * ~tree.wired[:, None] + _TINY
    # The mean of the squared variations of arrivals and service, as in Kingman's formula.
    variation = np.clip((_irregularity(tree)[:, None] + 1 - 1 / attempts) / 2, 0.05, 1)
    if tree.topology.buffers.is_fifo:
        ahead, overflowed = _in_fifo(load, variation, tree.topology.buffers.size)
        kept = 1 - overflowed
        passing = kept
    else:
        ahead, replaced = _among_newest(load, variation, _origins(tree)[:, None])
        kept = np.ones_like(load)
        passing = 1 - replaced
    arriving = 1 - crossings.lost
    chance = 1 / (crossings.attempts_to_arrive + ahead * attempts)
    return Queueing(chance=chance, kept=kept * arriving, passed_on=passing * arriving)


def _origins(tree: Tree) -> np.ndarray:
    """As many equal ones as would meet at each sender as often as the real ones do."""
    squares = tree.sum_below(tree.own_rate**2)
    return np.maximum(tree.sum_below(tree.own_rate) ** 2 / np.maximum(squares, _TINY**2), 1)


def _irregularity(tree: Tree) -> np.ndarray:
    """The squared variation of the gaps between a sender's packets: 1 if they come at random."""
    chances = [max(s.arrival or [0]) if s else 0 for s in tree.sensors]
    regular = tree.sum_below(tree.own_rate**2 * chances)
    return 1 - regular / np.maximum(tree.sum_below(tree.own_rate) ** 2, _TINY**2)


def _in_fifo(load: np.ndarray, variation: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The packets ahead of one that joins, and the share that find no room.

    Lengths are taken to fall off by a constant ratio: from 0, or under overload from `size`.
    """
    size = min(size, _LONGEST_QUEUE)
    is_over = load > 1
    light = np.minimum(np.minimum(load, 1 / load), 1 - 1e-5)
    ratio = variation * light / (1 - light + variation * light)
    mean = ratio / (1 - ratio) - size * ratio**size / (1 - ratio**size)
    at_near_end = (1 - ratio) / (1 - ratio ** (size + 1))
    full = np.where(is_over, at_near_end, at_near_end * ratio**size)
    overflowed = np.maximum(variation * full, 1 - 1 / load)
    return np.maximum(np.where(is_over, size - 1 - mean, mean), 0), overflowed


def _among_newest(
    load: np.ndarray, variation: np.ndarray, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The other origins' packets ahead of one, and the share that a newer one replaces."""
    waiting = np.zeros_like(load)  # the share of the time in which an origin has a packet here
    for _ in range(_STEPS):
        ahead = (origins - 1) * waiting * variation
        while_it_waits = load / origins * (0.5 + ahead)
        waiting = while_it_waits / (1 + while_it_waits)
    return (origins - 1) * waiting * variation * 2, np.maximum(waiting, 1 - 1 / load)
