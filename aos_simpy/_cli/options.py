"""Arguments that several commands share."""

from __future__ import annotations

import argparse
import tomllib
from typing import Any

from aos_simpy._errors import InputError


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a TOML file, or a bundled name")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a dotted key, such as chains.demand.stay=0.5; may be repeated",
    )


def add_policies(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy",
        action="append",
        metavar="P",
        help="a bundled policy, module:attribute, or a frame as FILE.csv or FILE.json "
        "(FILE.csv@101 gives its length in slots), for the scenario's; may be repeated",
    )


def add_engine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--engine", metavar="E", help="auto, simpy or compiled")


def add_effort(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--precision", metavar="SHARE", help="run on until intervals are this tight, such as 0.2%%"
    )
    parser.add_argument(
        "--bound",
        action=argparse.BooleanOptionalAction,
        help="find the lower bound (default: unless that is slow and no policy needs it)",
    )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The --set arguments. A value is read as TOML, or else taken as text."""
    found: dict[str, Any] = {}
    for setting in args.set:
        key, has_value, text = setting.partition("=")
        if not has_value or not key.strip():
            raise InputError(f"--set {setting}: write it as KEY=VALUE, such as capacity=5")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text.strip()
        found.pop(key.strip(), None)  # a later one is applied later
        found[key.strip()] = value
    effort = {key: getattr(args, key, None) for key in ("precision", "bound")}
    return found | {key: value for key, value in effort.items() if value is not None}
