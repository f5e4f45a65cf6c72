"""Cells and scenarios that many tests use, and the reference values for them.

The reference values come from an independent implementation: one joint LP, value iteration, and a
plain slot loop over 200,000 slots.
"""

import random
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import simpy
from hypothesis import strategies as st

import aos_simpy as aos

REFERENCE = Path(__file__).parent / "reference"
GRID_POLICIES = (
    "near-stationary",
    "lp-index",
    "max-weight",
    "max-weight-current",
    "max-weight-predicted",
    "max-age",
    "round-robin",
    "round-robin-pending",
)
# (stay, capacity): the bound, then the weighted AoS of each of GRID_POLICIES
GRID = {
    (0.1, 30): (54.72360, 61.41, 55.51, 69.85, 89.84, 56.96, 73.30, 99.01, 77.68),
    (0.3, 30): (62.90384, 67.55, 63.26, 69.85, 84.63, 65.80, 73.31, 99.00, 77.67),
    (0.5, 30): (67.40321, 70.91, 67.53, 69.85, 78.28, 69.85, 73.30, 99.00, 77.69),
    (0.7, 30): (64.44444, 68.44, 64.64, 69.84, 70.37, 67.02, 73.31, 98.98, 77.67),
    (0.9, 30): (58.43383, 62.78, 58.58, 69.79, 60.45, 60.25, 73.20, 98.86, 77.57),
    (0.1, 5): (446.55909, 485.04, 447.76, 468.29, 489.89, 448.91, 537.13, 562.37, 558.48),
    (0.1, 10): (206.08400, 225.36, 207.03, 226.99, 248.70, 208.62, 253.50, 279.13, 268.53),
    (0.1, 20): (89.50077, 99.84, 90.39, 108.45, 130.35, 92.12, 116.65, 141.44, 124.34),
    (0.1, 40): (42.69778, 46.49, 42.87, 51.00, 59.21, 43.29, 54.49, 78.34, 54.73),
    (0.1, 50): (38.81431, 41.08, 39.33, 40.46, 41.33, 39.33, 40.98, 63.05, 41.04),
}
THREE_STAGES = [[0.98, 0.015, 0.005], [0.05, 0.93, 0.02], [0.01, 0.02, 0.97]]


def paper_cell(count=100, capacity=30, stay=0.1, scale=1.0, success=1.0, copies=1):
    chain = aos.Chain(stay=stay, states=["low", "high"])
    sensors = [
        aos.SensorSpec(
            f"node-{n + 1}" + "'" * copy,
            arrival=arrival,
            weights=np.array([1, 10]) * scale / (n + 1) ** 0.7,
            success=success,
            chain=chain,
        )
        for n, arrival in enumerate(np.linspace(0.9, 0.1, count))
        for copy in range(copies)
    ]
    return aos.Cell(sensors, capacity)


def three_groups(shared):
    groups = [([0.8, 0.3, 0.05], [10, 3, 1]), (0.2, [1, 2, 10]), ([0.5, 0.6, 0.1], [2, 8, 1])]
    return {
        "capacity": 5,
        "chains": {"stage": {"transitions": THREE_STAGES, "shared": shared}},
        "sensors": [
            {"count": 10, "chain": "stage", "arrival": arrival, "weights": weights}
            for arrival, weights in groups
        ],
    }


def alike(count, capacity, **parameters):
    return aos.Cell([aos.SensorSpec(f"s{n}", **parameters) for n in range(count)], capacity)


def as_scenario(cell, **settings):
    chains = {sensor.chain: None for sensor in cell.sensors}
    names = {chain: chain.name or f"chain{n}" for n, chain in enumerate(chains)}
    return {
        "capacity": cell.capacity,
        "chains": {
            name: {"transitions": chain.transitions, "states": chain.states, "shared": chain.shared}
            | ({} if chain.initial is None else {"initial": chain.states[chain.initial]})
            for chain, name in names.items()
        },
        "sensors": [
            {"name": s.name, "chain": names[s.chain], "deadline": s.deadline}
            | {"arrival": s.arrival, "weights": s.weights, "success": s.success}
            for s in cell.sensors
        ],
        **settings,
    }


def add_cell(station, cell):
    for sensor in cell.sensors:
        station.add_sensor(**vars(sensor))


def simulate(cell, policy, slots, seed=1, **options):
    """A cell's results on the SimPy engine."""
    env = simpy.Environment()
    station = aos.BaseStation(env, cell.capacity, policy, seed=seed, **options)
    add_cell(station, cell)
    env.run(until=slots + options.get("warmup", 0))
    return station.results()


