"""A drawn scenario as the plain model takes it, read by the manual and not by the package."""

import math
from fractions import Fraction

import plain_model
from plain_model import Link, Network, Node, Sensor

STATION = "the station"  # of a cell


def plain_network(case):
    scenario, topology = case.scenario, case.topology
    nodes = _nodes(case) if topology else {STATION: Node("sink", scenario["capacity"])}
    links_of_edge = {}
    for edge in topology.get("edges", []):
        links_of_edge[edge["source"], edge["target"]] = _links(edge, nodes, topology)
    links = [link for both_ways in links_of_edge.values() for link in both_ways]
    for sensor in scenario["sensors"]:
        if "nodes" not in sensor:
            nodes[sensor["name"]] = Node("sensor", scenario["capacity"], relays=False)
            links.append(Link(sensor["name"], sensor.get("at", [STATION])[0]))
    return Network(
        nodes=nodes,
        links=links,
        sensors={sensor["name"]: _sensor(sensor, scenario) for sensor in scenario["sensors"]},
        outages=[
            (links_of_edge[tuple(outage["link"])], outage["start"], outage["end"])
            for outage in topology.get("outages", [])
        ],
        half_duplex=topology.get("half_duplex", False),
        interference=topology.get("interference", "none"),
        channels=topology.get("channels", 1),
        age=scenario.get("age", "aos"),
        buffer=scenario.get("buffer", "newest"),
        buffer_size=scenario.get("buffer_size", 8),
        retries=scenario.get("retries", math.inf),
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
