"""A frame's grants in a network. The compiled engine runs this very code."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model.routing import Hop
from aos_simpy._policies.frames.table import Timetable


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
    by_sender: dict[Hashable, list[int]] = defaultdict(list)
    for place, hop in enumerate(hops if timetable else ()):
        if hop.is_on_air:
            by_sender[hop.link.sender].append(place)
    ranges: dict[tuple, tuple[int, int]] = {}
    listed: list[int] = []
    for sender, places in by_sender.items():
        ranges[sender, None] = (len(listed), len(listed) + len(places))
        for place in places:
            ranges[sender, names[hops[place].origin]] = (len(listed), len(listed) + 1)
            listed.append(place)
    # In a slot, the rows that name their origin choose first.
    rows = sorted(timetable.rows, key=lambda r: (r.slot, r.origin is None)) if timetable else []
    columns = [
        (row.slot, row.channel, *ranges.get((row.sender, row.origin), (0, 0))) for row in rows
    ]
    slot, channel, first, end = np.array(columns, dtype=np.int64).reshape(-1, 4).T.copy()
    first_row = slot.searchsorted(np.arange(timetable.length + 1 if timetable else 1))
    return FrameRows(first_row, channel, first, end, np.array(listed, dtype=np.int64))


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
            granted[oldest], channel[oldest] = True, frame.channel[row]
