"""The end-to-end policy: a score for each hop, by what sending over it does for the sink's age.

With a, b and c a flow's AoS at the sender, the receiver and the sink, and f = (c − a) / (c − ½):

    score = weight * success * (route hops / hops left²) * (b − a + 1 / arrival) * c * f⁶

The form and its constants were tuned by simulation on seeded random trees, in full and half duplex.

Behind a delay, the sink looks stale long after a grant, and a second grant would add little. So b
counts what is in flight to the receiver. And c counts what has crossed, or is crossing, the last
wireless hop, less the delays up to that hop. Delays before the sender are taken off all three.

Under AoI, an update that has waited is not stale while it is still its origin's newest. So a stays
as it is, b and c are a plus the slots by which their updates are older than the sender's, and
1 / arrival is 1.

Under a penalty, the score is multiplied by that penalty's mean slope; see `penalty_slopes.py`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.chain import Chain
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.routing import Hop, hop_success
from aos_simpy._model.sensor import SensorSpec, mean_update_rate, update_rates
from aos_simpy._policies import penalty_slopes
from aos_simpy._policies.penalty_slopes import NO_SLOPES, Slopes, slope

NAME = "end-to-end"
_RAREST = 1e-9  # a floor on arrival probabilities, which are divided by
_CUT_OFF = 1e-30  # hops before a failed link go on, but take no airtime from the others
_LASTS = 0.5  # a state lasts if its chance of staying is at least this
_LATER_SHARE = 0.5  # of the mean weight in the slots after an update lands
_LEAST = 1e-300  # a flow with no weight still takes room that nobody wants


class Delays(NamedTuple):
    """By hop, along its flow's route."""

    before: np.ndarray  # the delay of the links that led to it, and `_hops_forgiven`
    after: np.ndarray  # that of the links from it up to the last wireless one
    goal: np.ndarray  # the buffer that stands for the sink


class Outlook(NamedTuple):
    """The parts of the score that do not follow from the ages.

    A hop's `worth` and `quiet_slots` are at its entry, which is `first` + the state.
    """

    first: np.ndarray
    worth: np.ndarray
    quiet_slots: np.ndarray
    counts_aoi: bool
    has_delays: bool
    delays: Delays
    slopes: Slopes


class Stamps(NamedTuple):
    """By buffer. Under AoS, a buffer's age counts from its oldest missing update."""

    oldest_missing: np.ndarray
    held: np.ndarray  # those again; under AoI, the stamps of the updates that the buffers hold
    awaited: np.ndarray  # what `held` will be, once all that is in flight has landed


NO_OUTLOOK = Outlook(
    first=np.zeros(0, np.int64),
    worth=np.zeros(0),
    quiet_slots=np.zeros(0),
    counts_aoi=False,
    has_delays=False,
    delays=Delays(
        before=np.zeros(0, np.int64), after=np.zeros(0, np.int64), goal=np.zeros(0, np.uint32)
    ),
    slopes=NO_SLOPES,
)


def outlook(sensors: Sequence[SensorSpec], hops: Sequence[Hop], target: np.ndarray) -> Outlook:
    """`target` is the buffer that each hop feeds."""
    require_arrivals(Cell(sensors, 1), NAME)
    worth = []
    quiet_slots = []
    for hop in hops:
        if hop.is_on_air:
            worth.append(_worth(sensors[hop.origin], hop))
            quiet_slots.append(_quiet_slots(sensors[hop.origin]))
        else:
            worth.append(np.zeros(0))
            quiet_slots.append(np.zeros(0))
    penalties = [sensors[hop.origin].cost_of_age for hop in hops]
    delays = _delays(sensors, hops, target)
    return Outlook(
        first=np.cumsum([0, *map(len, worth[:-1])]),
        worth=np.concatenate(worth),
        quiet_slots=np.concatenate(quiet_slots),
        counts_aoi=counts_aoi(sensors),
        has_delays=bool(delays.before.any() or delays.after.any()),
        delays=delays,
        slopes=penalty_slopes.lay_out(penalties, [hop.slots_left for hop in hops], quiet_slots),
    )


def _worth(sensor: SensorSpec, hop: Hop) -> np.ndarray:
    """The weight expected on reaching the sink * success * the route's hops / hops left²."""
    weight = _steps(sensor.chain, hop.slots_left) @ sensor.weights
    if sensor.chain.transitions.diagonal().min() < _LASTS:
        # Its updates may always land in a passing state of weight 0. They serve later slots too.
        weight = np.maximum(weight, _LATER_SHARE * _mean_steps(sensor.chain) @ weight)
    if not hop.reaches_sink:
        weight = weight * _CUT_OFF
    return weight * hop_success(sensor, hop) * hop.whole / hop.left**2


@lru_cache(maxsize=1024)
def _steps(chain: Chain, steps: int) -> np.ndarray:
    return np.linalg.matrix_power(chain.transitions, steps)


