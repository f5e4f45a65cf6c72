"""Design a repeating frame for a cell or a network, to install in a station that knows no ages."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from typing import TYPE_CHECKING

from aos_simpy._cli import options
from aos_simpy._cli.output import Output, paragraph, table
from aos_simpy._measures.rounding import percent, three_digits
from aos_simpy._model.energy import spell_days
from aos_simpy._notices import announce
from aos_simpy._report.text import short, spelled
from aos_simpy._report.times import SlotLength, how_costs_count, slot_length

if TYPE_CHECKING:
    import pandas as pd

    from aos_simpy._policies.frames.frame import Frame

_TABLE = "frame.csv"
_NOTE = "frame.txt"
_NODES = "nodes.csv"
_CURVE = "lifetime.csv"
_PICTURE = "frame.svg"
_CURVE_PICTURE = "lifetime.svg"
_FIELDS = ("length", "cost", "cost_ci95", "lower_bound", "finding", "warnings", "objective")
_MOST_NODES = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--length", type=int, metavar="L", help="its slots; default: a good number")
    parser.add_argument(
        "--out", metavar="DIR", help=f"write {_TABLE}, its picture and the files to install here"
    )
    options.add_effort(parser)


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._readers.scenarios.scenario import load_scenario
    from aos_simpy._study.exports import FILE_NAMES, exported
    from aos_simpy._study.frames.frame import designed
    from aos_simpy._study.storage.folder import Folder
    from aos_simpy._study.storage.tables import plain

    own_files = (_TABLE, _NOTE, _NODES, _CURVE, _PICTURE, _CURVE_PICTURE, *FILE_NAMES)
    if args.out:
        Folder(args.out).check((_TABLE, _NOTE, _PICTURE))
    study = load_scenario(args.scenario, options.overrides(args), progress=True)
    found, timetable = designed(study, args.length, trade_off=bool(args.out), progress=True)
    export = exported(study, timetable)
    found = replace(found, warnings=(*found.warnings, *export.notes))
    announce(found.warnings)

    assert found.nodes is not None
    document = plain({name: getattr(found, name) for name in _FIELDS}) | {"out": args.out}
    document["nodes"] = plain(found.nodes.reset_index().to_dict("records"))
    slot = slot_length(study.settings)
    times = [_times(found, slot)] if slot else []
    parts = list(map(paragraph, [found.finding, *times]))
    if study.topology and study.topology.slot_seconds and len(found.nodes):
        parts.append(_busiest(found.nodes))
    if not args.out:
        return Output(document, "\n\n".join([*parts, f"Add --out DIR for {_TABLE}."]))
    note = "".join(f"{text}\n" for text in (repr(found), *times))
    files = {_NOTE: note, **_tables_and_pictures(found, slot), **export.files}
    Folder(args.out).write(files, outdated=own_files)
    beside = paragraph(f"Beside it: {', '.join(sorted(files.keys() - {_TABLE}))}")
    return Output(document, "\n\n".join([*parts, f"Frame: {spelled(args.out)}/{_TABLE}\n{beside}"]))


def _tables_and_pictures(found: Frame, slot: SlotLength | None) -> dict[str, str]:
    from aos_simpy._report.page import frame_pictures
    from aos_simpy._study.storage.tables import to_csv

    assert found.nodes is not None
    files = {_TABLE: to_csv(found.table), _NODES: to_csv(found.nodes)}
    if found.trade_off is not None:
        files[_CURVE] = to_csv(found.trade_off)
    return files | dict(zip((_PICTURE, _CURVE_PICTURE), frame_pictures(found, slot), strict=False))


def _times(found: Frame, slot: SlotLength) -> str:
    text = f"A slot lasts {slot}, so the frame repeats every {slot.exactly(found.length)}"
    unit = slot.cost_unit(found.objective, found.cost)
    if unit and math.isfinite(found.cost):
        timed = unit.text(found.cost, found.cost_ci95 or math.nan)
        text += f", and its {found.objective} is {timed}"
    return f"{text}. {how_costs_count(found.objective)}"


def _busiest(nodes: pd.DataFrame) -> str:
    """Those whose batteries run out first, or else those that draw the most."""
    ranked = nodes.sort_values(["life_days", "current_ua"], ascending=[True, False], kind="stable")
    header = ["node", "parent", "cells", "radio on", "current (µA)", "battery life"]
    columns = len(header) if nodes["life_days"].notna().any() else len(header) - 1
    rows = [
        (
            short(node.Index),
            "-" if node.parent is None else short(node.parent),
            node.cells,
            percent(node.duty_cycle),
            three_digits(node.current_ua),
            spell_days(node.life_days),
        )[:columns]
        for node in ranked.head(_MOST_NODES).itertuples()
    ]
    text = table(header[:columns], rows)
    if len(nodes) > _MOST_NODES:
        text += f"\n... and {len(nodes) - _MOST_NODES:,} more, which {_NODES} lists"
    return text
