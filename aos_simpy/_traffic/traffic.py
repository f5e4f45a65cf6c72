"""What a slot needs of a cell or a network, and what it records of either."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._measures.network_sums import NetworkSums
from aos_simpy._measures.queue_sums import QueueSums
from aos_simpy._model.buffers import Buffers
from aos_simpy._notices import Notice
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._solvers.regret import Regret
from aos_simpy._traffic.flows import Freshness


class SlotRecord(NamedTuple):
    """One slot, with an entry for each sensor in its arrays; or many, with a row for each slot."""

    aos: np.ndarray
    held: np.ndarray
    granted: np.ndarray
    delivered: np.ndarray
    replaced: np.ndarray
    offered: Any
    transmissions: Any
    dropped: Any = 0


class Traffic(ABC):
    """The sensors on `path`, and who schedules them. A slot is `open_slot`, then `close_slot`."""

    path: SamplePath
    capacity: int  # a new value holds from the next slot
    buffers: Buffers
    notes: list[Notice]  # warnings for the results
    _landed: np.ndarray | None = None  # that of the last slot's `Moved`

    @property
    @abstractmethod
    def freshness(self) -> Freshness:
        """That of the present slot."""

    @abstractmethod
    def stamps_alive(self, sensor: int) -> Collection[int]:
        """The sensor's updates that may yet reach the sink."""

    def open_slot(self, slot: int) -> list[int]:
        """Ask the policies, and return the sensors that now transmit."""
        senders = self._grant(slot)
        return senders if slot > 0 else []  # in slot 0 there is nothing to send, or to tell

    @abstractmethod
    def clear_links(self) -> np.ndarray:
        """For each sensor, whether the sample path lets such a transmission through."""

    def close_slot(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord:
        """Deliver what got `through`, take in the updates that `arrived`, and go on a slot."""
        record = self._move(slot, through, arrived)
        self.path.row += 1
        return record

    def deliveries(self, record: SlotRecord) -> Iterable[tuple[int, int]]:
        """The sensor and the stamp of each update that the last slot brought, in order."""
        if self._landed is not None:
            return self._landed.tolist()
        sensors = record.delivered.nonzero()[0]
        return zip(sensors.tolist(), self.freshness.held[sensors].tolist(), strict=True)

    def seat(self, slot: int, previous: np.ndarray, fed: np.ndarray) -> None:  # noqa: B027
        """Follow a change of the path's sensors, given their `previous` positions (-1 if new).

        A new sensor that is `fed` got an update in the slot before.
        """

    def regret(self) -> Regret | None:
        """That of the present sensors, if it is at hand."""
        return None

    @abstractmethod
    def frame_length(self) -> int:
        """That of the frame that is followed; 0 if there is none."""

    def network_sums(self) -> NetworkSums | None:
        return None

    @abstractmethod
    def queue_sums(self) -> QueueSums | None:
        """As in `Flows`."""

    @abstractmethod
    def forget_queue_sums(self) -> None:
        """As in `Flows`."""

    @abstractmethod
    def _grant(self, slot: int) -> list[int]: ...

    @abstractmethod
    def _move(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord: ...
