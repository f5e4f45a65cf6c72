"""Cut a log into slots, and find the gaps in its logging. Fitting and replay both start here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted, some
from aos_simpy._limits import MAX_SLOTS
from aos_simpy._readers.logs.growing import at_rows
from aos_simpy._readers.logs.log import Log, read_log
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.durations import parse_duration, spell_duration
from aos_simpy._readers.text.messages import option, warn

_GAP_FACTOR = 10  # chance alone gives a silence this far past the usual ones once in 1e16 times
_SHORTEST_GAP = 30  # slots
_FEWEST_STEPS = 50  # to call a sensor regular
_FEWEST_FOR_GAPS = 5  # steps
# Times jitter about the slots' edges if all are tight to one, or if most are near one.
_TIGHT_PARTS = 25  # tight is within one such part of a slot
_NEAR_EDGE = 0.2  # of a slot
_NEAR_SHARE = 0.9
_FEWEST_NEAR = 10
_PARTED_SHARE = 0.05  # of the early times, that must get a slot of their own by moving
# A clock wanders if nearly all of its steps are whole slots.
_STEP_ERROR = 0.1  # of a slot
_WHOLE_SHARE = 0.99
_FEWEST_WANDERING = 20


@dataclass(frozen=True)
class Spans:
    """The stretches [start, stop) of slots in which logging went on."""

    starts: np.ndarray
    stops: np.ndarray

    @cached_property
    def offsets(self) -> np.ndarray:
        """How many logged slots come before each stretch, and then how many there are."""
        return np.concatenate([[0], np.cumsum(self.stops - self.starts)])

    @property
    def size(self) -> int:
        """The number of logged slots."""
        return int(self.offsets[-1])

    def rank(self, slots: np.ndarray) -> np.ndarray:
        """How many logged slots come before each of `slots`: its number with the gaps cut out."""
        if len(self.starts) == 1:  # the usual case, in a quarter of the memory
            return np.clip(slots, self.starts[0], self.stops[0]) - self.starts[0]
        at = np.maximum(np.searchsorted(self.starts, slots, side="right") - 1, 0)
        return self.offsets[at] + np.clip(slots, self.starts[at], self.stops[at]) - self.starts[at]

    def within(self, other: Spans) -> Spans:
        """The slots that are in both."""
        edges = np.unique(np.concatenate([self.starts, self.stops, other.starts, other.stops]))
        kept = (np.diff(self.rank(edges)) > 0) & (np.diff(other.rank(edges)) > 0)
        return Spans(edges[:-1][kept], edges[1:][kept])


@dataclass(frozen=True)
class SlottedLog:
    """A log, each row's slot, and the slots in which the log and each sensor were logging."""

    log: Log
    slot: int
    slots: np.ndarray
    spans: Spans
    sensor_spans: dict[str, Spans]

    def updates(self, sensor: str) -> np.ndarray:
        """The sorted, distinct slots in which a sensor has an update."""
        return distinct(at_rows(self.slots, self.log.events[sensor]))

    def state_rows(self, sensors: Iterable[str]) -> np.ndarray:
        """The rows that give the state of these sensors, in order."""
        if self.log.wide or not self.log.state_names:
            return np.flatnonzero(self.log.states >= 0)
        rows = np.sort(np.concatenate([self.log.readings[sensor] for sensor in sensors]))
        return rows[self.log.states[rows] >= 0]

    def path(self, rows: np.ndarray, spans: Spans) -> tuple[np.ndarray, np.ndarray]:
        """Where in `spans` each state begins, and which it is, going by `rows`.

        A slot has the last state logged in it or before it. The first state holds from slot 0.
        """
        starts = np.maximum.accumulate(spans.rank(self.slots[rows]))
        last = np.append(np.diff(starts) > 0, True) & (starts < spans.size)
        if not last.any():
            last[0] = True
        starts = starts[last]
        states = self.log.states[rows][last]
        starts[0] = 0
        changed = np.append(True, np.diff(states) != 0)
        return starts[changed], states[changed]


@contextmanager
def within_memory() -> Iterator[None]:
    """Around work that takes some tens of bytes for each row of a log."""
    try:
        yield
    except MemoryError:
        raise InputError(
            "there is not enough memory for so many rows; use a part of the log, such as one "
            "month or some of its sensors"
        ) from None


