"""Frames tried on one sample of the traffic, packet by packet, to choose among them.

The engines step through every slot of the whole network. Here each sender is run by itself, from
the leaves up, and idle time is skipped, which is quick enough without a compiler.
"""

from __future__ import annotations

import bisect
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_simpy._policies.frames.by_node.crossings import too_slow_for
from aos_simpy._policies.frames.by_node.sample import (
    BATCHES,
    LONGEST_PATH,
    SensorSample,
    draw_sample,
)
from aos_simpy._policies.frames.by_node.tree import Tree

_WARM_UP = 4  # batches that are not counted
_READY, _ORIGIN, _STAMP = range(3)  # the columns of packets; the first is a slot


class Turn(NamedTuple):
    """An open cell. Its `origin`, if any, is the number of that sensor's node."""

    sender: int
    slot: int
    channel: int
    origin: int | None = None


class Option(NamedTuple):
    """A frame to try."""

    length: int
    turns: list[Turn]


class Outcome(NamedTuple):
    costs: np.ndarray  # by batch
    sent: Counter[tuple[int, int, int]]  # by sender, slot and origin
    attempts: np.ndarray  # [sender, batch], in a slot

    @property
    def cost(self) -> float:
        return float(self.costs.mean())

    def is_clearly_below(self, other: Outcome, by: float = 0) -> bool:
        """By this share, and a standard error more."""
        unit = max(self.cost, other.cost) or 1  # so that squares stay finite
        saved = (other.costs - self.costs) / unit
        return bool(saved.mean() - by > saved.std(ddof=1) / math.sqrt(len(saved)))


@dataclass(slots=True)
class _Packet:
    origin: int
    stamp: int
    attempts: int = 0
    has_arrived: bool = False


