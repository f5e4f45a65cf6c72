"""A frame for cells that do not interact.

Drafts of several lengths are made by estimates, and then judged and polished by their exact cost.
`round-robin` is itself a frame, and is judged with them, so the result is never worse.

That fails if a given length is no multiple of its round, if several cells' rounds have no common
length within the limits, or if exact costs would take too long, so that estimates must judge. With
unknown phases it holds for the mean over them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_FRAME_ENTRIES, MAX_FRAME_LENGTH
from aos_simpy._model import checks
from aos_simpy._model.cell import Cell
from aos_simpy._policies.frames.cells import Cells
from aos_simpy._policies.frames.charges import pinned_period
from aos_simpy._policies.frames.draft import Draft, GapCosts
from aos_simpy._policies.frames.estimates import averaged_by_weight, typical
from aos_simpy._policies.frames.exact import ExactCosts
from aos_simpy._policies.frames.idle_grants import drop_idle_grants
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._policies.frames.lengths import LONGEST, lengths_to_try, slots_for
from aos_simpy._policies.frames.phased import PhasedSearch
from aos_simpy._policies.frames.polish import polish_once

_EFFORT = 4000  # slots visited for each length that is tried, within the limits on sweeps
_EFFORT_IF_GIVEN = 3 * _EFFORT  # a given length is the only one to try
_AS_GOOD = 1.002  # a shorter frame is preferred if it is this close
_EQUAL = 1 + 1e-9
_MOST_SHIFTS = 12  # of a draft against chains whose phase is pinned
# Work is counted by a `Meter`, and 1e8 takes about half a second.
_WORK_TO_JUDGE = 2e7  # past this, the drafts with higher estimates are dropped
_WORK_TO_POLISH = 5e7
_MOST_WORK = 2e9  # for a draft and `round-robin`; past this, estimates must do
_HIGHEST_AGE = 16  # rounds of turns, as a guess at how far a penalty's sum must go
_COST = attrgetter("cost")


class _Option(NamedTuple):
    """Each cell's own frame, `parts[cell][slot, member]`, and its cost."""

    parts: list[np.ndarray]
    costs: np.ndarray

    @property
    def length(self) -> int:
        return math.lcm(*map(len, self.parts))

    @property
    def cost(self) -> float:
        return float(self.costs.sum())


