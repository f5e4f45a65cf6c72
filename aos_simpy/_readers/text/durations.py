"""Lengths of time, such as a slot's."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any
from unicodedata import normalize

from aos_simpy._errors import InputError
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.numbers import parse_number

SECOND = 10**9  # times are whole nanoseconds, so that slot boundaries are exact
_UNITS = {
    1: "ns nanosecond",
    10**3: "us µs μs usec microsecond",
    10**6: "ms msec milli millisecond",
    SECOND: "s sec second",
    60 * SECOND: "m min minute",
    3600 * SECOND: "h hr hour",
    86400 * SECOND: "d day",
}


def _spellings(words: str) -> Iterator[str]:
    """Each word, and its plural if it can have one."""
    for word in words.split():
        yield word
        if len(word) > 1 and not word.endswith("s"):
            yield word + "s"


UNITS = {word: length for length, words in _UNITS.items() for word in _spellings(words)}
WRITTEN_UNITS = ("d", "h", "min", "s", "ms", "us", "ns")

_DURATION = re.compile(r"([0-9.,]+(?:e[+-]?[0-9]+)?)\s*(\D*)")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")  # two letters, so that "mS" stays whole
_WORD = re.compile(r"[^\W_]+")
_PREFIXES = ("milli", "micro", "nano")


def is_duration(value: Any) -> bool:
    """Whether it is text with a number and a unit of time."""
    match = _DURATION.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    return bool(match and match[2] in UNITS)


def nanoseconds(text: str) -> float:
    """Those of a length of time, in seconds unless it has a unit; 0 for other text."""
    match = _DURATION.fullmatch(text.strip().lower())
    return parse_number(match[1]) * UNITS.get(match[2] or "s", 0) if match else 0


def words_in(name: str) -> list[str]:
    """Those of a column's name, in lower case; one empty word if it has none."""
    return _WORD.findall(_CAMEL_HUMP.sub(" ", normalize("NFKC", name)).lower()) or [""]


def unit_in_name(name: str, meaning: str) -> str | None:
    """That of a column such as "period (ms)", "period_ms", "periodMs" or "PERIODMS"."""
    *others, last = words_in(name)
    if not others:
        unit = last.removeprefix(meaning)
        is_plural = unit == "s"
        return unit if unit in UNITS and unit != last and not is_plural else None
    if others[-1] in _PREFIXES and UNITS.get(last) == SECOND:
        return f"{others[-1]}second"
    if others[-1] in ("slot", "slots"):  # "slot(s)", or "slots/s"
        return None
    is_other_unit = "per" in others or others[-1].lstrip("x").isdigit()  # "1/s", or "10 ms"
    return last if last in UNITS and not is_other_unit else None


def parse_duration(value: Any, name: str) -> int:
    """Nanoseconds, from text such as "5min", a number of seconds or a timedelta."""
    length = 0.0
    if isinstance(value, datetime.timedelta):
        length = value.total_seconds() * SECOND
    elif isinstance(value, Real) and not isinstance(value, bool):
        length = float(value) * SECOND
    elif isinstance(value, str):
        length = nanoseconds(value)
    if not 1 <= length < 2**61:
        raise InputError(
            f"{name} must be a length of time above 0, such as 10ms, 60s, 5min or 1h, "
            f"not {quoted(value)}"
        )
    return round(length)


def spell_duration(length: float) -> str:
    """Nanoseconds, to three digits in a fitting unit."""
    unit = max((size for size in _UNITS if 2 * size <= length), default=1)
    word = "min" if unit == 60 * SECOND else _UNITS[unit].split()[0]
    return f"{float(f'{length / unit:.3g}'):g}{word}"


def roundest_duration(length: float, error: float = 0) -> tuple[int, str]:
    """The nanoseconds and text of the fewest digits within three standard errors of `length`."""
    allowed = max(3 * error, 0.5)
    for digits in range(1, 13):
        for unit in WRITTEN_UNITS:
            number = float(f"{length / UNITS[unit]:.{digits}g}")
            # Nobody writes 1.7min for 100s.
            is_usual = number.is_integer() or UNITS[unit] <= SECOND
            if number >= 1 and is_usual and abs(number * UNITS[unit] - length) <= allowed:
                return round(number * UNITS[unit]), f"{number:.12g}{unit}"
    return round(length), f"{round(length)}ns"
