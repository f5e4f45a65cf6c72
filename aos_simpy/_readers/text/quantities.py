"""A battery's charge, and the time that it must last."""

from __future__ import annotations

import re
from collections.abc import Mapping
from unicodedata import normalize

from aos_simpy._errors import InputError, located
from aos_simpy._model import checks
from aos_simpy._model.energy import YEAR
from aos_simpy._readers.text.durations import SECOND, UNITS
from aos_simpy._readers.text.messages import shortened
from aos_simpy._readers.text.numbers import parse_number

_QUANTITY = re.compile(r"([0-9][0-9.,]*(?:e[+-]?[0-9]+)?|\.[0-9]+)\s*(\D+)")
_MICROCOULOMBS = {"ah": 3.6e9, "mah": 3.6e6, "uah": 3.6e3, "μah": 3.6e3}
_SECONDS = {
    **{word: length / SECOND for word, length in UNITS.items() if length >= SECOND and word != "m"},
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7 * 86_400),
    **dict.fromkeys(("mo", "month", "months"), YEAR / 12),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), YEAR),
}


def parse_battery(value: object) -> float | None:
    """Its charge in µC; None for "mains"."""
    if str(value).strip().lower() == "mains":
        return None
    example = 'a charge above 0 with its unit, such as "2400mAh" or "2.4 Ah", or else "mains"'
    if str(value).strip().lower().endswith("wh"):
        example += " (divide Wh by the voltage for Ah)"
    return _quantity(value, "battery", _MICROCOULOMBS, example)


def parse_lifetime(value: object) -> float:
    """In seconds."""
    example = 'a length of time above 0 with its unit, such as "2y", "18 months", "6w" or "90d"'
    if re.search(r"[\d\s]m\s*$", str(value), re.IGNORECASE):
        example += ' ("m" could be months or minutes)'
    return _quantity(value, "lifetime", _SECONDS, example)


def _quantity(value: object, name: str, units: Mapping[str, float], example: str) -> float:
    match = _QUANTITY.fullmatch(normalize("NFKC", str(value)).strip().lower())
    if match and match[2] in units:
        with located(name):
            amount = checks.number(parse_number(match[1]) * units[match[2]], "it")
        if amount > 0:
            return amount
    raise InputError(f"{name} is {example}, not {shortened(repr(value))}")
