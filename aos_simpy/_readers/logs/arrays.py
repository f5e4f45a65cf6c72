"""Arrays that are as long as a log, built and searched with few copies."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

ROW = np.int32  # enough for the rows and the lines of any log within the limits
STRETCH = 1 << 20


class Growing:
    """An array to which pieces are added."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self._bytes = bytearray()  # which grows in place

    def add(self, values: np.ndarray) -> None:
        self._bytes += values.astype(self.dtype, copy=False).tobytes()

    def take(self) -> np.ndarray:
        """All that was added. It is the caller's, and this starts empty again."""
        whole = np.frombuffer(self._bytes, self.dtype)
        self._bytes = bytearray()
        return whole


class Coded:
    """A column that repeats a few values: each row's position among them."""

    def __init__(self) -> None:
        self.positions: dict[Hashable, int] = {}
        self.codes = Growing(ROW)

    def add(self, cells: np.ndarray) -> np.ndarray:
        """Returns the rows of `cells` in which a value comes for the first time."""
        codes, values = pd.factorize(cells)
        known = len(self.positions)
        positions = np.array(
            [self.positions.setdefault(value, len(self.positions)) for value in values], dtype=ROW
        )
        self.codes.add(positions[codes])
        # Values are numbered as they come, so the highest code so far rises at each new one.
        first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        return first_rows[positions >= known]


def stretches(size: int) -> Iterator[slice]:
    """Parts of a long array, for steps that would take several copies of the whole."""
    return (slice(start, start + STRETCH) for start in range(0, size, STRETCH))


def at_rows(array: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`array[rows]` for sorted, distinct `rows`; and no copy if those are all."""
    return array if len(rows) == len(array) else array[rows]


def distinct(slots: np.ndarray) -> np.ndarray:
    """As np.unique, which hashes and is many times slower on slots that are nearly in order."""
    if (slots[1:] < slots[:-1]).any():
        slots = np.sort(slots, kind="stable")
    return slots[starts_a_run(slots)]


def starts_a_run(values: np.ndarray) -> np.ndarray:
    differs = np.ones(len(values), dtype=bool)
    differs[1:] = values[1:] != values[:-1]
    return differs
