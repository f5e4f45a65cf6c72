"""One run: a policy, on one replication of a scenario, on the engine that suits it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import simpy

from aos_simpy._engines.compiled import can_compile, require_numba, run_compiled
from aos_simpy._engines.results import Results, summarise
from aos_simpy._engines.station import BaseStation
from aos_simpy._engines.streams import Seed
from aos_simpy._engines.tally import Tally
from aos_simpy._errors import InputError, located
from aos_simpy._extras import MissingExtraError
from aos_simpy._network import routing
from aos_simpy._network.bound import network_bound
from aos_simpy._network.ledger import Ledger, with_network_tables
from aos_simpy._network.network import Network
from aos_simpy._network.topology import Outage
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance
from aos_simpy._readers.scenarios.scenario import Scenario

_STRETCH = 500  # slots between steps of the progress bar


@dataclass(frozen=True)
class Run:
    tally: Tally
    ledger: Ledger | None = None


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
                (topology.nodes[name].policy or policy).fresh(plans).start()(cell)
    elif scenario.cell and not can_compile(policy.fresh(plans).start()(scenario.cell)):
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
) -> Run:
    seed, policy = Seed(scenario.seed, replication, scenario.replay), policy.fresh(plans)
    if engine == "compiled":
        assert scenario.cell
        tally = Tally(scenario.warmup, to_trace)
        rule = policy.start()(scenario.cell)
        run_compiled(scenario.cell, rule, seed, tally, scenario.slots, advance)
        return Run(tally)

    env = simpy.Environment()
    common: dict[str, Any] = {"policy": policy, "seed": seed, "warmup": scenario.warmup}
    hub: BaseStation | Network
    if scenario.topology:
        hub = Network(env, scenario.topology, capacity=scenario.capacity, **common)
        env.process(_cause_outages(hub, scenario.topology.outages))
    else:
        hub = BaseStation(env, scenario.capacity, **common)
        for sensor in scenario.sensors:
            hub._add(sensor)
    hub._tally.to_trace = to_trace
    end = scenario.warmup + scenario.slots
    for start in range(0, end, _STRETCH):
        env.run(until=min(start + _STRETCH, end))
        advance(int(env.now) - start)
    return Run(hub._measured(), hub._ledger if isinstance(hub, Network) else None)


def pool(policy: Policy, runs: Sequence[Run]) -> Results:
    """One policy's results over its replications."""
    results = summarise(policy.name, [run.tally for run in runs])
    ledgers = [run.ledger for run in runs if run.ledger]
    return with_network_tables(results, ledgers) if ledgers else results


def _cause_outages(
    network: Network, outages: Sequence[Outage]
) -> Generator[simpy.Event, Any, None]:
    changes: dict[int, list[tuple[Outage, int]]] = defaultdict(list)
    for outage in outages:
        changes[outage.start].append((outage, 1))
        changes[outage.end].append((outage, -1))
    ongoing: Counter = Counter()  # outages of one edge may overlap
    for slot in sorted(changes):
        # A change holds from the slot after the one in which it is made.
        yield network.env.timeout(max(slot - 1, 0) - network.env.now)
        for outage, step in changes[slot]:
            edge = frozenset(network._topology.links_between(outage.u, outage.v))
            ongoing[edge] += step
            (network.fail_link if ongoing[edge] else network.restore_link)(outage.u, outage.v)
