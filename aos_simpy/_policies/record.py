"""All that the package knows of a bundled policy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from aos_simpy._model.cell import Cell
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.plans import Plans


class Reuse(Enum):
    """Who may use a rule once it has been made."""

    EQUAL_CELLS = auto()  # it never changes, and knows sensors by position alone
    ONE_STATION = auto()  # it follows that station's sensors as they come and go
    NOBODY = auto()


class Setting(NamedTuple):
    """What decides which policies may beat a recommended one."""

    is_weighted_aos: bool
    has_penalty: bool  # any but the linear one
    is_as_planned: bool  # whether updates come at random, and buffers are ideal
    cells_interact: bool
    capacity: int  # the least of any receiver


def always(_: Cell) -> bool:
    return True


def never(_: Cell) -> bool:
    return False


@dataclass(frozen=True, kw_only=True)
class Bundled:
    """Both `aims_at` fields are asked only of a cell whose objective is not weighted AoS."""

    name: str
    needs: str  # one of `NEEDS`
    plan: Callable[[Cell, Plans], Rule] | None  # None for a frame, which has a timetable
    compiles: bool  # whether its rules have one of the forms that the compiled engine runs
    colour: str  # these two are for plots
    marker: str
    aims_at_objective: Callable[[Cell], bool] = never  # in a cell that no other affects
    aims_at_objective_among_cells: Callable[[Cell], bool] = never
    rivals: Callable[[Setting], tuple[str, ...]] = lambda _: ()  # know no more, and may beat it
    likely_winners: Callable[[Setting], tuple[str, ...]] = lambda _: ()  # to name with no trial
    needs_arrivals: bool = True  # whether it plans from the arrival rates
    reuse: Reuse = Reuse.EQUAL_CELLS
    draws_lots: bool = True  # to settle ties, or anything else
    asks_by_state: bool = False  # whether a sender's request depends on the origin's state
    has_fixed_turns: bool = False  # whether it grants the sensors in order, whatever happens
    scores_hops: bool = False  # whether the network does so in its place, where cells interact
    is_frame: bool = False  # whether the network follows one timetable in its place
