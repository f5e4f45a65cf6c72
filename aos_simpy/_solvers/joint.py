"""The least cost g of a small cell with capped ages, by relative value iteration on all at once.

g + h(x) = cost(x) + min over grants of E[h(next x)],  x being every sensor's ages and state

Under AoI the cost is what waiting adds to each sensor's own least, as in `finite/aoi_arm.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._model import markov
from aos_simpy._model.cell import Cell
from aos_simpy._model.chain import Chain
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.sensor import update_rates
from aos_simpy._solvers.arms import weight_scale
from aos_simpy._solvers.finite.ages import AgeStates
from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.mdp import Moves, factorised, join_moves

ALWAYS_SOLVED = 2  # a cell of this many sensors is never refused for its size
_SPAN = 1e-8  # between the two bounds on the optimum, as a share of it
_NOISE = 1e-13  # for an optimum that is 0
_HUGE = 1e4  # with a cost above this, the rounding of high values could hide the optimum
_ROUNDING = 1e-14  # as a share of a value
_NO_COST = 1e-12
_DAMPING = 0.8  # a periodic policy would otherwise keep the iteration swinging
_MOST_WORK = 3e10  # states * actions * iterations
_MOST_ITERATIONS = 200_000

# Long cycles and slow chains make the iteration slow, so a small problem then solves its equations.
_FIRST_JUMP = 2000
_BETWEEN_JUMPS = 20
_MOST_STATES_TO_JUMP = 50_000


class Solved(NamedTuple):
    ages: Sequence[AgeStates]
    cost: float | None  # in units of `weight_scale`; None if it did not settle
    values: np.ndarray  # h


class _Own(NamedTuple):
    """One sensor's part. Its costs are shaped to vary along its own axes alone."""

    ages: AgeStates
    cost: np.ndarray
    regret: np.ndarray | None  # under AoI: the cost of a slot in which it is not granted


