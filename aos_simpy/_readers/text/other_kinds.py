"""Recognise text that is no table, though a reader of tables would make something of it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection

from aos_simpy._readers.text.columns import key

JSON_LINES = "JSON Lines"
LOG = "a log"

_HEAD_CHARACTERS = 20_000
_LONGEST_LINE = 300  # characters, of which the rest is not looked at
_TITLE_LINES = 5  # that a table may well have
_BY_START = {
    "HTML": r"(?is)(?:<[?!].{0,300}?>\s*){0,3}<(?:!doctype html|html|head|body|table|div)\b",
    "source code": r"#!/|<\?php",
    "a pointer to a file in Git LFS": r"version https://git-lfs",
    JSON_LINES: r'\{\s*".*\}[ \t]*\n\s*\{',
}
# The first that fits a line counts.
_BY_LINE = {
    LOG: r"^\W?(?:\d{4}[-/]\d\d[-/]\d\d[T ]|\w{3} +\d+ )\d\d:\d\d|^\d\d:\d\d[:.\d]*\s.*\s.*\s"
    r"|^[(\[] *\d+\.\d+[)\]] |^\W?(?:DEBUG|INFO|WARN(?:ING)?|ERROR)\b|^\S+ - \S+ \[",
    "source code": r"^(?:def|class|import|return|raise|assert|const|var|static|void|package) "
    r'|^from \S+ import |^(?:if|for|while|else)\b.*[:)]$|\w\.\w+\(|\);$|[(\[{]$|^[)\]}]|^"""',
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
    lines = [line.strip()[:_LONGEST_LINE] for line in head.split("\n")]
    lines = [line for line in lines if re.search(r"[\w)\]}]", line) and line[0] not in "#%/"]
    kinds = [_kind_of(line) for line in lines]
    if any(_is_header(x, words) for x, kind in zip(lines, kinds, strict=True) if not kind):
        return None
    counts = Counter(filter(None, kinds))
    if 2 * counts.total() <= len(lines):
        is_mixed = counts.total() > _TITLE_LINES and not _has_columns(lines)
        return "text without columns" if is_mixed else None
    kind = counts.most_common(1)[0][0]
    commas = {line.count(",") for line in lines}
    has_even_commas = len(lines) > 1 and len(commas) == 1 and commas != {0}
    if (kind == "prose" and has_even_commas) or (kind == LOG and kinds[0] is None):
        return None  # long names; or times below a header
    return kind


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
