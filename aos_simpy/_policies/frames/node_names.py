"""From the names in a frame's rows to the nodes of a network."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.listing import ANYONE, is_broadcast
from aos_simpy._policies.frames.timetable import Row


class NodeNames:
    """`rows` are the transmissions, and `is_trimmed` is as in `FrameTable`."""

    def __init__(
        self, topology: Topology, rows: Sequence[Row], is_trimmed: bool, is_cell: bool
    ) -> None:
        self._nodes = topology.nodes
        # A spreadsheet's ' keeps a name as text, and `frame --out` writes one where it is needed.
        self._named: dict[Hashable, Hashable] = {f"'{name}": name for name in self._nodes}
        if is_trimmed:
            self._named |= self._by_trimmed_name(rows)
        self._named |= {str(name): name for name in self._nodes}
        self._named |= {name: name for name in self._nodes}
        if is_cell:
            self._name_the_station(rows)

    def resolve(self, rows: Iterable[Row]) -> tuple[Row, ...]:
        """With nodes for names, and `ANYONE` for a broadcast address."""
        resolved = []
        for row in rows:
            found = self.loosely(row)
            if found.receiver is not ANYONE:  # a broadcast is left out, whoever sends it
                self._refuse_unknown(row, found)
            resolved.append(found)
        return tuple(resolved)

    def loosely(self, row: Row) -> Row:
        """For a row that is not run, in which an unknown name does no harm."""
        return row._replace(
            sender=self._end(row.sender),
            receiver=self._end(row.receiver),
            origin=self._named.get(row.origin, row.origin),
        )

    def _end(self, name: Hashable) -> Hashable:
        if name in self._named:
            return self._named[name]
        return ANYONE if is_broadcast(name) else name

    def _refuse_unknown(self, row: Row, found: Row) -> None:
        for name in (found.sender, found.receiver, found.origin):
            if name not in (None, ANYONE) and name not in self._nodes:
                hint = did_you_mean(name, self._nodes)
                raise InputError(f"{row.place}: there is no node {name!r}; {hint}")

    def _name_the_station(self, rows: Sequence[Row]) -> None:
        """A cell's station has no name of its own, so it is the one receiver that is no sensor."""
        station = list(self._nodes)[-1]
        receivers = {row.receiver for row in rows}
        if len(receivers) > 1:
            receivers = {name for name in receivers if self._end(name) is not ANYONE}
        others = {name for name in receivers - {None} if self._named.get(name, station) == station}
        if len(others) == 1:
            self._named[others.pop()] = station

    def _by_trimmed_name(self, rows: Sequence[Row]) -> dict[Hashable, Hashable]:
        found: dict[Hashable, Hashable] = {}
        used = {name for row in rows for name in (row.sender, row.receiver, row.origin)}
        for name in self._nodes:
            trimmed = str(name).strip()
            other = found.setdefault(trimmed, name)
            if str(other) != str(name) and trimmed in used:
                raise InputError(
                    f"{other!r} and {name!r} differ only in outer spaces, which a frame's file "
                    "does not keep; rename one"
                )
        return found
