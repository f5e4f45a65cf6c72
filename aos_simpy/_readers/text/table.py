"""Find the table in a file: its header and its rows, without the title and the footer."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted
from aos_simpy._limits import MAX_COLUMNS, MAX_FILE_CELLS
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.decoding import FilePath, decode, read_bytes
from aos_simpy._readers.text.delimited import HEAD, SPACES, Row, Rows, aligned, split_rows
from aos_simpy._readers.text.margins import footer_length, is_units
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import from_percent
from aos_simpy._readers.text.stamps import match_stamp

# Given the first rows, and whether each is a comment: which is the header (if any), and which the
# first row of data.
Locate = Callable[[list[list[str]], list[bool]], tuple[int | None, int]]

_BLOCK = 1 << 18  # cells
_HEADER_CELLS = 200  # of a row, that are searched for known names
_TWO_WORDS = re.compile(r"\b(date|day|start|end|sensor)\0(?=(?:time|id)\b)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Cells as stripped text, with the line that each row came from. No header gives "" names."""

    names: list[str]
    cells: np.ndarray
    lines: np.ndarray
    unit: str
    notes: list[str]
    units: Sequence[str] = ()  # the row of them below the header, if there is one
    remarks: Sequence[Row] = ()  # the comments above the data

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or a cell is in the file."""
        line = f"{self.unit} {self.lines[row]}"
        return line if column is None else f"{line}, {self.title(column)}"

    def title(self, column: int) -> str:
        """A column as messages name it."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def filled(self, column: int, what: str) -> np.ndarray:
        """A column in which every row must have a value."""
        cells = self.cells[:, column]
        if len(empty := np.flatnonzero(cells == "")):
            row = empty[0]
            raise InputError(
                f"{self.place(row, column)}: the {what} is missing; fill it in or remove the row"
            )
        return cells


def file_rows(
    path: FilePath,
    encoding: str | None,
    sheet: str | int | None,
    words: Collection[str] = (),
    has_option: bool = True,
) -> Rows:
    """The rows of a text file, or of an xlsx sheet: by default, one whose header has `words`."""
    content = file_content(path, encoding, sheet, words, has_option)
    return split_rows(content) if isinstance(content, str) else content


def file_content(
    path: FilePath,
    encoding: str | None,
    sheet: str | int | None,
    words: Collection[str] = (),
    has_option: bool = True,
) -> str | Rows:
    """As `file_rows`, but a text file is left as text."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04") and b"xl/" in data:
        from aos_simpy._readers.text.workbook import sheet_rows  # openpyxl is slow to import

        return sheet_rows(data, path, sheet, words)
    if sheet is not None:
        raise InputError(f"this is not an xlsx workbook; leave out {option('sheet')}")
    return decode(data, path, encoding, has_option)


def best_header(rows: list[list[str]], words: Collection[str], least: int = 1) -> int | None:
    """The first of the rows that name the most different `words`, if any names `least`."""
    scores = [len({key(cell) for cell in row[:_HEADER_CELLS]}.intersection(words)) for row in rows]
    return scores.index(max(scores)) if scores and max(scores) >= least else None


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of fields, leaving out lines of prose where there are others."""
    widths = Counter(len(row) for row in rows if sum(map(bool, row)) > 1) or Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def read_table(
    source: Rows, path: object, locate: Locate, is_data: Callable[[list[str]], bool] | None = None
) -> Table:
    """The table in `source`. `is_data` helps to tell a footer from a row."""
    tidy = ((line, [cell.strip() for cell in row]) for line, row in source.rows)
    head = list(itertools.islice((row for row in tidy if any(row[1])), HEAD))
    if not head:
        raise InputError("the file has no rows; check that it was saved whole")
    remarks = {n: [cell.strip() for cell in row] for n, row in source.comments if n < head[-1][0]}
    both = sorted([*head, *itertools.islice(remarks.items(), HEAD)])
    at, first = locate([row for _, row in both], [line in remarks for line, _ in both])
    body = [row for row in both[first:] if row[0] not in remarks]
    units: list[str] = []
    if body and at is not None and is_units(body[0][1]):
        units = body.pop(0)[1]
    if not body:
        raise InputError("there are no rows below the header; check that the file was saved whole")
    names = [""] * usual_width([row for _, row in body])
    header_line = 0 if at is None else both[at][0]
    if at is not None:
        names = _names(both[at], body, source)
    if len(names) > MAX_COLUMNS:
        raise InputError(f"the table is past the limit of {MAX_COLUMNS:,} columns; split it")
    said = "no header" if at is None else f"the header on {source.unit} {header_line}"
    notes = [f"Read {source.description}, with {said}."]
    above = [row for row in head if row[0] < body[0][0] and row[0] != header_line]
    doubtful = any(line > header_line or _like(row, body[0][1]) for line, row in above)
    _report(above, "above the data", source, path, notes, doubtful)
    comments = [row for row in source.comments if row[0] != header_line and any(row[1])]
    doubtful = any(line > header_line and _like(row, body[0][1]) for line, row in comments)
    _report(comments, "marked as comments", source, path, notes, doubtful)
    cells, lines, odd = _gather(itertools.chain(body, source.rows), len(names), source)
    keep = len(cells) - footer_length(cells, lines, odd, source.separator == SPACES, is_data)
    footer = [(lines[n], odd.pop(lines[n], list(cells[n]))) for n in range(keep, len(cells))]
    _report(footer, "as a footer", source, path, notes, doubtful=True)
    cells, lines = cells[:keep], lines[:keep]
    if at is not None:
        again = (cells == np.array(names, dtype=object)).all(axis=1)
        repeats = [(int(line), names) for line in lines[again]]
        _report(repeats, "for repeating the header", source, path, notes, doubtful=False)
        if repeats:
            cells, lines = cells[~again], lines[~again]
    table = Table(names=names, cells=cells, lines=lines, unit=source.unit, notes=notes, units=units)
    table = replace(table, remarks=[row for row in comments if row[0] < body[0][0]])
    return _settle_ragged(table, odd, source, path)


