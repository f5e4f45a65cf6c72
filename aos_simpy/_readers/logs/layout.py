"""Work out which rows and columns of a log hold what."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from aos_simpy._errors import InputError, some
from aos_simpy._readers.text.columns import Column, key, position
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import is_number, loose_number
from aos_simpy._readers.text.stamps import match_stamp
from aos_simpy._readers.text.table import Table, best_header, usual_width

_TIME = (
    *("timestamp", "datetime", "time", "ts", "starttime", "start", "date", "epoch", "unixtime"),
    *("t", "seconds", "millis", "when", "createdat", "lastchanged", "zeit", "datum"),
)
_SENSOR = tuple(
    thing + suffix
    for thing in ("sensor", "device", "node", "mote", "asset", "machine", "entity", "tag", "")
    for suffix in ("", "id", "name")
    if thing + suffix
)
_SENSOR += ("source", "topic", "src", "sender", "origin", "canid")
_COUNTER = re.compile(
    r"|(entry|row|record|line|sample|frame|packet|msg|message)?(id|index|idx|no|nr|num|number)?|seq\w*|counter"
)
_WHOLE = re.compile(r"[0-9]+(?:\.0+)?")
_VALUE = ("value", "val", "reading", "measurement", "payload")
HEADER_WORDS = (*_TIME, *_SENSOR, *_VALUE)
REMARKS = ("remark", "remarks", "comment", "comments", "note", "notes")
_SWITCH = re.compile(r"on|off|open|closed?|true|false|yes|no|high|low", re.IGNORECASE)
_PROSE = re.compile(r"\d:\d\d|[^\W\d][:.,]$|^\[[ \d.]+\]$")
MISSING = re.compile(r"|n/?a|[+-]?nan|null|none|[-?]+|#[\w/]+[!?]?", re.IGNORECASE)

WHAT_A_LOG_IS = (
    "a log is a table or JSON records with a time in each row, or the output of candump, Cooja or "
    "OMNeT++. Write each event's time and sensor as two columns of a CSV file"
)
_LINES_OF_TEXT = f"this is no table, but lines of text; {WHAT_A_LOG_IS}"
_MILLISECONDS_AND_TEXT = re.compile(r"\d{3}\W.* .* ")  # past the comma of "10:00:00,123 INFO a b"

# How much of a long or wide table is looked at.
_TIME_CELLS = 50  # of a row
_SAMPLE = 200  # values from all along a column
_KIND_SAMPLE = 21  # of those, to tell what kind of values they are
COUNTER_ROWS = 1000
_REPEAT_ROWS = 2000

FEW_ROWS = 20  # in so few, values may all differ, or count up, by chance
_MANY_IDS = 50  # more distinct ones than this number the rows, even if they skip some
_MOST_UNIT_ROWS = 3
LEAST_EPOCH = 1e8  # the year 1973, in seconds
_RECENT_EPOCHS = (1e9, 3e9)  # 2001 to 2065
_FEWEST_EPOCH_STEPS = 6
_DISTINCT_TIMES = 0.7  # with a lower share, rows seem to be those of several sensors


def locate(rows: list[list[str]], remark: list[bool], named: set[str]) -> tuple[int | None, int]:
    """The header and the first row of data. `named` holds the names that the user gave."""
    plain = [at for at in range(len(rows)) if not remark[at]]
    width = usual_width([rows[at] for at in plain])
    # The first row of data has a date, or else a number, where most rows have.
    marks = {at: _mark(rows[at]) for at in plain if 2 * len(rows[at]) > width}
    common = Counter(reversed([mark for mark in marks.values() if mark])).most_common(1)
    data = [at for at, mark in marks.items() if common and mark == common[0][0]]
    last = data[len(data) // 2] if data else len(rows)
    first = next((at for at in data if _is_filled(rows[at], width)), last)
    fitting = [
        row if at not in data and _may_be_header(row, remark[at], width) else []
        for at, row in enumerate(rows[:last])
    ]
    words = {*HEADER_WORDS, *named}
    at = best_header(fitting, words)
    is_in_prose = at and not data and best_header(fitting, words, least=2) is None
    if is_in_prose or (at is None and not data):
        raise InputError(
            f"this is no log, as no column holds dates or numbers alone; {WHAT_A_LOG_IS}"
        )
    if at is None:
        filled = {
            n: sum(map(bool, row)) for n, row in enumerate(fitting[:first]) if row and n in plain
        }
        at = max(filled, key=lambda n: (filled[n], n), default=None)
        if at is not None and _recurs(rows[at], rows[first:]):
            return None, at  # a row with a bad time
    if at is None:
        return None, min(first, len(rows) - 1)
    return at, _past_the_units(rows, at + 1)


def _is_filled(row: list[str], width: int) -> bool:
    return sum(map(bool, row)) >= min(2, width)


def _may_be_header(row: list[str], is_remark: bool, width: int) -> bool:
    if len(row) < width - 1 or (is_remark and len(row) > width + 1):
        return False
    return _is_filled(row, width) and not any(map(match_stamp, row[:_TIME_CELLS]))


def _past_the_units(rows: list[list[str]], start: int) -> int:
    """Units, and what else loggers put under the names, have no digits."""
    end = min(start + _MOST_UNIT_ROWS, len(rows) - 1)
    while start < end and not re.search(r"\d", "".join(rows[start])):
        if _recurs(rows[start], rows[start + 1 :]):
            break
        start += 1
    return start


def _mark(row: list[str]) -> tuple[str, int] | None:
    for kind, test in (("stamp", match_stamp), ("number", is_number)):
        for column, cell in enumerate(row[:_TIME_CELLS]):
            if test(cell):
                return kind, column
    return None


def _recurs(row: list[str], below: list[list[str]]) -> bool:
    return any(a == b != "" for other in below for a, b in zip(row, other, strict=False))


def has_time(row: list[str]) -> bool:
    """Whether a row may hold a time, as a footer does not."""
    return is_number(row[0]) or any(map(match_stamp, row))


def starts_with_time(line: str) -> bool:
    first = line.split()[0]
    return is_number(first) or match_stamp(first) is not None


def sample(table: Table, column: int) -> list[str]:
    """Some of a column's values, from all along it."""
    cells = table.cells[:: len(table.cells) // _SAMPLE + 1, column]
    return [cell for cell in cells if not MISSING.fullmatch(cell)]


def stamp_parts(table: Table, column: int) -> set[str]:
    """Whether most of a column has a "year", an "hour", both or neither."""
    cells = sample(table, column)[:_KIND_SAMPLE]
    found = [{k for k, v in m.groupdict().items() if v} for m in map(match_stamp, cells) if m]
    return set.union(*found) & {"year", "hour"} if 2 * len(found) > len(cells) else set()


def time_columns(table: Table, wanted: Column | None, path: object) -> list[int]:
    """The column of times, or those of a date and of its time of day."""
    parts = {c: found for c in range(len(table.names)) if (found := stamp_parts(table, c))}
    if wanted is not None:
        column = position(table.names, wanted, option("time_column"))
    else:
        column = _likely_time(table, parts)
    dates, clocks = ([c for c in parts if parts[c] == {part}] for part in ("year", "hour"))
    chosen = [column]
    if dates and clocks and column in dates + clocks:
        chosen = [min(group, key=lambda c: abs(c - column)) for group in (dates, clocks)]
    others = [table.title(c) for c in parts if c not in chosen and "year" in parts[c]]
    if others and wanted is None:
        warn(
            path,
            f"took times from {table.title(column)} and not {others[0]}; "
            f"choose with {option('time_column')}",
        )
    return chosen


def _time_rank(name: str) -> int:
    """Lower for a name that is likelier to be the time's."""
    if name in _TIME:
        return _TIME.index(name)
    return len(_TIME) if "time" in name else len(_TIME) + 1


def _likely_time(table: Table, parts: dict[int, set[str]]) -> int:
    keys = [key(name) for name in table.names]
    rank = [_time_rank(name) for name in keys]
    timed = [c for c in parts if "hour" in parts[c]]
    if timed:
        return min(timed, key=lambda c: (-len(parts[c]), rank[c]))
    numeric = [c for c in range(len(keys)) if _mostly_numbers(sample(table, c)[:_KIND_SAMPLE])]
    called = [
        c
        for c in numeric
        if keys[c] in _TIME
        or re.fullmatch(r"(?:time(?:stamp)?|ts?|epoch|unix)[mnu]?s(?:ec\w*)?", keys[c])
    ]
    epochs = [c for c in numeric if (loose_number(table.cells[0, c]) or 0) >= LEAST_EPOCH]
    named = [c for c in range(len(keys)) if keys[c] in _TIME]
    first = [0] if not any(keys) and 0 in numeric else []
    for group in (called, list(parts), epochs[:1] if len(epochs) == 1 else [], named, first):
        if group:
            return min(group, key=rank.__getitem__)
    if not any(keys) and 2 * len(numeric) < len(keys) and _is_prose(table):
        raise InputError(_LINES_OF_TEXT)
    if not numeric:
        raise InputError(
            f"no column holds times, which are written like 2024-03-01 10:00:00 or as numbers "
            f"({table.place(0)}: {quoted(' '.join(table.cells[0]))}); {WHAT_A_LOG_IS}"
        )
    columns = [table.names[at] or at + 1 for at in numeric]
    raise InputError(
        f"cannot tell which of {some(columns, 12)} is the time; give {option('time_column')}"
    )


def _is_prose(table: Table) -> bool:
    """Whether its cells hold times among other text, or end as the words of a sentence do."""
    cells = table.cells[:_KIND_SAMPLE, :_TIME_CELLS]
    return 2 * sum(any(map(_PROSE.search, row)) for row in cells) > len(cells)


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def is_row_number(table: Table, column: int) -> bool:
    """Whether a column only counts the rows."""
    cells = table.cells[:, column]
    name = table.names[column]
    if not (_COUNTER.fullmatch(key(name)) or name.startswith("Unnamed")):
        return False
    if len(cells) < 3 or not all(map(_WHOLE.fullmatch, cells[:COUNTER_ROWS])):
        return False
    if len(set(cells)) < len(cells):
        return False
    return len(cells) > _MANY_IDS or counts_up(sorted(cells, key=float))


def counts_up(cells: Collection[str]) -> bool:
    numbers = _finite_numbers(cells)
    return bool(np.isfinite(numbers).all() and (np.diff(numbers) == 1).all())


def _finite_numbers(cells: Collection[str]) -> np.ndarray:
    """NaN for any other cell."""
    numbers = np.array([loose_number(cell) for cell in cells], dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def is_clock(table: Table, column: int) -> bool:
    """Whether a column's numbers keep rising or falling, and are epochs or are named as times."""
    numbers = _finite_numbers(sample(table, column))
    name = key(table.names[column])
    steps = np.diff(numbers)
    is_named = name in _TIME or re.match(
        "(up|unix|elapsed)?time(stamp)?([mnu]?s|sec)?$|epoch|elapsed", name
    )
    is_epoch = len(steps) >= _FEWEST_EPOCH_STEPS and _are_recent_epochs(numbers)
    return bool((is_named or is_epoch) and len(steps) and ((steps > 0).all() or (steps < 0).all()))


def _are_recent_epochs(numbers: np.ndarray) -> bool:
    """In s, ms, us or ns."""
    earliest, latest = _RECENT_EPOCHS
    in_seconds = (numbers / per_second for per_second in (1, 1e3, 1e6, 1e9))
    return any(((seconds > earliest) & (seconds < latest)).all() for seconds in in_seconds)


def holds_names(table: Table, column: int) -> bool:
    """Whether it has words, other than remarks and the positions of a switch."""
    values = sample(table, column)
    if _mostly_numbers(values) or key(table.names[column]) in REMARKS:
        return False
    return not all(map(_SWITCH.fullmatch, values))


def sensor_column(
    table: Table, free: list[int], time: int, must_be_long: bool, path: object
) -> int | None:
    """The column that names each row's sensor, or None for a wide log."""
    keys = {column: key(table.names[column]) for column in free}
    values = {column: sample(table, column) for column in free}
    # Readings such as 21.5 name no sensor.
    naming = [c for c in free if not any((loose_number(v) or 0) % 1 for v in values[c])]
    called = sorted((c for c in naming if keys[c] in _SENSOR), key=lambda c: _SENSOR.index(keys[c]))
    unnumbered = [c for c in called if not is_row_number(table, c)]
    if unnumbered or not must_be_long:
        called = unnumbered
    words = [c for c in naming if holds_names(table, c)]
    if not any(table.names):
        if words and all(map(_MILLISECONDS_AND_TEXT.match, values[words[0]])):
            raise InputError(_LINES_OF_TEXT)
        called = words[:1]
        if must_be_long and not called:
            called = naming[:1]
    if called:
        if len(table.cells) > FEW_ROWS and len(set(table.cells[:, called[0]])) == len(table.cells):
            raise InputError(
                f"{table.title(called[0])} differs in every row, so it hardly names sensors; give "
                f"{option('sensor_column')}"
            )
        if len(called) > 1 or not any(table.names):
            warn(
                path,
                f"took sensors from {table.title(called[0])}; see {option('sensor_column')}",
            )
        return called[0]
    naming = [c for c in naming if values[c] and not is_row_number(table, c)]
    times = table.cells[:_REPEAT_ROWS, time]
    doubtful = (
        must_be_long
        or words
        or (naming and not any(table.names))
        or (free and len(set(times)) < _DISTINCT_TIMES * len(times))
        or (naming and len(free) > 1 and any(word in _VALUE for word in keys.values()))
    )
    if doubtful:
        suspect = (words or naming or free or [time])[0]
        raise InputError(
            f"cannot tell whether a column, such as {table.title(suspect)}, names each row's "
            f"sensor; if so give {option('sensor_column')}, and if each column is a sensor give "
            f"{option('layout', 'wide')}"
        )
    return None