def by_slot(trace, column):
    """A trace's column as [slot, sensor]."""
    return trace[column].to_numpy().reshape(trace["slot"].nunique(), -1)


class Inbox(list):
    """An `out` that keeps (time, packet)."""

    def __init__(self, env):
        super().__init__()
        self.env = env

    def put(self, packet):
        self.append((self.env.now, packet))


def random_cell(seed, most_sensors=8, shared=0.3):
    """1 to 4 states, with losses, zero weights, and arrival from 1e-4 to 1."""
    rng = np.random.default_rng(seed)
    chains = []
    for number in range(rng.integers(1, 3)):
        size = rng.integers(1, 5)
        matrix = rng.random((size, size)) ** 2 * (rng.random((size, size)) < 0.7)
        matrix += 0.05 * np.roll(np.eye(size), 1, axis=1) + rng.choice([0, 0, 5]) * np.eye(size)
        matrix /= matrix.sum(axis=1, keepdims=True)
        chains.append(aos.Chain(matrix, shared=bool(rng.random() < shared), name=f"c{number}"))
    sensors = []
    for number in range(rng.integers(1, most_sensors + 1)):
        chain = chains[rng.integers(len(chains))]
        size = len(chain.states)
        arrival = [1.0, 10 ** rng.uniform(-4, 0, size), rng.random(size)][rng.integers(3)]
        sensors.append(
            aos.SensorSpec(
                f"s{number}",
                arrival=arrival,
                weights=10 ** rng.uniform(-1, 1, size) * (rng.random(size) < 0.8),
                success=rng.uniform(0.2, 1, size) if rng.random() < 0.6 else 1.0,
                chain=chain,
                deadline=int(rng.integers(1, 6)),
            )
        )
    return aos.Cell(sensors, int(rng.integers(1, len(sensors) // 2 + 2)))


def random_network_scenario(seed, **settings):
    """A random cell's sensors on a connected graph, with any kind of link, outage and radio."""
    rng = random.Random(seed)
    scenario = as_scenario(random_cell(seed, most_sensors=10), seed=seed, **settings)
    names = ["sink", *(sensor["name"] for sensor in scenario["sensors"])]
    pairs = {(names[n], rng.choice(names[max(n - 3, 0) : n])) for n in range(1, len(names))}
    pairs |= {
        tuple(sorted(rng.sample(names, 2), key=names.index)[::-1]) for _ in range(len(names) // 2)
    }
    edges = [
        {
            "source": u,
            "target": v,
            "success": rng.choice([1, 0.8, 0.5]),
            "delay": rng.choice([0, 0, 0, 1, 4]),
            "wired": rng.random() < 0.2,
        }
        for u, v in sorted(pairs)
    ]
    nodes = {name: {"capacity": rng.randint(1, 3)} for name in names if rng.random() < 0.3}
    if rng.random() < 0.3:
        nodes.setdefault(rng.choice(names), {})["policy"] = rng.choice(["max-age", "end-to-end"])
    starts = rng.sample(range(150), rng.choice([0, 0, 4]))
    scenario["capacity"] = rng.choice([1, 1, 2])
    scenario["topology"] = {
        "sink": "sink",
        "edges": edges,
        "nodes": nodes,
        "outages": [
            {"link": list(rng.choice(sorted(pairs))), "start": n, "end": n + 30} for n in starts
        ],
        "half_duplex": rng.random() < 0.6,
        "interference": rng.choice(["none", "none", "neighbours", "neighbours", "all"]),
        "channels": rng.randint(1, 3),
    }
    return scenario


seeds = st.integers(0, 2**32)


def plant10(load=1, topology=(), **settings):
    """The reference plant, with every arrival multiplied by `load`."""
    scenario = tomllib.loads((REFERENCE / "plant10.toml").read_text())
    for sensor in scenario["sensors"]:
        sensor["arrival"] *= load
    scenario["topology"] |= dict(topology)
    return scenario | settings


def line(sensors, topology=(), success=1, **settings):
    """A sink "gw", and behind it the sensors in a row."""
    names = ["gw", *(sensor["name"] for sensor in sensors)]
    edges = [{"source": far, "target": near, "success": success} for near, far in pairwise(names)]
    layout = {"sink": "gw", "edges": edges, "half_duplex": True, **dict(topology)}
    return {"slots": 4000, "warmup": 200, "sensors": sensors, "topology": layout, **settings}
