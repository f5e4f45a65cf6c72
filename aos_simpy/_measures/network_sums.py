"""What one run has measured of a network's stations and links, and the tables made from it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._measures import bottleneck
from aos_simpy._model import checks
from aos_simpy._model.topology import Link

if TYPE_CHECKING:
    import pandas as pd


TRANSMISSIONS = ("slot", "channel", "sender", "receiver", "origin", "delivered")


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
    lost: float = 0  # the transmissions whose data did not arrive; a lost ACK is not counted
    added_aos: float = 0
    transmissions: float = 0


@dataclass
class NetworkSums:
    nodes: list[Hashable]
    half_duplex: bool
    has_stack: bool  # whose nodes have one radio each
    has_known_reliefs: bool  # their estimates were never tried with frames, interference or queues
    routes: list[list[Link]]  # each sensor's, at the start
    first_hop_aos: np.ndarray  # by sensor
    needs: str = ""  # the most that any receiver's policy had to know
    stations: dict[Hashable, StationSums] = field(default_factory=dict)
    links: dict[Link, LinkSums] = field(default_factory=lambda: defaultdict(LinkSums))
    trace: list[np.ndarray] = field(default_factory=list)  # a row for each of TRANSMISSIONS
    trace_rows: int = 0

    def add_transmissions(self, part: np.ndarray) -> None:
        self.trace.append(part)
        self.trace_rows += part.shape[1]
        checks.trace_size(self.trace_rows)


def name_index(names: Sequence[Hashable], title: str) -> pd.Index:
    """An index of users' names, in which tuples stay whole."""
    import pandas as pd

    return pd.Index(list(names), name=title, tupleize_cols=False)


def network_tables(
    runs: Sequence[NetworkSums], sensors: pd.DataFrame, slots: int
) -> dict[str, Any]:
    """The fields of `Results` that a network has, from replications of `slots` slots each."""
    first = runs[0]
    stations, links = _stations_and_links(runs, slots)
    sensors = sensors.assign(
        station=name_index([route[0].receiver for route in first.routes], "station"),
        hops=[len(route) for route in first.routes],
        station_mean_aos=sum(sums.first_hop_aos for sums in runs) / _all_slots(runs, slots),
    )
    if not first.has_known_reliefs:
        stations["relief"] = links["relief"] = np.nan
    suspects = bottleneck.leaders(bottleneck.ranked_suspects(stations, links, first.links))
    return {
        "sensors": sensors,
        "stations": stations,
        "links": links,
        "bottleneck": suspects[0] if suspects else None,
        "near_ties": tuple(suspects[1:]),
    }


def suspects_in(runs: Sequence[NetworkSums], slots: int) -> list[bottleneck.Suspect]:
    """The stations and links by their estimated relief, even where that is no more than a hint."""
    return bottleneck.ranked_suspects(*_stations_and_links(runs, slots), runs[0].links)


def _all_slots(runs: Sequence[NetworkSums], slots: int) -> float:
    """NaN for none, so that a mean over them is NaN too."""
    return slots * len(runs) or np.nan


def _stations_and_links(
    runs: Sequence[NetworkSums], slots: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    import pandas as pd

    first = runs[0]
    all_slots = _all_slots(runs, slots)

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
    bottleneck.add_reliefs(stations, links, total("links", "lost"), first.half_duplex)
    return stations, links


def transmission_table(sums: NetworkSums, sensors: pd.Index) -> pd.DataFrame:
    """A row for each wireless transmission in the trace."""
    import pandas as pd

    def column(name: str) -> np.ndarray:
        parts = (part[TRANSMISSIONS.index(name)] for part in sums.trace)
        return np.concatenate([np.zeros(0, np.int64), *parts])

    # One column at a time, and with no copy, since a trace may take gigabytes.
    nodes = name_index(sums.nodes, "node")
    columns = {
        "slot": column("slot"),
        "channel": column("channel"),
        "sender": nodes[column("sender")],
        "receiver": nodes[column("receiver")],
        "origin": sensors[column("origin")],
        "delivered": column("delivered") > 0,
    }
    return pd.DataFrame(columns, copy=False)
