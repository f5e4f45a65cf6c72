"""States, updates and losses that matter, but come too seldom for a run to show their effect."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import counted, some
from aos_simpy._measures.state_entries import PLENTY
from aos_simpy._measures.statistics import half_width
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.sensor import mean_update_rate

_FEWEST_EVENTS = 50  # with fewer, intervals miss too often
_ENOUGH_EVENTS = 100
_NEGLIGIBLE = 1e-3  # of the cost
_SELDOM_LOST = 0.05  # more frequent losses are part of a run's usual spread


class Cause(NamedTuple):
    """`what` a run is too short for, and the slots of each replication that it takes."""

    what: str
    slots: float
    margin: float = 1  # a factor on the advice, where `slots` is itself estimated from the run
    is_rare_state: bool = False
    if_too_rare: str = ""  # what to say instead, if nobody could run so long


def rare_events(runs: Sequence[RunSums]) -> Iterator[Cause]:
    yield from _rare_states(runs)
    if runs[0].controls:  # otherwise the model's rates may not be the run's
        yield from _rare_updates(runs)
        yield from _rare_losses(runs)


def _rare_states(runs: Sequence[RunSums]) -> Iterator[Cause]:
    """For each chain, the state that is entered too seldom for its share of the cost to show."""
    first = runs[0]
    if not first.entries:
        return
    slots = first.costs.count
    counts = np.sum([sums.entries.counts for sums in runs if sums.entries], axis=0)
    for number, chain in enumerate(first.entries.chains.values()):
        if chain.shared:
            weights = np.array([s.weights for s in first.sensors if s.chain is chain])
        else:
            rows = np.flatnonzero(first.entries.of_sensor == number)
            weights = np.array([first.sensors[row].weights for row in rows])
        if not (weights @ chain.stationary).any():
            continue
        copies = 1 if chain.shared else _useful_copies(weights, first.by_sensor["slots"][rows])
        leaving = 1 - chain.transitions.diagonal()
        expected = chain.stationary * leaving * copies * slots * len(runs)
        # Ages can grow for as long as a state lasts.
        lift = np.maximum(weights.sum(axis=0) / (weights @ chain.stationary).sum(), 1)
        matters = (expected > 0) & (chain.stationary * lift > _NEGLIGIBLE * leaving)
        rare = np.flatnonzero(matters & (expected < _FEWEST_EVENTS))
        if len(rare):
            state = rare[chain.stationary[rare].argmin()]
            times = int(counts[first.entries.first[number] + state])
            name = f" of {chain.name!r}" if chain.name else ""
            how_often = (
                counted(times, "time") if times < PLENTY else "too seldom where it weighs most"
            )
            yield Cause(
                f"chains: the state {chain.states[state]!r}{name} was entered {how_often}",
                slots * _ENOUGH_EVENTS / expected[rare].min(),
                is_rare_state=True,
            )


def _useful_copies(weights: np.ndarray, slots: np.ndarray) -> float:
    """Of a private chain. Where one copy outweighs the others, their entries are of little use."""
    heavy = weights.max(axis=1) / weights.max() * slots
    return heavy.sum() ** 2 / (heavy @ heavy) if heavy.any() else 1


def _rare_updates(runs: Sequence[RunSums]) -> Iterator[Cause]:
    """Sensors that matter, and whose few updates make up most of the run's luck."""
    first = runs[0]
    slots = first.costs.count
    weight = np.array([sensor.mean_weight for sensor in first.sensors])
    arrival = np.array([mean_update_rate(sensor) for sensor in first.sensors])
    weight /= weight.max() or 1
    is_rare = (weight * arrival > 0) & (arrival * slots * len(runs) < _FEWEST_EVENTS)
    if not (weight * arrival)[is_rare].sum() > _NEGLIGIBLE * (weight @ arrival):
        return
    by_chance = arrival * (1 - arrival).clip(min=0) * slots * len(runs)
    variance = weight**2 * by_chance
    updates = as_equal_events(by_chance, weight)
    if updates < _FEWEST_EVENTS and variance[is_rare].sum() > variance.sum() / 2:
        names = some(first.sensors[n].name for n in np.flatnonzero(is_rare))
        yield Cause(f"rare updates, of {names}", slots * _ENOUGH_EVENTS / updates)


def _rare_losses(runs: Sequence[RunSums]) -> Iterator[Cause]:
    """Losses that would move the cost by more than the spread that the run has shown."""
    first = runs[0]
    costs = first.objective_costs
    if not first.has_losses or not costs.mean:
        return
    success = np.array([sensor.chain.stationary @ sensor.success for sensor in first.sensors])
    if first.network:
        success *= [np.prod([link.success for link in route]) for route in first.network.routes]
    delivered = first.by_sensor["delivered"]
    losses = np.where(1 - success < _SELDOM_LOST, 1 - success, 0).clip(min=0) * delivered
    # Where a loss doubles a wait, it adds about what two deliveries cost. As a share of all cost:
    effect = 2 * first.objective_by_sensor / np.maximum(delivered, 1) / (costs.mean * costs.count)
    shown = half_width(costs.means, costs.covered) / costs.mean
    if losses @ effect > _NEGLIGIBLE and 2 * np.sqrt(losses @ effect**2) > shown:
        events = as_equal_events(losses, effect) * len(runs)
        if events < _FEWEST_EVENTS:
            name = first.sensors[int(np.argmax(losses * effect**2))].name
            yield Cause(f"rare losses, as of {name!r}", costs.count * _ENOUGH_EVENTS / events)


def as_equal_events(expected: np.ndarray, effect: np.ndarray) -> float:
    """How many events of one size would give a sum that is as far from normal as theirs."""
    fourth_moment = expected @ effect**4
    return float((expected @ effect**2) ** 2 / fourth_moment) if fourth_moment else np.inf
