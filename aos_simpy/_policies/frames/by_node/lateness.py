"""What a sensor costs, if each of its updates takes some number of slots to reach the sink."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from aos_simpy._model.penalty import LINEAR, Penalty
from aos_simpy._model.sensor import SensorSpec, is_periodic, mean_update_rate, update_rates
from aos_simpy._policies.frames.estimates import running_means

_AGES = 2**14  # past this, the cost goes on in a straight line
_STEP = 1.03  # from one listed delay to the next
_DELAYS = _STEP ** np.arange(int(np.log(_AGES / 2) / np.log(_STEP)))
_RAREST = 1e-9
_MOST_PHASES = 200  # of a period, at which AoI is summed
# A delay is taken to be log-normal, and its mean cost is summed at these points.
_POINTS, _SHARES = np.polynomial.hermite_e.hermegauss(5)
_SHARES = _SHARES / _SHARES.sum()


class Lateness:
    """By sender; one with no sensor costs nothing."""

    def __init__(self, sensors: Sequence[SensorSpec | None]) -> None:
        self._weight = np.array([s.mean_weight if s else 0.0 for s in sensors])
        self._gap = np.array([1 / max(mean_update_rate(s), _RAREST) if s else 1 for s in sensors])
        kinds: dict[tuple, int] = {}
        self._kind = np.array([kinds.setdefault(_kind(s), len(kinds)) for s in sensors])
        self._costs = np.array([_by_delay(*kind) for kind in kinds])

    def cost(
        self, senders: np.ndarray, mean: np.ndarray, square: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        """From the `mean` and the mean `square` of the delay, and the share of updates `kept`."""
        mean = np.maximum(mean, 1)
        spread = np.log(np.maximum(square / mean**2, 1))
        delays = mean * np.exp(np.outer(_POINTS, np.sqrt(spread)) - spread / 2)
        if_kept = _SHARES @ self._at(senders, delays)
        # A dropped update is made good by the next that is kept.
        until_next = self._gap[senders] * (1 + 1 / np.maximum(kept, _RAREST))
        if_dropped = self._at(senders, mean + until_next)
        return self._weight[senders] * (kept * if_kept + (1 - kept) * if_dropped)

    def _at(self, senders: np.ndarray, delays: np.ndarray) -> np.ndarray:
        place = np.clip(np.log(delays) / np.log(_STEP), 0, len(_DELAYS) - 2).astype(int)
        kind = self._kind[senders]
        low = self._costs[kind, place]
        high = self._costs[kind, place + 1]
        share = (delays - _DELAYS[place]) / (_DELAYS[place + 1] - _DELAYS[place])
        return np.maximum(low + share * (high - low), 0)


def _kind(sensor: SensorSpec | None) -> tuple[Penalty, float, int | None]:
    """Its penalty, its rate of updates when it matters, and its period. Rounding saves tables."""
    if sensor is None or not sensor.mean_weight:
        return LINEAR, 1.0, None
    rate = np.average(update_rates(sensor), weights=sensor.chain.stationary * sensor.weights)
    rate = max(rate, mean_update_rate(sensor) / 2, _RAREST)  # an update is also paid for later
    is_regular = is_periodic(sensor) and rate * (sensor.period or 0) > 0.5
    return sensor.cost_of_age, float(f"{rate:.2g}"), round(1 / rate) if is_regular else None


@lru_cache(maxsize=1024)
def _by_delay(penalty: Penalty, rate: float, period: int | None) -> np.ndarray:
    """The mean penalty, for each of the listed delays.

    At any time, the last update came z slots ago. AoI is then the delay + z. By symmetry in
    time, AoS is as the delay - z, or 0.
    """
    paid = penalty(np.arange(_AGES))
    if period:
        since = np.linspace(0, period - 1, min(period, _MOST_PHASES))
        if penalty.age == "aoi":
            return penalty(np.rint(_DELAYS[:, None] + since).astype(int)).mean(axis=1)
        summed = np.cumsum(paid - paid[0])
        ends = [np.interp(_DELAYS - back, np.arange(_AGES), summed) for back in (0, period)]
        return (ends[0] - ends[1]) / period
    if penalty.age == "aoi":
        means = running_means(paid[::-1], rate)[::-1]
    else:
        means = running_means(paid, rate)
    return np.interp(_DELAYS, np.arange(_AGES), means)
