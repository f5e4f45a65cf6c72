"""Find the least capacity that meets a target cost."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from aos_simpy._cli import options
from aos_simpy._cli.output import Output, paragraph, table
from aos_simpy._measures.rounding import rounded
from aos_simpy._progress import busy
from aos_simpy._report.buffers import buffer_facts
from aos_simpy._report.text import spelled
from aos_simpy._report.times import CostUnit, cost_unit, how_costs_count, slot_length

if TYPE_CHECKING:
    from aos_simpy._study.capacity_plan import CapacityPlan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--target",
        type=float,
        required=True,
        metavar="J",
        help="a weighted AoS, or the cost under the scenario's objective",
    )
    parser.add_argument("--policy", default="lp-index", metavar="P", help="default: lp-index")
    parser.add_argument("--station", metavar="NAME", help="search the capacity of this node alone")
    options.add_engine(parser)
    options.add_effort(parser)


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._readers.scenarios.scenario import open_scenario
    from aos_simpy._study.capacity import plan
    from aos_simpy._study.storage.tables import plain, records

    overrides = options.overrides(args)
    with busy("reading the scenario", True):
        scenario = open_scenario(args.scenario)
    found = plan(
        scenario,
        overrides,
        target=args.target,
        policy=args.policy,
        station=args.station,
        engine=args.engine,
    )
    fields: tuple[str, ...] = (
        "capacity",
        "least_possible",
        "floor",
        "policy",
        "target",
        "finding",
        "warnings",
    )
    fields += ("station", "unchanged", "objective")
    document = plain({name: getattr(found, name) for name in fields})
    settings = scenario.with_overrides(overrides)
    slot = slot_length(settings)
    unit = cost_unit(slot, found.objective, found.target)
    parts = [spelled(found.finding), _curve(found, unit)]
    if facts := buffer_facts(settings):
        parts.append(f"Buffers: {', '.join(facts)}")
    if slot:
        target = f", so the target is {unit.text(found.target)}" if unit else ""
        parts.append(paragraph(f"A slot lasts {slot}{target}. {how_costs_count(found.objective)}"))
    return Output(document | {"curve": records(found.curve)}, "\n\n".join(parts))


def _curve(found: CapacityPlan, unit: CostUnit | None) -> str:
    rows = []
    for row in found.curve.itertuples():
        timed = [unit.figure(row.cost, row.cost_ci95)] if unit else []
        rows.append((row.Index, *rounded(row.cost, row.cost_ci95), *timed, row.lower_bound))
    timed = [f"in {unit.name}"] if unit else []
    return table(("capacity", found.objective, "± 95%", *timed, "lower bound"), rows)
