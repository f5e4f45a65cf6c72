"""Slots on the host's clock, and the order of events within an instant."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import cast

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from aos_simpy._errors import InputError
from aos_simpy._model import checks

_LEAST_FORGIVEN = 1e-9  # of a slot, by which a time may miss a boundary and still count as on it
_MOST_FORGIVEN = 1e-3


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
        self.env = env
        self.start = env.now
        self.length = length
        self.unfinished_rings = 0
        # These two are scheduled again and again, which is quicker than making new ones.
        self._tick = _triggered_event(env)
        self._ringing = _triggered_event(env)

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

    def start_of(self, slot: int) -> simpy.Event:
        """An event at the start of `slot`, ahead of the host's own at that time."""
        self._tick.callbacks = []
        self.env.schedule(self._tick, URGENT, max(self.boundary(slot) - self.env.now, 0))
        return self._tick

    def end_of_instant(self) -> simpy.Event:
        """An event now, after all of the host's own."""
        event = _triggered_event(self.env)
        self.env.schedule(event, EventPriority(NORMAL + 1))
        return event

    def ring(self, bells: Iterable[Bell]) -> None:
        """Wake those who wait on `bells`, in order. An event for each would halve the speed."""
        self.unfinished_rings += 1
        self._bells = bells
        self._ringing.callbacks = [self._wake]
        self.env.schedule(self._ringing, URGENT)

    def _wake(self, event: simpy.Event) -> None:
        for bell in self._bells:
            if bell.callbacks:  # a Ctrl-C may have ended its process
                bell.callbacks.pop()(event)
        self.unfinished_rings -= 1

    def excuse_setup(self) -> None:
        """If a real-time clock has yet to run, do not count the time spent so far."""
        if isinstance(self.env, simpy.RealtimeEnvironment) and self.env.now == self.env.env_start:
            self.env.sync()

    def _position(self) -> tuple[float, float]:
        now = self.env.now
        position = (now - self.start) / self.length
        # A host that sums its timeouts can be off by one rounding for each of them.
        drift = (position + 2) * math.ulp(max(abs(now), abs(self.start))) / self.length
        return position, min(_LEAST_FORGIVEN + drift, _MOST_FORGIVEN)


class _Unscheduled:
    """Stands in for an environment while a timeout is made, so that we choose its priority."""

    def schedule(self, *_: object) -> None:
        pass


def _triggered_event(env: simpy.Environment) -> simpy.Event:
    event = simpy.Timeout(cast(simpy.Environment, _Unscheduled()), 0)
    event.env = env
    return event


class Bell(simpy.Event):
    """What one process yields whenever it has nothing to do. Unlike other events, it is reused."""
