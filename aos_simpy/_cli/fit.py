"""Fit a scenario to an event log: arrivals, periods, and chains from a state column."""

from __future__ import annotations

import argparse
import math

from aos_simpy._cli.output import Output, table
from aos_simpy._measures.rounding import rounded
from aos_simpy._readers.text.durations import parse_duration, roundest_duration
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
        help="a table, a workbook, JSON records, or a candump, Cooja or OMNeT++ log",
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
    sensors = [_with_nulls(sensor) for sensor in fitted.sensors.to_dict("records")]
    document = {
        "sensors": sensors,
        "warnings": fitted.warnings,
        "notes": fitted.notes,
        "out": args.out,
    }
    columns = [*_SHOWN, "period"] if any(sensor["period"] for sensor in sensors) else _SHOWN
    slot = parse_duration(args.slot, "slot")
    rows = (_shown(sensor, slot) for sensor in sensors)
    parts = [
        "\n".join(map(spelled, fitted.notes)),
        table(columns, ([row[name] for name in columns] for row in rows)),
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


def _with_nulls(sensor: dict) -> dict:
    """JSON has no NaN."""
    return sensor | {key: None for key in ("period", "phase") if math.isnan(sensor[key])}


def _shown(sensor: dict, slot: int) -> dict:
    arrival, error = rounded(sensor["arrival"], sensor["standard_error"])
    period = roundest_duration(sensor["period"] * slot)[1] if sensor["period"] else ""
    return sensor | {"arrival": arrival, "standard_error": error, "period": period}
