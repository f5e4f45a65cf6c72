"""Grid × policies × replications, resumable, on any workers."""

from __future__ import annotations

import itertools
import json
import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import InputError, located
from aos_simpy._limits import MAX_SWEEP_RUNS
from aos_simpy._measures.results import above_bound, aos_above_bound
from aos_simpy._model import checks
from aos_simpy._notices import Notice, announce, texts
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance, progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.bounds import refusal
from aos_simpy._study.compare import with_choices
from aos_simpy._study.provenance import provenance
from aos_simpy._study.storage.tables import plain
from aos_simpy._study.study_notices import better_policy
from aos_simpy._study.sweeps import tasks
from aos_simpy._study.sweeps.fingerprint import Description, digest, point_digest, policy_digest
from aos_simpy._study.sweeps.slot_lengths import tied_to_the_slot
from aos_simpy._study.sweeps.start_warnings import holding_for
from aos_simpy._study.sweeps.store import COSTS, SweepStore, sweep_warnings
from aos_simpy._study.sweeps.tasks import Failure
from aos_simpy._study.sweeps.workers import Task, open_workers

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = ("weighted_aos", "ci95", "lower_bound", "above_bound", "channel_use")
_TEXTS = ("engine", "warnings", "error")
_NOT_SWEPT = ("policies", "policy", "policy_folders", "replications", "engine", "sweep")
_POINTS_TRIED = 1000  # in search of a valid one
_Row = dict[str, Any]