def read_slotted(
    path: FilePath, options: LogOptions, frame: pd.DataFrame | None = None
) -> SlottedLog:
    """Read a log and cut it into slots."""
    slot = parse_duration(options.slot, "slot")
    gap = None
    if options.gap is not None:
        never = str(options.gap).strip().lower() == "none"
        gap = np.inf if never else max(parse_duration(options.gap, "gap") / slot, 1)
    log = read_log(path, options, frame)
    slots = _slots(log, slot)
    occupied = distinct(slots)
    limit = _longest_silence(np.diff(occupied), log.wide) if gap is None else gap
    if gap is None and not log.wide:
        limit = _past_the_tail(np.diff(occupied), limit)
    spans = _spans(occupied, limit, int(occupied[-1]) + 1)
    own = {
        name: _own_spans(at_rows(slots, rows), spans, gap) for name, rows in log.readings.items()
    }
    slotted = SlottedLog(log=log, slot=slot, slots=slots, spans=spans, sensor_spans=own)
    if len(spans.starts) > 1:
        warn(
            path,
            f"cut out {counted(len(spans.starts) - 1, 'gap')} in logging, of "
            f"{spell_duration(float(spans.stops[-1] - spans.size) * slot)} in all, where the whole "
            f"log is silent for over {spell_duration(limit * slot)}; if the sensors were only "
            f"quiet between bursts, raise {option('gap')} or set it to none",
        )
    return slotted


