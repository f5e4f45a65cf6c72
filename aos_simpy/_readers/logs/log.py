"""Read an event log, long or wide, as each sensor's readings in order of time.

The text is read in pieces, and only a few numbers are kept for each row.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, some
from aos_simpy._model import checks
from aos_simpy._readers.logs.arrays import ROW, at_rows
from aos_simpy._readers.logs.formats import LogTable, log_table
from aos_simpy._readers.logs.labels import Sensors, States
from aos_simpy._readers.logs.layout import locate
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.logs.records import frame_tables
from aos_simpy._readers.logs.roles import Roles, find_roles, names_given, suggest_states
from aos_simpy._readers.logs.times import Times
from aos_simpy._readers.logs.values import NO_VALUE, Values, changes
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.table import Table, file_pieces
from aos_simpy._readers.text.tally import Tally

Rows = dict[str, np.ndarray]
_Order = np.ndarray | slice  # that puts the file's rows in order of time


@dataclass(frozen=True)
class Log:
    """A log's rows in order of time.

    `readings` holds, for each sensor, the rows that tell of it, and `events` those that are
    updates. `states` holds each row's position in `state_names`, or -1.
    """

    times: np.ndarray
    readings: dict[str, np.ndarray]
    events: dict[str, np.ndarray]
    states: np.ndarray
    state_names: list[str]
    wide: bool
    notes: list[str]


def read_log(path: FilePath, options: LogOptions, frame: pd.DataFrame | None = None) -> Log:
    """Read the log at `path`; or `frame`, which messages then call `path`."""
    if options.layout not in (None, "long", "wide"):
        raise InputError(f'layout must be "long" or "wide", not {options.layout!r}')
    if options.day_first is not None:
        checks.flag(options.day_first, "day_first")
    source = _source(path, options) if frame is None else LogTable(frame_tables(frame))
    pieces: Iterator[Table] = (piece for piece in source.pieces if len(piece.cells))
    first = next(pieces, None)
    if first is None:
        raise InputError("there are no rows below the header; check that the file was saved whole")
    roles = find_roles(first, options, path)
    pieces = itertools.chain([first], pieces)
    if source.is_json:
        pieces = _without_other_records(pieces, roles, path)
    columns = _Columns(next(pieces), roles, options, path, first_width=len(first.names))
    for piece in pieces:
        columns.add(piece)
    log = columns.log(source)
    if roles.state is None:
        suggest_states(first, roles)
    return log


def _source(path: FilePath, options: LogOptions) -> LogTable:
    content = file_pieces(path, options.encoding, options.sheet)
    return log_table(content, path, options.time_unit, partial(locate, named=names_given(options)))


def _without_other_records(pieces: Iterator[Table], roles: Roles, path: object) -> Iterator[Table]:
    """Leave out the records that tell of no sensor, such as a logger's reports on itself."""
    needed = roles.sensor or roles.time
    others = Tally()
    has_rows = False
    for piece in pieces:
        is_other = (piece.cells[:, needed] == "").all(axis=1)
        rows = zip(piece.lines[is_other], piece.cells[is_other].tolist(), strict=True)
        others.add(list(rows))
        if not is_other.all():
            has_rows = True
            yield replace(piece, cells=piece.cells[~is_other], lines=piece.lines[~is_other])
    if not has_rows:
        raise InputError(f"{piece.title(needed[0])} is empty; check the options that name columns")
    why = f"with no {quoted(piece.names[needed[0]])}"
    piece.note_skipped(others, why, path, is_doubtful=True)


class _Columns:
    """What is kept of a log's pieces."""

    def __init__(
        self, first: Table, roles: Roles, options: LogOptions, path: object, first_width: int
    ) -> None:
        self._roles = roles
        self._path = path
        self._first_width = first_width
        self._sensors = Sensors(first, roles.sensor, path) if roles.sensor else None
        self._times = Times(first, roles.time, options, path)
        self._states = None if roles.state is None else States(first, roles.state, path)
        self._values = Values(path)
        self.add(first)

    def add(self, piece: Table) -> None:
        self._last = piece
        for column in (self._sensors, self._times, self._states):
            if column:
                column.add(piece)
        if value_columns := self._value_columns():
            self._values.add(piece, value_columns)

    def _value_columns(self) -> list[int]:
        if self._sensors:
            return [] if self._roles.value is None else [self._roles.value]
        later_keys = range(self._first_width, len(self._last.names))  # which JSON may bring
        return [*self._roles.others, *later_keys]

    def log(self, source: LogTable) -> Log:
        codes, names = self._sensors.take(source.sensor_name) if self._sensors else (None, [])
        times = self._times.take(codes)
        order = _order(times)
        times = times[order]
        if codes is None:
            readings, events = self._wide(order, len(times))
        else:
            codes = codes[order]
            readings = dict(zip(names, _rows_of_each(codes), strict=True))
            del codes  # as long as the log
            events = self._updates_among(readings, order)
        states, state_names = np.broadcast_to(np.int16(-1), len(times)), list[str]()
        if self._states:
            states, state_names = self._states.take()
            states = states[order]
        return Log(
            times=times,
            readings=readings,
            events=events,
            states=states,
            state_names=state_names,
            wide=not names,
            notes=self._last.notes,
        )

    def _updates_among(self, readings: Rows, order: _Order) -> Rows:
        table = self._last
        if self._roles.value is None:
            table.notes.append("Each row is an update.")
            return readings
        title = table.title(self._roles.value)
        table.notes.append(f"A row is an update if it changes the sensor's {title}.")
        keys = self._values.take(self._roles.value)[order]
        has_value = keys != NO_VALUE
        if not has_value.any():
            raise InputError(f"{title} holds no values; check {option('value_column')}")
        valued = ((name, rows[has_value[rows]]) for name, rows in readings.items())
        return {name: changes(rows, at_rows(keys, rows)) for name, rows in valued}

    def _wide(self, order: _Order, length: int) -> tuple[Rows, Rows]:
        readings: Rows = {}
        events: Rows = {}
        every_row = np.arange(length, dtype=ROW)  # which the columns with no holes share
        empty = []
        for column in self._value_columns():
            name = self._last.names[column] or f"column {column + 1}"
            keys = self._values.take(column)[order]
            has_value = keys != NO_VALUE
            if not has_value.any():
                empty.append(self._last.names[column])
                continue
            if name in readings:
                raise InputError(
                    f"several columns are called {quoted(name)}; give each its own name"
                )
            readings[name] = every_row if has_value.all() else every_row[has_value]
            events[name] = changes(readings[name], at_rows(keys, readings[name]))
        if empty := [name for name in empty if name and name not in readings]:
            warn(self._path, f"left out the columns {some(empty)}, which have no values")
        if not readings:
            raise InputError("there is no column of sensors or of values beside the time; add one")
        return readings, events


def _order(times: np.ndarray) -> _Order:
    if (times[1:] >= times[:-1]).all():
        return slice(None)
    if (times[1:] <= times[:-1]).all():
        return slice(None, None, -1)  # newest first, so a tie's later row is its earlier
    return np.argsort(times, kind="stable").astype(ROW)


def _rows_of_each(codes: np.ndarray) -> list[np.ndarray]:
    ends = np.cumsum(np.bincount(codes))
    return np.split(np.argsort(codes, kind="stable").astype(ROW), ends[:-1])
