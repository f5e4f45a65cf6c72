"""Logs in which a pattern gives each line's cells, such as Cooja's and OMNeT++'s."""

from __future__ import annotations

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from aos_simpy._errors import InputError, counted
from aos_simpy._readers.logs.records import record_tables
from aos_simpy._readers.text.delimited import Row, line_batches
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.table import Table
from aos_simpy._readers.text.tally import Tally

BLANK_OR_COMMENT = re.compile(r"\s*(#|$)")


class LineFormat(ABC):
    """One reading of one file."""

    name: str
    record: re.Pattern[str]
    other = BLANK_OR_COMMENT  # lines that hold no event

    def __init__(self, path: object, time_unit: str | None) -> None:
        self.path = path
        self.time_unit = time_unit
        self.names: list[str] = []  # of the columns, once the first record has shown them

    @abstractmethod
    def cells(self, record: re.Match[str], line: int) -> list[str] | None:
        """None if the record is no update. The first call sets `names`."""

    def sensor_name(self, name: str) -> str:
        """What to call a sensor, once the whole log has been read."""
        return name

    def value_of(self, cell: str) -> str:
        """What counts of a cell, when values are compared."""
        return cell

    def tables(self, text: Iterable[str]) -> Iterator[Table]:
        return record_tables(self.rows(text), self.names, "line", f"Read as {self.name}.")

    def rows(self, text: Iterable[str]) -> Iterator[Row]:
        strays = Tally()
        has_rows = False
        for number, line in enumerate(itertools.chain.from_iterable(line_batches(text)), 1):
            if record := self.record.fullmatch(line):
                if cells := self.cells(record, number):
                    has_rows = True
                    yield number, cells
            elif not self.other.match(line):
                strays.add([(number, [line])])
        if not has_rows:
            raise InputError(f"this looks like {self.name}, but holds no values")
        self.warn_of(strays, "line", f"that {self.name} would not have")

    def warn_of(self, skipped: Tally, noun: str, why: str) -> None:
        if skipped.first:
            number, (line,) = skipped.first
            what = counted(skipped.count, noun)
            warn(self.path, f"skipped {what} {why} (line {number}: {quoted(line.strip())})")


class Cooja(LineFormat):
    """Times are mm:ss.mmm, with hours in front after the first; or a bare count of ms or us."""

    name = "a Cooja log"
    record = re.compile(r"\s*(?P<time>[\d:.]+)\s+(?P<sensor>ID:\d+)(?:\s+(?P<value>.*))?")
    _CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d\d?):(\d\d(?:\.\d+)?)")

    def cells(self, record: re.Match[str], line: int) -> list[str]:
        time, sensor, value = record.groups("")
        clock = self._CLOCK.fullmatch(time)
        if not self.names:
            self._check_unit(is_clock=":" in time)
            self.names += ["time_s" if ":" in time else "time", "sensor", "value"]
        if self.names[0] == "time_s":
            if clock is None:
                raise InputError(f"line {line}: {quoted(time)} is not a time such as 01:02.500")
            hours, minutes, seconds = map(float, clock.groups("0"))
            time = f"{3600 * hours + 60 * minutes + seconds:.6f}"
        return [time, sensor, value.strip()]

    def _check_unit(self, is_clock: bool) -> None:
        if is_clock and self.time_unit not in (None, "s"):
            raise InputError(
                f"these times are minutes and seconds; leave out {option('time_unit')}"
            )
        if not is_clock and self.time_unit is None:
            raise InputError(
                f"Cooja's times may be in ms or us; say which, as in {option('time_unit', 'us')}"
            )


class Omnet(LineFormat):
    name = "OMNeT++ vectors"
    start = re.compile(r"\s*version \d\s+run ")
    record = re.compile(
        r"(?P<sensor>\d+)(?:\s+(?P<event>\d+))?\s+(?P<time>\S+)\s+(?P<value>\S+)\s*"
    )
    other = re.compile(r"\s*(#|$)|(version|run|attr|itervar|param|config|vector)\s")

    def cells(self, record: re.Match[str], line: int) -> list[str]:
        sensor, event, time, value = record.groups("")
        if not self.names:
            self.names += ["sensor", *(["event"] if event else []), "time_s", "value"]
        return [sensor, event, time, value] if "event" in self.names else [sensor, time, value]
