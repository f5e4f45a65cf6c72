"""The compiled engine's memory layout.

Columns are kept in tiles of LANES. In a tile each field is a run of LANES values at a fixed offset,
so the compiler can see that fields never overlap, and turns loops over them into vector code.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

LANES = 128
VECTOR = 8  # columns are padded to a multiple of this, with sensors that never get an update
_CACHE_LINE = 64  # bytes


def _offsets(fields: int) -> range:
    return range(0, fields * LANES, LANES)


# Unsigned words: an SFC64's state, and its two outputs for the slot.
X, Y, Z, FIRST, SECOND = _offsets(5)
# Integers. A name with _1 holds the value for state 1, where no chain has more than two states.
(
    AGE, STATE, NEWEST, HELD, HELD_SUM, GENERATED, PEAK,
    ARRIVAL, ARRIVAL_1, SUCCESS, SUCCESS_1, STEP, STEP_1, NEXT_STATE,
    START, LAST, WIDTH, INDEX_START, _, _, POSITION,
) = _offsets(21)  # fmt: skip
# Add one of these to START, LAST or WIDTH for that field of the rule's table, or of the LP index.
RULE_TABLE = 0
INDEX_TABLE = INDEX_START - START
# Floats.
WEIGHT, WEIGHT_1, COST = _offsets(3)


class Tiles(NamedTuple):
    """[tile, field offset + lane] arrays of each type."""

    words: np.ndarray
    whole: np.ndarray
    real: np.ndarray


def make_tiles(columns: int) -> Tiles:
    count = math.ceil(columns / LANES)

    def up_to(last_field: int, dtype: type) -> np.ndarray:
        return aligned(count * (last_field + LANES), dtype).reshape(count, -1)

    return Tiles(
        words=up_to(SECOND, np.uint64),
        whole=up_to(POSITION, np.int64),
        real=up_to(COST, np.float64),
    )


def padded(columns: int) -> int:
    return math.ceil(columns / VECTOR) * VECTOR


def aligned(size: int, dtype: type) -> np.ndarray:
    """Eight-byte zeros that start on a cache line, so that no vector straddles two."""
    spare: np.ndarray = np.zeros(size + VECTOR, dtype=dtype)
    skip = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[skip : skip + size]


def write(tiles: np.ndarray, field: int, values: np.ndarray) -> None:
    """Set a field of the first len(values) columns."""
    tiles[:, field : field + LANES].flat[: len(values)] = values


def read(tiles: np.ndarray, field: int, columns: int) -> np.ndarray:
    """A copy of a field of the first `columns` columns."""
    return tiles[:, field : field + LANES].flatten()[:columns]


def take(tiles: np.ndarray, field: int, columns: int) -> np.ndarray:
    """Read a running sum, and set it back to 0."""
    values = read(tiles, field, columns)
    tiles[:, field : field + LANES] = 0
    return values
