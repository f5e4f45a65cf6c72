"""A recommended policy is tried against its rivals, and a warning names one that clearly wins."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from aos_simpy._errors import AosError
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.results import Results
from aos_simpy._model import routing
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.record import Setting
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.replications import Replications
from aos_simpy._study.runs import can_be_rerun, prepare

MOST_HOPS = 100  # with more, the rivals' plans could take longer than the study
WORTH_NAMING = 0.03  # the share of a policy's cost that a rival must save
_QUICK_SLOTS = 10_000  # only the rivals that may still win go on
_LONG_SLOTS = 100_000
_CLEAR = 1.5  # half intervals; one alone would mislead, as several rivals are tried


def better_rival(
    scenario: Scenario,
    policy: Policy,
    plans: Plans,
    study_results: Mapping[str, Results],
    bound: float | None,
) -> list[Notice]:
    """For a run on the compiled engine. `bound` holds for all policies that know no more."""
    rivals_names = _rivals_of(scenario, policy)
    listed = {name: results.cost for name, results in study_results.items()}
    to_beat = listed[policy.name] * (1 - WORTH_NAMING)
    names = [name for name in rivals_names if name not in listed]
    is_shown_to_lose = any(listed.get(name, math.inf) < to_beat for name in rivals_names)
    if not names or is_shown_to_lose or to_beat <= (bound or 0):
        return []

    trial = replace(scenario, replications=1, precision=None, engine="compiled")
    if scenario.is_steady:
        trial = replace(trial, slots=_QUICK_SLOTS)
    own = _started(trial, policy, plans)
    rivals = [rival for rival in _that_can_run(trial, names, plans) if _may_win(rival, own)]
    if rivals and scenario.is_steady:
        for found in (own, *rivals):
            found.go_on(_LONG_SLOTS)
    winners = [rival for rival in rivals if _wins(rival, own)]
    if not winners:
        return []
    best = min(winners, key=_cost)
    text = (
        f"{best.policy.name} does better here than {policy.name}, and needs to know no more: "
        f"it cost {_cost(best):.4g} against {_cost(own):.4g}, in a trial of {own.slots:,} slots"
    )
    return [Notice(NoticeKind.BETTER_POLICY, text)]


def _rivals_of(scenario: Scenario, policy: Policy) -> tuple[str, ...]:
    if not policy.bundled or len(scenario.sensors) > MOST_HOPS:
        return ()
    topology = scenario.as_topology
    hops = routing.find_hops(topology, routing.find_uplinks(topology))
    if len(hops) > MOST_HOPS or not can_be_rerun(scenario, policy):
        return ()
    setting = Setting(
        is_weighted_aos=is_weighted_aos(scenario.sensors),
        cells_interact=routing.cells_interact(topology, hops),
    )
    return policy.bundled.rivals(setting)


def _started(trial: Scenario, policy: Policy, plans: Plans) -> Replications:
    engine = prepare(trial, policy, plans)
    return Replications(trial, policy, plans, engine, advance=lambda _: None, may_go_on=True)


def _that_can_run(trial: Scenario, names: Iterable[str], plans: Plans) -> list[Replications]:
    started = []
    for name in names:
        with contextlib.suppress(AosError):  # such as a plan past its limit
            started.append(_started(trial, Policy(name, plans=plans), plans))
    return [rival for rival in started if _cost(rival) < math.inf]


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
