"""The output of candump, from can-utils: its log files, and what it prints."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator

import pandas as pd

from aos_simpy._errors import InputError
from aos_simpy._readers.logs.layout import LEAST_EPOCH
from aos_simpy._readers.logs.line_formats import LineFormat
from aos_simpy._readers.text.delimited import Row
from aos_simpy._readers.text.table import Table
from aos_simpy._readers.text.tally import Tally

_DIRECTION = r"(?:[RT]X \S \S\s+)?"
_ID = r"(?P<id>[0-9A-Fa-f]{3,8})"
_PRINTED_LENGTH = r"\s+(?:\[\d+\]|\{[0-9A-Fa-f]\})"
WITHOUT_TIME = re.compile(rf"\s*(?:\S+\s+)?{_DIRECTION}{_ID}(?:#|{_PRINTED_LENGTH}).*")

_ERROR_FLAG = 0x20000000
# What is no part of the data: CAN FD's flags, a raw length, the direction, the same bytes as text.
_AROUND_DATA = re.compile(r"^#.|_.|(?:^| )[RT]$|\s{2,}['`].*|[\s.]")
_MOST_STALLED = 0.25  # of the times; any more, and they are steps between frames


class Candump(LineFormat):
    """A sensor is an id on an interface, and its value is the frame's data."""

    name = "a candump log"
    record = re.compile(
        rf"\s*\((?P<time>[\d :-]+\.\d+)\)\s+(?P<interface>\S+)\s+{_DIRECTION}{_ID}"
        rf"(?:#|{_PRINTED_LENGTH})(?P<data>.*)"
    )
    other = re.compile(r"\s*(#|$)|\t[a-z]")  # -e explains an error frame on the lines below it

    def __init__(self, path: object, time_unit: str | None) -> None:
        super().__init__(path, time_unit)
        self.names += ["time_s", "interface", "sensor", "value"]
        self._interfaces: set[str] = set()
        self._errors = Tally()
        self._requests = Tally()

    def cells(self, record: re.Match[str], line: int) -> list[str] | None:
        time, interface, can_id, data = record.groups()
        if int(can_id, 16) & _ERROR_FLAG:
            self._errors.add([(line, [record[0]])])
            return None
        if data.startswith("R") or "remote request" in data:
            self._requests.add([(line, [record[0]])])
            return None
        self._interfaces.add(interface)
        return [time.strip(), interface, f"{interface}/{can_id}", data.strip()]

    def value_of(self, cell: str) -> str:
        # With 0x in front, no payload passes for a number, and an empty one is a value too.
        return "0x" + _AROUND_DATA.sub("", cell)

    def sensor_name(self, name: str) -> str:
        if len(self._interfaces) > 1:
            return name
        return name.replace(f"{min(self._interfaces)}/", "", 1)

    def rows(self, text: Iterable[str]) -> Iterator[Row]:
        try:
            yield from super().rows(text)
        except InputError:
            self._warn_of_others()  # they may be why it holds no values
            raise
        self._warn_of_others()

    def _warn_of_others(self) -> None:
        self.warn_of(self._errors, "error frame", "with no update")
        self.warn_of(self._requests, "remote request", "with no update")

    def tables(self, text: Iterable[str]) -> Iterator[Table]:
        tables = super().tables(text)
        first = next(tables)
        _refuse_steps(first)
        return itertools.chain([first], tables)


def _refuse_steps(table: Table) -> None:
    """-td and -tz look alike. But a clock is later at each frame of an id, and a step is not."""
    times = pd.Series(pd.to_numeric(table.cells[:, table.names.index("time_s")], errors="coerce"))
    if not times.max() < LEAST_EPOCH:
        return
    is_in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
    if is_in_order and times.nunique() > 2:  # even steps, too, follow a first one of 0
        return
    own_steps = times.groupby(table.cells[:, table.names.index("sensor")]).diff()
    is_stalled = (own_steps <= 0) | (own_steps.isna() & (times.diff() < 0))
    if is_stalled.mean() > _MOST_STALLED:
        raise InputError("these times are the steps between frames (-td); record with -ta or -l")
