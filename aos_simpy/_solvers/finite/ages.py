"""One sensor's ages as a finite set of states. Ages stop at a cap."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True)
class AosStates:
    """The state is the AoS. A higher cap only adds states at the end."""

    cap: int

    def __len__(self) -> int:
        return self.cap + 1

    def state_of(self, waiting_age: Any, age: Any) -> Any:
        """The waiting age plays no part."""
        return np.minimum(age, self.cap)

    @cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """The arguments of `state_of` for each state."""
        return np.zeros(len(self), dtype=np.int64), np.arange(len(self))

    @cached_property
    def delivered(self) -> np.ndarray:
        """The next state, by [whether an update arrives, state], after a delivery."""
        return np.repeat([[0], [1]], len(self), axis=1)

    @cached_property
    def kept(self) -> np.ndarray:
        """The same, with none."""
        aos = np.arange(len(self))
        return np.where(aos > 0, np.minimum(aos + 1, self.cap), self.delivered)


@dataclass(frozen=True)
class AoiStates:
    """The state is the age of the sensor's newest update, and the AoI that sending it would gain.

    An update seldom waits long, so it has fewer ages than one that has been delivered.
    """

    cap: int  # on the gain
    waiting_ages: int
    delivered_ages: int

    def __len__(self) -> int:
        return self.delivered_ages + self.cap * self.waiting_ages

    def state_of(self, waiting_age: Any, gain: Any) -> Any:
        first = self.delivered_ages + (np.minimum(gain, self.cap) - 1) * self.waiting_ages
        if_it_waits = first + np.minimum(waiting_age, self.waiting_ages - 1)
        return np.where(gain > 0, if_it_waits, np.minimum(waiting_age, self.delivered_ages - 1))

    @cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """The arguments of `state_of` for each state."""
        gain, waiting_age = np.indices((self.cap, self.waiting_ages)).reshape(2, -1)
        delivered = np.arange(self.delivered_ages)
        return np.append(delivered, waiting_age), np.append(np.zeros_like(delivered), gain + 1)

    @cached_property
    def delivered(self) -> np.ndarray:
        """The next state, by [whether an update arrives, state], after a delivery."""
        waiting_age, gain = self.listed
        return self._after(waiting_age, np.zeros_like(gain))

    @cached_property
    def kept(self) -> np.ndarray:
        """The same, with none."""
        return self._after(*self.listed)

    def _after(self, waiting_age: np.ndarray, gain: np.ndarray) -> np.ndarray:
        if_quiet = self.state_of(waiting_age + 1, gain)
        if_renewed = self.state_of(0, gain + waiting_age + 1)
        return np.array([if_quiet, if_renewed])


AgeStates = AosStates | AoiStates
