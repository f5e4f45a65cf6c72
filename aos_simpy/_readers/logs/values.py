"""A log's columns of values, kept only where they change."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from aos_simpy._readers.logs.arrays import ROW, Growing
from aos_simpy._readers.logs.layout import MISSING
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.numbers import PLAIN, loose_number
from aos_simpy._readers.text.table import Table

NO_VALUE = -1  # as a key. It is the bits of a NaN, and no text's hash
_NUMBER, _WORD, _NOTHING = range(3)
_USUAL_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?")
# As numbers, the payloads 12E40100 and 12E40200 would both be infinite, 00 would be 0000, and
# long counters would lose their last digits.
_BYTES = re.compile(r"-?(?:0x)?[0-9a-f]+|0x", re.IGNORECASE)


class _Column:
    def __init__(self) -> None:
        self.rows = Growing(ROW)  # in which the key is not that of the row above
        self.keys = Growing(np.int64)
        self.last_key = NO_VALUE
        self.numbers = 0
        self.words = 0
        self.first_word = ""  # with its place


class Values:
    """Each cell has a key, which is equal where values are equal, as 1 and 1.0 are."""

    def __init__(self, path: object) -> None:
        self._path = path
        self._columns: dict[int, _Column] = defaultdict(_Column)
        self._rows = 0

    def add(self, table: Table, columns: Sequence[int]) -> None:
        codes, cells = pd.factorize(table.cells[:, columns].T.ravel())
        codes = codes.reshape(len(columns), len(table.cells))
        keys, kinds = (part[codes] for part in _keys(cells))
        for at, own_keys, own_kinds in zip(columns, keys, kinds, strict=True):
            column = self._columns[at]
            changed = np.flatnonzero(own_keys != np.append(column.last_key, own_keys[:-1]))
            column.rows.add(self._rows + changed)
            column.keys.add(own_keys[changed])
            column.last_key = own_keys[-1]
            counts = np.bincount(own_kinds, minlength=_NOTHING)
            if counts[_WORD] and not column.words:
                row = int((own_kinds == _WORD).argmax())
                column.first_word = f"{table.place(row, at)}: {quoted(table.cells[row, at])}"
            column.numbers += counts[_NUMBER]
            column.words += counts[_WORD]
        self._rows += len(table.cells)

    def take(self, at: int) -> np.ndarray:
        """The key in each row of a column."""
        column = self._columns.pop(at)
        if column.numbers and 0 < 2 * column.words < self._rows:
            warn(self._path, f"{column.first_word} is not a number; it counts as a new value")
        lengths = np.diff(column.rows.take(), prepend=0, append=self._rows)
        return np.repeat(np.append(NO_VALUE, column.keys.take()), lengths)


def _keys(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The keys of distinct cells, and their kinds."""
    numbers = np.array([_number(cell) for cell in cells], dtype=float) + 0.0  # -0 becomes 0
    keys = numbers.view(np.int64).copy()
    kinds = np.full(len(cells), _NUMBER, dtype=np.int8)
    for at in np.flatnonzero(np.isnan(numbers)).tolist():
        cell = cells[at]
        if MISSING.fullmatch(cell):
            keys[at] = NO_VALUE
            kinds[at] = _NOTHING
        else:
            keys[at] = hash(cell.casefold())  # of 64 bits, so two texts as good as never share one
            kinds[at] = _NUMBER if PLAIN.fullmatch(cell) else _WORD
    return keys, kinds


def _number(cell: str) -> float | None:
    if _USUAL_NUMBER.fullmatch(cell):
        return float(cell)
    return None if _BYTES.fullmatch(cell) else loose_number(cell)


def changes(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Those of `rows` whose key is not that of the one before."""
    return rows[1:][keys[1:] != keys[:-1]]
