"""A policy's replications, with the further runs that their error takes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from aos_simpy._measures.diagnostics import ENOUGH_STARTS, shortfall
from aos_simpy._measures.results import Results, summarise
from aos_simpy._measures.sums import DrawnMeans, RunSums
from aos_simpy._model.phases import has_drawn_phase
from aos_simpy._notices import Notice, texts
from aos_simpy._policies.frames.doubts import infinite_cost
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.infinite import infinite_sensors
from aos_simpy._study.overloads import hidden_overloads
from aos_simpy._study.phase_draws import FIRST_DRAWS, more_draws, plan_draws
from aos_simpy._study.runs import Run, can_be_rerun, prepare, start_run
from aos_simpy._study.starts import locked_ties, phases_to_run, ties_may_lock

_REPEATS = 7
_PROBE_SLOTS = 1000  # a run from another start has at least these,
_PROBE_SHARE = 0.2  # and this share of the slots


class Replications:
    """`runs` holds their sums. They can be continued if `may_go_on`, which takes more memory."""

    def __init__(
        self,
        scenario: Scenario,
        policy: Policy,
        plans: Plans,
        engine: str,
        advance: Advance,
        *,
        numbers: Iterable[int] | None = None,
        to_trace: float = 0,
        may_go_on: bool = False,
        may_repeat: bool = True,
        draws: int = FIRST_DRAWS,
    ) -> None:
        numbers = range(scenario.replications) if numbers is None else list(numbers)
        self.scenario = scenario
        self.policy = policy
        self.slots = scenario.slots
        self.runs: list[RunSums] = []
        self._plans = plans
        self._engine = engine
        self._advance = advance
        self._phases = phases_to_run(scenario, policy)
        self._samples_phases = self._phases is None and _has_drawn_phases(scenario)
        self.draws = draws if self._samples_phases and scenario.is_steady else 0
        self._first_draws = draws
        self._first_number = numbers[0]
        self._covers_starts = len(numbers) >= ENOUGH_STARTS or self.draws > 0
        self._infinite = infinite_sensors(scenario, policy.for_station(plans))
        self._kept: list[list[Run]] = []
        for number in numbers:
            started = self._start(number, 0 if self.runs else to_trace)
            self.runs.append(self._run(started, self.slots, advance))
            if may_go_on or scenario.precision:
                self._kept.append(started)
        if may_repeat and needs_repeats(scenario):
            others = (self._start(1 + n) for n in range(_REPEATS))
            self.runs[0].repeats = tuple(self._run(one, self.slots, advance) for one in others)
        self._draw_phases()

    def go_on(self, slots: int) -> None:
        self.slots = slots
        self.runs = [self._run(started, slots, self._advance) for started in self._kept]
        if self.draws:
            wanted = self._first_draws * slots // self.scenario.slots
            self.draws = more_draws(self.draws, wanted, self.runs)
            self._draw_phases()

    def of_other(self, scenario: Scenario, is_one_run: bool = False) -> Replications:
        """The same policy's, in a scenario that differs a little."""
        # Plans are shared, but a change of routes may bring in a policy that needs SimPy.
        quickest = prepare(replace(scenario, engine="auto"), self.policy, self._plans)
        return Replications(
            scenario,
            self.policy,
            self._plans,
            engine=quickest if self._engine == "compiled" else self._engine,
            advance=lambda _: None,
            numbers=[0] if is_one_run else None,
            may_repeat=not is_one_run,
            draws=FIRST_DRAWS if is_one_run else self.draws or FIRST_DRAWS,
        )

    def results(self, bound: float | None = None) -> Results:
        found = summarise(self.policy.name, self.runs, bound, self.policy.needs)
        return replace(found, warnings=(*found.warnings, *texts(self.doubts())))

    def doubts(self) -> list[Notice]:
        """Warnings that the runs' own sums cannot give."""
        return hidden_overloads(self.scenario, self.policy, self.runs) + self._locked_ties()

    def _locked_ties(self) -> list[Notice]:
        """Only short runs from other starts can show them."""
        if self._covers_starts or self._phases is None or shortfall(self.runs):
            return []
        if not ties_may_lock(self.scenario, self.policy):
            return []
        if not can_be_rerun(self.scenario, self.policy):
            return []
        slots = min(self.slots, max(_PROBE_SLOTS, int(_PROBE_SHARE * self.slots)))
        starts = (self._start(number) for number in range(ENOUGH_STARTS))
        return locked_ties([self._run(started, slots, lambda _: None) for started in starts])

    def _draw_phases(self) -> None:
        if self.draws <= len(self.runs):
            return
        means = []
        for draw in plan_draws(self.scenario, self.runs, self._first_number, self.draws):
            scenario = replace(self.scenario, warmup=draw.warmup)
            run = start_run(scenario, self.policy, draw.replication, self._plans, self._engine)
            sums = run.run_until(draw.warmup + draw.slots, self._advance)
            means.append(DrawnMeans(weighted_aos=sums.costs.mean, cost=sums.objective_costs.mean))
        self.runs[0].draws = tuple(means)

    def _start(self, number: int, to_trace: float = 0) -> list[Run]:
        """One replication's run, and then the same in each other phase."""
        start = partial(start_run, self.scenario, self.policy, number, self._plans, self._engine)
        return [start(to_trace), *(start(shift=n) for n in range(1, self._phases or 1))]

    def _run(self, started: list[Run], slots: int, advance: Advance) -> RunSums:
        end = self.scenario.warmup + slots
        sums, *shifted = (run.run_until(end, advance) for run in started)
        sums.other_phases = tuple(shifted)
        sums.samples_phases = self._samples_phases
        sums.covers_phases = self._phases is not None or self._covers_starts
        if self._infinite:
            sums.is_infinite = True
            sums.notes = [*sums.notes, infinite_cost(self._infinite)]
        return sums


def _has_drawn_phases(scenario: Scenario) -> bool:
    return scenario.replay is None and any(map(has_drawn_phase, scenario.sensors))


def needs_repeats(scenario: Scenario) -> bool:
    """An outage makes a run's batches differ, but not by chance. Only other runs show its error."""
    return scenario.replications == 1 and bool(scenario.topology and scenario.topology.outages)


def slots_to_run(scenario: Scenario) -> int | None:
    """For all its policies; None if that depends on the results."""
    if scenario.precision or _has_drawn_phases(scenario):
        return None
    runs = scenario.replications
    if needs_repeats(scenario):
        runs += _REPEATS
    runs *= sum(phases_to_run(scenario, policy) or 1 for policy in scenario.policies)
    return runs * (scenario.warmup + scenario.slots)