@lru_cache(maxsize=1024)
def _mean_steps(chain: Chain) -> np.ndarray:
    """The mean of the transitions over 0 steps, 1 step and so on, until any state can have come."""
    states = len(chain.states)
    total = np.eye(states)
    for _ in range(states - 1):
        total = np.eye(states) + chain.transitions @ total
    return total / states


def _quiet_slots(sensor: SensorSpec) -> np.ndarray:
    """1 / the arrival probability expected in the next slot."""
    if sensor.cost_of_age.age == "aoi":  # which rises in every slot, as if each had an arrival
        return np.ones(len(sensor.chain.states))
    return 1 / np.maximum(sensor.chain.transitions @ update_rates(sensor), _RAREST)


def _delays(sensors: Sequence[SensorSpec], hops: Sequence[Hop], target: np.ndarray) -> Delays:
    """Behind a delay, the sink is slow to show a grant. So the last wireless hop stands for it."""
    routes = defaultdict(list)
    for place in sorted(range(len(hops)), key=lambda place: hops[place].depth):
        routes[hops[place].origin].append(place)
    before = np.zeros(len(hops), np.int64)
    after = np.zeros(len(hops), np.int64)
    goal = np.zeros(len(hops), np.uint32)  # compiled code tests a signed index for being negative
    for route in routes.values():
        delays = [hops[place].link.delay for place in route]
        last = route[-1]
        if any(delays):
            wireless = [place for place in route if not hops[place].link.wired]
            last = wireless[-1] if wireless else last
        before[route] = np.cumsum([0, *delays[:-1]])
        after[route] = before[last] - before[route]
        goal[route] = target[last]
    for place, hop in enumerate(hops):
        hops_behind = hop.lag_before - before[place]
        before[place] += _hops_forgiven(sensors[hop.origin], hops_behind, hop.route_slots)
    return Delays(before=before, after=after, goal=goal)


def _hops_forgiven(sensor: SensorSpec, hops_behind: int, route_slots: int) -> int:
    """Newer updates come while one crosses its hops, and the score would rather wait for those.

    They will be just as stale here, and a tight deadline leaves no time to wait.
    """
    penalty = sensor.cost_of_age
    if not penalty.is_bounded:
        return 0
    slots_to_spare = max(penalty.last_bend - 1 - route_slots, 0)
    newer_updates = round(hops_behind * mean_update_rate(sensor))
    return max(newer_updates - slots_to_spare, 0)


def score_hop(
    outlook: Outlook, stamps: Stamps, slot: int, hop: Any, target: Any, entry: Any
) -> Any:
    """For one hop that waits, or an array of them, with the buffer that it feeds and its entry."""
    now = slot - 1 if outlook.counts_aoi else slot
    at_sender = np.maximum(now - stamps.held[hop], 0)
    at_receiver = np.maximum(now - stamps.awaited[target], 0)
    at_sink = np.maximum(now - stamps.awaited[outlook.delays.goal[hop]], 0)
    stale = np.maximum(slot - stamps.oldest_missing[hop], 0)  # since the origin got a newer update
    if outlook.has_delays:
        # No grant can shorten a delay, so it counts against neither the update nor the sink.
        stale = np.maximum(stale - outlook.delays.before[hop], 0)
        at_sink = np.maximum(at_sink - outlook.delays.after[hop], np.minimum(at_receiver, at_sink))

    worth = outlook.worth[entry]
    quiet_slots = outlook.quiet_slots[entry]
    if len(outlook.slopes.row):
        steepness = slope(outlook.slopes, hop, entry, quiet_slots, at_sender, at_receiver, at_sink)
        worth = worth * steepness
    excused = at_sender - stale
    return score(worth, quiet_slots, stale, at_receiver - excused, at_sink - excused)


def score_repeat(outlook: Outlook, entry: Any, wait: Any) -> Any:
    """The least for a queue's head that lacks only its ACK: that of news that has waited as long.

    It tells the sink nothing, but with no score it would hold up its queue for good.
    """
    return score(outlook.worth[entry], outlook.quiet_slots[entry], 0, wait, wait)


def score(worth: Any, quiet_slots: Any, sender: Any, receiver: Any, sink: Any) -> Any:
    """For numbers or arrays. The last three are the flow's ages at those nodes.

    The update makes the receiver fresher, and that lasts until the next one comes. It counts for
    more the staler the sink is, and for much less if it has itself grown stale on the way. Half
    a slot of that is forgiven, or on short routes no update would seem worth passing on.
    """
    gain = np.maximum(receiver - sender, 0) + quiet_slots
    forgiven = 0.5 * (sender > 0)
    freshness = np.maximum(sink - sender, 0) / np.maximum(sink - forgiven, 0.5)
    cubed = freshness * freshness * freshness
    return worth * gain * sink * (cubed * cubed) + _LEAST
