"""Runs whose long run depends on how they start: on phases, or on the first ties.

A run is repeated in each combination of phases, if those are few. With more, sensors' phases are
sampled by `phase_draws.py`. Without chance in arrivals and losses, or under polling, the lots that
settle the first ties can fix an order of turns for good. Short runs from other starts show that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from aos_simpy._measures.diagnostics import ENOUGH_STARTS
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.rounding import number
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.phases import (
    drawn_beats,
    drawn_periods,
    enters_by_chance,
    has_known_cycle,
    period_of,
)
from aos_simpy._model.sensor import is_periodic, update_rates
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.needs import EVERY_AGE, REPLIES
from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.runs import can_be_rerun, policies_in

_MOST_PHASES = 12
_ALL_BUT_CERTAIN = 0.99
_ENOUGH_UPSETS = 320  # of an order in a run, or several in each batch
_MOST_SENSORS = 200  # among more, the ties' effects cancel out
_APART = 3  # half intervals, past which two runs do not differ by chance
_NEGLIGIBLE = 1e-3  # of the cost


def phases_to_run(scenario: Scenario, policy: Policy) -> int | None:
    """How many runs, each in other phases, give the mean over them all; None if none do."""
    periods = drawn_periods(scenario.sensors) + drawn_beats(scenario.sensors)
    if any(enters_by_chance(sensor.chain) for sensor in scenario.sensors):
        return None
    if not periods or scenario.replay or _forgets_the_phase(scenario, policy, periods):
        return 1
    if _sensors_never_meet(scenario, policy):
        return 1
    if math.prod(periods[:_MOST_PHASES]) > _MOST_PHASES or not can_be_rerun(scenario, policy):
        return None
    return math.prod(periods)


def _forgets_the_phase(scenario: Scenario, policy: Policy, periods: list[int]) -> bool:
    """One cycle has nothing to keep in step with, if the policy has no clock and cells drain."""
    policies = policies_in(scenario, policy)
    has_no_clock = all(p.bundled and p.needs == EVERY_AGE for p in policies)
    drains = all(
        max(update_rates(sensor), default=1) < _ALL_BUT_CERTAIN for sensor in scenario.sensors
    )
    is_alone = len(periods) == 1 and not any(map(has_known_cycle, scenario.sensors))
    return is_alone and has_no_clock and drains and scenario.is_steady


def _sensors_never_meet(scenario: Scenario, policy: Policy) -> bool:
    """With room for all, a sensor's phase matters only against a cycle of its own chain."""
    sensors = scenario.sensors
    has_room = scenario.cell is not None and scenario.capacity >= len(sensors)
    return bool(has_room and policy.bundled and all(period_of(s.chain) == 1 for s in sensors))


def ties_may_lock(scenario: Scenario, policy: Policy) -> bool:
    """Whether lots can put sensors in an order that chance upsets seldom or never."""
    sensors = scenario.sensors
    least = max(_ALL_BUT_CERTAIN, 1 - _ENOUGH_UPSETS / scenario.slots)
    certain = [s for s in sensors if max(s.arrival or (0,)) * max(s.success) >= least]
    policies = policies_in(scenario, policy)
    if not scenario.is_steady or len(sensors) > _MOST_SENSORS:
        return False
    # Polls keep their order whatever arrives. That matters where they meet other polls or a cycle.
    has_cycle = any(period_of(sensor.chain) > 1 or is_periodic(sensor) for sensor in sensors)
    if (scenario.topology or has_cycle) and any(p.needs == REPLIES for p in policies):
        return len(sensors) > 1
    return len(certain) > 1 and any(p.draws_lots for p in policies)


def locked_ties(starts: Sequence[RunSums]) -> list[Notice]:
    """A warning if short runs from these several starts settle on different costs."""
    found = [best_estimate([sums]) for sums in starts]
    lowest = min(estimate.mean for estimate in found)
    highest = max(estimate.mean for estimate in found)
    by_chance = _APART * max(estimate.ci95 for estimate in found)
    if not highest - lowest > by_chance + _NEGLIGIBLE * highest:
        return []
    text = (
        "the long run depends on how the first ties fall, which the interval does not cover: "
        f"other starts give {number(lowest)} to {number(highest)}; use "
        f"{ENOUGH_STARTS} replications or more"
    )
    return [Notice(NoticeKind.START, text)]
