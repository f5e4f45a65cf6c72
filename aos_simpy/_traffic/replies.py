"""What a receiver has heard from each of its senders."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aos_simpy._model.sensor import SensorSpec, has_unseen_state

_NOT_HEARD = -1  # as a state


class Replies(NamedTuple):
    """For each flow: the slot of its last reply, or of its joining, and the state in that reply."""

    slot: np.ndarray
    state: np.ndarray
    is_known: np.ndarray  # whether the receiver knows the state anyway

    def hear(self, slot: int, answered: np.ndarray, state: np.ndarray) -> None:
        self.slot[answered] = slot
        np.copyto(self.state, state, where=answered)

    def seen(self, what: str, slot: int, state: np.ndarray) -> np.ndarray:
        """A view's `since_heard` or `heard_state`."""
        if what == "since_heard":
            return slot - self.slot
        return np.where(self.is_known, state, self.state)

    def carried_over(
        self, sensors: Iterable[SensorSpec], slot: int, previous: np.ndarray
    ) -> Replies:
        """Those of `sensors`, which had the `previous` positions here; -1 for a new one."""
        return Replies(
            slot=np.append(self.slot, slot)[previous],
            state=np.append(self.state, _NOT_HEARD)[previous],
            is_known=np.array([not has_unseen_state(sensor) for sensor in sensors], dtype=bool),
        )


NO_REPLIES = Replies(
    slot=np.zeros(0, dtype=np.int64),
    state=np.zeros(0, dtype=np.int64),
    is_known=np.zeros(0, dtype=bool),
)
