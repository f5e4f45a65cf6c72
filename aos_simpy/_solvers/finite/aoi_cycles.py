"""A policy's values under AoI, worked out from one arrival to the next.

Between two arrivals the waiting age only counts up, and the gain stays or drops to 0. So the
equations need unknowns for the slots after an arrival alone, and one pass fills in the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.mdp import DISCOUNT


class Values(NamedTuple):
    means: np.ndarray  # by column of what is paid: its long-run mean
    share: np.ndarray  # [waiting age, gain, state]: of the slots
    saving: np.ndarray  # [waiting age, gain, state, column]: what sending saves in later slots


def evaluate(sensor: LoneSensor, sends: np.ndarray, paid: np.ndarray) -> Values:
    """`sends` is by [waiting age, gain, state], and `paid` has one more axis, of columns.

    Nothing is paid at gain 0. The last waiting age and the last gain stand for all higher ones.
    """
    from scipy.linalg import lu_factor, lu_solve

    waits, gains, states = sends.shape
    kept = 1 - sends * sensor.success  # the chance that the update still waits after the slot
    # [gain, state, later state]: the slots that an update spends at the last waiting age.
    lingers = np.linalg.inv(np.eye(states) - kept[-1, :, :, None] * sensor.stays_quiet)
    waiting = _visits(sensor, kept, lingers)
    quiet = waiting[:, :1]  # at gain 0 nothing is sent, so these are all slots before an arrival
    # [waiting age, gain]: the gain that an arrival brings if nothing is delivered.
    next_gain = np.minimum(np.arange(waits)[:, None] + np.arange(gains) + 1, gains - 1)

    steps = _arrival_to_arrival(sensor, waiting * kept[:, :, None], quiet, next_gain)
    system = np.eye(gains * states) - DISCOUNT * steps
    # The first unknown is 0, so its column serves for the mean.
    system[:, 0] = np.tile(quiet.sum(axis=(0, 1, 3)), gains)
    factors = lu_factor(system, check_finite=False)
    after_arrival = lu_solve(factors, (waiting @ paid).sum(axis=0).reshape(len(system), -1))
    means = after_arrival[0].copy()
    after_arrival[0] = 0

    arrivals = lu_solve(factors, np.eye(1, len(system))[0], trans=1).reshape(gains, states)
    share = np.einsum("gi,wgij->wgj", arrivals, waiting)
    share[:, 0] = arrivals.sum(axis=0) @ quiet[:, 0] - share[:, 1:].sum(axis=1)

    if_renewed = (sensor.renews @ after_arrival.reshape(gains, states, -1))[next_gain]
    later = _later_costs(sensor, kept, lingers, paid, if_renewed - if_renewed[:, :1])
    return Values(means=means, share=share.clip(min=0), saving=sensor.success[:, None] * later)


def _visits(sensor: LoneSensor, kept: np.ndarray, lingers: np.ndarray) -> np.ndarray:
    """[waiting age, gain, first state, state]: the slots that an update is expected to wait so."""
    states = sensor.states
    visits = np.empty((*kept.shape, states))
    visits[0] = np.eye(states)
    for age in range(len(kept) - 1):
        still_waiting = (visits[age] * kept[age, :, None]).reshape(-1, states)
        visits[age + 1] = (still_waiting @ sensor.stays_quiet).reshape(-1, states, states)
    visits[-1] = visits[-1] @ lingers
    return visits


def _arrival_to_arrival(
    sensor: LoneSensor, undelivered: np.ndarray, quiet: np.ndarray, next_gain: np.ndarray
) -> np.ndarray:
    """The matrix of transitions among (gain, state), from just after an arrival to the next."""
    _, gains, states, _ = undelivered.shape
    size = gains * states
    source = np.arange(size).reshape(gains, states, 1)
    steps = np.zeros(size * size)
    for visits, gain in ((undelivered, next_gain), (quiet - undelivered, next_gain[:, :1])):
        target = gain[:, :, None, None] * states + np.arange(states)
        chance = visits.reshape(-1, states) @ sensor.renews
        steps += np.bincount((source * size + target).ravel(), chance.ravel(), len(steps))
    return steps.reshape(size, size)


def _later_costs(
    sensor: LoneSensor,
    kept: np.ndarray,
    lingers: np.ndarray,
    paid: np.ndarray,
    if_renewed: np.ndarray,
) -> np.ndarray:
    """What later slots cost if the update still waits, less their cost if it is delivered."""
    kept = kept[..., None]
    later = np.empty_like(paid)
    excess = lingers @ (paid[-1] + kept[-1] * if_renewed[-1])
    for age in reversed(range(len(paid))):
        later[age] = if_renewed[age] + sensor.stays_quiet @ excess
        excess = paid[age] + kept[age] * later[age]
    return later
