"""Turn a log's column of times into nanoseconds."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, located, some
from aos_simpy._readers.logs.time_column import TimeColumn
from aos_simpy._readers.logs.zones import DAY, HOUR, localise
from aos_simpy._readers.text.durations import SECOND, UNITS
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import decimal_mark, is_number, parse_number
from aos_simpy._readers.text.stamps import MONTHS, ZONES, match_stamp

_NUMERIC = ("year", "month", "day", "first", "other", "hour", "minute", "second", "east", "past")
_ZEROS = str.maketrans("123456789", "0" * 9)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?")
_EPOCHS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"), (1e8, "s"))  # each is the year 1973
_FIRST_CELLS = 9  # that tell numbers from dates
_DECIMAL_CELLS = 1000  # that tell the decimal mark
_FRACTION_DIGITS = 9  # nanoseconds
_LARGEST_TIME = 2**62  # so that a difference of two still fits in 64 bits
# A spreadsheet's dates from 1982 to 2064, and about eleven years.
_FIRST_SHEET_DAY, _LAST_SHEET_DAY = 30_000, 60_000
_MOST_SHEET_DAYS = 4000
_FIRST_YEAR, _LAST_YEAR = 1900, 2150
_CENTURY_TURNS = 70  # a year of two digits below this is 20xx


def parse_times(
    column: TimeColumn,
    sensors: np.ndarray | None,
    day_first: bool | None,
    time_zone: str | None,
    time_unit: str | None,
) -> np.ndarray:
    """Each row's time. Only differences, and the position within a day, have a meaning."""
    cells = column.cells
    first_cells = cells[:_FIRST_CELLS]
    if sum(map(is_number, first_cells)) * 2 > len(first_cells):
        if time_unit is not None or not all(map(_COMPACT.fullmatch, cells)):
            return _from_numbers(column, time_unit)
        parts = (_COMPACT.findall(cell)[0] for cell in cells)
        cells = np.array(["{}-{}-{} {:0>2}:{:0>2}:{:0>2}".format(*p) for p in parts], dtype=object)
    fields = _fields(cells, column)
    times = _days(fields, column, day_first) * DAY + _time_of_day(fields, column)
    zoned = fields["zoned"] > 0
    times -= (
        fields["offset"] + fields["sign"] * (fields["east"] * 60 + fields["past"]) * 60 * SECOND
    )
    if zoned.all():
        column.notes.append("Times carry their own zone.")
        return times
    if zoned.any() and time_zone is None:
        raise column.bad(
            int(zoned.argmin()),
            f"has no time zone, though other times have; name it with {option('time_zone')}",
        )
    if fields["dated"].all():
        groups = None if sensors is None else sensors[~zoned]
        times[~zoned] = localise(times[~zoned], time_zone, groups, column, np.flatnonzero(~zoned))
    elif fields["dated"].any():
        raise column.bad(int(fields["dated"].argmin()), "has no date, though other times have")
    else:
        if len(falls := np.flatnonzero(np.diff(times) < -DAY // 2)):
            raise column.bad(falls[0] + 1, "seems to be on the next day; add the date to each time")
        column.notes.append("Times have no date, and are taken to be on one day.")
    return times


def _from_numbers(column: TimeColumn, time_unit: str | None) -> np.ndarray:
    values = _numbers(column)
    word = time_unit or re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", column.name.strip(")] "))[-1]
    unit = UNITS.get(str(word).lower())
    if unit is None and time_unit is not None:
        raise InputError(f"time_unit cannot be {time_unit!r}; use ns, us, ms, s, min, h or d")
    if unit is None:
        word = _likely_unit(values, column)
        unit = UNITS[word]
    column.notes.append(f"Times are numbers, in {word.lower()}.")
    largest = max(-values.min(), values.max())
    if not largest * float(unit) < _LARGEST_TIME:
        raise column.bad(
            int(np.abs(values).argmax()), f"is too large in {word}; check {option('time_unit')}"
        )
    if values.dtype.kind == "i":
        return values * unit
    # Digits past those that a float (or a spreadsheet's day) holds would cross slot boundaries.
    noise = 2 * np.spacing(largest) * unit
    grain = SECOND // 10 if unit == DAY else int(10 ** np.ceil(np.log10(max(noise, 1))))
    whole = np.floor(values)
    return (
        whole.astype(np.int64) * unit + np.rint((values - whole) * unit / grain).astype(int) * grain
    )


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


def _numbers(column: TimeColumn) -> np.ndarray:
    for kind in (np.int64, np.float64):
        try:
            values = column.cells.astype(kind)
        except (ValueError, OverflowError):
            continue
        if np.isfinite(values).all():
            return values
    decimal = decimal_mark(column.cells[:_DECIMAL_CELLS])
    if decimal is None and "," in column.cells[0]:
        decimal = ","
    parsed = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        try:
            parsed[row] = parse_number(cell, decimal)
        except InputError:
            with located(column.place(row)):
                raise
    return parsed


