"""Known phases with which a run must be very long to show the long run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations

from aos_simpy._measures.rare_events import Cause
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.periods import beat_of, late_start
from aos_simpy._model.sensor import SensorSpec, is_periodic

_NEGLIGIBLE = 0.002  # of a run, in which a sensor has yet to begin
_SIMPLEST = 12  # periods keep in step for long only if their ratio is near such a fraction
_ENOUGH_PASSES = 4
_MOST_PLACES = 100  # in a frame; updates that meet more give a fair sample of it
_MOST_PERIODS = 100  # that are compared; among more, no one pair matters


def slow_periods(sums: RunSums) -> Iterator[Cause]:
    if sums.entries is None:  # the updates are not the model's
        return
    known = [s for s in sums.sensors if s.phase is not None and s.mean_weight and not s.external]
    for sensor in known:
        missed = late_start(sensor.period, sensor.phase) - sums.warmup
        if missed > _NEGLIGIBLE * sums.costs.count:
            yield Cause(f"late phases, as of {sensor.name!r}", missed / _NEGLIGIBLE)
    periodic = [sensor for sensor in known if is_periodic(sensor)]
    yield from _slow_drifts(periodic, sums.costs.count)
    if sums.frame_length:
        yield from _drifts_past_frame(periodic, sums.frame_length, sums.costs.count)


def _slow_drifts(sensors: Sequence[SensorSpec], slots: int) -> Iterator[Cause]:
    """Periods of 100 and 100.01 meet in every slot that they can, and then not for very long."""
    names = {Fraction(*beat_of(sensor.period)): sensor.name for sensor in sensors}
    if len(names) > _MOST_PERIODS:
        return
    for short, long in combinations(sorted(names), 2):
        simple = (long / short).limit_denominator(_SIMPLEST)
        drift = abs(long / short - simple)  # in each long period, as a share of the short one
        can_miss_each_other = short / simple.denominator > 1
        if drift and can_miss_each_other:
            needed = _ENOUGH_PASSES * float(long / (simple.denominator * drift))
            if slots < needed:
                pair = f"{names[short]!r} and {names[long]!r}"
                yield Cause(f"periods, as {pair} drift past each other only slowly", needed)


def _drifts_past_frame(sensors: Sequence[SensorSpec], length: int, slots: int) -> Iterator[Cause]:
    """A period of 10.001 keeps its place in a frame of 10 for 10,000 slots."""
    for period, name in {sensor.period: sensor.name for sensor in sensors}.items():
        needed = _ENOUGH_PASSES * _slots_to_pass(Fraction(*beat_of(period)), length)
        if slots < needed:
            yield Cause(f"periods, as {name!r} drifts past the frame only slowly", needed)


def _slots_to_pass(period: Fraction, length: int) -> float:
    """Until the updates have met all that they will of a frame of this `length`.

    If some number of periods is nearly a whole number of frames, updates keep to that many places
    in the frame, which creep. Euclid's algorithm finds each such number, and what it misses by.
    """
    slots = 0.0
    places_before, places = 0, 1
    miss_before, miss = Fraction(length), period % length
    while miss and places < _MOST_PLACES:
        meet_all_slots_alike = places % length == 0
        is_within_one_frame = places * period == miss
        if not (meet_all_slots_alike or is_within_one_frame):
            slots = float(length * period / miss)
        times = miss_before // miss
        places_before, places = places, places_before + times * places
        miss_before, miss = miss, miss_before - times * miss
    return slots
