"""One sensor by itself, and what its ages cost at the sink."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aos_simpy._model.penalty import Penalty
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._solvers.arms import Arms, penalty_unit
from aos_simpy._solvers.finite.mdp import HIGHEST_COST
from aos_simpy._solvers.finite.penalty_sums import sum_over_wait

_RAREST = 1e-9  # stands in for no updates at all, which would leave the sums with no solution


@dataclass(frozen=True)
class LoneSensor:
    """Arrays go by state. Ages are those at the receiver, which the penalty's `lag` allows for."""

    transitions: np.ndarray
    stationary: np.ndarray
    weights: np.ndarray
    arrival: np.ndarray
    success: np.ndarray
    penalty: Penalty

    @classmethod
    def of_arm(cls, arms: Arms, row: int, penalty: Penalty) -> LoneSensor:
        return cls(
            transitions=arms.transitions[row],
            stationary=arms.stationary[row],
            weights=arms.weights[row],
            arrival=arms.arrival[row],
            success=arms.success[row],
            penalty=penalty,
        )

    @classmethod
    def of_sensor(cls, sensor: SensorSpec) -> LoneSensor:
        return cls(
            transitions=sensor.chain.transitions,
            stationary=sensor.chain.stationary,
            weights=np.array(sensor.weights),
            arrival=np.array(update_rates(sensor)),
            success=np.array(sensor.success),
            penalty=sensor.cost_of_age,
        )

    @property
    def states(self) -> int:
        return len(self.weights)

    @property
    def last_bend(self) -> int:
        return self.penalty.last_bend_at_receiver

    @property
    def unit(self) -> float:
        """Of `relative_penalty`."""
        return penalty_unit(self.penalty)

    def relative_penalty(self, ages: np.ndarray) -> np.ndarray:
        return self.penalty(ages + self.penalty.lag) / self.unit

    @cached_property
    def late_weights(self) -> np.ndarray:
        """Those expected when the sink pays."""
        return np.linalg.matrix_power(self.transitions, self._slots_ahead) @ self.weights

    @property
    def highest_costs(self) -> np.ndarray:
        """Of a slot, in a plan. Higher ones would take the digits of the others."""
        return HIGHEST_COST * self.unit * self.late_weights

    @cached_property
    def arrival_at_sender(self) -> np.ndarray:
        """By the present state. An update that comes off a wire arose in an earlier one."""
        if not self.penalty.lag_before:
            return self.arrival
        since = np.linalg.matrix_power(self.transitions, self.penalty.lag_before)
        arrivals = (self.stationary * self.arrival) @ since
        return self._given_state(arrivals, otherwise=self.arrival).clip(max=1)

    @cached_property
    def renews(self) -> np.ndarray:
        """[state, next state]: the chance of that step, with an arrival."""
        arrival = self.arrival_at_sender
        if not self.stationary @ arrival:
            arrival = arrival + _RAREST
        return arrival[:, None] * self.transitions

    @cached_property
    def stays_quiet(self) -> np.ndarray:
        """The same, with none."""
        return self.transitions - self.renews

    @cached_property
    def fails(self) -> np.ndarray:
        """The same, with a transmission that is lost."""
        return (1 - self.success)[:, None] * self.transitions

    def aos_costs(self, cap: int) -> np.ndarray:
        """[AoS up to `cap`, state]"""
        costs = np.outer(self.penalty(np.arange(cap + 1) + self.penalty.lag), self.late_weights)
        costs[0] = self._synchronized_cost
        return costs

    def until_delivery(self, last: int) -> np.ndarray:
        """[age up to `last`, state]: the cost until a delivery, if it sends in every slot."""
        weights = self.late_weights
        first_age = self.penalty.lag
        penalties = self.penalty(first_age + np.arange(last))
        costs = np.empty((last + 1, self.states))
        costs[last] = sum_over_wait(self.penalty, first_age + last, self.fails, weights)
        for age in reversed(range(last)):
            costs[age] = penalties[age] * weights + self.fails @ costs[age + 1]
        return costs

    @cached_property
    def least_aoi_cost(self) -> float:
        """The long-run cost under AoI, if it sends in every slot.

        The receiver's update has aged in two stages: while it was the sensor's newest, and then
        from a slot in which a transmission got through until the next such slot.
        """
        nothing = np.zeros(self.states)
        gets_through = self.transitions - self.fails
        stages = np.block(
            [[self.stays_quiet, gets_through], [np.zeros_like(self.fails), self.fails]]
        )
        weights = np.append(nothing, self.late_weights)
        by_state = sum_over_wait(self.penalty, self.penalty.lag, stages, weights)
        return float(np.append(self.stationary @ self.renews, nothing) @ by_state)

    def aoi_regrets(self, waiting_age: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """With one more axis, of states: what a slot without sending adds to `least_aoi_cost`.

        The gain is the AoI less the waiting update's age, and 0 if none waits.
        """
        aoi = waiting_age + gain
        ahead = self.until_delivery(int(aoi.max()) + 1)[1:] @ self.transitions.T
        regrets = self.success * (ahead[aoi] - ahead[waiting_age])
        return regrets.clip(min=0)

    @property
    def _slots_ahead(self) -> int:
        """Until the sink pays. A state is the origin's present one, however long its wire."""
        return self.penalty.lag - self.penalty.lag_before

    @cached_property
    def _synchronized_cost(self) -> np.ndarray:
        """The sink pays for any update that arrives while this news is on its way."""
        penalties = self.penalty(np.arange(self.penalty.lag + 1))
        weights = self.weights
        cost = weights * penalties[0]
        for penalty in penalties[1 : self._slots_ahead + 1]:
            weights = self.transitions @ weights
            cost = self.arrival * weights * penalty + (1 - self.arrival) * (self.transitions @ cost)
        if not self.penalty.lag_before:
            return cost

        # It pays for the oldest update that is still on the wire instead, if there is one.
        none_yet = self.stationary
        paid = np.zeros(self.states)
        for penalty in penalties[: self._slots_ahead : -1]:
            paid = (paid + none_yet * self.arrival * penalty) @ self.transitions
            none_yet = (none_yet * (1 - self.arrival)) @ self.transitions
        return self._given_state(paid * weights + none_yet * cost, otherwise=cost)

    def _given_state(self, joint: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """From a mean over all slots to one over each state's, for the states that recur."""
        recurs = self.stationary > 0
        return np.divide(joint, self.stationary, out=otherwise.astype(float), where=recurs)