class Trial:
    def __init__(self, tree: Tree, slots: int) -> None:
        self._tree = tree
        self._batch = math.ceil(slots / BATCHES)
        self._slots = self._batch * BATCHES
        self._sample = draw_sample(tree.sensors, self._slots)

    @property
    def shows_the_long_run(self) -> bool:
        """Whether its traffic has passed through the chains' states often enough."""
        return not too_slow_for(min(self._slots, LONGEST_PATH), filter(None, self._tree.sensors))

    def run(self, length: int, turns: Iterable[Turn]) -> Outcome:
        tree = self._tree
        by_sender: list[dict[int, list]] = [defaultdict(list) for _ in range(tree.size)]
        for turn in turns:
            by_sender[turn.sender][turn.slot].append(turn.origin)
        # By node, the packets that come to it.
        come: list[list[np.ndarray]] = [[np.zeros((0, 3), dtype=int)] for _ in tree.names]
        sent: Counter[tuple[int, int, int]] = Counter()
        attempts = np.zeros((tree.size, BATCHES))
        for sender in reversed(range(tree.size)):
            if own := self._sample[sender]:
                ready = own.stamps + tree.slots_until_ready(sender)
                origin = np.full_like(own.stamps, sender)
                come[sender].append(np.column_stack((ready, origin, own.stamps)))
            packets = _in_order(come[sender])
            come[sender] = []
            if tree.wired[sender]:
                packets[:, _READY] += round(1 / tree.success[sender] - 1)  # its mean wait
            else:
                packets, used = self._send(sender, packets, length, by_sender[sender], sent)
                attempts[sender] = np.bincount(used // self._batch, minlength=BATCHES)
            packets[:, _READY] += tree.takes[sender]
            come[tree.parent[sender]].append(packets)
        delivered = _in_order([part for at_sink in come[tree.size :] for part in at_sink])
        return Outcome(self._costs(delivered), sent, attempts[:, _WARM_UP:] / self._batch)

    def _send(
        self, sender: int, packets: np.ndarray, length: int, turns: dict[int, list], sent: Counter
    ) -> tuple[np.ndarray, np.ndarray]:
        """The packets that get through, with the slots in which they do; and each attempt's."""
        buffers = self._tree.topology.buffers
        is_fifo = buffers.is_fifo
        most_attempts = math.inf if buffers.retries is None else 1 + buffers.retries
        link = self._tree.links[sender]
        own = self._sample[sender]
        has_own_losses = bool(own and min(own.sensor.success) < 1)
        # Each flow has its own draws, so that its packets meet the same luck in every frame.
        flows = range(sender, sender + self._tree.below[sender])
        draws = {origin: random.Random(f"{sender} {origin}").random for origin in flows}
        slots = sorted(turns)
        coming = [*packets.tolist(), [self._slots, 0, 0]]
        taken = 0
        waiting: dict[int, _Packet] = {}  # from the longest wait down; by origin, unless FIFO
        through = []
        used = []
        slot = -1
        while slots:
            slot = _next_turn(
                slot + 1 if waiting else max(coming[taken][_READY], slot + 1), slots, length
            )
            if slot >= self._slots:
                break
            while coming[taken][_READY] <= slot:
                _, origin, stamp = coming[taken]
                taken += 1
                if not is_fifo:
                    waiting[origin] = _Packet(origin, stamp)
                elif len(waiting) < buffers.size:
                    waiting[taken] = _Packet(origin, stamp)
            for key in _chosen(turns[slot % length], waiting):
                packet = waiting[key]
                origin = packet.origin
                packet.attempts += 1
                used.append(slot)
                sent[sender, slot % length, origin] += 1
                success = link.success
                if own and has_own_losses and origin == sender:
                    success *= own.sensor.success[own.states(slot)]
                luck = draws[origin]()
                if luck < success and not packet.has_arrived:
                    packet.has_arrived = True
                    through.append((slot, origin, packet.stamp))
                if luck < success * link.ack_success or packet.attempts >= most_attempts:
                    del waiting[key]
        return np.array(through, dtype=int).reshape(-1, 3), np.array(used, dtype=int)

    def _costs(self, delivered: np.ndarray) -> np.ndarray:
        delivered = delivered[np.argsort(delivered[:, _ORIGIN], kind="stable")]
        ends = delivered[:, _ORIGIN].searchsorted(np.arange(self._tree.size + 1))
        costs = np.zeros(BATCHES)
        for origin, own in enumerate(self._sample):
            if own and own.sensor.mean_weight:
                costs += self._paid(own, delivered[ends[origin] : ends[origin + 1]])
        return costs[_WARM_UP:] / self._batch

    def _paid(self, own: SensorSample, delivered: np.ndarray) -> np.ndarray:
        """By batch. Between two deliveries, the age counts from one slot."""
        penalty = own.sensor.cost_of_age
        edges = np.minimum([0, *delivered[:, _READY], self._slots], self._slots)
        held = np.array([-1, *delivered[:, _STAMP]])
        if penalty.age == "aoi":
            since = held + 1
        else:
            since = np.append(own.stamps, self._slots)[own.stamps.searchsorted(held, "right")]
        starts = np.maximum(edges[:-1], since + 1)
        spans = np.maximum(edges[1:] - starts, 0)
        slots = np.arange(spans.sum()) + np.repeat(starts - np.cumsum(spans) + spans, spans)
        paid = penalty(slots - np.repeat(since, spans)) - penalty(np.zeros(1, dtype=int))
        weights = np.array(own.sensor.weights)[own.states(slots)]
        return np.bincount(slots // self._batch, weights * paid, BATCHES)


def _in_order(parts: list[np.ndarray]) -> np.ndarray:
    packets = np.concatenate(parts)
    return packets[np.argsort(packets[:, _READY], kind="stable")]


def _next_turn(time: int, slots: list[int], length: int) -> int:
    rounds, slot = divmod(time, length)
    place = bisect.bisect_left(slots, slot)
    return rounds * length + (slots[place] if place < len(slots) else length + slots[0])


def _chosen(origins: list, waiting: dict[int, _Packet]) -> list[int]:
    """The keys of the packets that go in a slot's cells, which name these origins or None."""
    if len(origins) == 1:  # as nearly always, and this is much quicker
        return [origins[0] if origins[0] in waiting else next(iter(waiting))]
    named = [origin for origin in origins if origin in waiting]
    return [*named, *(key for key in waiting if key not in named)][: len(origins)]
