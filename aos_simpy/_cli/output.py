"""What a command prints: a JSON document or text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any


@dataclass(frozen=True)
class Output:
    """A command's answer in both forms, and its exit status."""

    document: dict[str, Any]
    text: str
    status: int = 0


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def figure(value: Any) -> str:
    """A value as a table shows it: five significant digits, and a dash for none."""
    if value is None or value != value:
        return "-"
    if isinstance(value, bool) or not isinstance(value, Real):
        return printable(value)
    if isinstance(value, Integral) or 1e5 <= abs(float(value)) < 1e15:
        return f"{float(value):,.0f}"
    return f"{float(value):.5g}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    lines = [[printable(name) for name in header], *([figure(v) for v in row] for row in rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )
