"""Which change would help a network most: one more grant at a station, or a link made perfect."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# These were chosen against reruns of seeded random trees, with each suspect relieved.
_NEAR_TIE = 0.6
_GRANT_EFFECT = 1.5  # one more grant saves this / the new capacity of a station's waiting
_MASKED, _MASK_POWER = 0.8, 8  # of that, a full station further on takes back 0.8 * its use^8


def add_reliefs(
    stations: pd.DataFrame, links: pd.DataFrame, lost: np.ndarray, half_duplex: bool
) -> None:
    """Give both tables `relief`: the weighted AoS that relieving each row is estimated to save.

    A link saves its own excess, and the share of its stations' waiting that its `lost` ones cause.
    """
    ends = [
        (place, node)
        for place, link in enumerate(links.itertuples())
        for node in (link.receiver, link.sender)[: 1 + half_duplex]
        if not link.wired
    ]
    sent, load = links["transmissions"].to_numpy(), Counter[Hashable]()
    for place, node in ends:
        load[node] += sent[place]
    heard = Counter[Hashable]()
    for link in links[~links["wired"].astype(bool)].itertuples():
        heard[link.receiver] += link.transmissions
    use = {n: u * load[n] / heard[n] for n, u in stations["channel_use"].items() if heard[n]}
    parent = dict(
        zip(links["sender"][::-1], links["receiver"][::-1], strict=True)
    )  # the first routes
    waiting = {
        name: added * (1 - _MASKED * _fullest_beyond(name, parent, use) ** _MASK_POWER)
        for name, added in stations["added_aos"].items()
    }
    stations["relief"] = np.array([*waiting.values()]) * _GRANT_EFFECT / (stations["capacity"] + 1)
    freed = np.zeros(len(links))
    for place, node in ends:
        freed[place] += waiting.get(node, 0) * lost[place] / max(load[node], 1)
    links["relief"] = links["added_aos"] + freed


def _fullest_beyond(node: Hashable, parent: dict, use: dict) -> float:
    beyond: dict[Hashable, float] = {}
    while node in parent and parent[node] not in beyond:  # detours can close a circle
        node = parent[node]
        beyond[node] = use.get(node, 0)
    return max(beyond.values(), default=0)


def suspect_name(*nodes: Hashable) -> str:
    return f"{'station' if len(nodes) == 1 else 'link'} {' -> '.join(map(format, nodes))}"


def leading_suspects(
    stations: pd.DataFrame, links: pd.DataFrame, by_radios: dict[str, float]
) -> list[str]:
    """The one whose relief saves most, then those that come near it; none if nothing is saved."""
    saved = {
        **{suspect_name(name): relief for name, relief in stations["relief"].items()},
        **{suspect_name(k.sender, k.receiver): k.relief for k in links.itertuples()},
        **{cause: added * _GRANT_EFFECT / 2 for cause, added in by_radios.items()},
    }
    ranked = sorted((name for name in saved if saved[name] > 0), key=lambda name: -saved[name])
    return [name for name in ranked if saved[name] >= _NEAR_TIE * saved[ranked[0]]]
