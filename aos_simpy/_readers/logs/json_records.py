"""Logs of JSON objects: one on each line, or all in one list."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from aos_simpy._errors import InputError, located
from aos_simpy._limits import MAX_LINE_LENGTH, MAX_NESTING
from aos_simpy._readers.logs.line_formats import LineFormat
from aos_simpy._readers.logs.records import record_tables
from aos_simpy._readers.text.delimited import Row
from aos_simpy._readers.text.documents import TOO_DEEP, check_nesting
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.table import Table

_BETWEEN = re.compile(
    r"(?:[\s,]|(?://|#|```).*)*+"
)  # records; with comments, and Markdown's fences
LIST_START = re.compile(rf"{_BETWEEN.pattern}\[\s*\{{")
# Numbers stay text, so that a time in nanoseconds keeps its digits.
_INFINITIES = {"Infinity": "inf", "-Infinity": "-inf"}  # and NaN is no value
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=_INFINITIES.get)


class _Columns:
    """A column for each key, in the order in which they come. A nested one is such as device.id."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._positions: dict[str, int] = {}

    def cells(self, record: dict[str, Any]) -> list[str]:
        cells = [""] * len(self._names)
        for name, value in _flat(record):
            if name not in self._positions:
                self._positions[name] = len(self._names)
                self._names.append(name.strip())
                cells.append("")
            if value is not None:
                cells[self._positions[name]] = str(value).strip()
        return cells


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    nested = []
    for name, value in record.items():
        if isinstance(value, dict):
            nested.append(name)
        else:
            yield prefix + name, value
    for name in nested:
        yield from _flat(record[name], f"{prefix}{name}.")


def _decoded(text: str, start: int, line: int, is_listed: bool = False) -> tuple[Any, int]:
    """The value at `start`, which is on `line`; and where it ends."""
    try:
        value, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise InputError(f"line {line}: {TOO_DEEP}") from None
    if text.count("{", start, end) + text.count("[", start, end) >= MAX_NESTING:
        with located(f"line {line}"):
            check_nesting([value] if is_listed else value)
    return value, end


class JsonLines(LineFormat):
    name = "JSON Lines"
    record = re.compile(r'\s*(\{\s*".*)')

    def __init__(self, path: object, time_unit: str | None) -> None:
        super().__init__(path, time_unit)
        self._columns = _Columns(self.names)

    def cells(self, record: re.Match[str], line: int) -> list[str]:
        text = record[0]
        try:
            value, end = _decoded(text, record.start(1), line)
        except json.JSONDecodeError as error:
            raise _not_one_object(line, error.pos) from None
        if text[end:].strip(", \t"):
            raise _not_one_object(line, end)
        return self._columns.cells(value)


def _not_one_object(line: int, position: int) -> InputError:
    return InputError(
        f"line {line} is not one JSON object (see column {position + 1}); mend it or remove it"
    )


def list_tables(text: Iterable[str], path: object) -> Iterator[Table]:
    names: list[str] = []
    columns = _Columns(names)
    records = enumerate(_listed(text, path), 1)
    rows: Iterator[Row] = ((number, columns.cells(record)) for number, record in records)
    return record_tables(rows, names, "record", "Read as a JSON list of records.")


def _listed(pieces: Iterable[str], path: object) -> Iterator[dict[str, Any]]:
    """The objects of a list, or of several in a row. Each must fit in the limit on a line."""
    text = ""
    line = 1
    is_open = False
    for piece in itertools.chain(pieces, [None]):
        text += piece or ""
        at = 0
        # Until the text ends, so much is left over that no record is cut short.
        stop = len(text) if piece is None else len(text) - MAX_LINE_LENGTH
        while at < stop:
            end = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
            if end == at and text[at] == ("]" if is_open else "["):
                is_open = not is_open
                end += 1
            elif end == at:
                record, end = _record(text, at, line)
                yield record
            line += text.count("\n", at, end)
            at = end
        text = text[at:]
    if is_open:
        warn(path, "the list of records is not closed, so the file may be cut short")


def _record(text: str, start: int, line: int) -> tuple[dict[str, Any], int]:
    too_long = f"line {line}: a record is past the limit of {MAX_LINE_LENGTH:,} characters"
    try:
        record, end = _decoded(text, start, line, is_listed=True)
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(text) - 1 or error.msg.startswith("Unterminated")
        if is_cut and len(text) - start > MAX_LINE_LENGTH:
            raise InputError(f"{too_long}; leave out its long values") from None
        line += text.count("\n", start, error.pos)
        near = quoted(text[max(error.pos - 20, start) : error.pos + 20].strip())
        raise InputError(f"line {line} is not valid JSON, near {near}; mend it") from None
    if end - start > MAX_LINE_LENGTH:
        raise InputError(f"{too_long}; leave out its long values")
    if not isinstance(record, dict):
        raise InputError(f"line {line}: {quoted(text[start:end])} is not a record; remove it")
    return record, end
