"""From a view to an observation, and from an action to grants, for the environment and agents."""

from __future__ import annotations

from typing import Any

import numpy as np

from aos_simpy._errors import InputError, PolicyError, did_you_mean
from aos_simpy._model.cell import Cell
from aos_simpy._model.objective import counts_aoi
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.view import CellView

_SIGHTS = ("ages", REPLIES)


def check_sees(sees: str) -> None:
    if sees not in _SIGHTS:
        raise InputError(f"unknown sees {sees!r}; {did_you_mean(sees, _SIGHTS)}")


def observed_fields(cell: Cell, sees: str) -> tuple[str, ...]:
    if sees == REPLIES:
        return ("since_heard", "heard_state")
    if counts_aoi(cell.sensors[:1]):  # all count the same age, and this is asked in every slot
        return ("aos", "state", "aoi", "waiting_age")
    return ("aos", "state")


def observation(view: CellView, sees: str) -> np.ndarray:
    fields = observed_fields(view.cell, sees)
    return np.concatenate([getattr(view, field) for field in fields], dtype=np.float32)


def action_mask(view: CellView, sees: str) -> np.ndarray:
    """The discrete actions on offer. Granting nobody always is, so that there is one."""
    mask = np.ones(len(view.names) + 1, bool)
    if sees != REPLIES:  # a station that polls cannot know who has nothing to send
        mask[:-1] = view.aos > 0
    return mask


def is_discrete(action: Any) -> bool:
    return np.ndim(action) == 0 and np.asarray(action).dtype.kind in "iu"


def why_not_discrete(capacity: int) -> str:
    return f"a discrete action grants one sensor, so it needs capacity 1, and not {capacity}"


def discrete_grants(view: CellView, action: Any) -> np.ndarray:
    nobody = len(view.names)
    if view.capacity != 1:
        raise PolicyError(f"{why_not_discrete(view.capacity)}; give a score for each sensor")
    if not (is_discrete(action) and 0 <= action <= nobody):
        raise PolicyError(
            f"a discrete action is a sensor's position, from 0 to {nobody - 1}, or {nobody} for "
            f"nobody; not {action!r}"
        )
    return np.array([] if action == nobody else [action], np.int64)
