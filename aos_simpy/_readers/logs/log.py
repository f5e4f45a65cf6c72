"""Read an event log, long or wide, as each sensor's readings in order of time.

The text is read in pieces, and only a few numbers are kept for each row.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, some
from aos_simpy._model import checks
from aos_simpy._readers.logs.arrays import ROW, at_rows
from aos_simpy._readers.logs.formats import LogTable, log_table
from aos_simpy._readers.logs.labels import Sensors, States
from aos_simpy._readers.logs.layout import WHAT_A_LOG_IS, locate
from aos_simpy._readers.logs.mixed_records import (
    with_late_keys,
    without_other_records,
    without_rare_keys,
)
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.logs.records import frame_tables
from aos_simpy._readers.logs.roles import (
    Roles,
    WideSensors,
    doubt_one_sensor,
    find_roles,
    names_given,
    suggest_states,
)
from aos_simpy._readers.logs.times import Times
from aos_simpy._readers.logs.values import Values, are_values, changes
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.table import NO_ROWS, Table, file_pieces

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
    guess: str  # one that is in the notes, and too likely for a warning beside them


def read_log(path: FilePath, options: LogOptions, frame: pd.DataFrame | None = None) -> Log:
    """Read the log at `path`; or `frame`, which messages then call `path`."""
    if options.layout not in (None, "long", "wide"):
        raise InputError(f'layout must be "long" or "wide", not {options.layout!r}')
    if options.day_first is not None:
        checks.flag(options.day_first, "day_first")
    source = _source(path, options) if frame is None else LogTable(frame_tables(frame))
    pieces: Iterator[Table] = (piece for piece in source.pieces if len(piece.cells))
    named = names_given(options)
    if source.is_json:
        pieces = with_late_keys(pieces, named)
    try:
        first = _first_piece(pieces)
        usual = without_rare_keys(first, named) if source.is_json else first
        roles = find_roles(usual, options, path)
    except InputError:
        if source.looks_like and not named:
            raise InputError(f"this looks like {source.looks_like}; {WHAT_A_LOG_IS}") from None
        raise
    pieces = itertools.chain([first], pieces)
    if source.is_json:
        pieces = without_other_records(pieces, roles, options, path)
    columns = _Columns(next(pieces), roles, options, source, path)
    for piece in pieces:
        columns.add(piece)
    log = columns.log()
    if roles.state is None:
        suggest_states(first, roles)
    if roles.sensor and options.sensor_column is None and len(log.readings) == 1:
        doubt_one_sensor(usual, roles, path)
    return log


def _source(path: FilePath, options: LogOptions) -> LogTable:
    content = file_pieces(path, options.encoding, options.sheet)
    named = set(map(key, names_given(options)))
    return log_table(content, path, options.time_unit, partial(locate, named=named))


def _first_piece(pieces: Iterator[Table]) -> Table:
    for piece in pieces:
        return piece
    raise InputError(NO_ROWS)


class _Columns:
    """What is kept of a log's pieces."""

    def __init__(
        self, first: Table, roles: Roles, options: LogOptions, source: LogTable, path: object
    ) -> None:
        self._value = roles.value
        self._path = path
        self._sensor_name = source.sensor_name
        self._sensors = (
            Sensors(first, roles.sensor, path) if roles.sensor else WideSensors(first, roles, path)
        )
        self._times = Times(first, roles.time, options, path)
        self._states = None if roles.state is None else States(first, roles.state, path)
        self._values = Values(path, source.value_of)
        self.add(first)

    def add(self, piece: Table) -> None:
        self._last = piece
        self._sensors.add(piece)
        self._times.add(piece)
        if self._states:
            self._states.add(piece)
        if isinstance(self._sensors, WideSensors):
            self._values.add(piece, self._sensors.columns)
        elif self._value is not None:
            self._values.add(piece, [self._value])

    def log(self) -> Log:
        if isinstance(self._sensors, WideSensors):
            times, order = _ordered(self._times.take(None))
            readings, events = self._wide(self._sensors, order, len(times))
        else:
            codes, names = self._sensors.take(self._sensor_name)
            times, order = _ordered(self._times.take(codes))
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
            wide=isinstance(self._sensors, WideSensors),
            notes=self._last.notes,
            guess=self._times.guess,
        )

    def _updates_among(self, readings: Rows, order: _Order) -> Rows:
        table = self._last
        if self._value is None:
            table.notes.append("Each row is an update.")
            return readings
        title = table.title(self._value)
        table.notes.append(f"A row is an update if it changes the sensor's {title}.")
        keys = self._values.take(self._value)[order]
        has_value = are_values(keys)
        if not has_value.any():
            raise InputError(f"{title} holds no values; check {option('value_column')}")
        valued = ((name, rows[has_value[rows]]) for name, rows in readings.items())
        return {name: changes(rows, at_rows(keys, rows)) for name, rows in valued}

    def _wide(self, sensors: WideSensors, order: _Order, length: int) -> tuple[Rows, Rows]:
        readings: Rows = {}
        events: Rows = {}
        every_row = np.arange(length, dtype=ROW)  # which the columns with no holes share
        empty = [self._last.names[column] for column in sensors.unfilled(self._last)]
        for column in sensors.columns:
            name = self._last.names[column] or f"column {column + 1}"
            keys = self._values.take(column)[order]
            has_value = are_values(keys)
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


def _ordered(times: np.ndarray) -> tuple[np.ndarray, _Order]:
    order: _Order
    if (times[1:] >= times[:-1]).all():
        order = slice(None)
    elif (times[1:] <= times[:-1]).all():
        order = slice(None, None, -1)  # newest first, so a tie's later row is its earlier
    else:
        order = np.argsort(times, kind="stable").astype(ROW)
    return times[order], order


def _rows_of_each(codes: np.ndarray) -> list[np.ndarray]:
    ends = np.cumsum(np.bincount(codes))
    return np.split(np.argsort(codes, kind="stable").astype(ROW), ends[:-1])
