"""Logs that are no plain tables, as tables: JSON Lines, simulators' output, and DataFrames."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted
from aos_simpy._limits import MAX_COLUMNS, MAX_FILE_CELLS
from aos_simpy._model import checks
from aos_simpy._readers.text.delimited import line_batches
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.table import Table

# The format is told from this much of the start.
_HEAD_CHARACTERS = 200_000
_HEAD_LINES = 100
_BLANK_OR_COMMENT = r"\s*(#|$)"
_OMNET_START = r"\s*version \d\s+run "
_MOST_FALLING = 0.25  # of a candump log's times; any more, and they are steps between frames


class _Format(NamedTuple):
    name: str
    record: str  # a line's pattern, whose groups are the columns
    finish: Callable[[pd.DataFrame, str | None], pd.DataFrame]  # given those and the time unit
    other: str = _BLANK_OR_COMMENT  # lines that hold no event


def read_records(text: str, path: object, time_unit: str | None) -> Table | None:
    """None if `text` is in none of these formats."""
    form = _format_of(text)
    if form is None:
        return None
    lines = _record_lines(text, form, path)
    groups = lines.str.extract(f"^{form.record}$").dropna(axis=1, how="all")
    frame = form.finish(groups, time_unit)
    return _table(frame, lines.index.to_numpy() + 1, "line", f"Read as {form.name}.")


def _format_of(text: str) -> _Format | None:
    if re.match(_OMNET_START, text):
        return _OMNET
    head = text[:_HEAD_CHARACTERS].split("\n")[:_HEAD_LINES]
    head = [line for line in head if not re.match(_BLANK_OR_COMMENT, line)]
    for form in _TOLD_BY_RECORDS:
        records = [line for line in head if re.fullmatch(form.record, line)]
        if len(records) > len(head) / 2:
            return form
    return None


def _record_lines(text: str, form: _Format, path: object) -> pd.Series:
    """The lines that hold an event, indexed by their positions in the file."""
    lines = pd.Series([x for b in line_batches([text]) for x in b], dtype=object)
    lines = lines[~lines.str.match(form.other)]
    is_record = lines.str.fullmatch(form.record).astype(bool)
    if not is_record.any():
        raise InputError(f"this looks like {form.name}, but holds no values")
    if len(others := lines[~is_record]):
        warn(
            path,
            f"skipped {counted(len(others), 'line')} that {form.name} would not have "
            f"(line {others.index[0] + 1}: {quoted(others.iloc[0])})",
        )
    return lines[is_record]


def index_counts(frame: pd.DataFrame) -> bool:
    """An index that is named, or holds times, counts as a column."""
    return any(frame.index.names) or frame.index.dtype.kind in "mM"


def frame_table(frame: pd.DataFrame) -> Table:
    if index_counts(frame):
        frame = frame.rename_axis(frame.index.names if any(frame.index.names) else "time")
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError("it has no rows, or no columns")
    return _table(frame, np.arange(1, len(frame) + 1), "row", "Read a DataFrame.")


def _table(frame: pd.DataFrame, lines: np.ndarray, unit: str, note: str) -> Table:
    checks.whole(frame.shape[1], "the number of columns", 1, MAX_COLUMNS)
    checks.whole(frame.size, "the number of cells", high=MAX_FILE_CELLS)
    names = []
    cells = np.empty(frame.shape, dtype=object)
    for at, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "m":
            name = f"{name} (s)"
            column = column.dt.total_seconds()
        names.append(str(name).strip())
        cells[:, at] = column.astype(str).str.strip().where(column.notna(), "")
    return Table(names=names, cells=cells, lines=lines, unit=unit, notes=[note])


def _from_json(frame: pd.DataFrame, _time_unit: str | None) -> pd.DataFrame:
    return pd.json_normalize([_json_record(line, at + 1) for at, line in frame["json"].items()])


def _json_record(line: str, number: int) -> dict:
    try:  # numbers stay text, so that a time in nanoseconds keeps its digits
        return json.loads(line.rstrip(", \t"), parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        raise InputError(f"line {number} is not one JSON object; mend it or remove it") from None


def _with_cooja_times(frame: pd.DataFrame, time_unit: str | None) -> pd.DataFrame:
    """Cooja writes mm:ss.mmm, with hours in front after the first; or a bare count of ms or us."""
    parts = frame["time"].str.extract(r"^(?:(\d{1,6}):)?(\d\d?):(\d\d(?:\.\d+)?)$").astype(float)
    parts.columns = ["hours", "minutes", "seconds"]
    if parts["seconds"].isna().all():
        if time_unit is None:
            raise InputError(
                f"Cooja's times may be in ms or us; say which, as in {option('time_unit', 'us')}"
            )
        return frame
    if time_unit not in (None, "s"):
        raise InputError(f"these times are minutes and seconds; leave out {option('time_unit')}")
    seconds = (parts.fillna({"hours": 0}) @ [3600, 60, 1]).round(6)
    return frame.assign(time=seconds).rename(columns={"time": "time_s"})


def _with_can_names(frame: pd.DataFrame, _time_unit: str | None) -> pd.DataFrame:
    """Refuse times that are steps, and tell one ID on two buses apart."""
    falls = pd.to_numeric(frame["time_s"], errors="coerce").diff() < 0
    if falls.mean() > _MOST_FALLING:
        raise InputError("these times are the steps between frames (-td); record with -ta or -l")
    if frame["interface"].nunique() > 1:
        return frame.assign(sensor=frame["interface"] + "/" + frame["sensor"])
    return frame


def _as_it_is(frame: pd.DataFrame, _time_unit: str | None) -> pd.DataFrame:
    return frame


_JSON = _Format(name="JSON Lines", record=r'(?P<json>\s*\{\s*".*)', finish=_from_json)
_COOJA = _Format(
    name="a Cooja log",
    record=r"\s*(?P<time>[\d:.]+)\s+(?P<sensor>ID:\d+)(?:\s+(?P<value>.*))?",
    finish=_with_cooja_times,
)
_CAN = _Format(
    name="a candump log",
    record=r"\s*\((?P<time_s>[\d :-]+\.\d+)\)\s+(?P<interface>\S+)\s+(?:[RT]X [-B] [-E]\s+)?"
    r"(?P<sensor>[0-9A-Fa-f]{3,8})(?:#|\s+\[\d+\])(?P<value>.*)",
    finish=_with_can_names,
)
_OMNET = _Format(
    name="OMNeT++ vectors",
    record=r"(?P<sensor>\d+)(?:\s+(?P<event>\d+))?\s+(?P<time_s>\S+)\s+(?P<value>\S+)\s*",
    finish=_as_it_is,
    other=rf"{_BLANK_OR_COMMENT}|(version|run|attr|itervar|param|config|vector)\s",
)
_TOLD_BY_RECORDS = (_JSON, _COOJA, _CAN)  # by most of their first lines
