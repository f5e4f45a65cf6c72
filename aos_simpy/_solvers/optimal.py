"""The exact optimum g of a small cell, by relative value iteration on all sensors at once.

g + h(x) = Σ weight * penalty + min over grants of E[h(next x)],  x being every age and state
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
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.sensor import age_decay, changed
from aos_simpy._solvers.arms import weight_scale
from aos_simpy._solvers.finite.ages import ages_up_to, aoi_state, count_ages
from aos_simpy._solvers.relaxation import relax
from aos_simpy._solvers.thresholds import NEVER

_SETTLED = 1e-6  # the caps on age grow until the optimum moves by less than this
_SETTLED_AT_LIMIT = 1e-4
_SPAN = 1e-8  # between the two bounds on the optimum, as a share of it
_NOISE = 1e-13  # for an optimum that is 0
_ROUNDING = 1e-15  # as a share of the highest cost
_NO_COST = 1e-12
_DAMPING = 0.8  # a periodic policy would otherwise keep the iteration swinging
_MOST_WORK = 3e10  # states * actions * iterations
_MOST_ITERATIONS = 200_000

# For the first caps.
_FAR = 4  # a threshold counts up to this multiple of the sensor's lowest
_RARE_RUN = 1e3  # one run of losses in this many is longer than is allowed for
_SLOWEST_DECAY = 1e-9
_FASTEST_DECAY = 20


@dataclass(frozen=True)
class Optimum:
    """The least cost, and the grants that reach it."""

    value: float
    caps: np.ndarray  # older sensors are treated as being this old
    chain_sensors: np.ndarray  # for each chain in the joint state, a sensor on it
    choice: np.ndarray  # [each sensor's age..., each chain's state...]: a row of `actions`
    actions: np.ndarray
    by_aoi: bool

    def best(
        self, age: np.ndarray, state: np.ndarray, waiting_age: np.ndarray | None
    ) -> np.ndarray:
        """The positions to grant, of which some may have nothing to send."""
        ages = np.minimum(age, self.caps)
        if waiting_age is not None:
            ages = aoi_state(ages, np.minimum(waiting_age, self.caps))
        return self.actions[self.choice[(*ages, *state[self.chain_sensors])]]


def find_optimum(cell: Cell) -> Optimum:
    """Solve the cell exactly, or refuse at once if it has too many states."""
    require_arrivals(cell, "the optimal policy")
    # Even with ages 0 to 2 alone, this many sensors are too many.
    if len(cell.sensors) > math.log(MAX_OPTIMAL_STATES, 3):
        raise _too_large(f"its {len(cell.sensors)} sensors have")
    joint = _Joint(cell)
    caps = _first_caps(cell)
    can_grow = np.array([s.mean_weight > 0 and not s.cost_of_age.is_bounded for s in cell.sensors])

    def grown(caps: np.ndarray) -> np.ndarray:
        return np.where(can_grow, caps + np.maximum(2, caps // 4), caps)

    if joint.size(grown(caps)) > MAX_OPTIMAL_STATES:
        raise _too_large(f"it needs {joint.size(grown(caps)):,} states,")
    values = np.zeros(joint.shape(caps))
    previous = -1.0  # below any gain, so that the first caps are never the last
    while True:
        gain, values = joint.iterate(values, caps)
        change = abs(gain - previous) / max(gain, _SPAN)
        at_limit = joint.size(grown(caps)) > MAX_OPTIMAL_STATES
        if change <= (_SETTLED_AT_LIMIT if at_limit else _SETTLED):
            return Optimum(
                value=gain * weight_scale(cell),
                caps=caps,
                chain_sensors=np.array(joint.chain_sensors, int),
                choice=joint.best_actions(values),
                actions=joint.actions,
                by_aoi=counts_aoi(cell.sensors),
            )
        if at_limit:
            raise _too_large("its ages spread over")
        previous = gain
        caps = grown(caps)
        padding = [(0, more) for more in np.subtract(joint.shape(caps), values.shape)]
        values = np.pad(values, padding, mode="edge")


def _too_large(reason: str) -> InputError:
    return InputError(
        f"the cell is too large for the optimal policy: {reason} more than the limit of "
        f"{MAX_OPTIMAL_STATES:,} joint states; use lp-index, or about four sensors at most"
    )


def _first_caps(cell: Cell) -> np.ndarray:
    """Ages that are seldom passed: a threshold, a turn in the queue, and a run of losses."""
    linear = Cell((changed(sensor, penalty=None) for sensor in cell.sensors), cell.capacity)
    turn = len(linear.sensors) / linear.capacity
    caps = []
    for sensor, threshold in zip(cell.sensors, _usual_thresholds(linear), strict=True):
        penalty = sensor.cost_of_age
        if not threshold:  # it has no weight
            caps.append(1)
        elif penalty.is_bounded:
            caps.append(penalty.last_bend + 1)
        else:
            decay = np.clip(age_decay(sensor, penalty.age), _SLOWEST_DECAY, _FASTEST_DECAY)
            usual = threshold + turn + math.log(_RARE_RUN) / decay
            caps.append(penalty.last_bend + int(usual) + 1)
    return np.array(caps)


def _usual_thresholds(cell: Cell) -> np.ndarray:
    """Each sensor's highest threshold in the relaxed problem; 0 if it has no weight."""
    relaxation = relax(cell, "dp")
    kinds = kinds_of(cell)
    by_kind = np.zeros(len(kinds.examples))
    for arms, found in zip(relaxation.batches, relaxation.response.thresholds, strict=True):
        highest = np.where(found < NEVER, found, 1).max(axis=1)
        by_kind[arms.kind] = np.minimum(highest, _FAR * found.min(axis=1))
    return by_kind[kinds.of_sensor]


