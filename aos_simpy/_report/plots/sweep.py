"""A sweep's curves."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from aos_simpy._errors import InputError, did_you_mean, some
from aos_simpy._report.grid import Grid
from aos_simpy._report.plots import frame, style, time_ticks
from aos_simpy._report.text import setting, settings, short, short_names
from aos_simpy._report.times import CostUnit

_DASHES = (
    *((), (4, 2), (1, 1.5), (5, 1.5, 1, 1.5), (10, 2), (5, 1.5, 1, 1.5, 1, 1.5)),
    *((1, 4), (3, 5), (10, 1.5, 3, 1.5), (1, 1, 1, 5)),
)
_UNITS = {"capacity": "grants per slot", "warmup": "slots", "deadline": "slots", "delay": "slots"}
_MOST_TICKS = 30


def draw(grid: Grid, canvas: frame.Canvas, x: str | None = None) -> Axes:
    x = grid.main_key() if x is None else x
    if x not in grid.keys:
        raise InputError(f"x: {x!r} was not swept; {did_you_mean(x, grid.keys)}")
    if grid.points["cost"].isna().all():
        raise InputError(f"every run failed; the first: {grid.points['error'].iloc[0]}")
    grid, cost_label, unit = _in_comparable_units(grid)
    others = [key for key in grid.keys if key != x and len(grid.values(key)) > 1]
    parts = grid.split(others)
    if grid.is_scale(x) and len(parts) > len(_DASHES):
        raise InputError(
            f"each policy would have {len(parts)} curves, one for each value of {some(others)}, "
            f"and at most {len(_DASHES)} can be told apart; filter the table first, as in "
            f"table[table[{others[0]!r}] == {grid.values(others[0])[0]!r}]"
        )
    policies = grid.values("policy")
    height = 3.8 + 0.09 * len(policies)
    if grid.is_scale(x):
        height += 0.17 * (len(parts) - 1)
    ax = canvas(height)
    if grid.is_scale(x):
        name = x
        extra = _curves(ax, grid, x, parts)
        if x_unit := _UNITS.get(x.rpartition(".")[2]):
            name = f"{x} ({x_unit})"
    else:
        name = "; ".join([x, *others])
        extra = _columns(ax, grid, [x, *others])
    if frame.is_wide([*grid.points["cost"], *grid.points["lower_bound"]]):
        ax.set_yscale("log")

    fixed = {key: grid.values(key)[0] for key in grid.keys if key not in (x, *others)}
    name = short(name, 64) + (f"\nat {short(settings(fixed), 64)}" if fixed else "")
    time_ticks.add_costs(ax.yaxis, unit)
    frame.label(ax, name, cost_label, grid="y")
    joined = {"linestyle": "-" if grid.is_scale(x) and not others else ""}
    entries: list[frame.Entry] = [
        (frame.key_line(**style.look(policy), **joined), text)
        for policy, text in zip(policies, short_names(policies), strict=True)
    ]
    frame.legend(ax, [*entries, *extra, *_notes(grid)])
    return ax


def _in_comparable_units(grid: Grid) -> tuple[Grid, str, CostUnit | None]:
    """What to draw, its axis's label, and a second unit for that axis."""
    units = {unit for unit in grid.cost_units if unit}
    timed = grid.in_time()
    if timed and len(units) > 1:  # costs in slots of different lengths cannot be compared
        name, points = timed
        return replace(grid, points=points), f"{grid.objective} ({name})", None
    unit = units.pop() if timed else None
    return grid, style.cost_label(grid.objective, unit), unit


def _curves(
    ax: Axes, grid: Grid, x: str, parts: list[tuple[dict[str, Any], Grid]]
) -> list[frame.Entry]:
    """A line for each policy, with a dash pattern for each value of the other keys."""
    places = sorted(grid.values(x))
    entries = []
    bound = style.BOUND if len(parts) == 1 else {**style.BOUND, "linestyle": "-", "marker": "_"}
    texts = short_names((settings(point) for point, _ in parts), 60)
    for (point, part), dashes, text in zip(parts, _DASHES, texts, strict=False):
        line: dict[str, Any] = {"linestyle": (0, dashes) if dashes else "-"} if point else {}
        suffix = f", {settings(point)}" if point else ""
        for policy, rows in part.points.groupby("policy", sort=False):
            # A missing point breaks the line, which would otherwise suggest a value there.
            rows = rows.set_index(x).reindex(places)
            _series(ax, places, rows, policy, label=f"{policy}{suffix}", linewidth=1.3, **line)
        bounds = part.points.groupby(x)["lower_bound"].min().reindex(places)
        if bounds.notna().any():
            dots: dict[str, Any] = {"marker": "_"} if bounds.isna().any() else {}
            ax.plot(places, bounds, label=f"lower bound{suffix}", **(bound | line | dots))
        if point:
            entries.append((frame.key_line(color=style.FAINT, **line), text))
    if frame.is_wide(places) and np.median(places) < places[-1] / 4:
        ax.set_xscale("log")
    elif all(float(place).is_integer() for place in places):
        frame.whole_ticks(ax.xaxis)
    return _bound_entry(grid, bound) + entries


def _columns(ax: Axes, grid: Grid, keys: list[str]) -> list[frame.Entry]:
    """Markers side by side at each point, as values with no order cannot be joined by a line."""
    parts = grid.split(keys)
    policies = grid.values("policy")
    place = grid.points.groupby(keys, sort=False, dropna=False).ngroup()
    for n, policy in enumerate(policies):
        rows = grid.points[grid.points["policy"] == policy]
        shift = 0.6 * ((n + 0.5) / len(policies) - 0.5)
        _series(ax, place[rows.index] + shift, rows, policy, label=policy, linestyle="")
    bounds = grid.points["lower_bound"].groupby(place).min().dropna()
    ax.hlines(bounds, bounds.index - 0.4, bounds.index + 0.4, label="lower bound", **style.BOUND)
    names = short_names("; ".join(map(setting, point.values())) for point, _ in parts)
    shown = frame.spread(len(parts), _MOST_TICKS)
    frame.name_ticks(ax.xaxis, shown, [names[n] for n in shown], room=75)
    ax.set_xlim(-0.6, len(parts) - 0.4)
    return _bound_entry(grid, style.BOUND)


def _series(ax: Axes, places: Any, rows: Any, policy: str, **line: Any) -> None:
    values, errors = (rows[name].to_numpy(float) for name in ("cost", "cost_ci95"))
    ax.errorbar(np.array(places), values, errors, capsize=2, **style.look(policy), **line)


def _bound_entry(grid: Grid, line: dict[str, Any]) -> list[frame.Entry]:
    known = grid.points["lower_bound"].notna().any()
    return [(frame.key_line(**line), "lower bound")] if known else []


def _notes(grid: Grid) -> list[frame.Entry]:
    notes = []
    if grid.points["cost_ci95"].notna().any():
        notes.append((frame.key_line(color=style.FAINT, marker="|", linestyle=""), "95% interval"))
    if np.isinf(grid.points["cost"]).any():
        notes.append((frame.key_line(linestyle=""), "infinite costs are left out"))
    if (grid.points["error"] != "").any():
        notes.append((frame.key_line(linestyle=""), "failed runs are left out"))
    return notes
