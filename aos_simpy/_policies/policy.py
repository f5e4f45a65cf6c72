"""A policy, whether bundled or the user's own, and the rule that it gives for a cell."""

from __future__ import annotations

import contextlib
import copy
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from aos_simpy._errors import InputError, PolicyError
from aos_simpy._model import routing
from aos_simpy._model.buffers import IDEAL_BUFFERS, Buffers
from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.sensor import SensorSpec, has_unseen_state
from aos_simpy._model.topology import Topology, star
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.bundled.frame import designed_timetable
from aos_simpy._policies.catalogue import BUNDLED
from aos_simpy._policies.forms import Rule, form_of
from aos_simpy._policies.frames.doubts import with_penalty_notes
from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._policies.needs import EVERY_AGE, NOTHING, REPLIES
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.ranking_table import RankingTable
from aos_simpy._policies.record import Bundled, Reuse
from aos_simpy._policies.rules import Framed

Planner = Callable[[Cell], Rule]
_PLANS_KEPT = 384


class FrameFile(NamedTuple):
    """Where a frame was read."""

    path: str  # absolute
    digest: str  # the SHA-256 of what it held


@dataclass(frozen=True)
class Policy:
    """A bundled policy, or the user's function, object, class or frame in `custom`."""

    name: str
    custom: Any = None
    plans: Plans = field(default_factory=lambda: Plans(_PLANS_KEPT), compare=False)
    file: FrameFile | None = None

    @property
    def bundled(self) -> Bundled | None:
        """Its record, unless it is the user's."""
        return BUNDLED[self.name] if self.custom is None else None

    @property
    def needs(self) -> str:
        """What the station must know as it runs: one of `NEEDS`."""
        if self.bundled:
            return self.bundled.needs
        if self.is_fixed_frame:
            return NOTHING
        return REPLIES if getattr(self.custom, "sees", None) == REPLIES else EVERY_AGE

    def needs_for(self, relayed: Iterable[SensorSpec]) -> str:
        """As `needs`, for a station to which relays pass on the updates of these sensors."""
        # A relay would ask by the origin's present state, which no request or update has told it.
        if self.bundled and self.bundled.asks_by_state and any(map(has_unseen_state, relayed)):
            return EVERY_AGE
        return self.needs

    @property
    def hears_replies(self) -> bool:
        """Whether its view may be asked for `since_heard` or `heard_state`."""
        if self.bundled:
            return self.needs == REPLIES
        return not self.is_fixed_frame

    @property
    def is_frame(self) -> bool:
        return self.bundled.is_frame if self.bundled else self.is_fixed_frame

    @property
    def is_fixed_frame(self) -> bool:
        """Whether it is a frame that the user brought, and not one designed for the scenario."""
        return isinstance(self.custom, FrameTable)

    @property
    def scores_hops(self) -> bool:
        """Whether the network scores its hops, where cells interact."""
        return bool(self.bundled and self.bundled.scores_hops)

    @property
    def draws_lots(self) -> bool:
        """Whether it may settle ties, or anything else, by chance."""
        return self.bundled.draws_lots if self.bundled else not self.is_fixed_frame

    @property
    def can_be_rerun(self) -> bool:
        """False if runs share it, as they do a function, so that its author may notice more."""
        if self.bundled or self.is_fixed_frame or isinstance(self.custom, type):
            return True
        return self.for_station(self.plans).custom is not self.custom

    def compiles(self, rule: Rule | None = None) -> bool:
        """Whether the compiled engine can run its `rule`; or with none, any that it may plan."""
        if self.bundled:
            return self.bundled.compiles
        if rule is None:
            return isinstance(self.custom, FrameTable | RankingTable)
        return form_of(rule) is not None

    def buffer_notes(self, buffers: Buffers) -> list[Notice]:
        """A warning, if it plans for other buffers than these."""
        if buffers.are_ideal or self.is_frame:
            return []
        if not (self.bundled and self.bundled.needs_arrivals):
            return []
        others = "lost ACKs" if buffers.retries is None else "a limit on retries"
        if buffers.is_fifo:
            others = "FIFO queues"
        text = (
            f"the policy plans for newest-only buffers that never drop an update, and not for "
            f"{others}, so a simpler rule may do better"
        )
        return [Notice(NoticeKind.PLAN, text)]

    def routes(self, topology: Topology) -> routing.Uplinks:
        """Those that its updates take while every link is up."""
        if self.is_fixed_frame:
            return self.custom.routes(topology)
        return routing.find_uplinks(topology)

    def timetable(self, topology: Topology, capacity: int, is_cell: bool = False) -> Timetable:
        """For a policy that is a frame."""
        if self.bundled:
            return designed_timetable(topology, capacity, self.plans)
        return with_penalty_notes(self.custom.fitted_to(topology, capacity, is_cell), topology)

    def for_station(self, plans: Plans, host: object = None) -> Policy:
        """A copy for one station in one run, so that no state passes between them.

        What belongs to the `host`'s running model, or cannot be copied, is shared as a function is.
        """
        if self.is_frame:  # which nothing changes
            return replace(self, plans=plans)
        copied: dict[int, Any] = {}
        with contextlib.suppress(TypeError, copy.Error):
            custom = copy.deepcopy(self.custom, copied)
            if id(host) not in copied:
                return replace(self, custom=custom, plans=plans)
        if hasattr(self.custom, "plan"):
            raise InputError(
                f"policy {self.name!r} has a plan(), so each station needs its own, but it cannot "
                "be copied; pass its class, or give it a __deepcopy__ method"
            )
        return replace(self, plans=plans)

    def start(self, buffers: Buffers = IDEAL_BUFFERS) -> Planner:
        """A station's planner, to call again whenever its cell changes."""
        if self.is_frame:
            return functools.partial(self._follow_frame, buffers)
        if self.bundled:
            return _bundled_planner(self.bundled, self.plans)
        custom = self.custom() if isinstance(self.custom, type) else self.custom
        return functools.partial(self._plan_custom, custom)

    def _follow_frame(self, buffers: Buffers, cell: Cell) -> Rule:
        return Framed(self.timetable(star(cell, buffers), cell.capacity, is_cell=True), cell)

    def _plan_custom(self, custom: Any, cell: Cell) -> Rule:
        rule = custom.plan(cell) if hasattr(custom, "plan") else None
        if rule is None:
            rule = custom
        if not callable(rule):
            raise PolicyError(
                f"policy {self.name!r} cannot be called: give it a __call__(view) method, or "
                "let its plan(cell) return a function of the view"
            )
        return rule


def _bundled_planner(record: Bundled, plans: Plans) -> Planner:
    own_rule: Rule | None = None

    def plan(cell: Cell) -> Rule:
        if record.needs_arrivals:
            require_arrivals(cell, record.name)
        assert record.plan
        return record.plan(cell, plans)

    def planner(cell: Cell) -> Rule:
        nonlocal own_rule
        if record.reuse is Reuse.EQUAL_CELLS:
            return plans.remembered(record.name, cell, lambda: plan(cell))
        if own_rule is None or record.reuse is Reuse.NOBODY:
            own_rule = plan(cell)
        return own_rule

    return planner
