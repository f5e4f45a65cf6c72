"""A frame for a cell or a network.

Cells that do not interact, with ideal buffers and no limit of a real stack, are designed by their
exact cost, in `cell_design.py`. Elsewhere cells belong to nodes, and `by_node` searches for them.
Where no stack limits the frame, one of trips, from `network_design.py`, competes with those.
"""

from __future__ import annotations

import contextlib

from aos_simpy._errors import InputError
from aos_simpy._model import routing
from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.by_node.design import design_by_node, is_affordable
from aos_simpy._policies.frames.by_node.lengths import check_length, shortest_without_senders
from aos_simpy._policies.frames.by_node.overloads import overloads
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.by_origin import are_separate_cells, design_by_origin
from aos_simpy._policies.frames.doubts import has_heavier_tail
from aos_simpy._policies.frames.membership import membership_notes
from aos_simpy._policies.frames.table import for_fifo, never_heard
from aos_simpy._policies.frames.timetable import Timetable

FULL_EFFORT = 1.0  # most tests make do with less


def design(
    topology: Topology, capacity: int, length: int | None = None, effort: float = 1
) -> Timetable:
    """`effort` is the share of the usual search that is made."""
    require_arrivals(Cell(topology.sensors, 1), "a frame")
    if length:
        check_length(topology, length)
    uplinks = routing.find_uplinks(topology)
    hops = [hop for hop in routing.find_hops(topology, uplinks) if not hop.link.wired]
    if not hops:
        return Timetable([], length or shortest_without_senders(topology), uplinks)
    is_unlimited = _is_plain(topology) and not topology.lifetimes
    if is_unlimited and _are_plain_cells(topology, hops, capacity):
        found = design_by_origin(topology, capacity, length)  # by its exact cost
        return found._replace(notes=_left_out(found, topology, hops))
    tree = Tree(topology, capacity, uplinks)
    rival = _rival(topology, capacity, length) if _is_plain(topology) else None
    found = design_by_node(tree, length, rival, effort * FULL_EFFORT)
    if rival and is_affordable(tree, rival) and has_heavier_tail(found, rival, topology):
        found = rival  # a trial is too short to show that
    notes = _left_out(found, topology, hops) + overloads(tree, length)
    return found._replace(notes=notes + membership_notes(found, topology))


def _is_plain(topology: Topology) -> bool:
    """Whether a frame may have any length and any number of cells."""
    radios = topology.radios
    return not (topology.stack or radios.shared_slots or radios.max_cells)


def _are_plain_cells(topology: Topology, hops: list[routing.Hop], capacity: int) -> bool:
    """Whether no update ever waits for another, or is dropped."""
    are_alone = len({hop.link.sender for hop in hops}) == len(hops)
    return topology.buffers.are_ideal and are_alone and are_separate_cells(topology, hops, capacity)


def _rival(topology: Topology, capacity: int, length: int | None) -> Timetable | None:
    """Cells by origin are hard to beat where every sensor always has an update waiting."""
    with contextlib.suppress(InputError):  # cells that origins share may yet fit the length
        found = design_by_origin(topology, capacity, length)
        if topology.buffers.is_fifo:
            return found._replace(rows=for_fifo(found.rows))
        return found._replace(rows=[row._replace(open=True) for row in found.rows])
    return None


def _left_out(timetable: Timetable, topology: Topology, hops: list[routing.Hop]) -> tuple:
    senders = {row.sender for row in timetable.rows}
    sensors = topology.sensors
    names = {sensors[hop.origin].name for hop in hops if hop.link.sender not in senders}
    return never_heard(topology, names)
