"""One sensor's problem under AoI, at a size that does not grow as its updates get rarer.

AoI is the age of the sensor's newest update, which no policy changes, plus the gain that sending it
would bring. The cost of sending in every slot has a closed form, so this solves only for what
waiting adds to that. Waiting stops at a gain that the price sets, and ages need listing no further.
The caps never make waiting look costlier, so the value is a lower bound at any caps.
"""

from __future__ import annotations

import numpy as np

from aos_simpy._limits import MAX_AOI_GAINS
from aos_simpy._solvers.finite.aoi_cycles import evaluate
from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.mdp import NEGLIGIBLE, Arm, Outcome

_INEXACT = 1e-4  # the share of the cost that may be in doubt with no note
_MOST_AT_CAP = 0.02  # of the slots
_GAPS = 5  # a table for a curved penalty lists the gains of this many mean gaps between updates,
_MOST_ENTRIES = 200_000  # within this size
_STRAIGHT = 2  # gains past the cap, from which a table's slope is taken


class AoiArm(Arm):
    """Its arrays go by [waiting age, gain, state], up to `depth` − 1 and `cap`."""

    def __init__(
        self, sensor: LoneSensor, price_state: np.ndarray, cap: int, count: float, depth: int
    ) -> None:
        self.sensor = sensor
        self.count = count
        self._price_state = price_state
        self._sends = np.zeros((0, 0, sensor.states), dtype=bool)
        self._true_regrets = np.zeros((0, 0, sensor.states))
        self._set_caps(depth, cap)

    @property
    def is_capped(self) -> np.ndarray:
        is_capped = np.zeros_like(self._sends)
        is_capped[:, -1] = not self.sensor.penalty.is_bounded
        return is_capped

    def respond(self, price: np.ndarray, most_states: float) -> Outcome:
        while True:
            self.improve(price)
            # A slot in doubt is out by about the price at most, since the sensor could send.
            total = self.cost + self.usage @ price
            by_depth, by_cap = self._shares_in_doubt()
            depth = self.depth
            cap = self.cap
            if by_depth * price.max() > NEGLIGIBLE * total:
                depth = _grown(depth)
            if by_cap * price.max() > NEGLIGIBLE * total:
                cap = max(cap, min(_grown(cap), MAX_AOI_GAINS // self.sensor.states - 1))
            if (depth, cap) == (self.depth, self.cap) or not self._fits(depth, cap, most_states):
                return Outcome(
                    sends=self._sends,
                    share=self.share,
                    is_loose=(by_depth + by_cap) * price.max() > _INEXACT * total,
                    is_cut_short=by_cap > _MOST_AT_CAP and not self._sends[0, -1].any(),
                )
            self._set_caps(depth, cap)

    def as_table(self, by_state: np.ndarray) -> np.ndarray:
        return by_state

    def ages_to_list(self) -> int:
        """The gains in an index table, under an unbounded penalty."""
        sensor = self.sensor
        last = self.cap + _STRAIGHT
        if sensor.penalty.is_straight_at_last:
            return last
        usual = _GAPS / (sensor.stationary @ sensor.renews).sum()
        return max(last, int(min(last + usual, _MOST_ENTRIES / (self.depth * sensor.states))))

    def cover(self, depth: int, last: int) -> None:
        """Raise the caps, so that they bend no table of this size, whatever waits within it."""
        cap = max(self.cap, last + _STRAIGHT)
        self._set_caps(max(self.depth, depth, min(2 * depth, cap + 1)), cap)

    def advantages(self, price: np.ndarray, depth: int, last: int) -> np.ndarray:
        """The index under the present policy. Past the caps, only the slot's own regret differs."""
        if self._true_regrets.shape[:2] != (depth, last + 1):
            self._true_regrets = self._regrets_up_to(depth, last)
        waits = np.arange(depth).clip(max=self.depth - 1)
        gains = np.arange(last + 1).clip(max=self.cap)
        return self._true_regrets + (self.index(price) - self._regrets)[np.ix_(waits, gains)]

    def _regrets_up_to(self, depth: int, last: int) -> np.ndarray:
        regrets = self.sensor.aoi_regrets(*np.indices((depth, last + 1)))
        return regrets.clip(max=self.sensor.highest_costs.max())

    def _fits(self, depth: int, cap: int, most_states: float) -> bool:
        gains = (cap + 1) * self.sensor.states
        return gains <= MAX_AOI_GAINS and depth * gains <= most_states

    def _set_caps(self, depth: int, cap: int) -> None:
        """The policy is kept in the states that were there; in new ones it sends."""
        sensor = self.sensor
        self.depth = depth
        self.cap = cap
        self._regrets = self._regrets_up_to(depth, cap)
        if self._ages_matter and not sensor.penalty.is_convex:
            self._regrets[-1] = 0  # an older update may be worth less still
        self.can_send = np.ones(self._regrets.shape, dtype=bool) & (sensor.success > 0)
        self.can_send[:, 0] = False
        sends = self.can_send.copy()
        known_waits, known_gains, _ = self._sends.shape
        sends[:known_waits, :known_gains] = self._sends
        self._evaluate(sends)

    @property
    def _ages_matter(self) -> bool:
        """Whether an update that has waited past the depth is worth another amount."""
        return not self.sensor.penalty.is_straight_at_last or self.depth <= self.sensor.last_bend

    def _shares_in_doubt(self) -> tuple[float, float]:
        """Of the slots in which the depth, and the cap, make a difference."""
        oldest = self.share[-1]
        if self.depth < self.cap:  # the next update's gain comes out too low
            by_depth = oldest.sum()
        else:
            by_depth = oldest[1:].sum() if self._ages_matter else 0.0
        waits_at_cap = self.is_capped & self.can_send & ~self._sends
        return float(by_depth), float(self.share[waits_at_cap].sum())

    def _evaluate(self, sends: np.ndarray) -> None:
        in_price_state = np.eye(self._price_state.max() + 1)[self._price_state]
        regrets = np.where(sends, 0, self._regrets)
        paid = np.concatenate((regrets[..., None], sends[..., None] * in_price_state), axis=-1)
        values = evaluate(self.sensor, sends, paid)
        self.cost = self.sensor.least_aoi_cost + max(float(values.means[0]), 0)
        self.usage = np.maximum(values.means[1:], 0)
        self.share = values.share
        self._saving = values.saving
        self._saving[..., 0] += self._regrets
        self._sends = sends


def _grown(size: int) -> int:
    return size + size // 2 + 1
