"""Find the table in a file: its header and its rows, without the title and the footer."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aos_simpy._errors import InputError, counted
from aos_simpy._limits import MAX_COLUMNS
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.decoding import FilePath, decoded
from aos_simpy._readers.text.delimited import (
    HEAD,
    HEAD_CHARACTERS,
    SPACES,
    Row,
    Rows,
    aligned,
)
from aos_simpy._readers.text.gathering import gathered, has_text
from aos_simpy._readers.text.margins import TOP_ROWS, footer_length, is_like, is_units
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import from_percent
from aos_simpy._readers.text.opening import byte_pieces
from aos_simpy._readers.text.stamps import match_stamp
from aos_simpy._readers.text.tally import Tally

# Given the first rows, and whether each is a comment: which is the header (if any), and which the
# first row of data.
Locate = Callable[[list[list[str]], list[bool]], tuple[int | None, int]]

NO_ROWS = "there are no rows below the header; check that the file was saved whole"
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

    def note_skipped(self, rows: Tally, why: str, path: object, is_doubtful: bool) -> None:
        """In the notes; and as a warning, if they may have been data."""
        if rows.first is None:
            return
        line, cells = rows.first
        shown = quoted(" ".join(filter(None, cells)))
        what = f"{counted(rows.count, self.unit)} {why} ({self.unit} {line}: {shown})"
        self.notes.append(f"Skipped {what}.")
        if is_doubtful:
            warn(path, f"skipped {what}")


def file_content(
    path: FilePath,
    encoding: str | None,
    sheet: str | int | None,
    words: Collection[str] = (),
    has_option: bool = True,
) -> str | Rows:
    """A file's text; or the rows of an xlsx sheet, by default one whose header has `words`."""
    content = file_pieces(path, encoding, sheet, words, has_option)
    return content if isinstance(content, Rows) else "".join(content)


def file_pieces(
    path: FilePath,
    encoding: str | None,
    sheet: str | int | None,
    words: Collection[str] = (),
    has_option: bool = True,
) -> Iterator[str] | Rows:
    """As `file_content`, with the text in pieces."""
    pieces = byte_pieces(path)
    start = next(pieces, b"")
    if start.startswith(b"PK\x03\x04"):
        start += b"".join(pieces)
        if b"xl/" in start:
            from aos_simpy._readers.text.workbook import sheet_rows  # openpyxl is slow to import

            return sheet_rows(start, path, sheet, words)
    if sheet is not None:
        raise InputError(f"this is not an xlsx workbook; leave out {option('sheet')}")
    return decoded(itertools.chain([start], pieces), path, encoding, has_option)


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
    pieces = list(table_pieces(source, path, locate, is_data))
    return replace(
        pieces[0],
        cells=np.concatenate([piece.cells for piece in pieces]),
        lines=np.concatenate([piece.lines for piece in pieces]),
    )


