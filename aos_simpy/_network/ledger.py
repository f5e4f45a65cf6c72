"""Where a network's AoS comes from: each station's own figures, and what each link adds.

Along a route, AoS counted from the origin rises hop by hop to its value at the sink. A hop's rise
is put down to its receiver if the flow was just denied a grant, and otherwise to its link (loss,
delay, or the slot that relaying takes). The one slot that an origin needs is nobody's fault. While
an origin is cut off, its AoS is put down to the link that failed.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._engines.results import Results, name_index
from aos_simpy._network.flows import Flows
from aos_simpy._network.topology import Link

if TYPE_CHECKING:
    import pandas as pd

_PER_HOP = ("own", "waiting", "link", "sent", "age")


@dataclass
class Ledger:
    """Sums over the measured slots; those of a station or a link are a Counter."""

    stations: dict[Hashable, Any] = field(default_factory=lambda: defaultdict(Counter))
    links: dict[Link, Any] = field(default_factory=lambda: defaultdict(Counter))
    first_hop_age: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # by origin
    settings: dict[Hashable, dict] = field(default_factory=dict)  # each station's, as last seen
    routes: list[tuple[Hashable, int]] = field(default_factory=list)  # first receiver, and length


class HopSums:
    """The ledger's running sums while the routes stay the same, as arrays."""

    def __init__(
        self, flows: Flows, capacities: dict[Hashable, int], cut_by: dict[int, Link]
    ) -> None:
        self._flows, self._capacities = flows, capacities
        self._cut_by = cut_by  # for each origin with no route, the failed link on its first one
        self._sums = np.zeros((len(_PER_HOP), flows.senders))
        self._slots = 0
        self.denied = np.zeros(flows.senders, dtype=bool)

    def add_ages(self, from_origin: np.ndarray, weights: np.ndarray) -> None:
        flows, (own, waiting, link, _, age) = self._flows, self._sums
        weight = weights[flows.origin[: flows.senders]]
        rise = from_origin[flows.target] - from_origin[: flows.senders]
        rise[: flows.origins] *= rise[: flows.origins] > 1
        added = weight * rise
        own += weight * flows.age
        age += flows.age
        waiting += added * self.denied
        link += added * ~self.denied
        self._slots += 1

    def add_sent(self, sent: np.ndarray) -> None:
        self._sums[_PER_HOP.index("sent")] += sent

    def post(self, ledger: Ledger) -> None:
        """Move the sums into `ledger`."""
        for buffer, (own, waiting, link, sent, age) in enumerate(self._sums.T.tolist()):
            if buffer < self._flows.origins:
                ledger.first_hop_age[buffer] += age
            hop = self._flows.hops[buffer]
            if hop is None:
                ledger.links[self._cut_by[buffer]].update(added=waiting + link)
                continue
            ledger.links[hop.link].update(added=link, sent=sent)
            if not hop.link.wired:
                ledger.stations[hop.link.receiver].update(own=own, added=waiting, sent=sent)
        for name, capacity in self._capacities.items():
            ledger.stations[name]["offered"] += capacity * self._slots
        self._sums[:], self._slots = 0, 0


def with_network_tables(results: Results, ledgers: Sequence[Ledger]) -> Results:
    """`results`, with the stations, links and bottleneck of these replications."""
    import pandas as pd

    slots, first = results.slots * len(ledgers) or np.nan, ledgers[0]

    def total(book: str, key: Hashable, entry: str) -> float:
        return sum(getattr(ledger, book)[key][entry] for ledger in ledgers)

    stations = pd.DataFrame(
        [
            {
                **settings,
                "weighted_aos": total("stations", name, "own") / slots,
                "channel_use": total("stations", name, "sent")
                / (total("stations", name, "offered") or np.nan),
                "added_aos": total("stations", name, "added") / slots,
            }
            for name, settings in first.settings.items()
        ],
        columns=["policy", "capacity", "flows", "weighted_aos", "channel_use", "added_aos"],
        index=name_index(list(first.settings), "station"),
    )
    links = pd.DataFrame(
        [
            (
                *(link.sender, link.receiver, link.wired, link.success, link.delay),
                int(total("links", link, "sent")),
                total("links", link, "added") / slots,
            )
            for link in first.links
        ],
        columns=["sender", "receiver", "wired", "success", "delay", "transmissions", "added_aos"],
    )
    sensors = results.sensors.assign(
        station=name_index([receiver for receiver, _ in first.routes], "station"),
        hops=[length for _, length in first.routes],
        station_mean_aos=[
            sum(ledger.first_hop_age[origin] for ledger in ledgers) / slots
            for origin in range(len(results.sensors))
        ],
    )
    worst = bottleneck_nodes(stations, links)
    kind = "station" if len(worst) == 1 else "link"
    return replace(
        results,
        sensors=sensors,
        stations=stations,
        links=links,
        bottleneck=f"{kind} {' -> '.join(map(format, worst))}" if worst else None,
    )


def bottleneck_nodes(stations: pd.DataFrame, links: pd.DataFrame) -> list[Hashable]:
    """The station, or the two ends of the link, that adds the most AoS; empty if none adds any."""
    suspects = [
        *((added, [name]) for name, added in stations["added_aos"].items()),
        *((link.added_aos, [link.sender, link.receiver]) for link in links.itertuples()),
    ]
    added, nodes = max(suspects, key=lambda suspect: suspect[0], default=(0, []))
    return nodes if added > 0 else []
