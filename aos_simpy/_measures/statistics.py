"""Running summaries whose size does not grow with the number of slots, and 95% intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

_MOST_BATCHES = 40
_AGE_BITS = 41  # a key holds an age in this many low bits, and a sensor above them
_SPARE_KEYS = 10_000  # unmerged keys may outnumber the merged ones by this many
_MOST_PIECES = 500  # arrays of keys that may wait to be merged
_ROUNDING = 1e-12
_FEWEST_TO_LEVEL = 20  # batches
_OFF_LEVEL = 3  # deviations
_LEVEL_ENOUGH = 0.01  # of the highest batch


class BatchMeans:
    """A series, summed in 20 to 39 equal batches; their length doubles as it grows."""

    def __init__(self) -> None:
        self.length = 1
        self.count = 0
        self._sums = np.zeros(_MOST_BATCHES)

    def add(self, values: np.ndarray) -> None:
        while self.count + len(values) >= _MOST_BATCHES * self.length:
            pairs = self._sums.reshape(-1, 2).sum(axis=1)
            self._sums = np.pad(pairs, (0, _MOST_BATCHES // 2))
            self.length *= 2
        if not len(values):
            return
        batch, filled = divmod(self.count, self.length)
        starts = np.arange(-filled, len(values), self.length).clip(0)
        self._sums = self._sums.copy()  # a shallow copy of this object must keep its own
        self._sums[batch : batch + len(starts)] += np.add.reduceat(values, starts)
        self.count += len(values)

    @property
    def mean(self) -> float:
        return float(self._sums.sum() / self.count) if self.count else math.nan

    @property
    def covered(self) -> float:
        """The share of the series that is in whole batches."""
        return self.count // self.length * self.length / max(self.count, 1)

    @property
    def means(self) -> np.ndarray:
        """The mean of each whole batch."""
        return self._sums[: self.count // self.length] / self.length


class AgeRuns(NamedTuple):
    """Each entry says that `sensor` spent `times` slots at each of `length` ages from `first`."""

    sensor: np.ndarray
    first: np.ndarray
    length: np.ndarray
    times: np.ndarray


class AgeCounts:
    """How many slots each sensor spent at each age, exactly.

    Ages come in ramps, so only the change in count from one age to the next is kept. A sensor
    that starves for a billion slots takes two entries.
    """

    def __init__(self) -> None:
        self._keys: list[np.ndarray] = [np.zeros(0, dtype=np.int64)]
        self._steps: list[np.ndarray] = [np.zeros(0, dtype=np.int64)]
        self._unmerged = 0

    def add_ramps(
        self, sensor: np.ndarray, first: np.ndarray | int, last: np.ndarray, times: np.ndarray | int
    ) -> None:
        """Count each age from `first` to `last` of each `sensor` as met `times` more times."""
        base = sensor << _AGE_BITS
        times = np.broadcast_to(times, sensor.shape)
        self._extend([base + first, base + last + 1], [times, -times])

    def add_block(self, sensors: np.ndarray, ages: np.ndarray) -> None:
        """Count `ages`, given as [slot, sensor]."""
        age_limit = int(ages.max(initial=0)) + 1
        if age_limit <= len(ages):  # then a histogram is no larger than the block
            self._add_by_histogram(sensors, ages, age_limit)
        else:
            self._add_by_ramps(sensors, ages)

    def _add_by_histogram(self, sensors: np.ndarray, ages: np.ndarray, age_limit: int) -> None:
        times = np.bincount((ages + age_limit * np.arange(len(sensors))).ravel())
        met = np.flatnonzero(times)
        column, age = np.divmod(met, age_limit)
        self.add_ramps(sensors[column], age, age, times[met])

    def _add_by_ramps(self, sensors: np.ndarray, ages: np.ndarray) -> None:
        # [sensor, boundary between slots]: whether one ramp ends there and another begins.
        breaks = np.ones((len(sensors), len(ages) + 1), dtype=bool)
        breaks[:, 1:-1] = (ages[1:] != ages[:-1] + 1).T
        column, first = breaks[:, :-1].nonzero()
        last = breaks[:, 1:].nonzero()[1]
        self.add_ramps(sensors[column], ages[first, column], ages[last, column], 1)

    def add_runs(self, runs: AgeRuns) -> None:
        self.add_ramps(runs.sensor, runs.first, runs.first + runs.length - 1, runs.times)

    def _extend(self, keys: list[np.ndarray], steps: list[np.ndarray]) -> None:
        self._unmerged += sum(map(len, keys))
        # New lists, since a shallow copy of this object must keep its own.
        self._keys = self._keys + keys
        self._steps = self._steps + steps
        if self._unmerged > len(self._keys[0]) + _SPARE_KEYS or len(self._keys) > _MOST_PIECES:
            self._merge()

    def _merge(self) -> None:
        keys = np.concatenate(self._keys)
        steps = np.concatenate(self._steps)
        order = keys.argsort()
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        steps = np.add.reduceat(steps[order], starts)
        changes = steps != 0
        self._keys = [keys[starts][changes]]
        self._steps = [steps[changes]]
        self._unmerged = 0

    def totals(self, sensors: int) -> np.ndarray:
        """The sum of each sensor's ages."""
        runs = self.runs()
        mean_age = runs.first + (runs.length - 1) / 2
        return np.bincount(runs.sensor, mean_age * runs.length * runs.times, minlength=sensors)

    def peaks(self, sensors: int) -> np.ndarray:
        """Each sensor's highest age."""
        runs = self.runs()
        peaks = np.zeros(sensors, dtype=np.int64)
        np.maximum.at(peaks, runs.sensor, runs.first + runs.length - 1)
        return peaks

    def slots_at(self, ages: np.ndarray) -> np.ndarray:
        """How many each sensor spent at its one of these `ages`."""
        runs = self.runs()
        place = ages[runs.sensor] - runs.first
        is_within = (place >= 0) & (place < runs.length)
        return np.bincount(runs.sensor, runs.times * is_within, minlength=len(ages))

    def runs(self) -> AgeRuns:
        """The counts, sorted by sensor and age."""
        self._merge()
        keys = self._keys[0]
        counts = np.cumsum(self._steps[0])
        met = np.flatnonzero(counts)
        sensor, first = np.divmod(keys[met], 1 << _AGE_BITS)
        return AgeRuns(sensor, first, length=keys[met + 1] - keys[met], times=counts[met])


