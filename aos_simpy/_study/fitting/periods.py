"""Decide whether the pulse of a sensor's events is a period, or has some other cause."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from aos_simpy._limits import MAX_PERIOD
from aos_simpy._readers.logs.arrays import at_rows, distinct, starts_a_run
from aos_simpy._readers.logs.gaps import Spans
from aos_simpy._readers.logs.slots import SlottedLog
from aos_simpy._readers.text.durations import SECOND, roundest_duration
from aos_simpy._study.fitting.phases import find_phase
from aos_simpy._study.fitting.pulses import COARSE, Pulse, find_pulse, is_on_grid, median

_FEWEST_REPORTS = 12
_SAME_LENGTH = 0.02  # lengths that are this near are the same pulse
_CLOCK_TICKS = (*(10**power for power in range(10)), 60 * SECOND)
_UNBROKEN = 0.995  # the share of single steps that random events on such a grid do not reach
_MOST_STRAYS = 0.2  # the share of silences that are under half a period
_CHANCE = 1e-3  # under which chance is no explanation
_FEWEST_LULLS = 5  # fewer are outages
_LULL_SHARE = 0.25  # of the time, from which a source is bursty
_TOO_EVEN = 0.4  # the steps' variance over that of independent losses


@dataclass(frozen=True)
class Period:
    """A sensor's period: in slots, and as a duration to write."""

    slots: float
    text: str
    phase: float | None  # in slots from the log's start, if it predicts the updates
    is_complete: bool  # no update that was due is missing
    has_lulls: bool  # many are missing, in long runs
    may_be_rounding: bool  # it may be no more than the step of the log's clock

    @property
    def can_be_written(self) -> bool:
        return 1 < self.slots <= MAX_PERIOD


@dataclass(frozen=True)
class _Reports:
    """Events, of which those that came together count once."""

    times: np.ndarray
    slots: np.ndarray
    events: np.ndarray  # how many each stands for


def find_period(slotted: SlottedLog, sensor: str) -> Period | None:
    """The period of a sensor's events, if they have one."""
    rows = slotted.log.events[sensor]
    if len(rows) < _FEWEST_REPORTS:
        return None
    times = at_rows(slotted.log.times, rows)
    slots = at_rows(slotted.slots, rows)
    spans = slotted.sensor_spans[sensor]
    period = _period(_reports(times, slots, together=times), spans, slotted.slot)
    if period or starts_a_run(slots).sum() == starts_a_run(times).sum():
        return period
    # A report may take several rows. But any busy source has a first row in each slot.
    period = _period(_reports(times, slots, together=slots), spans, slotted.slot)
    return period if period and period.slots >= 2 else None


def _reports(times: np.ndarray, slots: np.ndarray, together: np.ndarray) -> _Reports:
    first = np.flatnonzero(starts_a_run(together))
    events = np.diff(first, append=len(times))
    return _Reports(at_rows(times, first), at_rows(slots, first), events)


def _period(reports: _Reports, spans: Spans, slot: int) -> Period | None:
    times = reports.times
    pulse = find_pulse(times, slot) if len(times) >= _FEWEST_REPORTS else None
    if pulse is None or _may_be_alias(times, pulse):
        return None
    due = spans.size * slot / pulse.length
    if _may_be_rounded(reports, share=len(times) / due):
        return None
    is_logged = np.diff(spans.rank(reports.slots)) == np.diff(reports.slots)
    silences = np.diff(times)[is_logged]
    steps = np.rint(silences / pulse.length)
    if len(steps) < 2 or (steps == 0).mean() > _MOST_STRAYS or _is_too_even(steps):
        return None
    # A sampled source keeps its pulse through a silence. A burst starts at any time.
    lulls = _lulls(silences, steps)
    if len(lulls) and not is_on_grid(lulls, pulse.length, slot):
        return None
    is_short = pulse.length <= (1 + _SAME_LENGTH) * slot
    if is_short and (len(lulls) or _may_be_drawn(pulse, steps, slot)):
        return None
    updates = distinct(reports.slots)
    length, text = roundest_duration(pulse.length, pulse.error)
    phase = None
    if is_short and length > slot:  # a logger that waits for a slot each time falls behind
        length, text = roundest_duration(slot)
    elif slot < length <= MAX_PERIOD * slot:
        length, text, phase = _with_phase(pulse, updates, slot, due)
    # Each stretch of logging may end just short of an update.
    unsure = len(spans.starts) + 3 * due * pulse.error / pulse.length
    return Period(
        slots=length / slot,
        text=text,
        phase=phase,
        is_complete=due - len(updates) <= unsure,
        has_lulls=len(lulls) > 0,
        may_be_rounding=pulse.length == pulse.tick and steps.mean() > 2,
    )


