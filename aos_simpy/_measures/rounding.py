"""Numbers as the terminal, the page and the plots show them."""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any


def number(value: Any) -> str:
    """A measured value to five significant digits, or a dash for none."""
    if value is None or math.isnan(value):
        return "-"
    whole = isinstance(value, Integral) or 1e5 <= abs(value) < 1e15
    return f"{value:,.0f}" if whole else f"{value:.5g}"


def interval(ci95: float) -> str:
    """Half an interval, to two significant digits."""
    return number(float(f"{ci95:.2g}"))


def with_interval(value: float, ci95: float) -> str:
    """A value, and half its 95% interval if that is known."""
    return f"{number(value)} ± {interval(ci95)}" if math.isfinite(ci95) else number(value)


def percent(share: float) -> str:
    """A share as a percentage, with more decimals when it is tiny."""
    if share != share:
        return "-"
    return f"{share:.2%}" if 0 < abs(share) < 0.001 else f"{share:.1%}"
