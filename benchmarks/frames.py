"""What designed frames cost, and how the time to design one grows with the network."""

import random
import tomllib
from pathlib import Path

import networkx as nx
from measure import seconds

import aos_simpy as aos

PLANT = Path(__file__).parents[1] / "tests" / "reference" / "plant10.toml"
FIFO = {"buffer": "fifo", "retries": 7, "topology.acknowledged": True}


def plant(load: float) -> dict:
    scenario = tomllib.loads(PLANT.read_text())
    for sensor in scenario["sensors"]:
        sensor["arrival"] *= load
    return scenario


def field(nodes: int) -> dict:
    """Nodes at random in a square, with about 12 neighbours each, and 0.15 updates in a slot."""
    rng = random.Random(1)
    graph = nx.random_geometric_graph(nodes, (4 / nodes) ** 0.5, seed=1)
    for edge in graph.edges.values():
        edge["success"] = rng.uniform(0.7, 1)
    topology = {"graph": graph, "sink": 0, "stack": "tsch-sim", "unreachable": "drop"}
    return {"topology": topology, "sensors": [{"nodes": "all", "arrival": 0.15 / nodes}]}


def main() -> None:
    for load, buffers in ((1, {}), (8, {}), (1, FIFO), (3, FIFO)):
        settings = buffers | {"topology.shared_slots": 1, "slots": 2_000_000}
        found = aos.frame(plant(load), settings, progress=False)
        kind = "FIFO of 8, 7 retries, acknowledged" if buffers else "newest"
        print(f"plant10, load {load}, {kind}: {found.cost:.2f} ± {found.cost_ci95:.2f}")
    least = None
    for nodes in (10, 40, 1000):
        scenario = field(nodes) | {"slots": 20_000}
        time = seconds(lambda scenario=scenario: aos.frame(scenario, progress=False), repeats=1)
        least = least or time
        print(f"{nodes:,} nodes: {time:.1f} s, {time / least:.1f} times as long as 10")
