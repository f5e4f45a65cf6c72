"""A drawn scenario as the plain model takes it, read by the manual and not by the package."""

import math
from dataclasses import replace
from fractions import Fraction

import plain_model
from plain_model import Link, Network, Node, Sensor

from aos_simpy._model.stacks import STACKS  # for the numbers alone, which the stacks' sources fix

STATION = "the station"  # of a cell


def settings_of(case):
    """The keys of the scenario and of its topology together, over the defaults of any stack."""
    stated = case.scenario | case.topology
    if "stack" not in stated:
        return stated
    stack = STACKS[stated["stack"]]
    defaults = {"half_duplex": True, "interference": "neighbours", "channels": stack.hopping_length}
    defaults |= {"shared_slots": stack.shared_slots, "max_cells": stack.max_cells}
    defaults |= {"buffer": "fifo", "buffer_size": stack.buffer_size, "retries": stack.retries}
    return defaults | {"acknowledged": True, "slot": stack.slot} | stated


def has_ideal_buffers(case):
    settings = settings_of(case)
    is_fifo = settings.get("buffer") == "fifo"
    return not (is_fifo or "retries" in settings or settings.get("acknowledged"))


def plain_network(case):
    scenario, topology, settings = case.scenario, case.topology, settings_of(case)
    nodes = _nodes(case) if topology else {STATION: Node("sink", scenario["capacity"])}
    links_of_edge = {}
    for edge in topology.get("edges", []):
        links_of_edge[edge["source"], edge["target"]] = _links(edge, nodes, topology)
    if settings.get("acknowledged"):
        links_of_edge = _with_ways_back(links_of_edge)
    links = [link for both_ways in links_of_edge.values() for link in both_ways]
    for sensor in scenario["sensors"]:
        if "nodes" not in sensor:
            host = sensor.get("at", [STATION])[0]
            position = nodes[host].position
            nodes[sensor["name"]] = Node("sensor", scenario["capacity"], False, position=position)
            links.append(Link(sensor["name"], host))
    return Network(
        nodes=nodes,
        links=links,
        sensors={sensor["name"]: _sensor(sensor, scenario) for sensor in scenario["sensors"]},
        outages=[
            (links_of_edge[tuple(outage["link"])], outage["start"], outage["end"])
            for outage in topology.get("outages", [])
        ],
        half_duplex=settings.get("half_duplex", False),
        interference=settings.get("interference", "none"),
        channels=settings.get("channels", 1),
        interference_range=settings.get("interference_range", 0),
        age=scenario.get("age", "aos"),
        buffer=settings.get("buffer", "newest"),
        buffer_size=settings.get("buffer_size", 8),
        retries=settings.get("retries", math.inf),
        acknowledged=settings.get("acknowledged", False),
    )


def frame_uplinks(case, network):
    """The routes of a user's frame: its own links, and the shortest where it has no row."""
    uplinks = plain_model.find_uplinks(network, down=())
    for row in case.frame:
        for link in network.links:
            if (link.sender, link.receiver) == (row["sender"], row["receiver"]):
                uplinks[link.sender] = link
    return uplinks


def _nodes(case):
    topology, nodes = case.topology, {}
    for name, node in topology["nodes"].items():
        nodes[name] = Node(
            role="sink" if name in topology["sink"] else node["role"],
            capacity=node.get("capacity", case.scenario["capacity"]),
            relays=node.get("relay", True),
            station=node.get("station"),
            position=tuple(node[axis] for axis in "xyz" if axis in node),
        )
    return nodes


def _links(edge, nodes, topology):
    ways = [(edge["source"], edge["target"])]
    if not topology.get("directed"):
        ways.append((edge["target"], edge["source"]))
    return [
        Link(
            sender,
            receiver,
            success=edge.get("success", 1),
            delay=edge.get("delay", 0),
            wired=edge.get("wired", nodes[sender].role == "station"),
        )
        for sender, receiver in ways
    ]


def _with_ways_back(links_of_edge):
    success = {(k.sender, k.receiver): k.success for ways in links_of_edge.values() for k in ways}
    return {
        edge: [
            k if k.wired else replace(k, ack_success=success.get((k.receiver, k.sender), 0))
            for k in ways
        ]
        for edge, ways in links_of_edge.items()
    }


def _sensor(sensor, scenario):
    states = len(scenario["chains"][sensor["chain"]]["transitions"]) if "chain" in sensor else 1

    def by_state(key):
        value = sensor.get(key, 1)
        return value if isinstance(value, list) else [value] * states

    return Sensor(
        weights=by_state("weights"),
        success=by_state("success"),
        penalty=sensor.get("penalty", scenario.get("penalty", "linear")),
        deadline=scenario.get("deadline"),
        period=in_slots(sensor.get("period"), scenario),
        phase=in_slots(sensor.get("phase"), scenario),
    )


def in_slots(value, scenario):
    """As a fraction. Lengths of time are drawn in ms."""
    if isinstance(value, str):
        return Fraction(value.removesuffix("ms")) / Fraction(scenario["slot"].removesuffix("ms"))
    return None if value is None else Fraction(str(value))
