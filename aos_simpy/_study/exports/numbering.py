"""Each node's short address."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import count

from aos_simpy._errors import some
from aos_simpy._model.topology import Topology

HIGHEST_ADDRESS = 0xFFFD  # IEEE 802.15.4 reserves the two above it
_MOTE_ID = re.compile("[1-9][0-9]{0,4}")


def addresses(topology: Topology) -> dict[Hashable, int]:
    """A name that is a mote's id, as in Cooja, is kept. The rest take the lowest, sinks first."""
    owners: dict[int, Hashable] = {}
    for name in topology.nodes:
        if _MOTE_ID.fullmatch(str(name)) and int(str(name)) <= HIGHEST_ADDRESS:
            owners.setdefault(int(str(name)), name)
    found = {name: address for address, name in owners.items()}
    free = (address for address in count(1) if address not in owners)
    for name in sorted(topology.nodes, key=lambda name: topology.nodes[name].role != "sink"):
        if name not in found:
            found[name] = next(free)
    return found


def renumbered(motes: Iterable[tuple[Hashable, int]]) -> Iterator[str]:
    """A warning for those whose names read as other numbers than their addresses."""
    moved = {
        name: address
        for name, address in motes
        if re.fullmatch("[0-9]+", str(name)) and str(name).lstrip("0") != str(address)
    }
    if moved:
        first, address = next(iter(moved.items()))
        yield (
            f"an address is a number from 1 to {HIGHEST_ADDRESS} with no leading zero, so "
            f"{some(moved)} cannot serve as one; {first!r} is mote {address}, and nodes.json has "
            "every address"
        )
