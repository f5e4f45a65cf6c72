"""What each column of a log is for: as the user says, or as its first rows show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._readers.logs import layout
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.text.columns import Column, key, position
from aos_simpy._readers.text.messages import option, warn
from aos_simpy._readers.text.table import Table

_SINGLE = ("time_column", "state_column", "value_column")


@dataclass(frozen=True)
class Roles:
    """Positions of columns."""

    time: list[int]  # one, or a date and its time of day
    sensor: list[int]  # none in a wide log
    state: int | None
    value: int | None
    others: list[int]  # in a wide log, the sensors


def names_given(options: LogOptions) -> set[str]:
    """The columns that the user has named, as `key` spells them."""
    given = [getattr(options, role) for role in _SINGLE] + _sensor_columns(options)
    return {key(name) for name in given if name is not None and not str(name).isdigit()}


def _sensor_columns(options: LogOptions) -> list[Column]:
    chosen: Any = [] if options.sensor_column is None else options.sensor_column
    return list(chosen) if isinstance(chosen, list | tuple) else [chosen]


def find_roles(table: Table, options: LogOptions, path: object) -> Roles:
    given = {role: getattr(options, role) for role in _SINGLE if getattr(options, role) is not None}
    found = {role: position(table.names, name, option(role)) for role, name in given.items()}
    sensor = [position(table.names, c, option("sensor_column")) for c in _sensor_columns(options)]
    time = layout.time_columns(table, options.time_column, path)
    state = found.get("state_column")
    value = found.get("value_column")
    if state in time or set(sensor) & {*time, state, value}:
        raise InputError("one column is given two meanings; check the options that name columns")
    if options.layout == "wide" and (sensor or value is not None):
        raise InputError("a wide log has no sensor column or value column; leave those options out")
    taken = {*time, *sensor, *found.values()}
    others = [
        c for c in range(len(table.names)) if not (c in taken or layout.stamp_parts(table, c))
    ]
    filled = [c for c in others if table.cells[:, c].any()]
    if not sensor and options.layout != "wide":
        is_long = options.layout == "long" or value is not None
        likely = layout.sensor_column(table, filled, time[-1], is_long, path)
        sensor = [] if likely is None else [likely]
    table.notes.append(f"Times come from {' and '.join(map(table.title, time))}.")
    if not sensor:
        table.notes.append(
            "The log is wide: each column is a sensor, and a changed value an update."
        )
        others = [column for column in others if _is_sensor(table, column, path)]
    return Roles(time=time, sensor=sensor, state=state, value=value, others=others)


def suggest_states(table: Table, roles: Roles) -> None:
    for column in roles.others:
        is_named = key(table.names[column]) in ("state", "status", "mode", "stage")
        if is_named and table.cells[:, column].any():
            table.notes.append(
                f"For a chain from {table.title(column)}, give {option('state_column')}."
            )


def _is_sensor(table: Table, column: int, path: object) -> bool:
    title = table.title(column)
    if layout.is_row_number(table, column) and (any(table.names) or column == 0):
        table.notes.append(f"Left out {title}, which numbers the rows.")
    elif layout.is_clock(table, column):
        table.notes.append(f"Left out {title}, which is a clock.")
    elif key(table.names[column]) in layout.REMARKS:
        table.notes.append(f"Left out {title}, which holds remarks.")
    else:
        first_cells = table.cells[: layout.COUNTER_ROWS, column]
        if len(first_cells) > layout.FEW_ROWS and layout.counts_up(first_cells):
            warn(path, f"{title} rises by 1 in each row; if it only counts them, remove it")
        return True
    return False
