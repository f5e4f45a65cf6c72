"""What a frame costs: exactly where that can be worked out, and otherwise by a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aos_simpy._measures.rounding import number, with_interval
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.validity import Claim
from aos_simpy._notices import Notice, NoticeKind, texts
from aos_simpy._policies.frames.exact import exact_cost, has_exact_cost
from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.precision import sharpen
from aos_simpy._study.replications import Replications
from aos_simpy._study.runs import prepare

_OUT_OF_STEP = Notice(
    NoticeKind.INFINITE,
    "in some phase of a periodic chain, a sensor's turns all fall where it cannot get through; "
    "choose a length that has no factor in common with the chain's period",
)
_SIDE_SENSOR_SLOTS = 2_000_000  # in a run for a figure that is not the main one,
_SIDE_ROUNDS = 20  # unless the frame needs more to repeat this often


class Cost(NamedTuple):
    mean: float
    ci95: float
    warnings: tuple[str, ...] = ()
    runs: Sequence[RunSums] = ()  # none if it is exact

    @property
    def is_exact(self) -> bool:
        return not self.runs

    def __str__(self) -> str:
        if self.mean == np.inf:
            return "without limit"
        if self.is_exact:
            return f"{number(self.mean)} (exact)"
        return with_interval(self.mean, self.ci95)


def cost_of(study: Scenario, timetable: Timetable, advance: Advance = lambda _: None) -> Cost:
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
        return Cost(cost, ci95=0.0, warnings=texts([_OUT_OF_STEP] if cost == np.inf else []))
    policy = Policy("frame", FrameTable(tuple(timetable.rows), timetable.length))
    plans = Plans()
    found = Replications(study, policy, plans, prepare(study, policy, plans), advance)
    notes = sharpen([found], study.precision, study.max_slots) if study.precision else []
    results = found.results()
    return Cost(results.cost, results.cost_ci95, texts([*notes, *results.warnings]), found.runs)


def for_side_figure(study: Scenario, length: int) -> Scenario:
    """`study`, with no more slots than a rough figure needs, and no fewer if they define it."""
    enough = max(_SIDE_SENSOR_SLOTS // len(study.sensors), _SIDE_ROUNDS * length)
    slots = min(study.slots, enough) if study.is_steady else study.slots
    return replace(study, slots=slots, replications=1, precision=None)
