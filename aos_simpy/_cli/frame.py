"""Design a repeating frame for a cell or a network, to install in a station that knows no ages."""

from __future__ import annotations

import argparse
import textwrap

from aos_simpy._cli import options
from aos_simpy._cli.output import Output
from aos_simpy._report.text import spelled

_TABLE = "frame.csv"
_PICTURE = "frame.svg"
_NOTE = "frame.txt"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--length", type=int, metavar="L", help="its slots; default: a good number")
    parser.add_argument("--out", metavar="DIR", help=f"write {_TABLE}, {_PICTURE} and {_NOTE} here")
    options.add_effort(parser)


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._report.page import frame_picture
    from aos_simpy._study.frames import frame
    from aos_simpy._study.storage.folder import Folder
    from aos_simpy._study.storage.tables import plain, to_csv

    if args.out:
        Folder(args.out).check((_TABLE, _PICTURE, _NOTE))
    found = frame(args.scenario, options.overrides(args), length=args.length)
    fields = ("length", "cost", "cost_ci95", "lower_bound", "finding", "warnings")
    document = plain({name: getattr(found, name) for name in fields}) | {"out": args.out}
    text = textwrap.fill(found.finding, 88, break_on_hyphens=False)
    if not args.out:
        return Output(document, f"{text}\n\nAdd --out DIR for {_TABLE}.")
    files = {_TABLE: to_csv(found.table), _NOTE: f"{found!r}\n"}
    if picture := frame_picture(found):
        files[_PICTURE] = picture
    Folder(args.out).write(files, outdated=[_PICTURE])
    return Output(document, f"{text}\n\nFrame: {spelled(args.out)}/{_TABLE}")
