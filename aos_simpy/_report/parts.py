"""What a page is made of, for the template to lay out."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from aos_simpy._report.text import spelled

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from aos_simpy._report.plots.frame import Canvas

# A column's heading, and what turns its values into text.
Column = tuple[str, Callable[[Any], str]]


@dataclass(frozen=True)
class Table:
    """`is_text` tells, for each column, whether it holds names, which may wrap, or figures."""

    title: str
    note: str
    header: list[str]
    is_text: list[bool]
    rows: list[list[str]]
    lists: Sequence[str] = ()  # the headings of columns that hold lists; long ones are folded
    remarks: Sequence[str] = ()  # below the table


@dataclass(frozen=True)
class Picture:
    title: str
    note: str
    source: str  # a data: URL


@dataclass(frozen=True, kw_only=True)
class Page:
    """`above` and `below` are the tables on either side of the pictures."""

    name: str
    facts: list[str]
    headline: str
    finding: str
    warnings: Sequence[str]
    above: list[Table]
    below: list[Table]
    rerun: str  # in Python, for want of a command
    command: str | None
    seed: Any
    provenance: Mapping[str, Any]
    pictures: list[Picture]


def table(
    title: str, note: str, data: pd.DataFrame, columns: Mapping[str, Column], most: int = 200
) -> Table:
    """The first `most` rows of those of `columns` that `data` has a value in."""
    if len(data) > most:
        title += f" ({most:,} of {len(data):,})"
    data = data.head(most)
    shown = {key: column for key, column in columns.items() if _has_values(data.get(key))}
    cells = [[text(value) for value in data[key].tolist()] for key, (_, text) in shown.items()]
    return Table(
        title=title,
        note=note,
        header=[heading for heading, _ in shown.values()],
        is_text=[text is spelled for _, text in shown.values()],
        rows=[list(row) for row in zip(*cells, strict=True)],
    )


def _has_values(column: Iterable[Any] | None) -> bool:
    return column is not None and any(value == value and value != "" for value in column)


def picture(title: str, note: str, draw: Callable[[Canvas], Axes]) -> Picture:
    encoded = base64.b64encode(as_svg(draw)).decode()
    return Picture(title, note, source=f"data:image/svg+xml;base64,{encoded}")


def as_svg(draw: Callable[[Canvas], Axes]) -> bytes:
    """A plot as SVG, the same whatever the user's matplotlib settings, and made without pyplot."""
    import matplotlib.style
    from matplotlib.figure import Figure

    from aos_simpy._report.plots.frame import WIDTH

    figure = None
    svg = io.BytesIO()

    def canvas(height: float) -> Axes:
        nonlocal figure
        figure = Figure((WIDTH, height), layout="constrained")
        return figure.add_subplot()

    # Text stays text, so the browser finds a font for any script. The salt fixes the SVG's ids.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "aos_simpy"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        draw(canvas)
        assert figure
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    return svg.getvalue()
