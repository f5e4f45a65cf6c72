"""A policy's replications, and how long they go on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from aos_simpy._errors import some
from aos_simpy._measures.diagnostics import ENOUGH_STARTS, shortfall, still_growing
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.results import Results, summarise
from aos_simpy._measures.rounding import percent
from aos_simpy._measures.statistics import Estimate
from aos_simpy._measures.sums import RunSums
from aos_simpy._policies.frames.doubts import INFINITE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.infinite import infinite_sensors
from aos_simpy._study.runs import Run, can_be_rerun, prepare, start_run
from aos_simpy._study.starts import locked_ties, phases_to_run, ties_may_lock

_REPEATS = 7
_PROBE_SLOTS, _PROBE_SHARE = 1000, 0.2  # a run from another start has the more of these
_LEAST_GROWTH, _MOST_GROWTH, _HOPELESS = 1.3, 10, 4
_GROWING_PATIENCE = 16  # an age that still grows after this many times the slots will go on


class Replications:
    """`runs` holds their sums. They can be continued if `may_go_on`, which takes more memory."""

    def __init__(
        self,
        scenario: Scenario,
        policy: Policy,
        plans: Plans,
        engine: str,
        advance: Advance,
        numbers: Iterable[int] | None = None,
        to_trace: float = 0,
        may_go_on: bool = False,
    ) -> None:
        self.scenario, self.policy, self._plans = scenario, policy, plans
        self._engine, self._advance = engine, advance
        self._phases = phases_to_run(scenario, policy)
        self._infinite = infinite_sensors(scenario, policy.for_station(plans))
        self._kept: list[list[Run]] = []
        self.slots = scenario.slots
        self.runs: list[RunSums] = []
        for number in range(scenario.replications) if numbers is None else numbers:
            started = self._start(number, 0 if self.runs else to_trace)
            self.runs.append(self._run(started, self.slots, advance))
            if may_go_on or scenario.precision:
                self._kept.append(started)
        if needs_repeats(scenario):
            others = (self._start(1 + n) for n in range(_REPEATS))
            self.runs[0].repeats = tuple(self._run(one, self.slots, advance) for one in others)

    def go_on(self, slots: int) -> None:
        self.slots = slots
        self.runs = [self._run(started, slots, self._advance) for started in self._kept]

    def of_other(self, scenario: Scenario, is_one_run: bool = False) -> Replications:
        """The same policy's, in a scenario that differs a little."""
        # Plans are shared, but a change of routes may bring in a policy that needs SimPy.
        engine = prepare(replace(scenario, engine="auto"), self.policy, self._plans)
        engine = engine if self._engine == "compiled" else self._engine
        if is_one_run:  # the first of two, since one alone may be repeated
            scenario = replace(scenario, replications=2)
        numbers = [0] if is_one_run else None
        return Replications(scenario, self.policy, self._plans, engine, lambda _: None, numbers)

    def results(self, bound: float | None = None) -> Results:
        found = summarise(self.policy.name, self.runs, bound, self.policy.needs)
        return replace(found, warnings=(*found.warnings, *self.doubts()))

    def doubts(self) -> list[str]:
        """Warnings that only short runs from other starts can give."""
        scenario, policy = self.scenario, self.policy
        if scenario.replications >= ENOUGH_STARTS or self._phases is None or shortfall(self.runs):
            return []
        if not (ties_may_lock(scenario, policy) and can_be_rerun(scenario, policy)):
            return []
        slots = min(self.slots, max(_PROBE_SLOTS, int(_PROBE_SHARE * self.slots)))
        starts = (self._start(number) for number in range(ENOUGH_STARTS))
        return locked_ties([self._run(started, slots, lambda _: None) for started in starts])

    def _start(self, number: int, to_trace: float = 0) -> list[Run]:
        """One replication's run, and then the same in each other phase."""
        start = partial(start_run, self.scenario, self.policy, number, self._plans, self._engine)
        return [start(to_trace), *(start(shift=n) for n in range(1, self._phases or 1))]

    def _run(self, started: list[Run], slots: int, advance: Advance) -> RunSums:
        end = self.scenario.warmup + slots
        sums, *shifted = (run.run_until(end, advance) for run in started)
        sums.other_phases = tuple(shifted)
        sums.covers_phases = self._phases is not None or self.scenario.replications >= ENOUGH_STARTS
        if self._infinite:
            sums.is_infinite = True
            sums.notes = [*sums.notes, INFINITE.format(some(self._infinite))]
        return sums


def needs_repeats(scenario: Scenario) -> bool:
    """An outage makes a run's batches differ, but not by chance. Only other runs show its error."""
    return scenario.replications == 1 and bool(scenario.topology and scenario.topology.outages)


def slots_to_run(scenario: Scenario) -> int | None:
    """For all its policies; None if that depends on the results."""
    runs = scenario.replications + _REPEATS * needs_repeats(scenario)
    runs *= sum(phases_to_run(scenario, policy) or 1 for policy in scenario.policies)
    return None if scenario.precision else runs * (scenario.warmup + scenario.slots)


def sharpen(
    policies: Sequence[Replications],
    precision: float,
    limit: int,
    is_clear: Callable[[Estimate], bool] = lambda _: False,
) -> list[str]:
    """Run all on until each interval is trustworthy, and within `precision` or else `is_clear`.

    Returns a warning if that cannot be had within `limit` slots.
    """
    start = policies[0].slots
    while True:
        slots, wanted, widest = policies[0].slots, 0.0, 0.0
        for runs in (policy.runs for policy in policies if not policy.runs[0].is_infinite):
            if still_growing(runs) and slots >= max(_GROWING_PATIENCE * start, 10_000):
                return [f"the run stopped at {slots:,} slots, as an age keeps growing"]
            found = best_estimate(runs)
            share = found.ci95 / abs(found.mean) if found.mean else 0
            widest = max(widest, share)
            if short := shortfall(runs):
                wanted = max(wanted, short.slots, _LEAST_GROWTH * slots)
            elif not (share <= precision or is_clear(found)):
                factor = 1.1 * (share / precision) ** 2 if share == share else _MOST_GROWTH
                wanted = max(wanted, slots * max(factor, _LEAST_GROWTH))
        if not wanted:
            return []
        enough = float(f"{wanted:.2g}")
        if slots >= limit or (wanted > _HOPELESS * limit and slots > start):
            return [
                f"the run stopped at {slots:,} slots with intervals of up to ±{percent(widest)}: "
                f"a trustworthy ±{percent(precision)} takes about {enough:,.0f} slots, "
                f"past the limit of {limit:,}; raise max_slots to go on"
            ]
        for policy in policies:
            policy.go_on(min(math.ceil(wanted), _MOST_GROWTH * slots, limit))
