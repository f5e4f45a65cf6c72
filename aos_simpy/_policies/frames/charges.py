"""What the sink comes to pay for a sensor's age and state on its wireless hop."""

from __future__ import annotations

import numpy as np

from aos_simpy._model.chain import ONE_STATE, Chain, visited_states
from aos_simpy._model.phases import period_of
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._policies.frames.dues import dues_of
from aos_simpy._policies.frames.lags import Lag, further_slots

_SQUARINGS = 40  # after 2^40 rounds, a chain has forgotten all but its phase


def pinned_period(chain: Chain) -> int:
    """Above 1 if a first state ties the chain's phase to the slot's number."""
    return 1 if chain.initial is None else period_of(chain)


class Charges:
    """A sensor's model, with its lag. `shares[slot, state]` repeats, from slot 0.

    If it has `dues`, then `arrival` is the chance that a due update happens.
    """

    def __init__(self, sensor: SensorSpec, lag: Lag) -> None:
        chain = sensor.chain
        self.penalty = sensor.cost_of_age
        self.lag = lag
        self.dues = dues_of(sensor, lag)
        self.arrival = np.array(sensor.arrival if self.dues else update_rates(sensor))
        self.success = np.array(sensor.success)
        weights = np.array(sensor.weights)
        visited = visited_states(chain)
        rates = {(self.arrival[state], self.success[state]) for state in visited}
        if len(rates) == 1 and pinned_period(chain) == 1:  # its ages do not depend on its states
            chain = ONE_STATE
            self.arrival = self.arrival[visited[:1]]
            self.success = self.success[visited[:1]]
            weights = np.array([sensor.mean_weight])
        self.chain = chain
        self.mean_weight = sensor.mean_weight
        self.shares = _shares(chain)
        self._look_ahead(weights)

    def at(self, ages: np.ndarray) -> np.ndarray:
        """[age, state], for ages above 0. An AoS of 0 is charged `if_synchronized`."""
        return self.penalty(ages[:, None] + self._delays) @ self._weights

    def if_synchronized_in(self, due: np.ndarray) -> np.ndarray:
        """[slot, state], for a periodic sensor whose updates are `due[slot]`, round and round."""
        arrival = np.outer(due, self.arrival)
        moves = self.chain.transitions
        total = np.zeros_like(arrival)
        later = np.broadcast_to(self._later_charges[0], arrival.shape)
        for delay, charge in enumerate(self._later_charges):
            if delay:
                later = arrival * charge + (1 - arrival) * (np.roll(later, -1, axis=0) @ moves.T)
            if delay >= self.lag.least:
                total += further_slots(self.lag)[delay - self.lag.least] * later
        return total

    def _look_ahead(self, weights: np.ndarray) -> None:
        """While the news is on its way, the state moves on and further updates arrive."""
        chances = further_slots(self.lag)
        self._delays = self.lag.least + np.arange(len(chances))
        costs = self.penalty(np.arange(self._delays[-1] + 1))
        moves = self.chain.transitions
        # [delay, state]: the weight and the cost to expect that many slots later.
        later_weights = [weights]
        later_costs = [weights * costs[0]]
        for cost in costs[1:]:
            later_weights.append(moves @ later_weights[-1])
            if_none_now = (1 - self.arrival) * (moves @ later_costs[-1])
            later_costs.append(self.arrival * cost * later_weights[-1] + if_none_now)
        self._later_charges = costs[:, None] * later_weights
        self._weights = chances[:, None] * later_weights[self.lag.least :]
        self.if_synchronized = chances @ later_costs[self.lag.least :]


def _shares(chain: Chain) -> np.ndarray:
    period = pinned_period(chain)
    if period == 1:
        return chain.stationary[None]
    rounds = np.linalg.matrix_power(chain.transitions, period)
    for _ in range(_SQUARINGS):
        rounds = rounds @ rounds
        rounds /= rounds.sum(axis=1, keepdims=True)
    shares = [rounds[chain.initial]]
    while len(shares) < period:
        shares.append(shares[-1] @ chain.transitions)
    return np.array(shares)
