"""The cells that are left out of a run still take room at their nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from aos_simpy._errors import counted, some
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.listing import OtherCells
from aos_simpy._policies.frames.timetable import Row


def past_max_cells(sent: Sequence[Row], others: OtherCells, topology: Topology) -> list[str]:
    """A warning, if some node could not hold all that the file lists for it."""
    most = topology.radios.max_cells
    if most is None:
        return []
    heard = [row._replace(sender=None) for row in others.listening]
    listed = [*sent, *heard, *others.shared, *others.for_all, *others.downlink]
    own = _cell_counts(listed, topology) + _cell_counts(others.other_slotframes, topology)
    shared = topology.radios.shared_slots
    full = [name for name, count in own.most_common() if shared + count > most]
    if not full:
        return []
    needed = shared + own[full[0]]
    return [
        f"with the cells that are left out, the limit of {counted(most, 'cell')} at a node is too "
        f"low for {some(full)}: {full[0]!r} has {needed:,}; remove some, or set max_cells = "
        f"{needed} in [topology] if the nodes can hold so many"
    ]


def _cell_counts(rows: Iterable[Row], topology: Topology) -> Counter[Hashable]:
    """Past the shared slots. A cell that both of its ends list counts once at each."""
    cells = dict.fromkeys(
        (node, row.slot, row.channel)
        for row in rows
        for node in (row.sender, row.receiver)
        if node in topology.nodes and row.slot >= topology.radios.shared_slots
    )
    return Counter(node for node, _, _ in cells)
