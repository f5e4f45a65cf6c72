"""The sensors whose long-run cost is infinite, though every run gives a finite figure."""

from __future__ import annotations

from collections.abc import Hashable

from aos_simpy._model import routing
from aos_simpy._model.decay import EVERY_SLOT, Turns
from aos_simpy._model.routing import Hop
from aos_simpy._model.tails import tail_margins
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.doubts import with_no_mean
from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.scenario import Scenario


def infinite_sensors(scenario: Scenario, policy: Policy) -> tuple[Hashable, ...]:
    """Those that `policy` is known to retry too seldom for their exponential penalty."""
    is_exponential = any(sensor.cost_of_age.form == "exponential" for sensor in scenario.sensors)
    if not (is_exponential and scenario.is_steady):
        return ()
    topology = scenario.as_topology
    if policy.is_frame:
        return policy.timetable(topology, scenario.capacity, scenario.cell is not None).infinite
    uplinks = routing.find_uplinks(topology)
    turns = fixed_turns(topology, uplinks, scenario.capacity, policy)
    return with_no_mean(tail_margins(topology, uplinks, lambda hop: turns.get(hop, EVERY_SLOT)))


def fixed_turns(
    topology: Topology, uplinks: routing.Uplinks, capacity: int, policy: Policy
) -> dict[Hop, Turns]:
    """Those of the hops whose receiver goes round its flows, whatever happens."""
    hops = routing.find_hops(topology, uplinks)
    turns = {}
    for name, (cell, heard) in routing.find_receivers(topology, hops, capacity).items():
        flows = len(heard)
        grants = cell.capacity
        record = (topology.nodes[name].policy or policy).bundled
        if record and record.has_fixed_turns and grants < flows:
            for place, hop in enumerate(heard):
                slots = [(place + round_ * flows) // grants for round_ in range(grants)]
                turns[hop] = Turns(slots, flows)
    return turns
