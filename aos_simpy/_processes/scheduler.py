"""The base-station scheduler's process: at each boundary it ends one slot and opens the next."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import simpy

from aos_simpy._processes.arrival_source import ArrivalSource
from aos_simpy._processes.simulation import Simulation


def start_scheduler(simulation: Simulation) -> simpy.Process:
    """Set `simulation` going. In a network, this one process asks every receiver's policy."""
    source = ArrivalSource(simulation.clock, simulation.path)
    simulation.depend_on(source.process)
    simulation.clock.excuse_setup()
    return simulation.depend_on(simulation.clock.env.process(_schedule(simulation, source)))


def _schedule(simulation: Simulation, source: ArrivalSource) -> Generator[simpy.Event, Any, None]:
    clock = simulation.clock
    path = simulation.path
    yield clock.end_of_instant()  # by then, the host's processes have added their sensors
    simulation.open_first_slot()
    slot = 0
    while simulation.is_running:
        slot += 1
        yield clock.start_of(slot)
        if simulation.slot < slot:  # the host may have closed it, by acting at this instant
            simulation.close_slot()
        simulation.deliveries.hand_over()
        if simulation.is_running and path.row == path.rows:
            yield source.request_block()
        if simulation.is_running:
            simulation.open_slot()
