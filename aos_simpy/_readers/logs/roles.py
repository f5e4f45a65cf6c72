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
    free: list[int]  # those with values that the user has not named, and that hold no times


def names_given(options: LogOptions) -> list[str]:
    """The columns that the user has named."""
    given = [getattr(options, role) for role in _SINGLE] + _sensor_columns(options)
    return [name for name in given if isinstance(name, str) and not name.isdigit()]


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
    free = [c for c in range(len(table.names)) if c not in taken and table.cells[:, c].any()]
    free = [column for column in free if not layout.stamp_parts(table, column)]
    if not sensor and options.layout != "wide":
        is_long = options.layout == "long" or value is not None
        likely = layout.sensor_column(table, free, time[-1], is_long, path)
        sensor = [] if likely is None else [likely]
    table.notes.append(f"Times come from {' and '.join(map(table.title, time))}.")
    return Roles(time=time, sensor=sensor, state=state, value=value, free=free)


def suggest_states(table: Table, roles: Roles) -> None:
    for column in roles.free:
        if key(table.names[column]) in ("state", "status", "mode", "stage"):
            table.notes.append(
                f"For a chain from {table.title(column)}, give {option('state_column')}."
            )


def doubt_one_sensor(table: Table, roles: Roles, path: object) -> None:
    """For a long log in which the column that was taken for the sensor never changes."""
    named = (column for column in roles.free if layout.holds_names(table, column))
    if any(len(set(layout.sample(table, column))) > 1 for column in named):
        warn(
            path,
            f"{table.title(roles.sensor[0])} names one sensor; if other columns tell more apart, "
            f"give {option('sensor_column')} for each",
        )


class WideSensors:
    """The columns of a wide log that are sensors, each judged where it first has values."""

    def __init__(self, first: Table, roles: Roles, path: object) -> None:
        self._sensors: set[int] = set()
        self._judged = {*roles.time, roles.state}
        self._path = path
        first.notes.append(
            "The log is wide: each column is a sensor, and a changed value an update."
        )

    @property
    def columns(self) -> list[int]:
        return sorted(self._sensors)

    def add(self, piece: Table) -> None:
        columns = [column for column in range(len(piece.names)) if column not in self._judged]
        counts = (piece.cells[:, columns] != "").sum(axis=0)
        for column, count in zip(columns, counts, strict=True):
            if not count:
                continue
            if _is_sensor(piece, column, self._path):
                self._sensors.add(column)
                if count < layout.FEW_ROWS:
                    continue  # the next piece may show more
            else:
                self._sensors.discard(column)
            self._judged.add(column)

    def unfilled(self, last: Table) -> list[int]:
        return sorted(set(range(len(last.names))) - self._judged - self._sensors)


def _is_sensor(table: Table, column: int, path: object) -> bool:
    title = table.title(column)
    if layout.stamp_parts(table, column):
        return False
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
