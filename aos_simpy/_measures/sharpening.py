"""One run's cost with its luck taken out: by regret, and by series whose means are known."""

from __future__ import annotations

import numpy as np

from aos_simpy._measures.statistics import BatchMeans, Estimate, half_width
from aos_simpy._measures.sums import RunSums

_FEWEST_BATCHES = 20
_ROUNDING = 1e-9
_SOLVER_ERROR = 1e-6
_COLLINEAR = 1e-6  # a fit ignores singular values below this share of the largest
_FURTHEST_LUCK = 3  # half intervals from 0; past that, a fit would reach far beyond its data


def sharpened(sums: RunSums, is_long_enough: bool) -> Estimate | None:
    """None if nothing is known of the run's luck. Fits are made only if it `is_long_enough`."""
    controls = sums.controls
    costs = sums.objective_costs
    if not controls or controls.means is None:
        return None
    *weights, regret = sums.controlled
    values = _by_batch_then_whole(costs)
    luck = [
        _by_batch_then_whole(series) / known - 1
        for series, known in zip(weights, controls.means, strict=True)
        if known
    ]
    if controls.regret:
        by_regret = controls.regret.bound + _by_batch_then_whole(regret)
        luck.append((values - by_regret) / costs.mean)
        values = by_regret
    luck = [column for column in luck if _can_be_fitted(column[:-1])]
    if luck and is_long_enough and len(costs.means) >= _FEWEST_BATCHES:
        values = _less_explained(values, np.column_stack(luck), costs.covered)
    elif not controls.regret:
        return None
    mean = float(values[-1])
    return Estimate(
        mean=mean, samples=values[:-1], covered=costs.covered, least_ci95=_SOLVER_ERROR * abs(mean)
    )


def _by_batch_then_whole(series: BatchMeans) -> np.ndarray:
    """Each batch's mean, and last that of the whole series."""
    return np.append(series.means, series.mean)


def _can_be_fitted(luck: np.ndarray) -> bool:
    """Whether most batches differ in this luck, and lie around its true mean of 0.

    A run without chance differs only in its first batch, or by the cycle that it repeats.
    """
    low, high = np.percentile(luck, [25, 75])
    return bool(high - low > _ROUNDING and abs(luck.mean()) < _FURTHEST_LUCK * half_width(luck))


def _less_explained(values: np.ndarray, luck: np.ndarray, covered: float) -> np.ndarray:
    """Take out the part that is linear in `luck`, whose true means are 0.

    Each batch is corrected by a fit to the other batches, so that fitting brings no bias.
    """
    luck = luck / luck[:-1].std(axis=0)
    batches = np.arange(len(values) - 1)

    def slopes(rows: np.ndarray) -> np.ndarray:
        centred = luck[rows] - luck[rows].mean(axis=0)
        return np.linalg.lstsq(centred, values[rows], rcond=_COLLINEAR)[0]

    corrected = np.empty(len(batches))
    for batch in batches:
        others = np.delete(batches, batch)
        corrected[batch] = values[batch] - luck[batch] @ slopes(others)
    # What is left over after the last whole batch is corrected by the fit to them all.
    rest = values[-1] - covered * values[:-1].mean()
    rest -= (luck[-1] - covered * luck[:-1].mean(axis=0)) @ slopes(batches)
    return np.append(corrected, covered * corrected.mean() + rest)
