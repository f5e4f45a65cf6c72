"""Read an event log, long or wide, as each sensor's readings in order of time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted, some
from aos_simpy._limits import MAX_LOG_SENSORS, MAX_STATES
from aos_simpy._model import checks
from aos_simpy._readers.logs import layout as log_columns
from aos_simpy._readers.logs.records import frame_table, read_records
from aos_simpy._readers.logs.time_column import TimeColumn
from aos_simpy._readers.logs.times import parse_times
from aos_simpy._readers.text.columns import Column, key, position, warn_of_twins
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.delimited import split_rows
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import PLAIN, loose_number
from aos_simpy._readers.text.table import Table, file_content, read_table


@dataclass(frozen=True)
class LogOptions:
    """How to read a log; `fit` describes each option."""

    slot: str | float
    time_column: Column | None = None
    sensor_column: Column | Sequence[Column] | None = None
    state_column: Column | None = None
    value_column: Column | None = None
    layout: str | None = None
    gap: str | float | None = None
    day_first: bool | None = None
    time_zone: str | None = None
    time_unit: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None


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
    roles = ("time_column", "state_column", "value_column")
    given = {role: getattr(options, role) for role in roles if getattr(options, role) is not None}
    chosen: Any = [] if options.sensor_column is None else options.sensor_column
    chosen = chosen if isinstance(chosen, list | tuple) else [chosen]
    named = {key(name) for name in (*given.values(), *chosen) if not str(name).isdigit()}
    table = _table(path, options, named) if frame is None else frame_table(frame)
    found = {role: position(table.names, name, option(role)) for role, name in given.items()}
    keys = [position(table.names, name, option("sensor_column")) for name in chosen]
    when = log_columns.time_columns(table, options.time_column, path)
    sensor = keys[0] if keys else None
    state = found.get("state_column")
    value = found.get("value_column")
    if state in when or set(keys) & {*when, state, value}:
        raise InputError("one column is given two meanings; check the options that name columns")
    free = [c for c in range(len(table.names)) if c not in (*when, *keys, *found.values())]
    free = [c for c in free if table.cells[:, c].any() and not log_columns.stamp_parts(table, c)]
    if options.layout == "wide" and (sensor is not None or value is not None):
        raise InputError("a wide log has no sensor column or value column; leave those options out")
    if sensor is None and options.layout != "wide":
        is_long = options.layout == "long" or value is not None
        sensor = log_columns.sensor_column(table, free, when[-1], is_long, path)
    table.notes.append(f"Times come from {' and '.join(map(table.title, when))}.")
    codes, names = (None, []) if sensor is None else _sensors(table, keys or [sensor], path)
    times = _times(table, when, codes, options, path)
    order = np.argsort(times, kind="stable")
    if times[0] > times[-1] and (np.diff(times) <= 0).all():
        order = np.arange(len(times))[::-1]  # newest first, so a tie's later row is its earlier
    if codes is None:
        readings, events = _wide(table, free, order, path)
    else:
        readings, events = _long(table, codes[order], names, value, order, path)
    states, state_names = _states(table, state, path)
    if state is None:
        _suggest_states(table, free)
    return Log(
        times=times[order],
        readings=readings,
        events=events,
        states=states[order],
        state_names=state_names,
        wide=codes is None,
        notes=table.notes,
    )


def _suggest_states(table: Table, free: list[int]) -> None:
    for column in free:
        if key(table.names[column]) in ("state", "status", "mode", "stage"):
            table.notes.append(
                f"For a chain from {table.title(column)}, give {option('state_column')}."
            )


def _table(path: FilePath, options: LogOptions, named: set[str]) -> Table:
    source = file_content(path, options.encoding, options.sheet)
    if isinstance(source, str):
        if records := read_records(source, path, options.time_unit):
            return records
        source = split_rows(source)
    locate = partial(log_columns.locate, named=named)
    return read_table(source, path, locate, log_columns.has_time)


def state_name(text: str) -> str:
    """A state's name, the same whether a number is written 2, 2.0 or 2,0."""
    number = None if re.match("0[0-9]", text) or text.endswith("%") else loose_number(text)
    return text if number is None else f"{number:.15g}"


def _times(
    table: Table, when: list[int], sensors: np.ndarray | None, options: LogOptions, path: object
) -> np.ndarray:
    cells = table.filled(when[0], "time")
    if len(when) > 1:
        cells = cells + " " + table.filled(when[1], "time")
    place = partial(table.place, column=when[0])
    column = TimeColumn(
        cells=cells, name=table.names[when[0]], place=place, path=path, notes=table.notes
    )
    return parse_times(column, sensors, options.day_first, options.time_zone, options.time_unit)


