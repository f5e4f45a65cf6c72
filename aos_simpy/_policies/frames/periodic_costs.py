"""What periodic sensors cost under a frame, by the first of three ways that is quick enough.

1. Update by update, for weighted AoS with one state and no lag.
2. Slot by slot, until the frame and the period are back in step.
3. Slot by slot for one frame, as if each slot's share of the updates came by chance. This is only
   an estimate, though a close one where updates are rare.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from aos_simpy._model.penalty import LINEAR
from aos_simpy._policies.frames import by_update
from aos_simpy._policies.frames.batch import AT_ONCE, PASSES, Batch, last_age
from aos_simpy._policies.frames.charges import Charges
from aos_simpy._policies.frames.dues import Dues
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._policies.frames.survival import CALL, Meter

_MOST_PLACES = 1_000_000  # of all sensors' updates,
_PLACES_A_SLOT = 10  # though each may have this many
_MOST_SLOTS = 10_000  # that are followed one by one, for all groups,
_MOST_NUMBERS = 4_000_000  # and those times their phases and states, for all sensors
_PASSES_BY_UPDATE = 20
_CALLS_BY_UPDATE = 10


class PeriodicCosts:
    """`charges` and `group` go by sensor. Those of a group share a period, and are taken alike."""

    def __init__(self, charges: Mapping[int, Charges], group: np.ndarray, meter: Meter) -> None:
        self._charges = charges
        self._meter = meter
        example = {group[n]: one for n, one in charges.items()}
        self._counts = Counter(example[group[n]] for n in charges)

    def of(self, granted: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """The cost of each column of `granted[slot, column]`, to these `sensors` of one group."""
        charges = [self._charges[sensor] for sensor in sensors]
        length = len(granted)
        way = self._by_update if self._goes_by_update(charges[0], length) else self._by_slot
        at_once = max(AT_ONCE // self._numbers(charges[0], length), 1)
        parts = (slice(start, start + at_once) for start in range(0, len(charges), at_once))
        return np.concatenate([way(granted[:, part], charges[part]) for part in parts])

    def is_exact(self, length: int) -> bool:
        return all(
            self._goes_by_update(one, length) or self._follows_cycle(one, length)
            for one in self._counts
        )

    def work_for(self, length: int, highest_age: float) -> float:
        work = 0.0
        for one, count in self._counts.items():
            passes: float = _PASSES_BY_UPDATE
            if not self._goes_by_update(one, length):
                quiet = _dues(one).period if one.penalty.age == "aoi" else 0
                passes = min(last_age(one), highest_age + quiet) + len(one.arrival) + PASSES
            work += count * self._numbers(one, length) * passes
        return work

    def _goes_by_update(self, one: Charges, length: int) -> bool:
        is_plain = one.penalty == LINEAR and one.shares.size == 1 and one.lag == Lag()
        most = max(_MOST_PLACES // len(self._charges), _PLACES_A_SLOT * length)
        return is_plain and by_update.places(_dues(one), length) <= most

    def _follows_cycle(self, one: Charges, length: int) -> bool:
        is_short = _cycle(one, length) <= max(_MOST_SLOTS // len(self._counts), length)
        most = max(_MOST_NUMBERS // len(self._charges), length * len(one.arrival))
        return is_short and _numbers_in_cycle(one, length) <= most

    def _numbers(self, one: Charges, length: int) -> int:
        """In an array, for each column."""
        if self._goes_by_update(one, length):
            return max(by_update.places(_dues(one), length), length)
        if self._follows_cycle(one, length):
            return _numbers_in_cycle(one, length)
        return _round(one, length) * len(one.arrival)

    def _by_update(self, granted: np.ndarray, charges: list[Charges]) -> np.ndarray:
        numbers = self._numbers(charges[0], len(granted)) * len(charges)
        self._meter.work += _CALLS_BY_UPDATE * CALL + _PASSES_BY_UPDATE * numbers
        ages = by_update.mean_aos(
            granted,
            dues=[_dues(one) for one in charges],
            arrival=np.concatenate([one.arrival for one in charges]),
            success=np.concatenate([one.success for one in charges]),
        )
        return ages * [one.mean_weight for one in charges]

    def _by_slot(self, granted: np.ndarray, charges: list[Charges]) -> np.ndarray:
        length = len(granted)
        is_exact = self._follows_cycle(charges[0], length)
        slots = _cycle(charges[0], length) if is_exact else _round(charges[0], length)
        distinct = {one: n for n, one in enumerate(dict.fromkeys(charges))}
        cases = [
            (one, dues)
            for one in distinct
            for dues in (
                _dues(one).in_each_phase(_round(one, length)) if is_exact else [_dues(one)]
            )
        ]
        phases = len(cases) // len(distinct)
        which = phases * np.array([distinct[one] for one in charges])[:, None] + np.arange(phases)
        batch = Batch(
            charges=[one for one, _ in cases],
            which=which.ravel(),
            granted=np.tile(granted, (slots // length, 1)).repeat(phases, axis=1),
            meter=self._meter,
            due=np.column_stack([dues.shares(slots) for _, dues in cases]),
        )
        with np.errstate(over="ignore", invalid="ignore"):
            costs = batch.costs().reshape(which.shape).mean(axis=1)
        if not is_exact:
            costs -= [_added_by_chance(one, slots) for one in charges]
        return costs


def _dues(one: Charges) -> Dues:
    assert one.dues
    return one.dues


def _round(one: Charges, length: int) -> int:
    """The slots after which the frame and the chain's phase repeat."""
    return math.lcm(length, len(one.shares))


def _cycle(one: Charges, length: int) -> int:
    """The slots after which the updates do so too."""
    return math.lcm(_round(one, length), _dues(one).beat.period)


def _numbers_in_cycle(one: Charges, length: int) -> int:
    dues = _dues(one)
    phases = math.gcd(dues.beat.period, _round(one, length)) if dues.first_tick is None else 1
    return _cycle(one, length) * phases * len(one.arrival)


def _added_by_chance(one: Charges, length: int) -> float:
    """Uneven gaps raise AoI under any frame, which would favour the lengths that are exact."""
    if (one.penalty.form, one.penalty.age) != ("linear", "aoi"):
        return 0
    dues = _dues(one)
    return one.mean_weight * (dues.period - max(dues.stride(length) / dues.beat.slot, 1)) / 2
