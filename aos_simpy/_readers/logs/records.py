"""Logs that are no plain tables, as tables: JSON Lines, simulators' output, and DataFrames."""

from __future__ import annotations

import json
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted
from aos_simpy._limits import MAX_COLUMNS, MAX_FILE_CELLS
from aos_simpy._model import checks
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.table import Table


class _Format(NamedTuple):
    name: str
    record: str  # a line's pattern, whose groups are the columns
    other: str = r"\s*(#|$)"  # lines that hold no event


_JSON = _Format("JSON Lines", r'\s*(?P<json>\{\s*".*)')
_COOJA = _Format("a Cooja log", r"\s*(?P<time>[\d:.]+)\s+(?P<sensor>ID:\d+)(?:\s+(?P<value>.*))?")
_CAN = _Format(
    "a candump log",
    r"\s*\((?P<time_s>[\d :-]+\.\d+)\)\s+(?P<interface>\S+)\s+(?:[RT]X [-B] [-E]\s+)?"
    r"(?P<sensor>[0-9A-Fa-f]{3,8})(?:#|\s+\[\d+\])(?P<value>.*)",
)
_OMNET = _Format(
    "OMNeT++ vectors",
    r"(?P<sensor>\d+)(?:\s+(?P<event>\d+))?\s+(?P<time_s>\S+)\s+(?P<value>\S+)\s*",
    r"\s*(#|$)|(version|run|attr|itervar|param|config|vector)\s",
)


def read_records(text: str, path: object, time_unit: str | None) -> Table | None:
    """None if `text` is in none of these formats."""
    head = [line for line in text[:200_000].split("\n")[:100] if not re.match(_JSON.other, line)]
    found = [
        f
        for f in (_JSON, _COOJA, _CAN)
        if 2 * sum(bool(re.fullmatch(f.record, x)) for x in head) > len(head)
    ]
    if re.match(r"\s*version \d\s+run ", text):
        found = [_OMNET]
    if not found:
        return None
    form, lines = found[0], pd.Series(text.split("\n"), dtype=object)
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
    lines = lines[is_record]
    if form is _JSON:
        frame = pd.json_normalize([_json_record(line, at + 1) for at, line in lines.items()])
    else:
        frame = lines.str.extract(f"^{form.record}$").dropna(axis=1, how="all")
    if form is _COOJA:
        frame = _with_cooja_times(frame, time_unit)
    if form is _CAN and (pd.to_numeric(frame["time_s"], errors="coerce").diff() < 0).mean() > 0.25:
        raise InputError("these times are the steps between frames (-td); record with -ta or -l")
    if form is _CAN and frame["interface"].nunique() > 1:
        frame["sensor"] = frame["interface"] + "/" + frame["sensor"]
    return _table(frame, lines.index.to_numpy() + 1, "line", f"Read as {form.name}.")


def frame_table(frame: pd.DataFrame) -> Table:
    """An index that is named, or holds times, counts as a column."""
    if any(frame.index.names) or frame.index.dtype.kind in "mM":
        frame = frame.rename_axis(frame.index.names if any(frame.index.names) else "time")
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError("it has no rows, or no columns")
    return _table(frame, np.arange(1, len(frame) + 1), "row", "Read a DataFrame.")


def _table(frame: pd.DataFrame, lines: np.ndarray, unit: str, note: str) -> Table:
    checks.whole(frame.shape[1], "the number of columns", 1, MAX_COLUMNS)
    checks.whole(frame.size, "the number of cells", high=MAX_FILE_CELLS)
    names, cells = [], np.empty(frame.shape, dtype=object)
    for at, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "m":
            name, column = f"{name} (s)", column.dt.total_seconds()
        names.append(str(name).strip())
        cells[:, at] = column.astype(str).str.strip().where(column.notna(), "")
    return Table(names, cells, lines, unit, [note])


def _json_record(line: str, number: int) -> dict:
    try:  # numbers stay text, so that a time in nanoseconds keeps its digits
        return json.loads(line.rstrip(", \t"), parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        raise InputError(f"line {number} is not one JSON object; mend it or remove it") from None


def _with_cooja_times(frame: pd.DataFrame, time_unit: str | None) -> pd.DataFrame:
    """Cooja writes mm:ss.mmm, with hours in front after the first; or a bare count of ms or us."""
    parts = frame["time"].str.extract(r"^(?:(\d{1,6}):)?(\d\d?):(\d\d(?:\.\d+)?)$").astype(float)
    if parts[2].isna().all() and time_unit is None:
        raise InputError(
            f"Cooja's times may be in ms or us; say which, as in {option('time_unit', 'us')}"
        )
    if parts[2].isna().all():
        return frame
    if time_unit not in (None, "s"):
        raise InputError(f"these times are minutes and seconds; leave out {option('time_unit')}")
    seconds = (parts.fillna({0: 0}) @ [3600, 60, 1]).round(6)
    return frame.assign(time=seconds).rename(columns={"time": "time_s"})
