"""What a sweep's workers do. Tasks carry all that they need, since no disk is shared."""

from __future__ import annotations

import functools
import io
import pickle
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from aos_simpy._errors import AosError
from aos_simpy._measures.diagnostics import run_warnings
from aos_simpy._measures.estimates import best_estimate, plain_mean
from aos_simpy._measures.results import above_bound, channel_use
from aos_simpy._notices import NoticeKind, texts, without
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.files import Files
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.bounds import (
    Bound,
    lower_bound,
)
from aos_simpy._study.comparison import bound_warnings
from aos_simpy._study.precision import sharpen
from aos_simpy._study.replications import Replications
from aos_simpy._study.runs import prepare
from aos_simpy._study.study_notices import study_notices
from aos_simpy._study.sweeps.fingerprint import code_digest
from aos_simpy._study.sweeps.start_warnings import for_few_replications, shared_start


class Failure(str):
    """Why a task gave no result."""

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        kind = "" if isinstance(error, AosError) else f"{type(error).__name__}: "
        return cls(f"{kind}{error}".strip().partition("\n")[0])


class PlannedPoint(NamedTuple):
    bounds: dict[str, Bound]  # by policy, since a frame may take its own routes
    engines: dict[str, str | Failure]
    plans: dict[str, Plans]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools.cached_property):  # it holds a lock before Python 3.12
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def portable(scenario: Scenario) -> Scenario:
    """`scenario` without what a worker has no use for."""
    return replace(scenario, settings={}, sweep={}, policies=(), files=Files(Path()))


def pack(modules: Iterable[ModuleType], *arguments: Any) -> bytes:
    """A task's payload, with the code that it uses from the user's `modules`."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        payload = io.BytesIO()
        payload.write(code_digest().encode() + b" ")
        _Pickler(payload).dump(arguments)
        return payload.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def plan_point(payload: bytes) -> Any:
    """A `PlannedPoint`, or its Failure."""
    return _attempt(_plan, payload)


def simulate(payload: bytes) -> Any:
    """One run's figures."""
    return _attempt(_simulate, payload)


def _attempt(function: Callable[..., Any], payload: bytes) -> Any:
    version, _, arguments = payload.partition(b" ")
    if version != code_digest().encode():
        return Failure("the worker has another version of aos_simpy; install the same one on all")
    try:
        return function(*pickle.loads(arguments))
    except Exception as error:
        return Failure.of(error)


def _plan(scenario: Scenario, policies: list[Policy]) -> PlannedPoint:
    plans = Plans()
    engines: dict[str, str | Failure] = {}
    for policy in policies:
        try:
            engines[policy.name] = prepare(scenario, policy, plans)
        except Exception as error:
            engines[policy.name] = Failure.of(error)
    ready = [policy for policy in policies if not isinstance(engines[policy.name], Failure)]
    bounds = _bounds(scenario, ready, plans)
    if scenario.cell:
        plans.regret(scenario.cell)
    common = [policy.name for policy in scenario.node_policies]
    return PlannedPoint(bounds, engines, {name: plans.only(name, *common) for name in engines})


def _bounds(scenario: Scenario, policies: list[Policy], plans: Plans) -> dict[str, Bound]:
    alike = [[policy] for policy in policies if policy.is_fixed_frame]
    alike.append([policy for policy in policies if not policy.is_fixed_frame])
    bounds: dict[str, Bound] = {}
    for group in filter(None, alike):
        bound = lower_bound(replace(scenario, policies=tuple(group)), plans)
        bounds |= {policy.name: bound for policy in group}
    return bounds


def _simulate(
    scenario: Scenario, policy: Policy, replication: int, engine: str, plans: Plans, bound: Bound
) -> dict[str, Any]:
    found = Replications(scenario, policy, plans, engine, lambda _: None, numbers=[replication])
    notes = study_notices(replace(scenario, policies=(policy,)), bound)
    notes = without(notes, NoticeKind.BETTER_POLICY)  # which the sweep gives once, for all
    if scenario.precision:
        notes += sharpen([found], scenario.precision, scenario.max_slots)
    plain = plain_mean(found.runs)
    best = best_estimate(found.runs)
    notes += run_warnings(found.runs)
    if replication == 0:  # the others would find the same
        notes += found.doubts()
    notes += bound_warnings(best.mean, best.ci95, above_bound(best.mean, bound.value))
    # What is stored must not depend on how many other replications there are.
    of_start = texts(note for note in notes if note.kind is NoticeKind.START)
    return {
        "weighted_aos": plain.mean,
        "ci95": plain.ci95,
        "lower_bound": bound.value,
        "channel_use": channel_use(found.runs),
        "engine": engine,
        "warnings": "; ".join(texts(without(notes, NoticeKind.START))),
        "start_warnings": for_few_replications(of_start) + shared_start(found.runs[0]),
        "cost": best.mean,
        "cost_ci95": best.ci95,
        "objective": found.runs[0].objective_name,
    }
