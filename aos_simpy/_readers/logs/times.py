"""Turn a log's column of times into nanoseconds, a piece at a time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from aos_simpy._readers.logs.arrays import ROW, Growing
from aos_simpy._readers.logs.number_times import NumberTimes
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.logs.stamp_times import COMPACT, StampTimes
from aos_simpy._readers.logs.time_column import TimeColumn
from aos_simpy._readers.text.durations import parse_duration
from aos_simpy._readers.text.numbers import is_number
from aos_simpy._readers.text.table import Table

_FIRST_CELLS = 9  # that tell numbers from dates


class Times:
    """`columns` are that of the times, or those of a date and of its time of day."""

    def __init__(self, first: Table, columns: list[int], options: LogOptions, path: object) -> None:
        self._first = first
        self._columns = columns
        self._path = path
        self._lines = Growing(ROW)
        self._reader = _reader(self._column(first), options)

    def add(self, table: Table) -> None:
        self._reader.add(self._column(table))
        self._lines.add(table.lines)

    def take(self, sensors: np.ndarray | None) -> np.ndarray:
        """Each row's time. Only differences, and the position within a day, have a meaning."""
        whole = replace(self._first, lines=self._lines.take())
        return self._reader.take(self._column(whole), sensors)

    @property
    def guess(self) -> str:
        return self._reader.guess if isinstance(self._reader, NumberTimes) else ""

    def _column(self, table: Table) -> TimeColumn:
        cells = table.filled(self._columns[0], "time")
        if len(self._columns) > 1:
            cells = cells + " " + table.filled(self._columns[1], "time")
        return TimeColumn(
            cells=cells,
            name=table.names[self._columns[0]],
            place=partial(table.place, column=self._columns[0]),
            path=self._path,
            notes=table.notes,
        )


def _reader(first: TimeColumn, options: LogOptions) -> NumberTimes | StampTimes:
    cells = first.cells[:_FIRST_CELLS]
    are_numbers = sum(map(is_number, cells)) * 2 > len(cells)
    is_compact = options.time_unit is None and all(map(COMPACT.fullmatch, first.cells))
    if are_numbers and not is_compact:
        return NumberTimes(first, options.time_unit, parse_duration(options.slot, "slot"))
    return StampTimes(is_compact, options.day_first, options.time_zone)
