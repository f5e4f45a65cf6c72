"""A frame's open row carries another update when its origin has none."""

import numpy as np
import pytest

from aos_simpy._model.routing import Hop
from aos_simpy._model.topology import Link
from aos_simpy._policies.frames.timetable import Row, Timetable
from aos_simpy._traffic.framed import grant_by_frame, lay_out_frame

NAMES = "abc"
HOPS = [Hop(origin, Link("relay", "sink"), depth=1, left=1, whole=2) for origin in range(3)]


@pytest.mark.parametrize(
    ("rows", "ages", "channels"),
    [
        ([("a", True)], [1, 5, 9], {"a": 0}),
        ([("a", True)], [0, 5, 9], {"c": 0}),
        ([("a", False)], [0, 5, 9], {"a": 0}),
        ([("b", True)], [0, 0, 0], {"b": 0}),
        ([("a", True), ("c", True)], [0, 5, 9], {"b": 0, "c": 1}),
        ([(None, False), ("a", True), ("c", False)], [1, 5, 9], {"b": 0, "a": 1, "c": 2}),
    ],
)
def test_the_grants_of_one_slot(rows, ages, channels):
    rows = [Row(0, n, "relay", "sink", origin, open=it) for n, (origin, it) in enumerate(rows)]
    frame = lay_out_frame(Timetable(rows, 1, {}), HOPS, NAMES)
    granted, channel = np.zeros(3, bool), np.zeros(3, np.int64)
    grant_by_frame(frame, 0, np.array(ages), granted, channel)
    assert {NAMES[hop]: channel[hop] for hop in np.flatnonzero(granted)} == channels
