"""What a network's radios cannot do at once."""

from __future__ import annotations

from dataclasses import dataclass

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_CHANNELS
from aos_simpy._model import checks

INTERFERENCE = ("none", "neighbours", "all")


@dataclass(frozen=True)
class Radios:
    """The arguments of `Network` that have these names."""

    half_duplex: bool = False
    interference: str = "none"
    channels: int = 1
    interference_range: float | None = None
    # These two concern frames alone.
    shared_slots: int = 0
    max_cells: int | None = None

    @property
    def are_ideal(self) -> bool:
        return not self.half_duplex and self.interference == "none"


def checked_radios(half_duplex: object, interference: object, channels: object) -> Radios:
    word = str(interference).lower().replace("neighbors", "neighbours")
    if word not in INTERFERENCE:
        hint = did_you_mean(interference, INTERFERENCE)
        raise InputError(f"interference cannot be {interference!r}; {hint}")
    number = checks.whole(channels, "channels", low=1, high=MAX_CHANNELS)
    return Radios(checks.flag(half_duplex, "half_duplex"), word, number)
