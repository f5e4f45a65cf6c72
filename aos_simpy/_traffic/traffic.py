"""What a slot needs of a cell or a network, and what it records of either."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._measures.network_sums import NetworkSums
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._solvers.regret import Regret


class SlotRecord(NamedTuple):
    """One slot, with an entry for each sensor in its arrays; or many, with a row for each slot."""

    aos: np.ndarray
    held: np.ndarray
    granted: np.ndarray
    delivered: np.ndarray
    replaced: np.ndarray
    offered: Any
    transmissions: Any


class Traffic(ABC):
    """The updates of the sensors on `path`. An update's stamp is the slot in which it arrived."""

    path: SamplePath
    capacity: int  # a new value holds from the next slot
    aos: np.ndarray  # each sensor's, at the sink
    held: np.ndarray  # the stamp of the sink's update of each sensor
    newest: np.ndarray  # the stamp of each sensor's own
    notes: list[str]  # warnings for the results

    @abstractmethod
    def grant(self, slot: int) -> list[int]:
        """Ask the policies, and return the sensors that now transmit their own update."""

    @abstractmethod
    def clear_links(self) -> np.ndarray:
        """For each sensor, whether the sample path lets such a transmission through."""

    @abstractmethod
    def move(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord:
        """End the slot: deliver what got `through`, and take in the updates that `arrived`."""

    @abstractmethod
    def stamps_alive(self, sensor: int) -> Collection[int]:
        """The sensor's updates that may yet reach the sink."""

    def seat(self, slot: int, previous: np.ndarray, fed: np.ndarray) -> None:  # noqa: B027
        """Follow a change of the path's sensors, given their `previous` positions (-1 if new).

        A new sensor that is `fed` got an update in the slot before.
        """

    def regret(self) -> Regret | None:
        """That of the present sensors, if it is at hand."""
        return None

    def network_sums(self) -> NetworkSums | None:
        return None
