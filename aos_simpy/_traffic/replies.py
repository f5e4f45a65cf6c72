"""What a receiver has heard from each of its senders."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aos_simpy._model.sensor import SensorSpec, has_unseen_state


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
        return (
            slot - self.slot
            if what == "since_heard"
            else np.where(self.is_known, state, self.state)
        )


def replies_of(
    sensors: Iterable[SensorSpec], slot: int, before: Replies | None, previous: np.ndarray
) -> Replies:
    """Those of `sensors`, which had the `previous` positions in `before`; -1 for a new one."""
    is_known = np.array([not has_unseen_state(sensor) for sensor in sensors], dtype=bool)
    slots, states = (before.slot, before.state) if before else np.zeros((2, 0), dtype=np.int64)
    return Replies(np.append(slots, slot)[previous], np.append(states, -1)[previous], is_known)
