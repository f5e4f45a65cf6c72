"""Fit a scenario to an event log: arrival probabilities, and chains from a state column."""

from __future__ import annotations

import argparse

from aos_simpy._cli.output import Output, table
from aos_simpy._measures.rounding import rounded
from aos_simpy._report.text import spelled

_OPTIONS = {
    "time_column": ("C", "the times, by name or by position from 1"),
    "sensor_column": ("C", "the column that names each row's sensor; may be repeated"),
    "state_column": ("C", "fit a chain from this column, and arrivals by state"),
    "value_column": ("C", "in a long log, count only the rows that change this column"),
    "layout": ("long|wide", "a row for each event, or a column for each sensor"),
    "gap": ("LENGTH", "a longer silence is missing data and not quiet, such as 2h; or none"),
    "time_zone": ("ZONE", "of times that state none, such as Europe/Rome"),
    "time_unit": ("UNIT", "of times that are numbers: ns, us, ms, s, min, h or d"),
    "sheet": ("NAME", "of an xlsx workbook"),
    "encoding": ("NAME", "of a file that is not in Unicode, such as cp1251"),
}
_SWITCHES = {
    "shared": "whether all sensors follow one chain (default: only in a wide log)",
    "day_first": "whether 01/02/2024 is in February",
}
_SHOWN = ["name", "events", "updates", "slots", "arrival", "standard_error", "pattern"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "log",
        metavar="LOG",
        help="a table, a workbook, JSON Lines, or a candump, Cooja or OMNeT++ log",
    )
    parser.add_argument("--slot", required=True, help="the length of a slot: 10ms, 60s, 5min, ...")
    parser.add_argument("--out", metavar="FILE", help="write the scenario to this file")
    for name, (metavar, text) in _OPTIONS.items():
        action = "append" if name == "sensor_column" else "store"
        parser.add_argument(
            "--" + name.replace("_", "-"), action=action, metavar=metavar, help=text
        )
    for name, text in _SWITCHES.items():
        flag = "--" + name.replace("_", "-")
        parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)


def execute(args: argparse.Namespace) -> Output:
    """Fit the log and report the estimates."""
    from aos_simpy._study.fitting.fit import fit

    options = {name: getattr(args, name) for name in _OPTIONS | _SWITCHES}
    if args.sensor_column and len(args.sensor_column) == 1:
        options["sensor_column"] = args.sensor_column[0]
    fitted = fit(args.log, slot=args.slot, out=args.out, **options)
    sensors = fitted.sensors.to_dict("records")
    document = {
        "sensors": sensors,
        "warnings": fitted.warnings,
        "notes": fitted.notes,
        "out": args.out,
    }
    parts = [
        "\n".join(map(spelled, fitted.notes)),
        table(_SHOWN, ([shown[name] for name in _SHOWN] for shown in map(_rounded, sensors))),
    ]
    by_state = [
        [sensor["name"], state, counts["updates"], counts["slots"], counts["arrival"]]
        for sensor in sensors
        for state, counts in sensor["by_state"].items()
    ]
    if by_state:
        parts.append(table(["name", "state", "updates", "slots", "arrival"], by_state))
    parts.append(f"Wrote {spelled(args.out)}." if args.out else "Add --out FILE for the scenario.")
    return Output(document, "\n\n".join(parts))


def _rounded(sensor: dict) -> dict:
    arrival, error = rounded(sensor["arrival"], sensor["standard_error"])
    return sensor | {"arrival": arrival, "standard_error": error}
