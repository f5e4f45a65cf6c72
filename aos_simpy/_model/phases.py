"""Periodic chains and sensors never forget the phase in which they start."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache

from aos_simpy._model import markov
from aos_simpy._model.chain import Chain
from aos_simpy._model.periods import beat_of
from aos_simpy._model.sensor import SensorSpec, is_periodic


@lru_cache(maxsize=1024)
def period_of(chain: Chain) -> int:
    """1 unless the chain goes round in a fixed number of slots, and moves by itself."""
    return 1 if chain.external else markov.period(chain.transitions)


def drawn_period(chain: Chain) -> int:
    """The number of phases from which the chain's start is drawn, each as likely as another."""
    return period_of(chain) if chain.initial is None else 1


def drawn_periods(sensors: Iterable[SensorSpec]) -> list[int]:
    """Those above 1, for each shared chain and each private copy."""
    copies = {s.chain if s.chain.shared else n: s.chain for n, s in enumerate(sensors)}
    return [period for period in map(drawn_period, copies.values()) if period > 1]


def has_drawn_phase(sensor: SensorSpec) -> bool:
    return is_periodic(sensor) and sensor.phase is None and not sensor.external


def drawn_beats(sensors: Iterable[SensorSpec]) -> list[int]:
    """For each sensor whose phase is unknown, the number from which it is drawn."""
    return [beat_of(sensor.period).period for sensor in sensors if has_drawn_phase(sensor)]


def known_cycle(sensors: Iterable[SensorSpec]) -> int:
    """The slots after which the updates of all sensors with a phase fall due as before."""
    return math.lcm(*{beat_of(s.period).period for s in sensors if s.phase is not None})


def has_known_cycle(sensor: SensorSpec) -> bool:
    """Whether its updates or its states are tied to the slot's number."""
    is_pinned = sensor.chain.initial is not None and period_of(sensor.chain) > 1
    return is_pinned or (is_periodic(sensor) and sensor.phase is not None)


def enters_by_chance(chain: Chain) -> bool:
    """Whether it starts outside its cycle, so that chance may pick its phase, and not evenly."""
    starts_outside = chain.initial is not None and not chain.stationary[chain.initial]
    return starts_outside and period_of(chain) > 1
