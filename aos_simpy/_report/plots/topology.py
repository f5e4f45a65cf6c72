"""A network's routes, coloured by AoS, with the bottleneck marked."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from aos_simpy._measures.bottleneck import suspect_name
from aos_simpy._measures.results import Results
from aos_simpy._report.plots import frame, style, time_ticks
from aos_simpy._report.plots.layout import tree_layout
from aos_simpy._report.text import hashable, short, short_names
from aos_simpy._report.times import SlotLength

_MARKERS = {"sensor": "o", "relay": "D", "station": "^", "sink": "s"}
_MOST_NAMES = 30
_MOST_NAMED_HUBS = 12
_MOST_SHAPES = 1500
_SMALL_MARKER = 20  # square points; a thick edge would hide its colour
_MANY_ROUTES = 200
_NAME_WIDTH, _NAME_HEIGHT = 0.1, 0.08  # as shares of the picture


def draw(
    nodes: pd.DataFrame, results: Results, canvas: frame.Canvas, slot: SlotLength | None = None
) -> Axes:
    names = [hashable(name) for name in nodes["node"]]
    number = {name: n for n, name in enumerate(names)}
    parents = [number.get(hashable(parent)) for parent in nodes["parent"]]
    places = nodes[["x", "y"]].to_numpy(float)
    is_map = np.isfinite(places).all() and np.ptp(places, axis=0).any()
    if not is_map:
        places = tree_layout(parents)

    ax = canvas(5.0)
    entries = _nodes(ax, places, names, nodes["role"].to_numpy(), results, slot)
    entries += _links(ax, places, parents, number, results)
    worst = [number[name] for name in _bottleneck(results)]
    if worst:
        look: dict[str, Any] = {"linewidth": 4, "zorder": 1.5}
        if len(worst) == 1:
            look = {"marker": "o", "markersize": 19, "fillstyle": "none", "mew": 2, "ls": ""}
            look["zorder"] = 4
        ax.plot(*places[worst].T, color=style.ALERT, label="bottleneck", **look)
        key = frame.key_line(color=style.ALERT, **look | {"markersize": 10})
        entries.append((key, f"bottleneck: {short(results.bottleneck, 34)}"))

    hubs = np.flatnonzero(nodes["role"].isin(["station", "sink"])).tolist()
    named = []
    if len(names) <= _MOST_NAMES:
        named = list(range(len(names)))
    elif len(hubs) <= _MOST_NAMED_HUBS:
        named = hubs
    _name(ax, places, {n: names[n] for n in [*named, *worst]}, worst)
    ax.margins(0.1)
    if is_map:
        ax.set_aspect("equal", adjustable="datalim")
        frame.label(ax, "x (the topology's units)", "y (the topology's units)", grid=None)
    else:
        ax.set_axis_off()
    frame.legend(ax, entries)
    return ax


def _nodes(
    ax: Axes,
    places: np.ndarray,
    names: list[Hashable],
    roles: np.ndarray,
    results: Results,
    slot: SlotLength | None,
) -> list[frame.Entry]:
    mean = dict(zip(map(hashable, results.sensors.index), results.sensors["mean_aos"], strict=True))
    ages = np.array([mean.get(name, np.nan) for name in names], dtype=float)
    known = np.isfinite(ages)
    # From zero, so that a small difference does not look like a large one.
    scale: dict[str, Any] = {
        "cmap": style.SCALE,
        "norm": Normalize(0, ages[known].max(initial=0) or 1),
    }
    x, y = places.T
    entries = []
    for role, marker in _MARKERS.items():
        if not (chosen := roles == role).any():
            continue
        area = np.clip(4000 / (len(names) if role in ("sensor", "relay") else chosen.sum()), 6, 90)
        look: dict[str, Any] = {
            "s": area,
            "marker": marker,
            "edgecolors": style.INK,
            "linewidths": 0.7 if area > _SMALL_MARKER else 0.15,
            "zorder": 2 if role == "sensor" else 3,
            "rasterized": chosen.sum() > _MOST_SHAPES,
        }
        # The oldest go on top, so that a crowd cannot hide them.
        order = np.flatnonzero(chosen & known)[np.argsort(ages[chosen & known], kind="stable")]
        dots = ax.scatter(x[order], y[order], c=ages[order], label=role, **look, **scale)
        ax.scatter(x[chosen & ~known], y[chosen & ~known], c="white", **look)
        key = frame.key_line(marker=marker, color=style.INK, fillstyle="none", linestyle="")
        entries.append((key, role))
    bar = ax.figure.colorbar(dots, ax=ax, aspect=30, shrink=0.9)
    time_ticks.add_times(bar.ax.yaxis, slot)
    bar.set_label(f"mean AoS at the sink (slots)\nunder {short(results.policy)}", **frame.literal())
    return entries


def _links(
    ax: Axes,
    places: np.ndarray,
    parents: list[int | None],
    number: dict[Hashable, int],
    results: Results,
) -> list[frame.Entry]:
    assert results.links is not None
    routes = [(node, parent) for node, parent in enumerate(parents) if parent is not None]
    used = results.links[results.links["transmissions"] > 0]
    pairs = zip(map(hashable, used["sender"]), map(hashable, used["receiver"]), strict=True)
    detours = sorted({(number[u], number[v]) for u, v in pairs} - set(routes))
    entries = []
    thickness = 0.9 if len(routes) < _MANY_ROUTES else 0.3
    for links, line, text in ((routes, "-", "route"), (detours, ":", "route during an outage")):
        if links:
            look: dict[str, Any] = {"color": style.FAINT, "linestyle": line}
            lines = LineCollection(list(places[links]), linewidth=thickness, zorder=1, **look)
            lines.set(label=text, rasterized=len(links) > _MOST_SHAPES)
            ax.add_collection(lines)
            entries.append((frame.key_line(**look), text))
    return entries


def _bottleneck(results: Results) -> list[Hashable]:
    """Its one node or two, from the tables: the text in `bottleneck` cannot give names back."""
    stations, links = results.stations, results.links
    if results.bottleneck is None or stations is None or links is None:
        return []
    suspects = [*([name] for name in stations.index), *links[["sender", "receiver"]].to_numpy()]
    named = ([hashable(name) for name in nodes] for nodes in suspects)
    return next((nodes for nodes in named if suspect_name(*nodes) == results.bottleneck), [])


def _name(ax: Axes, places: np.ndarray, names: dict[int, Hashable], worst: list[int]) -> None:
    scaled = places / np.maximum(np.ptp(places, axis=0), 1e-12)
    for node, text in zip(names, short_names(names.values(), 18), strict=True):
        # Under the node, if another name is just over it.
        dx, dy = (scaled[list(names)] - scaled[node]).T
        is_just_over = (abs(dx) < _NAME_WIDTH) & (dy > 0) & (dy < _NAME_HEIGHT)
        side = -1 if is_just_over.any() else 1
        ax.annotate(
            text,
            places[node],
            (0, side * (17 if worst == [node] else 11)),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            zorder=5,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
            **frame.literal(),
        )
