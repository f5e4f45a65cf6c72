"""Make tables of what is none: a file's records, or a DataFrame."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_COLUMNS
from aos_simpy._model import checks
from aos_simpy._readers.text import gathering
from aos_simpy._readers.text.delimited import Row
from aos_simpy._readers.text.table import Table


def record_tables(rows: Iterator[Row], names: list[str], unit: str, note: str) -> Iterator[Table]:
    """`rows` in pieces. They may add to `names` as they are read, and may stop short of them."""
    notes = [note]
    count = 0
    while piece := _piece(rows, names):
        count += len(piece)
        _check_size(count, len(names))
        cells = np.full((len(piece), len(names)), "", dtype=object)
        if len(piece[0][1]) == len(names):
            cells[:] = [row for _, row in piece]
        else:
            for at, (_, row) in enumerate(piece):
                cells[at, : len(row)] = row
        lines = np.array([line for line, _ in piece])
        yield Table(names=list(names), cells=cells, lines=lines, unit=unit, notes=notes)


def _piece(rows: Iterator[Row], names: list[str]) -> list[Row]:
    piece = []
    characters = 0
    for row in rows:
        piece.append(row)
        characters += sum(map(len, row[1]))
        if len(piece) * len(names) > gathering.PIECE_CELLS:
            break
        if characters > gathering.PIECE_CHARACTERS:
            break
    return piece


def _check_size(rows: int, columns: int) -> None:
    checks.whole(columns, "the number of columns", high=MAX_COLUMNS)
    gathering.check_cells(rows * columns)


def index_counts(frame: pd.DataFrame) -> bool:
    """An index that is named, or holds times, counts as a column."""
    return any(frame.index.names) or frame.index.dtype.kind in "mM"


def frame_tables(frame: pd.DataFrame) -> Iterator[Table]:
    if index_counts(frame):
        frame = frame.rename_axis(frame.index.names if any(frame.index.names) else "time")
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError("it has no rows, or no columns")
    _check_size(*frame.shape)
    notes = ["Read a DataFrame."]
    length = max(gathering.PIECE_CELLS // frame.shape[1], 2)
    for start in range(0, len(frame), length):
        yield _frame_table(frame.iloc[start : start + length], start, notes)


def _frame_table(frame: pd.DataFrame, rows_before: int, notes: list[str]) -> Table:
    names = []
    cells = np.empty(frame.shape, dtype=object)
    for at, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "m":
            name = f"{name} (s)"
            column = column.dt.total_seconds()
        names.append(str(name).strip())
        cells[:, at] = column.astype(str).str.strip().where(column.notna(), "")
    lines = rows_before + np.arange(1, len(frame) + 1)
    return Table(names=names, cells=cells, lines=lines, unit="row", notes=notes)
