"""Each node's cells, in a table for each frame of a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from aos_simpy._measures.rounding import number, percent, three_digits
from aos_simpy._model.energy import spell_days
from aos_simpy._report.parts import Column, Table, table
from aos_simpy._report.text import spelled

if TYPE_CHECKING:
    import pandas as pd

_LISTS = ("sends", "receives")


_COLUMNS: dict[str, Column] = {
    "node": ("node", spelled),
    "parent": ("parent", spelled),
    "cells": ("cells", number),
    "duty_cycle": ("radio on", percent),
    "current_ua": ("current (µA)", three_digits),
    "life_days": ("battery life", spell_days),
    "sends": ("sends in", spelled),
    "receives": ("receives in", spelled),
}


def frame_tables(figures: Mapping[str, pd.DataFrame]) -> list[Table]:
    """There are none for results that an earlier release stored."""
    if "frame_nodes" not in figures:
        return []
    notes = figures.get("frame_notes")
    tables = []
    for policy, nodes in figures["frame_nodes"].groupby("policy", sort=False):
        remarks = [] if notes is None else list(notes.loc[notes["policy"] == policy, "note"])
        tables.append(replace(_nodes_table(policy, nodes), remarks=remarks))
    return tables


def _nodes_table(policy: Any, nodes: pd.DataFrame) -> Table:
    length = int(nodes["length"].iloc[0])
    every = "slot" if length == 1 else f"{length:,} slots"
    note = f"The frame repeats every {every}. A cell is written as slot/channel, both from 0."
    note += " The count of cells includes any shared ones."
    texts = {name: list(map(_or_empty, nodes[name])) for name in ("parent", *_LISTS)}
    title = f"Each node's cells under {spelled(policy)}"
    found = table(title, note, nodes.assign(**texts), _COLUMNS, most=len(nodes))
    return replace(found, lists=[_COLUMNS[name][0] for name in _LISTS])


def _or_empty(value: Any) -> Any:
    is_missing = value is None or value != value
    return "" if is_missing else value
