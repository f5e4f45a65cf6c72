"""Slots on the host's clock."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable

import simpy
from simpy.events import URGENT

from aos_simpy._errors import InputError
from aos_simpy._model import checks

_MOST_FORGIVEN = 1e-3  # of a slot


class SlotClock:
    """Slot k covers [start + k * length, start + (k + 1) * length), where start is now."""

    def __init__(self, env: simpy.Environment, length: float) -> None:
        if not isinstance(env, simpy.Environment):
            raise InputError(f"the first argument must be a simpy.Environment, not {env!r}")
        checks.number(length, "slot")
        if length * _MOST_FORGIVEN <= math.ulp(env.now):
            raise InputError(
                f"slot must be above 0 and large beside the clock's rounding: {length}"
            )
        self.env, self.start, self.length = env, env.now, length

    def boundary(self, slot: int) -> float:
        """The time at which `slot` begins."""
        return self.start + slot * self.length

    def current(self) -> int:
        """The slot that holds the present time."""
        position, forgiven = self._position()
        return math.floor(position + forgiven)

    def next_boundary(self) -> int:
        """The first slot that begins at or after the present time."""
        position, forgiven = self._position()
        return math.ceil(position - forgiven)

    def excuse_setup(self) -> None:
        """If a real-time clock has yet to run, do not count the time spent so far."""
        if isinstance(self.env, simpy.RealtimeEnvironment) and self.env.now == self.env.env_start:
            self.env.sync()

    def _position(self) -> tuple[float, float]:
        now = self.env.now
        position = (now - self.start) / self.length
        # A host that sums its timeouts can be off by one rounding for each of them.
        drift = (position + 2) * math.ulp(max(abs(now), abs(self.start))) / self.length
        return position, min(1e-9 + drift, _MOST_FORGIVEN)


class Alarm(simpy.Event):
    """A timeout that goes ahead of the host's own events at the same time."""

    def __init__(self, env: simpy.Environment, delay: float, callbacks: list[Callable]) -> None:
        # As in simpy.Timeout, the parent's initialiser is inlined for speed.
        self.env, self.callbacks, self._ok, self._value = env, callbacks, True, None
        env.schedule(self, URGENT, delay)


class Sleep(simpy.Event):
    """What a process yields until it has something to do. It never fires; `wake` ends the wait."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self.callbacks = deque(maxlen=0)  # type: ignore[assignment]  # so sleepers leave no trace

    def wake(self, processes: Iterable[simpy.Process]) -> None:
        """Resume these sleeping processes now, in order, with one event for all."""
        Alarm(self.env, 0, [process._resume for process in processes])
