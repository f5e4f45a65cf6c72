"""One base station's sensors and capacity."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from aos_simpy._errors import InputError, some
from aos_simpy._limits import MAX_SENSORS
from aos_simpy._model import checks
from aos_simpy._model.chain import Chain, dynamics
from aos_simpy._model.sensor import SensorSpec, changed
from aos_simpy._model.sensor_fields import FIELDS

# Chains that move alike are different objects, so the keys below add the chain by themselves.
_planned_values = attrgetter(
    *(key for key, field in FIELDS.items() if field.shapes_the_plan and key != "chain")
)


@dataclass(frozen=True, init=False, repr=False)
class Cell:
    """Sensors that share one base station, which hears at most `capacity` of them in a slot.

    Examples
    --------
    >>> Cell([SensorSpec(name, arrival=0.5) for name in "abc"], capacity=2)
    <Cell: 3 sensors, capacity 2>
    """

    sensors: tuple[SensorSpec, ...]
    capacity: int

    def __init__(self, sensors: Iterable[SensorSpec], capacity: int) -> None:
        specs = tuple(sensors)
        check_sensors(specs)
        vars(self).update(sensors=specs, capacity=checks.whole(capacity, "capacity", low=1))

    @cached_property
    def names(self) -> tuple[Hashable, ...]:
        """The sensors' names, in order."""
        return tuple(sensor.name for sensor in self.sensors)

    def __repr__(self) -> str:
        return f"<Cell: {len(self.sensors)} sensors, capacity {self.capacity}>"


class Kinds(NamedTuple):
    """A cell's sensors, sorted into kinds: sets that differ in name alone, and so share a plan."""

    examples: list[SensorSpec]  # one sensor of each kind
    of_sensor: list[int]  # each sensor's kind


def kinds_of(cell: Cell) -> Kinds:
    numbers: dict[Hashable, int] = {}
    kinds = Kinds([], [])
    for sensor in cell.sensors:
        chain = sensor.chain if sensor.chain.shared else dynamics(sensor.chain)
        key = (chain, _planned_values(sensor))
        kinds.of_sensor.append(numbers.setdefault(key, len(numbers)))
        if len(numbers) > len(kinds.examples):
            kinds.examples.append(sensor)
    return kinds


def shared_chains(cell: Cell) -> dict[Chain, list[int]]:
    """The positions of the sensors on each shared chain."""
    members: dict[Chain, list[int]] = {}
    for position, sensor in enumerate(cell.sensors):
        if sensor.chain.shared:
            members.setdefault(sensor.chain, []).append(position)
    return members


def plan_key(cell: Cell) -> Hashable:
    """Equal for cells that call for the same plan."""
    kinds = kinds_of(cell)
    shared = {chain: place for place, chain in enumerate(shared_chains(cell))}
    parameters = [
        (dynamics(sensor.chain), shared.get(sensor.chain), _planned_values(sensor))
        for sensor in kinds.examples
    ]
    return cell.capacity, tuple(parameters), tuple(kinds.of_sensor)


def check_sensors(sensors: Sequence[SensorSpec]) -> None:
    """Refuse an empty or oversized list of sensors, or one with a repeated name."""
    if not sensors:
        raise InputError("there are no sensors; add at least one")
    checks.whole(len(sensors), "the number of sensors", high=MAX_SENSORS)
    for sensor in sensors:
        if not isinstance(sensor, SensorSpec):
            raise InputError(f"sensors must be SensorSpec objects, not {sensor!r}")
    if len({sensor.cost_of_age.age for sensor in sensors}) > 1:
        raise InputError("some of the sensors count AoS and others AoI; use one age for all")
    repeated = [name for name, n in Counter(sensor.name for sensor in sensors).items() if n > 1]
    if repeated:
        raise InputError(f"sensor names are repeated: {some(repeated)}; give each its own")


def require_arrivals(cell: Cell, purpose: str) -> None:
    """Refuse a cell with a sensor whose arrival rate is not stated."""
    missing = [sensor.name for sensor in cell.sensors if sensor.arrival is None]
    if missing:
        raise InputError(
            f"{purpose} needs every sensor's arrival probability, and it is missing for "
            f"{some(missing)}; pass arrival=, or use max-age, round-robin or round-robin-pending"
        )


def without_penalties(cell: Cell) -> Cell:
    """The same sensors, under weighted AoS."""
    return Cell((changed(sensor, penalty=None) for sensor in cell.sensors), cell.capacity)