def _slots(log: Log, slot: int) -> np.ndarray:
    """Each row's slot, from 0."""
    times = log.times
    if times[-1] // slot - times[0] // slot >= MAX_SLOTS:
        raise InputError(f"the log is past the limit of {MAX_SLOTS:,} slots; use a longer slot")
    if log.wide or len(log.readings) == 1:
        slots = _steadied(times, slot)
    else:  # each sensor has a clock of its own
        slots = np.empty_like(times)
        for rows in log.readings.values():
            slots[rows] = _steadied(times[rows], slot)
    if moved := int(np.count_nonzero(slots != times // slot)):
        log.notes.append(f"Took the jitter out of {counted(moved, 'time')} near a slot's edge.")
    slots -= slots.min()
    return slots


def own_gaps(slotted: SlottedLog, sensors: Iterable[str]) -> str:
    """The sensors that have gaps of their own, for a message; "" if there are none."""
    shares = {name: 1 - slotted.sensor_spans[name].size / slotted.spans.size for name in sensors}
    gapped = [name for name, share in shares.items() if share > 0]
    if not gapped:
        return ""
    return (
        f"logging stops for {some(gapped)} alone, for up to "
        f"{max(shares.values()):.1%} of the log's slots"
    )


def _steadied(times: np.ndarray, slot: int) -> np.ndarray:
    """Slots for one clock's times, such that a report each slot lands in each slot once.

    Cutting at the edges would put 10:00:00 and 10:00:59 in one slot of 60 s and leave the next
    one empty, though the logger only meant to report each minute.
    """
    slots, phase = np.divmod(times, slot)
    early = phase >= (1 - _NEAR_EDGE) * slot
    late = phase <= _NEAR_EDGE * slot
    if early.any() and late.any():
        off_edge = slot / _TIGHT_PARTS
        tight = len(times) > 2 and ((phase <= off_edge) | (phase >= slot - off_edge)).all()
        near = len(times) >= _FEWEST_NEAR and (early | late).mean() >= _NEAR_SHARE
        # Other events beside exact reports stay where they are, as moving them parts nothing.
        if tight or (near and _parted(slots, early) > _PARTED_SHARE * early.sum()):
            slots += early
            return slots
    del phase  # as long as the log
    return _by_whole_steps(times, slots, slot)


def _parted(slots: np.ndarray, early: np.ndarray) -> int:
    """How many more slots have a time, once the `early` ones are in the next."""
    return int(_starts_a_run(slots + early).sum() - _starts_a_run(slots).sum())


def _by_whole_steps(times: np.ndarray, slots: np.ndarray, slot: int) -> np.ndarray:
    """A logger that waits for a slot's length each time wanders from `slots`; count its steps."""
    if len(times) < _FEWEST_WANDERING or 2 * (slots[-1] - slots[0]) < len(times):
        return slots
    steps = np.diff(times) / slot
    whole = np.rint(steps)
    is_whole = (whole > 0) & (np.abs(steps - whole) <= _STEP_ERROR)
    if is_whole.mean() < _WHOLE_SHARE:
        return slots
    counts = slots[0] + np.concatenate([[0], np.cumsum(whole)]).astype(np.int64)
    # Errors that are not all one way add up as a random walk does.
    furthest = 1 + _STEP_ERROR * np.sqrt(len(times))
    return counts if np.abs(counts - slots).max() <= furthest else slots


def distinct(slots: np.ndarray) -> np.ndarray:
    """As np.unique, which hashes and is many times slower on slots that are nearly in order."""
    if (slots[1:] < slots[:-1]).any():
        slots = np.sort(slots, kind="stable")
    return slots[_starts_a_run(slots)]


def _starts_a_run(values: np.ndarray) -> np.ndarray:
    differs = np.ones(len(values), dtype=bool)
    differs[1:] = values[1:] != values[:-1]
    return differs


def _longest_silence(steps: np.ndarray, heartbeat: bool) -> float:
    """The most slots from one reading to the next that are not taken for a gap."""
    if len(steps) < _FEWEST_FOR_GAPS:
        return np.inf
    # A wide log has a row whether or not anything happened, so more of its silences may be gaps.
    outliers = max(min(3, len(steps) // 5), len(steps) // (5 if heartbeat else 50))
    return float(max(_GAP_FACTOR * np.sort(steps)[-1 - outliers], _SHORTEST_GAP))


def _past_the_tail(steps: np.ndarray, limit: float) -> float:
    """`limit`, raised past silences that come in every length: those are lulls, not outages."""
    tail = np.sort(steps[(steps > limit / 2) & (steps <= _GAP_FACTOR * limit)])
    if not len(tail) or tail[0] > limit:
        return limit
    return max(limit, float(tail[np.append(tail[1:] > 2 * tail[:-1], True).argmax()]))


def _spans(occupied: np.ndarray, limit: float, end: int) -> Spans:
    """The stretches of [0, end) around `occupied`, without the silences longer than `limit`."""
    steps = np.diff(occupied)
    gaps = np.flatnonzero(steps > limit)
    # The last reading before a gap stands for a usual step, like any other.
    usual = int(np.median(steps[steps <= limit])) if len(gaps) < len(steps) else 1
    start = occupied[0] if occupied[0] > limit else 0
    stop = occupied[-1] + usual if end - 1 - occupied[-1] > limit else end
    return Spans(np.append(start, occupied[gaps + 1]), np.append(occupied[gaps] + usual, stop))


def _own_spans(slots: np.ndarray, spans: Spans, gap: float | None) -> Spans:
    """When one sensor was logging. Silence shows an outage only in one that reports regularly."""
    if len(slots) <= _FEWEST_STEPS or gap == np.inf:
        return spans
    occupied = distinct(slots)
    steps = np.diff(spans.rank(occupied))
    if len(steps) < _FEWEST_STEPS:
        return spans
    limit = _longest_silence(steps, heartbeat=False)
    if limit > max(_GAP_FACTOR**2 * np.median(steps), _SHORTEST_GAP):
        return spans
    # A much shorter `gap` is meant for the whole log; here it would cut ordinary silences.
    limit = gap if gap is not None and gap > limit / 2 else _past_the_tail(steps, limit)
    # Silences are measured with the whole log's gaps cut out, then put back on the clock.
    own = _spans(spans.rank(occupied), limit, spans.size)
    if own.size == spans.size:
        return spans
    starts, stops = (_unrank(spans, ranks) for ranks in (own.starts, own.stops - 1))
    return Spans(starts, stops + 1).within(spans)


def _unrank(spans: Spans, ranks: np.ndarray) -> np.ndarray:
    at = np.searchsorted(spans.offsets[:-1], ranks, side="right") - 1
    return spans.starts[at] + ranks - spans.offsets[at]
