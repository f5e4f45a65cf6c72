"""From whatever names a policy to a rule for a cell."""

from __future__ import annotations

import contextlib
import copy
import importlib
import math
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any

from aos_simpy._errors import InputError, PolicyError, did_you_mean, located
from aos_simpy._model import routing
from aos_simpy._model.cell import Cell
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.sensor import SensorSpec, has_unseen_state
from aos_simpy._model.topology import Topology, star
from aos_simpy._policies.beliefs import BeliefRanked
from aos_simpy._policies.frames.doubts import with_penalty_notes
from aos_simpy._policies.frames.frame import Frame, frame_table
from aos_simpy._policies.frames.table import FrameTable, Timetable
from aos_simpy._policies.plans import PLANNERS, Plans, Rule
from aos_simpy._policies.ranking_table import RankingTable
from aos_simpy._policies.rules import Cycled, Framed, Polled
from aos_simpy._solvers.finite.polling import polling_work

_SKIPS = {"round-robin": False, "round-robin-pending": True}
# Newer policies come last, so that each keeps its position.
POLICIES: tuple[str, ...] = tuple(
    dict.fromkeys((*[*PLANNERS][:8], *_SKIPS, *PLANNERS, "poll-index", "frame"))
)
_NEEDS = {
    "near-stationary": "requests",
    "round-robin-pending": "requests",
    "poll-index": "replies",
    "round-robin": "nothing",
    "frame": "nothing",
}
EVERY_AGE = "every age"
NEEDS = (EVERY_AGE, "requests", "replies", "nothing")
_PLANS_KEPT = 256


@dataclass(frozen=True)
class Policy:
    """A bundled policy, or the user's function, object or class in `custom`."""

    name: str
    custom: Any = None
    plans: Plans = field(default_factory=lambda: Plans(_PLANS_KEPT), compare=False)

    @property
    def needs(self) -> str:
        """What the station must know as it runs: one of `NEEDS`."""
        if self.custom is None:
            return _NEEDS.get(self.name, EVERY_AGE)
        if self.is_frame:
            return "nothing"
        return "replies" if getattr(self.custom, "sees", None) == "replies" else EVERY_AGE

    def needs_for(self, relayed: Iterable[SensorSpec]) -> str:
        """As `needs`, for a station to which relays pass on the updates of these sensors."""
        # A relay asks by the origin's present state, which no request or update has told it.
        if self.is_bundled("near-stationary") and any(map(has_unseen_state, relayed)):
            return EVERY_AGE
        return self.needs

    @property
    def is_frame(self) -> bool:
        return isinstance(self.custom, FrameTable) or self.is_bundled("frame")

    @property
    def is_fixed_frame(self) -> bool:
        """Whether it is a frame that the user brought, and not one designed for the scenario."""
        return isinstance(self.custom, FrameTable)

    @property
    def is_always_a_table(self) -> bool:
        """Whether the compiled engine can run it, whatever the cell."""
        if self.custom is None:
            return self.name != "optimal"
        return isinstance(self.custom, FrameTable | RankingTable)

    @property
    def draws_lots(self) -> bool:
        """Whether it may settle ties, or anything else, by chance."""
        return not (self.is_frame or (self.custom is None and self.name in _SKIPS))

    @property
    def can_be_rerun(self) -> bool:
        """False if runs share it, as they do a function, so that its author may notice more."""
        if self.custom is None or self.is_frame or isinstance(self.custom, type):
            return True
        return self.for_station(self.plans).custom is not self.custom

    def routes(self, topology: Topology) -> routing.Uplinks:
        """Those that its updates take while every link is up."""
        return (
            self.custom.routes(topology) if self.is_fixed_frame else routing.find_uplinks(topology)
        )

    def timetable(self, topology: Topology, capacity: int, is_cell: bool = False) -> Timetable:
        """For a policy that is a frame."""
        if self.custom is None:
            return with_penalty_notes(self.plans.frame(topology, capacity), topology)
        return with_penalty_notes(self.custom.fitted_to(topology, capacity, is_cell), topology)

    @property
    def hears_replies(self) -> bool:
        """Whether its view may be asked for `since_heard` or `heard_state`."""
        return self.needs == "replies" or (self.custom is not None and self.needs != "nothing")

    def plans_for(self, sensors: Sequence[SensorSpec], is_cell: bool) -> bool:
        """Whether a bundled policy aims at these sensors' penalties and age, or ignores them."""
        if self.name in ("lp-index", "near-stationary", "optimal", "end-to-end") and is_cell:
            return True
        if counts_aoi(sensors):
            is_linear = all(sensor.cost_of_age.form == "linear" for sensor in sensors)
            return self.name.startswith("max-weight") and is_linear and is_cell
        if self.name == "poll-index":
            return is_cell and polling_work(Cell(sensors, 1)) < math.inf
        return self.name in ("frame", "end-to-end")

    def is_bundled(self, name: str) -> bool:
        return self.custom is None and self.name == name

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

    def start(self) -> Callable[[Cell], Rule]:
        """A station's planner, to call again whenever its cell changes."""
        if self.custom is None and self.name in _SKIPS:
            turns = Cycled(_SKIPS[self.name])
            return lambda _: turns
        if self.is_frame:
            return lambda cell: Framed(
                self.timetable(star(cell), cell.capacity, is_cell=True), cell
            )
        if self.is_bundled("poll-index"):
            return self._plan_polls
        if self.custom is None:
            return lambda cell: self.plans.rule(self.name, cell)
        custom = self.custom() if isinstance(self.custom, type) else self.custom

        def plan(cell: Cell) -> Rule:
            rule = custom.plan(cell) if hasattr(custom, "plan") else None
            rule = custom if rule is None else rule
            if not callable(rule):
                raise PolicyError(
                    f"policy {self.name!r} cannot be called: give it a __call__(view) method, or "
                    "let its plan(cell) return a function of the view"
                )
            return rule

        return plan

    def _plan_polls(self, cell: Cell) -> Rule:
        found = self.plans.polling(cell)
        return Polled(found.table) if found else BeliefRanked(cell)