def _in_order(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the distinct values, sorted with 2 before 10."""
    codes, values = pd.factorize(cells)

    def natural(at: int) -> tuple:
        parts = re.split("([0-9]{1,18})", values[at])
        if PLAIN.fullmatch(values[at]):
            return 0, float(values[at]), values[at]
        return 1, [int(p) if n % 2 else p for n, p in enumerate(parts)], values[at]

    order = sorted(range(len(values)), key=natural)
    return np.argsort(order)[codes], [values[at] for at in order]


def _sensors(table: Table, columns: list[int], path: object) -> tuple[np.ndarray, list[str]]:
    cells = reduce(lambda a, b: a + "/" + b, (table.filled(column, "sensor") for column in columns))
    title = " with ".join(map(table.title, columns))
    if len(pd.unique(cells)) > MAX_LOG_SENSORS:
        raise InputError(
            f"{title} is past the limit of {MAX_LOG_SENSORS:,} sensors in a log; "
            f"check {option('sensor_column')}"
        )
    codes, names = _in_order(cells)
    warn_of_twins(names, "sensors", path)
    table.notes.append(f"The log is long: {title} names each row's sensor.")
    return codes, names


Rows = dict[str, np.ndarray]


def _long(
    table: Table,
    codes: np.ndarray,
    names: list[str],
    value: int | None,
    order: np.ndarray,
    path: object,
) -> tuple[Rows, Rows]:
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    readings = dict(zip(names, groups, strict=True))
    if value is None:
        table.notes.append("Each row is an update.")
        return readings, readings
    table.notes.append(f"A row is an update if it changes the sensor's {table.title(value)}.")
    values = _values(table, value, path)[order]
    return readings, {
        name: _changes(rows[values[rows] >= 0], values) for name, rows in readings.items()
    }


def _wide(table: Table, free: list[int], order: np.ndarray, path: object) -> tuple[Rows, Rows]:
    readings: Rows = {}
    events: Rows = {}
    table.notes.append("The log is wide: each column is a sensor, and a changed value an update.")
    for column in free:
        if log_columns.is_row_number(table, column) and (any(table.names) or column == 0):
            table.notes.append(f"Left out {table.title(column)}, which numbers the rows.")
            continue
        if log_columns.is_clock(table, column):
            table.notes.append(f"Left out {table.title(column)}, which is a clock.")
            continue
        if key(table.names[column]) in log_columns.REMARKS:
            table.notes.append(f"Left out {table.title(column)}, which holds remarks.")
            continue
        name = table.names[column] or f"column {column + 1}"
        if name in readings:
            raise InputError(f"several columns are called {quoted(name)}; give each its own name")
        values = _values(table, column, path)[order]
        if (rows := np.flatnonzero(values >= 0)).size:
            readings[name] = rows
            events[name] = _changes(rows, values)
        first_cells = table.cells[: log_columns.COUNTER_ROWS, column]
        if len(rows) > log_columns.FEW_ROWS and log_columns.counts_up(first_cells):
            warn(
                path,
                f"{table.title(column)} rises by 1 in each row; if it only counts them, remove it",
            )
    empty = [
        n
        for c, n in enumerate(table.names)
        if n and n not in readings and not log_columns.sample(table, c)
    ]
    if empty:
        warn(path, f"left out the columns {some(empty)}, which have no values")
    if not readings:
        raise InputError("there is no column of sensors or of values beside the time; add one")
    return readings, events


def _changes(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    return rows[1:][np.diff(values[rows]) != 0]


def _values(table: Table, column: int, path: object) -> np.ndarray:
    """A code for each cell, equal where values are equal (1 and 1.0), and -1 for none."""
    codes, cells = pd.factorize(table.cells[:, column])
    try:
        return pd.factorize(cells.astype(float))[0][codes]
    except ValueError:
        pass
    values = np.array([loose_number(cell) for cell in cells], dtype=object)
    words = [
        at for at in np.flatnonzero(pd.isna(values)) if not log_columns.MISSING.fullmatch(cells[at])
    ]
    if words and 2 * np.isin(codes, words).sum() < len(codes) and pd.notna(values).any():
        place = table.place(int((codes == words[0]).argmax()), column)
        warn(path, f"{place}: {quoted(cells[words[0]])} is not a number; it counts as a new value")
    values[words] = [cells[at].casefold() for at in words]
    return pd.factorize(values)[0][codes]


def _states(table: Table, column: int | None, path: object) -> tuple[np.ndarray, list[str]]:
    if column is None:
        return np.full(len(table.cells), -1), []
    codes, cells = pd.factorize(table.cells[:, column])
    spelled = np.array([state_name(cell) for cell in cells[: 10 * MAX_STATES]], dtype=object)
    if len(cells) > len(spelled) or len(set(spelled) - {""}) > MAX_STATES:
        raise InputError(
            f"{table.title(column)} is past the limit of {MAX_STATES} states; "
            f"group its values, or check {option('state_column')}"
        )
    # Among numbers, NaN is a hole; among words, NA or "none" may well be a state.
    holes = np.array([bool(log_columns.MISSING.fullmatch(name)) for name in spelled])
    if not all(map(PLAIN.fullmatch, spelled[~holes])):
        holes = spelled == ""
    if holes.all():
        raise InputError(f"{table.title(column)} holds no states; check {option('state_column')}")
    positions = np.full(len(cells), -1)
    positions[~holes], names = _in_order(spelled[~holes])
    warn_of_twins(names, "states", path)
    table.notes.append(f"States come from {table.title(column)}.")
    if missing := int(holes[codes].sum()):
        table.notes.append(f"In {counted(missing, 'row')} with no state, the last one holds.")
    return positions[codes], names
