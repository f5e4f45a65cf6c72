"""A draft of a frame that serves each sensor soon after its updates are due.

It follows each sensor's mean age, and the chance that it waits. Under a given frame, all later
cost is linear in those two. So a pass backward finds their prices in each slot, and a pass
forward chooses each slot anew: for the sensors whose grant saves most at those prices.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._policies.frames.cells import Cells, first_in_each
from aos_simpy._policies.frames.cycles import settled
from aos_simpy._policies.frames.dues import dues_of
from aos_simpy._policies.frames.estimates import Typical
from aos_simpy._policies.frames.lags import Lag

_NO_WEIGHT = 1e-60  # of the highest; enough to get a grant that nobody else can use
_LEAK = 1e-6  # in each frame, so that the age of a sensor with no grant is finite
_HEAT = 0.3  # the noise at the start, in the logarithm of a grant's worth
_COOLING = 1.3  # above 1, so that the last sweeps have no noise
_FEWEST_TO_ANNEAL = 8  # sweeps


class _Ages(NamedTuple):
    """By sensor, or by slot and sensor: the two figures that are followed, or their prices."""

    age: np.ndarray
    waits: np.ndarray


class PhasedDraft:
    """For cells that share a length and nothing else."""

    def __init__(self, cells: Cells, typical: Typical, lags: Sequence[Lag], length: int) -> None:
        self._cells = cells
        self._length = length
        self._success = typical.success
        weight = typical.weight * _slopes(cells, lags)
        self._has_weight = typical.weight > 0
        self._weight = np.maximum(weight / (weight.max() or 1), _NO_WEIGHT)
        self._news, self._carried = _updates(cells, typical, lags, length)
        self._rng = np.random.default_rng(0)

    def best(self, sweeps: int) -> np.ndarray:
        """`granted[slot, sensor]`: for each cell, the best frame that the sweeps meet."""
        granted = self._greedy()
        best = granted.copy()
        lowest = self._costs(granted)
        for sweep in range(sweeps):
            heat = _HEAT * max(1 - _COOLING * (sweep + 1) / sweeps, 0)
            if sweeps < _FEWEST_TO_ANNEAL:
                heat = 0
            for change in (self._choose_slots, self._order_pairs):
                change(granted, heat)
                costs = self._costs(granted)
                np.copyto(best, granted, where=(costs < lowest)[self._cells.of_sensor])
                lowest = np.minimum(costs, lowest)
        return best

    def _greedy(self) -> np.ndarray:
        """As if later grants came at random. The first of two frames only sets the ages."""
        cells = self._cells
        need = np.sqrt(self._weight / self._success)
        rate = np.minimum(need * (cells.capacity / cells.sums(need))[cells.of_sensor], 1)
        kept = 1 - np.maximum(rate, 1 / self._length) * self._success
        prices = self._prices(np.broadcast_to(kept, self._news.shape))
        granted = np.zeros(self._news.shape, dtype=bool)
        now = _Ages(np.zeros(len(kept)), np.zeros(len(kept)))
        for slot in 2 * [*range(self._length)]:
            granted[slot] = cells.highest(self._saving(now, prices, slot))
            now = self._after(now, slot, granted[slot])
        for sensor in np.flatnonzero(self._has_weight & ~granted.any(axis=0)).tolist():
            self._make_room(granted, sensor)
        return granted

    def _make_room(self, granted: np.ndarray, sensor: int) -> None:
        """Give it the first grant after an update of its own that another sensor can spare."""
        members = self._cells.members[self._cells.of_sensor[sensor]]
        spare = granted[:, members].sum(axis=0) - self._has_weight[members]
        can_give = granted[:, members] * spare
        slots = np.flatnonzero(can_give.any(axis=1))
        if len(slots):
            slot = slots[((slots - 1 - self._news[:, sensor].argmax()) % self._length).argmin()]
            granted[slot, members[can_give[slot].argmax()]] = False
            granted[slot, sensor] = True

    def _choose_slots(self, granted: np.ndarray, heat: float) -> None:
        """Choose each slot's sensors anew. One with weight keeps its last grant."""
        prices = self._prices(self._kept(granted))
        now = self._start(granted)
        counts = granted.sum(axis=0)
        for slot, noise in enumerate(self._noise(heat)):
            counts -= granted[slot]
            worth = self._saving(now, prices, slot) * noise
            worth[granted[slot] & (counts == 0) & self._has_weight] = np.inf
            granted[slot] = self._cells.highest(worth)
            counts += granted[slot]
            now = self._after(now, slot, granted[slot])

    def _order_pairs(self, granted: np.ndarray, heat: float) -> None:
        """Of the sensors granted in one of two slots, put first those that gain most by it."""
        prices = self._prices(self._kept(granted))
        now = self._start(granted)
        for slot, noise in enumerate(self._noise(heat)):
            following = (slot + 1) % self._length
            one, other = granted[slot], granted[following]
            movable = np.flatnonzero(one != other)
            if len(movable):
                early = self._after(now, slot, True)
                late = self._after(now, slot, False)
                gain = self._weight * (late.age - early.age)
                gain += self._to_come(late, prices, following) * (1 - self._success)
                gain -= self._to_come(early, prices, following)
                cell = self._cells.of_sensor[movable]
                places = np.bincount(cell[one[movable]], minlength=len(self._cells.capacity))
                one[movable] = first_in_each(cell, (gain * noise)[movable], places)
                other[movable] = ~one[movable]
            now = self._after(now, slot, one)

    def _noise(self, heat: float) -> np.ndarray:
        if not heat:
            return np.ones(self._length)
        return self._rng.lognormal(sigma=heat, size=self._news.shape)

    def _after(self, now: _Ages, slot: int, granted: np.ndarray | bool) -> _Ages:
        kept = 1 - granted * self._success
        waits = self._news[slot] + self._carried[slot] * kept * now.waits
        return _Ages(kept * now.age + waits, waits)

    def _to_come(self, now: _Ages, prices: _Ages, slot: int) -> np.ndarray:
        """What the present ages add to the cost of later slots, unless a grant gets through."""
        return prices.age[slot] * now.age + prices.waits[slot] * now.waits

    def _saving(self, now: _Ages, prices: _Ages, slot: int) -> np.ndarray:
        return self._success * self._to_come(now, prices, slot)

    def _kept(self, granted: np.ndarray) -> np.ndarray:
        return (1 - granted * self._success) * (1 - _LEAK / self._length)

    def _prices(self, kept: np.ndarray) -> _Ages:
        kept_next = np.roll(kept, -1, axis=0)
        age = settled(np.broadcast_to(self._weight, kept.shape), kept_next, 1)
        return _Ages(age, settled(self._carried * age, self._carried * kept_next, 1))

    def _at_ends(self, granted: np.ndarray) -> _Ages:
        """After each slot, in the long run."""
        kept = self._kept(granted)
        waits = settled(self._news, self._carried * kept, -1)
        return _Ages(settled(waits, kept, -1), waits)

    def _start(self, granted: np.ndarray) -> _Ages:
        ends = self._at_ends(granted)
        return _Ages(ends.age[-1], ends.waits[-1])

    def _costs(self, granted: np.ndarray) -> np.ndarray:
        return self._cells.sums(self._weight * self._at_ends(granted).age.mean(axis=0))


