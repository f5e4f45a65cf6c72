"""A lower bound on weighted AoS at the sink, for fixed routes.

Two things bound the flows through a node. They cannot beat the cell that they form there, even if
every update reached it at once; and each one needs the time that its route takes when nothing is
lost and nothing waits. Going from the leaves to the sink, each subtree keeps the larger of the two.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping

import numpy as np

from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.routing import Uplinks, route
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._model.topology import Link, Topology
from aos_simpy._solvers.networks.airtime_bound import airtime_bound


def network_bound(
    topology: Topology, uplinks: Uplinks, capacity: int, cell_bounds: Mapping[Hashable, float]
) -> float:
    """No policies on these routes do better, given the bound of each receiver's cell."""
    require_arrivals(Cell(topology.sensors, 1), "the lower bound")
    routes = {name: route(uplinks, name) for name in topology.nodes}
    wired: dict[Hashable, float] = defaultdict(float)
    wireless: dict[Hashable, float] = defaultdict(float)
    total = 0.0
    for name in sorted(topology.nodes, key=lambda name: -len(routes[name])):
        bound = wired[name] + max(wireless[name], cell_bounds.get(name, 0))
        if sensor := topology.nodes[name].sensor:
            bound += _unhindered(sensor, _latency(routes[name]))
        uplink = uplinks.get(name)
        if uplink is None:
            total += bound
        elif uplink.wired:
            wired[uplink.receiver] += bound
        else:
            wireless[uplink.receiver] += bound
    if topology.radios.are_ideal:
        return total
    return max(total, airtime_bound(topology, uplinks, capacity))


def _latency(links: list[Link]) -> int:
    """The slots for which the sink lacks an update, at best."""
    slots = 0
    for depth, link in enumerate(links):
        slots += link.delay
        if depth == 0 or not link.wired:
            slots += 1
    return slots


def _unhindered(sensor: SensorSpec, latency: int) -> float:
    """The weighted AoS if the sink always has exactly the updates over `latency` slots old."""
    chain = sensor.chain
    arrival = np.array(update_rates(sensor))
    # Step through those slots: `behind` is the chance of an arrival so far, by state.
    behind, age = np.zeros((2, len(arrival)))
    for _ in range(latency):
        behind = behind + (chain.stationary - behind) * arrival
        age = (age + behind) @ chain.transitions
        behind = behind @ chain.transitions
    return float(age @ sensor.weights)
