"""How often each chain entered each state, for as long as that may be too seldom."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from aos_simpy._model.chain import Chain, dynamics
from aos_simpy._model.sensor import SensorSpec

PLENTY = 200  # counting stops once all of a chain's states have been entered this often
_UNCOUNTED = -1


def _no_integers() -> np.ndarray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class StateEntries:
    """The private copies of one chain are counted together. A change makes a new object."""

    chains: dict[Hashable, Chain] = field(default_factory=dict)
    of_sensor: np.ndarray = field(default_factory=_no_integers)  # a chain's number, or _UNCOUNTED
    first: np.ndarray = field(default_factory=_no_integers)  # where each chain's `counts` begin
    counts: np.ndarray = field(default_factory=_no_integers)

    def with_sensors(self, sensors: Sequence[SensorSpec]) -> StateEntries:
        chains = dict(self.chains)
        number = {key: place for place, key in enumerate(chains)}
        of_sensor = self.of_sensor.tolist()
        counts = [self.counts]
        for sensor in sensors:
            chain = sensor.chain
            key = chain if chain.shared else dynamics(chain)
            is_counted_elsewhere = chain.shared and key in chains
            if chain.external or len(chain.states) == 1 or is_counted_elsewhere:
                of_sensor.append(_UNCOUNTED)
                continue
            if key not in chains:
                number[key] = len(chains)
                chains[key] = chain
                counts.append(_first_counts(chain))
            of_sensor.append(number[key])
        sizes = [len(chain.states) for chain in chains.values()]
        return StateEntries(
            chains=chains,
            of_sensor=np.array(of_sensor, np.int64),
            first=np.cumsum([0, *sizes])[:-1],
            counts=np.concatenate(counts),
        )

    def watched(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions in `rows` that are still counted, and where each one's counts begin."""
        is_open = np.zeros(len(self.chains) + 1, dtype=bool)  # the last is for _UNCOUNTED
        if self.chains:
            is_open[:-1] = np.minimum.reduceat(self.counts, self.first) < PLENTY
        columns = np.flatnonzero(is_open[self.of_sensor[rows]])
        return columns, self.first[self.of_sensor[rows[columns]]]

    def after(self, rows: np.ndarray, state: np.ndarray, following: np.ndarray) -> StateEntries:
        columns, first = self.watched(rows)
        has_moved = following[:, columns] != state[:, columns]
        entered = (following[:, columns] + first)[has_moved]
        return self.plus(np.bincount(entered, minlength=len(self.counts)))

    def plus(self, counts: np.ndarray) -> StateEntries:
        return replace(self, counts=self.counts + counts)


def _first_counts(chain: Chain) -> np.ndarray:
    """A state that is left for good, or is never left, need not be waited for."""
    is_settled = (chain.stationary == 0) | (chain.stationary == 1)
    return np.where(is_settled, PLENTY, 0)
