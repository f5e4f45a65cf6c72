"""The way back that each ACK takes. A wire needs none."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

from aos_simpy._model.topology import Link


def with_ack_success(links: Sequence[Link], directed: bool) -> list[Link]:
    """An undirected edge is its own way back. Otherwise the best link back is, if there is one."""
    best: dict[tuple[Hashable, Hashable], float] = {}
    for link in links:
        ends = (link.sender, link.receiver)
        best[ends] = max(link.success, best.get(ends, 0))

    def success_back(link: Link) -> float:
        return best.get((link.receiver, link.sender), 0.0) if directed else link.success

    return [k if k.wired else replace(k, ack_success=success_back(k)) for k in links]
