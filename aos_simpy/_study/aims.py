"""Which bundled policies are only measured by a scenario's objective, and do not plan for it."""

from __future__ import annotations

from collections.abc import Iterator

from aos_simpy._model import routing
from aos_simpy._model.cell import Cell
from aos_simpy._model.objective import is_weighted_aos, name_of
from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.scenario import Scenario


def objective_remark(scenario: Scenario) -> str:
    """A sentence that names them; empty if there is none."""
    if is_weighted_aos(scenario.sensors):
        return ""
    missing = {policy.name for policy in _policies_that_miss(scenario)}
    everyone = (*scenario.policies, *scenario.node_policies)
    names = dict.fromkeys(policy.name for policy in everyone if policy.name in missing)
    if not names:
        return ""
    return f"Measured by {name_of(scenario.sensors)}, but not planned for it: {', '.join(names)}"


def _policies_that_miss(scenario: Scenario) -> Iterator[Policy]:
    """At any receiver, on any of the routes that the run takes."""
    if scenario.cell:
        yield from (p for p in scenario.policies if _misses(p, scenario.cell, is_alone=True))
        return
    topology = scenario.as_topology
    frames = [policy for policy in scenario.policies if policy.is_frame]
    others = [policy for policy in scenario.policies if not policy.is_frame]
    if any(policy.bundled for policy in frames):  # a frame takes no detour
        hops = routing.find_hops(topology, routing.find_uplinks(topology))
        yield from _that_miss_on(hops, scenario, frames)
    if others:
        for hops in routing.hops_over_time(topology, scenario.warmup + scenario.slots):
            yield from _that_miss_on(hops, scenario, others)


def _that_miss_on(
    hops: list[routing.Hop], scenario: Scenario, policies: list[Policy]
) -> Iterator[Policy]:
    topology = scenario.as_topology
    is_alone = not routing.cells_interact(topology, hops)
    for name, receiver in routing.find_receivers(topology, hops, scenario.capacity).items():
        own = topology.nodes[name].policy
        followed = [own] if own else policies
        yield from (policy for policy in followed if _misses(policy, receiver.cell, is_alone))


def _misses(policy: Policy, cell: Cell, is_alone: bool) -> bool:
    record = policy.bundled
    if record is None or is_weighted_aos(cell.sensors):
        return False
    aims = record.aims_at_objective if is_alone else record.aims_at_objective_among_cells
    return not aims(cell)
