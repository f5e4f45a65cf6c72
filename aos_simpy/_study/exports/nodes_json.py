"""Each node's address, parent and cells, for any stack."""

from __future__ import annotations

import json
from collections.abc import Hashable
from typing import Any

from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.node_cells import SHARED, NodeCell, cells_by_node
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._study.exports.numbering import addresses

FILE_NAME = "nodes.json"
FORMAT = 1


def text(topology: Topology, timetable: Timetable) -> str:
    """Names are always text. Addresses tell apart nodes whose names read alike."""
    address_of = addresses(topology)
    cells = cells_by_node(timetable, topology)
    nodes = []
    for name in sorted(address_of, key=lambda name: address_of[name]):
        uplink = timetable.uplinks.get(name)
        nodes.append(
            {
                "name": str(name),
                "address": address_of[name],
                "parent": str(uplink.receiver) if uplink else None,
                "parent_address": address_of[uplink.receiver] if uplink else None,
                "wired": bool(uplink and uplink.wired),
                "cells": [_cell(cell, address_of) for cell in cells[name]],
            }
        )
    document = {
        "format": FORMAT,
        "stack": topology.stack.name if topology.stack else None,
        "length": timetable.length,
        "shared_slots": topology.radios.shared_slots,
        "slot_seconds": topology.slot_seconds,
        "nodes": nodes,
    }
    return json.dumps(document, indent=2) + "\n"


def _cell(cell: NodeCell, address_of: dict[Hashable, int]) -> dict[str, Any]:
    entry: dict[str, Any] = {"slot": cell.slot, "channel": cell.channel, "action": cell.action}
    if cell.action != SHARED:
        entry["neighbour"] = str(cell.neighbour)
        entry["neighbour_address"] = address_of[cell.neighbour]
    if cell.origin is not None:
        entry["origin"] = str(cell.origin)
        entry["origin_address"] = address_of[cell.origin]
        entry["open"] = bool(cell.open)
    return entry
