"""What sensors cost under a frame, each with its own chain, penalty and lag.

A mean cost is a sum over ages: the chance of that age or more, times the rise in the charge there.
AoS is a or more if an update waited a − 1 slots ago, and no grant has got through since. AoI is a
or more if no update of the last a slots has got through. Ages are summed one by one up to the
penalty's last bend, and the rest in closed form. A periodic chain with no first state counts with
the mean over its phases.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from aos_simpy._model.cell import Cell
from aos_simpy._model.chain import dynamics
from aos_simpy._model.sensor import SensorSpec, mean_update_rate
from aos_simpy._policies.frames.charges import Charges
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._policies.frames.survival import Meter, Survival

_FEW_STATES = 4  # chains with no more are handled together, even if they differ
_AT_ONCE = 2_000_000  # numbers in an array
_FIRST_AGES = 8  # the sum is looked at after these, and again whenever they have doubled
_MOST_AGES = 2**14
_PASSES = 4  # over a frame, besides one for each age and one for each state
_NEGLIGIBLE = 1e-13  # the chance of a higher age
_SETTLED = 1e-7  # the relative change in the sum for a power, which has no closed form
_NEVER_HEARD = 1e10  # a mean age
_ROUNDING = 1e-9  # of a chance, below 0
_WAITS, _WAIT_CHANCES = np.polynomial.laguerre.laggauss(12)  # for an exponential time of mean 1


def exact_cost(cell: Cell, granted: np.ndarray) -> float:
    """The long-run cost under `granted[slot, sensor]`, which may be infinite."""
    return float(ExactCosts(cell.sensors, [Lag()] * len(cell.sensors)).of(granted).sum())


class ExactCosts:
    def __init__(self, sensors: Sequence[SensorSpec], lags: Sequence[Lag]) -> None:
        self.meter = Meter()
        self._fixed = np.zeros(len(sensors))  # the costs that no frame changes
        self._charges: dict[int, Charges] = {}
        self._group = np.full(len(sensors), -1)
        groups: dict[Hashable, int] = defaultdict(lambda: len(groups))
        for position, (sensor, lag) in enumerate(zip(sensors, lags, strict=True)):
            penalty = sensor.cost_of_age
            has_updates = mean_update_rate(sensor) > 0
            if has_updates and sensor.mean_weight:
                self._charges[position] = Charges(sensor, lag)
                self._group[position] = groups[_group_key(self._charges[position])]
            elif sensor.mean_weight:
                age = penalty.last_bend if penalty.age == "aoi" else 0
                self._fixed[position] = sensor.mean_weight * penalty(np.array([age]))[0]
        self._last_ages = np.array([_last_age(one) for one in self._charges.values()])
        self._sizes = np.array([len(one.arrival) for one in self._charges.values()])

    def of(self, granted: np.ndarray, sensors: np.ndarray | None = None) -> np.ndarray:
        """The cost of each column of `granted[slot, column]`, to the sensor that it is for."""
        if sensors is None:
            sensors = np.arange(len(self._fixed))
        costs = self._fixed[sensors]
        groups = self._group[sensors]
        for group in np.unique(groups[groups >= 0]):
            members = np.flatnonzero(groups == group)
            period, states = self._charges[sensors[members[0]]].shares.shape
            length = math.lcm(len(granted), period)
            at_once = max(_AT_ONCE // (states * max(length, states)), 1)
            for start in range(0, len(members), at_once):
                columns = members[start : start + at_once]
                distinct, which = np.unique(sensors[columns], return_inverse=True)
                charges = [self._charges[sensor] for sensor in distinct]
                turns = np.tile(granted[:, columns], (length // len(granted), 1))
                with np.errstate(over="ignore", invalid="ignore"):
                    costs[columns] = _Batch(charges, which, turns, self.meter).costs()
        return costs

    def work_for(self, length: int, highest_age: float) -> float:
        """Roughly, that of judging a frame of this `length`."""
        ages = np.minimum(self._last_ages, highest_age)
        return float(length * self._sizes @ (ages + self._sizes + _PASSES))

    @property
    def sums_by_age(self) -> bool:
        """Whether some penalty needs more than the closed form."""
        return bool((self._last_ages > 1).any())


def _group_key(charges: Charges) -> Hashable:
    chain = dynamics(charges.chain) if len(charges.arrival) > _FEW_STATES else None
    return chain, charges.shares.shape, charges.penalty.form, charges.penalty.age


def _last_age(charges: Charges) -> int:
    """From this age on, the charge rises by a constant step, or by a constant factor."""
    if charges.penalty.form == "power":
        return _MOST_AGES
    return min(max(charges.penalty.last_bend - charges.lag.least, 1), _MOST_AGES)


class _Batch:
    """Columns of `granted` whose sensors, `charges[which]`, are of one group."""

    def __init__(
        self, charges: list[Charges], which: np.ndarray, granted: np.ndarray, meter: Meter
    ) -> None:
        self._charges = charges
        self._which = which
        self._penalty = charges[0].penalty
        shares = self._by_column([one.shares for one in charges])
        self._shares = np.tile(shares, (len(granted) // len(shares), 1, 1))[:, None]
        before = self._by_column([one.lag.before for one in charges])
        if before.any():  # a grant carries what the sensor had that much earlier
            slots = (np.arange(len(granted))[:, None] + before) % len(granted)
            granted = np.take_along_axis(granted, slots, axis=0)
        moves = charges[0].chain.transitions
        if len(moves) <= _FEW_STATES:
            moves = self._by_column([one.chain.transitions for one in charges])
        self._survival = Survival(
            kept=1 - granted[:, None] * self._by_column([one.success for one in charges]),
            arrival=self._by_column([one.arrival for one in charges]),
            moves=moves,
            meter=meter,
        )

    def costs(self) -> np.ndarray:
        chances, total = self._up_to_age_one()
        age = 1
        last = max(map(_last_age, self._charges))
        estimate = np.full(len(total), np.inf)
        while age < last and _mean(chances).max() > _NEGLIGIBLE:
            ages = np.arange(age, min(max(2 * age, _FIRST_AGES), last) + 1)
            for rise in self._rises(ages):
                chances = self._survival.one_slot_on(chances)
                total += (_mean(chances) * rise).sum(axis=0)
            age = ages[-1]
            if self._penalty.form == "power":
                before = estimate
                estimate = total + self._past(age, chances)
                if np.isclose(estimate, before, rtol=_SETTLED, atol=0).all():
                    return estimate
        return total + self._past(age, chances)

    def _by_column(self, values: list) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(np.array(values)[self._which], 0, -1))

    def _rises(self, ages: np.ndarray) -> np.ndarray:
        """[age, state, column]: the rise in the charge to each of `ages` but the first."""
        return np.diff(self._by_column([one.at(ages) for one in self._charges]), axis=0)

    def _up_to_age_one(self) -> tuple[np.ndarray, np.ndarray]:
        """The chances of an age of 1 or more, and the cost if none were higher."""
        survival = self._survival
        at_one = self._by_column([one.at(np.ones(1, int))[0] for one in self._charges])
        if self._penalty.age == "aoi":
            start = np.concatenate((np.zeros_like(self._shares), self._shares), axis=1)
            return survival.one_slot_on(start), (_mean(self._shares) * at_one).sum(axis=0)
        arrived = np.roll(survival.moved(self._shares * survival.arrival), 1, axis=0)
        waiting = replace(survival, kept=survival.kept * (1 - survival.arrival)).piled_up(arrived)
        at_zero = self._by_column([one.if_synchronized for one in self._charges])
        total = _mean(self._shares - waiting) * at_zero + _mean(waiting) * at_one
        return waiting, total.sum(axis=0)

    def _past(self, age: int, chances: np.ndarray) -> np.ndarray:
        """What the ages above `age` add, given the `chances` of that age or more."""
        (rise,) = self._rises(np.array([age, age + 1]))
        if not rise.any():
            return np.zeros(len(self._which))
        form = self._penalty.form
        following = self._survival.one_slot_on(chances)
        if form == "exponential":
            piled = _mean(self._survival.piled_up(following, growth=np.exp(self._values())))
            is_finite = piled.min(axis=0) >= -_ROUNDING * np.abs(piled).max(axis=0)
        else:
            piled = _mean(self._survival.piled_up(following))
            is_finite = np.abs(piled).max(axis=0) < _NEVER_HEARD
        rest = (piled * rise).sum(axis=0)
        if form == "power":
            first = (_mean(following) * rise).sum(axis=0)
            rest *= self._steepening(age, further=rest / np.where(first > 0, first, np.inf) - 1)
        rest = np.where(is_finite & np.isfinite(rest), rest, np.inf)
        return np.where(rise.any(axis=0), rest, 0)

    def _steepening(self, age: int, further: np.ndarray) -> np.ndarray:
        """A power's mean slope past `age`, over that at `age`, if waits go on `further` slots."""
        at_sink = age + self._by_column([one.lag.mean for one in self._charges]) + 0.5
        ratios = 1 + np.outer(_WAITS, np.maximum(further, 0) / at_sink)
        return _WAIT_CHANCES @ ratios ** (self._values() - 1)

    def _values(self) -> np.ndarray:
        """The rate of each exponential, or each power."""
        return self._by_column([one.penalty.values[0] for one in self._charges])


def _mean(chances: np.ndarray) -> np.ndarray:
    """[state, column], over the slots of the frame."""
    return chances.sum(axis=(0, 1)) / len(chances)
