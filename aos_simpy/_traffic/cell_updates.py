"""Where a cell's updates are: in the general slot's `Flows`, or on a fast path that equals it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from aos_simpy._model.buffers import Buffers
from aos_simpy._model.routing import hops_of_cell
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._traffic.flows import Flows, Freshness, Moved
from aos_simpy._traffic.queued_flows import new_flows


class FastUpdates:
    """Each sensor holds its newest update alone, and a delivery synchronizes it at once."""

    def __init__(self) -> None:
        self.aos = np.zeros(0, dtype=np.int64)
        self.held = np.zeros(0, dtype=np.int64)
        self.on_offer = np.zeros(0, dtype=np.int64)
        self.waiting = np.zeros(0, dtype=bool)

    @property
    def age(self) -> np.ndarray:
        """As `Flows.age`, which is what a policy is shown."""
        return self.aos

    def seat(self, slot: int, previous: np.ndarray, fed: np.ndarray) -> None:
        """As `Traffic.seat`."""
        # A newcomer's -1 picks the appended value, so that it starts synchronized.
        self.aos = np.append(self.aos, 0)[previous] + fed
        self.held = np.append(self.held, slot - 1)[previous] - fed
        self.on_offer = np.append(self.on_offer, slot - 1)[previous]
        self.waiting = self.aos > 0

    def move(self, slot: int, sent: np.ndarray, through: np.ndarray, arrived: np.ndarray) -> Moved:
        """As `Flows.close_slot`. Only what was `sent` may get `through`."""
        unsent = self.waiting ^ through
        self.waiting = unsent | arrived
        # The slot's record keeps the old arrays.
        self.aos = self.aos.copy()
        self.held = self.held.copy()
        self.aos[through] = 0
        self.aos += self.waiting
        np.putmask(self.held, through, self.on_offer)
        self.on_offer[arrived] = slot
        return Moved(through, unsent & arrived)

    def stamps_alive(self, sensor: int) -> Collection[int]:
        return (self.on_offer[sensor],)


class GeneralUpdates:
    """The cell as a network whose routes have one hop. It goes on from where `start` is."""

    def __init__(
        self, sensors: Sequence[SensorSpec], buffers: Buffers, slot: int, start: FastUpdates
    ) -> None:
        self._buffers = buffers
        self.flows = self._flows_from(sensors, slot, start)
        self._read(slot)

    def seat(
        self, sensors: Sequence[SensorSpec], slot: int, previous: np.ndarray, fed: np.ndarray
    ) -> None:
        """As `Traffic.seat`."""
        all_new = FastUpdates()
        all_new.seat(slot, np.full(len(sensors), -1), fed)
        flows = self._flows_from(sensors, slot, all_new)
        flows.keep_origins(self.flows, previous, slot)
        self.flows = flows
        self._read(slot)

    def move(self, slot: int, sent: np.ndarray, through: np.ndarray, arrived: np.ndarray) -> Moved:
        """As `Flows.close_slot`."""
        outcome = self.flows.close_slot(slot, sent, through, arrived)
        self._read(slot + 1)
        return outcome

    def stamps_alive(self, sensor: int) -> Collection[int]:
        return self.flows.stamps_alive(sensor)

    def _read(self, slot: int) -> None:
        self.aos, self.held, self.on_offer = self.flows.freshness(slot)
        self.age = self.flows.age.copy()
        self.waiting = self.age > 0

    def _flows_from(self, sensors: Sequence[SensorSpec], slot: int, start: FastUpdates) -> Flows:
        flows = new_flows(sensors, hops_of_cell(sensors), self._buffers)
        flows.start_from(slot, Freshness(start.aos, start.held, start.on_offer))
        return flows
