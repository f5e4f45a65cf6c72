"""The checks that a frame asks no more of the radios, or of their stack, than they can do."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from aos_simpy._errors import InputError, counted, located, some
from aos_simpy._limits import MAX_CHANNELS
from aos_simpy._model import routing
from aos_simpy._model.stacks import channels_hopped
from aos_simpy._model.topology import Topology
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.frames.node_cells import cells_by_node
from aos_simpy._policies.frames.timetable import Row, Timetable

_RADIO_CHANNELS = range(11, 27)  # of IEEE 802.15.4 at 2.4 GHz


def without_conflict(rows: Sequence[Row], topology: Topology, capacity: int) -> list[Row]:
    """`rows`, each with a channel."""
    _check_channels(rows, topology)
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


def _check_channels(rows: Sequence[Row], topology: Topology) -> None:
    channels = topology.radios.channels
    beyond = [row for row in rows if (row.channel or 0) >= channels]
    if beyond and topology.radios.interference != "none":
        used = {row.channel for row in rows if row.channel is not None}
        raise InputError(
            f"{beyond[0].place}: there is no channel {beyond[0].channel}; they count from 0 to "
            f"{channels - 1}, so {_room_for_channels(used, topology)}"
        )


def _room_for_channels(used: set[int], topology: Topology) -> str:
    needed = max(used) + 1
    enough = channels_hopped(needed) if topology.stack else min(needed, MAX_CHANNELS)
    if needed <= enough:
        return f"set channels = {enough} in [topology]"
    if used.issubset(_RADIO_CHANNELS):
        return (
            f"subtract {_RADIO_CHANNELS[0]} if these are the radio's channels and not offsets, and "
            f"set channels = {enough} in [topology]"
        )
    return f"number the frame's from 0 to {enough - 1}, and set channels = {enough} in [topology]"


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
    channel = row.channel
    if channel is None:
        channel = next((n for n in range(channels) if n not in taken), 0)
    if channel in taken:
        raise InputError(
            f"in slot {row.slot}, {row.sender!r} interferes on channel {channel} with "
            f"{taken[channel].sender!r} of {taken[channel].place}"
        )
    return channel


def check_stack_limits(timetable: Timetable, topology: Topology) -> None:
    """Refuse a frame that the nodes could not hold or follow."""
    stack = topology.stack
    if stack and timetable.length > stack.longest_frame:
        raise InputError(
            f"the length is {timetable.length:,}, and {stack.name} counts a frame's slots only up "
            f"to {stack.longest_frame:,}; shorten it"
        )
    shared = topology.radios.shared_slots
    for row in timetable.rows:  # the earliest comes first, so the advice holds for all
        if row.slot < shared:
            raise InputError(
                f"{row.place}: slot {row.slot} is kept for beacons and joining; use only the slots "
                f"from {shared} on, or set shared_slots = {row.slot} in [topology]"
            )
        if topology.buffers.acknowledged and timetable.uplinks[row.sender].ack_success == 0:
            raise InputError(
                f"{row.place}: no link leads back from {row.receiver!r} to {row.sender!r}, so no "
                "ACK could arrive; add that link, or send to another parent"
            )
    _check_cell_counts(timetable, topology)


def _check_cell_counts(timetable: Timetable, topology: Topology) -> None:
    most = topology.radios.max_cells
    if most is None:
        return
    counts = {name: len(cells) for name, cells in cells_by_node(timetable, topology).items()}
    fullest = max(counts, key=lambda name: counts[name])
    if counts[fullest] <= most:
        return
    shared = topology.radios.shared_slots
    its_rows = [row for row in timetable.rows if fullest in (row.sender, row.receiver)]
    first_too_many = its_rows[max(most - shared, 0)]
    others = [name for name, count in counts.items() if count > most and name != fullest]
    also = f" (as is each of {some(others)})" if others else ""
    raise InputError(
        f"{first_too_many.place}: from this cell on, {fullest!r} is past the limit of "
        f"{counted(most, 'cell')} at a node{also}: it has {len(its_rows):,} to send or receive in, "
        f"and {shared} shared; remove {counts[fullest] - most:,}, or set max_cells = "
        f"{counts[fullest]} in [topology]"
    )


def hopping_notes(length: int, topology: Topology) -> tuple[Notice, ...]:
    """A warning if each cell comes back to its first channel before it has met them all."""
    if topology.stack is None:
        return ()
    hopped = channels_hopped(topology.radios.channels)
    met = hopped // math.gcd(length, hopped)
    if met == hopped:
        return ()
    text = (
        f"a length of {length:,} has a factor in common with the {hopped} channels hopped over, so "
        f"each cell uses only {met} of them, and a bad channel would harm it more than these "
        f"figures show; with a length of {length + 1:,} it uses them all"
    )
    return (Notice(NoticeKind.PLAN, text),)
