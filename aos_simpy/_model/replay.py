"""Recorded updates and states, to stand in for random ones."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Replay:
    """What happened in each of `slots` slots, by sensor name.

    `updates` holds the sorted, distinct slots with an update. `states` holds, for each sensor that
    has a chain, the sorted slots in which a state begins (the first is 0) and that state's
    position in the chain. Sensors on one shared chain have equal entries.
    """

    slots: int
    updates: Mapping[Hashable, np.ndarray]
    states: Mapping[Hashable, tuple[np.ndarray, np.ndarray]]
