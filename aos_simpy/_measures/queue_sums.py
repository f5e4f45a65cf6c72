"""What one run has measured of its FIFO queues, and the table made from it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aos_simpy._measures.network_sums import name_index

if TYPE_CHECKING:
    import pandas as pd

# The columns of `QueueSums.values`. The last four go by the queue's length at each slot's start.
QUEUE_SUMS = 10
CAME, LEFT, SENT, OVERFLOWED, EXPIRED, SLOTS, BUSY, LENGTH, SQUARES, PEAK = range(QUEUE_SUMS)


class QueueSums(NamedTuple):
    """A packet has LEFT once its sender is done with it. It has EXPIRED if it never got through."""

    nodes: Sequence[Hashable]
    values: np.ndarray  # [node, sum]

    def merged(self, other: QueueSums) -> QueueSums:
        row_of = {node: row for row, node in enumerate(dict.fromkeys([*self.nodes, *other.nodes]))}
        values = np.zeros((len(row_of), QUEUE_SUMS))
        for part in (self, other):
            rows = [row_of[node] for node in part.nodes]
            peak = np.maximum(values[rows, PEAK], part.values[:, PEAK])
            values[rows] += part.values
            values[rows, PEAK] = peak
        return QueueSums(list(row_of), values)

    @property
    def service(self) -> np.ndarray:
        """The mean slots that a packet spends at the head; infinite if none has ever left."""
        busy = self.values[:, BUSY]
        with np.errstate(divide="ignore"):
            return np.divide(busy, self.values[:, LEFT], out=np.zeros_like(busy), where=busy > 0)

    @property
    def load(self) -> np.ndarray:
        """The share of the slots that it would take to serve all the packets that came."""
        came = self.values[:, CAME]
        work = np.multiply(came, self.service, out=np.zeros_like(came), where=came > 0)
        return self.per_slot(work)

    @property
    def overflow(self) -> np.ndarray:
        """The share of the packets that found it full."""
        return self.values[:, OVERFLOWED] / np.maximum(self.values[:, CAME], 1)

    @property
    def growth(self) -> np.ndarray:
        """The packets that it held at the end, less those at the start."""
        return self.values[:, CAME] - self.values[:, LEFT] - self.values[:, OVERFLOWED]

    def per_slot(self, sums: np.ndarray) -> np.ndarray:
        return sums / np.maximum(self.values[:, SLOTS], 1)


NO_QUEUE_SUMS = QueueSums([], np.zeros((0, QUEUE_SUMS)))


def pooled(runs: Sequence[QueueSums]) -> QueueSums:
    return reduce(QueueSums.merged, runs)


def queue_table(sums: QueueSums) -> pd.DataFrame:
    import pandas as pd

    counts = sums.values.astype(np.int64)
    columns = {
        "load": sums.load,
        "mean_length": sums.per_slot(sums.values[:, LENGTH]),
        "peak": counts[:, PEAK],
        "packets": counts[:, CAME],
        "overflowed": counts[:, OVERFLOWED],
        "out_of_retries": counts[:, EXPIRED],
    }
    return pd.DataFrame(columns, index=name_index(sums.nodes, "node"))
