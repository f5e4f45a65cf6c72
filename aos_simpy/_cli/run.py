"""Simulate a scenario and compare its policies."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from aos_simpy._cli import options
from aos_simpy._cli.output import Output, paragraph, table
from aos_simpy._errors import InputError, counted
from aos_simpy._measures.rounding import percent, rounded
from aos_simpy._report import buffers
from aos_simpy._report.text import bottleneck, spelled
from aos_simpy._report.times import (
    SlotLength,
    age,
    cost_unit,
    how_costs_count,
    of_length,
    slot_length,
)

if TYPE_CHECKING:
    from aos_simpy._measures.results import Results
    from aos_simpy._study.comparison import Comparison

_MOST_ROWS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_policies(parser)
    options.add_engine(parser)
    options.add_effort(parser)
    parser.add_argument("--out", metavar="DIR", help="write CSV, results.json and report.html here")
    parser.add_argument(
        "--trace",
        action="store_true",
        help="also write every slot to trace.csv, and transmissions.csv",
    )


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._report.page import write_report
    from aos_simpy._study.compare import run
    from aos_simpy._study.storage.folder import Folder
    from aos_simpy._study.storage.results import RESULT_FILES, save_results
    from aos_simpy._study.storage.tables import plain, records

    if args.out:
        Folder(args.out).check(RESULT_FILES)
    elif args.trace:
        raise InputError("--trace needs --out, the folder for trace.csv")
    found = run(
        args.scenario,
        options.overrides(args),
        policies=args.policy,
        engine=args.engine,
        trace=args.trace,
    )
    rows = records(found.summary)
    document = {
        "name": found.scenario["name"],
        "seed": found.scenario["seed"],
        "lower_bound": found.lower_bound,
        "bound_remark": found.bound_remark,
        "polling_bound": found.polling_bound,
        "optimum": found.optimum,
        "objective": found.objective,
        "engine": found.engine,
        "results": [
            row
            | {
                key: getattr(found.results[row["policy"]], key)
                for key in ("bottleneck", "near_ties")
            }
            for row in rows
        ],
        "differences": records(found.differences),
        "warnings": found.warnings,
    }
    best = found.results[found.best]
    slot = slot_length(found.scenario)
    parts = [
        _heading(found, slot),
        _policies(found, slot),
        _verdict(found),
        _groups(best, slot),
        _queues(best),
        _stations(best),
    ]
    if slot:
        parts.append(paragraph(how_costs_count(found.objective)))
    if args.out:
        save_results(found, args.out)
        document["report"] = str(write_report(found, args.out))
        parts.append(f"Report: {spelled(document['report'])}")
    return Output(plain(document), "\n\n".join(part for part in parts if part))


def _heading(found: Comparison, slot: SlotLength | None) -> str:
    settings = found.scenario
    best = found.results[found.best]
    repeats = f" x {settings['replications']} replications" if settings["replications"] > 1 else ""
    cells = f"capacity {settings['capacity']}"
    if best.stations is not None:
        cells = counted(len(best.stations), "station")
    cells = ", ".join([cells, *buffers.buffer_facts(settings)])
    slots = of_length(counted(best.slots, "slot"), slot)
    return (
        f"{spelled(settings['name'])}: {counted(len(best.sensors), 'sensor')}, {cells}, "
        f"{slots}{repeats}, seed {settings['seed']}, {found.engine} engine"
    )


def _policies(found: Comparison, slot: SlotLength | None) -> str:
    from aos_simpy._study.comparison import lag_behind_best

    behind = lag_behind_best(found)
    unit = cost_unit(slot, found.objective, found.results[found.best].cost)

    def timed(*cost: float) -> list[str]:
        return [unit.figure(*cost)] if unit else []

    can_drop = bool(buffers.buffer_facts(found.scenario))
    rows: list[tuple] = [
        (
            row.Index,
            row.needs,
            *rounded(row.cost, row.cost_ci95),
            *timed(row.cost, row.cost_ci95),
            percent(row.gap),
            percent(row.channel_use),
            *([buffers.dropped_share(found.results[row.Index])] if can_drop else []),
            behind.get(row.Index, ""),
        )
        for row in found.summary.sort_values("cost", kind="stable").itertuples()
    ]
    limits = (
        ("(polling bound)", found.polling_bound),
        ("(optimum)", found.optimum),
        ("(lower bound)", found.lower_bound),
    )
    header = (
        "policy",
        "needs",
        found.objective,
        "± 95%",
        *([f"in {unit.name}"] if unit else []),
        "above bound",
        "channel use",
        *(["dropped"] if can_drop else []),
        "behind the best",
    )
    for label, value in limits:
        if value is not None:
            cells = (label, "", value, "", *timed(value))
            rows.append(cells + ("",) * (len(header) - len(cells)))
    return table(header, rows)


def _verdict(found: Comparison) -> str:

    from aos_simpy._study.comparison import best_of_each_kind

    text = found.finding
    if found.optimum is not None and found.lower_bound:
        slack = found.optimum / found.lower_bound - 1
        shares = (
            f"{name} {percent((results.cost - found.optimum) / found.lower_bound)}"
            for name, results in found.results.items()
            if name != "optimal"
        )
        text += f" Of each gap, {percent(slack)} is the bound's slack"
        text += (
            f"; the policy's own part is: {', '.join(shares)}." if len(found.results) > 1 else "."
        )
    sentences = (text, *best_of_each_kind(found))
    return "\n".join(paragraph(spelled(s)) for s in sentences)


def _groups(best: Results, slot: SlotLength | None) -> str:
    from aos_simpy._measures.results import cost_by_sensor

    groups = (
        best.sensors.assign(cost=cost_by_sensor(best))
        .groupby("group", sort=False)
        .agg(
            sensors=("slots", "size"),
            weighted=("cost", "sum"),
            mean=("mean_aos", "mean"),
            p99=("p99_aos", "max"),
            peak=("peak_aos", "max"),
            late=("over_deadline", "mean"),
        )
    )
    shown = groups.sort_values("weighted", ascending=False, kind="stable").head(_MOST_ROWS)
    title = f"{best.policy} in this run"
    if len(shown) < len(groups):
        title += f" (costliest {len(shown)} of {len(groups)})"
    header = (title, "sensors", best.objective, "mean AoS", "worst p99", "peak", "over deadline")
    if "AoI" in best.objective:
        header = (*header[:4], "worst p99 AoS", "peak AoS", "AoS over deadline")
    rows = [
        (name, sensors, cost, *(age(slots, slot) for slots in ages), percent(late))
        for name, sensors, cost, *ages, late in shown.itertuples()
    ]
    return table(header, rows)


def _queues(best: Results) -> str:
    if best.queues is None:
        return ""
    shown = buffers.busiest_queues(best.queues).head(_MOST_ROWS)
    title = f"queue under {best.policy}"
    if len(shown) < len(best.queues):
        title += f" (busiest {len(shown)} of {len(best.queues):,})"
    rows = [
        (r.Index, buffers.load(r.load), r.peak, r.packets, r.overflowed, r.out_of_retries)
        for r in shown.itertuples()
    ]
    header = (title, "load", "peak length", "packets", "overflowed", "out of retries")
    return f"{table(header, rows)}\n\n{paragraph(buffers.WHAT_LOAD_IS)}"


def _stations(best: Results) -> str:

    if best.stations is None:
        return ""
    shown = best.stations.sort_values("added_aos", ascending=False, kind="stable").head(_MOST_ROWS)
    title = "station" if len(shown) == len(best.stations) else f"station (top {len(shown)})"
    rows = [
        (r.Index, r.capacity, r.flows, r.weighted_aos, r.added_aos, percent(r.channel_use))
        for r in shown.itertuples()
    ]
    header = (title, "capacity", "flows", "own weighted AoS", "added by waiting", "channel use")
    return f"{table(header, rows)}\n\nBottleneck: {bottleneck(best)}"
