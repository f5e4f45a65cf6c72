"""Times that are numbers: since 1970, or since the start of a run."""

from __future__ import annotations

import re

import numpy as np

from aos_simpy._errors import InputError, located
from aos_simpy._readers.logs.arrays import Growing, stretches
from aos_simpy._readers.logs.time_column import TimeColumn
from aos_simpy._readers.logs.zones import DAY
from aos_simpy._readers.text.durations import SECOND, UNITS, spell_duration, unit_in_name
from aos_simpy._readers.text.messages import option, warn
from aos_simpy._readers.text.numbers import decimal_mark, parse_number

_EPOCHS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"), (1e8, "s"))  # each is the year 1973
_DECIMAL_CELLS = 1000  # that tell the decimal mark
_LARGEST_TIME = 2**62  # so that a difference of two still fits in 64 bits
# A spreadsheet's dates from 1982 to 2064, and about eleven years.
_FIRST_SHEET_DAY, _LAST_SHEET_DAY = 30_000, 60_000
_MOST_SHEET_DAYS = 4000
# What speaks for a count from the start of a run, in a finer unit, that only looks like a date.
_LIKELY_EPOCHS = (1.2e9, 2.2e9)  # seconds; from 2008 to 2039
_MOST_SLOTS_A_ROW = 100
_COUNTER = re.compile("uptime|elapsed|tick|micro|nano|count|mono|boot|sim", re.IGNORECASE)


class NumberTimes:
    """Gathers a column's pieces, since its unit may go by all of them."""

    def __init__(self, first: TimeColumn, time_unit: str | None, slot: int) -> None:
        if time_unit is not None and str(time_unit).lower() not in UNITS:
            raise InputError(f"time_unit cannot be {time_unit!r}; use ns, us, ms, s, min, h or d")
        self._stated = time_unit or _unit_of_name(first.name)
        self._slot = slot
        self._decimal = decimal_mark(first.cells[:_DECIMAL_CELLS])
        if self._decimal is None and "," in first.cells[0]:
            self._decimal = ","
        self._values = Growing(np.int64)
        self.guess = ""  # of the unit, if only the notes have it

    def add(self, piece: TimeColumn) -> None:
        values = _numbers(piece, self._decimal)
        if values.dtype.kind == "f" and self._values.dtype.kind == "i":
            whole_numbers = self._values.take()
            self._values = Growing(np.float64)
            for part in stretches(len(whole_numbers)):
                self._values.add(whole_numbers[part])
        self._values.add(values)

    def take(self, column: TimeColumn, _sensors: np.ndarray | None) -> np.ndarray:
        """Each row's time, in nanoseconds."""
        values = self._values.take()
        word = (self._stated or _likely_unit(values, column)).lower()
        unit = UNITS[word]
        largest = max(-float(values.min()), float(values.max()))
        if not largest * unit < _LARGEST_TIME:
            row = int(np.abs(values).argmax())
            raise column.bad(row, f"is too large in {word}; check {option('time_unit')}")
        is_epoch = not self._stated and largest >= _EPOCHS[-1][0]
        times = _in_nanoseconds(values, unit, largest)
        if is_epoch:
            self.guess = _tell_of_epochs(times, word, self._slot, column)
        else:
            column.notes.append(f"Times are numbers, in {word}.")
        return times


def _unit_of_name(name: str) -> str | None:
    bare = name.strip("()[] ").lower()
    return bare if bare in UNITS else unit_in_name(name, "time")


def _in_nanoseconds(values: np.ndarray, unit: int, largest: float) -> np.ndarray:
    """In the memory of `values`."""
    if values.dtype.kind == "i":
        values *= unit
        return values
    # Digits past those that a float (or a spreadsheet's day) holds would cross slot boundaries.
    noise = 2 * np.spacing(largest) * unit
    grain = SECOND // 10 if unit == DAY else int(10 ** np.ceil(np.log10(max(noise, 1))))
    times = values.view(np.int64)
    for part in stretches(len(values)):
        whole = np.floor(values[part])
        grains = np.rint((values[part] - whole) * unit / grain).astype(np.int64)
        times[part] = whole.astype(np.int64) * unit + grains * grain
    return times


def _tell_of_epochs(times: np.ndarray, word: str, slot: int, column: TimeColumn) -> str:
    """Say what the guess makes of the log; as a warning, if anything speaks against it.

    Returns the warning, if it was not given.
    """
    start = int(times.min())
    length = int(times.max()) - start
    guess = (
        f"the times to be in {word} since 1970, by their size, so that the log starts on "
        f"{np.datetime64(start // DAY, 'D')} and lasts {spell_duration(length)}; if not, give "
        f"{option('time_unit')}"
    )
    column.notes.append(f"Took {guess}.")
    earliest, latest = _LIKELY_EPOCHS
    is_sparse = length > _MOST_SLOTS_A_ROW * slot * len(times)
    if not earliest < start / SECOND < latest or is_sparse or _COUNTER.search(column.name):
        warn(column.path, f"took {guess}")
        return ""
    return f"took {guess}"


def _likely_unit(values: np.ndarray, column: TimeColumn) -> str:
    """The unit of times that state none, going by their size."""
    middle = np.median(values)
    low, high = values.min(), values.max()
    word = next((name for least, name in _EPOCHS if middle >= least), None)
    if word is None:
        if low >= _FIRST_SHEET_DAY and high <= _LAST_SHEET_DAY and high - low < _MOST_SHEET_DAYS:
            raise column.bad(
                0,
                "may be a spreadsheet's date, in days, or a number of seconds; say which with "
                f"{option('time_unit', 'd')} or {option('time_unit', 's')}",
            )
        warn(column.path, f"took the times to be seconds; if not, give {option('time_unit')}")
        return "s"
    if high - low > middle / 2:  # as epoch times, they would span decades
        far = values.argmin() if middle - low > high - middle else values.argmax()
        raise column.bad(
            int(far),
            f"is not an epoch time in {word} near the rest; mend it, or if the times count "
            f"from the start of a run, give their unit with {option('time_unit')}",
        )
    return word


def _numbers(column: TimeColumn, decimal: str | None) -> np.ndarray:
    for kind in (np.int64, np.float64):
        try:
            values = column.cells.astype(kind)
        except (ValueError, OverflowError):
            continue
        if np.isfinite(values).all():
            return values
    parsed = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        try:
            parsed[row] = parse_number(cell, decimal)
        except InputError:
            with located(column.place(row)):
                raise
    return parsed
