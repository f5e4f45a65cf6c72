"""One run: a policy, on one replication of a scenario, on the engine that suits it."""

from __future__ import annotations

from typing import Protocol, cast

from aos_simpy._errors import InputError
from aos_simpy._extras import MissingExtraError, require
from aos_simpy._measures.controls import controls_for
from aos_simpy._measures.state_entries import StateEntries
from aos_simpy._measures.sums import RunSums
from aos_simpy._policies.forms import PlannedRule
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._processes.alone import SimpyRun
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic.cell import CellTraffic
from aos_simpy._traffic.fast_path import takes_fast_path
from aos_simpy._traffic.network import NetworkTraffic
from aos_simpy._traffic.routes import Routes
from aos_simpy._traffic.traffic import Traffic


class Run(Protocol):
    """What both engines offer."""

    def run_until(self, end: int, advance: Advance) -> RunSums:
        """Go on until slot `end`, calling `advance` with each stretch, and give the sums so far."""


def policies_in(scenario: Scenario, policy: Policy) -> list[Policy]:
    """`policy`, and those that nodes have of their own."""
    return [policy, *scenario.node_policies]


def can_be_rerun(scenario: Scenario, policy: Policy) -> bool:
    """Whether a study may make more runs than were asked for, to check its figures."""
    return all(found.can_be_rerun for found in policies_in(scenario, policy))


def prepare(scenario: Scenario, policy: Policy, plans: Plans) -> str:
    """Make the policy's plans, and return the engine that will run it."""
    if scenario.topology:
        routes = Routes(scenario.topology, policy.for_station(plans), scenario.capacity, Seed(0))
        rules = [(station.policy, station.rule) for station in routes.receivers.stations.values()]
    else:
        assert scenario.cell
        rules = [(policy, policy.for_station(plans).start(scenario.buffers)(scenario.cell))]
    in_python = [owner.name for owner, rule in rules if not owner.compiles(rule)]
    if scenario.topology and scenario.topology.outages:
        # A detour may lead through a node whose policy has had nothing to plan for yet.
        planned = {owner.name for owner, _ in rules}
        waiting = (p for p in policies_in(scenario, policy) if p.name not in planned)
        in_python += [p.name for p in waiting if not p.compiles()]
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
    shift: int = 0,
) -> Run:
    seed = Seed(scenario.seed, replication, scenario.replay, shift)
    policy = policy.for_station(plans)
    cell = scenario.cell
    sums = RunSums(
        warmup=scenario.warmup,
        to_trace=to_trace,
        controls=controls_for(scenario.validity, lambda: plans.regret(cell) if cell else None),
        entries=None if scenario.replay else StateEntries(),
    )
    if engine == "simpy":
        traffic: Traffic
        if scenario.topology:
            traffic = NetworkTraffic(
                SamplePath(seed), policy, scenario.capacity, scenario.topology, sums
            )
        else:
            traffic = CellTraffic(SamplePath(seed), policy, scenario.capacity, scenario.buffers)
        return SimpyRun(traffic, scenario.sensors, sums)
    if cell and takes_fast_path(cell.sensors, scenario.buffers, policy, seed, engine):
        from aos_simpy._compiled.cell import CompiledCell

        return CompiledCell(cell, cast(PlannedRule, policy.start()(cell)), seed, sums)
    from aos_simpy._compiled.network import CompiledNetwork

    return CompiledNetwork(
        scenario.as_topology, cell is not None, policy, scenario.capacity, seed, sums
    )
