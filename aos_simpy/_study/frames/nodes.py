"""A frame node by node: its cells, how long its radio is on, and how long its battery lasts."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

from aos_simpy._errors import some
from aos_simpy._measures.network_sums import name_index
from aos_simpy._measures.rounding import percent, three_digits
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.energy import DAY, Activity, spell_life
from aos_simpy._model.sensor import has_fading
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.by_node.crossings import too_slow_for
from aos_simpy._policies.frames.frame import COLUMNS
from aos_simpy._policies.frames.node_cells import RECEIVE, SEND, NodeCell, cells_by_node
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.frames.activity import activities

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1 - 1e-6


def timetable_rows(timetable: Timetable) -> pd.DataFrame:
    import pandas as pd

    rows = timetable.rows
    columns = {name: name_index([getattr(row, name) for row in rows], name) for name in COLUMNS}
    is_open = pd.Series([row.open for row in rows], dtype=bool)
    return pd.DataFrame(columns).assign(length=timetable.length, open=is_open)


def node_rows(study: Scenario, timetable: Timetable, runs: Sequence[RunSums]) -> pd.DataFrame:
    """For each node that has a cell. Only a network's nodes have the figures of a radio."""
    import pandas as pd

    topology = study.as_topology
    cells = {name: own for name, own in cells_by_node(timetable, topology).items() if own}
    parents = {name: link.receiver for name, link in timetable.uplinks.items()}
    index = name_index(list(cells), "node")
    nodes = pd.DataFrame(
        {
            "parent": pd.Series([parents.get(name) for name in cells], index, dtype=object),
            "cells": [len(own) for own in cells.values()],
            "sends": [_listed(c for c in own if c.action == SEND) for own in cells.values()],
            "receives": [_by_child(own) for own in cells.values()],
        },
        index=index,
    )
    radios = activities(study, timetable, runs) if study.topology else {}
    figures = [_figures(topology, name, radios.get(name)) for name in cells]
    nodes[["duty_cycle", "current_ua", "life_days"]] = pd.DataFrame(
        figures, index=nodes.index, columns=range(3), dtype=float
    )
    return nodes


def battery_remark(nodes: pd.DataFrame) -> list[str]:
    """On the battery that runs out first, or else on the radio that draws the most."""
    others = nodes[nodes["parent"].notna()]  # a sink has no battery
    if others["life_days"].min() < math.inf:
        place = others["life_days"].argmin()
        life = spell_life(others["life_days"].iloc[place] * DAY)
        subject = f"The first battery to run out, after {life}, is that of {others.index[place]!r}"
    elif others["current_ua"].notna().any():
        place = others["current_ua"].argmax()
        subject = f"The node that draws the most, besides the sink, is {others.index[place]!r}"
    else:
        return []
    node = others.iloc[place]
    duty = node["duty_cycle"]
    radio = f"its radio is on in {percent(duty)} of the slots"
    if duty * _ROUNDING > 1:  # which takes more than one radio
        radio = f"it sends or listens {three_digits(duty)} times in a slot"
    return [f"{subject}: {radio}, and draws {three_digits(node['current_ua'])} µA."]


def battery_warnings(study: Scenario, nodes: pd.DataFrame, runs: Sequence[RunSums]) -> list[str]:
    return [*_short_lives(study.as_topology, nodes), *_unsure_currents(study, nodes, runs)]


def _unsure_currents(study: Scenario, nodes: pd.DataFrame, runs: Sequence[RunSums]) -> list[str]:
    if nodes["current_ua"].isna().all() or not study.is_steady:
        return []
    slow = too_slow_for(sum(sums.costs.count for sums in runs), study.sensors)
    if study.buffers.is_fifo:  # where the rates of updates are taken from the model
        slow = list(filter(has_fading, slow))
    if not slow:
        return []
    return [
        "currents and battery lives may be far off: they are measured in this run, which is too "
        f"short for the chain of {some(sensor.name for sensor in slow)}; run more slots"
    ]


def _short_lives(topology: Topology, nodes: pd.DataFrame) -> list[str]:
    """A warning for the batteries that run out before their `lifetime`."""
    lives = {}
    for name, days in nodes["life_days"].items():
        battery = topology.nodes[name].battery
        if battery and battery.lifetime and days * DAY < _ROUNDING * battery.lifetime:
            lives[name] = days * DAY
    if not lives:
        return []
    return [
        f"the battery of {some(sorted(lives, key=lives.__getitem__))} runs out before its "
        f"lifetime, the first after {spell_life(min(lives.values()))}"
    ]


def _figures(
    topology: Topology, name: Hashable, activity: Activity | None
) -> tuple[float, float, float]:
    if activity is None:
        return math.nan, math.nan, math.nan
    current = topology.charges.in_a_slot(activity) / (topology.slot_seconds or math.nan)
    life = math.nan
    if battery := topology.nodes[name].battery:
        life = battery.charge / current / DAY if current else math.inf
    return activity.duty_cycle, current, life


def _listed(cells: Iterable[NodeCell]) -> str:
    return ", ".join(f"{cell.slot}/{cell.channel}" for cell in cells)


def _by_child(cells: list[NodeCell]) -> str:
    heard = defaultdict(list)
    for cell in cells:
        if cell.action == RECEIVE:
            heard[cell.neighbour].append(cell)
    return "; ".join(f"{child}: {_listed(own)}" for child, own in heard.items())
