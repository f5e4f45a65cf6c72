"""The present sensors' parameters and streams, laid out in the arrays that both engines read."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from aos_simpy._model.chain import Chain, dynamics
from aos_simpy._model.phases import drawn_period
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._sample_path import streams
from aos_simpy._sample_path.due import DueSlots
from aos_simpy._sample_path.streams import Seed

_NO_WORDS = np.empty(0, dtype=np.uint64)


@dataclass(slots=True)  # there may be a million
class Source:
    """A sensor or a shared chain: its stream, and the state that it has reached."""

    chain: Chain
    stream: np.random.SFC64
    state: int
    unused: np.ndarray = field(default_factory=lambda: _NO_WORDS)

    def take(self, words: int) -> np.ndarray:
        if not len(self.unused):
            return self.stream.random_raw(words)
        kept, self.unused = self.unused[:words], self.unused[words:]
        return np.concatenate((kept, self.stream.random_raw(words - len(kept))))

    def copied(self) -> Source:
        return replace(self, stream=copy.copy(self.stream))


class SensorArrays:
    """A column for each sensor, then one for each shared chain.

    A sensor on a shared chain starts in that chain's state and copies its draws (`leader`), so
    they move as one. Parameter arrays are flat: a sensor's entry is at `first_entry` + its state.
    """

    def __init__(
        self,
        seed: Seed,
        sensors: Sequence[SensorSpec],
        slot: int = 0,
        before: SensorArrays | None = None,
    ) -> None:
        self.sensors = tuple(sensors)
        self.chain_labels: dict[Chain, str] = dict(before.chain_labels) if before else {}
        self.shared: dict[Chain, Source] = dict(before.shared) if before else {}
        self.own: dict[Hashable, Source] = {}
        self._find_sources(seed, slot, before.own if before else {})
        self.due = DueSlots(seed, self.sensors, self._shift_chains(seed) if seed.shift else 0)
        self.sources = [*self.own.values(), *self.shared.values()]
        self.leader = self._leaders()

        self.widths = np.array([len(sensor.weights) for sensor in self.sensors], dtype=np.int64)
        self.first_entry = np.cumsum(self.widths) - self.widths
        self.weight = np.array([w for sensor in self.sensors for w in sensor.weights])
        self.success = np.array([p for sensor in self.sensors for p in sensor.success])
        self.arrival = np.array([p for sensor in self.sensors for p in _rates(sensor)])
        self.arrival_cutoff = streams.cutoffs([p for s in self.sensors for p in _drawn_chances(s)])
        self.success_cutoff = streams.cutoffs(self.success)
        self.first_row, self.step_cutoff = _chain_rows([source.chain for source in self.sources])

    def with_own_sources(self) -> SensorArrays:
        """A copy from whose streams one can draw without moving these."""
        twin = copy.copy(self)
        twin.own = {name: source.copied() for name, source in self.own.items()}
        twin.shared = {chain: source.copied() for chain, source in self.shared.items()}
        twin.sources = [*twin.own.values(), *twin.shared.values()]
        return twin

    def _find_sources(self, seed: Seed, slot: int, earlier: dict[Hashable, Source]) -> None:
        """Fill `own` and `shared`. Those that are new get streams that begin at `slot`."""

        def new_source(chain: Chain, label: str) -> Source:
            stream = seed.stream(f"{label} from {slot}")
            return Source(chain, stream, streams.first_state(chain, stream))

        for position, sensor in enumerate(self.sensors):
            chain = sensor.chain
            source = earlier.get(sensor.name)
            if source is None:
                source = new_source(chain, streams.label(sensor.name, position))
            self.own[sensor.name] = source
            if chain.shared:
                if chain not in self.shared:
                    self.chain_labels[chain] = streams.chain_label(chain, self.chain_labels)
                    self.shared[chain] = new_source(chain, self.chain_labels[chain])
                source.state = self.shared[chain].state

    def _leaders(self) -> np.ndarray:
        """For each column, that of its shared chain; or itself, if it has none."""
        of_chain = {chain: column for column, chain in enumerate(self.shared, len(self.own))}
        leaders = [of_chain.get(source.chain, column) for column, source in enumerate(self.sources)]
        return np.array(leaders, int)

    def _shift_chains(self, seed: Seed) -> int:
        """Give the periodic chains head starts, and return what is left of `seed.shift`."""
        rest = seed.shift
        stream = seed.stream("phases")
        private = [source for source in self.own.values() if not source.chain.shared]
        for source in (*self.shared.values(), *private):
            rest, steps = divmod(rest, drawn_period(source.chain))
            source.state = streams.state_after(source.chain, source.state, steps, stream)
        for source in self.own.values():
            if source.chain.shared:
                source.state = self.shared[source.chain].state
        return rest


def _rates(sensor: SensorSpec) -> Sequence[float]:
    """By state, and NaN if the sensor has none."""
    return update_rates(sensor) or [np.nan] * len(sensor.weights)


def _drawn_chances(sensor: SensorSpec) -> Sequence[float]:
    """By state, in the slots in which an update is due."""
    if sensor.external or sensor.arrival is None:
        return [0] * len(sensor.weights)
    return sensor.arrival


def _chain_rows(chains: list[Chain]) -> tuple[np.ndarray, np.ndarray]:
    """Each chain's first row in one padded table of step cutoffs, where equal chains share rows."""
    found: dict[Hashable, int] = {}
    tables = []
    first_rows = []
    rows = 0
    for chain in chains:
        key = (dynamics(chain), chain.external)
        if key not in found:
            found[key] = rows
            tables.append(streams.step_cutoffs(chain))
            rows += len(chain.states)
        first_rows.append(found[key])
    padded = np.full((rows, max(map(len, tables), default=1)), streams.CERTAIN)
    for first, table in zip(found.values(), tables, strict=True):
        padded[first : first + len(table), : len(table)] = table
    return np.array(first_rows, dtype=np.int64), padded
