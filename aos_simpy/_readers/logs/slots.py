"""Cut a log into slots. Fitting and replay both start here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted, some
from aos_simpy._limits import MAX_SLOTS
from aos_simpy._readers.logs.arrays import at_rows, distinct, starts_a_run
from aos_simpy._readers.logs.gaps import Spans, logged_spans, sensor_spans
from aos_simpy._readers.logs.log import Log, read_log
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.durations import parse_duration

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
    spans = logged_spans(slots, log.wide, gap, slot, path)
    own = sensor_spans(slots, log.readings, spans, gap, path)
    return SlottedLog(log=log, slot=slot, slots=slots, spans=spans, sensor_spans=own)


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
    return int(starts_a_run(slots + early).sum() - starts_a_run(slots).sum())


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
