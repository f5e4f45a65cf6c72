"""Rebuild report.html from the results stored in a folder."""

from __future__ import annotations

import argparse
from pathlib import Path

from aos_simpy._cli.output import Output
from aos_simpy._report.text import spelled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the --out folder of a run or a sweep")


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._report.page import write_report
    from aos_simpy._study.storage.results import RESULTS, load_results
    from aos_simpy._study.sweeps.store import SWEEP, load_sweep

    folder = Path(args.folder)
    folder = folder.parent if folder.is_file() else folder
    stored = [path for path in (folder / RESULTS, folder / SWEEP) if path.is_file()]
    latest = max(stored, key=lambda path: path.stat().st_mtime, default=folder / RESULTS)
    found = load_sweep(latest) if latest.name == SWEEP else load_results(latest)
    report = write_report(found, folder)
    return Output({"report": str(report)}, f"Report: {spelled(report)}")
