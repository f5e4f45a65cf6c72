"""A frame for one cell: a first draft by Whittle's index, improved slot by slot.

A sensor's cost is taken as a sum over the gaps between its grants, which is exact with no loss.
"""

from __future__ import annotations

import math

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_FRAME_ENTRIES
from aos_simpy._model import checks
from aos_simpy._model.cell import Cell
from aos_simpy._policies.frames.costs import Typical, typical

_EFFORT = 4000  # slots visited for each length that is tried, within the next two limits
_FEWEST_SWEEPS, _MOST_SWEEPS = 4, 120
_AS_GOOD = 1.002  # a shorter frame is preferred if it is this close
_LONGEST = 4000  # of those that are chosen freely, unless the sensors need more


def design_cell(cell: Cell, length: int | None) -> np.ndarray:
    """[slot, sensor]: whether it is granted."""
    sensors, capacity = typical(cell.sensors), min(cell.capacity, len(cell.sensors))
    weighted = int(np.count_nonzero(sensors.weight))
    shortest = max(math.ceil(weighted / capacity), 1)
    if length is not None and length < shortest:
        raise InputError(
            f"a length of {length} is too short: {weighted:,} sensors with weight need at least "
            f"{shortest:,} slots at capacity {cell.capacity}"
        )
    lengths = [length] if length else _lengths(sensors, capacity, shortest)
    checks.whole(
        lengths[0] * len(cell.sensors), "the frame's length * sensors", high=MAX_FRAME_ENTRIES
    )
    effort = _EFFORT * (3 if length else 1)
    drafts = [
        _Draft(sensors, capacity, n) for n in lengths if n * len(cell.sensors) <= MAX_FRAME_ENTRIES
    ]
    costs = [draft.improve(effort) for draft in drafts]
    return next(d.granted for d, c in zip(drafts, costs, strict=True) if c <= _AS_GOOD * min(costs))


def _lengths(sensors: Typical, capacity: int, shortest: int) -> list[int]:
    """Lengths around the longest period that any sensor would have, were periods free."""
    periods = np.geomspace(1, 1e5, 200)
    costs = sensors.cost(periods, sensors.success)[sensors.weight > 0]
    low, high = 1e-12 * sensors.weight.max(), 1e12 * sensors.weight.max()
    best = np.ones(1)
    for _ in range(50 if len(costs) else 0):
        price = math.sqrt(low) * math.sqrt(high)
        best = periods[(costs + price / periods).argmin(axis=1)]
        low, high = (price, high) if (1 / best).sum() > capacity else (low, price)
    longest = min(best.max(), _LONGEST)
    if longest > 200:
        found = {round(factor * longest) for factor in (1, 2)}
    elif longest > 12:
        found = {12 * math.ceil(factor * longest / 12) for factor in (1, 2, 4)} | {round(longest)}
    else:
        found = {*range(shortest, 13), 24, 60}
    return sorted({shortest, *(max(min(n, _LONGEST), shortest) for n in found)})


class _Draft:
    def __init__(self, sensors: Typical, capacity: int, length: int) -> None:
        self._capacity, self._length = capacity, length
        gaps = np.arange(1.0, length + 2)
        self._gap_cost = np.pad(gaps * sensors.cost(gaps, sensors.success), ((0, 0), (1, 0)))
        self._all, self._must = np.arange(len(sensors.weight)), sensors.weight > 0
        self._rng = np.random.default_rng(0)
        self.granted = np.zeros((length, len(self._all)), dtype=bool)
        since = self._rng.integers(1, min(length, len(self._all) // capacity) + 1, len(self._all))
        for slot in range(2 * length):
            gap = np.minimum(since, length)
            index = gap * self._cost(gap + 1) - (gap + 1) * self._cost(gap)
            self._grant(slot % length, index)
            since = np.where(self.granted[slot % length], 1, since + 1)

    def improve(self, effort: int) -> float:
        """Anneal, keep the best frame met, and return its cost."""
        sweeps = min(max(effort // (2 * self._length), _FEWEST_SWEEPS), _MOST_SWEEPS)
        best, lowest = self.granted, math.inf
        for sweep in range(sweeps):
            heat = 0.06 * max(1 - 1.3 * (sweep + 1) / sweeps, 0) * (sweeps > 4 * _FEWEST_SWEEPS)
            for width in (1, 2):
                self.granted = np.roll(self.granted, self._rng.integers(self._length), axis=0)
                self._sweep(width, heat)
            if (cost := self._total()) < lowest:
                best, lowest = self.granted.copy(), cost
        self.granted = best
        return lowest

    def _cost(self, gaps: np.ndarray) -> np.ndarray:
        return self._gap_cost[self._all, gaps]

    def _grant(self, slot: int, worth: np.ndarray) -> None:
        self.granted[slot] = False
        self.granted[slot, np.argpartition(-worth, self._capacity - 1)[: self._capacity]] = True

    def _sweep(self, width: int, heat: float) -> None:
        """Choose anew each slot's sensors (`width` 1), or the order in each pair of slots (2)."""
        granted, length = self.granted, self._length
        slots = np.arange(length)[:, None]
        ahead = np.where(granted, slots, length)
        ahead = np.vstack(
            (np.minimum.accumulate(ahead[::-1])[::-1], np.full_like(ahead[:1], length))
        )
        before = np.where(granted, slots, -1).max(axis=0) - length
        first = np.full(len(self._all), -1)
        for slot in range(0, length - width + 1, width):
            after = ahead[slot + width]
            is_alone = (after == length) & (first < 0)
            after = np.where(after == length, first + length, after)
            # Whatever the sensor's other grants leave, around this slot.
            since, until = (slot - before) * ~is_alone, (after - slot) * ~is_alone
            here = self._cost(since) + self._cost(until)
            noise = 1 + heat * self._rng.standard_normal(len(here)) if heat else 1
            if width == 1:
                worth = (self._cost(since + until) - here) * noise
                self._grant(slot, np.where(is_alone & self._must, np.inf, worth))
            else:
                later = (self._cost(since + 1) + self._cost(until - 1)) * ~is_alone
                self._order(slot, (later - here) * noise)
            for now in range(slot, slot + width):
                before[granted[now]] = now
                first[granted[now] & (first < 0)] = now

    def _order(self, slot: int, worth_of_first: np.ndarray) -> None:
        one, other = self.granted[slot : slot + 2]
        movable = np.flatnonzero(one != other)
        movable = movable[np.argsort(-worth_of_first[movable], kind="stable")]
        one[movable] = np.arange(len(movable)) < np.count_nonzero(one[movable])
        other[movable] = ~one[movable]

    def _total(self) -> float:
        sensor, slot = self.granted.T.nonzero()
        if np.setdiff1d(np.flatnonzero(self._must), sensor).size:
            return math.inf
        starts = np.flatnonzero(np.diff(sensor, prepend=-1))
        following = np.roll(slot, -1)
        following[np.roll(starts, -1) - 1] = slot[starts] + self._length
        return float(self._gap_cost[sensor, following - slot].sum()) / self._length