class _Joint:
    """The Bellman operator on arrays with an axis for each sensor's age and each chain's state."""

    def __init__(self, cell: Cell) -> None:
        self._sensors = cell.sensors
        self._scale = weight_scale(cell)
        self._age = cell.sensors[0].cost_of_age.age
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

    def shape(self, caps: np.ndarray) -> list[int]:
        return [*(count_ages(self._age, cap) for cap in caps.tolist()), *self.chain_sizes]

    def size(self, caps: np.ndarray) -> int:
        return math.prod(self.shape(caps))

    def iterate(self, values: np.ndarray, caps: np.ndarray) -> tuple[float, np.ndarray]:
        """The optimum at these caps, and its relative values."""
        self._ages = [ages_up_to(self._age, cap) for cap in caps.tolist()]
        cost = self._cost(values.shape)
        affordable = int(_MOST_WORK / values.size / len(self.actions))
        for _ in range(min(_MOST_ITERATIONS, affordable)):
            best = np.full_like(values, np.inf)
            for expected in self._outcomes(values):
                np.minimum(best, expected, out=best)
            step = cost + best - values
            low, high = step.min(), step.max()  # the optimum lies between these
            if high - low <= _SPAN * high + _NOISE + _ROUNDING * cost.max():
                gain = float(low + high) / 2 if high > _NO_COST else 0.0
                return gain, values
            values = values + _DAMPING * (step - step.flat[0])
        raise SolverError("the optimal policy did not settle: the cell's chains change too slowly")

    def best_actions(self, values: np.ndarray) -> np.ndarray:
        best = np.full_like(values, np.inf)
        choice = np.zeros(values.shape, dtype=np.int16)
        for action, expected in enumerate(self._outcomes(values)):
            choice[expected < best] = action
            np.minimum(best, expected, out=best)
        return choice

    def _cost(self, shape: tuple[int, ...]) -> np.ndarray:
        """Of a slot, in each joint state."""
        cost = np.zeros(shape)
        for position, sensor in enumerate(self._sensors):
            if sensor.mean_weight > 0:
                penalty = self._along(position, sensor.cost_of_age(self._ages[position].age))
                cost += penalty * self._by_state(position, sensor.weights) / self._scale
        return cost

    def _outcomes(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """The expected next value under each action, in the order of `actions`."""
        for place, chain in enumerate(self._chains):
            axis = len(self._sensors) + place
            values = np.moveaxis(np.tensordot(chain.transitions, values, (1, axis)), 0, axis)
        return self._branch(np.ascontiguousarray(values), 0, self._granted)

    def _branch(self, values: np.ndarray, position: int, grants: int) -> Iterator[np.ndarray]:
        """The outcome of each way to give `grants` to the sensors from `position` on."""
        if position == len(self._sensors):
            yield values
            return
        sensor = self._sensors[position]
        ages = self._ages[position]
        arrival = self._by_state(position, sensor.arrival or ())

        def expected(after: np.ndarray) -> np.ndarray:
            quiet, renewed = (values.take(states, position) for states in after)
            return (1 - arrival) * quiet + arrival * renewed

        if self._age == "aoi":
            synced = expected(ages.delivered)
            waiting = expected(ages.kept)
        else:  # the same, in less time: only a synchronized sensor's AoS depends on arrivals
            synced = expected(ages.delivered[:, :1])
            waiting = values.take(ages.kept[0], position)
            earlier_axes = (slice(None),) * position
            waiting[(*earlier_axes, slice(0, 1))] = synced
        if grants:
            sent = waiting + self._by_state(position, sensor.success) * (synced - waiting)
            yield from self._branch(sent, position + 1, grants - 1)
        if len(self._sensors) - position > grants:
            yield from self._branch(waiting, position + 1, grants)

    def _along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """`values`, shaped to vary along `axis` alone."""
        later_axes = len(self._sensors) + len(self._chains) - axis - 1
        return values.reshape([-1] + [1] * later_axes)

    def _by_state(self, position: int, values: Sequence[float]) -> np.ndarray | float:
        place = self._axis[position]
        if place is None or len(set(values)) == 1:
            return values[0]
        return self._along(len(self._sensors) + place, np.array(values))
