"""Fit a scenario to an event log."""

from __future__ import annotations

import math
import os
import tomllib
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from aos_simpy._errors import AosWarning, InputError, counted, located
from aos_simpy._limits import MAX_SCENARIO_BYTES
from aos_simpy._model import checks
from aos_simpy._progress import busy
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.logs.records import index_counts
from aos_simpy._readers.logs.slots import SlottedLog, own_gaps, read_slotted, within_memory
from aos_simpy._readers.scenarios.misfit import misfit_warning, three_digits
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.durations import is_duration, roundest_duration
from aos_simpy._readers.text.messages import option, warn
from aos_simpy._readers.text.toml_values import toml_value
from aos_simpy._study.fitting.doubts import doubts, pattern
from aos_simpy._study.fitting.estimates import SensorEstimate, estimate
from aos_simpy._study.fitting.scenario_text import is_as_written, scenario_text
from aos_simpy._study.fitting.self_check import SelfCheck, self_check


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted to a log.

    Attributes
    ----------
    sensors
        A row for each sensor: its `name`; its `events` in the log; `arrival`, the probability of
        an update in a slot, and its `standard_error` were slots independent; the `slots` in which
        it was logged and the `updates`, the slots with an event; the `pattern` of its updates
        ("periodic", "bursty" or ""); `by_state`, the arrival, updates and slots in each state; and
        its `period` and `phase` in slots, or NaN.
    warnings
        Where the model fits badly or rests on little data, and what was doubtful in the file.
    toml
        The commented scenario.
    notes
        How the log was read, and how the model compares with a replay of it.
    """

    sensors: pd.DataFrame
    warnings: tuple[str, ...]
    toml: str = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)


def fit(
    log: FilePath | pd.DataFrame,
    *,
    slot: str | float,
    out: FilePath | None = None,
    time_column: str | int | None = None,
    sensor_column: str | int | Sequence[str | int] | None = None,
    state_column: str | int | None = None,
    value_column: str | int | None = None,
    layout: str | None = None,
    shared: bool | None = None,
    gap: str | float | None = None,
    day_first: bool | None = None,
    time_zone: str | None = None,
    time_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    progress: bool = True,
) -> Fit:
    """Estimate arrivals, periods and chains from an event log, and write them as a scenario.

    Parameters
    ----------
    log
        A DataFrame; or a file, gzipped or not: a text table, an xlsx workbook, JSON records, or a
        log of candump, Cooja or OMNeT++.
    slot
        The length of a slot: "10ms", "60s", "5min", or a number of seconds.
    out
        Where to write the scenario. A file that `fit` did not write is never replaced.
    time_column, sensor_column
        Columns, by name or by position from 1. By default, names and content tell. A list of sensor
        columns gives names such as "motion/hall".
    state_column
        The column from which to fit a chain, and arrivals by state.
    value_column
        In a long log, count only the rows that change this column. By default every row counts.
    layout
        "long" (a row for each event) or "wide" (a column for each sensor).
    shared
        Whether all sensors follow one chain. The default is yes for a wide log, no for a long one.
    gap
        A silence longer than this is missing data and not quiet; "none" means that none is. The
        default is ten times the log's longest ordinary silence.
    day_first
        Whether 01/02/2024 is in February. Needed only where the dates do not show it.
    time_zone
        The zone of times that state none, such as "Europe/Rome", for daylight saving.
    time_unit
        The unit of times that are numbers: "ns", "us", "ms", "s", "min", "h" or "d".
    sheet
        A workbook's sheet, by name or by position from 1.
    encoding
        The encoding of a file that is not in Unicode.
    progress
        Whether to say how far the work is, once it has taken a while.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> rows = [f"{k},door" for k in range(200) if k * k % 29 < 12]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "log.csv")
    ...     _ = log.write_text("\\n".join(["time (s),sensor", *rows]))
    ...     int(fit(log, slot="1s").sensors.events[0]) == len(rows)
    True
    """
    options = LogOptions(
        slot=slot,
        time_column=time_column,
        sensor_column=sensor_column,
        state_column=state_column,
        value_column=value_column,
        layout=layout,
        gap=gap,
        day_first=day_first,
        time_zone=time_zone,
        time_unit=time_unit,
        sheet=sheet,
        encoding=encoding,
    )
    if out is not None:
        _check_target(Path(out))
    if shared is not None and checks.flag(shared, "shared") and state_column is None:
        raise InputError(f"a shared chain needs states; give {option('state_column')}")
    frame = None
    if isinstance(log, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(log)
        log = "DataFrame"  # as messages call it
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught, located(log), within_memory():
            warnings.simplefilter("always", AosWarning)
            with busy("reading the log", progress):
                slotted = read_slotted(log, options, frame)
            shared = slotted.log.wide if shared is None else bool(shared)
            with busy("fitting", progress):
                sensors = estimate(slotted, shared)
                for doubt in doubts(slotted, sensors, shared):
                    warn(log, doubt)
                check = self_check(slotted, sensors, shared)
    finally:  # what was doubtful in a file often explains an error
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
    said = [str(w.message).removeprefix(f"{log}: ") for w in caught if w.category is AosWarning]
    rows = counted(len(slotted.slots), "row")
    slots = counted(slotted.spans.size, "slot")
    notes = [*slotted.log.notes, f"The log has {rows} over {slots}."]
    replay = _replay_keys(_relative(log, out) if frame is None else None, options, slotted.slot)
    misfit = None
    if check:
        notes.append(check.note)
        if check.is_misfit:
            misfit = _misfit(check, slotted, replay, frame)
    text = scenario_text(sensors, shared, replay, notes, said, misfit)
    if misfit:
        said.append(misfit_warning(misfit))
        warnings.warn(f"{log}: {said[-1]}", AosWarning, stacklevel=2)
    if out is not None:
        _write(Path(out), text)
    return Fit(
        sensors=pd.DataFrame(map(_row, sensors)),
        warnings=tuple(said),
        toml=text,
        notes=tuple(notes),
    )


def _replay_keys(file: str | None, options: LogOptions, slot: int) -> dict[str, Any]:
    """The table [replay], as it reads once it is written."""
    keys = {"file": file} | asdict(options)
    if not is_duration(options.slot):  # a scenario's slot needs its unit
        keys["slot"] = roundest_duration(slot)[1]
    given = {key: value for key, value in keys.items() if value is not None}
    return tomllib.loads(f"replay = {toml_value(given)}")["replay"]


def _misfit(
    check: SelfCheck, slotted: SlottedLog, replay: dict[str, Any], frame: pd.DataFrame | None
) -> dict[str, Any]:
    """The table [misfit]."""
    table = {
        "capacity": check.capacity,
        "model": three_digits(check.model),
        "replay": three_digits(check.replay),
        "log": {key: value for key, value in replay.items() if key != "slot"},
    }
    if own_gaps(slotted, slotted.sensor_spans):
        table["gaps"] = True
    if frame is not None:
        table["index"] = index_counts(frame)
    return table


def _row(sensor: SensorEstimate) -> dict[str, Any]:
    return {
        "name": sensor.name,
        "events": sensor.events,
        "arrival": sensor.arrival,
        "standard_error": math.sqrt(sensor.arrival * (1 - sensor.arrival) / sensor.slots),
        "updates": sensor.updates,
        "slots": sensor.slots,
        "pattern": pattern(sensor),
        "by_state": _by_state(sensor),
        "period": sensor.period.slots if sensor.period else math.nan,
        "phase": math.nan if sensor.phase is None else sensor.phase,
    }


def _by_state(sensor: SensorEstimate) -> dict[str, dict[str, float]]:
    if sensor.chain is None:
        return {}
    counts = zip(
        sensor.chain.states,
        sensor.state_arrivals,
        sensor.state_updates,
        sensor.state_slots,
        strict=True,
    )
    return {
        state: {"arrival": float(arrival), "updates": int(updates), "slots": int(slots)}
        for state, arrival, updates, slots in counts
    }


def _check_target(out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out}: this is a folder; give {option('out')} a file's name")
    if out.is_file() and out.stat().st_size:
        is_small = out.stat().st_size <= MAX_SCENARIO_BYTES
        if not (is_small and is_as_written(out.read_text("utf-8", "replace"))):
            raise InputError(
                f"{out}: this file was not written by fit, or has been edited, so it is left "
                f"alone; remove it, or give {option('out')} another name"
            )


def _relative(log: FilePath, out: FilePath | None) -> str:
    if out is None:
        return Path(log).as_posix()
    try:
        return Path(os.path.relpath(Path(log).resolve(), Path(out).parent.resolve())).as_posix()
    except ValueError:  # another drive
        return Path(log).resolve().as_posix()


def _write(out: Path, text: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{out}: cannot be written ({error.strerror}); choose another place"
        ) from None
