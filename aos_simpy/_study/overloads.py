"""Queues that the model's rates are sure to fill, however slowly, and so perhaps not in a run."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence

from aos_simpy._errors import some
from aos_simpy._measures.queue_doubts import NEWEST_INSTEAD, filled_nodes
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import routing
from aos_simpy._model.routing import Hop
from aos_simpy._model.sensor import mean_update_rate
from aos_simpy._model.validity import Claim
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.infinite import fixed_turns

_ROUNDING = 1e-9
_Share = tuple[list[Hashable], float]  # some nodes, and the turns in a slot that they have in all


def hidden_overloads(scenario: Scenario, policy: Policy, runs: Sequence[RunSums]) -> list[Notice]:
    """A warning for those that the `runs` have yet to show."""
    has_known_rates = scenario.is_steady and scenario.validity.holds(Claim.SHARP_COST)
    if not (scenario.buffers.is_fifo and has_known_rates):
        return []
    topology = scenario.as_topology
    if policy.is_frame:
        frame = policy.timetable(topology, scenario.capacity, scenario.cell is not None)
        hops = routing.find_hops(topology, frame.uplinks)
        rows = Counter(row.sender for row in frame.rows)
        shares = [([node], count / frame.length) for node, count in rows.items()]
    else:
        uplinks = routing.find_uplinks(topology)
        hops = routing.find_hops(topology, uplinks)
        shares = list(_shares(scenario, policy, uplinks, hops))
    shown = filled_nodes(runs)
    needed = _least_attempts(scenario, hops, shown)
    loads: dict[Hashable, float] = {}
    for nodes, turns in shares:
        load = sum(needed[node] for node in nodes) / turns
        if load > 1 + _ROUNDING and shown.isdisjoint(nodes):
            loads |= {node: max(load, loads.get(node, 0)) for node in nodes if needed[node]}
    if not loads:
        return []
    remedy = "give them more turns or fewer updates"
    if any(needed[node] > 1 + _ROUNDING for node in loads):
        remedy = "even a turn in every slot is too few, so give them fewer updates"
    text = (
        f"the packets at {some(loads)} need {max(loads.values()):.7g} times the turns that there "
        "are, so a queue fills in the long run, though none of these has in this run, and ages "
        f"then rise; {remedy}, {NEWEST_INSTEAD}"
    )
    return [Notice(NoticeKind.OVERLOAD, text)]


def _shares(
    scenario: Scenario, policy: Policy, uplinks: routing.Uplinks, hops: list[Hop]
) -> Iterator[_Share]:
    """Each receiver's capacity, each radio's one turn, and a sender's part of a fixed round."""
    topology = scenario.as_topology
    for name, (cell, heard) in routing.find_receivers(topology, hops, scenario.capacity).items():
        senders = list(dict.fromkeys(hop.link.sender for hop in heard))
        yield [*senders, name] if topology.radios.half_duplex else senders, cell.capacity
    for node in dict.fromkeys(hop.link.sender for hop in hops):
        yield [node], 1
    own: dict[Hashable, float] = defaultdict(float)
    for hop, turns in fixed_turns(topology, uplinks, scenario.capacity, policy).items():
        own[hop.link.sender] += len(turns.slots) / turns.length
    for node, share in own.items():
        yield [node], share


def _least_attempts(
    scenario: Scenario, hops: list[Hop], filled: set[Hashable]
) -> dict[Hashable, float]:
    """By node, in a slot, if each link is always at its best and the `filled` pass nothing on."""
    sensors = scenario.as_topology.sensors
    retries = scenario.buffers.retries
    packets = [mean_update_rate(sensor) for sensor in sensors]
    needed: dict[Hashable, float] = defaultdict(float)
    for hop in sorted(hops, key=lambda hop: hop.depth):
        success = routing.hop_success(sensors[hop.origin], hop)
        if not hop.link.wired:
            done = max(success) * hop.link.ack_success  # the chance that an attempt is the last
            needed[hop.link.sender] += packets[hop.origin] * _within_retries(done, retries) / done
        passing = _within_retries(min(success), retries)
        packets[hop.origin] *= 0 if hop.link.sender in filled else passing
    return needed


def _within_retries(chance: float, retries: int | None) -> float:
    """That of at least one success, in as many attempts as are allowed."""
    return 1 if retries is None else 1 - (1 - chance) ** (1 + retries)
