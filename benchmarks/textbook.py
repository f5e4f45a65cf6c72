"""The baseline: the paper's cell under Max-Weight, as a first SimPy model would write it.

Each sensor has a source process and a sensor process, each with one timeout a slot, and the
scheduler sorts. It measures the weighted AoS alone.
"""

import random
from collections.abc import Generator

import simpy

Process = Generator[simpy.Event, None, None]


class Node:
    def __init__(
        self, env: simpy.Environment, rng: random.Random, arrival: float, importance: float
    ) -> None:
        self.env, self.rng, self.arrival = env, rng, arrival
        self.weights = (importance, 10 * importance)
        self.mean_weight = sum(self.weights) / 2
        self.state = rng.randrange(2)
        self.aos = 0
        self.granted = self.updated = False

    def source(self) -> Process:
        while True:
            self.updated = self.rng.random() < self.arrival
            yield self.env.timeout(1)

    def sensor(self, stay: float) -> Process:
        while True:
            if self.aos == 0 or self.granted:
                self.aos = int(self.updated)
            else:
                self.aos += 1
            self.granted = False
            if self.rng.random() >= stay:
                self.state = 1 - self.state
            yield self.env.timeout(1)

    def drift(self) -> float:
        return self.mean_weight * ((self.aos + 1) ** 2 - self.arrival)


def simulate(slots: int, sensors: int = 100, capacity: int = 30, stay: float = 0.1) -> float:
    """The weighted AoS over `slots` slots."""
    env, rng, costs = simpy.Environment(), random.Random(1), []
    nodes = [Node(env, rng, 0.9 - 0.8 * n / (sensors - 1), (n + 1) ** -0.7) for n in range(sensors)]

    def scheduler() -> Process:
        while True:
            costs.append(sum(node.weights[node.state] * node.aos for node in nodes))
            waiting = [node for node in nodes if node.aos > 0]
            for node in sorted(waiting, key=Node.drift, reverse=True)[:capacity]:
                node.granted = True
            yield env.timeout(1)

    env.process(scheduler())
    for node in nodes:
        env.process(node.source())
        env.process(node.sensor(stay))
    env.run(until=slots)
    return sum(costs) / slots
