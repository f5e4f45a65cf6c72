"""The time that a route with one wireless hop adds to the ages on that hop.

A wire sends the newest update in every slot. So the sink always knows what the hop's receiver knew
some slots before, and that number of slots does not depend on the frame.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.sensor import SensorSpec

_TAIL = 30  # runs of losses are counted until longer ones have a chance under e^-30,
_MOST_LOSSES = 2000  # or up to this length


class Lag(NamedTuple):
    least: int = 0  # slots, if no wire loses anything
    before: int = 0  # those of them that come before the wireless hop
    wires: tuple[float, ...] = ()  # the success of each lossy wire

    @property
    def mean(self) -> float:
        return self.least + sum((1 - success) / success for success in self.wires)


def lag_of(sensor: SensorSpec, route: list[routing.Hop]) -> Lag:
    """A sensor's own wire counts with its mean success over the states."""
    radio = next(hop for hop in route if not hop.link.wired)
    wires = []
    for hop in route:
        if hop.link.wired:
            by_state = routing.hop_success(sensor, hop)
            if min(by_state) < 1:
                wires.append(float(sensor.chain.stationary @ by_state))
    return Lag(least=radio.lag, before=radio.lag_before, wires=tuple(wires))


@lru_cache(maxsize=1024)
def further_slots(lag: Lag) -> np.ndarray:
    """The chance that losses add 0, 1, 2, ... slots to the least."""
    chances = np.ones(1)
    for success in lag.wires:
        losses = np.arange(min(math.ceil(_TAIL / success), _MOST_LOSSES))
        chances = np.convolve(chances, (1 - success) ** losses)
    return chances / chances.sum()
