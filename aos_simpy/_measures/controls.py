"""Series whose long-run means the model knows, and which therefore show a run's luck."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aos_simpy._measures.metrics import Slots
from aos_simpy._model.sensor import update_rates
from aos_simpy._model.validity import Claim, Validity
from aos_simpy._solvers.regret import Regret


@dataclass(frozen=True)
class Controls:
    """`means` are those of the total weight, and of the total weight of a slot's new updates."""

    means: np.ndarray | None  # None where they depend on the phases
    regret: Regret | None

    def in_each_slot(self, slots: Slots) -> list[np.ndarray]:
        """Those two series, and then regret if it is known."""
        series = [slots.weight.sum(axis=1), np.einsum("ij,ij->i", slots.weight, slots.generated)]
        if self.regret:
            sent = slots.granted & (slots.aos > 0)
            series.append(self.regret.in_each_slot(slots.aos, slots.state, sent))
        return series


def controls_for(study: Validity, find_regret: Callable[[], Regret | None]) -> Controls | None:
    """None where the run does not keep to the model."""
    sensors = study.sensors
    if not (sensors and study.holds(Claim.KEEPS_TO_MODEL)):
        return None
    if not study.holds(Claim.SHARP_COST):
        return Controls(means=None, regret=None)
    share = np.concatenate([sensor.chain.stationary for sensor in sensors])
    weight = np.concatenate([sensor.weights for sensor in sensors])
    arrival = np.concatenate([update_rates(sensor) for sensor in sensors])
    means = np.array([share @ weight, share @ (weight * arrival)])
    has_regret = study.holds(Claim.BOUND) and study.holds(Claim.REGRET)  # which is a gap to it
    return Controls(means, find_regret() if has_regret else None)
