"""Find the least capacity that meets a target cost."""

from __future__ import annotations

import argparse

from aos_simpy._cli import options
from aos_simpy._cli.output import Output, table
from aos_simpy._measures.rounding import rounded
from aos_simpy._report.text import spelled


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
    from aos_simpy._study.capacity import plan
    from aos_simpy._study.storage.tables import plain, records

    found = plan(
        args.scenario,
        options.overrides(args),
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
    rows = [
        (r.Index, *rounded(r.cost, r.cost_ci95), r.lower_bound) for r in found.curve.itertuples()
    ]
    curve = table(("capacity", found.objective, "± 95%", "lower bound"), rows)
    return Output(
        document | {"curve": records(found.curve)}, f"{spelled(found.finding)}\n\n{curve}"
    )
