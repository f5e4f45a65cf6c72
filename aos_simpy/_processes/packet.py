"""An update on its way, in the shape that ns.py's elements expect."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

DEFAULT_SIZE = 100


@dataclass(eq=False, kw_only=True)
class Packet:
    """One update. Hosts may change it, and add attributes of their own.

    Attributes
    ----------
    sensor, src
        The sensor's name.
    time
        When the update arrived at the sensor; for a random one, the start of its slot.
    payload, size
        As given to `Sensor.update`. The size is in bytes, and does not affect scheduling.
    packet_id
        The slot in which the update arrived, so it rises with each update of a sensor.
    flow_id
        The sensor's number at its station, from 0.
    """

    sensor: Hashable
    src: Hashable
    time: float
    packet_id: int
    flow_id: int
    payload: Any = None
    size: float = DEFAULT_SIZE
    dst: Hashable = "destination"
    perhop_time: dict = field(default_factory=dict)
    prio: dict = field(default_factory=dict)
    color: str | None = None
    # What else ns.py's elements read, with the values that its own packets start with.
    delivered_time = first_sent_time = current_time = realtime = delivered = lost = 0
    is_app_limited = self_lost = False
    tx_in_flight = -1
    ack = None
