"""Whether long runs of losses become rare faster than an exponential penalty grows."""

from __future__ import annotations

from collections.abc import Callable, Hashable

from aos_simpy._model import routing
from aos_simpy._model.decay import EVERY_SLOT, Turns, run_decay
from aos_simpy._model.routing import Hop, Uplinks
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.topology import Topology


def pays_exponentially(sensor: SensorSpec) -> bool:
    has_updates = sensor.chain.stationary @ (sensor.arrival or sensor.success) > 0
    return bool(sensor.cost_of_age.form == "exponential" and sensor.mean_weight and has_updates)


def tail_margins(
    topology: Topology, uplinks: Uplinks, turns_of: Callable[[Hop], Turns]
) -> dict[Hashable, float]:
    """For exponential penalties: the rate at which long waits become rare, over the penalty's.

    At 1 or less the mean cost is infinite, and at 2 or less its variance is. `turns_of` may give
    a wireless hop more turns than it gets, but never fewer, so that no margin is too low.
    """
    sensors = topology.sensors
    margins: dict[Hashable, float] = {}
    if not any(sensor.cost_of_age.form == "exponential" for sensor in sensors):
        return margins
    # A queue's head holds up the newer updates until its ACK comes, however long that takes.
    waits_for_acks = topology.buffers.is_fifo and topology.buffers.retries is None
    for hop in routing.find_hops(topology, uplinks):
        sensor = sensors[hop.origin]
        if pays_exponentially(sensor):
            turns = EVERY_SLOT if hop.link.wired else turns_of(hop)
            success = routing.hop_success(sensor, hop)
            if waits_for_acks:
                success = tuple(data * hop.link.ack_success for data in success)
            decay = run_decay(sensor.chain, success, turns)
            margin = decay / sensor.cost_of_age.values[0]
            margins[sensor.name] = min(margin, margins.get(sensor.name, margin))
    return margins
