"""What a frame's figure assumes of the sensors' clocks."""

from __future__ import annotations

import math

from aos_simpy._errors import some
from aos_simpy._model.periods import beat_of
from aos_simpy._model.sensor import SensorSpec, is_periodic
from aos_simpy._readers.scenarios.scenario import Scenario


def is_tied_to_phases(study: Scenario, length: int) -> bool:
    """Whether the cost of a frame of this `length` can depend on the slot in which it starts."""
    return any(_keeps_step(sensor, length) for sensor in _with_known_phase(study))


def phase_remarks(study: Scenario, length: int) -> list[str]:
    remarks = []
    if is_tied_to_phases(study, length):
        remarks.append(
            "That holds only if the frame starts in the slot from which the phases count, and the "
            "sensors' clocks keep in step with it."
        )
    adrift = [s.name for s in _with_known_phase(study) if not _keeps_step(s, length)]
    if adrift and length > 1:
        remarks.append(
            f"The updates of {some(adrift)} fall in every slot of this frame in turn, whatever "
            "the phase."
        )
    return remarks


def _with_known_phase(study: Scenario) -> list[SensorSpec]:
    if study.replay:  # its updates are the log's
        return []
    return [s for s in study.sensors if is_periodic(s) and s.phase is not None and s.mean_weight]


def _keeps_step(sensor: SensorSpec, length: int) -> bool:
    return math.gcd(beat_of(sensor.period).period, length) > 1
