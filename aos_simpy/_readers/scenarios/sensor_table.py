"""Read a table with a row for each sensor."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, located, some
from aos_simpy._limits import MAX_SENSORS
from aos_simpy._model import checks
from aos_simpy._model.sensor_fields import DURATION_KEYS, PER_STATE_KEYS, TEXT_KEYS, file_keys
from aos_simpy._readers.scenarios.keys import BARE_PENALTY
from aos_simpy._readers.text.column_units import refuse_unclear_unit
from aos_simpy._readers.text.columns import (
    Column,
    assign,
    checked_meanings,
    key,
    mapping_option,
    warn_of_twins,
)
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.delimited import Rows, split_rows
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.text.numbers import (
    PLAIN,
    decimal_mark,
    is_number,
    parse_number,
    parse_numbers,
    refuse_pair,
)
from aos_simpy._readers.text.other_kinds import JSON_START, XML_START, doubting, other_kind
from aos_simpy._readers.text.table import (
    Table,
    best_header,
    file_pieces,
    scaled,
    table_pieces,
    usual_width,
)
from aos_simpy._readers.text.timed_cells import Asides, spellings, timed_cell, with_units_in_names

_WORDS: dict[str, tuple[str, ...]] = {
    "name": ("name", "sensor", "sensorname", "sensorid", "id"),
    "count": ("count",),
    **{field: (key(field),) for field in file_keys()},
    **{field: spellings(field) for field in DURATION_KEYS},
    "at": ("at",),
}
_WORDS["arrival"] += ("arrivals", "arrivalprobability")
_WORDS["weights"] += ("weight",)
_WORDS["success"] += ("successprobability",)
_KNOWN = {word for group in _WORDS.values() for word in group}
_ALL_NAMES = some(_WORDS, len(_WORDS))
_WANTED = "table of sensors: expected CSV or xlsx, with a row for each"
_NO_HEADER = (
    f"no header was found; add a first row with names from {_ALL_NAMES}, or say which column is "
    f"which, as in {mapping_option('arrival', '2')}"
)
_TEXT = ("name", "at", *TEXT_KEYS)
_ALIKE = 0.7  # difflib's ratio, from which a column's name may be a misspelt meaning
_STEM = 6  # letters of a meaning that are sought inside a column's name


def read_sensor_table(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, Column] | None = None,
    encoding: str | None = None,
    has_slot: bool = True,
) -> list[tuple[str, dict[str, Any]]]:
    """Each row's place in the file, and the keys of a [[sensors]] group that it fills.

    Parameters
    ----------
    path
        A CSV file or an xlsx workbook.
    sheet
        The workbook's sheet, by name or by position from 1. The default is the first that has
        such a table.
    columns
        The column, by name or by position from 1, for each key that the header calls otherwise.
    encoding
        The encoding of a CSV file that is not in Unicode.
    has_slot
        Whether a slot's length is known. If not, a column such as `deadline_ms` is left out aloud.
    """
    with located(path):
        chosen = checked_meanings(columns, _WORDS)
        content = file_pieces(path, encoding, sheet, _KNOWN)
        source, other = (content, None) if isinstance(content, Rows) else _rows_and_kind(content)
        asides = Asides(source, lambda rows, remark: _locate(rows, remark, chosen))
        pieces = table_pieces(source, path, asides.locate)
        with doubting(other, _WANTED, path, is_stated=bool(chosen)):
            top = with_units_in_names(next(pieces), chosen)
            if other and not chosen and other_kind(source.separator.join(top.names)):
                raise InputError(_NO_HEADER)  # a line such as "- name: a" has its words
        words = _WORDS if has_slot else _WORDS | {"deadline": ("deadline",)}
        found = assign(top.names, words, chosen)
        cells, lines, is_filled = _columns_in_use(itertools.chain([top], pieces), found)
        asides.warn_of_units(top, chosen)
        table = replace(top, cells=top.cells[:0], lines=lines)  # for its names and places
        _warn_unused(table, is_filled, found, chosen, path)
        if "penalty" in found and any(map(PLAIN.fullmatch, cells["penalty"])):
            warn(path, f"ignored {table.title(found.pop('penalty'))}, {BARE_PENALTY}")
        rows = _rows(table, cells, found)
        unnamed = [at for at, row in enumerate(rows) if "name" not in row]
        if 0 < len(unnamed) < len(rows):
            raise InputError(
                f"{table.place(unnamed[0])}: the name is missing; give one, or remove the row if "
                "it holds totals"
            )
        for meaning in ("name", "group"):
            warn_of_twins({row[meaning]: 0 for row in rows if meaning in row}, f"{meaning}s", path)
        return [(table.place(row), values) for row, values in enumerate(rows)]


def _rows_and_kind(text: Iterator[str]) -> tuple[Rows, str | None]:
    """The rows, and what else the text looks like."""
    start = next(text, "")
    other = other_kind(start, _KNOWN)
    if not other and XML_START.match(start):
        other = "XML"
    if not other and JSON_START.match(start):
        other = "JSON"
    return split_rows(itertools.chain([start], text)), other


def _columns_in_use(
    pieces: Iterable[Table], found: dict[str, int]
) -> tuple[dict[str, list[str]], np.ndarray, np.ndarray]:
    """The cells of each meaning, the rows' lines, and whether each column has any text.

    The other columns' cells are not kept, since they may be most of a large file.
    """
    cells: dict[str, list[str]] = {meaning: [] for meaning in found}
    lines: list[int] = []
    is_filled = np.array(False)
    for piece in pieces:
        lines += piece.lines.tolist()
        if len(lines) > MAX_SENSORS:
            raise InputError(f"the table is past the limit of {MAX_SENSORS:,} sensors")
        for meaning, column in found.items():
            cells[meaning] += piece.cells[:, column].tolist()
        is_filled = is_filled | (piece.cells != "").any(axis=0)
    return cells, np.array(lines), is_filled


def _rows(table: Table, cells: dict[str, list[str]], found: dict[str, int]) -> list[dict[str, Any]]:
    numbers = {cell for meaning in found if meaning not in _TEXT for cell in cells[meaning]}
    has_points = any("." in cell and "," not in cell for cell in numbers)
    decimal = decimal_mark(numbers)
    rows: list[dict[str, Any]] = [{} for _ in table.lines]
    for meaning in (meaning for meaning in _WORDS if meaning in found):
        column = found[meaning]
        refuse_unclear_unit(table.names[column], cells[meaning], meaning)
        for row, cell in enumerate(cells[meaning]):
            if not cell:
                continue
            with located(table.place(row, column)):
                may_be_list = meaning == "weights" or (
                    meaning in PER_STATE_KEYS and "chain" in rows[row]
                )
                if has_points and may_be_list:
                    refuse_pair(cell)
                rows[row][meaning] = _value(meaning, cell, decimal, table.names[column])
    return rows


def _locate(
    rows: list[list[str]], remark: list[bool], chosen: dict[str, Column]
) -> tuple[int | None, int]:
    named = {key(column) for column in chosen.values() if not str(column).isdigit()}
    # A comment serves as the header only where no other row does.
    plain = [[] if skip else row for row, skip in zip(rows, remark, strict=True)]
    if not named and chosen and best_header(plain, _KNOWN, least=2) is None:
        width = usual_width(plain)
        first = next(at for at, row in enumerate(plain) if len(row) == width)
        has_number = any(map(is_number, rows[first]))
        return (None, first) if has_number else (first, first + 1)
    for candidates, least in ((plain, 2), (rows, 2), (plain, 1)):
        at = best_header(candidates, (_KNOWN | named) - {""}, least)
        if at is not None:
            return at, at + 1
    raise InputError(_NO_HEADER)


def _warn_unused(
    table: Table,
    is_filled: np.ndarray,
    found: dict[str, int],
    chosen: dict[str, Column],
    path: FilePath,
) -> None:
    open_meanings = [meaning for meaning in _WORDS if meaning not in found | chosen]
    ignored = []
    for column, name in enumerate(table.names):
        if column in found.values() or not is_filled[column]:
            continue
        close = difflib.get_close_matches(key(name), open_meanings, n=1, cutoff=_ALIKE)
        close = close or [m for m in open_meanings if len(m) > 2 and m[:_STEM] in key(name)]
        if close:
            warn(
                path,
                f"ignored {table.title(column)}; did you mean {close[0]!r}? Rename it, or pass "
                f"{mapping_option(close[0], name)}",
            )
        else:
            ignored.append(name or column + 1)
    if ignored:
        warn(path, f"ignored the columns {some(ignored, 10)}; those read are {_ALL_NAMES}")


def _value(meaning: str, cell: str, decimal: str | None, name: str) -> Any:
    if meaning in _TEXT:
        return cell
    if meaning == "count":
        return checks.whole(parse_number(cell, decimal), "count")
    if meaning in DURATION_KEYS:
        return timed_cell(cell, meaning, name, decimal)
    parse = parse_numbers if meaning in PER_STATE_KEYS else parse_number
    value = parse(cell, decimal)
    if isinstance(value, list):
        return [scaled(item, cell, name) for item in value]
    return scaled(value, cell, name)
