"""Logs of a given size, for limits.py. Each function writes one, and returns what to run."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

from limit_files import write
from limit_scenarios import Command, command_line

_START = 1_700_000_000


def _fit(header: str, rows: Iterable[str], size: int | None = None) -> Command:
    write("log.csv", itertools.chain([header], rows), size)
    return command_line("fit", "log.csv", "--slot", "1s")


def of_bytes(size: int) -> Command:
    """Rows of 16 bytes, each of them an update: ten a second, from twenty sensors."""
    rows = (f"{_START + n // 10},s{100 + n % 20}" for n in itertools.count())
    return _fit("time,sensor", rows, size)


def of_sensors(count: int) -> Command:
    return _fit("time,sensor", (f"{_START + n},s{n % count}" for n in range(3 * count)))


def wide(cells: int, columns: int = 100) -> Command:
    """Each value changes in every tenth row."""
    header = ",".join(["time", *(f"s{n}" for n in range(1, columns))])
    cycle = [",".join(str((k + n) // 10 % 2) for n in range(1, columns)) for k in range(20)]
    return _fit(header, (f"{_START + k},{cycle[k % 20]}" for k in range(-(-cells // columns))))


def of_columns(count: int) -> Command:
    return wide(20 * count, count)


def with_line(length: int) -> Command:
    return _fit("time,sensor,note", [f"{_START},a,".ljust(length, "x"), f"{_START + 1},a,x"])
