"""Drops that are too rare for a run to show their cost.

A sensor whose update is dropped stays out of date until its next one. Where updates are rare, one
drop can so cost as much as thousands of deliveries.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from aos_simpy._limits import MAX_SLOTS
from aos_simpy._measures import queue_sums as tally
from aos_simpy._measures.queue_doubts import queues_of, senders_of
from aos_simpy._measures.rare_events import Cause, as_equal_events
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import SensorSpec, is_periodic, mean_update_rate

# A drop's cost goes by the square of a gap, so it takes more of them than of other events.
_FEWEST_DROPS = 200
_ENOUGH_DROPS = 400
_SPREAD = 5  # half the 95% interval of one drop's cost, as a multiple of its mean
_DOUBT = 1.5  # three deviations of the root of a count
_WORTH_A_WARNING = 0.02  # of the cost; a smaller part only widens the interval


class _Drops(NamedTuple):
    """By sensor, over all replications."""

    expected: np.ndarray
    effect: np.ndarray  # of one, on the mean cost

    @property
    def cost(self) -> float:
        return float(self.expected @ self.effect)

    @property
    def events(self) -> float:
        return as_equal_events(self.expected, self.effect / (self.effect.max(initial=0) or 1))


def rare_drops(runs: Sequence[RunSums]) -> Iterator[Cause]:
    drops = _drops(runs)
    if drops is None or not 0 < drops.events < _FEWEST_DROPS:
        return
    first = runs[0]
    if drops.cost > _WORTH_A_WARNING * first.objective_costs.mean:
        # Those with the largest effects decide how many it takes, as in `as_equal_events`.
        name = first.sensors[int(np.argmax(drops.expected**0.25 * drops.effect))].name
        slots = first.costs.count * _ENOUGH_DROPS / drops.events
        costliest = first.sensors[int(np.argmax(drops.expected * drops.effect))].name
        remark = (
            f"drops, as of {costliest!r}, are too rare for a run to measure, yet may add about "
            f"{drops.cost:.2g} to the long-run cost, since a lost update leaves its sensor out of "
            "date until the next; the interval allows for that"
        )
        yield Cause(f"rare drops, as of {name!r}", slots, if_too_rare=remark)


def error_from_drops(runs: Sequence[RunSums]) -> float:
    """The least error of the cost, where the run may have met too few drops to show it."""
    drops = _drops(runs)
    if drops is None or not 0 < drops.events < _FEWEST_DROPS:
        return 0
    return drops.cost * min(1, _SPREAD / np.sqrt(drops.events))


def _drops(runs: Sequence[RunSums]) -> _Drops | None:
    first = runs[0]
    follows_the_model = first.entries is not None
    if first.buffers.are_ideal or not (follows_the_model and first.has_chance):
        return None
    overflow = _overflow_chances(runs)
    chance = np.array([sum(overflow.get(node, 0) for node in route) for route in senders_of(first)])
    chance = np.minimum(chance + _expiry_chances(first), 1)
    slots = np.maximum(first.by_sensor["slots"], 1)
    rates = first.by_sensor["generated"] / slots
    ages = first.mean_ages
    effect = np.zeros(len(slots))
    mean_square_gap = cache(_mean_square_gap)
    for row, sensor in enumerate(first.sensors):
        if sensor.external:
            gap = np.sqrt(2) / rates[row] if rates[row] else 0
        else:
            rates[row] = mean_update_rate(sensor)
            gap = np.sqrt(mean_square_gap(sensor.chain, sensor.arrival, _spacing(sensor)))
        age = first.by_sensor["mean_aoi"][row] / slots[row] if _counts_aoi(sensor) else ages[row]
        before, after = sensor.cost_of_age(np.ceil([age, age + gap]).astype(np.int64))
        effect[row] = sensor.mean_weight * gap * (after - before) / 2
    all_slots = first.costs.count * len(runs)
    seen = np.sum([sums.by_sensor["dropped"] for sums in runs], axis=0)
    expected = _within_reason(chance * rates * slots * len(runs), seen)
    return _Drops(expected=expected, effect=effect / all_slots)


def _within_reason(expected: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """No more than the count `seen` allows, since a policy may wait out a link's bad states."""

    def most(count: np.ndarray) -> np.ndarray:
        return (np.sqrt(count + 1) + _DOUBT) ** 2

    expected = np.minimum(expected, most(seen))
    return expected * min(1, most(seen.sum()) / (expected.sum() or 1))


def _counts_aoi(sensor: SensorSpec) -> bool:
    return sensor.cost_of_age.age == "aoi"


def _spacing(sensor: SensorSpec) -> float:
    return sensor.period if sensor.period and is_periodic(sensor) else 1


def _mean_square_gap(chain: Chain, arrival: tuple[float, ...], spacing: float) -> float:
    """From an update to the next. A burst's last one may be followed by a long silence."""
    chance = np.array(arrival)
    rate = chain.stationary @ chance
    if rate < 1 / MAX_SLOTS:
        return 0
    if spacing > 1:
        return spacing**2 * (2 - rate) / rate**2
    kept = chain.stationary > 0
    silent = np.eye(kept.sum()) - chain.transitions[np.ix_(kept, kept)] * (1 - chance[kept])
    mean = np.linalg.solve(silent, np.ones(len(silent)))
    square = np.linalg.solve(silent, 2 * mean - 1)
    return float((chain.stationary * chance)[kept] @ square / rate)


def _overflow_chances(runs: Sequence[RunSums]) -> dict[Hashable, float]:
    """By node. Where no packet has found it full, its lengths are taken to thin out evenly."""
    queues = queues_of(runs)
    size = runs[0].buffers.size
    came = np.maximum(queues.values[:, tally.CAME], 2)
    peak = queues.values[:, tally.PEAK]
    # About one packet in all found `peak` - 1 ahead of it, and perhaps none found `peak`.
    unseen = came ** -(size / np.maximum(peak - 0.5, 0.5))
    finds_one = queues.per_slot(queues.values[:, tally.BUSY] - queues.values[:, tally.LEFT])
    once_full = np.minimum(finds_one.clip(min=0) ** size, 1 / came)
    unseen = np.where(peak >= size, once_full, unseen)
    has_room = _with_room_for_sure(runs[0])
    return {
        node: seen or (0 if node in has_room else guess)
        for node, seen, guess in zip(queues.nodes, queues.overflow, unseen, strict=True)
    }


def _with_room_for_sure(sums: RunSums) -> set[Hashable]:
    """The nodes whose sensors' periods would not fill them in twice the longest wait so far."""
    packets: dict[Hashable, float] = defaultdict(float)
    for sensor, route, peak in zip(sums.sensors, senders_of(sums), sums.peak_ages, strict=True):
        most = np.inf
        if is_periodic(sensor) and not sensor.external:
            most = 1 + 2 * peak // _spacing(sensor)
        for node in route:
            packets[node] += most
    return {node for node, most in packets.items() if most <= sums.buffers.size}


def _expiry_chances(sums: RunSums) -> np.ndarray:
    """By sensor, that a packet fails every attempt on some hop, if its state lasts so long."""
    chances = np.zeros(len(sums.sensors))
    if sums.buffers.retries is None:
        return chances
    attempts = 1 + sums.buffers.retries
    for row, sensor in enumerate(sums.sensors):
        links = [link.success for link in sums.network.routes[row]] if sums.network else [1.0]
        first_hop = sensor.chain.stationary @ (1 - links[0] * np.array(sensor.success)) ** attempts
        chances[row] = first_hop + sum((1 - success) ** attempts for success in links[1:])
    return chances
