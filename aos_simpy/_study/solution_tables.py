"""A cell's plans, as the tables that `Solution` describes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aos_simpy._measures.network_sums import name_index
from aos_simpy._model.cell import Cell
from aos_simpy._solvers.plan_tables import index_table, request_table
from aos_simpy._solvers.relaxation import Relaxation
from aos_simpy._solvers.table import AgeTable

if TYPE_CHECKING:
    import pandas as pd


def threshold_table(relaxation: Relaxation) -> pd.DataFrame:
    import pandas as pd

    table = request_table(relaxation)
    rows = []
    for position, sensor in enumerate(relaxation.cell.sensors):
        chances = table.rows(position)
        first_ages = (chances > 0).argmax(axis=0).tolist()  # 0 where it never asks
        for column, state in enumerate(relaxation.layout.state_names(sensor.chain)):
            age = first_ages[column]
            threshold = float(age) if age else np.inf
            rows.append((sensor.name, sensor.group or "", state, threshold, chances[age, column]))
    return pd.DataFrame(rows, columns=["sensor", "group", "state", "threshold", "probability"])


def requests_by_age(relaxation: Relaxation) -> pd.DataFrame:
    return _by_age(relaxation, request_table(relaxation), "probability")


def indices_by_age(relaxation: Relaxation) -> pd.DataFrame:
    return _by_age(relaxation, index_table(relaxation), "index")


def indices_by_reply(cell: Cell, table: AgeTable) -> pd.DataFrame:
    states = [state for sensor in cell.sensors for state in (*sensor.chain.states, "")]
    return _tabulated(cell, states, table, state="heard_state", age="since_heard", value="index")


def _by_age(relaxation: Relaxation, table: AgeTable, title: str) -> pd.DataFrame:
    cell = relaxation.cell
    states = []
    waiting_ages = []
    for sensor, depth in zip(cell.sensors, table.depth.clip(min=1), strict=True):
        least = sensor.cost_of_age.lag_before
        names = relaxation.layout.state_names(sensor.chain)
        for waiting_age in range(least, least + depth):
            states += names
            waiting_ages += [waiting_age] * len(names)
    counts_aoi = table.depth[0] > 0
    age = "gain" if counts_aoi else "aos"
    found = _tabulated(cell, states, table, state="state", age=age, value=title)
    if counts_aoi:
        found.insert(2, "waiting_age", np.repeat(waiting_ages, np.repeat(table.last, table.width)))
    return found


def _tabulated(
    cell: Cell, states: list[str], table: AgeTable, *, state: str, age: str, value: str
) -> pd.DataFrame:
    """`states` name each sensor's columns of `table` in turn. The keywords are titles."""
    import pandas as pd

    lengths = np.repeat(table.last, table.width)  # by column
    first_rows = np.repeat(np.cumsum(lengths) - lengths, lengths)
    return pd.DataFrame(
        {
            "sensor": name_index(cell.names, "sensor").repeat(table.last * table.width),
            state: np.repeat(np.array(states, dtype=object), lengths),
            age: np.arange(lengths.sum()) - first_rows + 1,
            value: np.concatenate([table.rows(n)[1:].T.ravel() for n in range(len(cell.sensors))]),
        }
    )
