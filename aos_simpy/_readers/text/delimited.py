"""Split text into rows of fields, whatever separates them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_LINE_LENGTH
from aos_simpy._readers.text.stamps import STAMP

Row = tuple[int, list[str]]  # a line number and the line's fields

HEAD = 1000  # the rows in which the separator and the header are sought
SPACES = " "
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_COMMENT = re.compile(r"\s*(?:#+(?!#|N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)|%+(?= |$)|//(?= ))")
_RULE = re.compile(r"\s*(?:```\w*\s*|[-=_+*~:|;,\"\s]*)")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_DECIMAL = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)? ?%?")
_WORD = re.compile(
    r'"[^"]*"(?!\S)|\{[^{}]*\}(?!\S)|\[[^\[\]]*\](?!\S)|#\s.*'
    rf"|(?:{STAMP})(?!\S)|\S+(?: %(?!\S)| \([^()\s]*\)(?!\S))?",
    re.IGNORECASE,
)
_NEEDS_CARE = re.compile(r'["{\[#%:(]')


@dataclass
class Rows:
    """The rows of a file, to be gone through once."""

    rows: Iterator[Row]
    description: str
    unit: str = "line"
    separator: str = ""
    lines: list[str] = field(default_factory=list)
    comments: list[Row] = field(default_factory=list)


def split_lines(text: str) -> list[str]:
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"a line is past the limit of {MAX_LINE_LENGTH:,} characters for a table")
    return lines


def split_rows(text: str) -> Rows:
    """The rows of `text`, apart from comments and the lines that only draw a rule."""
    lines = split_lines(text)
    declared = _DECLARED.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    remarks = {}
    for index, line in enumerate(lines):
        if not line or line[0].isalnum():
            continue
        if _RULE.fullmatch(line):
            lines[index] = ""
        elif mark := _COMMENT.match(line):
            remarks[index + 1] = line[mark.end() :]
            lines[index] = ""
    separator = declared[1] if declared else _separator([x for x in lines[: 4 * HEAD] if x][:HEAD])
    return Rows(
        _spaced(lines) if separator == SPACES else _separated(lines, separator),
        f"fields separated by {_NAMES.get(separator, repr(separator))}",
        separator=separator,
        lines=lines,
        comments=[(number, _fields(line, separator)) for number, line in remarks.items()],
    )


def _spaced(lines: list[str]) -> Iterator[Row]:
    head = [line for line in lines[:HEAD] if line.strip()]
    widths = {len(aligned(line)) for line in head}
    # Where wide gaps split every line alike and single spaces do not, values hold spaces.
    is_aligned = len(widths) == 1 and min(widths) > 2 and len({len(_words(x)) for x in head}) > 1
    split = aligned if is_aligned else _words
    return ((number, split(line)) for number, line in enumerate(lines, 1) if line)


def aligned(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


def _separated(lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number:
                _check_quotes(lines[number - 1 : reader.line_num], number, separator)
            if row:
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: {error}; look for a quote that is not closed") from None


def _check_quotes(lines: list[str], number: int, separator: str) -> None:
    """A field may hold a line break, but a stray quote must not swallow the rows after it."""
    closed = re.match(rf'(?:[^"]|"")*"\s*(?:{re.escape(separator)}|$)', lines[-1])
    width = len(_fields("\n".join(lines), separator))
    whole_rows = sum(line.count(separator) >= max(width - 1, 1) for line in lines)
    if not closed or whole_rows > 1:
        raise InputError(f"line {number}: a quote is not closed; close it or remove it")


def _fields(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return _words(line)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _words(line: str) -> list[str]:
    """Split at spaces, but not inside a date and time, quotes, brackets or "80 %"."""
    if not _NEEDS_CARE.search(line):
        return line.split()
    words = [match[0] for match in _WORD.finditer(line)]
    if '"' not in line and "#" not in line:
        return words
    return [w[1:-1] if w[0] == w[-1] == '"' else w for w in words if not re.match(r"#\s", w)]


def _separator(lines: list[str]) -> str:
    """The separator that gives the most lines the same number of fields."""
    scores = {mark: _agreement([len(_fields(x, mark)) for x in lines]) for mark in "\t;|,"}
    best = max(scores, key=lambda mark: scores[mark][0])
    count, last = scores[best]
    spaced, spaced_last = _agreement([_spaced_width(line) for line in lines])
    spaces_win = spaced >= count if best == "," else spaced > count
    # Prose splits at spaces too, so spaces must account for the end of the table as well.
    if spaces_win and (spaced_last >= last or count < 2) and spaced:
        return SPACES
    return best if count else ","


def _spaced_width(line: str) -> int:
    """How many words a line has, or 0 if they hold another separator."""
    words = [match[0] for match in _WORD.finditer(line) if not re.match(r"#\s", match[0])]
    for word in words:
        whole = word[0] + word[-1] in ('""', "{}", "[]") and '",' not in word and '";' not in word
        harmless = whole or _DECIMAL.fullmatch(word)
        if re.search("[,;|]", word) and not (harmless or re.fullmatch(STAMP, word, re.IGNORECASE)):
            return 0
    return len(words)


def _agreement(widths: list[int]) -> tuple[int, int]:
    """How many lines have the commonest width above 1, and which is the last of them."""
    counts = Counter(width for width in reversed(widths) if width > 1)
    if not counts:
        return 0, 0
    width, count = counts.most_common(1)[0]
    return count, len(widths) - widths[::-1].index(width)
