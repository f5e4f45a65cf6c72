"""The arrival source's process: it draws the updates, states and link outcomes of coming slots."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import simpy

from aos_simpy._processes.clock import Bell, SlotClock
from aos_simpy._sample_path.blocks import SamplePath


class ArrivalSource:
    """It draws a block of slots at a time, which is many times quicker than one by one."""

    def __init__(self, clock: SlotClock, path: SamplePath) -> None:
        self._clock = clock
        self._path = path
        self._needed = Bell(clock.env)
        self._drawn = Bell(clock.env)
        self.process = clock.env.process(self._draw_when_needed())

    def request_block(self) -> simpy.Event:
        """An event for the moment when the next block has been drawn."""
        self._clock.ring([self._needed])
        return self._drawn

    def _draw_when_needed(self) -> Generator[simpy.Event, Any, None]:
        while True:
            yield self._needed
            self._path.draw_block()
            self._clock.ring([self._drawn])
