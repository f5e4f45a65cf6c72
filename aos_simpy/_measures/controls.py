"""Series whose long-run means the model knows, and which therefore show a run's luck."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aos_simpy._measures.metrics import Slots
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._solvers.regret import Regret


@dataclass(frozen=True)
class Controls:
    """`means` are those of the total weight, and of the total weight of a slot's new updates."""

    means: np.ndarray
    regret: Regret | None

    def in_each_slot(self, slots: Slots) -> list[np.ndarray]:
        """Those two series, and then regret if it is known."""
        series = [slots.weight.sum(axis=1), np.einsum("ij,ij->i", slots.weight, slots.generated)]
        if self.regret:
            sent = slots.granted & (slots.aos > 0)
            series.append(self.regret.in_each_slot(slots.aos, slots.state, sent))
        return series


def controls_for(sensors: Sequence[SensorSpec], regret: Regret | None) -> Controls | None:
    """None if the host supplies any updates or states, of which the model knows nothing."""
    if not sensors or any(sensor.external or sensor.chain.external for sensor in sensors):
        return None
    share, weight, arrival = (
        np.concatenate(values)
        for values in zip(
            *((s.chain.stationary, s.weights, s.arrival) for s in sensors), strict=True
        )
    )
    return Controls(np.array([share @ weight, share @ (weight * arrival)]), regret)
