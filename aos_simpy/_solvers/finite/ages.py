"""One sensor's ages as a finite set of states. A higher cap only adds states at the end."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

Age = TypeVar("Age", int, np.ndarray)


class Ages(NamedTuple):
    """Each array has an entry for each state. Ages stop at the cap."""

    age: np.ndarray
    has_update: np.ndarray
    kept: np.ndarray  # the next state, by [whether an update arrives, state], with no delivery
    delivered: np.ndarray  # the same, with one


def count_ages(age: str, cap: int) -> int:
    return cap + 1 if age == "aos" else aoi_state(cap + 1, 0)


def ages_up_to(age: str, cap: int) -> Ages:
    return _aos_up_to(cap) if age == "aos" else _aoi_up_to(cap)


def _aos_up_to(cap: int) -> Ages:
    aos = np.arange(cap + 1)
    delivered = np.array([np.zeros_like(aos), np.ones_like(aos)])
    kept = np.where(aos > 0, np.minimum(aos + 1, cap), delivered)
    return Ages(age=aos, has_update=aos > 0, kept=kept, delivered=delivered)


def _aoi_up_to(cap: int) -> Ages:
    # The state is the AoI and the age of the sensor's newest update, which equal if nothing waits.
    aoi, waiting = np.tril_indices(cap + 1)
    later = np.minimum(aoi + 1, cap)
    waited = np.minimum(waiting + 1, cap)
    return Ages(
        age=aoi,
        has_update=waiting < aoi,
        kept=np.array([aoi_state(later, waited), aoi_state(later, 0)]),
        delivered=np.array([aoi_state(waited, waited), aoi_state(waited, 0)]),
    )


def aoi_state(aoi: Age, waiting: np.ndarray | int) -> Age:
    return aoi * (aoi + 1) // 2 + waiting
