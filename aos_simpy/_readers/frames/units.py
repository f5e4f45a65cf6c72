"""The unit in the name of a slot or a length. A frame counts both in slots."""

from __future__ import annotations

import re
from enum import Enum, auto
from unicodedata import normalize

from aos_simpy._readers.text.durations import UNITS

_BRACKET = re.compile(r"[(\[]\s*(?:in\s)?([^()\[\]]*)[)\]]\s*$")
_SIZE = re.compile(r"[km]?(?:b|bytes?|bits?|octets?)|[kcm]?m|met(?:re|er)s?|ft")
# As in "(timeslots)" and "(from 0)"; and in "(10 ms)", which says how long each one is.
_COUNTING = re.compile(r"slot|cell|[0-9]|index|offset|count|num|unit|^n[or]?$")


class Unit(Enum):
    SLOTS = auto()
    TIME = auto()
    SIZE = auto()  # of a packet or a link, as in "length (bytes)" or "length (m)"
    UNKNOWN = auto()


def unit_of(name: str) -> Unit:
    text = normalize("NFKC", name).lower()
    bracket = _BRACKET.search(text)
    words = re.findall(r"[^\W_]+", bracket[1]) if bracket else []
    if not words or text.endswith("slot(s)"):
        return Unit.SLOTS
    if _SIZE.fullmatch(words[0]):
        return Unit.SIZE
    if words[0] in UNITS:
        return Unit.TIME
    return Unit.SLOTS if any(map(_COUNTING.search, words)) else Unit.UNKNOWN
