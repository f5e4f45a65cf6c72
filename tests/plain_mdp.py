"""One sensor's problem written out state by state, as a check on the solvers' shortcuts."""

import itertools

import numpy as np
from scipy import sparse


class PlainArm:
    """A state is (the age of the newest update, the receiver's age, the chain's state).

    Under AoS the first is always 0. Ages stop at `cap`, which a test sets out of reach.
    """

    def __init__(self, sensor, age, penalty, cap):
        self._sensor, self._is_aoi, self._cap = sensor, age == "aoi", cap
        ages = range(cap + 1)
        pairs = [(z, a) for a in ages for z in range(a + 1 if self._is_aoi else 1)]
        self.states = [(*pair, r) for pair in pairs for r in range(len(sensor.weights))]
        self.place = {state: place for place, state in enumerate(self.states)}
        self._cost = np.array([sensor.weights[r] * penalty(a) for _, a, r in self.states])
        self._idle, self._send = self._moves(sends=False), self._moves(sends=True)

    def _moves(self, sends):
        sensor, entries = self._sensor, []
        for source, (z, a, r) in enumerate(self.states):
            through = sensor.success[r] * sends
            for is_delivered, is_renewed in itertools.product((True, False), repeat=2):
                chance = through if is_delivered else 1 - through
                chance *= sensor.arrival[r] if is_renewed else 1 - sensor.arrival[r]
                ages = self._next_ages(z, a, is_delivered, is_renewed)
                for following, step in enumerate(sensor.chain.transitions[r]):
                    entries.append((chance * step, source, self.place[(*ages, following)]))
        chance, source, target = zip(*entries, strict=True)
        return sparse.csr_array((chance, (source, target)), shape=(len(self.states),) * 2)

    def _next_ages(self, z, a, is_delivered, is_renewed):
        if self._is_aoi:
            newest = 0 if is_renewed else min(z + 1, self._cap)
            return newest, min((z if is_delivered else a) + 1, self._cap)
        if is_delivered or a == 0:
            return 0, int(is_renewed)
        return 0, min(a + 1, self._cap)

    def solve(self, price):
        """The least mean cost with the price paid, and by state the advantage of sending."""
        values = np.zeros(len(self.states))
        while True:
            idle, send = self._idle @ values, price + self._send @ values
            step = self._cost + np.minimum(idle, send) - values
            if np.ptp(step) < 1e-9 * step.max():
                return step.max(), idle - send
            values += 0.7 * (step - step[0])
