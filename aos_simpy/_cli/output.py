"""What a command prints: a JSON document or text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from aos_simpy._measures.rounding import number
from aos_simpy._report.text import spelled


@dataclass(frozen=True)
class Output:
    """A command's answer in both forms, and its exit status."""

    document: dict[str, Any]
    text: str
    status: int = 0


def figure(value: Any) -> str:
    """A number or a name, as a table shows it."""
    is_number = value is None or (isinstance(value, Real) and not isinstance(value, bool))
    return number(value) if is_number else spelled(value)


def paragraph(text: str) -> str:
    return textwrap.fill(text, 88, break_on_hyphens=False)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    lines = [[spelled(name) for name in header], *([figure(v) for v in row] for row in rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )
