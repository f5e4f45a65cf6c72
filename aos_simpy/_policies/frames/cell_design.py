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

_EFFORT = 4000  # slots visited for each length that is tried, within the limits on sweeps
_EFFORT_IF_GIVEN = 3 * _EFFORT  # a given length is the only one to try
_FEWEST_SWEEPS = 4
_MOST_SWEEPS = 120
_FEWEST_TO_ANNEAL = 17  # sweeps; with fewer there is no noise
_HEAT = 0.06  # the noise at the start, as a share of a grant's worth
_COOLING = 1.3  # above 1, so that the last sweeps have no noise
_AS_GOOD = 1.002  # a shorter frame is preferred if it is this close
_LONGEST = 4000  # of those that are chosen freely, unless the sensors need more
_LONG_PERIOD = 200  # past this, only two lengths around the period are tried
_DOZEN = 12  # shorter frames come in multiples of this, which many periods divide
_PERIODS = np.geomspace(1, 1e5, 200)
_BISECTIONS = 50


def design_cell(cell: Cell, length: int | None) -> np.ndarray:
    """[slot, sensor]: whether it is granted."""
    sensors = typical(cell.sensors)
    capacity = min(cell.capacity, len(cell.sensors))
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
    effort = _EFFORT_IF_GIVEN if length else _EFFORT
    lengths = [n for n in lengths if n * len(cell.sensors) <= MAX_FRAME_ENTRIES]
    drafts = [_Draft(sensors, capacity, n) for n in lengths]
    costs = [draft.improve(effort) for draft in drafts]
    good = _AS_GOOD * min(costs)
    return next(draft.granted for draft, cost in zip(drafts, costs, strict=True) if cost <= good)


def _lengths(sensors: Typical, capacity: int, shortest: int) -> list[int]:
    """Lengths around the longest period that any sensor would have, were periods free."""
    longest = min(_longest_period(sensors, capacity), _LONGEST)
    if longest > _LONG_PERIOD:
        found = {round(longest), round(2 * longest)}
    elif longest > _DOZEN:
        found = {_DOZEN * math.ceil(factor * longest / _DOZEN) for factor in (1, 2, 4)}
        found.add(round(longest))
    else:
        found = {*range(shortest, _DOZEN + 1), 2 * _DOZEN, 5 * _DOZEN}
    allowed = {max(min(length, _LONGEST), shortest) for length in found}
    return sorted(allowed | {shortest})


def _longest_period(sensors: Typical, capacity: int) -> float:
    """At the price for a grant at which the sensors' best periods just fill the capacity."""
    costs = sensors.cost(_PERIODS, sensors.success)[sensors.weight > 0]
    if not len(costs):
        return 1.0
    low = 1e-12 * sensors.weight.max()
    high = 1e12 * sensors.weight.max()
    for _ in range(_BISECTIONS):
        price = math.sqrt(low) * math.sqrt(high)
        best = _PERIODS[(costs + price / _PERIODS).argmin(axis=1)]
        if (1 / best).sum() > capacity:
            low = price
        else:
            high = price
    return best.max()


def _heat(sweep: int, sweeps: int) -> float:
    if sweeps < _FEWEST_TO_ANNEAL:
        return 0.0
    return _HEAT * max(1 - _COOLING * (sweep + 1) / sweeps, 0)


