"""Keeps a block's slots as they end, and measures them in bulk."""

from __future__ import annotations

import numpy as np

from aos_simpy._measures.metrics import Slots
from aos_simpy._measures.sums import RunSums
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._traffic.traffic import SlotRecord


class Recorder:
    """`records` are the slots from `first_slot` on, all within the path's present block."""

    def __init__(self, path: SamplePath, sums: RunSums) -> None:
        self._path = path
        self.sums = sums
        self.records: list[SlotRecord] = []
        self.first_slot = 0

    def follow_sensors(self, slot: int, fed: np.ndarray) -> None:
        """Record the path's sensors from `slot` on. Those `fed` got an update before joining."""
        if slot == 0:
            self.sums = self.sums.emptied()
        self._rows = self.sums.rows_for(self._path.arrays.sensors)
        if slot > self.sums.warmup:
            self.sums.by_sensor["generated"][self._rows] += fed

    def flush(self) -> None:
        """Add the records to the sums: all of them or, after a Ctrl-C, none."""
        if self.records:
            columns = map(_stacked, zip(*self.records, strict=True))
            sums = self.sums.copy()
            end = self.first_slot + len(self.records)
            measure(sums, self._rows, self._path, self.first_slot, SlotRecord(*columns))
            # One statement, which a Ctrl-C cannot split.
            self.sums, self.records, self.first_slot = sums, [], end


def _stacked(rows: tuple) -> np.ndarray:
    """As np.array, which takes three times as long over many short rows."""
    if isinstance(rows[0], int):
        return np.array(rows)
    return np.frombuffer(b"".join(rows), rows[0].dtype).reshape(len(rows), len(rows[0]))


def measure(
    sums: RunSums, rows: np.ndarray, path: SamplePath, first_slot: int, records: SlotRecord
) -> None:
    """Add slots of the path's present block to `sums`. `records` has a row for each of them."""
    numbers = first_slot + np.arange(len(records.aos))
    done = slice(first_slot - path.first_slot, numbers[-1] + 1 - path.first_slot)
    slots = Slots(
        aos=records.aos,
        aoi=numbers[:, None] - records.held,
        weight=path.arrays.weight.take(path.entry[done]),
        state=path.state[done],
        next_state=path.state[1:][done],
        granted=records.granted,
        generated=path.arrived[done],
        delivered=records.delivered,
        replaced=records.replaced,
        dropped=records.dropped.reshape(len(numbers), -1),
    )
    sums.add(first_slot, rows, slots)
    measured = numbers >= sums.warmup
    sums.offered += int(np.sum(records.offered, where=measured))
    sums.transmissions += int(np.sum(records.transmissions, where=measured))
