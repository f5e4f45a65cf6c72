"""Short runs, each with the unknown phases drawn anew, whose mean is that over all phases."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._limits import MAX_REPLICATIONS
from aos_simpy._measures.diagnostics import settling_slots
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.periods import late_start
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._sample_path.streams import Seed

FIRST_DRAWS = 60  # the replications count among them
MOST_DRAWS = 2000
_SLOTS_IN_ALL = 2  # times those of one replication
_LEAST_GROWTH = 1.5  # times the draws, where a run goes on


class Draw(NamedTuple):
    replication: int  # past those of any scenario, so that it selects other phases and other luck
    warmup: int
    slots: int


def more_draws(made: int, wanted: int, runs: Sequence[RunSums]) -> int:
    """Their count for longer `runs`. After a slow start, which each must outlast, it lags."""
    affordable = _SLOTS_IN_ALL * runs[0].costs.count / max(settling_slots(runs), 1)
    return min(wanted, int(max(affordable, _LEAST_GROWTH * made)), MOST_DRAWS)


def plan_draws(
    scenario: Scenario, runs: Sequence[RunSums], first_replication: int, count: int
) -> Iterator[Draw]:
    """As many as it takes to have `count`, with the `runs` that have been made."""
    slots = runs[0].costs.count
    settling = min(math.ceil(settling_slots(runs)), slots)
    length = min(max(_SLOTS_IN_ALL * slots // count, settling, 1), slots)
    known = [sensor for sensor in scenario.sensors if sensor.period and sensor.phase is not None]
    latest = max((late_start(sensor.period, sensor.phase) for sensor in known), default=0)
    warmup = max(scenario.warmup, min(latest, slots) + settling)
    # Each begins at random, or all would meet the same part of a known period or of a frame.
    longest = max((math.ceil(sensor.period or 0) for sensor in known), default=0)
    spread = min(max(length, longest), slots)
    rng = np.random.Generator(Seed(scenario.seed, first_replication).stream("starts of draws"))
    first = MAX_REPLICATIONS + first_replication * MOST_DRAWS
    for number in range(count - len(runs)):
        yield Draw(first + number, warmup + int(rng.random() * spread), length)
