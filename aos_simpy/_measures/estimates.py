"""A policy's long-run cost from its replications: as the plain mean, and as the best estimate."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from aos_simpy._measures.backlogs import aos_error_from_backlogs, error_from_backlogs
from aos_simpy._measures.diagnostics import shortfall, still_growing
from aos_simpy._measures.rare_drops import error_from_drops
from aos_simpy._measures.sharpening import sharpened
from aos_simpy._measures.statistics import BatchMeans, Estimate, are_alike, half_width
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.sensor import is_periodic, mean_update_rate

_UNSEEN_EVENTS = 3  # one that never happened is, with 95% confidence, expected fewer times
_AGREEMENT = 3  # half intervals, within which two estimates of one mean must lie
_STARTLING = 6  # deviations of the later batches, past which the first shows the start


def plain_mean(runs: Sequence[RunSums]) -> Estimate:
    """Of weighted AoS."""
    found = _pooled(runs, [_plain_aos(sums) for sums in _with_repeats(runs)])
    if not runs[0].draws:
        return _allowing_for_buffers(found, runs)
    # The mean stays that of the tables, and its interval shows how far other phases may lie.
    return aos_over_phases(runs)._replace(
        mean=found.mean, covered=1 + len(runs[0].draws) / len(runs)
    )


def best_estimate(runs: Sequence[RunSums]) -> Estimate:
    """Of the objective. It is the plain mean unless taking the luck out does better."""
    found = _pooled(runs, [_over_phases(sums, _best_of_run) for sums in _with_repeats(runs)])
    drawn = [draw.cost for draw in runs[0].draws]
    found = _with_draws(runs, found, drawn, runs[0].objective_by_sensor)
    if runs[0].is_infinite:
        return Estimate(math.inf, np.zeros_like(found.samples), found.covered)
    if found.ci95 == 0 and runs[0].has_chance:  # every replication may have had the same luck
        found = found.no_sharper_than(_unseen_event(runs[0]) / len(runs))
    return found._replace(unseen=error_from_backlogs(runs)).no_sharper_than(error_from_drops(runs))


def aos_over_phases(runs: Sequence[RunSums]) -> Estimate:
    """As `plain_mean`, but over every phase that may be drawn."""
    found = _pooled(runs, [_over_phases(sums, _plain_aos) for sums in _with_repeats(runs)])
    drawn = [draw.weighted_aos for draw in runs[0].draws]
    found = _with_draws(runs, found, drawn, runs[0].by_sensor["weighted_aos"])
    return _allowing_for_buffers(found, runs)


def _allowing_for_buffers(aos: Estimate, runs: Sequence[RunSums]) -> Estimate:
    aos = aos._replace(unseen=aos_error_from_backlogs(runs))
    return aos if runs[0].objective else aos.no_sharper_than(error_from_drops(runs))


def _with_draws(
    runs: Sequence[RunSums], found: Estimate, drawn: list[float], by_sensor: np.ndarray
) -> Estimate:
    """Each replication, and each of the means `drawn`, is one sample of the phases."""
    if drawn:
        samples = np.append(found.samples if len(runs) > 1 else found.mean, drawn)
        found = Estimate(float(samples.mean()), samples, covered=1)
    if runs[0].samples_phases:
        return found.no_sharper_than(_unseen_meeting(runs[0], len(runs) + len(drawn), by_sensor))
    return found


def _unseen_meeting(sums: RunSums, samples: int, by_sensor: np.ndarray) -> float:
    """The least error from two sensors that fall due together in some phases, but in no sample.

    The one that gives way then waits about twice as long, which triples its cost.
    """
    rows = [row for row, sensor in enumerate(sums.sensors) if is_periodic(sensor)]
    rates = np.array([mean_update_rate(sums.sensors[row]) for row in rows])
    weights = np.array([sums.sensors[row].mean_weight for row in rows])
    meetings = (len(rows) - 1) * rates.sum() * sums.peak_ages[rows].max()
    costs = np.maximum(by_sensor[rows] / sums.costs.count, weights * rates)
    return float(min(meetings, _UNSEEN_EVENTS / samples) * 2 * costs.max())


def _over_phases(sums: RunSums, of_run: Callable[[RunSums], Estimate]) -> Estimate:
    found = [of_run(run) for run in (sums, *sums.other_phases)]
    if len(found) == 1:
        return found[0]
    return Estimate(
        mean=float(np.mean([estimate.mean for estimate in found])),
        samples=np.mean([estimate.samples for estimate in found], axis=0),
        covered=found[0].covered,
        least_ci95=float(np.mean([estimate.least_ci95 for estimate in found])),
    )


def _with_repeats(runs: Sequence[RunSums]) -> list[RunSums]:
    return [*runs, *runs[0].repeats]


def _pooled(runs: Sequence[RunSums], found: list[Estimate]) -> Estimate:
    if len(found) == 1:
        return found[0]
    means = np.array([estimate.mean for estimate in found])
    least = max(estimate.least_ci95 for estimate in found) / len(runs)
    if runs[0].controls:  # otherwise there is no long run, and the start is part of the question
        least = max(least, _common_error(found))
    return Estimate(
        mean=float(means[: len(runs)].mean()),  # repeats count towards the interval alone
        samples=means,
        covered=len(found) / len(runs),
        least_ci95=least,
    )


def _common_error(found: list[Estimate]) -> float:
    """The error that all replications share, of which their spread shows nothing."""
    if are_alike(np.array([estimate.mean for estimate in found])):
        return found[0].ci95
    batches = np.mean([estimate.samples for estimate in found], axis=0)
    later = batches[len(batches) // 2 :]
    shows_the_start = abs(batches[0] - later.mean()) > _STARTLING * later.std()
    return half_width(batches) if shows_the_start else 0.0


def _plain_aos(sums: RunSums) -> Estimate:
    return _plain(sums.costs)


def _plain(series: BatchMeans) -> Estimate:
    least = 0.0
    if series.count and are_alike(series.means):
        # A cycle fits the batches, but perhaps not the slots that are left over after them.
        least = 2 * abs(series.mean - series.means[0])
    return Estimate(series.mean, series.means, series.covered, least)


def _unseen_event(sums: RunSums) -> float:
    """The least error from an event that happened in no batch, and so shows in none."""
    heaviest = max((max(sensor.weights) for sensor in sums.sensors), default=0)
    return _UNSEEN_EVENTS * heaviest / sums.costs.count


def _best_of_run(sums: RunSums) -> Estimate:
    plain = _plain(sums.objective_costs)
    if not sums.costs.count:
        return plain
    unseen = _unseen_event(sums)
    if are_alike(plain.samples):
        may_yet_miss = sums.objective and not plain.mean
        if sums.has_chance or may_yet_miss:
            return plain.no_sharper_than(unseen)
        return plain
    if still_growing([sums]):
        return plain
    is_long_enough = not shortfall([sums])
    sharp = sharpened(sums, is_long_enough)
    if sharp is None:
        return plain
    sharp = sharp._replace(least_ci95=sharp.least_ci95 + unseen)
    is_sharper = sharp.ci95 <= plain.ci95
    if sharp.mean < 0 or not is_sharper:
        return plain
    disagrees = abs(sharp.mean - plain.mean) > _AGREEMENT * (sharp.ci95 + plain.ci95)
    if disagrees and is_long_enough:  # in a run that is too short, it is the plain mean that strays
        return plain
    return sharp
