"""The warnings that a scenario gets before any policy runs, in every command that runs one."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable

from aos_simpy._errors import some
from aos_simpy._model import routing
from aos_simpy._model.sensor import is_periodic
from aos_simpy._model.topology import Topology
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.needs import REPLIES
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.aims import objective_remark
from aos_simpy._study.bounds import Bound

_NEXT_TO_NOTHING = 0.01  # of the highest weight in a queue


def study_notices(scenario: Scenario, bound: Bound) -> list[Notice]:
    """A command leaves out the kinds that it shows elsewhere, or that do not concern it."""
    notices = [*scenario.notes, *better_policy(scenario), *bound.notices]
    notices += _not_optimal(scenario) + _held_up_by_weightless(scenario)
    notices += _only_for_frames(scenario)
    if remark := objective_remark(scenario):
        notices.append(Notice(NoticeKind.OBJECTIVE, remark))
    return notices


def _only_for_frames(scenario: Scenario) -> list[Notice]:
    """Other policies would seem to beat a frame by what they do not pay for."""
    topology = scenario.topology
    policies = [*scenario.policies, *scenario.node_policies]
    others = list(dict.fromkeys(policy.name for policy in policies if not policy.is_frame))
    if not (topology and others):
        return []
    if keys := limits_of_frames(topology):
        text = (
            f"only a frame keeps to {' and '.join(keys)}, so the figures of {some(others)} do "
            "not allow for that"
        )
        return [Notice(NoticeKind.SETTING, text)]
    has_battery = any(node.battery for node in topology.nodes.values())
    if has_battery and not any(policy.is_frame for policy in policies):
        return [Notice(NoticeKind.SETTING, "battery has no effect unless a policy is a frame")]
    return []


def limits_of_frames(topology: Topology) -> list[str]:
    """The keys that are set, of those to which no other policy keeps."""
    limits = {
        "shared_slots": topology.radios.shared_slots,
        "max_cells": topology.radios.max_cells,
        "lifetime": topology.lifetimes,
    }
    return [key for key, is_set in limits.items() if is_set]


def _not_optimal(scenario: Scenario) -> list[Notice]:
    names = {policy.name for policy in scenario.policies if policy.bundled}
    if "optimal" not in names or not any(map(is_periodic, scenario.sensors)):
        return []
    text = "optimal plans as if periodic updates came at random, so it is not the exact best here"
    return [Notice(NoticeKind.PLAN, text)]


def _held_up_by_weightless(scenario: Scenario) -> list[Notice]:
    """A policy sees only the head of a queue, and not the weight that waits behind it."""
    topology = scenario.topology
    policies = [*scenario.policies, *scenario.node_policies]
    goes_by_weight = any(p.buffer_notes(scenario.buffers) for p in policies)
    if not (topology and scenario.buffers.is_fifo and goes_by_weight):
        return []
    sensors = topology.sensors
    hops = routing.find_hops(topology, routing.find_uplinks(topology))
    radios = [(sensors[hop.origin], hop.link.sender) for hop in hops if not hop.link.wired]
    heaviest: dict[Hashable, float] = defaultdict(float)
    for sensor, node in radios:
        heaviest[node] = max(heaviest[node], sensor.mean_weight)
    sharing = Counter(node for _, node in radios)
    blocked = [
        (sensor.name, node)
        for sensor, node in radios
        if sharing[node] > 1 and min(sensor.weights) < _NEXT_TO_NOTHING * heaviest[node]
    ]
    if not blocked:
        return []
    names, nodes = (some(dict.fromkeys(part)) for part in zip(*blocked, strict=True))
    text = (
        f"a policy that goes by weights may be very slow to send a packet of {names}, with little "
        f"or no weight, which then holds up the whole queue at {nodes}; try round-robin-pending"
    )
    return [Notice(NoticeKind.PLAN, text)]


def better_policy(scenario: Scenario) -> list[Notice]:
    """What is known with no trial, for a network with relays."""
    if not scenario.topology or not routing.has_relays(scenario.topology):
        return []
    policies = [*scenario.policies, *scenario.node_policies]
    advice = []
    if not (scenario.buffers.is_fifo or any(policy.scores_hops for policy in policies)):
        advice.append(
            "this network has relays, where the policy end-to-end usually does best; try it too"
        )
    for policy in policies:
        if policy.bundled and policy.needs == REPLIES:
            text = (
                f"{policy.name} is not recommended with relays, since each receiver polls with no "
                "regard to the others"
            )
            if not scenario.node_policies:  # which a frame does not allow
                text += "; compare it with frame, which wins on some networks and loses on others"
            advice.append(text)
    return [Notice(NoticeKind.BETTER_POLICY, text) for text in dict.fromkeys(advice)]
