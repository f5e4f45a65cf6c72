"""Queues that are overloaded, or that forget their past too slowly for a run."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from aos_simpy._errors import some
from aos_simpy._measures import queue_sums as tally
from aos_simpy._measures.queue_sums import QueueSums
from aos_simpy._measures.rounding import percent
from aos_simpy._measures.sums import RunSums
from aos_simpy._notices import Notice, NoticeKind

NEWEST_INSTEAD = 'or keep only the newest updates, with buffer = "newest"'
_CLEARLY_OVER = 1.005  # the least load that reads as above 1
_HUGE_LOAD = 100  # which needs no decimals
_DEVIATIONS = 3
_TINY = 1e-12


def queues_of(runs: Sequence[RunSums]) -> QueueSums:
    """The sums of all replications; with no row, unless they are under FIFO."""
    return tally.pooled([tally.NO_QUEUE_SUMS, *(sums.queues for sums in runs if sums.queues)])


def senders_of(sums: RunSums) -> list[list[Hashable]]:
    """For each sensor, the nodes that its packets wait at."""
    if sums.network:
        return [[link.sender for link in route] for route in sums.network.routes]
    return [[sensor.name] for sensor in sums.sensors]


def filled_nodes(runs: Sequence[RunSums]) -> set[Hashable]:
    """Those whose queue has overflowed, or is plainly on its way to."""
    queues = queues_of(runs)
    rows = [*np.flatnonzero(queues.overflow), *_overloaded_rows(queues, runs[0].buffers.size)]
    return {queues.nodes[row] for row in rows}


def _overloaded_rows(queues: QueueSums, size: int) -> np.ndarray:
    is_mostly_full = queues.per_slot(queues.values[:, tally.LENGTH]) > size / 2
    is_over = (queues.load > _CLEARLY_OVER) | ((queues.load > 1) & is_mostly_full)
    return np.flatnonzero(is_over & (_is_filling(queues) | (queues.overflow > 0)))


def overloads(runs: Sequence[RunSums]) -> list[Notice]:
    """One warning for them all, which describes the one with the most packets too many."""
    queues = queues_of(runs)
    overflowed = queues.values[:, tally.OVERFLOWED]
    rows = _overloaded_rows(queues, runs[0].buffers.size)
    if not len(rows):
        return []
    worst, *others = rows[np.argsort(-(overflowed + queues.growth)[rows], kind="stable")].tolist()
    facts = _stated(queues.load[worst])
    if _is_filling(queues)[worst]:
        facts += ", and it is still filling, so the cost grows with the length of the run"
    else:
        facts += f", and {percent(queues.overflow[worst])} of its packets found it full"
    remedy = _remedy(queues, worst, queues.nodes[worst] in _on_wires(runs[0]))
    text = f"the queue at {queues.nodes[worst]!r} is overloaded: {facts}; {remedy}"
    if others:
        text += f"; also overloaded: {some(queues.nodes[row] for row in others)}"
    return [Notice(NoticeKind.OVERLOAD, text)]


def _stated(load: float) -> str:
    if load == np.inf:
        return "no packet ever left it"
    if load <= _CLEARLY_OVER:
        return "its load is just above 1"
    return f"its load is {load:,.{2 if load < _HUGE_LOAD else 0}f}"


def _on_wires(sums: RunSums) -> set[Hashable]:
    routes = sums.network.routes if sums.network else []
    return {link.sender for route in routes for link in route if link.wired}


def _remedy(queues: QueueSums, row: int, is_on_wire: bool) -> str:
    sums = queues.values[row]
    attempts_needed = sums[tally.CAME] * sums[tally.SENT] / max(sums[tally.LEFT], 1)
    may_be_enough = attempts_needed <= sums[tally.SLOTS] + _DEVIATIONS * np.sqrt(attempts_needed)
    if is_on_wire:
        remedy = "its wire sends all that waits, so raise buffer_size or the wire's success"
    elif may_be_enough and sums[tally.SENT] < sums[tally.BUSY]:
        remedy = "give it more turns to send or fewer updates to carry"
    else:
        remedy = "even a turn in every slot is too few, so give it fewer updates to carry"
    return f"{remedy}, {NEWEST_INSTEAD}"


def queue_memory(runs: Sequence[RunSums]) -> float:
    """The `route_memories`, averaged by cost."""
    cost = runs[0].objective_by_sensor
    if not cost.any():  # no deadline has yet been missed
        cost = runs[0].by_sensor["weighted_aos"]
    if not (runs[0].queues and cost.any()):
        return 0
    return float(route_memories(runs) @ (cost / cost.sum()))


def route_memories(runs: Sequence[RunSums]) -> np.ndarray:
    """By sensor, the slots in which the slowest queue of its route forgets its length."""
    queues = queues_of(runs)
    wired = _on_wires(runs[0])
    # A wire empties its queue whenever it gets through.
    attempts = queues.values[:, tally.SENT] / np.maximum(queues.values[:, tally.LEFT], 1)
    is_wired = np.array([node in wired for node in queues.nodes], dtype=bool)
    slots = np.where(is_wired, attempts, _memories(queues, runs[0].buffers.size))
    memory = dict(zip(queues.nodes, slots, strict=True))
    return np.array([max(memory.get(node, 0) for node in route) for route in senders_of(runs[0])])


def _memories(queues: QueueSums, size: int) -> np.ndarray:
    """A length is about a random walk, which covers its own spread by drift or by chance."""
    mean = queues.per_slot(queues.values[:, tally.LENGTH])
    variance = (queues.per_slot(queues.values[:, tally.SQUARES]) - mean**2).clip(min=0)
    coming = queues.per_slot(queues.values[:, tally.CAME])
    leaving = queues.values[:, tally.LEFT] / np.maximum(queues.values[:, tally.BUSY], 1)
    drift = np.maximum(abs(coming - leaving), _TINY)
    step_variance = sum(chance * (1 - chance).clip(min=0) for chance in (coming, leaving))
    by_drift = 2 * np.sqrt(variance) / drift
    by_chance = 4 * variance / np.maximum(step_variance, _TINY)
    memory = np.where(_is_filling(queues), size / drift, np.minimum(by_drift, by_chance))
    never_changes = (drift <= _TINY) & (step_variance <= _TINY)
    return np.where(never_changes, 0, memory)


def _is_filling(queues: QueueSums) -> np.ndarray:
    """Whether each has grown by more than chance explains, and has hardly yet been full."""
    by_chance = _DEVIATIONS * np.sqrt(queues.values[:, tally.CAME])
    has_grown = queues.growth > np.maximum(by_chance, queues.values[:, tally.OVERFLOWED])
    return has_grown & (queues.load > 1)
