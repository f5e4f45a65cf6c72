"""The changes that may relieve a network, each as the scenario that it would make."""

from __future__ import annotations

from dataclasses import replace

from aos_simpy._limits import MAX_CHANNELS, MAX_SLOTS
from aos_simpy._measures.bottleneck import Suspect
from aos_simpy._model.sensor import changed
from aos_simpy._model.topology import Link, Topology
from aos_simpy._readers.scenarios.scenario import Scenario

_NEVER = 3 * MAX_SLOTS


def relieved(scenario: Scenario, suspect: Suspect) -> Scenario:
    """With one more grant at a station, or with a perfect link."""
    topology = scenario.as_topology
    if suspect.link:
        return replace(scenario, topology=_with_perfect_link(topology, suspect.link))
    capacity = topology.nodes[suspect.station].capacity or scenario.capacity
    return scenario.at_capacity(capacity + 1, suspect.station)


def with_another_channel(scenario: Scenario) -> Scenario:
    topology = scenario.as_topology
    radios = replace(topology.radios, channels=min(topology.radios.channels + 1, MAX_CHANNELS))
    return replace(scenario, topology=replace(topology, radios=radios))


def with_more_capacity(scenario: Scenario) -> Scenario:
    """With one more grant at every node."""
    topology = scenario.as_topology
    nodes = {
        name: replace(node, capacity=node.capacity + 1) if node.capacity else node
        for name, node in topology.nodes.items()
    }
    return replace(
        scenario, capacity=scenario.capacity + 1, topology=replace(topology, nodes=nodes)
    )


def _with_perfect_link(topology: Topology, link: Link) -> Topology:
    """It has no loss, delay or outage, and its sender's own transmissions never fail."""
    edge = topology.links_between(link.sender, link.receiver, link.key)
    if topology.buffers.acknowledged and not link.wired:  # so no ACK is lost either
        edge += [k for k in topology.links if topology.directed and _is_back(k, link)]
    links = tuple(
        replace(k, success=1.0, ack_success=1.0, delay=0) if k in edge else k
        for k in topology.links
    )
    # An outage is moved past the run's end, so that the study stays one of that length.
    outages = tuple(
        replace(outage, start=_NEVER, end=_NEVER + 1)
        if link in topology.stopped_by(set(topology.links_between(outage.u, outage.v)))
        else outage
        for outage in topology.outages
    )
    nodes = dict(topology.nodes)
    if sensor := nodes[link.sender].sensor:
        nodes[link.sender] = replace(nodes[link.sender], sensor=changed(sensor, success=1.0))
    return replace(topology, links=links, outages=outages, nodes=nodes)


def _is_back(other: Link, link: Link) -> bool:
    return (other.receiver, other.sender) == (link.sender, link.receiver)
