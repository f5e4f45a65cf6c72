"""What a radio takes from its battery."""

from __future__ import annotations

from dataclasses import dataclass

YEAR = 365.25 * 86_400  # seconds


@dataclass(frozen=True)
class SlotCharges:
    """In µC, for a slot of each kind. The defaults are those of the 6TiSCH simulator."""

    send: float = 54.5  # and hear the ACK
    receive: float = 32.6  # and acknowledge
    listen: float = 6.4  # in vain
    sleep: float = 0.0


@dataclass(frozen=True)
class Battery:
    charge: float  # µC
    lifetime: float | None = None  # the seconds that it must last

    @property
    def most_current(self) -> float:
        """The mean current, in µA, at which it lasts just long enough."""
        return self.charge / self.lifetime if self.lifetime else float("inf")
