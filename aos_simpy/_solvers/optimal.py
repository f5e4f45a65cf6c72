"""The exact optimum of a small cell. Each sensor's ages are listed until more change nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aos_simpy._errors import InputError, SolverError
from aos_simpy._limits import MAX_OPTIMAL_STATES
from aos_simpy._model.cell import Cell, kinds_of, require_arrivals, without_penalties
from aos_simpy._model.decay import run_decay
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._model.tails import pays_exponentially
from aos_simpy._notices import PlanNote
from aos_simpy._solvers.arms import weight_scale
from aos_simpy._solvers.finite.ages import AgeStates, AoiStates, AosStates
from aos_simpy._solvers.joint import ALWAYS_SOLVED, Joint
from aos_simpy._solvers.relaxation import relax
from aos_simpy._solvers.table import least_waits
from aos_simpy._solvers.thresholds import NEVER

_SETTLED = 1e-6  # a cap grows until the optimum moves by less than this,
_SETTLED_WHEN_LARGE = 1e-4  # or by this, once the problem is large
_LARGE = 200_000  # joint states
_LEAST_COST = 1e-8
_MOST_EXPONENT = 100  # an optimum that still rises at ages which cost e^100 may well be infinite

# A sensor has a cap on its age or gain. Under AoI it has another, on how long an update waits.
_AGE, _WAIT = range(2)

# For the first caps.
_FAR = 4  # a threshold counts up to this multiple of the sensor's lowest
_RARE_RUN = 1e3  # one run in this many is longer than is allowed for
_NO_RUN = 1e9
_SLOWEST_DECAY = 1e-9
_FASTEST_DECAY = 20
_MOST_FIRST_GAP = 24  # slots between updates
_SHRINK = 0.8


@dataclass(frozen=True)
class Optimum:
    """The least cost, and the grants that reach it."""

    value: float | None  # None if it had not settled at the limit of size; a note then says so
    ages: Sequence[AgeStates]
    least_wait: np.ndarray  # as in `AgeTable`
    chain_sensors: np.ndarray  # for each chain in the joint state, a sensor on it
    choice: np.ndarray  # [each sensor's ages..., each chain's state...]: a row of `actions`
    actions: np.ndarray
    notes: tuple[PlanNote, ...]

    @property
    def by_aoi(self) -> bool:
        return isinstance(self.ages[0], AoiStates)

    def best(self, waiting_age: np.ndarray, age: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The positions to grant, of which some may have nothing to send.

        Under AoI, `age` is what a delivery would gain.
        """
        waited = np.maximum(waiting_age - self.least_wait, 0)
        ages = (own.state_of(waited[n], age[n]) for n, own in enumerate(self.ages))
        return self.actions[self.choice[(*ages, *state[self.chain_sensors])]]


def find_optimum(cell: Cell) -> Optimum:
    """Solve the cell exactly, or refuse at once if it has too many states."""
    require_arrivals(cell, "the optimal policy")
    # Even with ages 0 to 2 alone, this many sensors are too many.
    if len(cell.sensors) > math.log(MAX_OPTIMAL_STATES, 3):
        raise _too_large(f"its {len(cell.sensors)} sensors have")
    search = _Search(cell)
    if not counts_aoi(cell.sensors):
        search.raise_all_caps()
    search.raise_each_cap()

    cost = search.solved.cost
    unsettled = tuple(np.flatnonzero(search.change.max(axis=1) > _SETTLED_WHEN_LARGE).tolist())
    if cost is None:
        unsettled = tuple(range(len(cell.sensors)))
    if unsettled and len(cell.sensors) > ALWAYS_SOLVED:
        if cost is None:
            raise SolverError("the optimal policy did not settle: the cell changes too slowly")
        raise _too_large("its ages spread over")
    template = (
        "the ages of {} are too high for the optimum to settle within its limits, so none is "
        "given, and the optimal policy may fall short of the best"
    )
    return Optimum(
        value=None if cost is None or unsettled else cost * weight_scale(cell),
        ages=search.solved.ages,
        least_wait=least_waits(cell),
        chain_sensors=np.array(search.joint.chain_sensors, int),
        choice=search.joint.best_actions(search.solved),
        actions=search.joint.actions,
        notes=(PlanNote(template, unsettled),) if unsettled else (),
    )


def _too_large(reason: str) -> InputError:
    return InputError(
        f"the cell is too large for the optimal policy: {reason} more than the limit of "
        f"{MAX_OPTIMAL_STATES:,} joint states; use lp-index, or fewer sensors"
    )


