"""Find a scenario's lower bound, and each sensor's thresholds."""

from __future__ import annotations

import argparse
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from aos_simpy._cli import options
from aos_simpy._cli.output import Output, figure, paragraph, table
from aos_simpy._measures.rounding import percent
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._progress import busy
from aos_simpy._report.text import spelled
from aos_simpy._report.times import SlotLength, how_costs_count, slot_length

if TYPE_CHECKING:
    from aos_simpy._study.solution import Solution

_TABLES = ("thresholds", "requests", "indices", "polling_indices")
_MOST_ROWS = 120


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--method", default="auto", help="auto (default), pulp or dp")
    parser.add_argument("--max-age", type=int, metavar="S", help="the LP's cap on age; optional")
    parser.add_argument("--optimum", action="store_true", help="also solve a tiny cell exactly")
    parser.add_argument("--out", metavar="DIR", help=f"write {', '.join(_TABLES)} as CSV here")


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._readers.scenarios.scenario import open_scenario
    from aos_simpy._study.bounds import LOOSE_IN_NETWORKS
    from aos_simpy._study.solution import solve
    from aos_simpy._study.storage.folder import Folder
    from aos_simpy._study.storage.tables import plain, records, to_csv

    if args.out:
        Folder(args.out).check(f"{name}.csv" for name in _TABLES)
    overrides = options.overrides(args)
    with busy("reading the scenario", True):
        scenario = open_scenario(args.scenario)
    found = solve(
        scenario,
        overrides,
        method=args.method,
        max_age=args.max_age,
        optimum=args.optimum,
    )
    fields = (
        "lower_bound",
        "polling_bound",
        "price",
        "price_states",
        "method",
        "optimum",
        "objective",
    )
    with busy("planning for polls", wanted=True):
        document = plain({name: getattr(found, name) for name in fields})
    document["thresholds"] = records(found.thresholds)
    lines = []
    if found.objective != DEFAULT_OBJECTIVE:
        lines.append(f"Objective: {found.objective}")
    if found.lower_bound is not None:
        lines.append(f"Lower bound: {found.lower_bound:.8g} (by {found.method})")
        if isinstance(found.price, dict):
            lines.append(LOOSE_IN_NETWORKS)
    if found.polling_bound is not None:
        lines.append(f"For a station that sees only replies: {found.polling_bound:.8g}")
    if found.optimum is not None and found.lower_bound:
        slack = percent(found.optimum / found.lower_bound - 1)
        lines.append(f"Exact optimum: {found.optimum:.8g} ({slack} above the bound)")
    if isinstance(found.price, dict) and isinstance(found.price_states, dict):
        for name, price in found.price.items():
            lines.append(f"Price at {spelled(name)}: {_price(price, found.price_states[name])}")
    else:
        lines.append(f"Price of a transmission: {_price(found.price, found.price_states)}")
    slot = slot_length(scenario.with_overrides(overrides))
    if slot:
        lines += ["", paragraph(_times(found, slot))]
    lines += _thresholds(found, slot)
    if args.out:
        tables = {f"{name}.csv": getattr(found, name) for name in _TABLES}
        files = {name: to_csv(table) for name, table in tables.items() if table is not None}
        Folder(args.out).write(files, outdated=tables)
        lines += ["", f"Tables: {spelled(args.out)}"]
    return Output(document, "\n".join(lines))


def _times(found: Solution, slot: SlotLength) -> str:
    text = f"A slot lasts {slot}"
    if found.lower_bound and (unit := slot.cost_unit(found.objective, found.lower_bound)):
        text += f", so the lower bound is {unit.text(found.lower_bound)}"
    return f"{text}. {how_costs_count(found.objective)}"


def _price(price: Any, states: Any) -> str:
    if states is None:
        return figure(price)
    return ", ".join(f"{figure(p)} in {spelled(s)}" for p, s in zip(price, states, strict=True))


def _follows(previous: str, name: str) -> bool:
    """Whether `name` is `previous` with its last number raised by one."""
    return name == re.sub(r"[0-9]{1,9}(?=[^0-9]*$)", lambda n: str(int(n[0]) + 1), previous)


@dataclass
class _Row:
    """The thresholds of the sensors from `first` to `last`."""

    first: str
    last: str
    ages: list[str]

    @property
    def label(self) -> str:
        return self.first if self.first == self.last else f"{self.first} .. {self.last}"


def _threshold(age: float, probability: float, slot: SlotLength | None) -> str:
    is_never = age == float("inf")
    remarks = [slot.exactly(age)] if slot and not is_never else []
    if 0 < probability < 1:
        remarks.append(percent(probability))
    text = "never" if is_never else f"{age:.0f}"
    return f"{text} ({', '.join(remarks)})" if remarks else text


def _thresholds(found: Solution, slot: SlotLength | None) -> list[str]:
    """A table for each set of states. Numbered sensors with equal thresholds share a row."""
    by_sensor: dict[str, dict[str, str]] = {}
    for row in found.thresholds.itertuples():
        name = f"{row.sensor} at {row.station}" if hasattr(row, "station") else str(row.sensor)
        by_sensor.setdefault(name, {})[row.state] = _threshold(row.threshold, row.probability, slot)
    tables: dict[tuple[str, ...], list[_Row]] = {}
    for name, ages in by_sensor.items():
        rows = tables.setdefault(tuple(ages), [])
        if rows and rows[-1].ages == list(ages.values()) and _follows(rows[-1].last, name):
            rows[-1].last = name
        else:
            rows.append(_Row(first=name, last=name, ages=list(ages.values())))
    what, age = (" a new update", "AoI") if "AoI" in found.objective else ("", "AoS")
    lines = [
        "",
        f"A sensor asks to send{what} from this {age} on (at that {age}, with the chance shown):",
    ]
    room = _MOST_ROWS
    for states, rows in tables.items():
        if room > 0:
            shown = [(row.label, *row.ages) for row in rows[:room]]
            lines += ["", table(("sensor", *states), shown)]
        room -= len(rows)
    if room < 0:
        lines.append(f"... and {-room:,} more rows; --out writes them all")
    return lines
