"""Frames that meet known phases: a draft of each promising length, while the work allows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._model.sensor import mean_update_rate
from aos_simpy._policies.frames.cells import Cells
from aos_simpy._policies.frames.dues import Dues, dues_of
from aos_simpy._policies.frames.estimates import Typical
from aos_simpy._policies.frames.exact import ExactCosts
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._policies.frames.lengths import slots_for
from aos_simpy._policies.frames.phased_draft import PhasedDraft
from aos_simpy._policies.frames.phased_lengths import lengths_in_step

_MOST_ENTRIES = 4_000_000  # length * sensors, in a draft
# Effort is counted in slots visited, and 30,000 take about a second.
_SENSORS_A_VISIT = 200  # so many make a slot take twice as long
_EFFORT = 3000  # for each length, within the limits on sweeps
_EFFORT_IF_BEST = 30_000
_MOST_EFFORT = 300_000  # for first drafts
_MOST_SWEEPS = 3
_MOST_SWEEPS_IF_BEST = 60
_BEST_LENGTHS = 2
_WORK_TO_JUDGE = 1e9  # as a `Meter` counts it
_AS_GOOD = 1.002
_Judged = tuple[np.ndarray, np.ndarray]  # granted[slot, sensor], and the costs by sensor


class PhasedSearch:
    """`is_ideal` says whether it has found a frame that is as good as a grant in every slot."""

    def __init__(
        self, cells: Cells, typical: Typical, lags: Sequence[Lag], exact: ExactCosts
    ) -> None:
        self.is_ideal = False
        self._cells = cells
        self._typical = typical
        self._lags = lags
        self._exact = exact

    def frames(self, lengths: Sequence[int], is_given: bool) -> Iterator[_Judged]:
        """None if no phase is known. `lengths` are those that suit random updates."""
        lengths = self._lengths(lengths, is_given)
        if not lengths:
            return
        ideal = self._exact.of(np.ones((1, len(self._lags)), dtype=bool)).sum()
        limit = self._exact.meter.work + _WORK_TO_JUDGE
        effort = 0.0
        found = {}
        for length in lengths:
            granted, costs = self._draft(length, min(_EFFORT / self._visits(length), _MOST_SWEEPS))
            yield granted, costs
            found[length] = costs.sum()
            if found[length] <= _AS_GOOD * ideal and granted.any(axis=0).all():
                self.is_ideal = True
                return
            effort += self._visits(length)
            if effort > _MOST_EFFORT or self._exact.meter.work > limit:
                break
        for length in _best_lengths(found):
            sweeps = min(_EFFORT_IF_BEST / self._visits(length), _MOST_SWEEPS_IF_BEST)
            if sweeps >= 1:
                yield self._draft(length, sweeps)

    def _lengths(self, lengths: Sequence[int], is_given: bool) -> list[int]:
        cells = self._cells
        known = _importance(cells, self._lags)
        if not known or (cells.capacity == cells.size).all():
            return []
        if not is_given:
            shortest = int(slots_for(cells, self._typical.needs_turn).max())
            longest = min(_MOST_ENTRIES // len(cells.sensors), MAX_FRAME_LENGTH)
            lengths = lengths_in_step(known, shortest, longest, wanted=lengths)
        turn = (cells.size / cells.capacity).max()
        fitting = (length for length in lengths if length * len(cells.sensors) <= _MOST_ENTRIES)
        return [length for length in fitting if self._exact.work_for(length, turn) < _WORK_TO_JUDGE]

    def _visits(self, length: int) -> float:
        """Of a sweep, or of a first draft."""
        return 2 * length * (1 + len(self._lags) / _SENSORS_A_VISIT)

    def _draft(self, length: int, sweeps: float) -> _Judged:
        granted = PhasedDraft(self._cells, self._typical, self._lags, length).best(int(sweeps))
        return granted, self._exact.of(granted)


def _best_lengths(costs: dict[int, float]) -> list[int]:
    """Of those that are about as good, the shorter come first: they are quicker to improve."""
    left = dict(costs)
    best: list[int] = []
    while left and len(best) < _BEST_LENGTHS:
        best.append(min(n for n, cost in left.items() if cost <= _AS_GOOD * min(left.values())))
        del left[best[-1]]
    return best


def _importance(cells: Cells, lags: Sequence[Lag]) -> dict[Dues, float]:
    """Of each known period and phase: the weight of its updates in a slot."""
    known: dict[Dues, float] = defaultdict(float)
    for sensor, lag in zip(cells.sensors, lags, strict=True):
        dues = dues_of(sensor, lag)
        importance = sensor.mean_weight * mean_update_rate(sensor)
        if dues and dues.first_tick is not None and importance:
            known[dues] += importance
    return known
