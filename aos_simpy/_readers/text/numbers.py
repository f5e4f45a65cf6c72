"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from aos_simpy._errors import InputError
from aos_simpy._readers.text.messages import quoted

PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}(?:([ ',.])[0-9]{3})(?:\2[0-9]{3})*)([.,][0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPELLINGS = _FULL_WIDTH | str.maketrans("\u2212\u2019\xa0\u202f\u2009", "-'   ")


def parse_number(text: str, decimal: str | None = None) -> float:
    """One finite number, with a decimal point or comma, and perhaps a percent sign.

    Parameters
    ----------
    text
        The number as written.
    decimal
        The decimal mark of the numbers around it, if known. It settles what 1,234 means.

    Examples
    --------
    >>> parse_number(" 0,8 "), parse_number("80 %"), parse_number("1e-3")
    (0.8, 0.8, 0.001)
    """
    body, percent = _tidy(text)
    if _EITHER.fullmatch(body) and not percent:
        if ("," in body) != (decimal == ","):
            raise _ambiguous(text, body)
    elif (grouped := _GROUPED.fullmatch(body)) and not _EITHER.fullmatch(body):
        whole, separator, fraction = grouped.groups("")
        if not fraction.startswith(separator):
            body = whole.replace(separator, "") + fraction
    body = body.replace(",", ".")
    if not PLAIN.fullmatch(body) or not math.isfinite(value := float(body)):
        raise InputError(f"{quoted(text)} is not a number; write one such as 0.8 or 80%")
    return from_percent(value) if percent else value


def from_percent(value: float) -> float:
    """`value` / 100, equal to the same number typed as a fraction."""
    return float(f"{value / 100:.15g}")


def is_number(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    return loose_number(text) is not None


def loose_number(text: str) -> float | None:
    """The number in `text` or None, for uses in which 1,234 may be read either way."""
    if PLAIN.fullmatch(text):
        return float(text)
    try:
        return parse_number(text, "," if "," in text else ".")
    except InputError:
        return None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that a column's unambiguous numbers agree on, if any."""
    marks = set()
    for cell in cells:
        body, _ = _tidy(cell)
        mark = "," if body.rfind(",") > body.rfind(".") else "."
        if body.count(mark) == 1 and not _EITHER.fullmatch(body) and is_number(body):
            marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(text: str, decimal: str | None = None) -> float | list[float]:
    """One number, or a list such as [1, 10] or 1; 10 or 0,1 | 0,8."""
    body = text.strip()
    bracketed = body[:1] + body[-1:] in ("[]", "()")
    body = body[1:-1].strip() if bracketed else body
    for separator in (r"[;|]", r",\s+", r"(?<=[0-9%]) +(?=[0-9.])"):
        items = re.split(separator, body)
        if len(items) > 1 and (bracketed or not _GROUPED.fullmatch(body)):
            return [parse_number(item, decimal) for item in items]
    if "," in body and (bracketed or not is_number(body)):
        items = body.split(",")
        if any(re.match("0[0-9]", item) for item in items) or (len(items) > 2 and decimal == ","):
            raise InputError(f"{quoted(text)} is ambiguous; separate a list's values with ;")
        return [parse_number(item) for item in items]
    value = parse_number(body, decimal)
    return [value] if bracketed else value


def refuse_pair(text: str) -> None:
    """Refuse 1,10 and 1 100 where a list of two is as likely as one number."""
    if match := re.fullmatch(r"([0-9]+)(?:,([0-9]+)| ([0-9]{3}))", text):
        whole, fraction, thousands = match.groups("")
        one = f"{whole}.{fraction}" if fraction else whole + thousands
        raise InputError(
            f"{quoted(text)} is ambiguous; write {one} for one number, or "
            f"[{whole}, {fraction or thousands}] for a list"
        )


def _tidy(text: str) -> tuple[str, bool]:
    body = (text if text.isascii() else text.translate(_SPELLINGS)).strip()
    return body.removesuffix("%").rstrip(), body.endswith("%")


def _ambiguous(text: str, body: str) -> InputError:
    small = body.replace(",", ".")
    large = re.sub("[.,]", "", body)
    return InputError(f"{quoted(text)} is ambiguous; write {small}0 or {large}, whichever is meant")
