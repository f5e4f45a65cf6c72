"""The compiled engine against SimPy on a grid, its growth with hops, and many cells in SimPy."""

import random
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import simpy
from measure import paper_cell, peak_bytes, seconds

import aos_simpy as aos
from aos_simpy._policies.plans import Plans
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._study.runs import prepare, start_run

GRID = Path(__file__).parents[1] / "tests/reference/grid25.toml"
RADIOS = {
    "ideal radios": {},
    "half duplex": {"topology.half_duplex": True},
    "interference": {
        "topology.half_duplex": True,
        "topology.interference": "neighbours",
        "topology.channels": 4,
    },
}


def stepper(
    source: object, policy: str, engine: str, radios: dict, slots: int
) -> tuple[Callable, int]:
    """What runs `slots` more slots of a network that is under way, and its number of hops."""
    scenario = load_scenario(source, radios | {"warmup": 0, "policies": [policy]})
    chosen, plans = scenario.policies[0], Plans()
    prepare(scenario, chosen, plans)
    run, ends = start_run(scenario, chosen, 0, plans, engine), iter(range(slots, 10**9, slots))
    network = run.run_until(next(ends), lambda _: None).network
    hops = sum(map(len, network.routes)) if network else len(scenario.sensors)
    return lambda: run.run_until(next(ends), lambda _: None), hops


def random_tree(nodes: int) -> dict:
    rng = random.Random(1)
    edges = [[n, rng.randrange(n)] for n in range(1, nodes)]
    return {"topology": {"sink": 0, "edges": edges, "success": 0.9}, "sensors": [{"arrival": 0.2}]}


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
    for policy in ("end-to-end", "lp-index", "round-robin"):
        ratios = []
        for label, radios in RADIOS.items():
            slow, fast = (
                seconds(stepper(GRID, policy, engine, radios, slots)[0]) / slots
                for engine, slots in (("simpy", 1000), ("compiled", 50_000))
            )
            ratios.append(f"{slow / fast:.0f} with {label}")
        print(f"grid25, {policy}: compiled against SimPy, {', '.join(ratios)}")
    for label, radios in RADIOS.items():
        costs = {}
        for nodes, slots in ((50, 20_000), (500, 4000), (5000, 2000)):
            step, hops = stepper(random_tree(nodes), "end-to-end", "compiled", radios, slots)
            costs[nodes] = seconds(step) / slots / hops
        ratios = ", ".join(f"{n:,}: {cost / costs[50]:.2f}" for n, cost in costs.items())
        print(f"compiled, {label}: time a hop, against that at 50 nodes: {ratios}")

    small, large = (seconds(lambda n=n: simulate(n, 1000), 2) for n in (10, 100))
    print(
        f"100 cells: {large:.1f} s for 1,000 slots, {large / small:.1f} times as long as 10 cells"
    )
    short, long = (peak_bytes(lambda n=n: simulate(100, n)) for n in (300, 1500))
    print(f"100 cells: peak memory at 1,500 slots is {long / short:.2f} times that at 300")
