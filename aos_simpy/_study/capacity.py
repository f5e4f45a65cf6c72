"""The least capacity that meets a target."""

from __future__ import annotations

import math
import shlex
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import InputError, did_you_mean, located, some
from aos_simpy._measures.bottleneck import suspect_name
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.results import announce, as_html, as_text
from aos_simpy._measures.rounding import number, with_interval
from aos_simpy._measures.statistics import Estimate
from aos_simpy._model import checks
from aos_simpy._model.idle_settings import limiting_nodes
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import busy, progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.aims import objective_remark
from aos_simpy._study.bottlenecks import with_checked_bottleneck
from aos_simpy._study.compare import with_choices
from aos_simpy._study.comparison import merged_warnings
from aos_simpy._study.replications import Replications, sharpen
from aos_simpy._study.runs import lower_bound, prepare, scenario_warnings

if TYPE_CHECKING:
    import pandas as pd

_PRECISION = 0.002  # to which a close call is run, unless the scenario has its own
_PATIENCE = 200  # times the scenario's slots, at most
_MARGIN = 1.5  # intervals from the target; one alone would mislead, as it is looked at repeatedly
_AROUND = 2  # capacities on each side of the answer, for the curve


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CapacityPlan:
    """What `plan` found.

    Attributes
    ----------
    capacity
        The least at which `policy`'s `cost` is at most `target`, or None.
    least_possible
        The least at which the lower bound is at most `target`, so no policy can do with less; in
        a topology, none on `policy`'s routes. None if there is no such capacity, or no bound.
    floor
        The cost once that capacity leaves room for every sensor: `policy`'s own if it misses the
        target or runs in a topology, and otherwise the least possible.
    station
        The node whose capacity was searched, if one was named.
    unchanged
        The other nodes whose capacity stayed as it was.
    bottleneck
        In a topology, that at the answer; or, if there is none, with room for every sensor.
    objective
        The name of what `target` and the costs measure.
    curve
        By capacity, around the answer: weighted_aos, ci95, lower_bound, cost, cost_ci95 and gap.
    """

    policy: str
    target: float
    capacity: int | None
    least_possible: int | None
    floor: float
    curve: pd.DataFrame
    warnings: tuple[str, ...]
    station: Hashable = None
    unchanged: tuple[Hashable, ...] = ()
    bottleneck: str | None = None
    objective: str = DEFAULT_OBJECTIVE
    _is_network: bool = False
    _station_to_try: Hashable = None  # one at which a rerun met the target

    @property
    def finding(self) -> str:
        """The outcome in a sentence."""
        article = "" if self.objective.endswith("misses") else "a "
        goal = f"{article}{self.objective} of {self.target:g}"
        fixed = ""
        if self.unchanged:
            fixed = f" The capacity of {some(self.unchanged)} stayed as it was."
        if self.capacity is not None:
            where = "" if self.station is None else f" at {self.station!r}"
            met = f"{self.policy} meets {goal} at capacity {self.capacity}{where}"
            return f"{met}{self._limit()}.{fixed}"
        has_bound = self.curve["lower_bound"].notna().all()
        if has_bound and self.least_possible is None and not self._is_network:
            floor = f"with room for every sensor, the floor is {self.floor:.5g}"
            return f"No capacity meets {goal}: {floor}."
        best = f"at best it gave {number(self.floor)}"
        if self.floor == math.inf:
            best = "its cost stays infinite"
        return f"{self.policy} did not reach {goal}: {best}.{fixed}{self._advice()}"

    def _limit(self) -> str:
        if self.least_possible is None:
            return ""
        who = "no policy on these routes" if self._is_network else "no policy"
        return f"; {who} can with less than {self.least_possible}"

    def _advice(self) -> str:
        if self.bottleneck is None:
            return ""
        what = "bottleneck"
        if self.objective != DEFAULT_OBJECTIVE:
            what += " for weighted AoS"
        if self._station_to_try is None:
            return f" The {what} is then {self.bottleneck}."
        option = f"--station {shlex.quote(str(self._station_to_try))}"
        return f" The {what} is {self.bottleneck}; try {option}."

    def __repr__(self) -> str:
        return f"{as_text(self.finding, self.warnings)}\n\n{self.curve}"

    def _repr_html_(self) -> str:
        return as_html(self.finding, self.warnings, self.curve)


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
    import pandas as pd

    target = checks.number(target, "target")
    study = load_scenario(
        scenario, with_choices(overrides, policies=[policy], engine=engine, precision=precision)
    )
    with located(study.label):
        station = None if station is None else str(station)  # as a scenario's nodes are named
        searched, unchanged = _searched_nodes(study, station)
    chosen = study.policies[0]
    room_for_all = len(study.sensors)
    if study.topology and study.topology.radios.half_duplex:
        room_for_all *= 2  # a relay both hears and sends each flow
    most = 1 if study.topology and not searched else room_for_all
    quick_plans = Plans(method="dp")

    @cache
    def bound(capacity: int) -> float | None:
        with busy("planning", progress):
            return lower_bound(study.at_capacity(capacity, station), quick_plans).value

    @cache
    def started(capacity: int) -> Replications:
        point, plans = study.at_capacity(capacity, station), Plans()
        with busy("planning", progress):
            runner = prepare(point, chosen, plans)
            if point.cell:
                lower_bound(point, plans)  # which sharpens the estimate
        return Replications(point, chosen, plans, runner, advance, may_go_on=study.is_steady)

    @cache
    def unsettled(capacity: int) -> list[str]:
        """Run on until it is clear on which side of the target this capacity is."""
        if not study.is_steady:
            return []
        limit = min(study.max_slots, _PATIENCE * study.slots)
        limit = study.max_slots if study.precision or "max_slots" in study.settings else limit

        def is_clear(found: Estimate) -> bool:
            return not study.precision and abs(found.mean - target) > _MARGIN * found.ci95

        return sharpen([started(capacity)], study.precision or _PRECISION, limit, is_clear)

    def meets(capacity: int) -> bool:
        unsettled(capacity)
        return best_estimate(started(capacity).runs).mean <= target

    def also_meets(capacity: int) -> bool:
        """For the curve's lower capacities, since more of it can put turns in step with a chain."""
        return best_estimate(started(capacity).runs).mean <= target and meets(capacity)

    with located(study.label), progress_bar(None, "slot", progress) as advance:
        lowest = _least(1, most, lambda n: _fits(chosen, study.at_capacity(n, station))) or 1
        floor, least_possible, start = bound(most), None, lowest
        if floor is not None:
            least_possible = _least(1, most, lambda n: (bound(n) or 0) <= target * (1 + 1e-9))
            start = max(least_possible or most + 1, lowest)
        capacity = _least(start, most, meets)
        while lower := next(filter(also_meets, _just_below(capacity or most, start)), None):
            capacity = lower
        centre = capacity or most
        shown = range(max(centre - _AROUND, lowest), min(centre + _AROUND, most) + 1)
        results = {n: started(n).results(bound(n)) for n in shown}
        results[centre] = with_checked_bottleneck(results[centre], started(centre))
        # The bound is the floor itself for a cell, but a network or a frame may stay above it.
        if floor is None or study.topology or (capacity is None and least_possible):
            floor = best_estimate(started(most).runs).mean
        worth_trying = None
        for name in unchanged if capacity is None else ():
            if suspect_name(name) == results[centre].bottleneck:
                roomy = started(centre).of_other(study.at_capacity(room_for_all, name))
                found = best_estimate(roomy.runs)
                worth_trying = name if found.mean + found.ci95 <= target else None

    notes = scenario_warnings(study)
    notes += filter(None, [objective_remark(study)])
    if study.topology and not searched:
        notes.append(
            "capacity has no effect here; name the node to search with --station (station=)"
        )
    if chosen.is_fixed_frame and capacity is None:
        notes.append(
            'a frame of your own stays as it is at any capacity; the policy "frame" does not'
        )
    notes += merged_warnings({f"at capacity {n}": found for n, found in results.items()})
    for n in (n for n in shown if start <= n and centre - 1 <= n <= centre):
        notes += [f"the answer is in doubt: at capacity {n}, {note}" for note in unsettled(n)]
        if abs(results[n].cost - target) < results[n].cost_ci95:
            notes.append(
                f"the answer is in doubt: at capacity {n} the target is within the interval, "
                f"{with_interval(results[n].cost, results[n].cost_ci95)}; "
                + ("a lower --precision may settle it" if study.is_steady else "raise replications")
            )
    announce(notes)
    rows = [
        (r.weighted_aos, r.ci95, bound(n), r.cost, r.cost_ci95, r.gap) for n, r in results.items()
    ]
    columns = ["weighted_aos", "ci95", "lower_bound", "cost", "cost_ci95", "gap"]
    index = pd.Index(list(shown), name="capacity")
    return CapacityPlan(
        policy=chosen.name,
        target=target,
        capacity=capacity,
        least_possible=least_possible,
        floor=floor,
        curve=pd.DataFrame(rows, index, columns, dtype=float),
        warnings=tuple(notes),
        station=station,
        unchanged=tuple(unchanged),
        bottleneck=results[centre].bottleneck,
        objective=results[centre].objective,
        _is_network=study.topology is not None,
        _station_to_try=worth_trying,
    )


def _just_below(capacity: int, least: int) -> range:
    return range(max(capacity - _AROUND, least), capacity)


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
    limiting, nodes = limiting_nodes(study.topology), study.topology.nodes
    if station is not None and station not in limiting:
        hint = did_you_mean(station, limiting)
        raise InputError(f"station {station!r} is no node that hears wireless flows; {hint}")
    searched = [n for n in limiting if nodes[n].capacity is None] if station is None else [station]
    return searched, [name for name in limiting if name not in searched]


def _least(low: int, high: int, meets: Callable[[int], bool]) -> int | None:
    """The least n from `low` to `high` that `meets`, looking near `low` first."""
    failed, step = low - 1, 1
    while failed < high:
        met = min(failed + step, high)
        if meets(met):
            while met - failed > 1:
                middle = (failed + met) // 2
                failed, met = (failed, middle) if meets(middle) else (middle, met)
            return met
        failed, step = met, 2 * step
    return None
