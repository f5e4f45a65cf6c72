"""A log's columns of names: each row's sensor, and its state."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import reduce

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted
from aos_simpy._limits import MAX_LOG_SENSORS, MAX_STATES
from aos_simpy._readers.logs.arrays import ROW, Coded
from aos_simpy._readers.logs.layout import MISSING
from aos_simpy._readers.text.columns import warn_of_twins
from aos_simpy._readers.text.messages import option
from aos_simpy._readers.text.numbers import PLAIN, loose_number
from aos_simpy._readers.text.table import Table

_SPELLINGS_OF_A_STATE = 10


class Sensors:
    def __init__(self, first: Table, columns: list[int], path: object) -> None:
        self._columns = columns
        self._path = path
        self._title = " with ".join(map(first.title, columns))
        self._coded = Coded()
        first.notes.append(f"The log is long: {self._title} names each row's sensor.")

    def add(self, table: Table) -> None:
        parts = (table.filled(column, "sensor") for column in self._columns)
        self._coded.add(reduce(lambda a, b: a + "/" + b, parts))
        if len(self._coded.positions) > MAX_LOG_SENSORS:
            raise InputError(
                f"{self._title} is past the limit of {MAX_LOG_SENSORS:,} sensors in a log; "
                f"check {option('sensor_column')}"
            )

    def take(self, rename: Callable[[str], str]) -> tuple[np.ndarray, list[str]]:
        """Each row's position among the names, and those."""
        written = [rename(str(name)) for name in self._coded.positions]
        positions, names = _in_order(np.array(written, dtype=object))
        warn_of_twins(names, "sensors", self._path)
        return positions.astype(ROW)[self._coded.codes.take()], names


class States:
    def __init__(self, first: Table, column: int, path: object) -> None:
        self._column = column
        self._path = path
        self._title = first.title(column)
        self._notes = first.notes
        self._coded = Coded()

    def add(self, table: Table) -> None:
        self._coded.add(table.cells[:, self._column])
        too_many = len(self._coded.positions) > _SPELLINGS_OF_A_STATE * MAX_STATES
        if too_many or len(set(self._spelled()) - {""}) > MAX_STATES:
            raise InputError(
                f"{self._title} is past the limit of {MAX_STATES} states; "
                f"group its values, or check {option('state_column')}"
            )

    def take(self) -> tuple[np.ndarray, list[str]]:
        """Each row's position among the names, or -1; and those."""
        spelled = self._spelled()
        # Among numbers, NaN is a hole; among words, NA or "none" may well be a state.
        holes = np.array([bool(MISSING.fullmatch(name)) for name in spelled])
        if not all(map(PLAIN.fullmatch, spelled[~holes])):
            holes = spelled == ""
        if holes.all():
            raise InputError(f"{self._title} holds no states; check {option('state_column')}")
        positions = np.full(len(spelled), -1, dtype=np.int16)
        positions[~holes], names = _in_order(spelled[~holes])
        warn_of_twins(names, "states", self._path)
        states = positions[self._coded.codes.take()]
        self._notes.append(f"States come from {self._title}.")
        if missing := int(np.count_nonzero(states < 0)):
            self._notes.append(f"In {counted(missing, 'row')} with no state, the last one holds.")
        return states, names

    def _spelled(self) -> np.ndarray:
        return np.array([state_name(str(cell)) for cell in self._coded.positions], dtype=object)


def state_name(text: str) -> str:
    """A state's name, the same whether a number is written 2, 2.0 or 2,0."""
    number = None if re.match("0[0-9]", text) or text.endswith("%") else loose_number(text)
    return text if number is None else f"{number:.15g}"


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
