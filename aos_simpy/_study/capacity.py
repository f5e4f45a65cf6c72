"""The search for the least capacity that meets a target."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import InputError, did_you_mean, located
from aos_simpy._measures.bottleneck import suspect_name
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.results import Results
from aos_simpy._measures.rounding import with_interval
from aos_simpy._measures.statistics import Estimate
from aos_simpy._model import checks
from aos_simpy._model.idle_settings import limiting_nodes
from aos_simpy._model.stack_settings import unlike_the_stack
from aos_simpy._notices import Notice, announce, texts
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance, busy, progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.bottlenecks import with_checked_bottleneck
from aos_simpy._study.bounds import (
    Bound,
    lower_bound,
)
from aos_simpy._study.capacity_plan import CapacityPlan
from aos_simpy._study.compare import with_choices
from aos_simpy._study.comparison import merged_warnings
from aos_simpy._study.overloads import hidden_overloads
from aos_simpy._study.precision import sharpen
from aos_simpy._study.replications import Replications
from aos_simpy._study.runs import prepare
from aos_simpy._study.study_notices import study_notices

if TYPE_CHECKING:
    import pandas as pd

_PRECISION = 0.002  # to which a close call is run, unless the scenario has its own
_PATIENCE = 200  # times the scenario's slots, at most
_MARGIN = 1.5  # intervals from the target; one alone would mislead, as it is looked at repeatedly
_AROUND = 2  # capacities on each side of the answer, for the curve
_ROUNDING = 1e-9  # of the target


def plan(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    target: float,
    policy: Any = "lp-index",
    station: Hashable = None,
    engine: str | None = None,
    precision: float | str | None = None,
    progress: bool = True,
) -> CapacityPlan:
    """Find the least capacity at which `policy` brings the scenario's cost down to `target`.

    The other arguments are as for `run`. In a topology, the capacity is that of the node `station`,
    or else of every station that has none of its own. The search assumes that more never does harm,
    except at the two capacities below its answer.
    A close call is run on, to 0.2% or to `precision`, and gets a warning if it stays one.

    Examples
    --------
    >>> plan("paper", {"slots": 2000}, target=100, engine="simpy").finding
    'lp-index meets a weighted AoS of 100 at capacity 19; no policy can with less than 19.'
    """
    target = checks.number(target, "target")
    overrides = with_choices(overrides, policies=[policy], engine=engine, precision=precision)
    study = load_scenario(scenario, overrides, progress)
    station = None if station is None else str(station)  # as a scenario's nodes are named
    with located(study.label), progress_bar(None, "slot", progress) as advance:
        found = _Search(study, target, station, advance, progress).answer()
    announce(found.warnings)
    return found


class _Search:
    """Each capacity is bounded and run at most once."""

    def __init__(
        self, study: Scenario, target: float, station: Hashable, advance: Advance, progress: bool
    ) -> None:
        self._study = study
        self._policy = study.policies[0]
        self._target = target
        self._station = station
        self._advance = advance
        self._progress = progress
        self._searched, self._unchanged = _searched_nodes(study, station)
        self._room_for_all = len(study.sensors)
        if study.topology and study.topology.radios.half_duplex:
            self._room_for_all *= 2  # a relay both hears and sends each flow
        self._has_no_effect = study.topology is not None and not self._searched
        self._most = 1 if self._has_no_effect else self._room_for_all
        self._quick_plans = Plans(method="dp")
        self._bound = cache(self._find_bound)
        self._runs = cache(self._start_runs)
        self._unsettled = cache(self._run_until_clear)

    def answer(self) -> CapacityPlan:
        most = self._most
        lowest = _least(1, most, lambda n: _fits(self._policy, self._at(n))) or 1
        at_most = self._bound(most)
        least_possible = None
        start = lowest
        if at_most.value is not None:
            least_possible = _least(1, most, self._bound_allows)
            start = max(least_possible or most + 1, lowest)
        capacity = self._least_that_meets(start)

        centre = capacity or most
        shown = range(max(centre - _AROUND, lowest), min(centre + _AROUND, most) + 1)
        results = {n: self._runs(n).results(self._bound(n).value) for n in shown}
        found = self._runs(centre)
        results[centre] = with_checked_bottleneck(results[centre], found)
        bottleneck = results[centre].bottleneck
        floor = at_most.value
        # The bound is the floor itself for a cell. A network, a queue or a frame may stay above it.
        is_tight = self._study.cell is not None and self._study.buffers.are_ideal
        if floor is None or not is_tight or (capacity is None and least_possible):
            floor = self._cost(most)
        deciding = [n for n in (centre - 1, centre) if n >= start]
        return CapacityPlan(
            policy=self._policy.name,
            target=self._target,
            capacity=capacity,
            least_possible=least_possible,
            floor=floor,
            curve=self._curve(results),
            warnings=self._warnings(results, deciding, is_met=capacity is not None),
            station=self._station,
            unchanged=tuple(self._unchanged),
            bottleneck=bottleneck,
            objective=results[centre].objective,
            _is_network=self._study.topology is not None,
            _has_loose_bound=not is_tight,
            _fills_later=bool(hidden_overloads(found.scenario, self._policy, found.runs)),
            _station_to_try=self._station_to_try(bottleneck) if capacity is None else None,
            _why_no_bound=at_most.remark if at_most.value is None else "",
        )

    def _at(self, capacity: int) -> Scenario:
        return self._study.at_capacity(capacity, self._station)

    def _find_bound(self, capacity: int) -> Bound:
        with busy("planning", self._progress):
            return lower_bound(self._at(capacity), self._quick_plans)

    def _bound_allows(self, capacity: int) -> bool:
        return (self._bound(capacity).value or 0) <= self._target * (1 + _ROUNDING)

    def _start_runs(self, capacity: int) -> Replications:
        point = self._at(capacity)
        plans = Plans()
        with busy("planning", self._progress):
            engine = prepare(point, self._policy, plans)
            if point.cell:
                lower_bound(point, plans)  # which sharpens the estimate
        return Replications(
            point, self._policy, plans, engine, self._advance, may_go_on=point.is_steady
        )

    def _cost(self, capacity: int) -> float:
        return best_estimate(self._runs(capacity).runs).mean

    def _run_until_clear(self, capacity: int) -> list[Notice]:
        """Run on until it is clear on which side of the target this is, or else warn."""
        study = self._study
        if not study.is_steady:
            return []
        limit = study.max_slots
        if not (study.precision or "max_slots" in study.settings):
            limit = min(limit, _PATIENCE * study.slots)

        def is_clear(found: Estimate) -> bool:
            return not study.precision and abs(found.mean - self._target) > _MARGIN * found.ci95

        return sharpen([self._runs(capacity)], study.precision or _PRECISION, limit, is_clear)

    def _meets(self, capacity: int) -> bool:
        self._unsettled(capacity)
        return self._cost(capacity) <= self._target

    def _least_that_meets(self, start: int) -> int | None:
        capacity = _least(start, self._most, self._meets)
        # More capacity can put turns in step with a chain, so the curve's lower ones may meet too.
        while True:
            above = capacity or self._most
            below = range(max(above - _AROUND, start), above)
            likely = (n for n in below if self._cost(n) <= self._target)
            lower = next(filter(self._meets, likely), None)
            if lower is None:
                return capacity
            capacity = lower

    def _station_to_try(self, bottleneck: str | None) -> Hashable:
        """The bottleneck's node, if it was not searched, and room there meets the target."""
        for name in self._unchanged:
            if suspect_name(name) == bottleneck:
                roomy = self._study.at_capacity(self._room_for_all, name)
                found = best_estimate(self._runs(self._most).of_other(roomy).runs)
                if found.mean + found.ci95 <= self._target:
                    return name
        return None

    def _curve(self, results: dict[int, Results]) -> pd.DataFrame:
        import pandas as pd

        rows = [
            {
                "weighted_aos": found.weighted_aos,
                "ci95": found.ci95,
                "lower_bound": self._bound(capacity).value,
                "cost": found.cost,
                "cost_ci95": found.cost_ci95,
                "gap": found.gap,
            }
            for capacity, found in results.items()
        ]
        return pd.DataFrame(rows, pd.Index(list(results), name="capacity"), dtype=float)

    def _warnings(
        self, results: dict[int, Results], deciding: list[int], is_met: bool
    ) -> tuple[str, ...]:
        """`deciding` are the capacities whose side of the target makes the answer."""
        warnings = list(texts(study_notices(self._study, self._bound(self._most))))
        answer = self._at(deciding[-1] if is_met else max(results))
        if answer.topology:
            warnings += texts(unlike_the_stack(answer.topology, answer.capacity))
        if self._has_no_effect:
            warnings.append(
                "capacity has no effect here; name the node to search with --station (station=)"
            )
        if self._policy.is_fixed_frame and not is_met:
            warnings.append(
                'a frame of your own stays as it is at any capacity; the policy "frame" does not'
            )
        warnings += merged_warnings({f"at capacity {n}": found for n, found in results.items()})
        remedy = "raise replications"
        if self._study.is_steady:
            remedy = "a lower --precision may settle it"
        for capacity in deciding:
            doubt = f"the answer is in doubt: at capacity {capacity}"
            warnings += [f"{doubt}, {note}" for note in self._unsettled(capacity)]
            found = results[capacity]
            if abs(found.cost - self._target) < found.cost_ci95:
                interval = with_interval(found.cost, found.cost_ci95)
                warnings.append(f"{doubt} the target is within the interval, {interval}; {remedy}")
        return texts(warnings)


