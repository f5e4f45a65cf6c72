"""What one run has measured of a network's stations and links, and the tables made from it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._model.topology import Link

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class StationSums:
    policy: str  # these three are as last seen
    capacity: int
    flows: int
    weighted_aos: float = 0  # of the hops that it hears, as if they were a cell
    added_aos: float = 0
    transmissions: float = 0
    offered: float = 0


@dataclass
class LinkSums:
    added_aos: float = 0
    transmissions: float = 0


@dataclass
class NetworkSums:
    routes: list[list[Link]]  # each sensor's, at the start
    first_hop_aos: np.ndarray  # by sensor
    stations: dict[Hashable, StationSums] = field(default_factory=dict)
    links: dict[Link, LinkSums] = field(default_factory=lambda: defaultdict(LinkSums))


def name_index(names: Sequence[Hashable], title: str) -> pd.Index:
    """An index of users' names, in which tuples stay whole."""
    import pandas as pd

    return pd.Index(list(names), name=title, tupleize_cols=False)


def network_tables(
    runs: Sequence[NetworkSums], sensors: pd.DataFrame, slots: int
) -> dict[str, Any]:
    """The fields of `Results` that a network has, from replications of `slots` slots each."""
    import pandas as pd

    all_slots, first = slots * len(runs) or np.nan, runs[0]

    def total(table: str, column: str) -> np.ndarray:
        rows = [getattr(sums, table).values() for sums in runs]
        return np.sum([[getattr(row, column) for row in run] for run in rows], axis=0)

    offered = total("stations", "offered")
    stations = pd.DataFrame(
        {
            **{
                column: [getattr(station, column) for station in first.stations.values()]
                for column in ("policy", "capacity", "flows")
            },
            "weighted_aos": total("stations", "weighted_aos") / all_slots,
            "channel_use": total("stations", "transmissions") / np.where(offered, offered, np.nan),
            "added_aos": total("stations", "added_aos") / all_slots,
        },
        index=name_index(list(first.stations), "station"),
    )
    links = pd.DataFrame(
        [(k.sender, k.receiver, k.wired, k.success, k.delay) for k in first.links],
        columns=["sender", "receiver", "wired", "success", "delay"],
    ).assign(
        transmissions=total("links", "transmissions").astype(np.int64),
        added_aos=total("links", "added_aos") / all_slots,
    )
    sensors = sensors.assign(
        station=name_index([route[0].receiver for route in first.routes], "station"),
        hops=[len(route) for route in first.routes],
        station_mean_aos=sum(sums.first_hop_aos for sums in runs) / all_slots,
    )
    worst = bottleneck_nodes(stations, links)
    name = f"{'station' if len(worst) == 1 else 'link'} {' -> '.join(map(format, worst))}"
    return {
        "sensors": sensors,
        "stations": stations,
        "links": links,
        "bottleneck": name if worst else None,
    }


def bottleneck_nodes(stations: pd.DataFrame, links: pd.DataFrame) -> list[Hashable]:
    """The station, or the two ends of the link, that adds the most AoS; empty if none adds any."""
    suspects = [
        *((added, [name]) for name, added in stations["added_aos"].items()),
        *((link.added_aos, [link.sender, link.receiver]) for link in links.itertuples()),
    ]
    added, nodes = max(suspects, key=lambda suspect: suspect[0], default=(0, []))
    return nodes if added > 0 else []
