"""The objective of a whole cell or network, which its sensors' penalties make up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from aos_simpy._model.penalty import LINEAR, Penalty, objective_name, read_age, read_penalty
from aos_simpy._model.sensor import SensorSpec, changed
from aos_simpy._model.topology import Topology


@dataclass(frozen=True)
class Objective:
    """The `age` that every sensor counts, and the `penalty` of those with none of their own."""

    age: str = "aos"
    penalty: Penalty = LINEAR

    def applied_to(self, sensor: SensorSpec) -> SensorSpec:
        if sensor.penalty is None and self == _WEIGHTED_AOS:
            return sensor
        wanted = replace(sensor.penalty or self.penalty, age=self.age)
        if wanted == sensor.cost_of_age:
            return sensor
        return changed(sensor, penalty=wanted)

    def applied_in(self, topology: Topology) -> Topology:
        if self == _WEIGHTED_AOS and is_weighted_aos(topology.sensors):
            return topology
        nodes = {
            name: replace(node, sensor=self.applied_to(node.sensor)) if node.sensor else node
            for name, node in topology.nodes.items()
        }
        return replace(topology, nodes=nodes)


_WEIGHTED_AOS = Objective()


def read_objective(age: Any, penalty: Any) -> Objective:
    return Objective(read_age(age), read_penalty(penalty))


def is_weighted_aos(sensors: Iterable[SensorSpec]) -> bool:
    return all(sensor.penalty in (None, LINEAR) for sensor in sensors)


def counts_aoi(sensors: Iterable[SensorSpec]) -> bool:
    return any(sensor.cost_of_age.age == "aoi" for sensor in sensors)


def name_of(sensors: Iterable[SensorSpec]) -> str:
    return objective_name(sensor.cost_of_age for sensor in sensors)
