"""What a slot costs beyond the lower bound, by the relaxation's own account.

With I the LP index and η the price in the present state, a slot's regret is

    Σ_waiting max(I, 0) − Σ_transmissions I + η (capacity − transmissions)

Each sensor's relative values in the equation of thresholds.py telescope over time. So for any
policy that cannot see ahead, long-run cost = bound + mean regret, which varies far less than cost.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aos_simpy._model.cell import kinds_of
from aos_simpy._solvers.relaxation import Relaxation
from aos_simpy._solvers.table import AgeTable


@dataclass(frozen=True)
class Regret:
    index: AgeTable
    price: np.ndarray  # by price state
    capacity: int
    bound: float

    def in_each_slot(self, age: np.ndarray, state: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """From [slot, sensor] arrays."""
        index = self.index.look_up(age, state)
        forgone = np.maximum(index, 0).sum(axis=1) - index.sum(axis=1, where=sent)
        return forgone + self.price[self.index.price_state(state)] * (
            self.capacity - sent.sum(axis=1)
        )


def regret_of(relaxation: Relaxation, index: AgeTable) -> Regret | None:
    """None if the `index` stops short of some threshold, and so is not exact at every age."""
    cell = relaxation.cell
    best = relaxation.response
    last = np.zeros(len(relaxation.layout.own_states), dtype=np.int64)
    last[kinds_of(cell).of_sensor] = index.last
    for arms, thresholds in zip(relaxation.batches, best.thresholds, strict=True):
        if ((thresholds >= last[arms.kind, None]) & (arms.success > 0)).any():
            return None
    bound = best.bound(cell.capacity * relaxation.layout.price_state_share) * relaxation.scale
    return Regret(index, relaxation.price, cell.capacity, bound)
