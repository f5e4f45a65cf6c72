"""Policies against the bound."""

from __future__ import annotations

import math

from matplotlib.axes import Axes

from aos_simpy._measures.rounding import number, with_interval
from aos_simpy._report.plots import frame, style, time_ticks
from aos_simpy._report.text import short_names
from aos_simpy._report.times import cost_unit, slot_length
from aos_simpy._study.comparison import Comparison

_ROOM_ON_THE_RIGHT = 0.7  # of the axis; past this, a figure goes to the left of its marker


def draw(comparison: Comparison, canvas: frame.Canvas) -> Axes:
    ranked = sorted(comparison.results.items(), key=lambda item: item[1].cost)
    ax = canvas(1.3 + 0.4 * len(ranked))
    values = [results.cost for _, results in ranked]
    entries = []
    for name, limit, line in (
        ("lower bound", comparison.lower_bound, style.BOUND),
        ("optimum", comparison.optimum, style.LANDMARK),
    ):
        if limit is not None:
            values.append(limit)
            entries.append((ax.axvline(limit, label=name, **line), f"{name}, {number(limit)}"))
    if frame.is_wide(values):
        ax.set_xscale("log")
    for row, (name, results) in enumerate(ranked):
        error = results.cost_ci95 if math.isfinite(results.cost_ci95) else None
        ax.errorbar(results.cost, row, xerr=error, capsize=3, label=name, **style.look(name))
    if any(math.isfinite(results.cost_ci95) for _, results in ranked):
        bar = frame.key_line(color=style.FAINT)
        entries.append((bar, "95% interval"))
    ax.set_ylim(len(ranked) - 0.5, -0.8)
    ax.set_xlim(left=max(ax.get_xlim()[0], 0))

    # An interval is often narrower than its marker, so it is given in figures too.
    for row, (_, results) in enumerate(ranked):
        place = min(results.cost, ax.get_xlim()[1])  # an infinite cost is named at the edge
        share = (ax.transScale + ax.transLimits).transform((place, row))[0]
        has_room = share < _ROOM_ON_THE_RIGHT
        ax.annotate(
            with_interval(results.cost, results.cost_ci95),
            (place, row),
            (3 if has_room else -3, 7),
            textcoords="offset points",
            ha="left" if has_room else "right",
            fontsize="small",
            **frame.literal(),
        )
    frame.name_ticks(ax.yaxis, range(len(ranked)), short_names(name for name, _ in ranked))
    unit = cost_unit(slot_length(comparison.scenario), comparison.objective, values[0])
    time_ticks.add_costs(ax.xaxis, unit)
    frame.label(ax, style.cost_label(comparison.objective, unit), "", grid="y")
    frame.legend(ax, entries)
    return ax
