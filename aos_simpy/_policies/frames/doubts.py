"""What a frame does to sensors with a penalty, that a simulation may not show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable

from aos_simpy._errors import some
from aos_simpy._model import routing
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._model.sensor import run_decay
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.table import Timetable

_SELDOM = 4  # times the age at which a bounded penalty stops rising


def with_penalty_notes(timetable: Timetable, topology: Topology) -> Timetable:
    if is_weighted_aos(topology.sensors):
        return timetable
    margins, turns = tail_margins(timetable, topology), _turns(timetable)
    seldom = [
        s.name
        for s in topology.sensors
        if s.cost_of_age.is_bounded
        and s.mean_weight
        and 0 < turns(s.name, s.name) * _SELDOM * s.cost_of_age.last_bend < timetable.length
    ]
    cases = (
        (
            "the long-run cost is infinite, whatever a run shows: the frame retries {} too seldom "
            "for an exponential penalty; raise capacity, or lower the rate",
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


def tail_margins(timetable: Timetable, topology: Topology) -> dict[Hashable, float]:
    """For exponential penalties: the rate at which long waits become rare, over the penalty's.

    At 1 or less the mean cost is infinite, and at 2 or less its variance is. Where success depends
    on the state, this takes a sensor's attempts to follow one another.
    """
    sensors = topology.sensors
    margins: dict[Hashable, float] = {}
    if all(sensor.cost_of_age.form != "exponential" for sensor in sensors):
        return margins
    turns = _turns(timetable)
    for hop in routing.find_hops(topology, timetable.uplinks):
        sensor = sensors[hop.origin]
        if sensor.cost_of_age.form == "exponential" and sensor.mean_weight and not hop.link.wired:
            attempts = turns(hop.link.sender, sensor.name) / timetable.length
            decay = attempts and attempts * run_decay(
                sensor.chain, routing.hop_success(sensor, hop)
            )
            margin = decay / sensor.cost_of_age.values[0]
            margins[sensor.name] = min(margin, margins.get(sensor.name, margin))
    return margins


def _turns(timetable: Timetable) -> Callable[[Hashable, Hashable], int]:
    """The rows open to a sender for an origin. One with no origin may serve any."""
    rows = Counter((row.sender, row.origin) for row in timetable.rows)
    return lambda sender, origin: rows[sender, origin] + rows[sender, None]
