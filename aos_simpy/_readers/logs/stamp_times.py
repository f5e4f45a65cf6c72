"""Times that are written as a date, a time of day, or both."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, some
from aos_simpy._readers.logs.arrays import Coded, Growing, stretches
from aos_simpy._readers.logs.time_column import TimeColumn
from aos_simpy._readers.logs.zones import DAY, HOUR, localise
from aos_simpy._readers.text.durations import SECOND
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.stamps import MONTHS, ZONES, match_stamp

COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?")
_NUMERIC = ("year", "month", "day", "first", "other", "hour", "minute", "second", "east", "past")
# The fields that tell one date from another, each with a number that is above its values.
_DATE_FIELDS = {
    **{"year": 10_000, "month": 100, "day": 100, "first": 100, "other": 100},
    **{"short": 2, "numbered": 2, "dated": 2, "zoned": 2},
}
_ZEROS = str.maketrans("123456789", "0" * 9)
_FRACTION_DIGITS = 9  # nanoseconds
_FIRST_YEAR, _LAST_YEAR = 1900, 2150
_CENTURY_TURNS = 70  # a year of two digits below this is 20xx


class StampTimes:
    """Gathers a column's pieces. Dates are read last, as any may show if the day comes first."""

    def __init__(self, is_compact: bool, day_first: bool | None, time_zone: str | None) -> None:
        self._is_compact = is_compact
        self._day_first = day_first
        self._time_zone = time_zone
        self._clocks = Growing(np.int64)  # the time of day, less the zone's offset
        self._dates = Coded()
        self._examples: list[tuple[str, str]] = []  # each date's first cell, and its place
        self._zones: set[str] = set()

    def add(self, piece: TimeColumn) -> None:
        cells = _spelled_out(piece) if self._is_compact else piece.cells
        fields = _fields(cells, piece, self._zones)
        offset = fields["sign"] * (fields["east"] * 60 + fields["past"]) * 60 * SECOND
        self._clocks.add(_time_of_day(fields, piece) - fields["offset"] - offset)
        dates = np.ravel_multi_index([fields[f] for f in _DATE_FIELDS], (*_DATE_FIELDS.values(),))
        self._examples += [(piece.cells[row], piece.place(row)) for row in self._dates.add(dates)]

    def take(self, column: TimeColumn, sensors: np.ndarray | None) -> np.ndarray:
        """Each row's time, in nanoseconds."""
        cells, places = zip(*self._examples, strict=True)
        dates = replace(column, cells=np.array(cells, dtype=object), place=places.__getitem__)
        parts = np.unravel_index(np.array([*self._dates.positions]), (*_DATE_FIELDS.values(),))
        fields = dict(zip(_DATE_FIELDS, parts, strict=True))
        days = _days(fields, dates, self._day_first)
        codes = self._dates.codes.take()
        times = self._clocks.take()
        for part in stretches(len(times)):
            times[part] += days[codes[part]] * DAY
        zoned = fields["zoned"] > 0
        if zoned.all():
            column.notes.append("Times carry their own zone.")
        elif zoned.any() and self._time_zone is None:
            raise dates.bad(
                int(zoned.argmin()),
                f"has no time zone, though other times have; name it with {option('time_zone')}",
            )
        elif not fields["dated"].any():
            _check_one_day(times, column)
        elif not fields["dated"].all():
            raise dates.bad(int(fields["dated"].argmin()), "has no date, though other times have")
        elif zoned.any():
            rows = np.flatnonzero(~zoned[codes])
            local = times[rows]
            its_part = replace(
                column,
                cells=column.cells[rows[rows < len(column.cells)]],
                place=lambda at: column.place(rows[at]),
            )
            localise(local, self._time_zone, None if sensors is None else sensors[rows], its_part)
            times[rows] = local
        else:
            localise(times, self._time_zone, sensors, column)
        return times


def _check_one_day(times: np.ndarray, column: TimeColumn) -> None:
    if len(falls := np.flatnonzero(np.diff(times) < -DAY // 2)):
        raise column.bad(falls[0] + 1, "seems to be on the next day; add the date to each time")
    column.notes.append("Times have no date, and are taken to be on one day.")


def _spelled_out(piece: TimeColumn) -> np.ndarray:
    """20240301100000 as 2024-03-01 10:00:00."""
    spelled = np.empty(len(piece.cells), dtype=object)
    for row, cell in enumerate(piece.cells):
        if not (parts := COMPACT.fullmatch(cell)):
            raise piece.bad(row, "is not a date, as the times above it are; mend it")
        spelled[row] = "{}-{}-{} {}:{}:{}".format(*parts.groups("00"))
    return spelled


def _fields(cells: np.ndarray, column: TimeColumn, zones: set[str]) -> dict[str, np.ndarray]:
    """The parts of each time. Times of one shape have them in the same places.

    The names of their zones are added to `zones`.
    """
    shapes = "\0".join(cells).translate(_ZEROS).split("\0")
    codes, distinct = pd.factorize(np.array(shapes, dtype=object))
    names = (*_NUMERIC, "fraction", "sign", "offset", "zoned", "dated", "numbered", "half", "short")
    fields = {name: np.zeros(len(cells), dtype=np.int64) for name in names}
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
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
