"""The ways in which a date and a time of day are written."""

from __future__ import annotations

import re

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Hours east of UTC. Only differences within a log matter, so a name used alone needs no entry.
ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "ist": None},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cst": -6},
    **{"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "sgt": 8, "hkt": 8},
}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? +)?"
_MONTH = rf"(?P<name>{'|'.join(MONTHS)})[a-z]{{0,6}}\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_CLOCK = (
    rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d){_FRACTION})?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    rf"(?: ?(?P<zone>{'|'.join(ZONES)})(?![a-z]))?"
    r"(?:(?: (?=[+-]\d\d:?\d\d))?(?P<sign>[+-])(?P<east>\d\d?)(?::?(?P<past>\d\d))?(?: utc)?)?"
)
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    rf"(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.]{_YEAR}",
    rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_MONTH}[-/, ]{{0,2}}{_YEAR}",
    rf"{_WEEKDAY}{_MONTH}[-/ ]+{_DAY}[-/, ]{{1,2}}{_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
)
# A colon only after a whole year, or syslog's "Mar 1 10:00:00" would be in the year 10.
_JOINT = r"(?:[T_]|(?:(?<=\d{4})|(?<=[-/.]\d\d)):|,?[ \t]+(?:at )?)"
_FORMS = (
    *(rf"{date}(?:{_JOINT}{_CLOCK}{_ZONE})?" for date in _DATES),
    rf"{_WEEKDAY}{_MONTH} +{_DAY} {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)[T_]"
    rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d){_FRACTION}{_ZONE}",
    _CLOCK + _ZONE,
)
_PATTERNS = [re.compile(form, re.IGNORECASE | re.ASCII) for form in _FORMS]

STAMP = r"(?=\d|[a-z]{3,9}[-/., ])(?:" + re.sub(r"\?P<\w+>", "?:", "|".join(_FORMS)) + ")"


def match_stamp(text: str) -> re.Match[str] | None:
    """The parts of a date, a time of day or both, if that is what `text` is."""
    return next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