def _fits(policy: Policy, scenario: Scenario) -> bool:
    """Whether the capacity is enough to run the policy at all, as it may not be for a frame."""
    if policy.is_fixed_frame:
        try:
            policy.timetable(scenario.as_topology, scenario.capacity, scenario.cell is not None)
        except InputError:
            return False
    return True


def _searched_nodes(study: Scenario, station: Hashable) -> tuple[list[Hashable], list[Hashable]]:
    """The nodes whose capacity the search changes, and the others whose capacity matters."""
    if study.topology is None:
        if station is not None:
            raise InputError("station names a node of a topology, and this is a single cell")
        return [], []
    limiting = limiting_nodes(study.topology)
    nodes = study.topology.nodes
    if station is not None and station not in limiting:
        hint = did_you_mean(station, limiting)
        raise InputError(f"station {station!r} is no node that hears wireless flows; {hint}")
    searched = [n for n in limiting if nodes[n].capacity is None] if station is None else [station]
    return searched, [name for name in limiting if name not in searched]


def _least(low: int, high: int, meets: Callable[[int], bool]) -> int | None:
    """The least n from `low` to `high` that `meets`, looking near `low` first."""
    failed = low - 1
    step = 1
    while failed < high:
        met = min(failed + step, high)
        if meets(met):
            while met - failed > 1:
                middle = (failed + met) // 2
                if meets(middle):
                    met = middle
                else:
                    failed = middle
            return met
        failed = met
        step *= 2
    return None
