"""Local times, and what daylight saving does to them."""

from __future__ import annotations

import zoneinfo

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted
from aos_simpy._readers.logs.arrays import stretches
from aos_simpy._readers.logs.time_column import TimeColumn
from aos_simpy._readers.text.durations import SECOND
from aos_simpy._readers.text.messages import option, warn

HOUR = 3600 * SECOND
DAY = 24 * HOUR
_JITTER = 60 * SECOND  # a time may fall this far behind the one before, with no change of clock
# When clocks are changed.
_SUNDAY = 6
_LATEST_HOUR = 4
_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def localise(
    times: np.ndarray, time_zone: str | None, sensors: np.ndarray | None, column: TimeColumn
) -> None:
    """Turn `times`, which are those of `column` on a local clock, into UTC where they stand."""
    if time_zone is None:
        _warn_of_clock_change(times, column)
        column.notes.append("Times have no zone, and are taken as they stand.")
        return
    try:
        zone = zoneinfo.ZoneInfo(time_zone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"unknown time zone {time_zone!r}; use a name like Europe/Rome") from None
    column.notes.append(f"Times are local to {time_zone}.")
    is_newest_first = times[0] > times[-1]
    repeated = []  # the rows in an hour that comes twice, their local times, and the later pass
    for part in stretches(len(times)):
        early, late = _both_passes(times[part], zone)
        if len(skipped := np.flatnonzero(early == pd.NaT.value)):
            raise column.bad(
                part.start + skipped[0],
                f"is in the hour that clocks skip in {time_zone}; check {option('time_zone')}",
            )
        twice = np.flatnonzero(early != late)
        repeated.append([part.start + twice, times[part][twice], late[twice]])
        times[part] = early
    rows, local, late = np.hstack(repeated)[:, :: -1 if is_newest_first else 1]
    is_late, unsure = _later_passes(local, None if sensors is None else sensors[rows])
    times[rows[is_late]] = late[is_late]
    if unsure:
        warn(
            column.path,
            f"{counted(len(unsure), 'time')} in the hour that clocks repeat (first: "
            f"{column.place(rows[unsure].min())}), where the order of rows does not tell which "
            "pass is meant; took the first",
        )


def _both_passes(times: np.ndarray, zone: zoneinfo.ZoneInfo) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later that each local time may be, in UTC."""
    local = pd.DatetimeIndex(times.view("datetime64[ns]"))
    summer, winter = (
        local.tz_localize(zone, ambiguous=np.full(len(times), is_summer), nonexistent="NaT").asi8
        for is_summer in (True, False)
    )
    return np.minimum(summer, winter), np.maximum(summer, winter)


def _later_passes(local: np.ndarray, sensors: np.ndarray | None) -> tuple[np.ndarray, list[int]]:
    """Which times come after the clock's step back; and those for which no one step shows."""
    is_late = np.zeros(len(local), dtype=bool)
    unsure: list[int] = []
    for day in np.unique(local // DAY):
        night = np.flatnonzero(local // DAY == day)
        runs = [night]
        if sensors is not None and len(_steps_back(local[night])) != 1:
            runs = [night[sensors[night] == sensor] for sensor in np.unique(sensors[night])]
        for run in runs:
            back = _steps_back(local[run])
            if len(back) == 1:
                is_late[run[back[0] + 1 :]] = True
            else:
                unsure += run.tolist()
    return is_late, unsure


def _steps_back(times: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(times) < -_JITTER)


def _warn_of_clock_change(times: np.ndarray, column: TimeColumn) -> None:
    """Look in ordered rows for a jump of an hour, early on a Sunday in spring or autumn."""
    steps = np.diff(times)
    if not (steps > 0).any() or (steps < 0).sum() > max(3, len(steps) / 10):
        return
    usual = 5 * np.median(steps[steps > 0], overwrite_input=True)
    back = (steps < 0) & (steps >= -HOUR) & (steps <= -HOUR + usual)
    ahead = (steps > HOUR) & (steps <= HOUR + usual) & (usual < HOUR)
    jumps = np.flatnonzero(back | ahead) + 1
    after = pd.DatetimeIndex(times[jumps].view("datetime64[ns]"))
    is_sunday_night = (after.day_of_week == _SUNDAY) & (after.hour <= _LATEST_HOUR)
    likely = is_sunday_night & after.month.isin(_CHANGE_MONTHS)
    if likely.any():
        at = jumps[likely][0]
        warn(
            column.path,
            f"{column.place(at)}: the clock jumps by an hour, as for daylight saving; if "
            f"times are local, name the zone with {option('time_zone')}",
        )
