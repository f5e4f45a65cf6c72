"""A frame for a cell or a network."""

from __future__ import annotations

import itertools
import math

import numpy as np

from aos_simpy._model import markov, routing
from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.cell_design import design_cell
from aos_simpy._policies.frames.network_design import design_network
from aos_simpy._policies.frames.table import Row, Timetable


def design(topology: Topology, capacity: int, length: int | None = None) -> Timetable:
    found = _design(topology, capacity, length)
    # Turns in step with a periodic link could all fall where it never gets through.
    chains = {sensor.chain for sensor in topology.sensors if min(sensor.success) == 0}
    period = math.lcm(*(markov.period(chain.transitions) for chain in chains))
    if length is None and math.gcd(found.length, period) > 1:
        length = next(n for n in itertools.count(found.length) if math.gcd(n, period) == 1)
        return _design(topology, capacity, length)
    return found


def _design(topology: Topology, capacity: int, length: int | None) -> Timetable:
    uplinks = routing.find_uplinks(topology)
    sensors = topology.sensors
    require_arrivals(Cell(sensors, 1), "a frame")
    hops = [hop for hop in routing.find_hops(topology, uplinks) if not hop.link.wired]
    receivers = routing.find_receivers(topology, hops, capacity)
    if not hops:
        return Timetable([], length or 1, uplinks)
    if len(receivers) > 1 or any(hop.depth for hop in hops):
        air = design_network(topology, capacity, length)
        cells = sorted(air.cells, key=lambda cell: cell[:2])  # by slot and channel
        length = air.length
    else:
        (receiver,) = receivers.values()
        granted = design_cell(_within_channels(receiver.cell, topology), length)
        cells = []
        for slot, grants in enumerate(granted):
            for channel, position in enumerate(np.flatnonzero(grants)):
                cells.append((slot, channel, hops[position]))
        length = len(granted)
    rows = [
        Row(
            slot=slot,
            channel=channel,
            sender=hop.link.sender,
            receiver=hop.link.receiver,
            origin=sensors[hop.origin].name,
            place=f"row {number}",
        )
        for number, (slot, channel, hop) in enumerate(cells, 1)
    ]
    return Timetable(rows, length, uplinks)


def _within_channels(cell: Cell, topology: Topology) -> Cell:
    """`cell`, with no more capacity than its links can use at once."""
    radios = topology.radios
    if radios.interference == "none":
        return cell
    return Cell(cell.sensors, min(cell.capacity, radios.channels))
