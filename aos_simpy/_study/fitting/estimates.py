"""Estimate chains and arrival probabilities from a slotted log, by counting."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from aos_simpy._readers.logs.gaps import Spans
from aos_simpy._readers.logs.slots import SlottedLog
from aos_simpy._study.fitting.periods import Period, find_period


@dataclass(frozen=True)
class ChainEstimate:
    """A chain's states, and the counts behind it.

    `codes` are the states' positions in the log's list. `closed` is whether steps were added so
    that every state leads to every other.
    """

    states: list[str]
    codes: np.ndarray
    counts: np.ndarray
    transitions: np.ndarray
    closed: bool

    @property
    def departures(self) -> np.ndarray:
        """How often each state was seen to be left."""
        return self.counts.sum(axis=1) - self.counts.diagonal()


@dataclass(frozen=True)
class SensorEstimate:
    """A sensor's counts: in all, and by state (one entry if it has no chain).

    `dispersion` is the variance of the times between updates over what the model gives, and
    `evidence` is about how many independent observations stand behind that ratio.
    A pair is an update that follows another at once.
    """

    name: str
    events: int
    chain: ChainEstimate | None
    state_slots: np.ndarray
    state_updates: np.ndarray
    dispersion: float
    evidence: float
    pairs_seen: int
    pairs_expected: float
    period: Period | None

    @property
    def slots(self) -> int:
        """The slots in which the sensor was logging."""
        return int(self.state_slots.sum())

    @property
    def updates(self) -> int:
        """The slots with an update."""
        return int(self.state_updates.sum())

    @property
    def arrival(self) -> float:
        """The probability of an update in a slot, over all states."""
        return self.updates / self.slots

    @property
    def state_arrivals(self) -> np.ndarray:
        """The same by state. A state in which the sensor was never logged takes `arrival`."""
        return _rates(self.state_updates, self.state_slots)

    @property
    def written_period(self) -> float | None:
        """The scenario's `period`, in slots."""
        return self.period.slots if self.period and self.period.can_be_written else None

    @property
    def phase(self) -> float | None:
        return self.period.phase if self.period else None

    @property
    def written_arrivals(self) -> np.ndarray:
        """The scenario's `arrival` by state: with a period, the share of the due updates."""
        if not (self.period and self.period.can_be_written):
            return self.state_arrivals
        if self.period.is_complete:
            return np.ones(len(self.state_slots))
        return np.minimum(self.state_arrivals * self.period.slots, 1)


class _Path(NamedTuple):
    """Runs of one state: the slot in which each starts, and its position in the chain's states."""

    starts: np.ndarray
    states: np.ndarray

    def run_at(self, slots: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, slots, side="right") - 1


def estimate(slotted: SlottedLog, shared: bool) -> list[SensorEstimate]:
    """An estimate for each sensor of the log."""
    if shared:
        return _on_one_chain(slotted)
    estimates = []
    for name, spans in slotted.sensor_spans.items():
        rows = slotted.state_rows([name])
        chain = _chain(slotted, rows, spans)
        estimates.append(_sensor(slotted, name, chain, _path(slotted, rows, spans, chain)))
    return estimates


def _on_one_chain(slotted: SlottedLog) -> list[SensorEstimate]:
    rows = slotted.state_rows(slotted.log.readings)
    chain = _chain(slotted, rows, slotted.spans)
    common = _path(slotted, rows, slotted.spans, chain)
    estimates = []
    for name, spans in slotted.sensor_spans.items():
        path = common if spans is slotted.spans else _path(slotted, rows, spans, chain)
        estimates.append(_sensor(slotted, name, chain, path))
    return estimates


def _path(
    slotted: SlottedLog, rows: np.ndarray, spans: Spans, chain: ChainEstimate | None
) -> _Path:
    if chain is None:
        return _Path(starts=np.zeros(1, dtype=np.int64), states=np.zeros(1, dtype=np.int64))
    starts, codes = slotted.path(rows, spans)
    return _Path(starts, np.searchsorted(chain.codes, codes))


def _chain(slotted: SlottedLog, rows: np.ndarray, spans: Spans) -> ChainEstimate | None:
    """The chain that makes the logged path likeliest, or None if the path has one state."""
    if not len(rows):
        return None
    starts, logged = slotted.path(rows, spans)
    codes, states = np.unique(logged, return_inverse=True)
    if len(codes) == 1:
        return None
    # Runs end at gaps too, and nothing is known of the step across one.
    edges = np.union1d(starts, spans.offsets[:-1])
    runs = states[_Path(starts, states).run_at(edges)]
    following = np.roll(runs, -1)
    seen = ~np.isin(np.roll(edges, -1), spans.offsets)
    counts = np.zeros((len(codes), len(codes)), dtype=np.int64)
    np.add.at(counts, (runs, runs), np.diff(edges, append=spans.size) - 1)
    np.add.at(counts, (runs[seen], following[seen]), 1)
    # A state seen only at the end would trap the chain for ever. Joining the log into a ring
    # gives each state the long-run share that it has in the log.
    steps = counts.copy()
    possible = np.argwhere(counts + np.eye(len(codes)))
    closed = not nx.is_strongly_connected(nx.DiGraph(possible.tolist()))
    if closed:
        np.add.at(steps, (runs[~seen], following[~seen]), 1)
    return ChainEstimate(
        states=[slotted.log.state_names[code] for code in codes],
        codes=codes,
        counts=counts,
        transitions=steps / steps.sum(axis=1, keepdims=True),
        closed=closed,
    )


def _sensor(
    slotted: SlottedLog, name: str, chain: ChainEstimate | None, path: _Path
) -> SensorEstimate:
    period = find_period(slotted, name)  # first, as it takes the most memory
    spans = slotted.sensor_spans[name]
    size = len(chain.states) if chain else 1
    updates = spans.rank(slotted.updates(name))
    lengths = np.diff(path.starts, append=spans.size)
    run = path.run_at(updates)
    state_slots = np.bincount(path.states, weights=lengths, minlength=size).astype(np.int64)
    state_updates = np.bincount(path.states[run], minlength=size)
    rates = _rates(state_updates, state_slots)

    def sums_between_updates(by_state: np.ndarray) -> np.ndarray:
        per_slot = by_state[path.states]
        before_run = np.cumsum(per_slot * lengths) - per_slot * lengths
        return np.diff(before_run[run] + per_slot[run] * (updates - path.starts[run] + 1))

    # Under the model, the probabilities summed from one update to the next have mean 1, and
    # their squared deviations add up to the sum of p (1 - p).
    squares = float(((sums_between_updates(rates) - 1) ** 2).sum())
    evidence = float(sums_between_updates(rates * (1 - rates)).sum())
    state_after_update = path.states[path.run_at(updates[:-1] + 1)]
    return SensorEstimate(
        name=name,
        events=len(slotted.log.events[name]),
        chain=chain,
        state_slots=state_slots,
        state_updates=state_updates,
        dispersion=squares / evidence if evidence > 0 else math.nan,
        evidence=evidence,
        pairs_seen=int((np.diff(updates) == 1).sum()),
        pairs_expected=float(rates[state_after_update].sum()),
        period=period,
    )


def _rates(updates: np.ndarray, slots: np.ndarray) -> np.ndarray:
    return np.where(slots > 0, updates / np.maximum(slots, 1), updates.sum() / slots.sum())
