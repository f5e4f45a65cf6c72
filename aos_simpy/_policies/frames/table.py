"""A frame as its author wrote it, and the checks that it can run on a given network."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from aos_simpy._errors import InputError, located, some
from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.frames.conflicts import check_stack_limits, hopping_notes, without_conflict
from aos_simpy._policies.frames.listed_cells import past_max_cells
from aos_simpy._policies.frames.listing import OtherCells, toward_sink
from aos_simpy._policies.frames.membership import membership_notes
from aos_simpy._policies.frames.node_names import NodeNames
from aos_simpy._policies.frames.timetable import Row, Timetable


@dataclass(frozen=True)
class FrameTable:
    """A policy that follows `rows`. Nodes may be named by their text."""

    rows: tuple[Row, ...]
    length: int
    name: str = "frame"
    is_trimmed: bool = False  # whether names have lost their outer spaces, as a file's cells do
    others: OtherCells = field(default_factory=OtherCells)
    notes: tuple[str, ...] = ()  # on how its file was read

    def routes(self, topology: Topology, is_cell: bool = False) -> dict[Hashable, Link]:
        """Each node's link: the one that the rows give it, or else that of its shortest route."""
        with located(self.name):
            return self._routed(topology, is_cell)[1]

    def fitted_to(self, topology: Topology, capacity: int, is_cell: bool) -> Timetable:
        with located(self.name):
            rows, uplinks, left_out = self._routed(topology, is_cell)
            carried = _origins_by_sender(topology, uplinks, rows)
            rows = without_conflict(sorted(rows, key=lambda row: row.slot), topology, capacity)
        notes: tuple[Notice, ...] = ()
        if topology.buffers.is_fifo:
            notes = _unheeded(rows, carried)
            rows = for_fifo(rows)
        notes += _notes(topology, uplinks, _stranded(rows, uplinks, carried))
        notes += tuple(Notice(NoticeKind.PLAN, text) for text in (*self.notes, *left_out))
        notes += hopping_notes(self.length, topology)
        timetable = Timetable(rows=rows, length=self.length, uplinks=uplinks, notes=notes)
        with located(self.name):
            check_stack_limits(timetable, topology)
        return timetable._replace(notes=notes + membership_notes(timetable, topology))

    def _routed(
        self, topology: Topology, is_cell: bool
    ) -> tuple[list[Row], dict[Hashable, Link], list[str]]:
        """The rows that carry updates, each node's link, and what to say of the other rows."""
        names = NodeNames(topology, [*self.rows, *self.others.shared], self.is_trimmed, is_cell)
        others = OtherCells(
            shared=names.resolve(self.others.shared),
            listening=names.resolve(self.others.listening),
            for_all=tuple(map(names.loosely, self.others.for_all)),
            downlink=tuple(map(names.loosely, self.others.downlink)),
            other_slotframes=tuple(map(names.loosely, self.others.other_slotframes)),
        )
        usual = routing.find_uplinks(topology)
        dedicated = names.resolve(self.rows)
        rows, left_out = toward_sink(dedicated, others, usual)
        uplinks = usual | _links_used(rows, topology, usual)
        _refuse_circles(uplinks, rows)
        rows = [row._replace(receiver=uplinks[row.sender].receiver) for row in rows]
        left_out += past_max_cells([*rows, *dedicated], others, topology)
        return rows, uplinks, left_out


def for_fifo(rows: Iterable[Row]) -> list[Row]:
    """A queue sends its head, whatever its origin, and no more than that in a slot."""
    turns: dict[tuple[int, Hashable], Row] = {}
    for row in rows:
        turns.setdefault((row.slot, row.sender), row._replace(origin=None, open=False))
    return list(turns.values())


def _unheeded(rows: list[Row], carried: dict[Hashable, set[Hashable]]) -> tuple[Notice, ...]:
    """A warning for what `for_fifo` takes from these rows, if that matters."""
    turns = Counter((row.slot, row.sender) for row in rows)
    senders = dict.fromkeys(
        row.sender
        for row in rows
        if turns[row.slot, row.sender] > 1
        or (row.origin is not None and len(carried[row.sender]) > 1)
    )
    if not senders:
        return ()
    text = (
        "a FIFO queue sends only its head, once in a slot, whatever origins the frame names; "
        f"this changes the turns of {some(senders)}"
    )
    return (Notice(NoticeKind.PLAN, text),)


