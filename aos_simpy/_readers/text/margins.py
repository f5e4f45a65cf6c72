"""Tell a row of units or a footer from the rows of a table."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

_LONGEST_FOOTER = 50
_TOP_ROWS = 100  # that show what a row of the table looks like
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


def footer_length(
    cells: np.ndarray,
    lines: np.ndarray,
    odd: dict[int, list[str]],
    spaced: bool,
    is_data: Callable[[list[str]], bool] | None,
) -> int:
    """How many of the last rows are totals or prose. A row with a mistake in it is neither."""
    width = cells.shape[1]
    top = cells[: min(max(len(cells) // 2, 1), _TOP_ROWS)]
    fewest = min(sum(map(bool, row)) for row in top)
    numbered = all(_DIGIT.search("".join(row)) for row in top)
    summaries = _SUMMARY.match(top[0, 0]) is not None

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
    while length < min(_LONGEST_FOOTER, len(cells) - 1) and is_footer(len(cells) - 1 - length):
        length += 1
    return length
