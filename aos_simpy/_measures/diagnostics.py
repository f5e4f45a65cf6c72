"""Warnings about a run whose numbers may mislead."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import some
from aos_simpy._measures.queue_doubts import overloads, queue_memory, queues_of
from aos_simpy._measures.rare_drops import rare_drops
from aos_simpy._measures.rare_events import Cause, rare_events
from aos_simpy._measures.slow_periods import slow_periods
from aos_simpy._measures.statistics import slots_to_level_off
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import markov
from aos_simpy._model.chain import dynamics
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.phases import drawn_periods, enters_by_chance, has_drawn_phase
from aos_simpy._model.sensor import SensorSpec, is_random, mean_update_rate
from aos_simpy._model.tails import pays_exponentially
from aos_simpy._notices import Notice, NoticeKind

ENOUGH_STARTS = 10  # replications, whose spread then shows what the start decides
# Batches this many times longer than the run's memory are close to independent.
_CHAIN_MARGIN = 8
_AGE_MARGIN = 5
_QUEUE_MARGIN = 12  # a long queue is rare, and a run that met none also underrates its memory
_BATCHES = 40  # of a single run, at most
_BATCHES_OF_A_REPLICATION = 4
_AGES_MAY_RISE = 1.5  # times, in a longer run, which meets longer waits
_QUEUES_MAY_RISE = 3  # the same of their memory, which goes by the square of their length
_STEEP = 3  # the exponent at the highest age, past which a few waits can outweigh the rest
_UNHEARD_SHARE = 1 / 4  # of the run; a sensor that ends with a higher age has gone long unheard,
_UNHEARD_SLOTS = 10  # if that is also above this
BEYOND_REACH = 1e10  # slots, which take a day or more
_TIME_TO_SETTLE = 4.0  # times the slots, for an age that is still growing
_AGES_TO_SETTLE = 10  # typical ages
_PEAKS_TO_SETTLE = 2
_LEVELLING_MARGIN = 1.5
_SLOW_START = 1 / 8  # of the run
_ROUNDING_ROOM = 1.06  # so that rounding to two digits never rounds down


class Shortfall(NamedTuple):
    """Why a run's interval cannot be trusted, and the slots of each replication that it takes."""

    notice: Notice
    slots: float


def run_warnings(runs: Sequence[RunSums]) -> list[Notice]:
    """Warnings for the replications `runs` of one policy."""
    notes = [note for sums in runs for note in sums.notes]
    if runs[0].costs.count:
        notes += overloads(runs)
        if short := shortfall(runs):
            notes.append(short.notice)
        notes += _locked_phases(runs[0]) + _given_up(runs) + _heavy_tails(runs[0])
    return list(dict.fromkeys(notes))


def shortfall(runs: Sequence[RunSums]) -> Shortfall | None:
    if growing := still_growing(runs):
        text = (
            f"the AoS of {some(growing)} is still growing at the end of the run, so its mean is "
            f"not a long-run value; run longer, or if it lacks turns, {_how_to_get_turns(runs[0])}"
        )
        return Shortfall(Notice(NoticeKind.TOO_SHORT, text), _TIME_TO_SETTLE * runs[0].costs.count)
    causes = [*rare_events(runs), *rare_drops(runs), *slow_periods(runs[0]), *_short_batches(runs)]
    if not causes:
        return None
    enough = _rounded_up(max(cause.slots for cause in causes))
    too_rare = [cause for cause in causes if cause.if_too_rare and cause.slots > BEYOND_REACH]
    causes = [cause for cause in causes if cause not in too_rare]
    remarks = [cause.if_too_rare for cause in too_rare]
    text = "; also, ".join([_too_short(causes, runs), *remarks] if causes else remarks)
    return Shortfall(Notice(NoticeKind.TOO_SHORT, text), enough)


def _how_to_get_turns(sums: RunSums) -> str:
    if sums.frame_length:
        return "give its route more cells, which a designed frame deals out by weight"
    if sums.network and sums.network.has_stack:
        return "raise its weight under a policy that goes by weight"
    return "raise capacity, or its weight under a policy that goes by weight"


def _too_short(causes: list[Cause], runs: Sequence[RunSums]) -> str:
    advised = _rounded_up(max(cause.slots * cause.margin for cause in causes))
    # A rare state is named first, as it tells the user most.
    named = max(causes, key=lambda cause: (cause.is_rare_state, cause.slots))
    text = (
        f"the run is too short for its {named.what}, so its interval may be too narrow; "
        f"it takes about {advised:,.0f} slots"
    )
    if not queues_of(runs).overflow.all():
        text += ", or more if a queue then comes nearer to overflowing"
    return text


def _rounded_up(slots: float) -> float:
    return float(f"{_ROUNDING_ROOM * slots:.2g}")


def still_growing(runs: Sequence[RunSums]) -> list[Hashable]:
    """The sensors whose cost is."""
    return [sensor.name for sensor in _long_unheard(runs) if not sensor.cost_of_age.is_bounded]


def _long_unheard(runs: Sequence[RunSums]) -> list[SensorSpec]:
    final = np.max([run.final_age for sums in runs for run in (sums, *sums.other_phases)], axis=0)
    long = max(_UNHEARD_SHARE * runs[0].costs.count, _UNHEARD_SLOTS)
    return [runs[0].sensors[n] for n in np.flatnonzero(final > long)]


def _given_up(runs: Sequence[RunSums]) -> list[Notice]:
    names = [sensor.name for sensor in _long_unheard(runs) if sensor.cost_of_age.is_bounded]
    if not names:
        return []
    text = (
        f"{some(names)} went unheard for the last quarter of the run or more; a bounded penalty "
        "allows that, but weighted_aos is then no long-run value"
    )
    return [Notice(NoticeKind.LONG_WAITS, text)]


