"""One draw of the sensors' updates and states, on which frames can be compared.

Only uniform numbers are drawn, since NumPy's other distributions may change between its versions.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Hashable

import numpy as np

from aos_simpy._model.chain import Chain, dynamics
from aos_simpy._model.periods import beat_of
from aos_simpy._model.phases import period_of
from aos_simpy._model.sensor import SensorSpec

BATCHES = 20  # parts of the slots; in each, a phase that is not known is drawn anew
_MOST_STATES = 2_000_000  # drawn for all chains together; a path repeats once it is used up
LONGEST_PATH = 100_000
_SHORTEST_PATH = 2000


class SensorSample:
    """`stamps` are the slots in which its updates arrive."""

    def __init__(
        self, sensor: SensorSpec, path: np.ndarray, slots: int, rng: np.random.Generator
    ) -> None:
        self.sensor = sensor
        self._path = path
        chain = sensor.chain
        # Private copies of a chain follow one path, each from a place of its own.
        step = 1 if chain.initial is None else period_of(chain)
        self._shift = 0 if chain.shared else step * int(rng.random() * len(path))
        chances = np.array(sensor.arrival)
        if sensor.period:
            may_come = _due_slots(sensor, slots, rng)
        else:
            may_come = _at_random(chances.max(), slots, rng)
            chances = chances / (chances.max() or 1)
        self.stamps = may_come[rng.random(len(may_come)) < chances[self.states(may_come)]]

    def states(self, slots: np.ndarray | int) -> np.ndarray:
        return self._path[(slots + self._shift) % len(self._path)]


def draw_sample(sensors: list[SensorSpec | None], slots: int) -> list[SensorSample | None]:
    rng = np.random.default_rng(0)
    chains = {_path_key(sensor.chain): sensor.chain for sensor in sensors if sensor}
    length = int(np.clip(_MOST_STATES // len(chains), _SHORTEST_PATH, LONGEST_PATH))
    paths = {key: _walk(chain, min(length, slots), rng) for key, chain in chains.items()}
    return [SensorSample(s, paths[_path_key(s.chain)], slots, rng) if s else None for s in sensors]


def _path_key(chain: Chain) -> Hashable:
    return chain if chain.shared else (dynamics(chain), chain.initial)


def _walk(chain: Chain, slots: int, rng: np.random.Generator) -> np.ndarray:
    if len(chain.states) == 1:
        return np.zeros(1, dtype=int)
    period = period_of(chain)
    summed = np.cumsum(chain.transitions, axis=1)[:, :-1].tolist()
    state = chain.initial
    if state is None:
        state = bisect.bisect(np.cumsum(chain.stationary)[:-1].tolist(), rng.random())
    path = []
    for draw in rng.random(period * math.ceil(slots / period)).tolist():
        path.append(state)
        state = bisect.bisect(summed[state], draw)
    return np.array(path)


def _at_random(chance: float, slots: int, rng: np.random.Generator) -> np.ndarray:
    """The slots that each have this `chance` to be among them."""
    if chance in (0, 1):
        return np.arange(int(chance) * slots)
    mean = chance * slots
    enough = math.ceil(mean + 10 * math.sqrt(mean) + 10)
    gaps = 1 + np.minimum(np.log1p(-rng.random(enough)) / math.log1p(-chance), slots).astype(int)
    drawn = np.cumsum(gaps) - 1
    return drawn[drawn < slots]


def _due_slots(sensor: SensorSpec, slots: int, rng: np.random.Generator) -> np.ndarray:
    beat = beat_of(sensor.period)
    if sensor.phase is not None:
        first = beat.ticks(sensor.phase) % beat.period
        return np.arange(first, slots * beat.slot, beat.period) // beat.slot
    edges = np.linspace(0, slots, BATCHES + 1).astype(int) * beat.slot
    ticks = [
        np.arange(start + int(rng.random() * beat.period), end, beat.period)
        for start, end in itertools.pairwise(edges)
    ]
    return np.concatenate(ticks) // beat.slot