class _Draft:
    def __init__(self, sensors: Typical, capacity: int, length: int) -> None:
        self._capacity = capacity
        self._length = length
        gaps = np.arange(1.0, length + 2)
        # [sensor, gap]: the cost of all its slots. The first column is for a gap of 0.
        self._gap_cost = np.pad(gaps * sensors.cost(gaps, sensors.success), ((0, 0), (1, 0)))
        self._all = np.arange(len(sensors.weight))
        self._needs_grant = sensors.weight > 0
        self._rng = np.random.default_rng(0)
        self.granted = np.zeros((length, len(self._all)), dtype=bool)
        self._fill_by_index()

    def _fill_by_index(self) -> None:
        """From random ages, for two frames, of which the second is kept."""
        length = self._length
        turn = min(length, len(self._all) // self._capacity)
        since = self._rng.integers(1, turn + 1, len(self._all))
        for slot in range(2 * length):
            gap = np.minimum(since, length)
            index = gap * self._cost(gap + 1) - (gap + 1) * self._cost(gap)
            self._grant(slot % length, index)
            since = np.where(self.granted[slot % length], 1, since + 1)

    def improve(self, effort: int) -> float:
        """Anneal, keep the best frame met, and return its cost."""
        sweeps = min(max(effort // (2 * self._length), _FEWEST_SWEEPS), _MOST_SWEEPS)
        best = self.granted
        lowest = math.inf
        for sweep in range(sweeps):
            for width in (1, 2):
                self.granted = np.roll(self.granted, self._rng.integers(self._length), axis=0)
                self._sweep(width, _heat(sweep, sweeps))
            cost = self._total()
            if cost < lowest:
                best = self.granted.copy()
                lowest = cost
        self.granted = best
        return lowest

    def _cost(self, gaps: np.ndarray) -> np.ndarray:
        return self._gap_cost[self._all, gaps]

    def _grant(self, slot: int, worth: np.ndarray) -> None:
        self.granted[slot] = False
        self.granted[slot, np.argpartition(-worth, self._capacity - 1)[: self._capacity]] = True

    def _sweep(self, width: int, heat: float) -> None:
        """Choose anew each slot's sensors (`width` 1), or the order in each pair of slots (2)."""
        granted = self.granted
        length = self._length
        slots = np.arange(length)[:, None]
        # [slot, sensor]: its next grant from that slot on, or `length` if it has none.
        ahead = np.minimum.accumulate(np.where(granted, slots, length)[::-1])[::-1]
        ahead = np.vstack((ahead, np.full_like(ahead[:1], length)))
        # By sensor: its latest grant so far, and its first in this sweep, or -1.
        before = np.where(granted, slots, -1).max(axis=0) - length
        first = np.full(len(self._all), -1)
        for slot in range(0, length - width + 1, width):
            after = ahead[slot + width]
            is_alone = (after == length) & (first < 0)  # it has no grant in any other slot
            after = np.where(after == length, first + length, after)
            # Whatever the sensor's other grants leave, around this slot.
            since = (slot - before) * ~is_alone
            until = (after - slot) * ~is_alone
            here = self._cost(since) + self._cost(until)
            noise = 1 + heat * self._rng.standard_normal(len(here)) if heat else 1
            if width == 1:
                worth = (self._cost(since + until) - here) * noise
                self._grant(slot, np.where(is_alone & self._needs_grant, np.inf, worth))
            else:
                later = (self._cost(since + 1) + self._cost(until - 1)) * ~is_alone
                self._order(slot, (later - here) * noise)
            for now in range(slot, slot + width):
                before[granted[now]] = now
                first[granted[now] & (first < 0)] = now

    def _order(self, slot: int, worth_of_first: np.ndarray) -> None:
        """Of the sensors granted in one of two slots, put first those that gain most by it."""
        one, other = self.granted[slot : slot + 2]
        movable = np.flatnonzero(one != other)
        movable = movable[np.argsort(-worth_of_first[movable], kind="stable")]
        one[movable] = np.arange(len(movable)) < np.count_nonzero(one[movable])
        other[movable] = ~one[movable]

    def _total(self) -> float:
        sensor, slot = self.granted.T.nonzero()
        if np.setdiff1d(np.flatnonzero(self._needs_grant), sensor).size:
            return math.inf
        # Each sensor's last grant is followed by its first, in the next frame.
        firsts = np.flatnonzero(np.diff(sensor, prepend=-1))
        lasts = np.roll(firsts, -1) - 1
        following = np.roll(slot, -1)
        following[lasts] = slot[firsts] + self._length
        return float(self._gap_cost[sensor, following - slot].sum()) / self._length