def _links_used(
    rows: list[Row], topology: Topology, usual: dict[Hashable, Link]
) -> dict[Hashable, Link]:
    # Of parallel links the last one stays: the usual one, or else the cheapest wireless one.
    worst_first = sorted(topology.links, key=lambda link: (not link.wired, -link.cost))
    by_ends = {(link.sender, link.receiver): link for link in [*worst_first, *usual.values()]}
    used: dict[Hashable, Link] = {}
    for row in rows:
        with located(row.place):
            if row.receiver is None:
                link = used.get(row.sender, usual[row.sender])
            elif (row.sender, row.receiver) in by_ends:
                link = by_ends[row.sender, row.receiver]
            else:
                raise InputError(f"there is no link from {row.sender!r} to {row.receiver!r}")
            if link.wired:
                raise InputError(f"the link from {row.sender!r} is wired, and needs no slot")
            is_sink = link.receiver not in usual
            if not is_sink and not topology.nodes[link.receiver].relays:
                raise InputError(f"{link.receiver!r} relays for nobody")
            if used.setdefault(row.sender, link) != link:
                raise InputError(
                    f"{row.sender!r} sends to {link.receiver!r} here, and to "
                    f"{used[row.sender].receiver!r} before; a node has one parent, so keep only "
                    "its cells to one of them"
                )
    return used


def _refuse_circles(uplinks: dict[Hashable, Link], rows: list[Row]) -> None:
    first_rows = {row.sender: row for row in reversed(rows)}
    for row in first_rows.values():
        node = row.sender
        passed = set()
        while node in uplinks and node not in passed:
            passed.add(node)
            node = uplinks[node].receiver
        if node in passed:
            raise InputError(
                f"{row.place}: from {row.sender!r} the frame leads in a circle, through {node!r}"
            )


def _origins_by_sender(
    topology: Topology, uplinks: dict[Hashable, Link], rows: list[Row]
) -> dict[Hashable, set[Hashable]]:
    carried: dict[Hashable, set[Hashable]] = defaultdict(set)
    for sensor in topology.sensors:
        for link in routing.route(uplinks, sensor.name):
            carried[link.sender].add(sensor.name)
    for row in rows:
        if row.origin is not None and row.origin not in carried[row.sender]:
            raise InputError(
                f"{row.place}: no update of {row.origin!r} passes through {row.sender!r}"
            )
    return carried


def _stranded(
    rows: list[Row], uplinks: dict[Hashable, Link], carried: dict[Hashable, set[Hashable]]
) -> set[Hashable]:
    """The origins whose route has a wireless hop that no row serves."""
    served = {(row.sender, row.origin) for row in rows}
    served |= {(row.sender, None) for row in rows if row.open}
    stranded: set[Hashable] = set()
    for sender, origins in carried.items():
        passes_all = uplinks[sender].wired or (sender, None) in served
        if not passes_all:
            stranded.update(origin for origin in origins if (sender, origin) not in served)
    return stranded


def _notes(
    topology: Topology, uplinks: dict[Hashable, Link], stranded: set[Hashable]
) -> tuple[Notice, ...]:
    notes = list(never_heard(topology, stranded))
    usual = routing.find_uplinks(topology)
    if moved := [name for name, link in usual.items() if uplinks[name] != link]:
        text = (
            f"the frame routes {some(moved)} by other links than the shortest, which the "
            "bundled policies take"
        )
        notes.append(Notice(NoticeKind.PLAN, text))
    return tuple(notes)


def never_heard(topology: Topology, stranded: set[Hashable]) -> tuple[Notice, ...]:
    """A warning for those of the `stranded` origins that have weight."""
    left_out = [s.name for s in topology.sensors if s.name in stranded and s.mean_weight]
    if not left_out:
        return ()
    text = f"the frame never brings the updates of {some(left_out)} to the sink"
    return (Notice(NoticeKind.PLAN, text),)
