"""A recommended policy is tried against its rivals, and a warning names one that clearly wins."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from aos_simpy._errors import AosError
from aos_simpy._measures.diagnostics import ENOUGH_STARTS, has_heavy_tails
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.results import Results
from aos_simpy._model import routing
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._model.sensor import is_periodic
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.record import Setting
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.replications import Replications
from aos_simpy._study.runs import can_be_rerun, prepare
from aos_simpy._study.starts import phases_to_run, ties_may_lock
from aos_simpy._study.study_notices import limits_of_frames

MOST_HOPS = 100  # with more, the rivals' plans could take longer than the study
WORTH_NAMING = 0.03  # the share of a policy's cost that a rival must save
_QUICK_SLOTS = 10_000  # only the rivals that may still win go on
_LONG_SLOTS = 100_000
_WORTH_A_RUN_OFF = 0.05  # the share of the cost that a rival seems to save
_RUN_OFF_SLOTS = 1_000_000
_RUN_OFF_HOP_SLOTS = 20_000_000
_MOST_STARTS = 50  # with outages; each lays its routes anew, which takes time
_MOST_HOP_SLOTS = 1_000_000  # with outages or a replay, where a trial takes all the study's slots
_CLEAR = 1.5  # half intervals; one alone would mislead, as several rivals are tried


def better_rival(
    scenario: Scenario,
    policy: Policy,
    engine: str,
    plans: Plans,
    study_results: Mapping[str, Results],
    bound: float | None,
) -> list[Notice]:
    """`engine` ran the policy. `bound` holds for all policies that know no more."""
    listed = {name: results.cost for name, results in study_results.items()}
    to_beat = listed[policy.name] * (1 - WORTH_NAMING)
    if not policy.bundled or to_beat <= (bound or 0):
        return []
    setting, hops = _setting_and_hops(scenario)
    rivals = policy.bundled.rivals(setting)
    if any(listed.get(name, math.inf) < to_beat for name in rivals):  # the results show it
        return []
    if engine == "compiled" and _is_quick(scenario, hops) and can_be_rerun(scenario, policy):
        return _by_trial(scenario, policy, [name for name in rivals if name not in listed], plans)
    likely = policy.bundled.likely_winners(setting)
    if not likely or any(name in listed for name in likely) or scenario.node_policies:
        return []
    text = (
        f"in a scenario like this, {policy.name} can lose to {' or '.join(likely)}, with no need "
        "to know more; no trial was made here, so compare them"
    )
    return [Notice(NoticeKind.BETTER_POLICY, text)]


def _setting_and_hops(scenario: Scenario) -> tuple[Setting, int]:
    hop_count = len(scenario.sensors)
    cells_interact = False
    capacity = scenario.capacity
    if topology := scenario.topology:
        hops = routing.find_hops(topology, routing.find_uplinks(topology))
        hop_count = len(hops)
        cells_interact = routing.cells_interact(topology, hops)
        receivers = {hop.link.receiver for hop in hops if hop.is_on_air}
        capacities = (topology.nodes[name].capacity or scenario.capacity for name in receivers)
        capacity = min(capacities, default=capacity)
    setting = Setting(
        is_weighted_aos=is_weighted_aos(scenario.sensors),
        has_penalty=any(sensor.cost_of_age.form != "linear" for sensor in scenario.sensors),
        is_as_planned=scenario.buffers.are_ideal and not any(map(is_periodic, scenario.sensors)),
        cells_interact=cells_interact,
        capacity=capacity,
    )
    return setting, hop_count


def _is_quick(scenario: Scenario, hops: int) -> bool:
    return hops <= MOST_HOPS and (scenario.is_steady or hops * scenario.slots <= _MOST_HOP_SLOTS)


def _by_trial(scenario: Scenario, policy: Policy, names: list[str], plans: Plans) -> list[Notice]:
    if not names:
        return []
    phases = phases_to_run(scenario, policy)
    depends_on_start = phases is None or ties_may_lock(scenario, policy)
    # With outages a run cannot be made longer, so only more runs make a saving clear.
    has_outages = scenario.validity.has_outages
    starts = ENOUGH_STARTS if depends_on_start or has_outages else 1
    trial = replace(scenario, replications=starts, precision=None, engine="compiled")
    if scenario.is_steady:
        trial = replace(trial, slots=_QUICK_SLOTS // (phases or 1))
    own = _started(trial, policy, plans)
    rivals = [rival for rival in _that_can_run(trial, names, plans) if _may_win(rival, own)]
    if rivals and scenario.is_steady and not depends_on_start:  # or its starts have as many slots
        for found in (own, *rivals):
            found.go_on(_LONG_SLOTS // (phases or 1))
        rivals = _after_run_off(rivals, own, phases or 1)
    more_starts = min(_LONG_SLOTS // (scenario.slots * (phases or 1)), _MOST_STARTS)
    if rivals and has_outages and more_starts > starts:
        trial = replace(trial, replications=more_starts)
        own = _started(trial, policy, plans)
        rivals = [_started(trial, rival.policy, plans) for rival in rivals]
    winners = [rival for rival in rivals if _wins(rival, own) and _is_sound(rival)]
    if not winners:
        return []
    best = min(winners, key=_cost)
    slots = trial.replications * (phases or 1) * own.slots
    text = (
        f"{best.policy.name} does better here than {policy.name}, and needs to know no more: "
        f"it cost {_cost(best):.4g} against {_cost(own):.4g}, in a trial of {slots:,} slots"
    )
    limits = limits_of_frames(scenario.as_topology)
    if limits and policy.is_frame:
        text += f"; but only a frame keeps to {' and '.join(limits)}"
    return [Notice(NoticeKind.BETTER_POLICY, text)]


def _after_run_off(
    rivals: list[Replications], own: Replications, phases: int
) -> list[Replications]:
    """If none has clearly won, the leader goes on alone. Long queues can hide a large saving."""
    leader = min(rivals, key=_cost)
    is_ahead = _cost(leader) <= (1 - _WORTH_A_RUN_OFF) * _cost(own)
    if not is_ahead or any(_wins(rival, own) for rival in rivals):
        return rivals
    hops = _setting_and_hops(own.scenario)[1]
    slots = min(_RUN_OFF_SLOTS, _RUN_OFF_HOP_SLOTS // hops) // phases
    for found in (own, leader):
        found.go_on(slots)
    return [leader]


def _started(trial: Scenario, policy: Policy, plans: Plans) -> Replications:
    engine = prepare(trial, policy, plans)
    return Replications(trial, policy, plans, engine, advance=lambda _: None, may_go_on=True)


def _that_can_run(trial: Scenario, names: Iterable[str], plans: Plans) -> list[Replications]:
    started = []
    for name in names:
        with contextlib.suppress(AosError):  # such as a plan past its limit
            started.append(_started(trial, Policy(name, plans=plans), plans))
    return [rival for rival in started if _cost(rival) < math.inf]


def _is_sound(found: Replications) -> bool:
    """Whether its cost in the trial is one that the user can expect."""
    first = found.runs[0]
    # Under an exponential penalty, a run can show a finite cost where the long run has none.
    is_known_finite = found.policy.is_frame and first.buffers.are_ideal
    is_finite = is_known_finite or not has_heavy_tails(first)
    return is_finite and first.covers_phases and not found.doubts()


def _cost(found: Replications) -> float:
    return best_estimate(found.runs).mean


def _saving(rival: Replications, own: Replications) -> tuple[float, float]:
    """With how far it may be out."""
    saved = best_estimate(own.runs).minus(best_estimate(rival.runs))
    return saved.mean, _CLEAR * saved.ci95


def _may_win(rival: Replications, own: Replications) -> bool:
    saved, doubt = _saving(rival, own)
    return saved + doubt >= WORTH_NAMING * _cost(own)


def _wins(rival: Replications, own: Replications) -> bool:
    saved, doubt = _saving(rival, own)
    return saved > doubt and saved >= WORTH_NAMING * _cost(own)
