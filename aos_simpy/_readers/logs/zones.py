"""Local times, and what daylight saving does to them."""

from __future__ import annotations

import zoneinfo

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted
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
    times: np.ndarray,
    time_zone: str | None,
    sensors: np.ndarray | None,
    column: TimeColumn,
    rows: np.ndarray,
) -> np.ndarray:
    """`times`, which are the given `rows` of `column` on a local clock, in UTC."""
    if time_zone is None:
        _warn_of_clock_change(times, column, rows)
        column.notes.append("Times have no zone, and are taken as they stand.")
        return times
    try:
        zone = zoneinfo.ZoneInfo(time_zone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"unknown time zone {time_zone!r}; use a name like Europe/Rome") from None
    column.notes.append(f"Times are local to {time_zone}.")
    local = pd.DatetimeIndex(times.view("datetime64[ns]"))
    early, late = (
        local.tz_localize(
            zone, ambiguous=np.full(len(times), summer), nonexistent="NaT"
        ).asi8.copy()
        for summer in (True, False)
    )
    if len(skipped := rows[early == pd.NaT.value]):
        raise column.bad(
            skipped[0],
            f"is in the hour that clocks skip in {time_zone}; check {option('time_zone')}",
        )
    early, late = np.minimum(early, late), np.maximum(early, late)
    twice = np.flatnonzero(early != late)
    if times[0] > times[-1]:  # the newest come first
        twice = twice[::-1]
    unsure: list[int] = []
    for day in np.unique(times[twice] // DAY):
        night = twice[times[twice] // DAY == day]
        runs = [night]
        if sensors is not None and len(_steps_back(times[night])) != 1:
            runs = [night[sensors[night] == sensor] for sensor in np.unique(sensors[night])]
        for run in runs:
            back = _steps_back(times[run])
            if len(back) == 1:
                early[run[back[0] + 1 :]] = late[run[back[0] + 1 :]]
            else:
                unsure += run.tolist()
    if unsure:
        warn(
            column.path,
            f"{counted(len(unsure), 'time')} in the hour that clocks repeat (first: "
            f"{column.place(rows[min(unsure)])}), where the order of rows does not tell which "
            "pass is meant; took the first",
        )
    return early


def _steps_back(times: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(times) < -_JITTER)


def _warn_of_clock_change(times: np.ndarray, column: TimeColumn, rows: np.ndarray) -> None:
    """Look in ordered rows for a jump of an hour, early on a Sunday in spring or autumn."""
    steps = np.diff(times)
    if not (steps > 0).any() or (steps < 0).sum() > max(3, len(steps) / 10):
        return
    usual = 5 * np.median(steps[steps > 0])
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
            f"{column.place(rows[at])}: the clock jumps by an hour, as for daylight saving; if "
            f"times are local, name the zone with {option('time_zone')}",
        )
