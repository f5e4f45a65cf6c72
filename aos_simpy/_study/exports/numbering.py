"""Each node's short address."""

from __future__ import annotations

import re
from collections.abc import Hashable

from aos_simpy._model.topology import Topology

HIGHEST_ADDRESS = 0xFFFD  # IEEE 802.15.4 reserves the two above it
_MOTE_ID = re.compile("[1-9][0-9]{0,4}")


def addresses(topology: Topology) -> dict[Hashable, int]:
    """The nodes' names, if all are motes' ids as in Cooja; or else from 1, with the sinks first."""
    ids = {name: int(str(name)) for name in topology.nodes if _MOTE_ID.fullmatch(str(name))}
    if len(set(ids.values())) == len(topology.nodes) and max(ids.values()) <= HIGHEST_ADDRESS:
        return ids
    sinks_first = sorted(topology.nodes, key=lambda name: topology.nodes[name].role != "sink")
    return {name: address for address, name in enumerate(sinks_first, 1)}
