"""Draw the updates of a fitted model, at a cost that goes by updates.

A `SamplePath` draws every slot, which for a month of 10 ms slots takes minutes.
"""

from __future__ import annotations

import bisect
import math
import random
from typing import NamedTuple

import numpy as np

from aos_simpy._readers.logs.arrays import distinct
from aos_simpy._study.fitting.estimates import SensorEstimate
from aos_simpy._study.fitting.queue_cost import Updates

_LIKELY = 0.5  # from this chance on, it is quicker to draw for every due update


class _Stays(NamedTuple):
    """Stretches [start, stop) of slots, in each of which one sensor's arrival stays the same."""

    sensors: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    arrivals: np.ndarray


class ModelDraws:
    """The sensors as their scenario gives them. One with no period has a period of 1."""

    def __init__(self, sensors: list[SensorEstimate], shared: bool) -> None:
        self._periods = np.array([s.written_period or 1 for s in sensors], dtype=float)
        self._phases = np.array([math.nan if s.phase is None else s.phase for s in sensors])
        self._arrivals = [sensor.written_arrivals for sensor in sensors]
        self._plain = np.flatnonzero([sensor.chain is None for sensor in sensors])
        self._plain_arrivals = np.array([self._arrivals[n][0] for n in self._plain])
        chained = [n for n, sensor in enumerate(sensors) if sensor.chain]
        groups = [chained] if shared and chained else [[n] for n in chained]
        self._chains = [(_Jumps(sensors[group[0]]), group) for group in groups]

    def work_in_a_slot(self) -> float:
        """The mean number of steps from state to state, counted for each sensor."""
        return sum(jumps.rate * len(group) for jumps, group in self._chains)

    def phases(self, rng: np.random.Generator) -> np.ndarray:
        """The known phases, and a draw of the others."""
        drawn = rng.random(len(self._periods)) * self._periods
        return np.where(np.isnan(self._phases), drawn, self._phases)

    def updates(self, window: range, phases: np.ndarray, rng: np.random.Generator) -> Updates:
        """Those in a `window` of slots, in no order."""
        stays = self._stays(window, random.Random(int(rng.integers(2**63))))
        period = self._periods[stays.sensors]
        phase = phases[stays.sensors]
        first = np.ceil((stays.starts - phase) / period).astype(np.int64)
        due = np.ceil((stays.stops - phase) / period).astype(np.int64) - first
        stay, number = _successes(due, stays.arrivals, rng)
        slots = np.floor(phase[stay] + (first[stay] + number) * period[stay]).astype(np.int64)
        return Updates(stays.sensors[stay], slots)

    def _stays(self, window: range, luck: random.Random) -> _Stays:
        starts = np.full(len(self._plain), window.start)
        parts = [(self._plain, starts, starts + len(window), self._plain_arrivals)]
        for jumps, group in self._chains:
            edges, states = jumps.path(window, luck)
            for n in group:
                arrivals = self._arrivals[n][states]
                parts.append((np.full(len(states), n), edges[:-1], edges[1:], arrivals))
        return _Stays(*map(np.concatenate, zip(*parts, strict=True)))


class _Jumps:
    """A sensor's chain, as how long it stays in a state and where it goes then."""

    def __init__(self, sensor: SensorEstimate) -> None:
        assert sensor.chain
        staying = sensor.chain.transitions.diagonal()
        seen = sensor.chain.counts.sum(axis=1) + 1  # in proportion to the long-run shares
        self.rate = float((1 - staying) @ seen / seen.sum())
        self._first = np.cumsum(seen).tolist()
        self._onward = np.cumsum(sensor.chain.transitions - np.diag(staying), axis=1).tolist()
        self._decay = [-math.log(p) if p else math.inf for p in staying.tolist()]

    def path(self, window: range, luck: random.Random) -> tuple[np.ndarray, np.ndarray]:
        """The edges of its stays, and the state in each."""
        edges = [window.start]
        states = []
        choices = self._first
        while edges[-1] < window.stop:
            state = bisect.bisect(choices, luck.random() * choices[-1])
            states.append(state)
            edges.append(edges[-1] + 1 + int(luck.expovariate(self._decay[state])))
            choices = self._onward[state]
        edges[-1] = window.stop
        return np.array(edges), np.array(states)


def _successes(
    trials: np.ndarray, chances: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For series of independent trials: each success's series, and its number within that."""
    offsets = np.cumsum(trials) - trials
    is_likely = chances >= _LIKELY
    # A trial succeeds if a Poisson process of this rate has a point in it.
    rates = -np.log1p(-np.where(is_likely, 0, chances))
    series = np.repeat(np.arange(len(trials)), rng.poisson(rates * trials))
    rare = distinct(offsets[series] + rng.integers(trials[series]))
    listed = trials * is_likely
    series = np.repeat(np.arange(len(trials)), listed)
    each = np.arange(len(series)) + (offsets - np.cumsum(listed) + listed)[series]
    found = np.concatenate([rare, each[rng.random(len(each)) < chances[series]]])
    series = offsets.searchsorted(found, side="right") - 1
    return series, found - offsets[series]
