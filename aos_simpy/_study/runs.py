"""One run: a policy, on one replication of a scenario, on the engine that suits it."""

from __future__ import annotations

from typing import Protocol

from aos_simpy._errors import InputError
from aos_simpy._extras import MissingExtraError, require
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import routing
from aos_simpy._policies import end_to_end
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.rules import Cycled, Ranked, Requested
from aos_simpy._processes.alone import SimpyRun
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._solvers.network_bound import network_bound
from aos_simpy._traffic.cell import CellTraffic
from aos_simpy._traffic.network import NetworkTraffic
from aos_simpy._traffic.routes import Routes


class Run(Protocol):
    """What both engines offer."""

    def run_until(self, end: int, advance: Advance) -> RunSums:
        """Go on until slot `end`, calling `advance` with each stretch, and give the sums so far."""


def lower_bound(scenario: Scenario, plans: Plans) -> float | None:
    """The scenario's bound, if it has one."""
    if not scenario.has_bound:
        return None
    if scenario.topology:
        cells = routing.starting_cells(scenario.topology, scenario.capacity)
        bounds = {name: plans.relaxation(cell).bound for name, cell in cells.items()}
        return network_bound(scenario.topology, scenario.capacity, bounds)
    assert scenario.cell
    return plans.relaxation(scenario.cell).bound


def scenario_warnings(scenario: Scenario) -> list[str]:
    """What is worth saying before any policy runs."""
    topology, notes = scenario.topology, list(scenario.notes)
    if topology and routing.has_relays(topology):
        policies = [*scenario.policies, *(node.policy for node in topology.nodes.values())]
        if not any(policy and policy.is_bundled(end_to_end.NAME) for policy in policies):
            notes.append(
                "this network has relays, where the policy end-to-end usually does best; try it too"
            )
    return notes


def prepare(scenario: Scenario, policy: Policy, plans: Plans) -> str:
    """Make the policy's plans, and return the engine that will run it."""
    if scenario.topology:
        routes = Routes(scenario.topology, policy.for_station(plans), scenario.capacity, Seed(0))
        rules = [(station.name, station.rule) for station in routes.stations.values()]
    else:
        assert scenario.cell
        rules = [(policy.name, policy.for_station(plans).start()(scenario.cell))]
    in_python = [name for name, rule in rules if type(rule) not in (Ranked, Requested, Cycled)]
    if scenario.engine == "compiled" and in_python:
        raise InputError(
            "the compiled engine cannot run this: it runs the bundled rankings and RankingTable, "
            f"and not {in_python[0]!r}; use auto or simpy"
        )
    if scenario.engine == "simpy" or in_python:
        return "simpy"
    try:
        require("numba", "fast", "the compiled engine")
    except MissingExtraError:
        if scenario.engine == "compiled":
            raise
        return "simpy"
    return "compiled"


def start_run(
    scenario: Scenario,
    policy: Policy,
    replication: int,
    plans: Plans,
    engine: str,
    to_trace: float = 0,
) -> Run:
    seed, policy = Seed(scenario.seed, replication, scenario.replay), policy.for_station(plans)
    sums, topology, cell = RunSums(scenario.warmup, to_trace), scenario.topology, scenario.cell
    if engine == "simpy":
        traffic = (
            NetworkTraffic(SamplePath(seed), policy, scenario.capacity, topology, sums)
            if topology
            else CellTraffic(SamplePath(seed), policy, scenario.capacity)
        )
        return SimpyRun(traffic, scenario.sensors, sums)
    if cell and not scenario.replay:
        from aos_simpy._compiled.cell import CompiledCell

        return CompiledCell(cell, policy.start()(cell), seed, sums)
    from aos_simpy._compiled.network import CompiledNetwork

    return CompiledNetwork(scenario.model, policy, scenario.capacity, seed, sums)


def run_once(
    scenario: Scenario,
    policy: Policy,
    replication: int,
    plans: Plans,
    engine: str,
    to_trace: float = 0,
    advance: Advance = lambda _: None,
) -> RunSums:
    run = start_run(scenario, policy, replication, plans, engine, to_trace)
    return run.run_until(scenario.warmup + scenario.slots, advance)