class _Search:
    """`change` has, by [sensor, cap], how far the optimum moved when that cap last rose."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self.joint = Joint(cell)
        self._caps = _first_caps(cell)
        self._can_rise = np.array([_caps_that_can_rise(sensor) for sensor in cell.sensors])
        if len(cell.sensors) <= ALWAYS_SOLVED:
            self._make_room_to_rise()
        if (size := self._size(self._caps)) > MAX_OPTIMAL_STATES:
            raise _too_large(f"it needs {size:,} states,")
        self.change = np.where(self._can_rise, np.inf, 0)
        self.solved = self.joint.solve(self._ages(self._caps))

    def raise_all_caps(self) -> None:
        """While there is room, this takes the fewest rounds."""
        while self.change.max() > _SETTLED and self._may_raise(self._can_rise):
            self._raise(self._can_rise, is_kept=True)
        if self.change.max() <= _SETTLED_WHEN_LARGE:
            self.change[:] = 0

    def raise_each_cap(self) -> None:
        """In turn, so that the room goes to those that matter."""
        is_rising = self.change > 0
        while is_rising.any():
            for place in zip(*is_rising.nonzero(), strict=True):
                chosen = np.zeros_like(is_rising)
                chosen[place] = True
                is_rising[place] = self._may_raise(chosen) and self._raise(chosen, is_kept=False)

    def _raise(self, chosen: np.ndarray, is_kept: bool) -> bool:
        """Solve with the `chosen` caps higher, and say whether that mattered.

        If it did not, the lower caps stay, unless `is_kept`.
        """
        caps = _raised(self._caps, chosen)
        solved = self.joint.solve(self._ages(caps), self.solved)
        if solved.cost is None or self.solved.cost is None:
            self.solved = solved
            return False
        change = abs(solved.cost - self.solved.cost) / max(solved.cost, _LEAST_COST)
        self.change[chosen] = change
        matters = change > (_SETTLED_WHEN_LARGE / 4 if self._size(caps) > _LARGE else _SETTLED)
        if matters or is_kept:
            self._caps = caps
            self.solved = solved
        return matters

    def _make_room_to_rise(self) -> None:
        """Lower the highest caps, even those that a deadline asks for."""
        while not self._fits(self._can_rise) and self._caps.max() > 2:
            highest = self._caps == self._caps.max()
            self._caps[highest] = self._caps.max() * _SHRINK
            self._can_rise |= highest

    def _may_raise(self, chosen: np.ndarray) -> bool:
        return self.solved.cost is not None and self._fits(chosen)

    def _fits(self, chosen: np.ndarray) -> bool:
        caps = _raised(self._caps, chosen)
        ages = zip(self._cell.sensors, caps[:, _AGE], strict=True)
        rates = (s.cost_of_age.values[0] * age for s, age in ages if pays_exponentially(s))
        return self._size(caps) <= MAX_OPTIMAL_STATES and max(rates, default=0) <= _MOST_EXPONENT

    def _size(self, caps: np.ndarray) -> int:
        return math.prod(self.joint.shape(self._ages(caps)))

    def _ages(self, caps: np.ndarray) -> list[AgeStates]:
        ages: list[AgeStates] = []
        for sensor, (cap, wait) in zip(self._cell.sensors, caps.tolist(), strict=True):
            if sensor.cost_of_age.age == "aos":
                ages.append(AosStates(cap))
                continue
            # No update is older than the longest gap, and ages past the cap are all alike.
            oldest = min(math.ceil(_run_length(sensor, update_rates(sensor), _NO_RUN)), cap + 1)
            ages.append(AoiStates(cap, waiting_ages=min(wait, oldest), delivered_ages=oldest))
        return ages


def _raised(caps: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen, caps + np.maximum(2, caps // 4), caps)


def _caps_that_can_rise(sensor: SensorSpec) -> tuple[bool, bool]:
    has_weight = sensor.mean_weight > 0
    penalty = sensor.cost_of_age
    return has_weight and not penalty.is_bounded, has_weight and penalty.age == "aoi"


def _first_caps(cell: Cell) -> np.ndarray:
    """Ages that are seldom passed: a threshold, a turn in the queue, and a run of losses."""
    linear = without_penalties(cell)
    turn = len(linear.sensors) / linear.capacity
    caps = np.ones((len(cell.sensors), 2), dtype=np.int64)
    for own, sensor, threshold in zip(caps, cell.sensors, _usual_thresholds(linear), strict=True):
        if not threshold:  # it has no weight
            continue
        penalty = sensor.cost_of_age
        last_bend = penalty.last_bend_at_receiver
        usual = threshold + turn + _run_length(sensor, sensor.success, _RARE_RUN)
        if penalty.age == "aoi":
            own[_WAIT] = min(usual, _MOST_FIRST_GAP)
            gap = _run_length(sensor, update_rates(sensor), _RARE_RUN)
            usual = max(usual, min(gap, _MOST_FIRST_GAP))
        own[_AGE] = last_bend + 1 if penalty.is_bounded else last_bend + int(usual) + 1
    return caps


def _run_length(sensor: SensorSpec, chance: Sequence[float], one_in: float) -> float:
    """Of slots without an event of this `chance`: only one run in so many is longer."""
    decay = np.clip(run_decay(sensor.chain, chance), _SLOWEST_DECAY, _FASTEST_DECAY)
    return float(math.log(one_in) / decay)


def _usual_thresholds(cell: Cell) -> np.ndarray:
    """Each sensor's highest threshold in the relaxed problem; 0 if it has no weight."""
    relaxation = relax(cell, "dp")
    kinds = kinds_of(cell)
    by_kind = np.zeros(len(kinds.examples))
    for arms, found in zip(relaxation.batches, relaxation.response.thresholds, strict=True):
        highest = np.where(found < NEVER, found, 1).max(axis=1)
        by_kind[arms.kind] = np.minimum(highest, _FAR * found.min(axis=1))
    return by_kind[kinds.of_sensor]