def scaled(value: float, cell: str, name: str) -> float:
    """`value` as a fraction, where the column's name and not the cell has the percent sign."""
    return from_percent(value) if "%" in name and "%" not in cell else value


def _like(skipped: list[str], row: list[str]) -> bool:
    """Whether what is skipped may be a row: it is as wide, and has a number where the row has."""
    pairs = zip(skipped, row, strict=False)
    numeric = any(all(re.match(r"\s*[-.]?[0-9]", cell) for cell in pair) for pair in pairs)
    return numeric and len(skipped) == len(row)


def _report(
    rows: list[Row], why: str, source: Rows, path: object, notes: list[str], doubtful: bool
) -> None:
    if rows:
        line, cells = rows[0]
        shown = quoted(" ".join(filter(None, cells)))
        what = f"{counted(len(rows), source.unit)} {why} ({source.unit} {line}: {shown})"
        notes.append(f"Skipped {what}.")
        if doubtful:
            warn(path, f"skipped {what}")


def _names(header: Row, body: list[Row], source: Rows) -> list[str]:
    line, names = header
    rows = [row for _, row in body]
    width = usual_width(rows)
    if source.separator == SPACES and len(names) > width:
        # A date and its time are one field, and a name in aligned columns may hold a space.
        joined = _TWO_WORDS.sub(r"\1 ", "\0".join(names)).split("\0")
        for split in (aligned(source.lines[line - 1]), joined):
            if len(split) == width:
                return split
        if all(len(row) < len(names) for row in rows):
            raise InputError(
                f"line {line} has {len(names)} names for {width} fields; put quotes around a name "
                "that holds a space"
            )
    if len(names) == width - 1 and names[-1]:
        # R writes row numbers without a name above them.
        full = [(n, row) for n, row in body if len(row) == width]
        numbers = [int(row[0]) for _, row in full if re.fullmatch("[0-9]{1,12}", row[0])]
        first_line, first = full[0]
        marked = source.lines[first_line - 1].startswith('"') or match_stamp(first[1])
        if len(set(numbers)) == len(full) and marked and any(row[-1] for _, row in full):
            return ["", *names]
    return names


def _gather(
    rows: Iterator[Row], width: int, source: Rows
) -> tuple[np.ndarray, np.ndarray, dict[int, list[str]]]:
    """The rows cut or padded to `width`, their lines, and the whole of those that were not so."""
    blocks = []
    lines = []
    odd = {}
    while True:
        flat: list[str] = []
        for line, row in itertools.islice(rows, _BLOCK // width + 1):
            if len(row) > width and source.separator == SPACES:
                wider = aligned(source.lines[line - 1])
                row = wider if len(wider) == width else row
            if len(row) != width:
                if len(row) < width or "".join(row[width:]).strip():
                    odd[line] = row
                row = (row + [""] * width)[:width]
            flat += row
            lines.append(line)
        if not flat:
            break
        if len(lines) * width > MAX_FILE_CELLS:
            raise InputError(f"the table is past the limit of {MAX_FILE_CELLS:,} cells; split it")
        # Equal cells become one object, which is what lets a long log fit in memory.
        codes, values = pd.factorize(np.array(flat, dtype=object))
        stripped = np.array(list(map(str.strip, values)), dtype=object)
        blocks.append(stripped[codes].reshape(-1, width))
    cells = np.concatenate(blocks)
    numbers = np.array(lines)
    empty = np.flatnonzero(cells[:, 0] == "")
    empty = empty[(cells[empty] == "").all(axis=1)]
    blank = [at for at in empty if len(odd.get(lines[at], "")) < width]
    return np.delete(cells, blank, axis=0), np.delete(numbers, blank), odd


def _settle_ragged(table: Table, odd: dict[int, list[str]], source: Rows, path: object) -> Table:
    """Refuse rows with too many fields, unless nothing says how many there should be."""
    width = len(table.names)
    spaced = source.separator == SPACES
    long = {line: row for line, row in odd.items() if len(row) > width}
    if long and (any(table.names) or not spaced):
        line, row = next(iter(long.items()))
        raise InputError(
            f"{table.unit} {line} has {len(row)} fields where the table has {width}; put quotes "
            "around a value that holds the separator, such as a decimal comma or a list"
        )
    if odd and spaced:
        warn(
            path,
            f"{counted(len(odd), 'line')} without the usual {width} fields (first: line "
            f"{min(odd)}); fields are taken from the left, and any past {width} are not used",
        )
    return table
