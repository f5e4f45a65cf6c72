"""Run the grid in a scenario's [sweep]; the same command resumes it."""

from __future__ import annotations

import argparse
import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from aos_simpy._cli import options
from aos_simpy._cli.output import Output, figure, paragraph, table
from aos_simpy._measures.rounding import with_interval
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._report.buffers import buffer_facts
from aos_simpy._report.text import spelled
from aos_simpy._report.times import how_costs_count, slot_length

if TYPE_CHECKING:
    from aos_simpy._report.grid import Grid

_MOST_ROWS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the sweep's folder")
    options.add_policies(parser)
    options.add_engine(parser)
    options.add_effort(parser)
    parser.add_argument("--jobs", type=int, metavar="J", help="local processes; default: all cores")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._report.grid import read_grid
    from aos_simpy._report.page import write_report
    from aos_simpy._study.bounds import LOOSE_IN_NETWORKS
    from aos_simpy._study.storage.tables import records
    from aos_simpy._study.sweeps.sweep import sweep

    runs = sweep(
        args.scenario,
        options.overrides(args),
        policies=args.policy,
        engine=args.engine,
        out=args.out,
        jobs=args.jobs,
        scheduler=args.scheduler,
    )
    grid = read_grid(runs)
    points = grid.points
    keys = grid.keys
    rows = records(points)
    report = write_report(runs, args.out)
    failed = [row for row in rows if row["error"]]
    objective = grid.objective
    lines = []
    if objective != DEFAULT_OBJECTIVE:
        lines += [f"Objective: {objective}", ""]
    if facts := buffer_facts(grid.fixed, grid.varied):
        lines += [f"Buffers: {', '.join(facts)}", ""]
    lines += [_costs(points.to_dict("records"), keys), "", *_times(grid)]
    if "topology" in runs.attrs["scenario"] and runs["lower_bound"].notna().any():
        lines.append(LOOSE_IN_NETWORKS)
    for row in failed[:_MOST_ROWS]:
        where = ", ".join(f"{key} = {row[key]}" for key in keys)
        lines.append(spelled(f"Failed: {row['policy']} at {where}: {row['error']}"))
    lines.append(f"Report: {spelled(report)}")
    return Output({"results": rows, "report": str(report)}, "\n".join(lines), 1 if failed else 0)


def _times(grid: Grid) -> list[str]:
    """The table again, with its ages as times."""
    if not any(grid.slots):
        return []
    lines = [paragraph(how_costs_count(grid.objective)), ""]
    if timed := grid.in_time():
        name, points = timed
        slot = slot_length(grid.fixed)
        which = f"slots of {slot}" if slot else "each point's slot"
        lines += [f"In {name}, with {which}:", "", _costs(points.to_dict("records"), grid.keys), ""]
    return lines


def _costs(rows: list[dict[str, Any]], keys: list[str]) -> str:
    """A line for each point, and a column for each policy."""
    from aos_simpy._study.storage.tables import plain

    points: dict[tuple, dict[str, str]] = {}
    bounds: dict[tuple, list[float]] = defaultdict(list)  # a frame may have its own routes' bound
    for row in rows:
        point = tuple(plain(row[key]) for key in keys)
        line = points.setdefault(point, {"lower bound": "-"})
        line[row["policy"]] = (
            "failed" if row["error"] else with_interval(row["cost"], row["cost_ci95"] or math.nan)
        )
        if plain(row["lower_bound"]) is not None:
            bounds[point].append(row["lower_bound"])
            line["lower bound"] = figure(min(bounds[point]))
    lines = [(*point, *line.values()) for point, line in points.items()]
    text = table((*keys, *next(iter(points.values()))), lines[:_MOST_ROWS])
    more = len(lines) - _MOST_ROWS
    return f"{text}\n... and {more:,} more points in sweep.csv" if more > 0 else text
