"""Estimate chains and arrival probabilities from a slotted log, by counting."""

from __future__ import annotations

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np

from aos_simpy._readers.logs.slots import SlottedLog, Spans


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


def estimate(slotted: SlottedLog, shared: bool) -> list[SensorEstimate]:
    """An estimate for each sensor of the log."""
    estimates = []
    rows = slotted.state_rows(slotted.log.readings)
    chain = _chain(slotted, rows, slotted.spans) if shared else None
    common = slotted.path(rows, slotted.spans) if chain else None
    for name, spans in slotted.sensor_spans.items():
        if not shared:
            rows = slotted.state_rows([name])
            chain = _chain(slotted, rows, spans)
        starts = states = np.zeros(1, dtype=np.int64)
        if chain is not None:
            starts, codes = (
                common if common and spans is slotted.spans else slotted.path(rows, spans)
            )
            states = np.searchsorted(chain.codes, codes)
        estimates.append(_sensor(slotted, name, chain, starts, states))
    return estimates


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
    runs = states[np.searchsorted(starts, edges, side="right") - 1]
    following = np.roll(runs, -1)
    seen = ~np.isin(np.roll(edges, -1), spans.offsets)
    counts = np.zeros((len(codes), len(codes)), dtype=np.int64)
    np.add.at(counts, (runs, runs), np.diff(edges, append=spans.size) - 1)
    np.add.at(counts, (runs[seen], following[seen]), 1)
    # A state seen only at the end would trap the chain for ever. Joining the log into a ring
    # gives each state the long-run share that it has in the log.
    steps = counts.copy()
    closed = not nx.is_strongly_connected(
        nx.DiGraph(np.argwhere(counts + np.eye(len(codes))).tolist())
    )
    if closed:
        np.add.at(steps, (runs[~seen], following[~seen]), 1)
    names = [slotted.log.state_names[code] for code in codes]
    return ChainEstimate(names, codes, counts, steps / steps.sum(axis=1, keepdims=True), closed)


def _sensor(
    slotted: SlottedLog,
    name: str,
    chain: ChainEstimate | None,
    starts: np.ndarray,
    states: np.ndarray,
) -> SensorEstimate:
    spans, size = slotted.sensor_spans[name], len(chain.states) if chain else 1
    updates = spans.rank(slotted.updates(name))
    lengths = np.diff(starts, append=spans.size)
    run = np.searchsorted(starts, updates, side="right") - 1
    slots = np.bincount(states, weights=lengths, minlength=size).astype(np.int64)
    hits = np.bincount(states[run], minlength=size)
    rates = _rates(hits, slots)
    # Under the model, the probabilities summed from one update to the next have mean 1, and
    # their squared deviations add up to the sum of p (1 - p).
    totals = []
    for per_slot in (rates[states], (rates * (1 - rates))[states]):
        before = np.cumsum(per_slot * lengths) - per_slot * lengths
        totals.append(np.diff(before[run] + per_slot[run] * (updates - starts[run] + 1)))
    evidence = float(totals[1].sum())
    dispersion = float(((totals[0] - 1) ** 2).sum()) / evidence if evidence > 0 else math.nan
    events = len(slotted.log.events[name])
    following = states[np.searchsorted(starts, updates[:-1] + 1, side="right") - 1]
    pairs = int((np.diff(updates) == 1).sum()), float(rates[following].sum())
    return SensorEstimate(name, events, chain, slots, hits, dispersion, evidence, *pairs)


def _rates(updates: np.ndarray, slots: np.ndarray) -> np.ndarray:
    return np.where(slots > 0, updates / np.maximum(slots, 1), updates.sum() / slots.sum())
