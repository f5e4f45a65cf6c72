"""Numbers as the terminal, the page and the plots show them."""

from __future__ import annotations

import math
from decimal import Decimal
from numbers import Integral
from typing import Any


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
    if not (math.isfinite(value) and math.isfinite(ci95) and ci95 > 1e-12 * abs(value)):
        return number(value), "0" if math.isfinite(ci95) and math.isfinite(value) else "-"
    digits, exponent = f"{ci95:.1e}".split("e")
    decimals = -int(exponent) + (float(digits) < 3)
    if not -12 < decimals < 12:
        return (
            f"{value:.{max(math.floor(math.log10(abs(value) or ci95)) + decimals, 0)}e}",
            f"{ci95:.2g}",
        )
    shown = [f"{round(x, decimals) + 0:,.{max(decimals, 0)}f}" for x in (value, ci95)]
    return shown[0], shown[1]


def with_interval(value: float, ci95: float) -> str:
    """A value, and half its 95% interval if that is known."""
    is_known = math.isfinite(value) and math.isfinite(ci95)
    return " ± ".join(rounded(value, ci95)) if is_known else number(value)


def percent(share: float) -> str:
    """A share as a percentage, which reads as 0 or 100 only if it is."""
    if not math.isfinite(share):
        return "-"
    if 0 < abs(share) < 0.001:
        return f"{Decimal(f'{100 * share:.2g}'):f}%" if abs(share) > 1e-8 else "<0.000001%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:,.1%}"
