"""The unit in the name of a slot or a length. A frame counts both in slots."""

from __future__ import annotations

import re
from enum import Enum, auto
from unicodedata import normalize

from aos_simpy._readers.text.durations import UNITS

_BRACKET = re.compile(r"[(\[]\s*([^()\[\]]*)[)\]]\s*$")
_SIZE = re.compile(r"[km]?(?:b|bytes?|bits?|octets?)|[kcm]?m|met(?:re|er)s?|ft")
# As in "(timeslots)" and "(from 0)".
_COUNTING = re.compile(r"slot|cell|[0-9]|index")
_FILLER = re.compile(r"in|of|units?|offsets?|counts?|num(?:ber)?|n[or]?")
_MINIMUM = re.compile(r"\bmin\b(?=[\s.:=]*[0-9])")
_AMOUNT = re.compile(r"(?<![-0-9.])([0-9][0-9.]*)[\s-]*([^\W\d_]+)")


class Unit(Enum):
    SLOTS = auto()
    TIME = auto()
    SIZE = auto()  # of a packet or a link, as in "length (bytes)" or "length (m)"
    UNKNOWN = auto()


def unit_of(name: str) -> Unit:
    text = normalize("NFKC", name).lower()
    bracket = _BRACKET.search(text)
    if not bracket or text.endswith("slot(s)"):
        return Unit.SLOTS
    # "(min 0)" is no time, and "(10 ms)" says how long each slot is.
    inner = _MINIMUM.sub("", bracket[1])
    inner = _AMOUNT.sub(lambda amount: amount[1] if amount[2] in UNITS else amount[0], inner)
    words = [word for word in re.findall(r"[^\W_]+", inner) if not _FILLER.fullmatch(word)]
    for at, word in enumerate(words):
        if _SIZE.fullmatch(word) or word in UNITS:
            if at and (len(word) == 1 or any(map(_COUNTING.search, words[:at]))):
                return Unit.UNKNOWN  # as in "(slots, not ms)" and "(up to m)"
            return Unit.SIZE if _SIZE.fullmatch(word) else Unit.TIME
    return Unit.SLOTS if not words or any(map(_COUNTING.search, words)) else Unit.UNKNOWN
