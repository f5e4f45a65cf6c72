"""The end-to-end policy: a score for each hop, by what sending over it does for AoS at the sink.

The form and its constants were tuned by simulation on seeded random trees, in full and half duplex.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._limits import MAX_PENALTY_AGES
from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.chain import Chain
from aos_simpy._model.routing import Hop, hop_success
from aos_simpy._model.sensor import SensorSpec

NAME = "end-to-end"
_RAREST = 1e-9  # a floor on arrival probabilities, which are divided by
_SLOPE_AGES = 2048  # slopes are listed for this many ages past the last bend of any penalty
_LEAST_SLOPE = 1e-6  # long before their deadlines, flows still go in a sensible order
_CUT_OFF = 1e-30  # hops before a failed link go on, but take no airtime from the others
_LEAST = 1e-300  # a flow with no weight still takes room that nobody wants


class Outlook(NamedTuple):
    """The parts of the score that follow from the state. A hop's are at `first` + the state."""

    first: np.ndarray
    worth: np.ndarray
    quiet_slots: np.ndarray
    slopes: np.ndarray  # [penalty, AoS at the sink]; empty for weighted AoS
    slope_of: np.ndarray  # each hop's row


NO_OUTLOOK = Outlook(
    first=np.zeros(0, np.int64),
    worth=np.zeros(0),
    quiet_slots=np.zeros(0),
    slopes=np.zeros((0, 1)),
    slope_of=np.zeros(0, np.int64),
)


def outlook(sensors: Sequence[SensorSpec], hops: Sequence[Hop]) -> Outlook:
    """worth = the weight expected on reaching the sink * success * the route's hops / hops left².

    quiet_slots = 1 / the arrival probability expected in the next slot.
    """
    require_arrivals(Cell(sensors, 1), NAME)
    worth = []
    arrival = []
    for hop in hops:
        if not hop.is_on_air:
            worth.append(np.zeros(0))
            continue
        sensor = sensors[hop.origin]
        weight = _steps(sensor.chain, hop.left) @ sensor.weights
        if not hop.reaches_sink:
            weight = weight * _CUT_OFF
        worth.append(weight * hop_success(sensor, hop) * hop.whole / hop.left**2)
        arrival.append(sensor.chain.transitions @ sensor.arrival)
    slopes, slope_of = _slopes(sensors, hops)
    return Outlook(
        first=np.cumsum([0, *map(len, worth[:-1])]),
        worth=np.concatenate(worth),
        quiet_slots=1 / np.maximum(np.concatenate(arrival), _RAREST),
        slopes=slopes,
        slope_of=slope_of,
    )


def _slopes(sensors: Sequence[SensorSpec], hops: Sequence[Hop]) -> tuple[np.ndarray, np.ndarray]:
    """The factor on the score: the penalty's mean slope, up to the age at delivery."""
    if all(sensor.cost_of_age.form == "linear" for sensor in sensors):
        return NO_OUTLOOK.slopes, NO_OUTLOOK.slope_of
    keys = [(sensors[hop.origin].cost_of_age, hop.whole) for hop in hops]
    rows = {key: row for row, key in enumerate(dict.fromkeys(keys))}
    last_bend = max(penalty.last_bend for penalty, _ in rows)
    ages = np.arange(_SLOPE_AGES + min(last_bend, MAX_PENALTY_AGES))
    slopes = []
    for penalty, route_hops in rows:
        ahead = ages + route_hops + 1
        slope = (penalty(ahead) - penalty(np.zeros_like(ahead))) / ahead
        slopes.append(np.maximum(slope, _LEAST_SLOPE))
    return np.array(slopes), np.array([rows[key] for key in keys])


@lru_cache(maxsize=1024)
def _steps(chain: Chain, steps: int) -> np.ndarray:
    return np.linalg.matrix_power(chain.transitions, steps)


def score(worth: Any, quiet_slots: Any, sender: Any, receiver: Any, sink: Any) -> Any:
    """For numbers or arrays. The last three are the flow's AoS at those nodes.

    The update makes the receiver fresher, and that lasts until the next one comes. It counts for
    more the staler the sink is, and for much less if it has itself grown stale on the way. Half
    a slot of that is forgiven, or on short routes no update would seem worth passing on.
    """
    gain = np.maximum(receiver - sender, 0) + quiet_slots
    forgiven = 0.5 * (sender > 0)
    freshness = np.maximum(sink - sender, 0) / np.maximum(sink - forgiven, 0.5)
    cubed = freshness * freshness * freshness
    return worth * gain * sink * (cubed * cubed) + _LEAST
