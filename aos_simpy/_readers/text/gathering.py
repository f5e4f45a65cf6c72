"""Gather a table's rows into arrays of cells, some at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_FILE_CELLS
from aos_simpy._readers.text.delimited import SPACES, Row, Rows, aligned
from aos_simpy._readers.text.margins import LONGEST_FOOTER

# A piece of a long table ends at whichever comes first.
PIECE_CELLS = 1 << 19
PIECE_CHARACTERS = 1 << 24


class Gathered(NamedTuple):
    cells: np.ndarray  # cut or padded to the table's width
    lines: np.ndarray
    odd: dict[int, list[str]]  # by line, the whole of the rows that had another width
    is_last: bool


def has_text(row: Row) -> bool:
    return any(map(str.strip, row[1]))


def check_cells(count: int) -> None:
    if count > MAX_FILE_CELLS:
        raise InputError(f"the table is past the limit of {MAX_FILE_CELLS:,} cells; split it")


def gathered(first_rows: list[Row], width: int, source: Rows) -> Iterator[Gathered]:
    """`first_rows`, and then the rest of `source`. The last piece has the whole of any footer."""
    ahead = first_rows
    count = 0

    def next_rows() -> Iterator[Row]:
        nonlocal ahead
        yield from ahead
        end = source.characters + PIECE_CHARACTERS
        for row in itertools.islice(source.rows, PIECE_CELLS // width):
            yield row
            if source.characters > end:
                break
        ahead = list(itertools.islice(filter(has_text, source.rows), LONGEST_FOOTER + 1))
        if len(ahead) <= LONGEST_FOOTER:
            yield from ahead
            ahead = []

    while ahead:
        cells, lines, odd = _arrays(next_rows(), width, source)
        count += cells.size
        check_cells(count)
        yield Gathered(cells=cells, lines=lines, odd=odd, is_last=not ahead)


def _arrays(
    rows: Iterator[Row], width: int, source: Rows
) -> tuple[np.ndarray, np.ndarray, dict[int, list[str]]]:
    flat: list[str] = []
    lines = []
    odd = {}
    for line, row in rows:
        if len(row) != width:
            if len(row) > width and source.separator == SPACES:
                wider = aligned(source.lines[line])
                row = wider if len(wider) == width else row
            if len(row) < width or "".join(row[width:]).strip():
                odd[line] = row
            row = (row + [""] * width)[:width]
        flat += row
        lines.append(line)
    if source.separator == SPACES:
        for line in lines:
            del source.lines[line]
    # Equal cells become one object, which saves memory.
    codes, values = pd.factorize(np.array(flat, dtype=object))
    cells = np.array(list(map(str.strip, values)), dtype=object)[codes].reshape(-1, width)
    empty = np.flatnonzero(cells[:, 0] == "")
    empty = empty[(cells[empty] == "").all(axis=1)]
    blank = [at for at in empty if len(odd.get(lines[at], "")) < width]
    return np.delete(cells, blank, axis=0), np.delete(np.array(lines), blank), odd
