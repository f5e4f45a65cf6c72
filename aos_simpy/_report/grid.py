"""A sweep's table, which its user may have filtered, as the points of a grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from aos_simpy._errors import InputError, some
from aos_simpy._study.sweeps.store import FIGURES, combine, objective_of, swept_keys, with_costs

_COLUMNS = ("policy", "replication", *FIGURES, "error")


@dataclass(frozen=True, eq=False)
class Grid:
    """`points` has a row for each point and policy, as `combine` gives it."""

    keys: list[str]
    points: pd.DataFrame

    @property
    def objective(self) -> str:
        return objective_of(self.points)

    def values(self, key: str) -> list[Any]:
        return self.points[key].drop_duplicates().tolist()

    def is_scale(self, key: str) -> bool:
        """Whether a line between two values of `key` means something."""
        values = self.values(key)
        numbers = (
            isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in values
        )
        return key != "seed" and len(values) > 1 and all(numbers)

    def main_key(self) -> str:
        """The key that makes the best x axis."""
        return max(self.keys, key=lambda key: (self.is_scale(key), len(self.values(key))))

    def split(self, keys: list[str]) -> list[tuple[dict[str, Any], Grid]]:
        """Each combination of the values of `keys`, with its part of the grid."""
        if not keys:
            return [({}, self)]
        return [
            ({key: part[key].iloc[0] for key in keys}, Grid(self.keys, part))
            for _, part in self.points.groupby(keys, sort=False, dropna=False)
        ]


def read_grid(table: pd.DataFrame) -> Grid:
    """Pool the replications, and nothing else."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected the table of sweep or load_sweep, not {type(table).__name__}")
    if missing := [name for name in _COLUMNS if name not in table]:
        raise InputError(
            f"the table lacks the columns {some(missing, 9)}; give the table of sweep or "
            "load_sweep, with any of its rows and all of its columns"
        )
    if table.empty:
        raise InputError("the table has no rows; check the filter that made it")
    recorded = table.attrs.get("scenario", {}).get("sweep") or ()
    found = dict.fromkeys([*swept_keys(table), *(key for key in recorded if key in table)])
    keys = [key for key in found if key not in ("index", "level_0", *_COLUMNS)]  # reset_index's
    runs = with_costs(table)[[*keys, *_COLUMNS, "cost", "cost_ci95", "objective"]].fillna(
        {"error": ""}
    )
    runs.attrs = {}  # pandas would copy the whole scenario at every step
    if not keys or runs.duplicated([*keys, "policy", "replication"]).any():
        raise InputError(
            "the table's runs cannot be told apart; keep the column of every swept key, and give "
            "joined sweeps a column that tells them apart, before `policy`"
        )
    return Grid(keys, combine(runs))
