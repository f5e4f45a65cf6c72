"""A log's columns of values, kept only where they change."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_simpy._readers.logs.arrays import ROW, Growing
from aos_simpy._readers.logs.layout import MISSING
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.numbers import PLAIN, loose_number
from aos_simpy._readers.text.table import Table

# A value's key is equal where values are equal, as 1 and 1.0 are. But the payloads 00 and 0000 are
# equal as numbers too, as are 1E01 and 0010, so what may be bytes has a key for its spelling.
_KEY = np.dtype([("value", np.int64), ("bytes", np.int32)])
_NO_VALUE = -1  # the bits of a NaN, and no text's hash
_NOT_BYTES = 0
_BYTES = re.compile(r"0x[0-9a-f]*|(?:[0-9a-f]{2})+|0[0-9]*e[0-9]+|(?-i:[0-9A-F]{3})", re.IGNORECASE)
_USUAL_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?")
_PAST_A_FLOAT = re.compile(r"-?[0-9]{16,}")
_PLAIN_WORDS = re.compile(r"[\w /-]+")


class _Cells(NamedTuple):
    keys: np.ndarray
    is_number: np.ndarray
    is_word: np.ndarray


class _Column:
    def __init__(self) -> None:
        self.rows = Growing(ROW)  # in which the key is not that of the row above
        self.keys = Growing(_KEY)
        self.last_key = _no_key()
        self.numbers = 0
        self.words = 0
        self.first_word = ""  # with its place


class Values:
    def __init__(self, path: object, value_of: Callable[[str], str]) -> None:
        self._path = path
        self._value_of = value_of
        self._columns: dict[int, _Column] = defaultdict(_Column)
        self._rows = 0

    def add(self, table: Table, columns: Sequence[int]) -> None:
        codes, distinct = pd.factorize(table.cells[:, columns].T.ravel())
        cells = _read([self._value_of(cell) for cell in distinct])
        for at, own in zip(columns, codes.reshape(len(columns), len(table.cells)), strict=True):
            self._add(table, at, _Cells(*(part[own] for part in cells)))
        self._rows += len(table.cells)

    def _add(self, table: Table, at: int, cells: _Cells) -> None:
        column = self._columns[at]
        changed = np.flatnonzero(cells.keys != np.append(column.last_key, cells.keys[:-1]))
        column.rows.add(self._rows + changed)
        column.keys.add(cells.keys[changed])
        column.last_key = cells.keys[-1:].copy()
        if cells.is_word.any() and not column.words:
            row = int(cells.is_word.argmax())
            column.first_word = f"{table.place(row, at)}: {quoted(table.cells[row, at])}"
        column.numbers += int(cells.is_number.sum())
        column.words += int(cells.is_word.sum())

    def take(self, at: int) -> np.ndarray:
        """The key in each row of a column."""
        column = self._columns.pop(at)
        if column.numbers and 0 < 2 * column.words < self._rows:
            warn(self._path, f"{column.first_word} is not a number; it counts as a new value")
        lengths = np.diff(column.rows.take(), prepend=0, append=self._rows)
        return np.repeat(np.append(_no_key(), column.keys.take()), lengths)


def _no_key() -> np.ndarray:
    return np.array([(_NO_VALUE, _NOT_BYTES)], dtype=_KEY)


def _read(cells: list[str]) -> _Cells:
    numbers = np.array([_number(cell) for cell in cells], dtype=float) + 0.0  # -0 becomes 0
    values = numbers.view(np.int64).copy()
    spellings = np.full(len(cells), _NOT_BYTES)
    for at, cell in enumerate(cells):
        if _BYTES.fullmatch(cell):
            spellings[at] = hash(cell.lower()) | 1
        if _USUAL_NUMBER.fullmatch(cell):
            continue
        if MISSING.fullmatch(cell):
            values[at] = _NO_VALUE
        elif not math.isfinite(numbers[at]) or _PAST_A_FLOAT.fullmatch(cell):
            values[at] = _text_key(cell)
    keys = np.empty(len(cells), dtype=_KEY)
    keys["value"] = values
    keys["bytes"] = spellings
    is_word = np.isnan(numbers) & (values != _NO_VALUE) & (spellings == _NOT_BYTES)
    return _Cells(keys=keys, is_number=~np.isnan(numbers), is_word=is_word)


def _number(cell: str) -> float | None:
    if PLAIN.fullmatch(cell):
        return float(cell)
    return None if cell.isalnum() and cell.isascii() else loose_number(cell)  # which is slow


def _text_key(cell: str) -> int:
    """Of 64 bits, so two texts as good as never share one. ON is on, but base64 keeps its case."""
    has_one_case = cell in (cell.upper(), cell.title(), cell.capitalize())
    ignores_case = _BYTES.fullmatch(cell) or (has_one_case and _PLAIN_WORDS.fullmatch(cell))
    return hash(cell.casefold() if ignores_case else cell)


def are_values(keys: np.ndarray) -> np.ndarray:
    return keys["value"] != _NO_VALUE


def changes(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Those of `rows` whose value is not that of the one before."""
    values = keys["value"]
    spellings = keys["bytes"]
    are_bytes = (spellings[1:] != _NOT_BYTES) & (spellings[:-1] != _NOT_BYTES)
    return rows[1:][(values[1:] != values[:-1]) | (are_bytes & (spellings[1:] != spellings[:-1]))]