def _with_phase(
    pulse: Pulse, updates: np.ndarray, slot: int, due: float
) -> tuple[int, str, float | None]:
    """The roundest period that has a phase; or else the roundest, and none."""
    numbers = np.cumsum(np.rint(np.diff(updates, prepend=updates[0]) * slot / pulse.length))
    slope = np.cov(numbers, updates)[0, 1] / numbers.var(ddof=1) * slot
    periods = [roundest_duration(pulse.length, pulse.error)]
    # A period that is off by a slot over the whole log loses its phase, so try more digits.
    if abs(slope / pulse.length - 1) <= _SAME_LENGTH:
        periods += [roundest_duration(slope, pulse.error / finer) for finer in (10, 100)]
    for length, text in periods:
        if (phase := find_phase(updates, length / slot, due)) is not None:
            return length, text, phase
    return *periods[0], None


def _may_be_alias(times: np.ndarray, pulse: Pulse) -> bool:
    """Whether the clock is too coarse to tell: on ticks of 1, a pulse of 1.8 also shows as 2.25."""
    if not pulse.tick < pulse.length < COARSE * pulse.tick or np.diff(times).min() > pulse.tick:
        return False
    ticks = (times - times[0]) // pulse.tick
    *_, phase = _with_phase(pulse, ticks, pulse.tick, due=len(ticks))
    return phase is None


def _may_be_rounded(reports: _Reports, share: float) -> bool:
    """Whether these may be random events, whose times a clock has rounded to the pulse.

    A periodic source's reports are all alike. If random events fill a `share` of a clock's ticks,
    then at least share / 2 of those ticks hold another number of events than is usual.
    """
    from scipy.special import bdtr

    unusual = np.count_nonzero(reports.events != median(reports.events))
    return bdtr(unusual, len(reports.events), min(share, 1) / 2) > _CHANCE


def _may_be_drawn(pulse: Pulse, steps: np.ndarray, slot: int) -> bool:
    """Whether these may be random events that were drawn slot by slot, or tick by tick."""
    is_a_grid = any(abs(pulse.length / tick - 1) <= _SAME_LENGTH for tick in (slot, *_CLOCK_TICKS))
    return is_a_grid and (steps == 1).mean() < _UNBROKEN


def _is_too_even(steps: np.ndarray) -> bool:
    """Whether many updates are skipped, and by some rule: the pulse is then not the period."""
    mean = steps.mean()
    if mean < 4 / 3 or steps.sum() - len(steps) < 2 * _FEWEST_REPORTS:  # too few losses to tell
        return False
    return steps.var() < _TOO_EVEN * mean * (mean - 1)


def _lulls(silences: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The silences that are too long for independent losses, if they take up much of the time."""
    lost = (np.count_nonzero(steps > 1) + 1) / (len(steps) + 2)
    lulls = silences[steps > 2 + math.log(_CHANCE) / math.log(lost)]
    if len(lulls) < _FEWEST_LULLS or lulls.sum() < _LULL_SHARE * silences.sum():
        return lulls[:0]
    return lulls
