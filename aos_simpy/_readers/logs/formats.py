"""Tell what kind of log a file is, and read it as a table in pieces."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from aos_simpy._errors import InputError
from aos_simpy._readers.logs import layout
from aos_simpy._readers.logs.candump import WITHOUT_TIME, Candump
from aos_simpy._readers.logs.json_records import LIST_START, JsonLines, list_tables
from aos_simpy._readers.logs.line_formats import BLANK_OR_COMMENT, Cooja, LineFormat, Omnet
from aos_simpy._readers.text.delimited import Rows, split_rows
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.other_kinds import LOG, other_kind
from aos_simpy._readers.text.table import Locate, Table, table_pieces

# The format is told from this much of the start.
_HEAD_CHARACTERS = 200_000
_HEAD_LINES = 100
_TOLD_BY_RECORDS: tuple[type[LineFormat], ...] = (JsonLines, Cooja, Candump)
_WRAPPED_LIST = re.compile(r'\s*\{.*?"([^"\n]*)"\s*:\s*\[\s*\{(?>.*?\},\s*\{){2}', re.DOTALL)
_OTHER_JSON = "JSON, but no list of records"
_OTHER_KINDS = {
    r"(?s)\s*<(?:[?!]|\w.*(?:</\w|/>))": "XML or HTML",
    r'\s*\{(?!.*\}\s*\n\s*[\w"#])\s*["}]': _OTHER_JSON,  # one line of it may be a table's title
    r'\s*\[\s*(?:[\["\]]|[\d.]+, ?")': _OTHER_JSON,
}


class LogTable(NamedTuple):
    pieces: Iterator[Table]
    is_json: bool = False  # in which records of other kinds are common
    sensor_name: Callable[[str], str] = str  # to call once all pieces have been read
    value_of: Callable[[str], str] = str  # what counts of a cell, when values are compared
    looks_like: str | None = None  # to explain why it is no table, if it turns out to be none


def log_table(
    content: Iterator[str] | Rows, path: object, time_unit: str | None, locate: Locate
) -> LogTable:
    if isinstance(content, Rows):
        return LogTable(table_pieces(content, path, locate, layout.has_time))
    start = ""
    while len(start) < _HEAD_CHARACTERS and (piece := next(content, None)) is not None:
        start += piece
    text = itertools.chain([start], content)
    if LIST_START.match(start):
        return LogTable(list_tables(text, path), is_json=True)
    if kind := _line_format(start[:_HEAD_CHARACTERS]):
        form = kind(path, time_unit)
        return LogTable(form.tables(text), kind is JsonLines, form.sensor_name, form.value_of)
    other = other_kind(start, layout.HEADER_WORDS)
    pieces = table_pieces(split_rows(text), path, locate, layout.has_time)
    return LogTable(pieces, looks_like=None if other == LOG else other)


def _line_format(start: str) -> type[LineFormat] | None:
    """None for what may be a table."""
    if Omnet.start.match(start):
        return Omnet
    lines = [x for x in start.split("\n")[:_HEAD_LINES] if not BLANK_OR_COMMENT.match(x)]

    is_one_object = len(lines) == 1 or re.match(r"\s*\{(?!.*\}\s*\n)", start)
    if is_one_object and (wrapped := _WRAPPED_LIST.match(start)):
        raise InputError(
            f"the records are inside an object, under {quoted(wrapped[1])}; save that list alone"
        )

    def is_usual(record: re.Pattern[str], other: re.Pattern[str] = BLANK_OR_COMMENT) -> bool:
        fits = [bool(record.fullmatch(line)) for line in lines if not other.match(line)]
        return 2 * sum(fits) > len(fits)

    for kind in _TOLD_BY_RECORDS:
        if is_usual(kind.record, kind.other):
            return kind
    if is_usual(WITHOUT_TIME) and not any(map(layout.starts_with_time, lines)):
        raise InputError("these CAN frames have no times; record them with candump -l or -ta")
    for pattern, what in _OTHER_KINDS.items():
        if re.match(pattern, start):
            raise InputError(f"this is {what}; {layout.WHAT_A_LOG_IS}")
    return None