def _fields(cells: np.ndarray, column: TimeColumn) -> dict[str, np.ndarray]:
    """The parts of each time. Times of one shape have them in the same places."""
    shapes = "\0".join(cells).translate(_ZEROS).split("\0")
    codes, distinct = pd.factorize(np.array(shapes, dtype=object))
    names = (*_NUMERIC, "fraction", "sign", "offset", "zoned", "dated", "numbered", "half", "short")
    fields = {name: np.zeros(len(cells), dtype=np.int64) for name in names}
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    zones = set()
    for shape, rows in zip(distinct, groups, strict=True):
        match = match_stamp(re.sub(r"\s", " ", shape))
        if match is None:
            raise column.bad(
                rows[0],
                "is not a time; write it like 2024-03-01 10:00:00 or as epoch seconds, or choose "
                f"another column with {option('time_column')}",
            )
        parts = {name: text.lower() for name, text in match.groupdict().items() if text}
        letters = np.frombuffer("".join(cells[rows]).encode("ascii", "replace"), dtype=np.uint8)
        digits = letters.reshape(len(rows), -1)
        for name in parts.keys() & {*_NUMERIC, "fraction"}:
            start, stop = match.span(name)
            size = min(stop - start, _FRACTION_DIGITS)
            places = _FRACTION_DIGITS if name == "fraction" else size
            place_values = 10 ** (places - 1 - np.arange(size))
            fields[name][rows] = (digits[:, start : start + size] - ord("0")) @ place_values
        if "name" in parts:
            fields["month"][rows] = MONTHS.index(parts["name"]) + 1
        zone = "" if "sign" in parts else parts.get("zone", "")
        zones.add(zone)
        fields["offset"][rows] = (ZONES.get(zone) or 0) * HOUR
        fields["sign"][rows] = -1 if parts.get("sign") == "-" else 1
        fields["zoned"][rows] = "zone" in parts or "sign" in parts
        fields["dated"][rows] = "year" in parts
        fields["short"][rows] = len(parts.get("year", "")) == 2
        fields["numbered"][rows] = "first" in parts
        fields["half"][rows] = " ap".index(parts.get("half", " "))
    if len(zones) > 1 and ("ist" in zones or ("cst" in zones and zones != {"cst", "cdt"})):
        raise InputError(f"the zones {some(sorted(zones))} are ambiguous; write offsets, as +05:30")
    return fields


def _time_of_day(fields: dict[str, np.ndarray], column: TimeColumn) -> np.ndarray:
    hour, minute, second, half = (fields[name] for name in ("hour", "minute", "second", "half"))
    seconds = (np.where(half > 0, hour % 12 + 12 * (half - 1), hour) * 60 + minute) * 60 + second
    wrong = (seconds > 86400) | (minute > 59) | (second > 60) | ((half > 0) & (hour > 12))
    if wrong.any():
        raise column.bad(wrong.argmax(), "is not a time of day; mend it")
    return seconds * SECOND + fields["fraction"]


def _days(fields: dict[str, np.ndarray], column: TimeColumn, day_first: bool | None) -> np.ndarray:
    """Days since 1970, or 0 for a time without a date."""
    year, month, day = fields["year"], fields["month"], fields["day"]
    numbered = fields["numbered"] > 0
    dated = fields["dated"] > 0
    century = np.where(year < _CENTURY_TURNS, 2000, 1900)
    year = np.where(fields["short"], century + year, year)
    if numbered.any():
        first, other = fields["first"], fields["other"]
        if day_first is None:
            day_first = _day_is_first(first, other, numbered, column)
        column.notes.append(f"Dates have the {'day' if day_first else 'month'} first.")
        day = np.where(numbered, first if day_first else other, day)
        month = np.where(numbered, other if day_first else first, month)
        if fields["short"][numbered].any():
            warn(column.path, f"took the year to come last in {quoted(column.cells[numbered][0])}")
    months = (year - 1970) * 12 + month - 1
    start, stop = ((months + k).astype("M8[M]").astype("M8[D]").astype(np.int64) for k in (0, 1))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= stop - start)
    wrong = dated & ~(valid & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR))
    if wrong.any():
        row = wrong.argmax()
        order = f", or check {option('day_first')}" if numbered[row] else ""
        raise column.bad(row, f"is not a date from {_FIRST_YEAR} to {_LAST_YEAR}; mend it{order}")
    return np.where(dated, start + day - 1, 0)


def _day_is_first(
    first: np.ndarray, other: np.ndarray, numbered: np.ndarray, column: TimeColumn
) -> bool:
    if first.max() > 12 or other.max() > 12:
        return bool((first > 12).sum() >= (other > 12).sum())
    ask = (
        "is ambiguous, as the day or the month may come first; say which with --day-first "
        "(day_first=True) or --no-day-first (day_first=False)"
    )
    if not numbered.all() or np.ptp(first) or np.ptp(other):
        raise column.bad(int((first != other).argmax()), ask)
    warn(column.path, f"{column.bad(0, ask)}; within one day, it changes nothing")
    return True
