"""One run: a policy, on one replication of a scenario, on the engine that suits it."""

from __future__ import annotations

from typing import NamedTuple, Protocol, cast

from aos_simpy._errors import InputError, SolverError
from aos_simpy._extras import MissingExtraError, require
from aos_simpy._measures.controls import controls_for
from aos_simpy._measures.state_entries import StateEntries
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import routing
from aos_simpy._model.cell import plan_key
from aos_simpy._model.objective import counts_aoi, is_weighted_aos
from aos_simpy._policies.bundled import poll_index
from aos_simpy._policies.forms import PlannedRule
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._processes.alone import SimpyRun
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._solvers.finite.polling import polling_work
from aos_simpy._solvers.networks.routes_bound import network_bound
from aos_simpy._solvers.relaxation import planning_work
from aos_simpy._traffic.cell import CellTraffic
from aos_simpy._traffic.fast_path import takes_fast_path
from aos_simpy._traffic.network import NetworkTraffic
from aos_simpy._traffic.routes import Routes

LOOSE_IN_NETWORKS = (
    "In a network the bound holds only for the routes in use. It is loose, so the distance to it "
    "is no measure of a policy."
)
_LOOSE_WHEN_FREE = (
    "The bound is loose here: it ignores queueing, and the price is 0, as the channel has room on "
    "average. So the distance to it is no measure of a policy."
)
_QUICK_POLLING = 0.1  # of the most that is ever taken on
_LONGEST_WAIT = 8  # about in seconds, for a bound that no policy needs


class Run(Protocol):
    """What both engines offer."""

    def run_until(self, end: int, advance: Advance) -> RunSums:
        """Go on until slot `end`, calling `advance` with each stretch, and give the sums so far."""


class Bound(NamedTuple):
    value: float | None
    warnings: tuple[str, ...] = ()  # why there is none
    remark: str = ""  # why it is loose


def lower_bound(scenario: Scenario, plans: Plans) -> Bound:
    """The scenario's bound. Call it after `prepare`, since a policy may have paid for it.

    A network's bound is for given routes. Where the policies take several, it is the lowest.
    """
    if not scenario.is_steady or scenario.bound is False:
        return Bound(None)
    if scenario.topology is None:
        return _bound_on(scenario, {}, plans)
    if not is_weighted_aos(scenario.sensors):
        return Bound(None)
    routes: list[routing.Uplinks] = []
    for policy in scenario.policies:
        if (uplinks := policy.routes(scenario.topology)) not in routes:
            routes.append(uplinks)
    found = [_bound_on(scenario, uplinks, plans) for uplinks in routes]
    return min(found, key=lambda bound: -1 if bound.value is None else bound.value)


def _bound_on(scenario: Scenario, uplinks: routing.Uplinks, plans: Plans) -> Bound:
    topology, cell = scenario.topology, scenario.cell
    cells = routing.cells_on(topology, uplinks, scenario.capacity) if topology else {None: cell}
    unsolved = {plan_key(c): c for c in cells.values() if c and not plans.has_relaxed(c)}
    if scenario.bound is None and sum(map(planning_work, unsolved.values())) > _LONGEST_WAIT:
        note = "the lower bound would take long, and was skipped; ask with --bound (bound = true)"
        return Bound(None, (note,))
    try:
        found = {name: plans.relaxation(c) for name, c in cells.items() if c}
    except (SolverError, InputError) as error:
        return Bound(None, (f"there is no lower bound: {error}",))
    if topology:
        bounds = {name: relaxation.bound for name, relaxation in found.items()}
        value = network_bound(topology, uplinks, scenario.capacity, bounds)
        return Bound(value, remark=LOOSE_IN_NETWORKS)
    is_free = not found[None].price.any() and scenario.capacity < len(scenario.sensors)
    return Bound(found[None].bound, remark=_LOOSE_WHEN_FREE * is_free)


def polling_bound(scenario: Scenario, plans: Plans, lower: float | None) -> float | None:
    """The bound on policies that see only replies, if one is known and is worth the wait."""
    if not scenario.cell or lower is None or counts_aoi(scenario.sensors):
        return None
    is_wanted = scenario.bound or any(policy.needs == "replies" for policy in scenario.policies)
    is_quick = polling_work(scenario.cell) <= _QUICK_POLLING
    if not (poll_index.has_table(scenario.cell) and (is_wanted or is_quick)):
        return None
    found = poll_index.polling_plan(scenario.cell, plans)
    return max(found.bound, lower) if found.bound is not None else None


def scenario_warnings(scenario: Scenario) -> list[str]:
    """What is worth saying before any policy runs."""
    topology, notes = scenario.topology, list(scenario.notes)
    if topology and routing.has_relays(topology):
        policies = [*scenario.policies, *scenario.node_policies]
        if not any(policy.scores_hops for policy in policies):
            notes.append(
                "this network has relays, where the policy end-to-end usually does best; try it too"
            )
    return notes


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
        rules = [(policy, policy.for_station(plans).start()(scenario.cell))]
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
    topology, cell = scenario.topology, scenario.cell
    controls = (
        controls_for(scenario.sensors, plans.regret(cell) if cell else None)
        if scenario.is_steady
        else None
    )
    sums = RunSums(scenario.warmup, to_trace, controls, None if scenario.replay else StateEntries())
    if engine == "simpy":
        traffic = (
            NetworkTraffic(SamplePath(seed), policy, scenario.capacity, topology, sums)
            if topology
            else CellTraffic(SamplePath(seed), policy, scenario.capacity)
        )
        return SimpyRun(traffic, scenario.sensors, sums)
    if cell and takes_fast_path(cell.sensors, policy, seed, engine):
        from aos_simpy._compiled.cell import CompiledCell

        return CompiledCell(cell, cast(PlannedRule, policy.start()(cell)), seed, sums)
    from aos_simpy._compiled.network import CompiledNetwork

    return CompiledNetwork(scenario.model, policy, scenario.capacity, seed, sums)
