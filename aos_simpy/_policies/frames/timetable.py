"""A frame's rows, as the engines follow them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from aos_simpy._model.topology import Link
from aos_simpy._notices import Notice


class Row(NamedTuple):
    """One transmission. With no `origin`, the sender passes on what has waited there longest.

    If the row is `open`, it also does so when it has no update of its `origin`.
    """

    slot: int
    channel: int | None
    sender: Hashable
    receiver: Hashable = None
    origin: Hashable = None
    open: bool = False
    place: str = ""  # in a file, for messages


class Timetable(NamedTuple):
    """A frame that fits its network: its rows are complete, in order, and free of conflict."""

    rows: list[Row]
    length: int
    uplinks: dict[Hashable, Link]
    notes: tuple[Notice, ...] = ()
    infinite: tuple[Hashable, ...] = ()  # the sensors to which it gives an infinite cost
