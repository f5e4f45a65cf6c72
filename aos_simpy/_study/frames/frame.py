"""Design a scenario's frame, and say what it costs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from aos_simpy._errors import InputError, located
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._measures.rounding import number, percent
from aos_simpy._model import checks
from aos_simpy._model.objective import name_of
from aos_simpy._model.phases import drawn_beats, drawn_periods
from aos_simpy._notices import NoticeKind, announce, texts, without
from aos_simpy._policies.frames.design import design
from aos_simpy._policies.frames.frame import Frame
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import busy, progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.bounds import Bound, lower_bound
from aos_simpy._study.frames import trade_off as lifetimes
from aos_simpy._study.frames.costs import Cost, cost_of
from aos_simpy._study.frames.nodes import (
    battery_remark,
    battery_warnings,
    node_rows,
    timetable_rows,
)
from aos_simpy._study.frames.phases import is_tied_to_phases, phase_remarks
from aos_simpy._study.frames.remarks import assumptions, drop_remark
from aos_simpy._study.study_notices import study_notices

_CRAMPED = 1.1  # times the cost of a frame of a length freely chosen


class Designed(NamedTuple):
    frame: Frame
    timetable: Timetable


def frame(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    length: int | None = None,
    trade_off: bool = False,
    progress: bool = True,
) -> Frame:
    """Design a table of transmissions that repeats, for a station that knows no ages.

    Parameters
    ----------
    scenario, overrides, progress
        As for `run`. A network's frame is simulated for the scenario's `slots`, to find its cost.
    length
        The frame's slots. By default, a good length is chosen.
    trade_off
        Whether to design frames for other lifetimes too, for `plot.lifetime`. It needs a `battery`.

    Examples
    --------
    >>> cell = {"capacity": 2, "sensors": [{"count": 6, "arrival": 1}]}
    >>> found = frame(cell)
    >>> found.length, round(found.cost, 6)
    (3, 12.0)
    """
    study = load_scenario(scenario, overrides, progress)
    if checks.flag(trade_off, "trade_off") and not has_batteries(study):
        raise InputError('trade_off needs a battery, such as battery = "2400mAh" under [topology]')
    found = designed(study, length, trade_off, progress).frame
    announce(found.warnings)
    return found


def has_batteries(study: Scenario) -> bool:
    return any(node.battery for node in study.as_topology.nodes.values())


def designed(study: Scenario, length: int | None, trade_off: bool, progress: bool) -> Designed:
    length = None if length is None else checks.whole(length, "length", 1, MAX_FRAME_LENGTH)
    study = replace(study, policies=(Policy("frame"),))
    topology = study.as_topology
    with located(study.label), busy("designing the frame", progress):
        timetable = design(topology, study.capacity, length)
        bound = lower_bound(study, Plans())
    with progress_bar(None, "slot", progress) as advance:
        cost = cost_of(study, timetable, advance)
    nodes = node_rows(study, timetable, cost.runs)
    notes = without(study_notices(study, bound), NoticeKind.BETTER_POLICY)
    warnings = [*texts([*notes, *timetable.notes]), *cost.warnings]
    warnings += battery_warnings(study, nodes, cost.runs)
    with located(study.label), busy("checking the figures", progress):
        if length:
            warnings += _against_free_length(study, length, cost)
        remarks = [*battery_remark(nodes), *drop_remark(cost.runs), *assumptions(study, timetable)]
    curve = None
    if trade_off and nodes["life_days"].notna().any():
        own_point = (nodes["life_days"].min(), cost.mean, cost.ci95, timetable.length)
        curve = lifetimes.trade_off(study, own_point, progress)
    found = Frame(
        table=timetable_rows(timetable),
        length=timetable.length,
        cost=cost.mean,
        cost_ci95=cost.ci95,
        lower_bound=bound.value,
        finding=" ".join(_of_cost(study, timetable, cost, bound) + remarks),
        warnings=texts(warnings),
        objective=name_of(study.sensors),
        nodes=nodes,
        shared_slots=topology.radios.shared_slots,
        trade_off=curve,
    )
    return Designed(found, timetable)


def _against_free_length(study: Scenario, length: int, cost: Cost) -> list[str]:
    try:
        free = design(study.as_topology, study.capacity)
    except InputError:  # only a frame as long as the given one lasts the lifetime
        return []
    least = cost_of(study, free)
    if not cost.mean - cost.ci95 > _CRAMPED * (least.mean + least.ci95):
        return []
    if free.length > length:
        fault = "is short"
    elif is_tied_to_phases(study, free.length):
        fault = "suits the phases badly"
    else:
        fault = "is long"
    lower = percent(1 - least.mean / cost.mean)
    return [f"a length of {length} {fault}: with {free.length} slots the cost is {lower} lower"]


def _of_cost(study: Scenario, timetable: Timetable, cost: Cost, bound: Bound) -> list[str]:
    sentences = [f"A frame of {timetable.length:,} slots gives {name_of(study.sensors)} {cost}."]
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
    return sentences