class Estimate(NamedTuple):
    """A mean, with nearly independent `samples` that stand for the share `covered` of its data."""

    mean: float
    samples: np.ndarray
    covered: float
    least_ci95: float = 0
    unseen: float = 0  # an error on top of that which the samples show

    @property
    def ci95(self) -> float:
        from_samples = half_width(self.samples, self.covered) + self.unseen
        return float(np.maximum(from_samples, self.least_ci95))

    def no_sharper_than(self, ci95: float) -> Estimate:
        return self._replace(least_ci95=max(self.least_ci95, ci95))

    def minus(self, other: Estimate) -> Estimate:
        """The difference from an estimate on the same sample paths."""
        if len(self.samples) != len(other.samples):  # only one of them needed other phases
            unpaired = math.hypot(self.ci95, other.ci95)
            return Estimate(self.mean - other.mean, np.zeros(2), 1, unpaired)
        samples = self.samples - other.samples
        least = max(self.least_ci95, other.least_ci95) if samples.any() else 0.0
        unseen = max(self.unseen, other.unseen) if samples.any() else 0.0
        return Estimate(self.mean - other.mean, samples, self.covered, least, unseen)


def slots_to_level_off(series: BatchMeans) -> int:
    """Those of the first batches, for as long as they lie clearly off the later half."""
    means = series.means
    if len(means) < _FEWEST_TO_LEVEL:
        return 0
    scaled = means / (np.abs(means).max() or 1)  # squares of extreme weights would overflow
    later = scaled[len(scaled) // 2 :]
    is_level = abs(scaled - later.mean()) <= _OFF_LEVEL * later.std() + _LEVEL_ENOUGH
    return int(is_level.argmax()) * series.length


def are_alike(values: np.ndarray) -> bool:
    """Whether they differ by rounding alone."""
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def half_width(samples: np.ndarray, covered: float = 1.0) -> float:
    """Half the 95% interval of a mean, from independent `samples` of a share of the data."""
    from scipy.special import stdtrit

    if len(samples) < 2:
        return math.nan
    unit = float(np.abs(samples).max()) or 1.0  # squares of extreme weights would overflow
    error = unit * float(np.std(samples / unit, ddof=1)) * math.sqrt(covered / len(samples))
    return float(stdtrit(len(samples) - 1, 0.975)) * error
