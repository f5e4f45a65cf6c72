"""A policy's long-run cost: as the plain mean, and with the run's luck taken out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._measures.diagnostics import shortfall, still_growing
from aos_simpy._measures.statistics import half_width
from aos_simpy._measures.sums import RunSums

_FEWEST_BATCHES = 20
_SOLVER_ERROR = 1e-6


class Estimate(NamedTuple):
    """A mean, with nearly independent `samples` that stand for the share `covered` of its data."""

    mean: float
    samples: np.ndarray
    covered: float
    least_ci95: float = 0

    @property
    def ci95(self) -> float:
        return float(np.maximum(half_width(self.samples, self.covered), self.least_ci95))

    def minus(self, other: Estimate) -> Estimate:
        """The difference from an estimate on the same sample paths."""
        samples = self.samples - other.samples
        least = max(self.least_ci95, other.least_ci95) * bool(samples.any())
        return Estimate(self.mean - other.mean, samples, self.covered, least)


def plain_mean(runs: Sequence[RunSums]) -> Estimate:
    return _pooled(runs, _plain)


def best_estimate(runs: Sequence[RunSums]) -> Estimate:
    return _pooled(runs, _controlled)


def _pooled(runs: Sequence[RunSums], of_run: Callable[[RunSums], Estimate]) -> Estimate:
    found = [of_run(sums) for sums in (*runs, *runs[0].repeats)]
    if len(found) == 1:
        return found[0]
    means = np.array([estimate.mean for estimate in found])
    least = max(estimate.least_ci95 for estimate in found) / len(runs)
    return Estimate(float(means[: len(runs)].mean()), means, len(found) / len(runs), least)


def _plain(sums: RunSums) -> Estimate:
    return Estimate(sums.costs.mean, sums.costs.means, sums.costs.covered)


def _controlled(sums: RunSums) -> Estimate:
    """The bound plus the mean regret, where that is known; less what the controls explain."""
    controls, costs = sums.controls, sums.objective_costs
    found = Estimate(costs.mean, costs.means, costs.covered)
    if sums.objective and costs.count and not costs.mean:  # a miss may just not have happened yet
        heaviest = max((max(sensor.weights) for sensor in sums.sensors), default=0)
        return found._replace(least_ci95=3 * heaviest / costs.count)
    if not controls or not costs.count or not np.ptp(found.samples) or still_growing([sums]):
        return found
    *weights, regret = sums.controlled
    # The last row of each column is the whole run's.
    luck = [
        np.append(series.means, series.mean) / known - 1
        for series, known in zip(weights, controls.means, strict=True)
        if known
    ]
    values = np.append(found.samples, found.mean)
    if controls.regret:
        sharp = controls.regret.bound + np.append(regret.means, regret.mean)
        luck.append((values - sharp) / found.mean)
        values = sharp
    luck = [column for column in luck if np.ptp(column) > 1e-9]
    if luck and len(found.samples) >= _FEWEST_BATCHES and not shortfall([sums]):
        values = _less_explained(values, np.column_stack(luck), found.covered)
    elif not controls.regret:
        return found
    # Batches show no error from an event that happened in none of them.
    least = 3 * controls.heaviest / costs.count + _SOLVER_ERROR * abs(values[-1])
    return Estimate(float(values[-1]), values[:-1], found.covered, least)


def _less_explained(values: np.ndarray, luck: np.ndarray, covered: float) -> np.ndarray:
    """Take out the part that is linear in `luck`, whose true means are 0.

    Each batch is corrected by a fit to the other batches, so that fitting brings no bias.
    """
    luck, batches = luck / luck[:-1].std(axis=0), np.arange(len(values) - 1)

    def slopes(rows: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(luck[rows] - luck[rows].mean(axis=0), values[rows], rcond=1e-6)[0]

    corrected = np.array([values[n] - luck[n] @ slopes(np.delete(batches, n)) for n in batches])
    # What is left over after the last whole batch is corrected by the fit to them all.
    rest = values[-1] - covered * values[:-1].mean()
    rest -= (luck[-1] - covered * luck[:-1].mean(axis=0)) @ slopes(batches)
    return np.append(corrected, covered * corrected.mean() + rest)