def most_demanding(*needs: str) -> str:
    """The one among `needs` that asks most of a station."""
    return min(needs, key=NEEDS.index)


def resolve_policy(policy: Any, folders: Sequence[Path] = ()) -> Policy:
    """Accept a bundled name, `module:attribute` (looked for in `folders` too), or an object."""
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, str | os.PathLike):
        policy = os.fspath(policy)
        if policy.lower().endswith((".csv", ".tsv", ".xlsx")):
            return Policy(policy, _read_frame(policy, folders))
        if ":" in policy:
            return replace(resolve_policy(_import(policy, folders)), name=policy)
        if policy not in POLICIES:
            raise InputError(
                f"unknown policy {policy!r}; {did_you_mean(policy, POLICIES)} "
                "(your own goes by module:attribute, and a frame by FILE.csv)"
            )
        return Policy(policy)
    if isinstance(policy, Frame):
        return Policy(policy.name, frame_table(policy))
    if not (callable(policy) or hasattr(policy, "plan")):
        raise InputError(f"a policy is a name, a function or an object with plan(), not {policy!r}")
    if getattr(policy, "sees", "replies") != "replies":
        raise InputError(f'a policy\'s sees is "replies", or is left out; not {policy.sees!r}')
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return Policy(str(name), policy)


def with_node_policies(topology: Topology, folders: Sequence[Path] = ()) -> Topology:
    """`topology`, with the policies that its nodes name looked up."""
    nodes = dict(topology.nodes)
    for name, node in nodes.items():
        if node.policy is not None:
            with located(f"node {name!r}"):
                nodes[name] = replace(node, policy=resolve_policy(node.policy, folders))
    return replace(topology, nodes=nodes)


def _read_frame(name: str, folders: Sequence[Path]) -> FrameTable:
    # The one import that points up, so that a file can be a policy wherever a name can.
    from aos_simpy._readers.frames import read_frame

    path = next((folder / name for folder in folders if (folder / name).exists()), Path(name))
    return replace(read_frame(path), name=name)


def _import(reference: str, folders: Sequence[Path]) -> Any:
    module_name, _, attribute = reference.partition(":")
    added = [str(folder) for folder in (*folders, Path.cwd())]
    sys.path[:0] = added
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"policy {reference!r}: cannot import {module_name!r} ({type(error).__name__}: {error})"
            "; name a module in the scenario's folder, the current one, or the Python path"
        ) from error
    finally:
        for folder in added:
            sys.path.remove(folder)
    try:
        found = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        hint = did_you_mean(attribute, (name for name in vars(module) if name[0] != "_"))
        raise InputError(f"policy {reference!r}: the module has no {attribute!r}; {hint}") from None
    if isinstance(found, str):
        raise InputError(f"policy {reference!r} is text, not a function or an object")
    return found
