"""A draft of a frame for cells: made by Whittle's index, and improved slot by slot.

A sensor's cost is taken as a sum over the gaps between its grants, which is exact with one state
and no loss.
"""

from __future__ import annotations

import numpy as np

from aos_simpy._policies.frames.cells import Cells, first_in_each
from aos_simpy._policies.frames.estimates import Typical

_FEWEST_SWEEPS = 4
_MOST_SWEEPS = 120
_FEWEST_TO_ANNEAL = 17  # sweeps; with fewer there is no noise
_HEAT = 0.06  # the noise at the start, as a share of a grant's worth
_COOLING = 1.3  # above 1, so that the last sweeps have no noise
_NUDGE = 1e-11  # of a bounded cost, for each slot of age, so that spare grants are spread


class GapCosts:
    """`by_gap[sensor, gap]` is the cost of all the slots of a gap, from 0 to `longest` + 1."""

    def __init__(self, sensors: Typical, delay: np.ndarray, longest: int) -> None:
        gaps = np.arange(1.0, longest + 2)
        costs = sensors.cost(gaps, sensors.success, delay)
        self.if_given_up = sensors.cost_if_given_up
        bounded = np.flatnonzero(np.isfinite(sensors.ceiling))
        nudge = _NUDGE * self.if_given_up[bounded]
        costs[bounded] += np.outer(nudge, gaps)
        self.if_given_up[bounded] += nudge * 2 * gaps[-1]
        self.by_gap = np.pad(gaps * costs, ((0, 0), (1, 0)))

    def of(self, granted: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """The cost of each column of `granted[slot, column]`, to the sensor that it is for."""
        column, slot = granted.T.nonzero()
        # Each sensor's last grant is followed by its first, in the next frame.
        firsts = np.flatnonzero(np.diff(column, prepend=-1))
        lasts = np.roll(firsts, -1) - 1
        following = np.roll(slot, -1)
        following[lasts] = slot[firsts] + len(granted)
        costs = self.if_given_up[sensors]
        summed = np.add.reduceat(self.by_gap[sensors[column], following - slot], firsts)
        costs[column[firsts]] = summed / len(granted)
        return costs


def _heat(sweep: int, sweeps: int) -> float:
    if sweeps < _FEWEST_TO_ANNEAL:
        return 0.0
    return _HEAT * max(1 - _COOLING * (sweep + 1) / sweeps, 0)


class Draft:
    """`granted[slot, sensor]`, for cells that share a length and nothing else."""

    def __init__(self, estimate: GapCosts, cells: Cells, length: int) -> None:
        self._estimate = estimate
        self._cells = cells
        self._length = length
        self._all = np.arange(len(cells.of_sensor))
        # By sensor: what its only grant in the frame is worth.
        self._worth_of_one = length * estimate.if_given_up - self._cost(np.array(length))
        self._rng = np.random.default_rng(0)
        self.granted = np.zeros((length, len(self._all)), dtype=bool)
        self._fill_by_index()

    def _fill_by_index(self) -> None:
        """From random ages, for two frames, of which the second is kept."""
        length = self._length
        turn = min(length, len(self._all) // self._cells.capacity.sum())
        since = self._rng.integers(1, turn + 1, len(self._all))
        for slot in range(2 * length):
            gap = np.minimum(since, length)
            index = gap * self._cost(gap + 1) - (gap + 1) * self._cost(gap)
            self._grant(slot % length, index)
            since = np.where(self.granted[slot % length], 1, since + 1)

    def improve(self, effort: int) -> None:
        """Anneal, and keep the best frame that each cell meets."""
        sweeps = min(max(effort // (2 * self._length), _FEWEST_SWEEPS), _MOST_SWEEPS)
        best = self.granted.copy()
        lowest = np.full(len(self._cells.capacity), np.inf)
        for sweep in range(sweeps):
            for width in (1, 2):
                self.granted = np.roll(self.granted, self._rng.integers(self._length), axis=0)
                self._sweep(width, _heat(sweep, sweeps))
            costs = self._cells.sums(self._estimate.of(self.granted, self._all))
            is_better = (costs < lowest) | np.isinf(lowest)
            np.copyto(best, self.granted, where=is_better[self._cells.of_sensor])
            lowest = np.minimum(costs, lowest)
        self.granted = best

    def _cost(self, gaps: np.ndarray) -> np.ndarray:
        return self._estimate.by_gap[self._all, gaps]

    def _grant(self, slot: int, worth: np.ndarray) -> None:
        self.granted[slot] = self._cells.highest(worth)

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
                self._grant(slot, np.where(is_alone, self._worth_of_one, worth))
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
        cell = self._cells.of_sensor[movable]
        places = np.bincount(cell[one[movable]], minlength=len(self._cells.capacity))
        one[movable] = first_in_each(cell, worth_of_first[movable], places)
        other[movable] = ~one[movable]
