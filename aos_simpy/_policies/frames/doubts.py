"""What a frame does to sensors with a penalty, that a simulation may not show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable

from aos_simpy._errors import some
from aos_simpy._model.decay import Turns
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._model.routing import Hop
from aos_simpy._model.tails import tail_margins
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.table import Timetable

INFINITE = (
    "the long-run cost is infinite, whatever a run shows: lost updates of {} are retried too "
    "seldom for an exponential penalty; give them more turns or better links, or lower the rate"
)
_SELDOM = 4  # times the age at which a bounded penalty stops rising


def with_penalty_notes(timetable: Timetable, topology: Topology) -> Timetable:
    if is_weighted_aos(topology.sensors):
        return timetable
    margins, slots_of = frame_margins(timetable, topology), _slots(timetable)
    seldom = [
        s.name
        for s in topology.sensors
        if s.cost_of_age.is_bounded
        and s.mean_weight
        and 0 < len(slots_of(s.name, s.name)) * _SELDOM * s.cost_of_age.last_bend < timetable.length
    ]
    cases = (
        (
            INFINITE,
            [name for name, margin in margins.items() if margin <= 1],
        ),
        (
            "rare runs of losses make up much of the cost of {}, so a run's figure tends to be too "
            "low, by more than its interval",
            [name for name, margin in margins.items() if 1 < margin <= 2],
        ),
        (
            "the frame all but gives up on {}, whose penalty stops rising long before their turn",
            seldom,
        ),
    )
    notes = (text.format(some(names)) for text, names in cases if names)
    return timetable._replace(notes=(*timetable.notes, *notes))


def frame_margins(timetable: Timetable, topology: Topology) -> dict[Hashable, float]:
    """The `tail_margins` of sensors with an exponential penalty."""
    sensors, slots_of = topology.sensors, _slots(timetable)

    def turns_of(hop: Hop) -> Turns:
        return Turns(slots_of(hop.link.sender, sensors[hop.origin].name), timetable.length)

    return tail_margins(topology, timetable.uplinks, turns_of)


def _slots(timetable: Timetable) -> Callable[[Hashable, Hashable], list[int]]:
    """The slots open to a sender for an origin. A row with no origin may serve any."""
    slots: dict[tuple, set[int]] = defaultdict(set)
    for row in timetable.rows:
        slots[row.sender, row.origin].add(row.slot)
    return lambda sender, origin: sorted(slots[sender, origin] | slots[sender, None])
