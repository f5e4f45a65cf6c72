"""One sensor's problem under a penalty on AoS. Its state is AoS * its chain's states + the chain's.

Ages stop at a cap, which can only lower the cost, so the value is a lower bound at any cap.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from aos_simpy._solvers.finite.ages import AosStates
from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.mdp import HIGHEST_COST, FiniteArm, Mdp, Moves, Outcome, join_moves

_USUAL = 0.99  # the share of slots whose ages an index table must list
_MARGIN = 8  # ages
_INEXACT = 1e-4  # the share of the cost that may be paid at the cap with no note
_MOST_AT_CAP = 0.02  # of the slots; with more, the plan would be for another problem


class AosArm(FiniteArm):
    """Tables go by [waiting age, age, state], as `AoiArm`'s do, with one waiting age."""

    def __init__(self, sensor: LoneSensor, price_state: np.ndarray, cap: int, count: float) -> None:
        self.sensor = sensor
        super().__init__(partial(_mdp, sensor, price_state), cap, count, price_state.max() + 1)

    @property
    def is_capped(self) -> np.ndarray:
        return self.mdp.is_capped

    def respond(self, price: np.ndarray, most_states: float) -> Outcome:
        outcome = super().respond(price, most_states)
        return outcome._replace(
            is_loose=self.cost_at_cap > _INEXACT * self.cost > 0,
            is_cut_short=self.share[self.is_capped].sum() > _MOST_AT_CAP,
        )

    def as_table(self, by_state: np.ndarray) -> np.ndarray:
        """For values from this cap, or an earlier one."""
        return by_state.reshape(1, -1, self.sensor.states)

    def ages_to_list(self) -> int:
        """In an index table, under an unbounded penalty."""
        by_age = self.as_table(self.share)[0]
        ages = np.arange(len(by_age)).repeat(self.sensor.states)
        usual = int(np.bincount(ages, self.share).cumsum().searchsorted(_USUAL))
        return 2 * (max(usual, self.sensor.last_bend) + _MARGIN)

    def cover(self, depth: int, last: int) -> None:
        """Raise the cap, so that it does not bend a table up to the age `last`."""
        self.set_cap(max(self.cap, 2 * last) + last // 2 + _MARGIN)

    def advantages(self, price: np.ndarray, depth: int, last: int) -> np.ndarray:
        """The index under the present policy, as a table up to the age `last`."""
        return self.as_table(self.index(price))[:depth, : last + 1]


def _mdp(sensor: LoneSensor, price_state: np.ndarray, cap: int) -> Mdp:
    ages = AosStates(cap)
    success = sensor.success
    cost = sensor.aos_costs(cap)
    is_capped = np.zeros(cap + 1, dtype=bool)
    if not sensor.penalty.is_bounded:
        cost[1:] = np.minimum(cost[1:], sensor.highest_costs)
        is_capped = sensor.relative_penalty(np.arange(cap + 1)) > HIGHEST_COST
        is_capped[cap] = True
    return Mdp(
        cost=cost.ravel(),
        idle=_moves(sensor, [(ages.kept, np.ones(sensor.states))]),
        send=_moves(sensor, [(ages.kept, 1 - success), (ages.delivered, success)]),
        can_send=np.outer(np.arange(cap + 1) > 0, success > 0).ravel(),
        price_state=np.tile(price_state, cap + 1),
        is_capped=is_capped.repeat(sensor.states),
    )


def _moves(sensor: LoneSensor, cases: list[tuple[np.ndarray, np.ndarray]]) -> Moves:
    """Each case is the next ages, by whether an update arrives, and its chance by state."""
    arrival = sensor.arrival_at_sender
    state, following = sensor.transitions.nonzero()
    step = sensor.transitions[state, following]
    parts = []
    for (if_quiet, if_renewed), chance in cases:
        ages = np.arange(len(if_quiet))
        source = (ages[:, None] * sensor.states + state).ravel()
        for next_ages, arrival_chance in ((if_quiet, 1 - arrival), (if_renewed, arrival)):
            target = (next_ages[:, None] * sensor.states + following).ravel()
            at_any_age = step * (chance * arrival_chance)[state]
            parts.append(Moves(source, target, np.tile(at_any_age, len(ages))))
    joined = join_moves(parts)
    return joined.where(joined.chance > 0)
