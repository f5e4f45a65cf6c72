"""Thresholds as a map of sensors by states, which no number of sensors can overprint."""

from __future__ import annotations

from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from aos_simpy._errors import InputError, counted
from aos_simpy._measures.rounding import number
from aos_simpy._report.plots import frame, style, time_ticks
from aos_simpy._report.text import hashable, short, short_names, spelled, width
from aos_simpy._report.times import SlotLength

_NEVER: dict[str, Any] = {"facecolor": "#CCCCCC", "hatch": "////", "edgecolor": "white"}
_CORNERS = ((-0.48, 0), (0.48, 0), (0.48, 1), (-0.48, 1))
_MOST_NAMES = 30
_MOST_SHAPES = 150
_MOST_STATES_IN_FIGURES = 12
_LINEAR_UP_TO = 100
_SAMPLED_NAMES = 20  # where there are too many for all
_DARK_GREEN = 0.6  # a colour of the scale with less green than this needs white text


class Block(NamedTuple):
    """Neighbouring sensors that have one threshold, `age`, in the state of one column."""

    column: int
    first_row: int
    rows: int
    age: float


def draw(table: pd.DataFrame, canvas: frame.Canvas, slot: SlotLength | None = None) -> Axes:
    if table.empty:
        raise InputError("there are no thresholds to draw, as no sensor sends over the air")
    stations = table["station"] if "station" in table else [None] * len(table)
    # In a topology, a relayed sensor has a row at each station on its route.
    keys = list(zip(map(hashable, stations), map(hashable, table["sensor"]), strict=True))
    rows = {key: n for n, key in enumerate(dict.fromkeys(keys))}
    columns, states = pd.factorize(table["state"])
    ages = np.full((len(rows), len(states)), np.nan)
    ages[[rows[key] for key in keys], columns] = table["threshold"]

    shown = frame.spread(len(states), _MOST_NAMES)
    names = short_names(states[shown], 22)
    slant = 0.06 * max(map(width, names)) if len(names) > 2 else 0
    ax = canvas(1.7 + slant + 0.13 * np.clip(len(rows), 8, _MOST_NAMES))
    by = table["station" if "station" in table else "group"]
    groups = [spelled(group) for group in dict(zip(keys, by, strict=True)).values()]
    _paint(ax, ages, groups, slot)
    ax.set(xlim=(-0.5, len(states) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    frame.name_ticks(ax.xaxis, shown, names, room=55)
    _name_rows(ax, list(rows), groups, "station" in table)
    frame.label(ax, "state", "station: sensor" if "station" in table else "sensor", grid=None)
    entries = []
    if np.isinf(ages).any():
        entries.append((Patch(**_NEVER), "never asks"))
    if np.isnan(ages).any():
        entries.append((Patch(facecolor="white", edgecolor=style.FAINT), "does not apply"))
    frame.legend(ax, entries)
    return ax


def _paint(ax: Axes, ages: np.ndarray, groups: list[str], slot: SlotLength | None) -> None:
    blocks = _blocks(ages, groups)
    finite = [block for block in blocks if np.isfinite(block.age)]
    values = [block.age for block in finite]
    top = max([*values, 2])
    wide = top > _LINEAR_UP_TO
    norm = colors.LogNorm(1, top) if wide else colors.Normalize(1, top)
    shapes = _shapes(finite, array=values, cmap=style.SCALE, norm=norm, label="threshold")
    ax.add_collection(shapes)
    ax.add_collection(_shapes([b for b in blocks if np.isinf(b.age)], label="never", **_NEVER))
    bar = ax.figure.colorbar(shapes, ax=ax, aspect=30)
    bar.set_label("threshold age (slots), log scale" if wide else "threshold age (slots)")
    if wide:
        bar.ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    else:
        frame.whole_ticks(bar.ax.yaxis)
    time_ticks.add_times(bar.ax.yaxis, slot)
    if ages.shape[1] > _MOST_STATES_IN_FIGURES:
        return
    for column, first, count, age in blocks:
        if count * _MOST_NAMES >= len(ages):  # tall enough for a line of text
            is_dark = np.isfinite(age) and colormaps[style.SCALE](norm(age))[1] < _DARK_GREEN
            ax.text(
                column,
                first + (count - 1) / 2,
                number(age) if np.isfinite(age) else "never",
                color="white" if is_dark else "black",
                ha="center",
                va="center_baseline",
                fontsize="x-small",
            )


def _blocks(ages: np.ndarray, groups: list[str]) -> list[Block]:
    """Where rows are too thin for a figure each, a group's equal neighbours share one."""
    blocks = []
    apart = np.array([len(ages) <= _MOST_NAMES or a != b for a, b in pairwise(groups)], dtype=bool)
    for column, values in enumerate(ages.T):
        starts = np.flatnonzero(np.r_[True, apart | (values[1:] != values[:-1])])
        counts = np.diff(starts, append=len(values))
        for first, count in zip(starts.tolist(), counts.tolist(), strict=True):
            if not np.isnan(values[first]):
                blocks.append(Block(column, first, count, float(values[first])))
    return blocks


def _shapes(blocks: list[Block], **look: Any) -> PolyCollection:
    corners = [
        [(column + dx, first - 0.5 + dy * count) for dx, dy in _CORNERS]
        for column, first, count, _ in blocks
    ]
    many = len(blocks) > _MOST_SHAPES  # a viewer would show seams between thin vector shapes
    return PolyCollection(corners, antialiased=False, rasterized=many, linewidth=0, **look)


def _name_rows(ax: Axes, keys: list[tuple], groups: list[str], by_station: bool) -> None:
    """Name each sensor if there is room, or else each group, or else a sample of the sensors."""
    sizes = [(group, len(list(members))) for group, members in groupby(groups)]
    ends = np.cumsum([size for _, size in sizes])
    middles = ends - np.array([size for _, size in sizes]) / 2 - 0.5
    if len(sizes) <= _MOST_NAMES:
        ax.hlines(ends[:-1] - 0.5, 0, 1, "white", transform=ax.get_yaxis_transform(), linewidth=1)
    has_room = len(sizes) > 1 and np.diff(middles).min() * _MOST_NAMES >= len(keys)
    if len(keys) > _MOST_NAMES and has_room and all(groups):
        names = short_names((group for group, _ in sizes), 20)
        texts = [
            f"{name}: {counted(size, 'sensor')}"
            for name, (_, size) in zip(names, sizes, strict=True)
        ]
        frame.name_ticks(ax.yaxis, middles.tolist(), texts)
        return
    shown = frame.spread(len(keys), _MOST_NAMES if len(keys) <= _MOST_NAMES else _SAMPLED_NAMES)
    texts = short_names((keys[n][1] for n in shown), 22)
    if by_station:
        texts = [f"{short(keys[n][0], 14)}: {t}" for n, t in zip(shown, texts, strict=True)]
    frame.name_ticks(ax.yaxis, shown, texts)
