"""What a radio takes from its battery."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

DAY = 86_400  # seconds
YEAR = 365.25 * DAY
_LIFE_UNITS = ((YEAR, "year"), (DAY, "day"), (3600, "hour"))


class Activity(NamedTuple):
    """The shares of a node's slots in which its radio does each thing. They may be arrays."""

    sending: Any = 0.0
    receiving: Any = 0.0
    listening: Any = 0.0  # in vain

    @property
    def duty_cycle(self) -> Any:
        return self.sending + self.receiving + self.listening


@dataclass(frozen=True)
class SlotCharges:
    """In µC, for a slot of each kind. The defaults are those of the 6TiSCH simulator."""

    send: float = 54.5  # and hear the ACK
    receive: float = 32.6  # and acknowledge
    listen: float = 6.4  # in vain
    sleep: float = 0.0

    def in_a_slot(self, activity: Activity) -> Any:
        """The mean charge."""
        return (
            self.send * activity.sending
            + self.receive * activity.receiving
            + self.listen * activity.listening
            + self.sleep * np.maximum(1 - activity.duty_cycle, 0)
        )


@dataclass(frozen=True)
class Battery:
    charge: float  # µC
    lifetime: float | None = None  # the seconds that it must last

    @property
    def most_current(self) -> float:
        """The mean current, in µA, at which it lasts just long enough."""
        return self.charge / self.lifetime if self.lifetime else float("inf")


def spell_life(seconds: float) -> str:
    """To three digits, rounded down, in a form that `lifetime` accepts.

    >>> spell_life(2.009 * YEAR), spell_life(100 * DAY), spell_life(5400)
    ('2 years', '100 days', '1.5 hours')
    """
    if math.isinf(seconds):
        return "for ever"
    unit, word = next(((n, word) for n, word in _LIFE_UNITS if seconds >= n), _LIFE_UNITS[-1])
    count = seconds / unit * (1 + 1e-12)
    step = 10.0 ** (math.floor(math.log10(count)) - 2)
    count = math.floor(count / step) * step
    return f"{count:,.6g} {word}" + ("" if math.isclose(count, 1) else "s")


def spell_days(days: float) -> str:
    """A life in a table, where a node without a battery has none."""
    return "-" if math.isnan(days) else spell_life(days * DAY)
