"""Which change would help a network most: one more grant at a station, or a link made perfect."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aos_simpy._model.topology import Link

if TYPE_CHECKING:
    import pandas as pd

# These were chosen against reruns of seeded random trees, with each suspect relieved.
_NEAR_TIE = 0.6
_GRANT_EFFECT = 1.5  # one more grant saves this / the new capacity of a station's waiting
# Of that saving, the fullest station further on takes back _MASKED * its use ** _MASK_POWER.
_MASKED = 0.8
_MASK_POWER = 8


def add_reliefs(
    stations: pd.DataFrame, links: pd.DataFrame, lost: np.ndarray, half_duplex: bool
) -> None:
    """Give both tables `relief`: the weighted AoS that relieving each row is estimated to save.

    A link saves its own excess, and the share of its stations' waiting that its `lost` ones cause.
    """
    ends = _ends_on_air(links, half_duplex)
    sent = links["transmissions"].to_numpy()
    load = Counter[Hashable]()
    for row, node in ends:
        load[node] += sent[row]
    waiting = _avoidable_waiting(stations, links, load)
    stations["relief"] = np.array([*waiting.values()]) * _GRANT_EFFECT / (stations["capacity"] + 1)
    freed = np.zeros(len(links))
    for row, node in ends:
        freed[row] += waiting.get(node, 0) * lost[row] / max(load[node], 1)
    links["relief"] = links["added_aos"] + freed


def _ends_on_air(links: pd.DataFrame, half_duplex: bool) -> list[tuple[int, Hashable]]:
    """A link's row and a node, for each node whose airtime that link takes."""
    ends = []
    for row, link in enumerate(links.itertuples()):
        if link.wired:
            continue
        ends.append((row, link.receiver))
        if half_duplex:
            ends.append((row, link.sender))
    return ends


def _avoidable_waiting(
    stations: pd.DataFrame, links: pd.DataFrame, load: Counter[Hashable]
) -> dict[Hashable, float]:
    """Each station's added AoS, less the part that would only move to a full station further on."""
    heard = Counter[Hashable]()
    for link in links[~links["wired"].astype(bool)].itertuples():
        heard[link.receiver] += link.transmissions
    use = {
        name: channel_use * load[name] / heard[name]
        for name, channel_use in stations["channel_use"].items()
        if heard[name]
    }
    parent: dict[Hashable, Hashable] = {}
    for sender, receiver in zip(links["sender"], links["receiver"], strict=True):
        parent.setdefault(sender, receiver)  # its first route
    return {
        name: added * (1 - _MASKED * _fullest_beyond(name, parent, use) ** _MASK_POWER)
        for name, added in stations["added_aos"].items()
    }


def _fullest_beyond(node: Hashable, parent: dict, use: dict) -> float:
    beyond: dict[Hashable, float] = {}
    while node in parent and parent[node] not in beyond:  # detours can close a circle
        node = parent[node]
        beyond[node] = use.get(node, 0)
    return max(beyond.values(), default=0)


def suspect_name(*nodes: Hashable) -> str:
    kind = "station" if len(nodes) == 1 else "link"
    return f"{kind} {' -> '.join(map(format, nodes))}"


class Suspect(NamedTuple):
    """A change, and the weighted AoS that it saves. `row` is a station's or link's in its table."""

    name: str
    saving: float
    row: int = -1
    station: Hashable = None
    link: Link | None = None


def ranked_suspects(
    stations: pd.DataFrame, links: pd.DataFrame, used: Iterable[Link]
) -> list[Suspect]:
    """Those with any `relief`, from the highest down. `used` has a link for each row of `links`."""
    found = [
        Suspect(suspect_name(name), relief, row, station=name)
        for row, (name, relief) in enumerate(stations["relief"].items())
    ]
    for row, (link, relief) in enumerate(zip(used, links["relief"], strict=True)):
        found.append(Suspect(suspect_name(link.sender, link.receiver), relief, row, link=link))
    helpful = [suspect for suspect in found if suspect.saving > 0]
    return sorted(helpful, key=lambda suspect: -suspect.saving)


def leaders(ranked: Sequence[Suspect]) -> list[str]:
    """The first one's name, and then those of the others that come near it."""
    near = (suspect for suspect in ranked if suspect.saving >= _NEAR_TIE * ranked[0].saving)
    return list(dict.fromkeys(suspect.name for suspect in near))
