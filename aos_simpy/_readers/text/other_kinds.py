"""Recognise text that is no table, though a reader of tables would make something of it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from aos_simpy._errors import InputError
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.messages import warn

LOG = "a log"
XML_START = re.compile(r"\s*<[?!\w][^<>]*>\s*<")
JSON_START = re.compile(r'\s*(?:\[\s*)?\{\s*"')

_HEAD_CHARACTERS = 20_000
_LONGEST_LINE = 300  # characters, of which the rest is not looked at
_TITLE_LINES = 5  # that a table may well have
# Told by the start of the text.
BEYOND_DOUBT = {
    "HTML": r"(?is)(?>(?:<!--.*?-->|<\?[^>]*>)\s*)*<(?:!doctype html|html|head|body|table|div)\b",
    "a pointer to a file in Git LFS": r"version https://git-lfs",
    "JSON Lines": r'\{\s*".*\}[ \t]*\n\s*\{',
}
_BY_START = BEYOND_DOUBT | {"source code": r"#!/|<\?php"}
_LINK_ATTRIBUTES = re.compile(r"(?<=\w )\{'.*\}$")  # as networkx writes them
# The first that fits a line counts.
_BY_LINE = {
    LOG: r"^\W?(?:\d{4}[-/]\d\d[-/]\d\d[T ]|\w{3} +\d+ )\d\d:\d\d"
    r"|^\d\d:\d\d(?::\d\d)?(?:\.\d+)?\s.*\s.*\s|^[(\[] *\d+\.\d+[)\]] "
    r"|^\W?(?:DEBUG|INFO|WARN(?:ING)?|ERROR)[\s:\]]|^\S+ - \S+ \[",
    "source code": r"^(?:def|class|import|return|raise|assert|const|var|static|void|package) "
    r'|^from \S+ import |^(?:if|for|while|else)\b.*[:)]$|\w\.\w+\(|\);$|[(\[{]$|^[)\]}]|^"""'
    r"|^\w+\([^()]*\)$|^\w+(?:, ?\w+)+ = ",
    "source code or settings, such as TOML": r"^\[+[A-Za-z][\w. -]*\]+$|^[\w.-]+(?:: \S+)? *[:+]?=",
    "YAML": r'^(?:- )?"?[\w-]+"?:(?: |$)|^- [\w\[{"]',
    "prose": r'^(?!.*(?:[\t|]|[,;]\S|  |^"))(?:.*?[^\W\d_]{2}[,.;:]? ){5}|^(?:[^\W\d]+ )+\w+[.!?]$',
}


def other_kind(text: str, words: Collection[str] = ()) -> str | None:
    """What `text` looks like, unless that is a table or it has a header that names `words`."""
    head = text[:_HEAD_CHARACTERS].lstrip()
    for kind, start in _BY_START.items():
        if re.match(start, head):
            return kind
    if re.match(r'[<{]|\[\s*[{"]', head):  # XML or JSON, which their own readers judge
        return None
    lines = [_LINK_ATTRIBUTES.sub("{}", x.strip()[:_LONGEST_LINE]) for x in head.split("\n")]
    lines = [line for line in lines if re.search(r"[\w)\]}]", line) and line[0] not in "#%/"]
    kinds = [_kind_of(line) for line in lines]
    if any(_is_header(x, words) for x, kind in zip(lines, kinds, strict=True) if not kind):
        return None
    counts = Counter(filter(None, kinds))
    if 2 * counts.total() <= len(lines):
        is_mixed = counts.total() > _TITLE_LINES and not _has_columns(lines)
        return "text without columns" if is_mixed else None
    kind = counts.most_common(1)[0][0]
    if kind == LOG:
        return kind if kinds[0] else None  # or else times below a header
    below = lines[counts.total() :]
    is_title = counts.total() <= _TITLE_LINES and not any(kinds[counts.total() :])
    if is_title and len(below) > 1 and _has_columns(below):
        return None
    is_even = any(
        len({x.count(mark) for x in lines}) == 1 for mark in ",;" if mark in lines[0][:-1]
    )
    return None if is_even and len(lines) > 1 else kind


@contextmanager
def doubting(
    kind: str | None, wanted: str, path: object, is_stated: bool = False
) -> Iterator[None]:
    """Around the reading of text that looks like `kind`: explain a failure, or warn of a success.

    `wanted` follows "is no". `is_stated` is whether the user has said how to read the text.
    """
    refusal = f"this looks like {kind}, and is no {wanted}"
    if kind in BEYOND_DOUBT and not is_stated:
        raise InputError(refusal)
    try:
        yield
    except InputError as error:
        if kind is None:
            raise
        raise InputError(f"{refusal}. If it is a table: {error}") from None
    if kind and not is_stated:
        warn(path, f"this looks like {kind}, but was read as a table; check that it is one")


def _kind_of(line: str) -> str | None:
    return next((kind for kind, shape in _BY_LINE.items() if re.search(shape, line)), None)


def _has_columns(lines: list[str]) -> bool:
    """Whether some separator splits half of the lines alike."""
    plain = [re.sub(r'\{.*\}|"[^"]*"', "_", line) for line in lines]
    for separator in (",", ";", r"\t", r"\|", r"\s+", r"\s\s+"):
        widths = Counter(len(re.split(separator, line)) for line in plain)
        if any(width > 1 and 2 * count >= len(lines) for width, count in widths.items()):
            return True
    return False


def _is_header(line: str, words: Collection[str]) -> bool:
    cells = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else r"\s+", line)
    known = {key(cell) for cell in cells if key(cell) in words}
    return len(known) >= 2 and 4 * len(known) > len(cells) and not line.endswith((",", ":", ")"))