def design_cells(
    cells: Sequence[Cell], lags: Sequence[Lag], length: int | None, rival: np.ndarray | None
) -> np.ndarray:
    """[slot, sensor]: whether it is granted. Sensors and their `lags` come cell after cell.

    A `rival` is such a frame from elsewhere, which competes with the drafts.
    """
    together = Cells(cells)
    best = _Search(together, lags, length).best(rival)
    slots = length or best.length
    granted = np.hstack([np.tile(part, (slots // len(part), 1)) for part in best.parts])
    drop_idle_grants(granted, together.sensors, lags)
    return granted


class _Search:
    def __init__(self, cells: Cells, lags: Sequence[Lag], length: int | None) -> None:
        self._cells = cells
        self._given = length
        periods = cells.size / cells.capacity
        self._sensors = typical(cells.sensors, periods[cells.of_sensor].tolist())
        self._delay = np.array([lag.mean for lag in lags], dtype=float)
        if length:
            self._refuse_if_too_short(length)
        lengths = [length] if length else lengths_to_try(cells, self._sensors, self._delay)
        count = len(cells.sensors)
        checks.whole(lengths[0] * count, "the frame's length * sensors", high=MAX_FRAME_ENTRIES)
        self._lengths = [n for n in lengths if n * count <= MAX_FRAME_ENTRIES]
        longest = max(*self._lengths, math.ceil(periods.max()))
        self._estimate = GapCosts(self._sensors, self._delay, longest)
        self._exact = ExactCosts(cells.sensors, lags)
        self._phased = PhasedSearch(cells, self._sensors, lags, self._exact)
        slots = self._lengths[-1] + max(map(self._length_of_turns, range(len(periods))))
        self._highest_age = _HIGHEST_AGE * periods.max()
        is_too_much = self._exact.work_for(slots, self._highest_age) > _MOST_WORK
        self._is_exact = not (is_too_much and self._exact.sums_by_age)

    def best(self, rival: np.ndarray | None) -> _Option:
        turns = self._in_turns()
        phased = list(self._meeting_phases())
        drafted = [] if self._phased.is_ideal else self._drafted()
        options = [*drafted, turns, *phased]
        if rival is not None and self._is_exact:
            options += self._in_each_phase(rival)
        options = self._polished(sorted(options, key=_COST))
        options += [self._mixed(option, turns) for option in options]
        options = [option for option in options if self._fits(option.length)]
        no_worse = [option for option in options if option.cost <= _EQUAL * turns.cost] or options
        # Known phases can leave slots free, even for the sensors with no weight.
        matters = (self._sensors.weight > 0) | bool(phased)
        handy = max(LONGEST, self._lengths[-1], *(option.length for option in phased))
        return self._simplest([o for o in no_worse if o.length <= handy] or no_worse, matters)

    def _refuse_if_too_short(self, length: int) -> None:
        needs_turn = self._sensors.needs_turn
        slots = slots_for(self._cells, needs_turn)
        cell = slots.argmax()
        if length < slots[cell]:
            count = np.count_nonzero(needs_turn[self._cells.members[cell]])
            raise InputError(
                f"a length of {length} is too short: {count:,} sensors with weight need at least "
                f"{slots[cell]:,} slots at capacity {self._cells.capacity[cell]}"
            )

    def _fits(self, length: int) -> bool:
        if self._given:
            return self._given % length == 0
        return length <= MAX_FRAME_LENGTH and length * len(self._cells.sensors) <= MAX_FRAME_ENTRIES

    def _length_of_turns(self, cell: int) -> int:
        """Where a whole round does not fit, it is cut short."""
        length = self._cells.round(cell)
        return length if self._fits(length) else self._lengths[-1]

    def _in_turns(self) -> _Option:
        cells = self._cells
        parts = [cells.in_turns(n, self._length_of_turns(n)) for n in range(len(cells.size))]
        costs = np.zeros(len(cells.sensors))
        for length in {len(part) for part in parts}:
            alike = [n for n, part in enumerate(parts) if len(part) == length]
            members = np.concatenate([cells.members[n] for n in alike])
            costs[members] = self._costs(np.hstack([parts[n] for n in alike]), members)
        return _Option(parts, cells.sums(costs))

    def _costs(self, granted: np.ndarray, members: np.ndarray) -> np.ndarray:
        if self._is_exact:
            return self._exact.of(granted, members)
        return self._estimate.of(granted, members)

    def _drafted(self) -> list[_Option]:
        """A draft of each length, and another of the best, for as long as the work allows."""
        everyone = np.arange(len(self._cells.sensors))
        drafts = [self._draft(self._estimate, length) for length in self._lengths]
        drafts.sort(key=lambda granted: self._estimate.of(granted, everyone).sum())
        limit = self._exact.meter.work + _WORK_TO_JUDGE
        options = []
        for granted in drafts:
            for option in self._in_each_phase(granted):
                options.append(option)
                if math.isfinite(option.cost) and self._exact.meter.work > limit:
                    return options
        return [*options, *self._by_other_rates(min(options, key=_COST).length)]

    def _meeting_phases(self) -> Iterator[_Option]:
        if self._is_exact:
            for granted, costs in self._phased.frames(self._lengths, is_given=bool(self._given)):
                parts = [granted[:, members] for members in self._cells.members]
                yield _Option(parts, self._cells.sums(costs))

    def _by_other_rates(self, length: int) -> Iterator[_Option]:
        """No one set of rates stands in well for every chain."""
        other = averaged_by_weight(self._cells.sensors, self._sensors)
        is_same = np.allclose(
            (other.arrival, other.success), (self._sensors.arrival, self._sensors.success)
        )
        if self._is_exact and not is_same:
            estimate = GapCosts(other, self._delay, length)
            yield from self._in_each_phase(self._draft(estimate, length))

    def _draft(self, estimate: GapCosts, length: int) -> np.ndarray:
        draft = Draft(estimate, self._cells, length)
        draft.improve(_EFFORT_IF_GIVEN if self._given else _EFFORT)
        return draft.granted

    def _in_each_phase(self, granted: np.ndarray) -> Iterator[_Option]:
        """Shifted against the chains whose phase is pinned."""
        everyone = np.arange(len(self._cells.sensors))
        period = math.lcm(*{pinned_period(sensor.chain) for sensor in self._cells.sensors})
        for shift in range(min(math.gcd(len(granted), period), _MOST_SHIFTS)):
            shifted = np.roll(granted, shift, axis=0)
            costs = self._cells.sums(self._costs(shifted, everyone))
            yield _Option([shifted[:, members] for members in self._cells.members], costs)

    def _polished(self, options: list[_Option]) -> list[_Option]:
        """The first ones, for as long as the work allows."""
        meter = self._exact.meter
        limit = meter.work + _WORK_TO_POLISH
        polished = []
        for option in options:
            parts = [part.copy() for part in option.parts]
            costs = option.costs.copy()
            length = max(map(len, parts))
            # A step judges up to two changed frames for each slot.
            step = 2 * length * self._exact.work_for(length, self._highest_age) / len(parts)
            for cell, members in enumerate(self._cells.members):
                needs_turn = self._sensors.needs_turn[members]
                has_changed = False
                while self._is_exact and meter.work + step < limit:
                    if not polish_once(parts[cell], members, needs_turn, self._exact):
                        break
                    has_changed = True
                if has_changed:
                    costs[cell] = self._costs(parts[cell], members).sum()
            polished.append(_Option(parts, costs))
        return polished

    def _mixed(self, option: _Option, turns: _Option) -> _Option:
        """With `turns` in the cells where they are better, as far as the length allows."""
        parts = list(option.parts)
        costs = option.costs.copy()
        length = option.length
        for cell in np.flatnonzero(_EQUAL * turns.costs < costs):
            longer = math.lcm(length, len(turns.parts[cell]))
            if self._fits(longer):
                parts[cell] = turns.parts[cell]
                costs[cell] = turns.costs[cell]
                length = longer
        return _Option(parts, costs)

    def _simplest(self, options: list[_Option], matters: np.ndarray) -> _Option:
        """The shortest that is about as good as the best; but nobody is given up for nothing."""

        def given_up(option: _Option) -> int:
            is_heard = np.concatenate([part.any(axis=0) for part in option.parts])
            return int(np.count_nonzero(matters & ~is_heard))

        good = _AS_GOOD * min(option.cost for option in options)
        shortest = min((o for o in options if o.cost <= good), key=lambda o: (o.length, o.cost))
        as_cheap = [option for option in options if option.cost <= _EQUAL * shortest.cost]
        return min(as_cheap, key=lambda option: (given_up(option), option.length, option.cost))
