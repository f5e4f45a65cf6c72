"""Warnings about a run whose numbers may mislead."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from aos_simpy._errors import some
from aos_simpy._measures.rare_events import Shortfall, rare_events
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import markov
from aos_simpy._model.chain import dynamics
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.phases import drawn_periods, enters_by_chance
from aos_simpy._model.sensor import SensorSpec, is_random
from aos_simpy._model.tails import pays_exponentially

# Batches this many times longer than the run's memory are close to independent.
_CHAIN_MARGIN, _AGE_MARGIN = 8, 5
_BATCHES = 40
_AGES_MAY_RISE = 1.5  # times, in a longer run, which meets longer waits
_STEEP = 3  # the exponent at the highest age, past which a few waits can outweigh the rest
ENOUGH_STARTS = 10  # replications, whose spread then shows what the start decides


def run_warnings(runs: Sequence[RunSums]) -> list[str]:
    """Warnings for the replications `runs` of one policy."""
    notes = [note for sums in runs for note in sums.notes]
    if runs[0].costs.count:
        notes += [found.warning] if (found := shortfall(runs)) else []
        notes += locked_phases(runs[0]) + _given_up(runs) + _heavy_tails(runs[0])
    return list(dict.fromkeys(notes))


def shortfall(runs: Sequence[RunSums]) -> Shortfall | None:
    if growing := still_growing(runs):
        return Shortfall(
            f"the AoS of {some(growing)} is still growing at the end of the run, so its mean is "
            "not a long-run value; run longer, or raise capacity or weight",
            4.0 * runs[0].costs.count,
        )
    causes = [*rare_events(runs), *_short_batches(runs)]
    causes.sort(key=lambda cause: -cause.slots)
    if not causes:
        return None
    enough = _rounded_up(causes[0].slots)
    advised = _rounded_up(max(cause.slots * cause.margin for cause in causes))
    cause = next((cause for cause in causes if "entered" in cause.warning), causes[0]).warning
    return Shortfall(
        f"the run is too short for its {cause}, so its interval may be too narrow; "
        f"it takes about {advised:,.0f} slots",
        enough,
    )


def _rounded_up(slots: float) -> float:
    return float(f"{1.06 * slots:.2g}")


def still_growing(runs: Sequence[RunSums]) -> list[Hashable]:
    """The sensors whose cost is."""
    return [sensor.name for sensor in _long_unheard(runs) if not sensor.cost_of_age.is_bounded]


def _long_unheard(runs: Sequence[RunSums]) -> list[SensorSpec]:
    final = np.max([run.final_age for sums in runs for run in (sums, *sums.other_phases)], axis=0)
    return [runs[0].sensors[n] for n in np.flatnonzero(final > max(runs[0].costs.count / 4, 10))]


def _given_up(runs: Sequence[RunSums]) -> list[str]:
    names = [sensor.name for sensor in _long_unheard(runs) if sensor.cost_of_age.is_bounded]
    note = (
        f"{some(names)} went unheard for the last quarter of the run or more; a bounded penalty "
        "allows that, but weighted_aos is then no long-run value"
    )
    return [note] if names else []


def _heavy_tails(sums: RunSums) -> list[str]:
    """One sensor's losses can hold up another, and any chance can pile updates up."""
    rows = [row for row, sensor in enumerate(sums.sensors) if pays_exponentially(sensor)]
    if sums.is_infinite or not rows:
        return []
    waits_for_updates = counts_aoi(sums.sensors) and any(map(is_random, sums.sensors))
    ages = sums.ages.runs()
    peak = (ages.first + ages.length - 1)[np.isin(ages.sensor, rows)].max(initial=0)
    is_steep = peak * max(sums.sensors[row].cost_of_age.values[0] for row in rows) > _STEEP
    if sums.has_losses or waits_for_updates or (is_steep and sums.has_chance):
        return [
            "with an exponential penalty, rare long waits can make up most of the cost, so the "
            "interval may be too narrow; under a policy that retries seldom, the long-run cost "
            "may be infinite"
        ]
    return []


def typical_age(runs: Sequence[RunSums]) -> float:
    """The sensors' mean ages, averaged by their cost. The cost forgets its past about so soon."""
    first = runs[0]
    cost = first.objective_by_sensor
    mean_aos = first.ages.totals(len(cost)) / np.maximum(first.by_sensor["slots"], 1)
    if first.objective:
        if counts_aoi(first.sensors):
            mean_aos = first.by_sensor["mean_aoi"] / np.maximum(first.by_sensor["slots"], 1)
        unheard = {sensor.name for sensor in _long_unheard(runs)}  # their cost is constant
        mean_aos *= [sensor.name not in unheard for sensor in first.sensors]
        penalties = (sensor.cost_of_age for sensor in first.sensors)
        highest_that_counts = [p.last_bend if p.is_bounded else np.inf for p in penalties]
        mean_aos = np.minimum(mean_aos, highest_that_counts)
    return float(mean_aos @ (cost / cost.sum())) if cost.any() else 0


def _short_batches(runs: Sequence[RunSums]) -> Iterator[Shortfall]:
    first, age = runs[0], typical_age(runs)
    chains = {dynamics(s.chain): s.chain for s in first.sensors if not s.chain.external}.values()
    memory = max((markov.relaxation_time(chain.transitions) for chain in chains), default=0)
    # Batches are between a 20th and a 40th of the run.
    batch, batches = (
        (first.costs.length, _BATCHES) if len(runs) == 1 else (first.costs.count / 4, 4)
    )
    if batch < _CHAIN_MARGIN * memory:
        yield Shortfall("chains", _CHAIN_MARGIN * memory * batches)
    if batch < _AGE_MARGIN * age:
        yield Shortfall("ages", _AGE_MARGIN * age * batches, _AGES_MAY_RISE)


def locked_phases(sums: RunSums) -> list[str]:
    if sums.covers_phases:
        return []
    if not (drawn_periods(sums.sensors) or any(enters_by_chance(s.chain) for s in sums.sensors)):
        return []
    return [
        "periodic chains keep the phases in which they start, and the interval may not cover "
        f"other phases; use {ENOUGH_STARTS} replications or more, or as many seeds"
    ]
