"""Design a scenario's frame, and say what it costs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from aos_simpy._errors import located
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._measures.network_sums import name_index
from aos_simpy._measures.results import announce
from aos_simpy._measures.rounding import number, percent, with_interval
from aos_simpy._model import checks
from aos_simpy._model.objective import is_weighted_aos, name_of
from aos_simpy._model.phases import drawn_periods, period_of
from aos_simpy._policies.frames.costs import exact_cost
from aos_simpy._policies.frames.design import design
from aos_simpy._policies.frames.frame import COLUMNS, Frame
from aos_simpy._policies.frames.table import FrameTable, Timetable
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance, busy, progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.aims import objective_remark
from aos_simpy._study.replications import Replications, sharpen
from aos_simpy._study.runs import lower_bound, prepare

NEWEST_ONLY = (
    "These figures assume that each node keeps only the newest update of each origin. With the "
    "usual first-in, first-out queue, data can be many times older."
)
_OUT_OF_STEP = (
    "in some phase of a periodic chain, a sensor's turns all fall where it cannot get through; "
    "choose a length that has no factor in common with the chain's period"
)
_CRAMPED = 1.1  # times the cost of a frame of a length freely chosen


def frame(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    length: int | None = None,
    progress: bool = True,
) -> Frame:
    """Design a table of transmissions that repeats, for a station that knows no ages.

    Parameters
    ----------
    scenario, overrides, progress
        As for `run`. A network's frame is simulated for the scenario's `slots`, to find its cost.
    length
        The frame's slots. By default, a good length is chosen.

    Examples
    --------
    >>> cell = {"capacity": 2, "sensors": [{"count": 6, "arrival": 1}]}
    >>> found = frame(cell)
    >>> found.length, round(found.cost, 6)
    (3, 12.0)
    """
    length = None if length is None else checks.whole(length, "length", 1, MAX_FRAME_LENGTH)
    study, plans = load_scenario(scenario, overrides), Plans()
    study = replace(study, policies=(Policy("frame"),))
    topology = study.as_topology
    with located(study.label), busy("designing the frame", progress):
        timetable = design(topology, study.capacity, length)
        free = None if length is None else design(topology, study.capacity)
        bound = lower_bound(study, plans)
    with progress_bar(None, "slot", progress) as advance:
        cost, ci95, notes = _cost(study, timetable, plans, advance)
        if free and free.length > timetable.length:
            least, error, _ = _cost(study, free, plans, advance)
            if cost - ci95 > _CRAMPED * (least + error):
                notes.append(
                    f"a length of {length} is short: with {free.length} slots the cost is "
                    f"{percent(1 - least / cost)} lower"
                )
    remark = objective_remark(study)
    notes = [*study.notes, *bound.warnings, *notes, *filter(None, [remark])]
    announce(notes)
    shown = f"{number(cost)} (exact)" if _has_exact_cost(study) else with_interval(cost, ci95)
    if cost == np.inf:
        shown = "without limit"
    finding = f"A frame of {timetable.length:,} slots gives {name_of(study.sensors)} {shown}."
    if _has_exact_cost(study) and drawn_periods(study.sensors):
        finding += " That is the mean over the phases in which the periodic chains may start."
    if bound.value is not None:
        who = "No policy on these routes" if study.topology else "No policy"
        finding += f" {who}, even one that knows every age, gives less than {number(bound.value)}."
    return Frame(
        table=timetable_rows(timetable),
        length=timetable.length,
        cost=cost,
        cost_ci95=ci95,
        lower_bound=bound.value,
        finding=f"{finding} {NEWEST_ONLY}",
        warnings=tuple(notes),
    )


def _has_exact_cost(study: Scenario) -> bool:
    """Whether `exact_cost` applies, so that nothing need be simulated."""
    chains = {sensor.chain for sensor in study.sensors}
    # It gives the mean over a periodic chain's phases, which a first state would pin to one.
    is_exact = study.is_steady and all(c.initial is None or period_of(c) == 1 for c in chains)
    return bool(study.cell) and is_exact and is_weighted_aos(study.sensors)


def _cost(
    study: Scenario, timetable: Timetable, plans: Plans, advance: Advance
) -> tuple[float, float, list[str]]:
    """The cost, half its interval, and any warnings."""
    if study.cell and _has_exact_cost(study):
        position = {name: place for place, name in enumerate(study.cell.names)}
        granted = np.zeros((timetable.length, len(position)), dtype=bool)
        for row in timetable.rows:
            granted[row.slot, position[row.sender]] = True
        cost = exact_cost(study.cell, granted)
        return cost, 0.0, [_OUT_OF_STEP] if cost == np.inf else []
    policy = Policy("frame", FrameTable(tuple(timetable.rows), timetable.length))
    found = Replications(study, policy, plans, prepare(study, policy, plans), advance)
    notes = sharpen([found], study.precision, study.max_slots) if study.precision else []
    results = found.results()
    return results.cost, results.cost_ci95, [*notes, *results.warnings]


def timetable_rows(timetable: Timetable) -> Any:
    import pandas as pd

    columns = {
        name: name_index([getattr(row, name) for row in timetable.rows], name) for name in COLUMNS
    }
    return pd.DataFrame(columns).assign(length=timetable.length)