def sweep(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    policies: Sequence[Any] | None = None,
    engine: str | None = None,
    precision: float | str | None = None,
    out: str | os.PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run every point of a grid, under each policy, for each replication.

    Parameters
    ----------
    scenario, overrides, policies, engine, precision, progress
        As for `run`. Each run goes on to that precision by itself.
    grid
        {dotted key: values}, in place of the scenario's [sweep].
    out
        A folder that keeps each finished run, so that the same call does only what is missing.
    jobs
        The number of local processes. The default is one for each core.
    scheduler
        The address of a Dask scheduler, or a Dask client, to run on in their place.

    Returns
    -------
    pandas.DataFrame
        A row for each run: the swept keys, policy, replication, weighted_aos, ci95, lower_bound,
        above_bound, channel_use, engine, warnings, error (empty unless the run failed), cost,
        cost_ci95, gap and objective.

    Examples
    --------
    >>> table = sweep("paper", {"slots": 2000}, grid={"capacity": [40, 50]}, policies=["max-age"],
    ...               engine="simpy", jobs=1)
    >>> table["lower_bound"].round(2).tolist()
    [42.7, 38.81]
    """
    import pandas as pd

    overrides = with_choices(
        overrides, sweep=grid, policies=policies, engine=engine, precision=precision
    )
    base = load_scenario(scenario, overrides, progress)
    with located(base.label):
        total = _checked_size(base)
    announce([f"{key} is set, but [sweep] varies it" for key in overrides if key in base.sweep])
    announce([*better_policy(base), *tied_to_the_slot(base)])
    with open_workers(jobs, scheduler) as workers, progress_bar(total, "run", progress) as advance:
        store = SweepStore(out)
        job = _Sweep(base, store, advance)
        workers.run(job.urgent, job.planning_tasks())
    runs = pd.DataFrame(
        job.rows,
        columns=[*base.sweep, "policy", "replication", *_NUMBERS, *_TEXTS, *COSTS, "objective"],
    )
    runs = runs.astype(dict.fromkeys(_NUMBERS + COSTS, float))
    runs.attrs = {
        "scenario": plain(base.resolved),
        **provenance("sweep", scenario, overrides, base),
    }
    store.finish(runs)
    announce([*texts(job.missing_bounds), *sweep_warnings(runs)])
    return runs


def _checked_size(base: Scenario) -> int:
    """The number of runs, once every key is known to mean something."""
    if not base.sweep:
        raise InputError(
            "there is nothing to sweep; add a [sweep] table, such as capacity = [1, 2]"
        )
    for key, values in base.sweep.items():
        if key.lower() in _NOT_SWEPT:
            raise InputError(f"[sweep] cannot vary {key}; set it at the top of the scenario")
        if len({json.dumps(plain(value)) for value in values}) < len(values):
            raise InputError(f"[sweep] {key} repeats a value; use replications for more runs")
    errors = []
    for point in itertools.islice(_points(base), _POINTS_TRIED):
        try:
            base.changed(point)
            break
        except InputError as error:
            errors.append(error)
    else:
        raise InputError(f"no point of [sweep] is valid: {errors[0]}")
    total = math.prod(map(len, base.sweep.values())) * len(base.policies) * base.replications
    return checks.whole(total, "the number of runs in the sweep", high=MAX_SWEEP_RUNS)


def _points(base: Scenario) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*base.sweep.values()):
        yield dict(zip(base.sweep, values, strict=True))


class _Sweep:
    """A task plans each point that has runs missing; its outcome adds a task for each of them."""

    def __init__(self, base: Scenario, store: SweepStore, advance: Advance) -> None:
        self.rows: list[_Row] = []
        self.urgent: deque[Task] = deque()
        self.missing_bounds: list[Notice] = []
        self._base = base
        self._store = store
        self._advance = advance
        self._digests = {policy.name: policy_digest(policy) for policy in base.policies}
        self._unsendable = {policy.name: _why_unsendable(policy) for policy in base.policies}

    def planning_tasks(self) -> Iterator[Task]:
        base = self._base
        for point in _points(base):
            labels = {key: _cell_value(value) for key, value in point.items()}
            runs = [
                (policy, {**labels, "policy": policy.name, "replication": replication})
                for policy in base.policies
                for replication in range(base.replications)
            ]
            self.rows += [row for _, row in runs]
            try:
                scenario = base.changed(point)
            except InputError as error:
                for _, row in runs:
                    self._record(row, Failure.of(error))
                continue
            # A bound that was asked for is missed in each run's own warnings.
            if scenario.bound is None and (refused := refusal(scenario.validity, is_expected=True)):
                self.missing_bounds += refused.notices
            inputs = point_digest(scenario)
            missing = []
            for policy, row in runs:
                key = digest(inputs, self._digests[policy.name], row["replication"])
                if stored := self._unsendable[policy.name] or self._store.read(key):
                    self._record(row, stored)
                else:
                    missing.append((policy, row, key))
            if missing:
                policies = list({policy.name: policy for policy, _, _ in missing}.values())
                pack = _packer(scenario, policies)
                done = partial(self._planned, pack, missing)
                yield Task(tasks.plan_point, pack(policies), done)

    def _planned(
        self, pack: Callable[..., bytes], missing: list[tuple[Policy, _Row, str]], outcome: Any
    ) -> None:
        for policy, row, key in missing:
            is_planned = isinstance(outcome, tasks.PlannedPoint)
            engine = outcome.engines[policy.name] if is_planned else outcome
            if not is_planned or isinstance(engine, Failure):
                self._record(row, engine)
                continue
            plans = outcome.plans[policy.name]
            bound = outcome.bounds[policy.name]
            payload = pack(policy, row["replication"], engine, plans, bound)
            self.urgent.append(Task(tasks.simulate, payload, partial(self._finished, row, key)))

    def _finished(self, row: _Row, key: str, outcome: Any) -> None:
        if isinstance(outcome, dict):
            self._store.write(key, row, outcome)
        self._record(row, outcome)

    def _record(self, row: _Row, outcome: Any) -> None:
        row.update(dict.fromkeys(_TEXTS, ""), objective="")
        if isinstance(outcome, dict):
            bound = outcome["lower_bound"]
            above = aos_above_bound(outcome["weighted_aos"], bound, outcome["objective"])
            row.update(outcome, above_bound=above, gap=above_bound(outcome["cost"], bound))
            of_start = holding_for(row.pop("start_warnings"), self._base.replications)
            row["warnings"] = "; ".join(filter(None, [row["warnings"], *of_start]))
        else:
            row["error"] = str(outcome if isinstance(outcome, Failure) else Failure.of(outcome))
        self._advance(1)


def _why_unsendable(policy: Policy) -> Failure | None:
    try:
        tasks.pack(Description(policy.custom).modules, policy)
    except Exception as error:
        return Failure(f"the policy cannot be copied to a worker ({error})")
    return None


def _packer(scenario: Scenario, policies: list[Policy]) -> Callable[..., bytes]:
    """What packs one point's tasks, with the user's code for its policies and its nodes'."""
    everyone = [*policies, *scenario.node_policies]
    modules = Description([policy.custom for policy in everyone]).modules
    return partial(tasks.pack, modules, tasks.portable(scenario))


def _cell_value(value: Any) -> Any:
    """A swept value as a table holds it: a list or table becomes its JSON text."""
    return json.dumps(plain(value)) if isinstance(value, list | dict) else value
