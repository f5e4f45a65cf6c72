"""The checks that a frame asks no more of the radios than they can do."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable

from aos_simpy._errors import InputError, located, some
from aos_simpy._model import routing
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.timetable import Row


def without_conflict(rows: Iterable[Row], topology: Topology, capacity: int) -> list[Row]:
    """`rows`, each with a channel."""
    near = routing.wireless_neighbours(topology)
    by_slot: dict[int, list[Row]] = defaultdict(list)
    load: Counter[tuple[int, Hashable]] = Counter()
    flows: set[tuple] = set()
    for row in rows:
        earlier = by_slot[row.slot]
        with located(row.place):
            is_reserved = row.origin is not None and not row.open
            if is_reserved or not topology.nodes[row.sender].relays:  # so it carries one origin
                if (row.slot, row.sender, row.origin) in flows:
                    raise InputError(f"this repeats a transmission of slot {row.slot}")
                flows.add((row.slot, row.sender, row.origin))
            ends = [row.receiver, row.sender] if topology.radios.half_duplex else [row.receiver]
            for node in ends:
                load[row.slot, node] += 1
                room = topology.nodes[node].capacity or capacity
                if load[row.slot, node] > room:
                    raise _past_capacity(row, node, room, earlier, topology)
            taken = {other.channel: other for other in _interfering(row, earlier, topology, near)}
            earlier.append(row._replace(channel=_channel(row, taken, topology)))
    return [row for in_slot in by_slot.values() for row in in_slot]


def _past_capacity(
    row: Row, node: Hashable, room: int, earlier: list[Row], topology: Topology
) -> InputError:
    others = [other.place for other in earlier if node in (other.sender, other.receiver)]
    duplex = " (half duplex)" if topology.radios.half_duplex else ""
    return InputError(
        f"in slot {row.slot}, {node!r} is past its capacity of {room}{duplex}, with {some(others)}"
    )


def _interfering(
    row: Row, earlier: list[Row], topology: Topology, near: dict[Hashable, set[Hashable]]
) -> list[Row]:
    """The `earlier` rows of its slot that cannot share a channel with `row`."""
    if topology.radios.interference == "none":
        return []
    if topology.radios.interference == "all":
        return earlier
    return [
        other
        for other in earlier
        if row.sender in near[other.receiver] or other.sender in near[row.receiver]
    ]


def _channel(row: Row, taken: dict[int | None, Row], topology: Topology) -> int:
    channels = topology.radios.channels
    if row.channel is None:
        channel = next((n for n in range(channels) if n not in taken), 0)
    elif row.channel < channels or topology.radios.interference == "none":
        channel = row.channel
    else:
        raise InputError(f"there is no channel {row.channel}; they count from 0 to {channels - 1}")
    if channel in taken:
        raise InputError(
            f"in slot {row.slot}, {row.sender!r} interferes on channel {channel} with "
            f"{taken[channel].sender!r} of {taken[channel].place}"
        )
    return channel
