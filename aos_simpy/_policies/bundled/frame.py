"""Follow a repeating frame that is designed for the cell or the network."""

from __future__ import annotations

from aos_simpy._model.cell import Cell
from aos_simpy._model.routing import wireless_neighbours
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.design import design
from aos_simpy._policies.frames.doubts import with_penalty_notes
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._policies.needs import NOTHING
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled, always

_NAME = "frame"


def designed_timetable(topology: Topology, capacity: int, plans: Plans) -> Timetable:
    room = tuple((name, node.capacity or capacity) for name, node in topology.nodes.items())
    first_states = tuple(sensor.chain.initial for sensor in topology.sensors)  # they pin phases
    phases = tuple(sensor.phase for sensor in topology.sensors)
    batteries = tuple(node.battery for node in topology.nodes.values())
    near = tuple(map(frozenset, wireless_neighbours(topology).values()))
    stack = (topology.radios, topology.buffers, topology.stack)
    energy = (batteries, topology.charges, topology.slot_seconds)
    layout = (room, topology.links, near, stack, energy, first_states, phases)
    sensors = Cell(topology.sensors, 1)

    def make() -> Timetable:
        return with_penalty_notes(design(topology, capacity), topology)

    return plans.remembered(_NAME, sensors, make, layout)


POLICIES = [
    Bundled(
        name=_NAME,
        needs=NOTHING,
        plan=None,
        compiles=True,
        aims_at_objective=always,
        aims_at_objective_among_cells=always,
        rivals=lambda _: ("round-robin",),
        draws_lots=False,
        is_frame=True,
        colour="#117733",
        marker="d",
    )
]
