"""Try each limit of docs/reference/limits.md from both sides, under a cap on memory.

    python benchmarks/limits.py                  every case
    python benchmarks/limits.py workbook sweep   those whose row or name has one of these words
    python benchmarks/limits.py --side past      only the refusals

To add a case, write a function from a size to a command, and give it a line in CASES.
"""

from __future__ import annotations

import argparse
import contextlib
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import limit_files as files
import limit_logs as logs
import limit_scenarios as scenarios
from capped import Ending, run_capped
from limit_scenarios import Command, deadlines, run, run_sensors

from aos_simpy import _limits as limits

_CAP = 4 * 10**9  # bytes of address space
_MOST_SECONDS = 600  # of processor time, for an input at a limit
_MOST_SECONDS_TO_REFUSE = 120  # the cells of a table can only be counted as they are read
_ENDLESS_SECONDS = 12
_MB = 10**6


@dataclass(frozen=True)
class Case:
    row: str  # of the page
    name: str
    limit: Any
    command: Callable[[Any], Command]  # for a size; it may write files in the present folder
    past: Any = None  # the next size that can be made, if that is not one more
    named: str = ""  # the limit as a refusal names it, if not as a plain number
    is_endless: bool = False  # so that it is stopped, and shows how its memory grows
    cap: int = _CAP  # where the page says that it takes more


