"""Up to 10,000 sensors in 100 cells, each with a backhaul to one sink."""

import networkx as nx
import simpy
from measure import paper_cell, peak_bytes, seconds

import aos_simpy as aos


def simulate(cells: int, slots: int) -> None:
    graph = nx.star_graph(cells)
    nx.set_edge_attributes(graph, 2, "delay")
    sensors = paper_cell().sensors
    attach = {
        station: [aos.SensorSpec(**vars(s) | {"name": (station, s.name)}) for s in sensors]
        for station in range(1, cells + 1)
    }
    env = simpy.Environment()
    network = aos.Network(
        env, graph, sink=0, attach=attach, capacity=30, policy="max-weight", seed=1
    )
    env.run(until=slots)
    network.results()


def main() -> None:
    small, large = (seconds(lambda n=n: simulate(n, 1000), 2) for n in (10, 100))
    print(
        f"100 cells: {large:.1f} s for 1,000 slots, {large / small:.1f} times as long as 10 cells"
    )
    short, long = (peak_bytes(lambda n=n: simulate(100, n)) for n in (300, 1500))
    print(f"100 cells: peak memory at 1,500 slots is {long / short:.2f} times that at 300")