def _updates(
    cells: Cells, typical: Typical, lags: Sequence[Lag], length: int
) -> tuple[np.ndarray, np.ndarray]:
    """[slot, sensor]: what its updates add to `waits`, and the share of `waits` that they leave.

    Under AoI, `age` is what a delivery would take off, and an update adds the gap before it.
    """
    arrival = np.tile(typical.arrival, (length, 1))
    gaps = np.ones_like(arrival)
    for n, (sensor, lag) in enumerate(zip(cells.sensors, lags, strict=True)):
        if dues := dues_of(sensor, lag):
            due = np.roll(dues.shares(length), lag.before)
            arrival[:, n] = due * (sensor.chain.stationary @ np.array(sensor.arrival))
            gaps[:, n] = due * dues.period
    if cells.sensors[0].cost_of_age.age == "aoi":
        return gaps, np.zeros_like(gaps)
    return arrival, 1 - arrival


def _slopes(cells: Cells, lags: Sequence[Lag]) -> np.ndarray:
    """Of straight lines that stand in for the penalties: the steepest within a round of turns."""
    turns = np.ceil(cells.size / cells.capacity)[cells.of_sensor]
    slopes = np.ones(len(lags))
    for n, (sensor, lag) in enumerate(zip(cells.sensors, lags, strict=True)):
        penalty = sensor.cost_of_age
        if penalty.form != "linear":
            waits = np.append(np.arange(int(turns[n]) + 1), max(penalty.last_bend - lag.least, 1))
            costs = penalty(1 + lag.least + waits)
            slopes[n] = ((costs[1:] - costs[0]) / waits[1:]).max()
    return slopes
