"""The costs of several sensors under a frame, followed slot by slot.

A mean cost is a sum over ages: the chance of that age or more, times the rise in the charge there.
AoS is a or more if an update waited a − 1 slots ago, and no grant has got through since. AoI is a
or more if no update of the last a slots has got through. Ages are summed one by one up to the
penalty's last bend, and the rest in closed form.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from aos_simpy._policies.frames.charges import Charges
from aos_simpy._policies.frames.survival import Meter, Survival

FEW_STATES = 4  # chains with no more are handled together, even if they differ
AT_ONCE = 2_000_000  # numbers in an array
PASSES = 4  # over a frame, besides one for each age and one for each state
_FIRST_AGES = 8  # the sum is looked at after these, and again whenever they have doubled
_MOST_AGES = 2**14
_NEGLIGIBLE = 1e-13  # the chance of a higher age
_SETTLED = 1e-7  # the relative change in the sum for a power, which has no closed form
_NEVER_HEARD = 1e10  # a mean age
_ROUNDING = 1e-9  # of a chance, below 0
_WAITS, _WAIT_CHANCES = np.polynomial.laguerre.laggauss(12)  # for an exponential time of mean 1


def last_age(charges: Charges) -> int:
    """From this age on, the charge rises by a constant step, or by a constant factor."""
    if charges.penalty.form == "power":
        return _MOST_AGES
    return min(max(charges.penalty.last_bend - charges.lag.least, 1), _MOST_AGES)


class Batch:
    """Columns of `granted` whose sensors, `charges[which]`, are of one group.

    Periodic sensors need `due[slot, one of charges]`: the chance that an update is due.
    """

    def __init__(
        self,
        charges: list[Charges],
        which: np.ndarray,
        granted: np.ndarray,
        meter: Meter,
        due: np.ndarray | None = None,
    ) -> None:
        self._charges = charges
        self._which = which
        self._due = due
        self._penalty = charges[0].penalty
        shares = self._by_column([one.shares for one in charges])
        self._shares = np.tile(shares, (len(granted) // len(shares), 1, 1))[:, None]
        before = self._by_column([one.lag.before for one in charges])
        if before.any():  # a grant carries what the sensor had that much earlier
            slots = (np.arange(len(granted))[:, None] + before) % len(granted)
            granted = np.take_along_axis(granted, slots, axis=0)
        moves = charges[0].chain.transitions
        if len(moves) <= FEW_STATES:
            moves = self._by_column([one.chain.transitions for one in charges])
        arrival = self._by_column([one.arrival for one in charges])
        if due is not None:
            arrival = due[:, None, which] * arrival
        self._survival = Survival(
            kept=1 - granted[:, None] * self._by_column([one.success for one in charges]),
            arrival=np.broadcast_to(arrival, self._shares[:, 0].shape),
            moves=moves,
            meter=meter,
        )

    def costs(self) -> np.ndarray:
        chances, total = self._up_to_age_one()
        age = 1
        last = max(map(last_age, self._charges))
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
        arrived = np.roll(survival.moved(self._shares * survival.arrival[:, None]), 1, axis=0)
        waiting = replace(survival, kept=survival.kept * (1 - survival.arrival)).piled_up(arrived)
        total = self._at_zero(self._shares - waiting) + _mean(waiting) * at_one
        return waiting, total.sum(axis=0)

    def _at_zero(self, chances: np.ndarray) -> np.ndarray:
        """[state, column]: what is paid, given the `chances` of an AoS of 0."""
        if self._due is None:
            return _mean(chances) * self._by_column([one.if_synchronized for one in self._charges])
        pairs = zip(self._charges, self._due.T, strict=True)
        charged = self._by_column([one.if_synchronized_in(due) for one, due in pairs])
        return _mean(chances * charged[:, None])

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
