"""What surrounds the data: axes, scales, legends, and text that is never read as markup."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from aos_simpy._report.text import width

# Gives the Axes to draw on; a new figure takes the height asked for, in inches. A plot calls it
# only once its input is checked, so that an error leaves no empty figure behind.
Canvas = Callable[[float], Axes]
Entry = tuple[Any, str]

WIDTH = 6.0  # inches
_WIDE_RANGE = 30
_MOST_SLANTED = 14  # names; more than this stand upright
_LETTERS_AN_INCH = 14.5  # in a legend
_KEY_LETTERS = 6  # the room that a legend's key takes beside its text
_EAST_ASIAN_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Hiragino Sans", "Arial Unicode MS"),
)


def literal() -> dict[str, Any]:
    """Text properties under which a name is drawn as it is, and not as mathematics or TeX."""
    family = [*rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontfamily": family}


@cache
def _fallback_fonts() -> list[str]:
    installed = set(font_manager.fontManager.get_font_names())
    return [name for name in _EAST_ASIAN_FONTS if name in installed]


def label(ax: Axes, x: str, y: str, grid: Any = "both") -> None:
    """Name the axes, saying so where a scale is not linear."""
    for axis, text, scale in ((ax.xaxis, x, ax.get_xscale()), (ax.yaxis, y, ax.get_yscale())):
        axis.set_label_text(text if scale == "linear" else f"{text}, log scale", **literal())
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(True, axis=grid, color="#E6E6E6", linewidth=0.6)


def name_ticks(axis: Axis, places: Sequence[float], names: Sequence[str], room: int = 0) -> None:
    """Label `places`, on a slant if the names would take more than `room` letters in a row."""
    slant: dict[str, Any] = {}
    if room and len(names) * (max(map(width, names), default=0) + 2) > room:
        slant = {"rotation": 40 if len(names) <= _MOST_SLANTED else 90, "rotation_mode": "anchor"}
        slant |= {"ha": "right", "va": "center"}
    axis.set_ticks(places, names, fontsize="small", **literal(), **slant)


def spread(count: int, most: int) -> list[int]:
    """At most `most` evenly spaced positions among `count`."""
    return list(range(0, count, math.ceil(count / most) or 1))


def is_wide(values: Iterable[float]) -> bool:
    """Whether a linear scale would flatten the small values, and a log scale can show them all."""
    finite = [value for value in values if np.isfinite(value)]
    return bool(finite) and min(finite) > 0 and max(finite) > _WIDE_RANGE * min(finite)


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(
        ticker.MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )


def key_line(**style: Any) -> Line2D:
    """A line that is only for a legend."""
    return Line2D([], [], **style)


def legend(ax: Axes, entries: Sequence[Entry]) -> None:
    """Below the axes, clear of the data, if the figure's layout makes room there; else inside."""
    if not entries:
        return
    figure: Any = ax.figure
    place: dict[str, Any] = {"loc": "best"}
    if figure.figure.get_layout_engine():
        box = ax.xaxis.get_tightbbox() if ax.axison else None
        drop = max(ax.bbox.y0 - box.y0, 0) / figure.dpi if box else 0
        letters = _LETTERS_AN_INCH * ax.bbox.width / figure.dpi
        place = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans),
            "ncols": _columns([width(text) + _KEY_LETTERS for _, text in entries], letters),
            "frameon": False,
        }
    # The texts are set afterwards, as matplotlib would drop one that starts with an underscore.
    handles = [handle for handle, _ in entries]
    made = ax.legend(handles, ["-"] * len(entries), fontsize="small", columnspacing=1.2, **place)
    for shown, (_, text) in zip(made.get_texts(), entries, strict=True):
        shown.set(text=text, **literal())


def _columns(widths: list[int], room: float) -> int:
    """The number of a legend's columns that gives the fewest rows within `room`."""
    for rows in range(1, len(widths)):
        count = math.ceil(len(widths) / rows)
        if sum(column.max() for column in np.array_split(widths, count)) <= room:
            return count
    return 1
