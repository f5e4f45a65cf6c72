"""A frame for a cell or a network, in which each cell is kept for one origin's updates."""

from __future__ import annotations

import itertools
import math
from collections import Counter

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._model import markov, routing
from aos_simpy._model.cell import Cell
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.cell_design import design_cells
from aos_simpy._policies.frames.lags import lag_of
from aos_simpy._policies.frames.network_design import design_network
from aos_simpy._policies.frames.timetable import Row, Timetable

_Sending = tuple[int, int, routing.Hop]  # the slot, the channel and the hop of a transmission


def design_by_origin(topology: Topology, capacity: int, length: int | None) -> Timetable:
    uplinks = routing.find_uplinks(topology)
    sensors = topology.sensors
    every = routing.find_hops(topology, uplinks)
    hops = [hop for hop in every if not hop.link.wired]
    if are_separate_cells(topology, hops, capacity):
        sendings, length = _for_cells(topology, every, capacity, length)
    else:
        sendings, length = _for_network(topology, capacity, length)
    rows = [
        Row(
            slot=slot,
            channel=channel,
            sender=hop.link.sender,
            receiver=hop.link.receiver,
            origin=sensors[hop.origin].name,
            place=f"row {number}",
        )
        for number, (slot, channel, hop) in enumerate(sendings, 1)
    ]
    return Timetable(rows, length, uplinks)


def are_separate_cells(topology: Topology, hops: list[routing.Hop], capacity: int) -> bool:
    """Whether each update takes one wireless hop, on which only its receiver sets a limit."""
    if any(hop.whole > 1 for hop in hops):
        return False
    if topology.radios.half_duplex:  # a node that wires feed may have more flows than room
        flows = Counter(hop.link.sender for hop in hops)
        if any(n > (topology.nodes[name].capacity or capacity) for name, n in flows.items()):
            return False
    receivers = {hop.link.receiver for hop in hops}
    return len(receivers) == 1 or not routing.cells_interact(topology, hops)


def _for_cells(
    topology: Topology, every: list[routing.Hop], capacity: int, length: int | None
) -> tuple[list[_Sending], int]:
    receivers = routing.find_receivers(topology, every, capacity).values()
    hops = [hop for receiver in receivers for hop in receiver.hops]
    routes = {n: list(route) for n, route in itertools.groupby(every, lambda hop: hop.origin)}
    sensors = topology.sensors
    granted = design_cells(
        cells=[_within_channels(receiver.cell, topology) for receiver in receivers],
        lags=[lag_of(sensors[hop.origin], routes[hop.origin]) for hop in hops],
        length=length,
        rival=_as_network(topology, hops, capacity, length) if len(receivers) > 1 else None,
    )
    sendings = []
    for slot, grants in enumerate(granted):
        heard = (hops[position] for position in np.flatnonzero(grants))
        for _, in_cell in itertools.groupby(heard, lambda hop: hop.link.receiver):
            sendings += [(slot, channel, hop) for channel, hop in enumerate(in_cell)]
    return sendings, len(granted)


def _as_network(
    topology: Topology, hops: list[routing.Hop], capacity: int, length: int | None
) -> np.ndarray | None:
    """[slot, hop]: a network's design, which often finds a length that suits all the cells."""
    try:
        air = design_network(topology, capacity, length)
    except InputError:  # the design for cells may yet fit the length, or says why not
        return None
    position = {hop.origin: place for place, hop in enumerate(hops)}
    granted = np.zeros((air.length, len(hops)), dtype=bool)
    for slot, _, hop in air.cells:
        granted[slot, position[hop.origin]] = True
    return granted


def _for_network(
    topology: Topology, capacity: int, length: int | None
) -> tuple[list[_Sending], int]:
    air = design_network(topology, capacity, length)
    # Turns in step with a periodic link could all fall where it never gets through.
    chains = {sensor.chain for sensor in topology.sensors if min(sensor.success) == 0}
    period = math.lcm(*(markov.period(chain.transitions) for chain in chains))
    if length is None and math.gcd(air.length, period) > 1:
        length = next(n for n in itertools.count(air.length) if math.gcd(n, period) == 1)
        air = design_network(topology, capacity, length)
    return sorted(air.cells, key=lambda cell: cell[:2]), air.length  # by slot and channel


def _within_channels(cell: Cell, topology: Topology) -> Cell:
    """`cell`, with no more capacity than its links can use at once."""
    radios = topology.radios
    if radios.interference == "none":
        return cell
    return Cell(cell.sensors, min(cell.capacity, radios.channels))
