"""A policy's replications, and how long they go on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from aos_simpy._measures.diagnostics import shortfall, still_growing
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.rounding import percent
from aos_simpy._measures.statistics import Estimate
from aos_simpy._measures.sums import RunSums
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.runs import Run, start_run

_REPEATS = 7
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
        self._scenario, self._advance, self.slots = scenario, advance, scenario.slots
        self._kept: list[Run] = []
        self.runs: list[RunSums] = []
        end = scenario.warmup + scenario.slots
        for number in range(scenario.replications) if numbers is None else numbers:
            run = start_run(scenario, policy, number, plans, engine, 0 if self.runs else to_trace)
            self.runs.append(run.run_until(end, advance))
            self._kept += [run] if may_go_on or scenario.precision else []
        if needs_repeats(scenario):
            others = (start_run(scenario, policy, 1 + n, plans, engine) for n in range(_REPEATS))
            self.runs[0].repeats = tuple(run.run_until(end, advance) for run in others)

    def go_on(self, slots: int) -> None:
        end, self.slots = self._scenario.warmup + slots, slots
        self.runs = [run.run_until(end, self._advance) for run in self._kept]


def needs_repeats(scenario: Scenario) -> bool:
    """An outage makes a run's batches differ, but not by chance. Only other runs show its error."""
    return scenario.replications == 1 and bool(scenario.topology and scenario.topology.outages)


def slots_to_run(scenario: Scenario) -> int | None:
    """For each policy; None if that depends on the results."""
    runs = scenario.replications + _REPEATS * needs_repeats(scenario)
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
        for runs in (policy.runs for policy in policies):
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
