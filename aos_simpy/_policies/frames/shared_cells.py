"""What a radio does in a frame's shared cells."""

from __future__ import annotations

from aos_simpy._model.energy import Activity
from aos_simpy._model.topology import Topology


def shared_activity(topology: Topology, length: int, neighbours: int) -> Activity:
    """It listens in each. With a stack, it also sends its beacons, and hears its neighbours'."""
    shared = topology.radios.shared_slots / length
    if not (topology.stack and topology.slot_seconds):
        return Activity(listening=shared)
    beacons = topology.slot_seconds / topology.stack.beacon_seconds
    sending = min(beacons, shared)
    receiving = min(neighbours * beacons, shared - sending)
    return Activity(sending, receiving, listening=shared - sending - receiving)
