"""The least capacity that meets a target, as users hold it."""

from __future__ import annotations

import math
import shlex
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from aos_simpy._errors import some
from aos_simpy._measures.results import as_html, as_text
from aos_simpy._measures.rounding import number
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE

if TYPE_CHECKING:
    import pandas as pd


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
        target, runs in a topology or has buffers that queue or drop; otherwise the least possible.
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
    _has_loose_bound: bool = False
    _fills_later: bool = False  # at `capacity`, and too slowly for its run to show
    _station_to_try: Hashable = None  # one at which a rerun met the target
    _why_no_bound: str = ""

    @property
    def finding(self) -> str:
        """The outcome in a sentence."""
        return f"{self._outcome()} {self._why_no_bound}".rstrip()

    def _outcome(self) -> str:
        article = "" if self.objective.endswith("misses") else "a "
        goal = f"{article}{self.objective} of {self.target:g}"
        fixed = ""
        if self.unchanged:
            fixed = f" The capacity of {some(self.unchanged)} stayed as it was."
        if self.capacity is not None:
            where = "" if self.station is None else f" at {self.station!r}"
            met = f"{self.policy} meets {goal} at capacity {self.capacity}{where}"
            doubt = ""
            if self._fills_later:
                doubt = " But a queue then fills in the long run, so it may well take more."
            return f"{met}{self._limit()}.{doubt}{fixed}"
        has_bound = self.curve["lower_bound"].notna().all()
        if has_bound and self.least_possible is None and not self._is_network:
            floor = f"the floor is {self.floor:.5g}"
            if self._has_loose_bound:
                floor = f"{self.policy} gives {number(self.floor)}"
            return f"No capacity meets {goal}: with room for every sensor, {floor}."
        least = min(self.floor, self.curve["cost"].min())  # more capacity can cost retries
        best = f"at best it gave {number(least)}"
        if least == math.inf:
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
