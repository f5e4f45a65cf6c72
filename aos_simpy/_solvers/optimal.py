"""The exact optimum g of a small cell, by relative value iteration on all sensors at once.

g + h(x) = Σ weight * AoS + min over grants of E[h(next x)],  x being every age and state
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from aos_simpy._errors import InputError, SolverError
from aos_simpy._limits import MAX_OPTIMAL_STATES
from aos_simpy._model import markov
from aos_simpy._model.cell import Cell, kinds_of, require_arrivals
from aos_simpy._model.chain import Chain
from aos_simpy._solvers.arms import weight_scale
from aos_simpy._solvers.relaxation import relax
from aos_simpy._solvers.thresholds import NEVER

_SETTLED = 1e-6  # the caps on age grow until the optimum moves by less than this
_SETTLED_AT_LIMIT = 1e-4
_SPAN = 1e-8
_DAMPING = 0.8  # a periodic policy would otherwise keep the iteration swinging
_MOST_WORK = 3e10  # states * actions * iterations
_MOST_ITERATIONS = 200_000


@dataclass(frozen=True)
class Optimum:
    """The least weighted AoS, and the grants that reach it."""

    value: float
    caps: np.ndarray  # older sensors are treated as being this old
    chain_sensors: np.ndarray  # for each chain in the joint state, a sensor on it
    choice: np.ndarray  # [each sensor's age..., each chain's state...]: a row of `actions`
    actions: np.ndarray

    def grants(self, age: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The positions to grant."""
        chosen = self.actions[
            self.choice[(*np.minimum(age, self.caps), *state[self.chain_sensors])]
        ]
        return chosen[age[chosen] > 0]