# fmt: off
CASES = [
    Case("Sensors", "distinct", limits.MAX_SENSORS, scenarios.distinct_sensors),
    Case("States of a chain", "lp-index", limits.MAX_STATES, scenarios.states),
    Case("States of a chain", "whittle", limits.MAX_WHITTLE_STATES,
         partial(scenarios.states, policy="whittle")),
    Case("slots, warmup", "measured", limits.MAX_SLOTS, lambda n: run(slots=n), is_endless=True),
    Case("slots, warmup", "before", limits.MAX_SLOTS, lambda n: run(warmup=n), is_endless=True),
    Case("replications", "count", limits.MAX_REPLICATIONS, scenarios.replications),
    Case("A weight", "size", limits.MAX_WEIGHT, lambda w: run_sensors(weights=w),
         past=1.001 * limits.MAX_WEIGHT, named="1e+100"),
    Case("A link's delay", "length", limits.MAX_DELAY, scenarios.delay),
    Case("period, phase", "period", limits.MAX_PERIOD, scenarios.period),
    Case("period, phase", "phase", limits.MAX_PERIOD, partial(scenarios.period, 10)),
    Case("buffer_size", "packets", limits.MAX_BUFFER_SIZE, scenarios.buffer_size),
    Case("channels", "count", limits.MAX_CHANNELS, scenarios.channels),
    Case("interference_range", "pairs", limits.MAX_PAIRS_IN_RANGE, scenarios.pairs_in_range),
    Case("A sweep", "points", limits.MAX_SWEEP_POINTS, scenarios.sweep, is_endless=True),
    Case("A sweep", "runs", limits.MAX_SWEEP_RUNS,
         lambda n: scenarios.sweep(-(-n // 1000), replications=1000), is_endless=True),
    Case("A trace", "rows", limits.MAX_TRACE_ROWS, scenarios.trace),
    Case("A trace", "transmissions", limits.MAX_TRACE_ROWS, scenarios.transmissions),
    Case("A policy's table", "entries", limits.MAX_TABLE_ENTRIES, scenarios.policy_table),
    Case("The LP", "variables", limits.MAX_LP_VARIABLES, scenarios.linear_program, cap=2 * _CAP),
    Case("The finite MDPs", "rare updates", limits.MAX_MDP_STATES,
         lambda n: deadlines(round(n**0.5), arrival=0.001, age="aoi"), past=2001**2),
    Case("A penalty", "list", limits.MAX_PENALTY_AGES, lambda n: run(penalty=list(range(n)))),
    Case("A penalty", "power", limits.MAX_POWER, lambda a: run(penalty={"power": a}), past=8.01),
    Case("A penalty", "exponential", limits.MAX_POWER, lambda a: run(penalty={"exponential": a}),
         past=8.01),
    Case("The plan for AoI", "ages", limits.MAX_AOI_GAINS, partial(deadlines, age="aoi")),
    Case("The plan for a penalty on AoS", "one kind", limits.MAX_PENALTY_STATES, deadlines),
    Case("The plan for a penalty on AoS", "all kinds", limits.MAX_PENALTY_CELL_STATES,
         partial(deadlines, kinds=8)),
    Case("A frame", "length", limits.MAX_FRAME_LENGTH, scenarios.frame),
    Case("A frame", "entries", limits.MAX_FRAME_ENTRIES,
         lambda n: scenarios.frame(-(-n // 1000), sensors=1000)),
    Case("optimal", "joint", limits.MAX_OPTIMAL_STATES, scenarios.optimal, past=126**3),
    Case("A scenario file", "bytes", limits.MAX_SCENARIO_BYTES, files.scenario, named="64 MiB"),
    Case("A log", "sensors", limits.MAX_LOG_SENSORS, logs.of_sensors),
    Case("A log", "bytes", limits.MAX_FILE_BYTES, logs.of_bytes, named="1,024 MiB"),
    Case("A log", "cells", limits.MAX_FILE_CELLS, logs.wide),
    Case("A log", "columns", limits.MAX_COLUMNS, logs.of_columns),
    Case("A log", "line", limits.MAX_LINE_LENGTH, logs.with_line),
    Case("A sensor table", "rows", limits.MAX_SENSORS, files.sensor_table),
    Case("A sensor table", "bytes", limits.MAX_FILE_BYTES, files.sensor_table_of_bytes,
         named="1,024 MiB"),
    Case("A sensor table", "cells", limits.MAX_FILE_CELLS,
         lambda n: files.sensor_table(-(-n // 2000), columns=2000)),
    Case("A sensor table", "columns", limits.MAX_COLUMNS, partial(files.sensor_table, 3)),
    Case("A sensor table", "line", limits.MAX_LINE_LENGTH, files.sensor_table_with_line),
    Case("A topology file", "bytes", limits.MAX_TOPOLOGY_BYTES, files.topology_of_bytes,
         named="256 MiB"),
    Case("A topology file", "nodes", limits.MAX_NODES, files.topology_of_nodes),
    Case("A topology file", "links", limits.MAX_LINKS, files.topology_of_links),
    Case("A workbook", "bytes", limits.MAX_WORKBOOK_BYTES,
         lambda size: files.workbook(1000, size=size), named="128 MiB"),
    Case("A workbook", "cells", limits.MAX_WORKBOOK_CELLS, files.workbook),
    Case("Nesting", "scenario", limits.MAX_NESTING, files.nested_lists),
]
# fmt: on


def _attempt(case: Case, size: Any, most_seconds: float) -> Ending:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return run_capped(case.command(size), case.cap, most_seconds)


def _at_the_limit(case: Case) -> tuple[str, Ending]:
    ending = _attempt(case, case.limit, _ENDLESS_SECONDS if case.is_endless else _MOST_SECONDS)
    if ending.status == 0:
        return "works", ending
    if ending.status is None and case.is_endless:
        return f"runs on; {ending.late_growth / _MB:+.0f} MB in its second half", ending
    return _failure(ending), ending


def _past_the_limit(case: Case) -> tuple[str, Ending]:
    ending = _attempt(case, case.past or case.limit + 1, _MOST_SECONDS_TO_REFUSE)
    is_refused = ending.status and "Traceback" not in ending.errors
    if is_refused and (case.named or f"{case.limit:,}") in ending.errors.splitlines()[-1]:
        return "refused", ending
    return _failure(ending), ending


def _failure(ending: Ending) -> str:
    if ending.status is None:
        return "FAILED: out of time"
    if ending.status == 0:
        return "FAILED: accepted"
    last_line = ending.errors.strip().rpartition("\n")[2]
    return f"FAILED with status {ending.status}: {last_line[:200]}"


_SIDES = {"at": _at_the_limit, "past": _past_the_limit}


def main(arguments: Sequence[str] = ()) -> None:
    """Print each outcome, with its peak resident memory and its processor time."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("words", nargs="*", default=[""], help="of a row, or of a case's name")
    parser.add_argument("--side", choices=_SIDES)
    options = parser.parse_args(arguments)
    failures = 0
    for case in CASES:
        title = f"{case.row}: {case.name}"
        if not any(word.lower() in title.lower() for word in options.words):
            continue
        note = f" (under a cap of {case.cap / _MB:.0f} MB)" if case.cap != _CAP else ""
        for side in [options.side] if options.side else _SIDES:
            outcome, ending = _SIDES[side](case)
            failures += outcome.startswith("FAILED")
            used = f"{ending.peak_bytes / _MB:5.0f} MB {ending.cpu_seconds:5.0f} s"
            print(f"{title:42} {side:4} {used}  {outcome}{note}", flush=True)
    if failures:
        sys.exit(f"failures: {failures}")


if __name__ == "__main__":
    main(sys.argv[1:])
