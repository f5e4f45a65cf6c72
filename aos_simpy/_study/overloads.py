"""Queues that the model's rates are sure to fill, however slowly, and so perhaps not in a run."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence

from aos_simpy._errors import some
from aos_simpy._measures.queue_doubts import NEWEST_INSTEAD, overflowed_nodes, overloads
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
    if not (scenario.buffers.is_fifo and has_known_rates) or overloads(runs):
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
    needed = _least_attempts(scenario, hops)
    has_overflowed = overflowed_nodes(runs)
    for nodes, turns in shares:
        attempts = sum(needed[node] for node in nodes)
        if attempts > turns * (1 + _ROUNDING) and has_overflowed.isdisjoint(nodes):
            text = (
                f"the packets at {some(nodes)} need {attempts / turns:.7g} times the turns that "
                "there are, so a queue fills in the long run, though none has in this run, and "
                f"the cost then rises; give them more turns or fewer updates, {NEWEST_INSTEAD}"
            )
            return [Notice(NoticeKind.OVERLOAD, text)]
    return []


def _shares(
    scenario: Scenario, policy: Policy, uplinks: routing.Uplinks, hops: list[Hop]
) -> Iterator[_Share]:
    """Each receiver's capacity, each radio's one turn, and a sender's part of a fixed round."""
    topology = scenario.as_topology
    for cell, heard in routing.find_receivers(topology, hops, scenario.capacity).values():
        yield list(dict.fromkeys(hop.link.sender for hop in heard)), cell.capacity
    for node in dict.fromkeys(hop.link.sender for hop in hops):
        yield [node], 1
    own: dict[Hashable, float] = defaultdict(float)
    for hop, turns in fixed_turns(topology, uplinks, scenario.capacity, policy).items():
        own[hop.link.sender] += len(turns.slots) / turns.length
    for node, share in own.items():
        yield [node], share


def _least_attempts(scenario: Scenario, hops: list[Hop]) -> dict[Hashable, float]:
    """By node, in a slot, if no queue overflows and each link is always at its best."""
    sensors = scenario.as_topology.sensors
    retries = scenario.buffers.retries
    packets = [mean_update_rate(sensor) for sensor in sensors]
    needed: dict[Hashable, float] = defaultdict(float)
    for hop in sorted(hops, key=lambda hop: hop.depth):
        success = routing.hop_success(sensors[hop.origin], hop)
        passing = [1 if retries is None else 1 - (1 - p) ** (1 + retries) for p in success]
        if not hop.link.wired:
            needed[hop.link.sender] += packets[hop.origin] * max(passing) / max(success)
        packets[hop.origin] *= min(passing)
    return needed