def find_optimum(cell: Cell) -> Optimum:
    """Solve the cell exactly, or refuse at once if it has too many states."""
    require_arrivals(cell, "the optimal policy")
    # Even with ages 0 to 2 alone, this many sensors are too many.
    if len(cell.sensors) > math.log(MAX_OPTIMAL_STATES, 3):
        raise _too_large(f"its {len(cell.sensors)} sensors have")
    joint = _Joint(cell)
    caps = _first_caps(cell)
    weighted = np.array([sensor.mean_weight > 0 for sensor in cell.sensors])

    def grown(caps: np.ndarray) -> np.ndarray:
        return np.where(weighted, caps + np.maximum(2, caps // 4), caps)

    if joint.size(grown(caps)) > MAX_OPTIMAL_STATES:
        raise _too_large(f"it needs {joint.size(grown(caps)):,} states,")
    values = np.zeros((*(caps + 1), *joint.chain_sizes))
    gain, change = -1.0, math.inf
    while True:
        previous, (gain, values) = gain, joint.iterate(values)
        change = abs(gain - previous) / max(gain, _SPAN)
        at_limit = joint.size(grown(caps)) > MAX_OPTIMAL_STATES
        if change <= (_SETTLED_AT_LIMIT if at_limit else _SETTLED):
            choice = joint.best_actions(values)
            value = gain * weight_scale(cell)
            return Optimum(value, caps, np.array(joint.chain_sensors, int), choice, joint.actions)
        if at_limit:
            raise _too_large("its ages spread over")
        padding = [(0, more) for more in grown(caps) - caps] + [(0, 0)] * len(joint.chain_sizes)
        values, caps = np.pad(values, padding, mode="edge"), grown(caps)


def _too_large(reason: str) -> InputError:
    return InputError(
        f"the cell is too large for the optimal policy: {reason} more than the limit of "
        f"{MAX_OPTIMAL_STATES:,} joint states; use lp-index, or about four sensors at most"
    )


def _first_caps(cell: Cell) -> np.ndarray:
    """Ages that are seldom passed: a threshold, a turn in the queue, and a run of losses."""
    relaxation = relax(cell, "dp")
    threshold = np.zeros(len(kinds_of(cell).examples))
    for arms, found in zip(relaxation.batches, relaxation.response.thresholds, strict=True):
        usual = np.where(found < NEVER, found, 1).max(axis=1)
        threshold[arms.kind] = np.minimum(usual, 4 * found.min(axis=1))
    caps = []
    for sensor, kind in zip(cell.sensors, kinds_of(cell).of_sensor, strict=True):
        failing = sensor.chain.transitions * (1 - np.array(sensor.success))[:, None]
        decay = min(max(np.abs(np.linalg.eigvals(failing)).max(), 1e-9), 1 - 1e-9)
        losses = math.log(1e-3) / math.log(decay)
        turn = len(cell.sensors) / cell.capacity
        caps.append(int(threshold[kind] + turn + losses) + 1 if threshold[kind] else 1)
    return np.array(caps)


class _Joint:
    """The Bellman operator on arrays with an axis for each sensor's age and each chain's state."""

    def __init__(self, cell: Cell) -> None:
        self._sensors, self._scale = cell.sensors, weight_scale(cell)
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

    def size(self, caps: np.ndarray) -> int:
        return math.prod([*(caps + 1).tolist(), *self.chain_sizes])

    def iterate(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The optimum at the caps that `values` has, and its relative values."""
        cost = np.zeros_like(values)
        for position, sensor in enumerate(self._sensors):
            if sensor.mean_weight > 0:
                ages = self._along(position, np.arange(values.shape[position]))
                cost += ages * self._by_state(position, sensor.weights) / self._scale
        for _ in range(min(_MOST_ITERATIONS, int(_MOST_WORK / values.size / len(self.actions)))):
            best = np.full_like(values, np.inf)
            for expected in self._outcomes(values):
                np.minimum(best, expected, out=best)
            step = cost + best - values
            low, high = step.min(), step.max()  # the optimum lies between these
            if high - low <= _SPAN * high + 1e-13:
                return (float(low + high) / 2 if high > 1e-12 else 0.0), values
            values = values + _DAMPING * (step - step.flat[0])
        raise SolverError("the optimal policy did not settle: the cell's chains change too slowly")

    def best_actions(self, values: np.ndarray) -> np.ndarray:
        best, choice = np.full_like(values, np.inf), np.zeros(values.shape, dtype=np.int16)
        for action, expected in enumerate(self._outcomes(values)):
            choice[expected < best] = action
            np.minimum(best, expected, out=best)
        return choice

    def _outcomes(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """The expected next value under each action, in the order of `actions`."""
        for place, chain in enumerate(self._chains):
            axis = len(self._sensors) + place
            values = np.moveaxis(np.tensordot(chain.transitions, values, (1, axis)), 0, axis)
        return self._branch(np.ascontiguousarray(values), 0, self._granted)

    def _branch(self, values: np.ndarray, position: int, grants: int) -> Iterator[np.ndarray]:
        if position == len(self._sensors):
            yield values
            return
        sensor, cap = self._sensors[position], values.shape[position] - 1
        arrival = self._by_state(position, sensor.arrival or ())
        synced = (1 - arrival) * values.take([0], position) + arrival * values.take([1], position)
        waiting = values.take(np.minimum(np.arange(1, cap + 2), cap), position)
        waiting[(slice(None),) * position + (slice(1),)] = synced
        if grants:
            sent = waiting + self._by_state(position, sensor.success) * (synced - waiting)
            yield from self._branch(sent, position + 1, grants - 1)
        if len(self._sensors) - position > grants:
            yield from self._branch(waiting, position + 1, grants)

    def _along(self, axis: int, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *[1] * (len(self._sensors) + len(self._chains) - axis - 1))

    def _by_state(self, position: int, values: Sequence[float]) -> np.ndarray | float:
        place = self._axis[position]
        if place is None or len(set(values)) == 1:
            return values[0]
        return self._along(len(self._sensors) + place, np.array(values))