def table_pieces(
    source: Rows, path: object, locate: Locate, is_data: Callable[[list[str]], bool] | None = None
) -> Iterator[Table]:
    """As `read_table`, some rows at a time. The pieces share their notes."""
    heading, header_line, body = _heading(source, path, locate)
    is_spaced = source.separator == SPACES
    repeats = Tally()
    ragged = Tally()
    top = None
    for cells, lines, odd, is_last in gathered(body, len(heading.names), source):
        if top is None:
            top = cells[: min(max(len(cells) // 2, 1), TOP_ROWS)].copy()
        kept = np.ones(len(cells), dtype=bool)
        if is_last:
            _report_comments(source, header_line, body[0][1], path, heading)
            end = len(cells) - footer_length(top, cells, lines, odd, is_spaced, is_data)
            footer = [(lines[n], odd.pop(lines[n], [*cells[n]])) for n in range(end, len(cells))]
            heading.note_skipped(Tally(footer), "as a footer", path, is_doubtful=True)
            kept[end:] = False
        if header_line:
            again = kept & (cells == np.array(heading.names, dtype=object)).all(axis=1)
            repeats.add([(int(line), heading.names) for line in lines[again]])
            kept &= ~again
        _refuse_long_rows(heading, odd, is_spaced)
        ragged.add(list(odd.items()))
        if is_last:
            heading.note_skipped(repeats, "for repeating the header", path, is_doubtful=False)
            if is_spaced:
                _warn_of_ragged(ragged, len(heading.names), path)
        yield replace(heading, cells=cells[kept], lines=lines[kept])


def _heading(source: Rows, path: object, locate: Locate) -> tuple[Table, int, list[Row]]:
    """A table with no rows yet; the header's line, or 0; and the first rows of data."""
    head = []
    characters = 0
    for line, row in filter(has_text, source.rows):
        head.append((line, [cell.strip() for cell in row]))
        characters += len(row) + sum(map(len, row))
        if len(head) == HEAD or characters > HEAD_CHARACTERS:
            break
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
        raise InputError(NO_ROWS)
    names = [""] * usual_width([row for _, row in body])
    header_line = 0 if at is None else both[at][0]
    if at is not None:
        names = _names(both[at], body, source)
    if len(names) > MAX_COLUMNS:
        raise InputError(f"the table is past the limit of {MAX_COLUMNS:,} columns; split it")
    said = "no header" if at is None else f"the header on {source.unit} {header_line}"
    notes = [f"Read {source.description}, with {said}."]
    above = [row for row in head if row[0] < body[0][0] and row[0] != header_line]
    is_doubtful = any(line > header_line or is_like(row, body[0][1]) for line, row in above)
    table = Table(
        names=names,
        cells=np.empty(0),
        lines=np.empty(0),
        unit=source.unit,
        notes=notes,
        units=units,
        remarks=[row for row in _comments(source, header_line) if row[0] < body[0][0]],
    )
    table.note_skipped(Tally(above), "above the data", path, is_doubtful)
    return table, header_line, body


def _comments(source: Rows, header_line: int) -> list[Row]:
    return [row for row in source.comments if row[0] != header_line and any(row[1])]


def _report_comments(
    source: Rows, header_line: int, first_row: list[str], path: object, table: Table
) -> None:
    comments = _comments(source, header_line)
    unseen = source.comment_count - len(source.comments)
    skipped = Tally(comments)
    skipped.count += unseen
    may_be_rows = any(line > header_line and is_like(row, first_row) for line, row in comments)
    table.note_skipped(skipped, "marked as comments", path, is_doubtful=may_be_rows or unseen > 0)


def scaled(value: float, cell: str, name: str) -> float:
    """`value` as a fraction, where the column's name and not the cell has the percent sign."""
    return from_percent(value) if "%" in name and "%" not in cell else value


def _names(header: Row, body: list[Row], source: Rows) -> list[str]:
    line, names = header
    rows = [row for _, row in body]
    width = usual_width(rows)
    if source.separator == SPACES and len(names) > width:
        # A date and its time are one field, and a name in aligned columns may hold a space.
        joined = _TWO_WORDS.sub(r"\1 ", "\0".join(names)).split("\0")
        for split in (aligned(source.lines.get(line, "")), joined):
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
        marked = source.lines.get(first_line, "").startswith('"') or match_stamp(first[1])
        if len(set(numbers)) == len(full) and marked and any(row[-1] for _, row in full):
            return ["", *names]
    return names


def _refuse_long_rows(table: Table, odd: dict[int, list[str]], is_spaced: bool) -> None:
    """Unless nothing says how many fields there should be."""
    width = len(table.names)
    if is_spaced and not any(table.names):
        return
    for line, row in odd.items():
        if len(row) > width:
            raise InputError(
                f"{table.unit} {line} has {len(row)} fields where the table has {width}; put "
                "quotes around a value that holds the separator, such as a decimal comma or a list"
            )


def _warn_of_ragged(ragged: Tally, width: int, path: object) -> None:
    if ragged.first:
        warn(
            path,
            f"{counted(ragged.count, 'line')} without the usual {width} fields (first: line "
            f"{ragged.first[0]}); fields are taken from the left, and any past {width} are not "
            "used",
        )
