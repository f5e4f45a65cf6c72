"""Embedding: a machine shop whose breakdowns decide which sensors matter."""

import random
from collections.abc import Generator

import simpy

import aos_simpy as aos

MINUTES, MACHINES = 5_000, 8
# The shop sets the state; the matrix is a rough guess for the planner.
HEALTH = aos.Chain(
    [[0.995, 0.005], [0.05, 0.95]], states=["working", "broken"], external=True, initial="working"
)


def machine(env: simpy.Environment, sensor: aos.Sensor, mechanic: simpy.Resource) -> Generator:
    rng = random.Random(sensor.name)
    while True:
        yield env.timeout(rng.expovariate(1 / 100))
        sensor.set_state("broken")
        with mechanic.request() as turn:
            yield turn
            yield env.timeout(rng.uniform(4, 10))
        sensor.set_state("working")


for policy in ("round-robin", "lp-index"):
    env = simpy.Environment()
    mechanic = simpy.Resource(env)
    station = aos.BaseStation(env, capacity=1, policy=policy, slot=0.5, seed=1, trace=True)
    for number in range(MACHINES):
        sensor = station.add_sensor(f"m{number}", arrival=[0.2, 0.6], weights=[1, 20], chain=HEALTH)
        env.process(machine(env, sensor, mechanic))
    env.run(until=MINUTES)

    ages = station.results().trace.groupby("state")["aos"].mean()
    print(
        f"{policy}: mean AoS {ages['broken']:.1f} when broken, {ages['working']:.1f} when working"
    )
