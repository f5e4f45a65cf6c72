"""What the report says of a sweep."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from aos_simpy._errors import counted
from aos_simpy._measures.rounding import number, percent, with_interval
from aos_simpy._report import headlines
from aos_simpy._report.buffers import buffer_facts
from aos_simpy._report.grid import Grid, read_grid
from aos_simpy._report.parts import Column, Page, Picture, picture, table
from aos_simpy._report.text import capitalised, setting, settings, spelled
from aos_simpy._report.times import how_costs_count, slot_length
from aos_simpy._study.bounds import LOOSE_IN_NETWORKS

_MOST_PICTURES = 8
_MOST_WARNINGS = 5
_MOST_FAILURES = 50


def describe(runs: pd.DataFrame, with_pictures: bool) -> Page:
    grid = read_grid(runs)
    scenario = runs.attrs.get("scenario", {})
    points = grid.points
    failed = runs[runs["error"].fillna("") != ""]
    labels: dict[str, Column] = {
        **{key: (spelled(key), setting if grid.is_scale(key) else spelled) for key in grid.keys},
        "policy": ("policy", spelled),
    }
    units = grid.cost_units
    figures: dict[str, Column] = {
        "value": (grid.objective, str),
        "timed value": (next((f"in {unit.name}" for unit in units if unit), ""), str),
        "lower_bound": ("lower bound", number),
        "gap": ("above bound", percent),
        "channel_use": ("channel use", percent),
        "replications": ("replications", number),
    }
    values = [
        with_interval(row.cost, row.cost_ci95) if row.replications else "failed"
        for row in points.itertuples()
    ]
    note = "Lower is better, and ± gives a 95% interval. The sweep's sweep.csv has every row."
    if any(grid.slots):
        note += f" {how_costs_count(grid.objective)}"
    timed = [
        unit.figure(cost, ci95) if unit else ""
        for unit, cost, ci95 in zip(units, points["cost"], points["cost_ci95"], strict=True)
    ]
    rows = points.assign(**{"value": values, "timed value": timed})
    tables = [table("Results", note, rows, labels | figures)]
    finding = _finding(grid)
    if len(failed):
        finding += f"; {len(failed):,} of {counted(len(runs), 'run')} failed"
        columns = labels | {"replication": ("replication", number), "error": ("error", spelled)}
        note = "These are left out of the curves and the results."
        tables.append(table("Failed runs", note, failed, columns, _MOST_FAILURES))
    if len({slot for slot in grid.slots if slot}) > 1:
        finding += ". Costs here count in slots, whose length varies from point to point"
    is_loose = "topology" in scenario and points["lower_bound"].notna().any()
    command = runs.attrs.get("command")
    slot = slot_length(grid.fixed)
    warnings = _warnings(runs, grid)
    return Page(
        name=scenario.get("name", "sweep"),
        facts=[
            f"a sweep of {', '.join(map(spelled, grid.keys))}",
            counted(len(points.drop_duplicates(grid.keys)), "point"),
            counted(len(runs), "run"),
            *([f"slots of {slot}"] if slot else []),
            *buffer_facts(grid.fixed, grid.varied),
        ],
        headline=headlines.of_sweep(grid, has_warnings=bool(warnings)),
        finding=f"{finding}. {LOOSE_IN_NETWORKS}" if is_loose else f"{finding}.",
        warnings=warnings,
        above=[],
        pictures=_pictures(grid) if with_pictures else [],
        below=tables,
        rerun='aos.sweep(aos.load_sweep("DIR").attrs["scenario"])',
        command=command and f"{command} --out DIR",
        seed=None if "seed" in grid.keys else scenario.get("seed"),
        provenance=runs.attrs,
    )


def _finding(grid: Grid) -> str:
    """Policies are ranked only at points where each has a result, so none wins by default."""
    rows = grid.points.dropna(subset="cost")
    if rows.empty:
        return "There is no result"
    names = rows["policy"].unique().tolist()
    means, errors = (found[names] for found in grid.by_policy())
    complete = means.dropna()
    if complete.empty:
        return "No point has a result for every policy"
    if (complete == math.inf).all(axis=None):
        return f"The long-run {grid.objective} is infinite at each point, under each policy"
    wins = complete.eq(complete.min(axis=1), axis=0) & (complete < math.inf)
    best = wins.sum().idxmax()
    where = counted(len(complete), "point")
    if len(names) == 1:
        error = dict(zip(means[best], errors[best], strict=True))
        extent = _extent(means[best], lambda value: with_interval(value, error[value]))
        text = f"{best} gives {grid.objective} {extent} over {where}"
    elif len(level := [name for name in names if wins[name].all()]) > 1:
        text = f"{' and '.join(level)} are level, with the lowest {grid.objective} over {where}"
    else:
        text = f"{best} has the lowest {grid.objective} at {wins[best].sum():,} of {where}"
        if len(complete) < len(grid.points.drop_duplicates(grid.keys)):
            text += " with results to compare"
        clear = headlines.clear_wins(complete, errors)[best]
        ties = (wins[best] & (wins.sum(axis=1) > 1)).sum()
        text += f" (level with another at {ties:,}; " if ties else " ("
        text += f"its 95% interval is below all the others at {clear:,})"
    gaps = rows.loc[rows["policy"] == best, "gap"]
    gaps = gaps[gaps < math.inf]
    return f"{text}, {_extent(gaps, percent)} above the lower bound" if len(gaps) else text


def _extent(values: pd.Series, text: Callable[[float], str]) -> str:
    low, high = text(values.min()), text(values.max())
    return low if low == high else f"from {low} to {high}"


def _warnings(runs: pd.DataFrame, grid: Grid) -> list[str]:
    warned = runs[runs["warnings"].fillna("") != ""]
    notes = []
    for row in warned.head(_MOST_WARNINGS).to_dict("records"):
        where = settings({key: row[key] for key in grid.keys})
        notes.append(f"{row['policy']} at {where}: {row['warnings']}")
    if more := len(warned) - len(notes):
        notes.append(f"{counted(more, 'more run')} came with warnings; see runs.csv")
    return list(dict.fromkeys(notes))


def _pictures(grid: Grid) -> list[Picture]:
    """A picture for each combination of the other keys, which reads better than dash patterns."""
    from aos_simpy._report.plots.sweep import draw

    x = grid.main_key()
    parts = grid.split([key for key in grid.keys if key != x])
    parts = [(point, part) for point, part in parts if part.points["cost"].notna().any()]
    pictures = []
    for n, (point, part) in enumerate(parts[:_MOST_PICTURES], 1):
        note = "Lower is better. The axis need not start at zero."
        if point:
            note = f"At {settings(point)}: combination {n} of {len(parts):,}, on its own scale."
        if n == _MOST_PICTURES < len(parts):
            note += " Draw the rest with aos_simpy.plot.sweep."
        pictures.append(
            picture(
                f"{capitalised(part.objective)} by {spelled(x)}", note, partial(draw, part, x=x)
            )
        )
    return pictures
