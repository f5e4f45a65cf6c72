"""One block of a cell's slots, recorded as it runs and measured in bulk."""

from __future__ import annotations

import numpy as np

from aos_simpy._engines.sample_path import SamplePath
from aos_simpy._engines.tally import Tally


class CellLog:
    """[row, sensor] arrays for the path's current block.

    `newest` and `held` are the slots in which the sensor's newest update, and the one that the
    station holds, arrived; both as of the first row not yet measured.
    """

    def __init__(self, path: SamplePath, age: np.ndarray, newest: np.ndarray, held: np.ndarray):
        self._path, self._measured = path, 0
        self.newest, self.held = newest, held
        self.ages = np.empty((path.rows + 1, len(age)), dtype=np.int64)
        self.ages[0] = age
        self.read_only_ages = self.ages.view()
        self.read_only_ages.flags.writeable = False
        self.granted, self.delivered = np.zeros((2, path.rows, len(age)), dtype=bool)
        self.capacity = [0] * path.rows

    def newest_update(self, column: int) -> int:
        """The slot in which the sensor's newest update before the present slot arrived."""
        path = self._path
        row = path.arrived[: path.row, column].tobytes().rfind(1)
        return path.first_slot + row if row >= 0 else int(self.newest[column])

    def measure(self, tally: Tally, rows: np.ndarray) -> None:
        """Add the slots closed since the last call to `tally`."""
        path = self._path
        if self._measured >= path.row:
            return
        done, first = slice(self._measured, path.row), path.first_slot + self._measured
        ages, arrived, delivered = self.ages[done], path.arrived[done], self.delivered[done]
        slots = np.arange(first, first + len(ages))[:, None]
        newest = _latest(self.newest, arrived, slots)
        held = _latest(self.held, delivered, newest[:-1])
        self.newest, self.held, self._measured = newest[-1], held[-1], path.row
        waiting = ages > 0
        tally.add_block(
            first,
            rows,
            aos=ages,
            aoi=slots - held[:-1],
            weight=path.roster.weight.take(path.entry[done]),
            state=path.state[done],
            granted=self.granted[done],
            generated=arrived,
            delivered=delivered,
            replaced=arrived & waiting & ~delivered,
        )
        skipped = max(tally.warmup - first, 0)
        tally.offered += sum(self.capacity[done][skipped:])
        tally.transmissions += int(np.count_nonzero((self.granted[done] & waiting)[skipped:]))


def _latest(before: np.ndarray, happened: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """For each row, and the one after, the last of `slots` where something `happened` before it."""
    marks = np.empty((len(happened) + 1, len(before)), dtype=np.int64)
    marks[0] = before + 1
    np.multiply(happened, slots + 1, out=marks[1:])
    return np.maximum.accumulate(marks, axis=0) - 1
