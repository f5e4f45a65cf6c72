"""Split text into rows of fields, whatever separates them."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_LINE_LENGTH
from aos_simpy._readers.text.stamps import STAMP

Row = tuple[int, list[str]]  # a line number and the line's fields
_Line = tuple[int, str]

# The separator and the header are sought in so many rows, or in fewer if they are very long.
HEAD = 1000
HEAD_CHARACTERS = 8_000_000
_PIECE = 1 << 20  # characters
_COMMENTS_KEPT = 10_000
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
    """The rows of a file, to be gone through once. The fields below `separator` fill meanwhile."""

    rows: Iterator[Row]
    description: str
    unit: str = "line"
    separator: str = ""
    lines: dict[int, str] = field(default_factory=dict)  # the first; and any split at spaces
    comments: list[Row] = field(default_factory=list)  # the first
    comment_count: int = 0
    characters: int = 0  # so far


def line_batches(pieces: Iterable[str]) -> Iterator[list[str]]:
    """The lines of a text, some at a time."""
    before = 0
    unfinished = ""
    for piece in itertools.chain(pieces, ["\n"]):
        lines = (unfinished + piece).split("\n")
        if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
            raise InputError(
                f"line {before + lines.index(longest) + 1} is past the limit of "
                f"{MAX_LINE_LENGTH:,} characters; give each row a line of its own, or shorten it"
            )
        unfinished = lines.pop()
        before += len(lines)
        yield lines


def split_rows(text: str | Iterable[str]) -> Rows:
    """The rows of a text or of its pieces, apart from comments and lines that only draw a rule."""
    source = Rows(iter(()), "")
    remarks: list[_Line] = []
    lines = _data_lines(_in_pieces(text) if isinstance(text, str) else text, source, remarks)
    head = []
    for number, line in lines:
        head.append((number, line))
        if len(head) == HEAD or source.characters > HEAD_CHARACTERS:
            break
    source.lines = dict(head)
    source.separator = source.separator or _separator([line for _, line in head])
    source.description = (
        f"fields separated by {_NAMES.get(source.separator, repr(source.separator))}"
    )
    source.comments += [(number, _fields(line, source.separator)) for number, line in remarks]
    split = _spaced if source.separator == SPACES else _separated
    source.rows = split(itertools.chain(head, lines), source)
    return source


def _in_pieces(text: str) -> Iterator[str]:
    return (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))


def _data_lines(pieces: Iterable[str], source: Rows, early: list[_Line]) -> Iterator[_Line]:
    """Comments go to `source`; or to `early`, while its separator is not known."""
    lines = itertools.chain.from_iterable(line_batches(pieces))
    for number, line in enumerate(lines, 1):
        source.characters += len(line)
        if number == 1 and (declared := _DECLARED.fullmatch(line)):
            source.separator = declared[1]
        elif line[:1].isalnum():
            yield number, line
        elif not line or _is_rule(line):
            continue
        elif mark := _COMMENT.match(line):
            source.comment_count += 1
            if source.comment_count > _COMMENTS_KEPT:
                continue
            if source.separator:
                source.comments.append((number, _fields(line[mark.end() :], source.separator)))
            else:
                early.append((number, line[mark.end() :]))
        else:
            yield number, line


def _is_rule(line: str) -> bool:
    closes_a_field = line.count('"') % 2  # one that ends in a line break
    return _RULE.fullmatch(line) is not None and not closes_a_field


def _spaced(lines: Iterator[_Line], source: Rows) -> Iterator[Row]:
    head = list(source.lines.values())
    widths = {len(aligned(line)) for line in head}
    # Where wide gaps split every line alike and single spaces do not, values hold spaces.
    is_aligned = len(widths) == 1 and min(widths) > 2 and len({len(_words(x)) for x in head}) > 1
    split = aligned if is_aligned else _words
    for number, line in lines:
        source.lines[number] = line
        yield number, split(line)


def aligned(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


def _separated(lines: Iterator[_Line], source: Rows) -> Iterator[Row]:
    separator = source.separator
    for number, line in lines:
        if '"' in line:
            yield number, _quoted_row(number, line, lines, separator)
        else:
            yield number, line.split(separator)


def _quoted_row(number: int, line: str, below: Iterator[_Line], separator: str) -> list[str]:
    """The row that starts with `line`. It takes from `below` the lines that a field runs on to."""
    taken = [line]

    def with_ends() -> Iterator[str]:
        yield line + "\n"
        for _, other in below:
            taken.append(other)
            yield other + "\n"
        taken.append("")  # the file ends inside the field

    try:
        row = _csv_row(with_ends(), separator)
    except csv.Error:
        raise InputError(f"line {number}: a quote is not closed; close it or remove it") from None
    if len(taken) > 1:
        _check_quotes(taken, number, separator)
    return row


def _csv_row(lines: Iterable[str], separator: str) -> list[str]:
    # The limit on a field belongs to the whole process, so it is put back.
    before = csv.field_size_limit(MAX_LINE_LENGTH)
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True), [])
    finally:
        csv.field_size_limit(before)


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
        return _csv_row([line], separator)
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
