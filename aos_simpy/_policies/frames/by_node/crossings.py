"""What one packet meets on a link: its attempts, and its chance of never getting through."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._model import markov
from aos_simpy._model.chain import dynamics
from aos_simpy._model.sensor import SensorSpec, has_fading, update_rates
from aos_simpy._model.topology import Link

_LEAST_SUCCESS = 1e-9  # so that a mean number of attempts is finite
_TIMES_TO_FORGET = 100  # that a chain needs, for a run's traffic to be about that of the long run


class Crossing(NamedTuple):
    """As means. They may be arrays."""

    leaves: Any  # the chance that an attempt gets its ACK
    attempts: Any
    heard: Any  # those of them that get through
    lost: Any  # the chance that none does
    attempts_to_arrive: Any  # if one does


def crossing(success: float, ack_success: float, retries: int | None) -> Crossing:
    success = max(success, _LEAST_SUCCESS)
    leaves = success * ack_success
    if retries is None:
        return Crossing(leaves, 1 / leaves, success / leaves, 0, 1 / success)
    most = 1 + retries
    attempts = (1 - (1 - leaves) ** most) / leaves
    lost = (1 - success) ** most
    to_arrive = 1 / success - most * lost / (1 - lost)
    return Crossing(leaves, attempts, success * attempts, lost, to_arrive)


def own_crossings(
    sensor: SensorSpec | None, link: Link, retries: int | None, gaps: list[int]
) -> list[Crossing]:
    """Of a sensor's own packet, whose attempts come about so many slots apart."""
    if sensor and has_fading(sensor):
        return [_in_fades(sensor, link, retries, gap) for gap in gaps]
    own = sensor.success[0] if sensor else 1
    return [crossing(link.success * own, link.ack_success, retries)] * len(gaps)


def _in_fades(sensor: SensorSpec, link: Link, retries: int | None, gap: int) -> Crossing:
    """Attempts that follow closely may all fall in one bad spell."""
    chain = sensor.chain
    success = np.maximum(link.success * np.array(sensor.success), _LEAST_SUCCESS)
    # Gaps of two lengths, since a frame does not keep in step with a periodic chain.
    step = np.linalg.matrix_power(chain.transitions, gap)
    step = (step + step @ chain.transitions) / 2
    born = chain.stationary * update_rates(sensor)
    first = (born / born.sum() if born.any() else chain.stationary) @ step
    by_state, _ = _attempts(first, step, success * link.ack_success, retries)
    until_heard, lost = _attempts(first, step, success, retries)
    attempts, heard = by_state.sum(), by_state @ success
    in_vain = 0 if retries is None else (1 + retries) * lost
    to_arrive = max((until_heard.sum() - in_vain) / max(1 - lost, _LEAST_SUCCESS), 1)
    return Crossing(heard / attempts * link.ack_success, attempts, heard, lost, to_arrive)


def _attempts(
    first: np.ndarray, step: np.ndarray, ends: np.ndarray, retries: int | None
) -> tuple[np.ndarray, float]:
    """By state, where each `ends` the packet with this chance; and the chance that none does."""
    again = (1 - ends)[:, None] * step
    left = 0 * first if retries is None else first @ np.linalg.matrix_power(again, 1 + retries)
    return np.linalg.solve((np.eye(len(first)) - again).T, first - left), float(left.sum())


def too_slow_for(slots: int, sensors: Iterable[SensorSpec]) -> list[SensorSpec]:
    """Those whose traffic follows a chain that so many slots do not show in its true shares."""
    varying = [s for s in sensors if has_fading(s) or len(set(s.arrival or ())) > 1]
    chains = {dynamics(sensor.chain): sensor.chain for sensor in varying}
    times = {key: markov.relaxation_time(chain.transitions) for key, chain in chains.items()}
    return [s for s in varying if _TIMES_TO_FORGET * times[dynamics(s.chain)] > slots]