class Joint:
    """The Bellman operator on arrays with an axis for each sensor's age and each chain's state."""

    def __init__(self, cell: Cell) -> None:
        self._sensors = cell.sensors
        self._scale = weight_scale(cell)
        self._counts_aoi = counts_aoi(cell.sensors)
        self._chains: list[Chain] = []
        self._axis: list[int | None] = []  # for each sensor, its chain's place among the chains
        self.chain_sensors: list[int] = []
        for position, sensor in enumerate(cell.sensors):
            chain = sensor.chain
            if len(chain.states) == 1:
                self._axis.append(None)
            elif chain.shared and chain in self._chains:
                self._axis.append(self._chains.index(chain))
            else:
                self._axis.append(len(self._chains))
                self._chains.append(chain)
                self.chain_sensors.append(position)
        self.chain_sizes = [len(chain.states) for chain in self._chains]
        periods = [markov.period(chain.transitions) for chain in self._chains]
        if math.lcm(*periods) != math.prod(periods):
            raise InputError(
                "the optimum depends on the phases in which the periodic chains start (stay = 0), "
                "so the optimal policy has no single value; share one chain, or use lp-index"
            )
        # A grant never hurts, so the best action uses all the capacity.
        self._granted = min(cell.capacity, len(cell.sensors))
        self.actions = np.array(list(combinations(range(len(cell.sensors)), self._granted)))

    def shape(self, ages: Sequence[AgeStates]) -> list[int]:
        return [*map(len, ages), *self.chain_sizes]

    def solve(self, ages: Sequence[AgeStates], start: Solved | None = None) -> Solved:
        """A `start` with other caps only saves time."""
        values = _carried_over(start, ages) if start else np.zeros(self.shape(ages))
        parts = [self._own_part(position, own) for position, own in enumerate(ages)]
        cost = sum((part.cost for part in parts), np.zeros(values.shape))
        regrets = [part.regret.max() for part in parts if part.regret is not None]
        has_huge_costs = max([cost.max(), *regrets]) > _HUGE
        affordable = int(_MOST_WORK / values.size / len(self.actions))
        can_jump = len(ages) <= ALWAYS_SOLVED and values.size <= _MOST_STATES_TO_JUMP
        for iteration in range(min(_MOST_ITERATIONS, affordable)):
            best = np.full_like(values, np.inf)
            for expected in self._outcomes(parts, values):
                np.minimum(best, expected, out=best)
            step = cost + best - values
            rounding = _ROUNDING * np.abs(values) if has_huge_costs else 0
            # The optimum lies between these.
            low = (step + rounding).min()
            high = (step - rounding).max()
            if high - low <= _SPAN * high + _NOISE:
                return Solved(ages, float(low + high) / 2 if high > _NO_COST else 0.0, values)
            if can_jump and iteration >= _FIRST_JUMP and iteration % _BETWEEN_JUMPS == 0:
                values = values + self._jump(ages, self._best_actions(parts, values), step)
            else:
                values = values + _DAMPING * (step - step.flat[0])
        return Solved(ages, None, values)

    def best_actions(self, solved: Solved) -> np.ndarray:
        parts = [self._own_part(position, own) for position, own in enumerate(solved.ages)]
        return self._best_actions(parts, solved.values)

    def _best_actions(self, parts: Sequence[_Own], values: np.ndarray) -> np.ndarray:
        best = np.full_like(values, np.inf)
        choice = np.zeros(best.shape, dtype=np.int16)
        for action, expected in enumerate(self._outcomes(parts, values)):
            choice[expected < best] = action
            np.minimum(best, expected, out=best)
        return choice

    def _jump(self, ages: Sequence[AgeStates], choice: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The sum of `step` and all that would follow it, if the policy stayed `choice`."""
        by_axis: list[list[tuple[Any, Any]]] = []  # its next places, with their chances
        for position, (own, sensor) in enumerate(zip(ages, self._sensors, strict=True)):
            is_granted = (self.actions == position).any(axis=1)[choice]
            delivers = is_granted * self._by_state(position, sensor.success)
            arrival = self._by_state(position, update_rates(sensor))
            places = [self._along(position, after) for after in (*own.kept, *own.delivered)]
            chances = [a * b for a in (1 - delivers, delivers) for b in (1 - arrival, arrival)]
            by_axis.append(list(zip(places, chances, strict=True)))
        for axis, chain in enumerate(self._chains, start=len(ages)):
            columns = enumerate(chain.transitions.T)
            by_axis.append([(state, self._along(axis, column)) for state, column in columns])

        moves = []
        for outcome in product(*by_axis):
            targets, factors = zip(*outcome, strict=True)
            target = np.broadcast_to(np.ravel_multi_index(targets, choice.shape), choice.shape)
            chance = np.ravel(math.prod(factors))
            moves.append(Moves(np.arange(choice.size), target.ravel(), chance).where(chance > 0))
        jump = factorised(join_moves(moves), choice.size).solve(step.ravel())
        jump[0] = 0  # that held g
        return jump.reshape(choice.shape)

    def _own_part(self, position: int, ages: AgeStates) -> _Own:
        if not self._sensors[position].mean_weight:
            return _Own(ages, cost=np.zeros(1), regret=None)
        sensor = LoneSensor.of_sensor(self._sensors[position])
        if self._counts_aoi:
            waiting_age, gain = ages.listed
            regret = sensor.aoi_regrets(waiting_age, gain) / self._scale
            least = np.array([sensor.least_aoi_cost / self._scale])
            return _Own(ages, cost=least, regret=self._by_age_and_state(position, regret))
        cost = sensor.aos_costs(ages.cap)
        if not sensor.penalty.is_straight_at_last:
            # The cap stands for all higher ages, which may cost far more than it does.
            ahead = sensor.until_delivery(ages.cap)[-1]
            cost[-1] = np.maximum(ahead - sensor.fails @ ahead, cost[-1])
        return _Own(ages, cost=self._by_age_and_state(position, cost / self._scale), regret=None)

    def _outcomes(self, parts: Sequence[_Own], values: np.ndarray) -> Iterator[np.ndarray]:
        """The expected next value under each action, in the order of `actions`."""
        for place, chain in enumerate(self._chains):
            axis = len(self._sensors) + place
            values = np.moveaxis(np.tensordot(chain.transitions, values, (1, axis)), 0, axis)
        return self._branch(parts, np.ascontiguousarray(values), 0, self._granted)

    def _branch(
        self, parts: Sequence[_Own], values: np.ndarray, position: int, grants: int
    ) -> Iterator[np.ndarray]:
        """The outcome of each way to give `grants` to the sensors from `position` on."""
        if position == len(self._sensors):
            yield values
            return
        sensor = self._sensors[position]
        ages, _, regret = parts[position]
        arrival = self._by_state(position, update_rates(sensor))

        def expected(after: np.ndarray) -> np.ndarray:
            quiet, renewed = (values.take(states, position) for states in after)
            return (1 - arrival) * quiet + arrival * renewed

        if self._counts_aoi:
            synced = expected(ages.delivered)
            waiting = expected(ages.kept)
        else:  # the same, in less time: only a synchronized sensor's AoS depends on arrivals
            synced = expected(ages.delivered[:, :1])
            waiting = values.take(ages.kept[0], position)
            earlier_axes = (slice(None),) * position
            waiting[(*earlier_axes, slice(0, 1))] = synced
        if grants:
            sent = waiting + self._by_state(position, sensor.success) * (synced - waiting)
            yield from self._branch(parts, sent, position + 1, grants - 1)
        if len(self._sensors) - position > grants:
            idle = waiting if regret is None else waiting + regret
            yield from self._branch(parts, idle, position + 1, grants)

    def _by_age_and_state(self, position: int, values: np.ndarray) -> np.ndarray:
        """`values`, shaped to vary along the sensor's axis and its chain's."""
        shape = [1] * (len(self._sensors) + len(self._chains))
        shape[position] = len(values)
        if (place := self._axis[position]) is not None:
            shape[len(self._sensors) + place] = -1
        return values.reshape(shape)

    def _along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """`values`, shaped to vary along `axis` alone."""
        later_axes = len(self._sensors) + len(self._chains) - axis - 1
        return values.reshape([-1] + [1] * later_axes)

    def _by_state(self, position: int, values: Sequence[float]) -> np.ndarray | float:
        place = self._axis[position]
        if place is None or len(set(values)) == 1:
            return values[0]
        return self._along(len(self._sensors) + place, np.array(values))


def _carried_over(start: Solved, ages: Sequence[AgeStates]) -> np.ndarray:
    """Its values, laid out for other caps."""
    values = start.values
    for axis, (old, new) in enumerate(zip(start.ages, ages, strict=True)):
        values = values.take(old.state_of(*new.listed), axis)
    return values
