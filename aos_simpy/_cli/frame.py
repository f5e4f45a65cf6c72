"""Design a repeating frame for a cell or a network, to install in a station that knows no ages."""

from __future__ import annotations

import argparse
import math
import warnings
from typing import TYPE_CHECKING, Any

from aos_simpy._cli import options
from aos_simpy._cli.output import Output, paragraph
from aos_simpy._errors import AosWarning
from aos_simpy._report.text import spelled
from aos_simpy._report.times import SlotLength, how_costs_count, slot_length

if TYPE_CHECKING:
    from aos_simpy._policies.frames.frame import Frame
    from aos_simpy._readers.scenarios.scenario import OpenScenario

_TABLE = "frame.csv"
_PICTURE = "frame.svg"
_NOTE = "frame.txt"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--length", type=int, metavar="L", help="its slots; default: a good number")
    parser.add_argument("--out", metavar="DIR", help=f"write {_TABLE}, {_PICTURE} and {_NOTE} here")
    options.add_effort(parser)


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._readers.scenarios.scenario import open_scenario
    from aos_simpy._report.page import frame_picture
    from aos_simpy._study.frames import frame
    from aos_simpy._study.storage.folder import Folder
    from aos_simpy._study.storage.tables import plain, to_csv

    if args.out:
        Folder(args.out).check((_TABLE, _PICTURE, _NOTE))
    overrides = options.overrides(args)
    scenario = open_scenario(args.scenario)
    found = frame(scenario, overrides, length=args.length)
    fields = ("length", "cost", "cost_ci95", "lower_bound", "finding", "warnings")
    document = plain({name: getattr(found, name) for name in fields}) | {"out": args.out}
    text = paragraph(found.finding)
    note = f"{found!r}\n"
    slot = slot_length(scenario.with_overrides(overrides))
    if slot:
        times = _times(found, slot, _objective(scenario, overrides))
        text += f"\n\n{paragraph(times)}"
        note += f"{times}\n"
    if not args.out:
        return Output(document, f"{text}\n\nAdd --out DIR for {_TABLE}.")
    files = {_TABLE: to_csv(found.table), _NOTE: note}
    if picture := frame_picture(found, slot):
        files[_PICTURE] = picture
    Folder(args.out).write(files, outdated=[_PICTURE])
    return Output(document, f"{text}\n\nFrame: {spelled(args.out)}/{_TABLE}")


def _times(found: Frame, slot: SlotLength, objective: str) -> str:
    text = f"A slot lasts {slot}, so the frame repeats every {slot.exactly(found.length)}"
    unit = slot.cost_unit(objective, found.cost)
    if unit and math.isfinite(found.cost):
        text += f", and its {objective} is {unit.text(found.cost, found.cost_ci95 or math.nan)}"
    return f"{text}. {how_costs_count(objective)}"


def _objective(scenario: OpenScenario, overrides: dict[str, Any]) -> str:
    """A frame does not say what its cost measures, and any sensor may have its own penalty."""
    from aos_simpy._model.objective import name_of
    from aos_simpy._readers.scenarios.scenario import load_scenario

    with warnings.catch_warnings(action="ignore", category=AosWarning):  # they have been given
        return name_of(load_scenario(scenario, overrides).sensors)
