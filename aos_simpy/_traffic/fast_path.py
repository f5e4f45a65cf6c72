"""The one test of whether a cell may skip the general slot of `flows.py`, and its kernel."""

from __future__ import annotations

from collections.abc import Sequence

from aos_simpy._measures.metrics import METRICS
from aos_simpy._model.buffers import Buffers
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._model.sensor import SensorSpec, any_sets_other_than
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.policy import Policy
from aos_simpy._sample_path.streams import Seed

# A sensor that sets any other field takes the general slot, so a new field is safe by default.
KNOWN_FIELDS = {
    "chain",
    "arrival",
    "weights",
    "success",
    "deadline",
    "external",
    "group",
    "penalty",
    "period",
    "phase",
}
# Those that the cell's kernel sums.
KNOWN_METRICS = {"mean_aoi", "generated", "delivered", "replaced", "dropped"}


def takes_fast_path(
    sensors: Sequence[SensorSpec], buffers: Buffers, policy: Policy, seed: Seed, engine: str
) -> bool:
    if not buffers.are_ideal or any_sets_other_than(sensors, KNOWN_FIELDS):
        return False
    if engine == "simpy":
        return True
    # The cell's kernel also does its own drawing, granting and measuring.
    if any(sensor.period for sensor in sensors):
        return False
    if seed.replay or policy.needs == REPLIES or policy.is_frame:
        return False
    return is_weighted_aos(sensors) and METRICS.keys() <= KNOWN_METRICS
