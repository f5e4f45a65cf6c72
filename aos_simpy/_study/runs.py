"""One run: a policy, on one replication of a scenario, on the engine that suits it."""

from __future__ import annotations

import simpy

from aos_simpy._compiled.cell import can_compile, require_numba, run_compiled
from aos_simpy._errors import InputError, located
from aos_simpy._extras import MissingExtraError
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import routing
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._processes.clock import SlotClock
from aos_simpy._processes.scheduler import start_scheduler
from aos_simpy._processes.simulation import Simulation
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._solvers.network_bound import network_bound
from aos_simpy._traffic.cell import CellTraffic
from aos_simpy._traffic.network import NetworkTraffic

_STRETCH = 500  # slots between steps of the progress bar


def lower_bound(scenario: Scenario, plans: Plans) -> float | None:
    """The scenario's bound, if it has one."""
    if not scenario.has_bound:
        return None
    if scenario.topology:
        cells = routing.starting_cells(scenario.topology, scenario.capacity)
        bounds = {name: plans.relaxation(cell).bound for name, cell in cells.items()}
        return network_bound(scenario.topology, bounds)
    assert scenario.cell
    return plans.relaxation(scenario.cell).bound


def prepare(scenario: Scenario, policy: Policy, plans: Plans) -> str:
    """Make the policy's plans, and return the engine that will run it."""
    obstacle = None
    if topology := scenario.topology:
        obstacle = "it runs single cells, and this scenario has a topology"
        for name, cell in routing.starting_cells(topology, scenario.capacity).items():
            with located(f"station {name!r}"):
                (topology.nodes[name].policy or policy).for_station(plans).start()(cell)
    elif scenario.cell and not can_compile(policy.for_station(plans).start()(scenario.cell)):
        obstacle = f"it runs the bundled rankings and RankingTable, and not {policy.name!r}"
    elif scenario.replay:
        obstacle = "it draws its own updates, and this scenario replays a log"
    if scenario.engine == "compiled" and obstacle:
        raise InputError(f"the compiled engine cannot run this: {obstacle}; use auto or simpy")
    if scenario.engine == "simpy" or obstacle:
        return "simpy"
    try:
        require_numba()
    except MissingExtraError:
        if scenario.engine == "compiled":
            raise
        return "simpy"
    return "compiled"


def run_once(
    scenario: Scenario,
    policy: Policy,
    replication: int,
    plans: Plans,
    engine: str,
    to_trace: float = 0,
    advance: Advance = lambda _: None,
) -> RunSums:
    seed, sums = (
        Seed(scenario.seed, replication, scenario.replay),
        RunSums(scenario.warmup, to_trace),
    )
    policy = policy.for_station(plans)
    if engine == "compiled":
        assert scenario.cell
        run_compiled(
            scenario.cell, policy.start()(scenario.cell), seed, sums, scenario.slots, advance
        )
        return sums

    path, env = SamplePath(seed), simpy.Environment()
    traffic = (
        NetworkTraffic(path, policy, scenario.capacity, scenario.topology, scenario.warmup)
        if scenario.topology
        else CellTraffic(path, policy, scenario.capacity)
    )
    simulation = Simulation(SlotClock(env, 1), traffic, sums)
    for sensor in scenario.sensors:
        simulation.add_sensor(sensor)
    start_scheduler(simulation)
    end = scenario.warmup + scenario.slots
    for start in range(0, end, _STRETCH):
        env.run(until=min(start + _STRETCH, end))
        advance(int(env.now) - start)
    return simulation.measured()
