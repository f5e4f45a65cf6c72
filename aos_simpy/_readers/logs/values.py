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

NO_VALUE = -1  # as a key. It is the bits of a NaN, and no text's hash
_USUAL_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?")
_PAST_A_FLOAT = re.compile(r"-?[0-9]{16,}")
_HEX = re.compile(r"0x[0-9a-f]*|(?:[0-9a-f]{2})+", re.IGNORECASE)
_PLAIN_WORDS = re.compile(r"[\w -]+")


class _Cells(NamedTuple):
    """What some cells are."""

    keys: np.ndarray
    byte_keys: np.ndarray  # as numbers, the payloads 00 and 0000 would be one, as 1E01 and 0010
    is_hex: np.ndarray
    is_number: np.ndarray


class _Column:
    def __init__(self) -> None:
        self.rows = Growing(ROW)  # in which the key is not that of the row above
        self.keys = Growing(np.int64)
        self.last_key = NO_VALUE
        self.is_bytes: bool | None = None  # its first values tell
        self.numbers = 0
        self.words = 0
        self.first_word = ""  # with its place


class Values:
    """Each cell has a key, which is equal where values are equal, as 1 and 1.0 are."""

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
        has_value = cells.keys != NO_VALUE
        if column.is_bytes is None and has_value.any():
            column.is_bytes = bool(cells.is_hex.any() and cells.is_hex[cells.is_number].all())
        keys = cells.byte_keys if column.is_bytes else cells.keys
        changed = np.flatnonzero(keys != np.append(column.last_key, keys[:-1]))
        column.rows.add(self._rows + changed)
        column.keys.add(keys[changed])
        column.last_key = keys[-1]
        is_word = has_value & ~cells.is_number
        if column.is_bytes:
            is_word &= ~cells.is_hex
        if is_word.any() and not column.words:
            row = int(is_word.argmax())
            column.first_word = f"{table.place(row, at)}: {quoted(table.cells[row, at])}"
        column.numbers += int(cells.is_number.sum())
        column.words += int(is_word.sum())

    def take(self, at: int) -> np.ndarray:
        """The key in each row of a column."""
        column = self._columns.pop(at)
        if column.numbers and 0 < 2 * column.words < self._rows:
            warn(self._path, f"{column.first_word} is not a number; it counts as a new value")
        lengths = np.diff(column.rows.take(), prepend=0, append=self._rows)
        return np.repeat(np.append(NO_VALUE, column.keys.take()), lengths)


def _read(cells: list[str]) -> _Cells:
    is_hex = np.array([_HEX.fullmatch(cell) is not None for cell in cells], dtype=bool)
    numbers = np.array([_number(cell) for cell in cells], dtype=float) + 0.0  # -0 becomes 0
    keys = numbers.view(np.int64).copy()
    byte_keys = keys.copy()
    for at, cell in enumerate(cells):
        if _USUAL_NUMBER.fullmatch(cell):
            continue
        if MISSING.fullmatch(cell):
            keys[at] = byte_keys[at] = NO_VALUE
        elif not math.isfinite(numbers[at]) or _PAST_A_FLOAT.fullmatch(cell):
            keys[at] = byte_keys[at] = _text_key(cell)
        elif is_hex[at]:
            byte_keys[at] = _text_key(cell)
    return _Cells(keys=keys, byte_keys=byte_keys, is_hex=is_hex, is_number=~np.isnan(numbers))


def _number(cell: str) -> float | None:
    if PLAIN.fullmatch(cell):
        return float(cell)
    return None if cell.isalnum() and cell.isascii() else loose_number(cell)  # which is slow


def _text_key(cell: str) -> int:
    """Of 64 bits, so two texts as good as never share one. ON is on, but base64 keeps its case."""
    has_one_case = cell in (cell.upper(), cell.title(), cell.capitalize())
    ignores_case = _HEX.fullmatch(cell) or (has_one_case and _PLAIN_WORDS.fullmatch(cell))
    return hash(cell.casefold() if ignores_case else cell)


def changes(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Those of `rows` whose key is not that of the one before."""
    return rows[1:][keys[1:] != keys[:-1]]
