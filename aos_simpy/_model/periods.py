"""When a periodic sensor's updates are due: update k in slot ⌊phase + k × period⌋.

Rounding would move some of them by a slot, so the sums are done in whole *ticks*.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

_MOST_TICKS_A_SLOT = 1_000_000  # so that any slot's ticks fit in 64 bits


class Beat(NamedTuple):
    """A period as a fraction in its lowest terms.

    The pattern of due slots repeats after `period` slots, and can start in that many ways.
    """

    period: int  # in ticks
    slot: int

    def ticks(self, slots: float) -> int:
        """Rounded down, which moves no update."""
        return math.floor(_fraction(slots) * self.slot)


@lru_cache(maxsize=4096)
def beat_of(period: Any) -> Beat:
    fraction = _fraction(period)
    return Beat(period=fraction.numerator, slot=fraction.denominator)


def slots_until_due(slots: Any, first_tick: Any, beat: Any) -> Any:
    """From each of `slots`, once the first update has come; 0 if one is due there. For arrays."""
    return (first_tick - slots * beat.slot) % beat.period // beat.slot


def late_start(period: Any, phase: Any) -> int:
    """The first slots, in which a phase past the period holds back updates that would be due."""
    return max(math.floor(phase - period) + 1, 0)


def _fraction(slots: float) -> Fraction:
    """What the user meant: 100/3 for 33.333333333333336."""
    return Fraction(slots).limit_denominator(_MOST_TICKS_A_SLOT)
