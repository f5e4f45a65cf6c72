"""Compare a fitted model with a replay of its log, where sensors contend for the channel.

The model is run several times, for as long as the log if that is quick. The spread of those runs
tells how far a log that did come from the model might lie from it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from aos_simpy._readers.logs.slots import SlottedLog
from aos_simpy._readers.scenarios.misfit import comparison
from aos_simpy._study.fitting.estimates import SensorEstimate
from aos_simpy._study.fitting.model_draws import ModelDraws
from aos_simpy._study.fitting.queue_cost import Updates, max_age_costs

# A channel that is always busy hides bursts, and one that is seldom busy hides much else.
_CAPACITIES = (0.5, 1, 2)  # times the updates in an average slot
_TOLERANCE = 1.25  # the higher figure over the lower
_FALSE_ALARMS = 0.005  # the chance of calling noise a difference
_WORK = 1_000_000  # updates in the replay; and updates and steps of chains in all the model's runs
_WORK_OF_A_CHAIN = 20  # in each run, as so many updates
_SETTLED = 50  # updates of each sensor in a run, after which its empty start matters little
_FEWEST_PAIRS, _USUAL_PAIRS, _MOST_PAIRS = 2, 5, 100  # of runs
_PRECISE = 0.02  # the standard error over the mean, at which the usual runs are enough


@dataclass(frozen=True)
class SelfCheck:
    """Both weighted AoS at one capacity, and how far apart chance alone may put them."""

    capacity: int
    model: float
    replay: float
    noise: float
    is_sampled: bool  # only parts of the log were replayed

    @property
    def ratio(self) -> float:
        """The higher figure over the lower."""
        low, high = sorted([self.model, self.replay])
        return high / low if low else math.inf

    @property
    def is_misfit(self) -> bool:
        return self.ratio > _TOLERANCE and abs(self.model - self.replay) > self.noise

    @property
    def note(self) -> str:
        text = f"Self-check: {comparison(self.capacity, self.model, self.replay)}."
        if self.is_sampled:
            text += " Only a sample of this large log was replayed."
        if self.ratio > _TOLERANCE and not self.is_misfit:
            text += " The log is too short to tell that from chance."
        return text


def self_check(
    slotted: SlottedLog, sensors: list[SensorEstimate], shared: bool
) -> SelfCheck | None:
    """The comparison at the capacity where it is worst; None if no sensors contend."""
    from scipy.special import stdtrit

    load = sum(sensor.arrival for sensor in sensors)
    active = sum(sensor.updates > 0 for sensor in sensors)
    if active < 2:
        return None
    capacities = sorted({min(math.ceil(share * load), active - 1) for share in _CAPACITIES})
    rng = np.random.default_rng(1)  # the same log gives the same file
    logged, replayed = _replayed_updates(slotted, sensors, rng)
    replay = max_age_costs(logged, range(replayed), capacities, rng)
    pairs, length = _model_costs(sensors, shared, capacities, slotted.spans.size, rng)
    # The runs of a pair have the same phases, as a longer log would keep the ones that it has.
    log_variance = pairs.var(axis=1, ddof=1).mean(axis=0) * length / replayed
    deviation = np.sqrt(log_variance + _standard_errors(pairs) ** 2)
    noise = stdtrit(len(pairs), 1 - _FALSE_ALARMS / 2) * deviation
    checks = [
        SelfCheck(
            capacity=capacity,
            model=float(pairs[:, :, n].mean()),
            replay=replay[n],
            noise=float(noise[n]),
            is_sampled=replayed < slotted.spans.size,
        )
        for n, capacity in enumerate(capacities)
    ]
    return max(checks, key=lambda check: (check.is_misfit, check.ratio))


def _replayed_updates(
    slotted: SlottedLog, sensors: list[SensorEstimate], rng: np.random.Generator
) -> tuple[Updates, int]:
    """The updates as a replay numbers them, and its slots. Of a large log, stretches by lot."""
    size = slotted.spans.size
    count = sum(sensor.updates for sensor in sensors)
    work = _work_of_a_run(len(sensors))
    length = size
    chosen = np.array([0])
    if count > max(_WORK, work):
        length = math.ceil(size * work / count)
        chosen = np.sort(rng.permutation(size // length)[: max(_WORK // work, 1)])
    by_sensor = []
    for sensor in sensors:
        stretch, within = np.divmod(slotted.spans.rank(slotted.updates(sensor.name)), length)
        kept = np.isin(stretch, chosen)
        by_sensor.append(chosen.searchsorted(stretch[kept]) * length + within[kept])
    owners = np.repeat(np.arange(len(sensors)), [len(own) for own in by_sensor])
    return Updates(owners, np.concatenate(by_sensor)), len(chosen) * length


def _model_costs(
    sensors: list[SensorEstimate],
    shared: bool,
    capacities: list[int],
    log_slots: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, int]:
    """The costs as [pair, run, capacity], and the slots in each run."""
    model = ModelDraws(sensors, shared)
    rate = sum(sensor.arrival for sensor in sensors) + model.work_in_a_slot()
    length = min(log_slots, math.ceil(_work_of_a_run(len(sensors)) / rate))
    chains = sum(sensor.chain is not None for sensor in sensors)
    affordable = int(_WORK / (2 * (rate * length + _WORK_OF_A_CHAIN * chains)))
    pairs: list[list[list[float]]] = []
    while len(pairs) < min(max(affordable, _FEWEST_PAIRS), _MOST_PAIRS):
        # Known phases may drift apart, so short runs must not all see the log's start.
        start = int(rng.integers(log_slots - length + 1))
        window = range(start, start + length)
        phases = model.phases(rng)
        runs = [model.updates(window, phases, rng) for _ in range(2)]
        pairs.append([max_age_costs(run, window, capacities, rng) for run in runs])
        if len(pairs) >= _USUAL_PAIRS and _is_precise(np.array(pairs)):
            break
    return np.array(pairs), length


def _work_of_a_run(sensors: int) -> int:
    return max(_WORK // (4 * _USUAL_PAIRS), _SETTLED * sensors)


def _is_precise(pairs: np.ndarray) -> bool:
    return bool((_standard_errors(pairs) <= _PRECISE * pairs.mean(axis=(0, 1))).all())


def _standard_errors(pairs: np.ndarray) -> np.ndarray:
    return pairs.mean(axis=1).std(axis=0, ddof=1) / math.sqrt(len(pairs))
