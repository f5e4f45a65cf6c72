"""Design a scenario's frame, and say what it costs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._errors import located
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._measures.network_sums import name_index
from aos_simpy._measures.rounding import number, percent, with_interval
from aos_simpy._model import checks
from aos_simpy._model.objective import name_of
from aos_simpy._model.phases import drawn_beats, drawn_periods
from aos_simpy._model.validity import Claim
from aos_simpy._notices import Notice, NoticeKind, announce, texts, without
from aos_simpy._policies.frames.design import design
from aos_simpy._policies.frames.exact import exact_cost, has_exact_cost
from aos_simpy._policies.frames.frame import COLUMNS, Frame
from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance, busy, progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.bounds import (
    Bound,
    lower_bound,
)
from aos_simpy._study.frame_phases import is_tied_to_phases, phase_remarks
from aos_simpy._study.precision import sharpen
from aos_simpy._study.replications import Replications
from aos_simpy._study.runs import prepare
from aos_simpy._study.study_notices import study_notices

_NEWEST_ONLY = (
    "These figures assume that each node keeps only the newest update of each origin. With the "
    "usual first-in, first-out queue, data can be many times older."
)
_FIFO = "These figures are for first-in, first-out queues."
_OUT_OF_STEP = Notice(
    NoticeKind.INFINITE,
    "in some phase of a periodic chain, a sensor's turns all fall where it cannot get through; "
    "choose a length that has no factor in common with the chain's period",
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
    study = replace(load_scenario(scenario, overrides), policies=(Policy("frame"),))
    plans = Plans()
    with located(study.label), busy("designing the frame", progress):
        timetable = design(study.as_topology, study.capacity, length)
        free = None if length is None else design(study.as_topology, study.capacity)
        bound = lower_bound(study, plans)
    with progress_bar(None, "slot", progress) as advance:
        found = _cost(study, timetable, plans, advance)
        notes = without(study_notices(study, bound), NoticeKind.BETTER_POLICY)
        notes += study.policies[0].buffer_notes(study.buffers)
        warnings = [*texts(notes), *found.warnings]
        if free and (free.length > timetable.length or is_tied_to_phases(study, free.length)):
            least = _cost(study, free, plans, advance)
            if found.mean - found.ci95 > _CRAMPED * (least.mean + least.ci95):
                fault = "is short" if free.length > timetable.length else "suits the phases badly"
                warnings.append(
                    f"a length of {length} {fault}: with {free.length} slots the cost is "
                    f"{percent(1 - least.mean / found.mean)} lower"
                )
    announce(warnings)
    return Frame(
        table=timetable_rows(timetable),
        length=timetable.length,
        cost=found.mean,
        cost_ci95=found.ci95,
        lower_bound=bound.value,
        finding=_finding(study, timetable, found, bound),
        warnings=tuple(warnings),
    )


class _Cost(NamedTuple):
    mean: float
    ci95: float
    warnings: tuple[str, ...]
    is_exact: bool


def _cost(study: Scenario, timetable: Timetable, plans: Plans, advance: Advance) -> _Cost:
    if (
        study.cell
        and study.validity.holds(Claim.EXACT_FRAME)
        and has_exact_cost(study.cell, timetable.length)
    ):
        position = {name: place for place, name in enumerate(study.cell.names)}
        granted = np.zeros((timetable.length, len(position)), dtype=bool)
        for row in timetable.rows:
            granted[row.slot, position[row.sender]] = True
        cost = exact_cost(study.cell, granted)
        notes = [_OUT_OF_STEP] if cost == np.inf else []
        return _Cost(cost, ci95=0.0, warnings=texts(notes), is_exact=True)
    policy = Policy("frame", FrameTable(tuple(timetable.rows), timetable.length))
    found = Replications(study, policy, plans, prepare(study, policy, plans), advance)
    notes = sharpen([found], study.precision, study.max_slots) if study.precision else []
    results = found.results()
    warnings = texts([*notes, *results.warnings])
    return _Cost(results.cost, results.cost_ci95, warnings, is_exact=False)


def _finding(study: Scenario, timetable: Timetable, cost: _Cost, bound: Bound) -> str:
    if cost.mean == np.inf:
        shown = "without limit"
    elif cost.is_exact:
        shown = f"{number(cost.mean)} (exact)"
    else:
        shown = with_interval(cost.mean, cost.ci95)
    sentences = [f"A frame of {timetable.length:,} slots gives {name_of(study.sensors)} {shown}."]
    if cost.is_exact and drawn_periods(study.sensors):
        sentences.append("That is the mean over the phases in which the periodic chains may start.")
    if cost.is_exact and drawn_beats(study.sensors):
        sentences.append("That is the mean over the phases that are not given.")
    sentences += phase_remarks(study, timetable.length)
    if bound.value is not None:
        who = "No policy on these routes" if study.topology else "No policy"
        least = number(bound.value)
        sentences.append(f"{who}, even one that knows every age, gives less than {least}.")
    elif bound.remark:
        sentences.append(bound.remark)
    return " ".join([*sentences, buffer_remark(study.buffers.is_fifo)])


def buffer_remark(is_fifo: bool) -> str:
    """What a frame's figures assume."""
    return _FIFO if is_fifo else _NEWEST_ONLY


def timetable_rows(timetable: Timetable) -> Any:
    import pandas as pd

    columns = {
        name: name_index([getattr(row, name) for row in timetable.rows], name) for name in COLUMNS
    }
    return pd.DataFrame(columns).assign(length=timetable.length)
