"""The unit that a column's name gives to numbers that go by slots, or to probabilities."""

from __future__ import annotations

import re
from collections.abc import Iterable
from unicodedata import normalize

from aos_simpy._errors import InputError
from aos_simpy._model.sensor_fields import DURATION_KEYS, PROBABILITY_KEYS, SLOT_KEYS
from aos_simpy._readers.text.durations import UNITS, unit_in_name, words_in
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.text.numbers import loose_number

# Files often have columns of these names that mean something else, such as a phase of the mains.
OFTEN_FOREIGN = ("period", "phase")
TIMED_KEYS = (*DURATION_KEYS, "delay")

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SLOTS = r"(?:time ?|zeit)?slots?"
_LENGTH = r"[0-9.,]+ ?[mμu]?s"  # of one slot, as in "slots of 10 ms"
_IN_SLOTS = re.compile(
    rf"(?:in |# ?|(?:no\.?|number) of )?(?:{_SLOTS}(?:(?: of|,| à) {_LENGTH})?|ts|asn)"
    rf"|{_LENGTH}[ -]{_SLOTS}"
)
_CHANCE = re.compile(
    rf"(?:%|p|prob\w*\.?|chance|fraction|share|percent|0 ?(?:-|–|\.+|,|to) ?1(?:00 ?%)?)"
    rf"|(?:\D*|1)(?:/|per |in an? ) ?{_SLOTS}"
)
_NO_UNIT = re.compile(r"[-–1#]?|units?|optional|required|max\.?|int(?:eger)?|float|number")
# Outside brackets a word may be anything, as in "deadline_hard", so only these count as units.
_UNREAD_UNIT = re.compile(
    r"[km]?hz|wks?|weeks?|fortnights?|months?|yrs?|years?|ticks?|cycles?|(?:slot|super)?frames?|symbols?"
    r"|(?:milli)?sek(?:unden?)?|minuten|std|stunden?|tage?|wochen?"
)
_RATE = re.compile(r"[km]?hz|pps")
_JOINED_UNIT = re.compile(r"[^\W\d_]{3,}(?:ms|secs?|seconds|minutes|hours)")  # as in "intervalms"


def read_unit(name: str, meaning: str) -> str | None:
    """The unit of time that `name` ends in, or that it is."""
    word = name.strip("()[] ").lower()
    return word if word in UNITS and is_plainly_of_time(word) else unit_in_name(name, meaning)


def unread_unit(name: str, meaning: str) -> str | None:
    """What `name` gives as a unit, unless that is slots or one of time that can be converted."""
    text = normalize("NFKC", name).lower().replace("slot(s)", "slots")
    is_timed = meaning in TIMED_KEYS
    as_it_stands = _IN_SLOTS if is_timed else _CHANCE
    is_converted = is_timed and read_unit(name, meaning)
    if is_converted and "slot" not in text:
        return None
    for bracket in _BRACKETS.findall(text):
        unit = " ".join(bracket.split())
        if not (as_it_stands.fullmatch(unit) or _NO_UNIT.fullmatch(unit)):
            return unit
    *others, last = words_in(_BRACKETS.sub("", name.replace("slot(s)", "slots")))
    return last if others and is_of_time(last) and not is_converted else None


def refuse_unclear_unit(name: str, cells: Iterable[object], meaning: str) -> None:
    """Refuse a column whose name gives a unit that its numbers may not be read in."""
    if meaning in (*SLOT_KEYS, "delay"):
        if unit := unread_unit(name, meaning):
            _doubt(unit, name, meaning)
        else:
            _warn_of_stray_unit(name, meaning)
    if "%" in name and meaning in PROBABILITY_KEYS:
        bare = [loose_number(str(cell)) for cell in cells if "%" not in str(cell)]
        if 0 < max((number for number in bare if number is not None), default=0) <= 1:
            raise InputError(
                f"{name!r} has no number above 1, so they may be fractions; drop the % from its "
                "name if they are, and write it after each number if not"
            )


def _doubt(unit: str, name: str, meaning: str) -> None:
    words = re.findall(r"[^\W\d_]+", unit)
    refusal = f"{name!r}: {meaning} goes by slots, and cannot be read in this unit; convert it to"
    if meaning not in TIMED_KEYS:
        if any(map(is_of_time, words)):
            raise InputError(f"{refusal} the chance in a slot, and name the column {meaning!r}")
        # The brackets may as well list the states of a chain.
        warn(repr(name), f"read as the chance in a slot; if it is, name the column {meaning!r}")
    elif meaning not in OFTEN_FOREIGN or any(word in UNITS or "hz" in word for word in words):
        raise InputError(
            f"{refusal} slots, ms, s, min, h or d, and say which, as in '{meaning} (slots)' or "
            f"'{meaning} (s)'"
        )
    elif meaning == "period" or any(map(is_of_time, words)):  # the scenario may do without it
        warn(
            repr(name),
            f"the unit {unit!r} cannot be converted; to use the column, give it in slots or a unit "
            f"of time, as in '{meaning} (slots)' or '{meaning} (s)'",
        )


def _warn_of_stray_unit(name: str, meaning: str) -> None:
    """One that is not where a unit is read, as in "latency_ms_max"."""
    is_timed = meaning in TIMED_KEYS
    if "slot" in name.lower() or (is_timed and read_unit(name, meaning)):
        return
    words = [word for word in words_in(name) if word != f"{meaning}s"]
    if not any(is_plainly_of_time(word) or _JOINED_UNIT.fullmatch(word) for word in words):
        return
    if is_timed:
        said = f"read in slots; give the unit as in '{meaning} (ms)' or '{meaning} (slots)'"
    else:
        said = f"read as the chance in a slot; if it is, name the column {meaning!r}"
    warn(repr(name), said)


def is_plainly_of_time(word: str) -> bool:
    """As `is_of_time`, without the likes of "d", "min" and "second", which have other senses."""
    is_plural = word.endswith("s") and word not in ("s", "us")
    return bool(_RATE.fullmatch(word)) or (is_of_time(word) and (is_plural or word.endswith("sec")))


def is_of_time(word: str) -> bool:
    """Whether a word in lower case is a unit of time or of frequency, convertible or not."""
    return word in UNITS or bool(_UNREAD_UNIT.fullmatch(word))
