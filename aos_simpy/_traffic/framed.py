"""A frame's grants in a network. The compiled engine runs this very code."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model.routing import Hop
from aos_simpy._policies.frames.timetable import Timetable


class FrameRows(NamedTuple):
    """A row may carry any of `hops[first:end]`. With no frame, `first_row` has one entry."""

    first_row: np.ndarray  # by slot
    channel: np.ndarray  # by row
    first: np.ndarray
    end: np.ndarray
    hops: np.ndarray


def lay_out_frame(
    timetable: Timetable | None, hops: Sequence[Hop], names: Sequence[Hashable]
) -> FrameRows:
    if timetable is None:
        timetable = Timetable(rows=[], length=0, uplinks={})
        hops = []
    listed, ranges = _hops_by_sender(hops, names)
    # In a slot, the rows that name their origin choose first.
    rows = sorted(timetable.rows, key=lambda row: (row.slot, row.origin is None))
    choices = [ranges.get((row.sender, row.origin), range(0)) for row in rows]
    slots = np.array([row.slot for row in rows], dtype=np.int64)
    return FrameRows(
        first_row=slots.searchsorted(np.arange(timetable.length + 1)),
        channel=np.array([row.channel for row in rows], dtype=np.int64),
        first=np.array([choice.start for choice in choices], dtype=np.int64),
        end=np.array([choice.stop for choice in choices], dtype=np.int64),
        hops=np.array(listed, dtype=np.int64),
    )


def _hops_by_sender(
    hops: Sequence[Hop], names: Sequence[Hashable]
) -> tuple[list[int], dict[tuple, range]]:
    """The wireless hops, and the part of that list for each (sender, origin or None)."""
    by_sender: dict[Hashable, list[int]] = defaultdict(list)
    for place, hop in enumerate(hops):
        if hop.is_on_air:
            by_sender[hop.link.sender].append(place)
    listed: list[int] = []
    ranges: dict[tuple, range] = {}
    for sender, places in by_sender.items():
        ranges[sender, None] = range(len(listed), len(listed) + len(places))
        for place in places:
            ranges[sender, names[hops[place].origin]] = range(len(listed), len(listed) + 1)
            listed.append(place)
    return listed, ranges


def has_frame(frame: FrameRows) -> bool:
    return len(frame.first_row) > 1


def grant_by_frame(
    frame: FrameRows, slot: int, age: np.ndarray, granted: np.ndarray, channel: np.ndarray
) -> None:
    phase = slot % (len(frame.first_row) - 1)
    for row in range(frame.first_row[phase], frame.first_row[phase + 1]):
        oldest = -1
        for hop in frame.hops[frame.first[row] : frame.end[row]]:
            if not granted[hop] and (oldest < 0 or age[hop] > age[oldest]):
                oldest = hop
        if oldest >= 0:
            granted[oldest] = True
            channel[oldest] = frame.channel[row]
