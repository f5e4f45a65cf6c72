"""Delivered packets, on their way to the host."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import simpy


class Deliveries:
    """`outbox` holds a slot's sensors and their packets, until the scheduler hands them over."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.out: Any = None
        self.outbox: list[tuple[Hashable, Any]] = []
        self.is_wanted = False  # packets are made only if the host has ever asked for them
        self._awaited: dict[Hashable, simpy.Event] = {}

    def next(self, sensor: Hashable = None) -> simpy.Event:
        """An event for the next delivery of `sensor`, or for the next slot with any."""
        self.is_wanted = True
        return self._awaited.setdefault(sensor, self._env.event())

    def hand_over(self) -> None:
        if not self.outbox:
            return
        packets = [packet for _, packet in self.outbox]
        last_of_sensor = dict(self.outbox)
        self.outbox = []
        for sensor, value in {None: list(packets), **last_of_sensor}.items():
            if sensor in self._awaited:
                self._awaited.pop(sensor).succeed(value)
        if self.out is not None:
            for packet in packets:
                self.out.put(packet)
