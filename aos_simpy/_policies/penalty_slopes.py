"""How steep a penalty is over the ages that an update would spare the sink.

Say an update would reach the sink at age x, where the sink would otherwise be at age y. Whittle's
index for a penalty f is then the sum of f(y) − f(k), for k from x to y − 1. The slope is that index
over the index for f(k) = k. So it is 1 for a linear penalty, and 0 for an update that comes too
late for its deadline.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._limits import MAX_PENALTY_AGES
from aos_simpy._model.penalty import LINEAR, Penalty

_AGES_PAST_BEND = 2048  # the tables go this far past the last bend and the longest route
_WAITS_ON = 0.3  # the chance that a flow which is passed over must wait one more slot; tuned
_LEAST_SLOPE = 1e-20  # flows that can save nothing share the spare airtime, in a sensible order


class Slopes(NamedTuple):
    """Tables for `slope`. All are empty if every penalty is linear."""

    row: np.ndarray  # by hop: that of its penalty
    slots_left: np.ndarray  # by hop
    is_exponential: np.ndarray  # by penalty
    feared: np.ndarray  # [penalty, age]: the cost after the wait that follows being passed over
    summed: np.ndarray  # [penalty, age]: the sum of the costs of all lower ages
    quiet_costs: np.ndarray  # by hop and state: see `_quiet_sum`
    quiet_ages: np.ndarray  # the same, for a linear penalty


NO_SLOPES = Slopes(
    row=np.zeros(0, np.int64),
    slots_left=np.zeros(0, np.int64),
    is_exponential=np.zeros(0, bool),
    feared=np.zeros((0, 1)),
    summed=np.zeros((0, 1)),
    quiet_costs=np.zeros(0),
    quiet_ages=np.zeros(0),
)


def lay_out(
    penalties: Sequence[Penalty], slots_left: Sequence[int], quiet_slots: Sequence[np.ndarray]
) -> Slopes:
    """Each argument is by hop. The last has an entry for each state."""
    if all(penalty.form == "linear" for penalty in penalties):
        return NO_SLOPES
    longest = max(slots_left)
    penalties = [_due_by(penalty, longest + MAX_PENALTY_AGES) for penalty in penalties]
    rows = {penalty: row for row, penalty in enumerate(dict.fromkeys(penalties))}
    length = max(penalty.last_bend for penalty in rows) + longest + _AGES_PAST_BEND
    feared = []
    summed = []
    for penalty in rows:
        costs = _costs(penalty, length)
        feared.append(_feared(costs, penalty.last_bend))
        summed.append(np.append(0, np.cumsum(costs[:-1])))
    quiet_costs = []
    quiet_ages = []
    for penalty, slots, by_state in zip(penalties, slots_left, quiet_slots, strict=True):
        for quiet in by_state:
            quiet_costs.append(_quiet_sum(penalty, slots, quiet))
            quiet_ages.append(_quiet_sum(LINEAR, slots, quiet))
    return Slopes(
        row=np.array([rows[penalty] for penalty in penalties], dtype=np.int64),
        slots_left=np.array(slots_left, dtype=np.int64),
        is_exponential=np.array([penalty.form == "exponential" for penalty in rows]),
        feared=np.array(feared),
        summed=np.array(summed),
        quiet_costs=np.array(quiet_costs),
        quiet_ages=np.array(quiet_ages),
    )


def _due_by(penalty: Penalty, latest: int) -> Penalty:
    """A deadline too far off for the tables is planned for as an earlier one."""
    if penalty.form == "deadline" and penalty.values[0] > latest:
        return replace(penalty, values=(latest,))
    return penalty


def _costs(penalty: Penalty, length: int) -> np.ndarray:
    """From age 0, less that age's cost, which no grant can save."""
    costs = penalty(np.arange(length))
    return costs - costs[0]


def _feared(costs: np.ndarray, last_bend: int) -> np.ndarray:
    """Without this look ahead, a flow would have no score until its deadline was upon it."""
    feared = costs.copy()
    for age in reversed(range(last_bend)):
        feared[age] += _WAITS_ON * (feared[age + 1] - costs[age])
    return feared


@lru_cache(maxsize=4096)
def _quiet_sum(penalty: Penalty, slots_left: int, quiet_slots: float) -> float:
    """The costs of the ages below `slots_left`, each times the chance that the sink sees it.

    The origin's newest update lands at an AoS of `slots_left` − n or less, if the next n slots
    bring no other. That is why a rare update is worth sending, however long the route.
    """
    no_arrival = 1 - 1 / quiet_slots
    chances = no_arrival ** np.arange(slots_left, 0, -1)
    return float(chances @ _costs(penalty, slots_left))


def slope(
    slopes: Slopes,
    hop: Any,
    entry: Any,
    quiet_slots: Any,
    at_sender: Any,
    at_receiver: Any,
    at_sink: Any,
) -> Any:
    """For numbers or arrays. `entry` is that of the hop and its state; the last three are ages."""
    row = slopes.row[hop]
    # The receiver's update may reach the sink first. Were that ignored, an exponential would give
    # the stalest flow every hop of its route at once. Under a power, ignoring it does better.
    halfway = np.maximum(at_sink - at_receiver, 0) // 2
    at_sink = at_sink - slopes.is_exponential[row] * halfway
    slots_left = slopes.slots_left[hop]
    last_age = slopes.summed.shape[1] - 1
    without = np.minimum(np.maximum(at_sink, 1) + slots_left, last_age)
    with_it = np.minimum(at_sender + slots_left, without - 1)
    spared = without - with_it
    feared = slopes.feared[row, without]
    saved = spared * feared - (slopes.summed[row, without] - slopes.summed[row, with_it])
    saved_if_linear = spared * (spared + 1) / 2

    is_newest = at_sender == 0
    saved += is_newest * ((quiet_slots - 1) * feared - slopes.quiet_costs[entry])
    saved_if_linear += is_newest * ((quiet_slots - 1) * without - slopes.quiet_ages[entry])
    return np.maximum(saved / saved_if_linear, _LEAST_SLOPE)
