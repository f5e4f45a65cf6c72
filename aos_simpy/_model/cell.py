"""One base station's sensors and capacity."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from aos_simpy._errors import InputError, some
from aos_simpy._limits import MAX_SENSORS
from aos_simpy._model import checks
from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import SensorSpec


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

    @cached_property
    def _shared(self) -> dict[Chain, list[int]]:
        """The positions of the sensors on each shared chain."""
        members: dict[Chain, list[int]] = {}
        for position, sensor in enumerate(self.sensors):
            if sensor.chain.shared:
                members.setdefault(sensor.chain, []).append(position)
        return members

    @cached_property
    def _kinds(self) -> tuple[list[SensorSpec], list[int]]:
        """One of each set of sensors that differ in name alone, and which each sensor is."""
        found: dict[Hashable, int] = {}
        samples: list[SensorSpec] = []
        kind_of = []
        for sensor in self.sensors:
            chain = sensor.chain if sensor.chain.shared else sensor.chain._law
            key = (chain, sensor.arrival, sensor.weights, sensor.success)
            kind_of.append(found.setdefault(key, len(found)))
            if len(found) > len(samples):
                samples.append(sensor)
        return samples, kind_of

    @cached_property
    def _signature(self) -> Hashable:
        """Equal for cells that call for the same plan."""
        samples, kind_of = self._kinds
        shared = {chain: place for place, chain in enumerate(self._shared)}
        kinds = [
            (s.chain._law, shared.get(s.chain), s.arrival, s.weights, s.success) for s in samples
        ]
        return self.capacity, tuple(kinds), tuple(kind_of)

    def __repr__(self) -> str:
        return f"<Cell: {len(self.sensors)} sensors, capacity {self.capacity}>"


def check_sensors(sensors: Sequence[SensorSpec]) -> None:
    """Refuse an empty or oversized list of sensors, or one with a repeated name."""
    if not sensors:
        raise InputError("there are no sensors; add at least one")
    checks.whole(len(sensors), "the number of sensors", high=MAX_SENSORS)
    for sensor in sensors:
        if not isinstance(sensor, SensorSpec):
            raise InputError(f"sensors must be SensorSpec objects, not {sensor!r}")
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
