"""What a parent or a next hop adds to the receiver beside it. It never changes a broadcast."""

from __future__ import annotations

from aos_simpy._errors import counted
from aos_simpy._policies.frames.listing import is_broadcast
from aos_simpy._readers.frames.cell import Cell, may_carry_updates
from aos_simpy._readers.frames.columns import Columns
from aos_simpy._readers.frames.options import Use
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.messages import quoted, warn

_NO_PARENT = ("-", "none", "null")


def follow_parents(cells: list[Cell], columns: Columns, path: FilePath) -> list[Cell]:
    """Send to its parent each cell that names no receiver, or the end of a longer route."""
    cells = [_to_parent(cell) if _is_sent_to_all(cell) else cell for cell in cells]
    if columns.are_receivers_parents and columns.is_by_node:
        cells = list(map(_from_anyone, cells))
    if not any(map(_has_parent, cells)):
        return cells
    far = _to_ends_of_routes(cells) if columns.has_destinations else []
    for at in (*far, *_to_nobody(cells)):
        cells[at] = _to_parent(cells[at])
    if far and columns.is_by_node:
        cells = list(map(_from_anyone, cells))
    if far:
        parent = columns.title("parent") if "parent" in columns.found else "the node's parent"
        warn(
            path,
            f"took {columns.title('receiver')} as a route's end in {counted(len(far), 'cell')} "
            f"(such as {cells[far[0]].row.place}), and {parent} as the receiver; if that is wrong, "
            "remove the latter",
        )
    if "receiver" in columns.found and (stray := _first_stray(cells)):
        warn(
            path,
            f"{stray.row.place}: {quoted(stray.row.sender)} sends to {quoted(stray.row.receiver)}, "
            f"and never to its parent {quoted(stray.parent)}; if it should, correct or remove "
            f"{columns.title('receiver')}",
        )
    return cells


def _has_parent(cell: Cell) -> bool:
    return cell.parent not in (None, cell.row.sender) and not is_broadcast(cell.parent)


def _is_sent_to_all(cell: Cell) -> bool:
    """Whether its next hop is a broadcast address, and not just a word for having none."""
    return is_broadcast(cell.parent) and str(cell.parent).lower() not in _NO_PARENT


def _to_parent(cell: Cell) -> Cell:
    return cell._replace(row=cell.row._replace(receiver=cell.parent))


def _from_anyone(cell: Cell) -> Cell:
    """A node that listens hears a child, whom neither its parent nor a route's end names."""
    return cell._replace(row=cell.row._replace(receiver="any")) if _only_listens(cell) else cell


def _only_listens(cell: Cell) -> bool:
    return Use.RX in cell.use and Use.TX not in cell.use


def _to_ends_of_routes(cells: list[Cell]) -> list[int]:
    """Those whose destination is the only one, or is reached by cells from parent to parent."""
    sent = [cell for cell in cells if may_carry_updates(cell) and cell.row.receiver]
    ends = {cell.row.receiver for cell in sent}
    steps = {(c.row.sender, c.row.receiver): c.parent for c in sent if _has_parent(c)}

    def leads(node: str | None, end: object) -> bool:
        seen = set()
        while node not in (None, end) and node not in seen:
            seen.add(node)
            node = steps.get((node, end))
        return node == end

    return [
        at
        for at, cell in enumerate(cells)
        if _has_parent(cell)
        and not _only_listens(cell)
        and cell.row.receiver in ends
        and cell.row.receiver != cell.parent
        and (len(ends) == 1 or leads(cell.parent, cell.row.receiver))
    ]


def _to_nobody(cells: list[Cell]) -> list[int]:
    """Those that name no receiver, unless a child of their sender listens."""
    heard = {(c.row.slot, c.row.channel, c.parent) for c in cells if Use.RX in c.use}
    return [
        at
        for at, cell in enumerate(cells)
        if _has_parent(cell)
        and cell.row.receiver is None
        and may_carry_updates(cell)
        and (cell.row.slot, cell.row.channel, cell.row.sender) not in heard
    ]


def _first_stray(cells: list[Cell]) -> Cell | None:
    """A cell of a node that sends, but never to its parent."""
    sent = [cell for cell in cells if may_carry_updates(cell) and cell.row.receiver]
    hops = {(cell.row.sender, cell.row.receiver) for cell in sent}
    if not any("0" in hop for hop in hops):  # then 0 is how the sink says that it has no parent
        sent = [cell for cell in sent if cell.parent != "0"]
    return next((c for c in sent if _has_parent(c) and (c.row.sender, c.parent) not in hops), None)
