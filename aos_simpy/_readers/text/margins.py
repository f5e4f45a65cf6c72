"""Tell a row of units or a footer from the rows of a table."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

LONGEST_FOOTER = 50
TOP_ROWS = 100  # that show what a row of the table looks like
_PROSE_WORDS = 3
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|summe?|gesamt|average|mean)\W*$|[a-z ]{3,}:(?:\s|$)"
    r"|(?:exported|generated|printed|end of)\b|\(?\d+ (?:rows?|records?)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\[[^\d\[\]]*\]|\([^\d()]*\)|[-%]?|units?|slots?", re.IGNORECASE)
_DIGIT = re.compile(r"\d")


def is_units(row: list[str]) -> bool:
    """Whether a row holds nothing but units, such as [s] and (%)."""
    return all(_UNIT.fullmatch(cell) for cell in row)


def is_like(skipped: list[str], row: list[str]) -> bool:
    """Whether what is skipped may be a row: it is as wide, and has a number where the row has."""
    pairs = zip(skipped, row, strict=False)
    numeric = any(all(re.match(r"\s*[-.]?[0-9]", cell) for cell in pair) for pair in pairs)
    return numeric and len(skipped) == len(row)


def footer_length(
    top: np.ndarray,
    cells: np.ndarray,
    lines: np.ndarray,
    odd: dict[int, list[str]],
    spaced: bool,
    is_data: Callable[[list[str]], bool] | None,
) -> int:
    """How many of the last rows are totals or prose. A row with a mistake in it is neither.

    `top` holds the table's first rows.
    """
    width = cells.shape[1]
    fewest = min(sum(map(bool, row)) for row in top)
    numbered = all(_DIGIT.search("".join(row)) for row in top)
    summaries = _SUMMARY.match(top[0, 0]) is not None
    if is_data and 2 * sum(is_data([*filter(None, row)] or [""]) for row in top) <= len(top):
        is_data = None  # it would take this table's own rows for a footer

    def is_footer(at: int) -> bool:
        row = odd.get(lines[at], list(cells[at]))
        filled = [cell.strip() for cell in row if cell.strip()]
        text = " ".join(filled)
        if not summaries and (_SUMMARY.match(filled[0]) or (spaced and _SUMMARY.match(text))):
            return True
        if is_data is not None:
            return not is_data(filled) and (spaced or len(row) != width or len(filled) < fewest)
        is_prose = len(re.findall(r"[^\W\d]{2,}", text)) >= _PROSE_WORDS
        if spaced:
            return is_prose and (len(row) > width or (numbered and not _DIGIT.search(text)))
        apart = lines[at] > lines[at - 1] + 1
        return len(filled) == 1 < fewest and (len(row) < width or apart or is_prose)

    length = 0
    while length < min(LONGEST_FOOTER, len(cells) - 1) and is_footer(len(cells) - 1 - length):
        length += 1
    return length
