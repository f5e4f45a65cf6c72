"""Numbers as the terminal, the page and the plots show them."""

from __future__ import annotations

import math
from decimal import Decimal
from numbers import Integral
from typing import Any

_ROUNDING = 1e-12  # an interval below this share of its value is shown as 0
_MOST_PLACES = 12  # from this many on either side of the point, an exponent is used


def number(value: Any) -> str:
    """A measured value to five significant digits, or a dash for none."""
    if value is None or math.isnan(value):
        return "-"
    if value == math.inf:
        return "infinite"
    whole = isinstance(value, Integral) or 1e5 <= abs(value) < 1e15
    return f"{value:,.0f}" if whole else f"{value:.5g}"


def rounded(value: float, ci95: float) -> tuple[str, str]:
    """A value and half its interval, to the interval's first digit; after a 1 or 2, its second."""
    if not (math.isfinite(value) and math.isfinite(ci95)):
        return number(value), "-"
    if ci95 <= _ROUNDING * abs(value):
        return number(value), "0"
    digits, exponent = f"{ci95:.1e}".split("e")
    decimals = -int(exponent)
    if float(digits) < 3:
        decimals += 1
    if abs(decimals) >= _MOST_PLACES:
        magnitude = math.floor(math.log10(abs(value) or ci95))
        return f"{value:.{max(magnitude + decimals, 0)}e}", f"{ci95:.2g}"
    if abs(value) >= 1 and round(value, decimals) == 0:  # which would read as no cost at all
        return three_digits(float(f"{value:.1g}")), _fixed_point(ci95, decimals)
    return _fixed_point(value, decimals), _fixed_point(ci95, decimals)


def _fixed_point(value: float, decimals: int) -> str:
    """Negative `decimals` round to tens, hundreds and so on."""
    nearest = round(value, decimals) + 0  # adding 0 turns -0.0 into 0.0
    return f"{nearest:,.{max(decimals, 0)}f}"


def with_interval(value: float, ci95: float) -> str:
    """A value, and half its 95% interval if that is known."""
    is_known = math.isfinite(value) and math.isfinite(ci95)
    return " ± ".join(rounded(value, ci95)) if is_known else number(value)


def percent(share: float) -> str:
    """A share as a percentage, which reads as 0 or 100 only if it is."""
    if not math.isfinite(share):
        return "-"
    if 0 < abs(share) <= 1e-8:
        return "<0.000001%"
    if 0 < abs(share) < 0.001:
        two_digits = Decimal(f"{100 * share:.2g}")
        return f"{two_digits:f}%"
    if 0.9995 <= share < 1:
        return ">99.9%"
    return f"{share:,.1%}"


def three_digits(value: float) -> str:
    """Currents and lives rest on typical charges, which are known no better."""
    if not math.isfinite(value):
        return "no limit" if value == math.inf else "-"
    return f"{float(f'{value:.3g}'):,.10g}"
