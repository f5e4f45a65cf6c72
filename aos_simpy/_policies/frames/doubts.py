"""What a frame does to sensors with a penalty, that a simulation may not show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping

import numpy as np

from aos_simpy._errors import some
from aos_simpy._model.decay import Turns
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._model.routing import Hop, find_hops
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.tails import tail_margins
from aos_simpy._model.topology import Topology
from aos_simpy._notices import ALWAYS_LATE, Notice, NoticeKind
from aos_simpy._policies.frames.dues import dues_of
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._policies.frames.timetable import Timetable

_SELDOM = 4  # times the age at which a bounded penalty stops rising
_FINITE_MEAN = 1  # a tail's margin must pass this for the cost to have a mean,
_FINITE_VARIANCE = 2  # and this for it to have a variance
_SlotsOf = Callable[[Hashable, Hashable], list[int]]


def infinite_cost(names: Iterable[Hashable]) -> Notice:
    return Notice(
        NoticeKind.INFINITE,
        f"the long-run cost is infinite, whatever a run shows: lost updates of {some(names)} are "
        "retried too seldom for an exponential penalty; give them more turns or better links, or "
        "lower the rate",
    )


def with_no_mean(margins: Mapping[Hashable, float]) -> tuple[Hashable, ...]:
    """The sensors whose `tail_margins` make their cost infinite."""
    return tuple(name for name, margin in margins.items() if margin <= _FINITE_MEAN)


def with_penalty_notes(timetable: Timetable, topology: Topology) -> Timetable:
    if is_weighted_aos(topology.sensors):
        return timetable
    slots_of = _slots(timetable)
    margins = _margins(timetable, topology, slots_of)
    notes = list(timetable.notes)
    infinite = with_no_mean(margins)
    if infinite:
        notes.append(infinite_cost(infinite))
    erratic = [name for name, m in margins.items() if _FINITE_MEAN < m <= _FINITE_VARIANCE]
    if erratic:
        text = (
            f"rare runs of losses make up much of the cost of {some(erratic)}, so a run's figure "
            "tends to be too low, by more than its interval"
        )
        notes.append(Notice(NoticeKind.LONG_WAITS, text))
    notes += _out_of_reach(timetable, topology, slots_of)
    return timetable._replace(notes=tuple(notes), infinite=infinite)


def has_heavier_tail(timetable: Timetable, other: Timetable, topology: Topology) -> bool:
    """Whether rare runs of losses weigh on its cost, and more than they do on the `other`'s."""
    if is_weighted_aos(topology.sensors):
        return False
    own, others = (
        min(_margins(frame, topology, _slots(frame)).values(), default=np.inf)
        for frame in (timetable, other)
    )
    return own <= _FINITE_VARIANCE and own < others


def _out_of_reach(timetable: Timetable, topology: Topology, slots_of: _SlotsOf) -> Iterator[Notice]:
    """Of sensors whose bounded penalty stops rising before their updates can reach the sink."""
    sensors = topology.sensors
    too_far = []
    seldom = []
    for hop in find_hops(topology, timetable.uplinks):
        sensor = sensors[hop.origin]
        penalty = sensor.cost_of_age
        is_first_on_air = hop.left == hop.whole and not hop.link.wired
        if not (is_first_on_air and penalty.is_bounded and sensor.mean_weight):
            continue
        turns = Turns(slots_of(hop.link.sender, sensor.name), timetable.length)
        slots_to_bend = penalty.last_bend - hop.lag
        are_few = 0 < len(turns.slots) * _SELDOM * slots_to_bend < turns.length
        if penalty.form == "deadline" and slots_to_bend <= 1:
            too_far.append(sensor.name)
        elif are_few and not _meets_phase(sensor, hop, turns, slots_to_bend):
            seldom.append(sensor.name)
    if too_far:
        yield Notice(NoticeKind.PLAN, ALWAYS_LATE.format(some(too_far)))
    if seldom:
        text = (
            f"the frame all but gives up on {some(seldom)}, whose penalty stops rising long before "
            "their turn"
        )
        yield Notice(NoticeKind.PLAN, text)


def _meets_phase(sensor: SensorSpec, hop: Hop, turns: Turns, within: int) -> bool:
    """Whether its turns, however few, often come `within` so many slots of a due update."""
    dues = dues_of(sensor, Lag())
    if dues is None or dues.first_tick is None:
        return False
    ready = (dues.slots(turns.length) + hop.lag_before + 1) % turns.length
    ahead = np.array([*turns.slots, turns.slots[0] + turns.length])
    waits = 1 + ahead[ahead.searchsorted(ready)] - ready
    return bool(_SELDOM * np.mean(waits < within) >= 1)


def _margins(timetable: Timetable, topology: Topology, slots_of: _SlotsOf) -> dict[Hashable, float]:
    """The `tail_margins` of sensors with an exponential penalty."""
    sensors = topology.sensors

    def turns_of(hop: Hop) -> Turns:
        return Turns(slots_of(hop.link.sender, sensors[hop.origin].name), timetable.length)

    return tail_margins(topology, timetable.uplinks, turns_of)


def _slots(timetable: Timetable) -> _SlotsOf:
    """The slots open to a sender for an origin. An open row, or one with none, may serve any."""
    slots: dict[tuple, set[int]] = defaultdict(set)
    for row in timetable.rows:
        slots[row.sender, None if row.open else row.origin].add(row.slot)
    return lambda sender, origin: sorted(slots[sender, origin] | slots[sender, None])
