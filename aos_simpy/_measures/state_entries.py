"""How often each chain entered each state, for as long as that may be too seldom."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from aos_simpy._model.chain import Chain, dynamics
from aos_simpy._model.sensor import SensorSpec

PLENTY = 200  # counting stops once all of a chain's states have been entered this often


@dataclass(frozen=True)
class StateEntries:
    """The private copies of one chain are counted together. A change makes a new object."""

    chains: dict[Hashable, Chain] = field(default_factory=dict)
    of_sensor: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # a chain, or -1
    first: np.ndarray = field(
        default_factory=lambda: np.zeros(0, np.int64)
    )  # by chain, in `counts`
    counts: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

    def with_sensors(self, sensors: Sequence[SensorSpec]) -> StateEntries:
        chains, of_sensor = dict(self.chains), self.of_sensor.tolist()
        number = {key: place for place, key in enumerate(chains)}
        for chain in (sensor.chain for sensor in sensors):
            key = chain if chain.shared else dynamics(chain)
            if chain.external or len(chain.states) == 1 or (chain.shared and key in chains):
                of_sensor.append(-1)
            else:
                chains.setdefault(key, chain)
                of_sensor.append(number.setdefault(key, len(number)))
        # A state that is always left, or is never left, need not be waited for.
        new = [PLENTY * (c.stationary % 1 == 0) for c in list(chains.values())[len(self.chains) :]]
        first = np.cumsum([0, *(len(chain.states) for chain in chains.values())])[:-1]
        return StateEntries(
            chains, np.array(of_sensor, np.int64), first, np.concatenate([self.counts, *new])
        )

    def watched(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions in `rows` that are still counted, and where each one's counts begin."""
        is_open: Any = np.minimum.reduceat(self.counts, self.first) < PLENTY if self.chains else []
        columns = np.flatnonzero(np.append(is_open, False)[self.of_sensor[rows]])
        return columns, self.first[self.of_sensor[rows[columns]]]

    def after(self, rows: np.ndarray, state: np.ndarray, following: np.ndarray) -> StateEntries:
        columns, first = self.watched(rows)
        entered = (following[:, columns] + first)[following[:, columns] != state[:, columns]]
        return self.plus(np.bincount(entered, minlength=len(self.counts)))

    def plus(self, counts: np.ndarray) -> StateEntries:
        return replace(self, counts=self.counts + counts)