def has_heavy_tails(sums: RunSums) -> bool:
    """One sensor's losses can hold up another, and any chance can pile updates up."""
    rows = [row for row, sensor in enumerate(sums.sensors) if pays_exponentially(sensor)]
    if not rows:
        return False
    waits_for_updates = counts_aoi(sums.sensors) and any(map(is_random, sums.sensors))
    highest_rate = max(sums.sensors[row].cost_of_age.values[0] for row in rows)
    is_steep = sums.peak_ages[rows].max() * highest_rate > _STEEP
    piles_up = (is_steep or sums.buffers.is_fifo) and sums.has_chance
    return bool(sums.has_losses or waits_for_updates or piles_up)


def _heavy_tails(sums: RunSums) -> list[Notice]:
    if sums.is_infinite or not has_heavy_tails(sums):
        return []
    text = (
        "with an exponential penalty, rare long waits can make up most of the cost, so the "
        "interval may be too narrow; under a policy that retries seldom, the long-run cost "
        "may be infinite"
    )
    return [Notice(NoticeKind.LONG_WAITS, text)]


def typical_age(runs: Sequence[RunSums]) -> float:
    """The sensors' mean ages, averaged by their cost. The cost forgets its past about so soon."""
    first = runs[0]
    cost = first.objective_by_sensor
    slots = np.maximum(first.by_sensor["slots"], 1)
    mean_age = first.mean_ages
    if first.objective:
        if counts_aoi(first.sensors):
            mean_age = first.by_sensor["mean_aoi"] / slots
            if first.entries:  # it draws from the model, and may have met only short gaps so far
                mean_age = np.maximum(mean_age, [_mean_gap(sensor) for sensor in first.sensors])
        unheard = {sensor.name for sensor in _long_unheard(runs)}  # their cost is constant
        mean_age[[sensor.name in unheard for sensor in first.sensors]] = 0
        penalties = (sensor.cost_of_age for sensor in first.sensors)
        highest_that_counts = [p.last_bend if p.is_bounded else np.inf for p in penalties]
        mean_age = np.minimum(mean_age, highest_that_counts)
    return float(mean_age @ (cost / cost.sum())) if cost.any() else 0


def settling_slots(runs: Sequence[RunSums]) -> float:
    """After about so many, a run has forgotten how it started."""
    first = runs[0]
    unheard = {sensor.name for sensor in _long_unheard(runs)}
    rows = [n for n, s in enumerate(first.sensors) if s.mean_weight and s.name not in unheard]
    memory = max(typical_age(runs), queue_memory(runs))
    started = {s.chain for s in first.sensors if s.chain.initial is not None}
    return max(
        _AGES_TO_SETTLE * memory,
        _PEAKS_TO_SETTLE * first.peak_ages[rows].max(initial=0),
        _CHAIN_MARGIN * max((markov.relaxation_time(c.transitions) for c in started), default=0),
        _LEVELLING_MARGIN * max(slots_to_level_off(sums.objective_costs) for sums in runs),
    )


def _mean_gap(sensor: SensorSpec) -> float:
    """Between its updates, in slots; 0 if that is not known, or it has none."""
    if sensor.external or sensor.arrival is None:
        return 0
    rate = mean_update_rate(sensor)
    return 1 / rate if rate else 0


def _short_batches(runs: Sequence[RunSums]) -> Iterator[Cause]:
    first = runs[0]
    chains = {dynamics(s.chain): s.chain for s in first.sensors if not s.chain.external}.values()
    memory = max((markov.relaxation_time(chain.transitions) for chain in chains), default=0)
    age = typical_age(runs)
    batch: float
    if len(runs) == 1:
        batches = _BATCHES
        batch = first.costs.length  # between a 20th and a 40th of the run
    else:
        batches = _BATCHES_OF_A_REPLICATION
        batch = first.costs.count / batches
    if batch < _CHAIN_MARGIN * memory:
        yield Cause("chains", _CHAIN_MARGIN * memory * batches)
    if batch < _AGE_MARGIN * age:
        yield Cause("ages", _AGE_MARGIN * age * batches, margin=_AGES_MAY_RISE)
    if batch < _QUEUE_MARGIN * (slots := queue_memory(runs)):
        yield Cause("queues", _QUEUE_MARGIN * slots * batches, margin=_QUEUES_MAY_RISE)
    # Periodic updates can fill a queue slowly and steadily, with none of a random walk's spread.
    if first.buffers.is_fifo and first.controls:
        filling = slots_to_level_off(first.objective_costs)
        if filling > _SLOW_START * first.costs.count:
            yield Cause("queues", 2 * filling / _SLOW_START, margin=_QUEUES_MAY_RISE)


def _locked_phases(sums: RunSums) -> list[Notice]:
    if sums.covers_phases:
        return []
    if unknown := [sensor.name for sensor in sums.sensors if has_drawn_phase(sensor)]:
        text = (
            f"a run draws one phase for each of {some(unknown)}, and its interval may not cover "
            f"the mean over phases; give the phases, or use {ENOUGH_STARTS} replications or more, "
            "or as many seeds"
        )
        return [Notice(NoticeKind.START, text)]
    if not (drawn_periods(sums.sensors) or any(enters_by_chance(s.chain) for s in sums.sensors)):
        return []
    text = (
        "periodic chains keep the phases in which they start, and the interval may not cover "
        f"other phases; use {ENOUGH_STARTS} replications or more, or as many seeds"
    )
    return [Notice(NoticeKind.START, text)]
