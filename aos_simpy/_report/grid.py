"""A sweep's table, which its user may have filtered, as the points of a grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from aos_simpy._errors import InputError, some
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE, LINEAR_OBJECTIVES
from aos_simpy._readers.text.durations import is_duration
from aos_simpy._report.times import CostUnit, SlotLength, slot_length
from aos_simpy._study.sweeps.point_settings import fixed_and_varied
from aos_simpy._study.sweeps.store import FIGURES, combine, objective_of, swept_keys, with_costs

_COLUMNS = ("policy", "replication", *FIGURES, "error")


@dataclass(frozen=True, eq=False)
class Grid:
    """`points` has a row for each point and policy, as `combine` gives it."""

    keys: list[str]
    points: pd.DataFrame
    fixed: Mapping[str, Any]  # the settings of the slot and the buffers that all points share
    varied: set[str]  # the keys that differ between points

    @property
    def objective(self) -> str:
        return objective_of(self.points)

    @property
    def slots(self) -> list[SlotLength | None]:
        """Each row's, since `slot` may be swept too. A row whose runs all failed has none."""
        given = [self.fixed.get("slot")] * len(self.points)
        for key in self.keys:
            if str(key).lower() == "slot":
                given = self.points[key].tolist()
        return [
            slot_length({"slot": text}) if runs and is_duration(text) else None
            for text, runs in zip(given, self.points["replications"], strict=True)
        ]

    @property
    def cost_units(self) -> list[CostUnit | None]:
        """Each row's. All have the same name, so that the rows can be compared."""
        slots = self.slots
        known = [slot for slot in slots if slot]
        if not known:
            return [None] * len(slots)
        shortest = min(known, key=lambda slot: slot.nanoseconds)
        unit = shortest.cost_unit(DEFAULT_OBJECTIVE, self.points["cost"].min())
        assert unit
        return [
            CostUnit(unit.name, unit.factor * slot.nanoseconds / shortest.nanoseconds)
            if slot and objective in LINEAR_OBJECTIVES
            else None
            for slot, objective in zip(slots, self.points["objective"], strict=True)
        ]

    def in_time(self) -> tuple[str, pd.DataFrame] | None:
        """A unit's name, and `points` with their costs in it, if all that have a cost allow."""
        units = self.cost_units
        names = [unit.name for unit in units if unit]
        if not names or len(names) < self.points["cost"].count():
            return None
        factors = [unit.factor if unit else math.nan for unit in units]
        costs = {name: self.points[name] * factors for name in ("cost", "cost_ci95", "lower_bound")}
        return names[0], self.points.assign(**costs)

    def by_policy(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The costs and their intervals, with a row for each point and a column for each policy."""
        point = self.points.groupby(self.keys, sort=False, dropna=False).ngroup()
        rows = self.points[["policy", "cost", "cost_ci95"]].assign(point=point)
        wide = rows.pivot(index="point", columns="policy")
        policies = rows["policy"].unique().tolist()
        return wide["cost"][policies], wide["cost_ci95"][policies]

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
            ({key: part[key].iloc[0] for key in keys}, replace(self, points=part))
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
    scenario = table.attrs.get("scenario", {})
    recorded = scenario.get("sweep") or ()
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
    fixed, varied = fixed_and_varied(scenario, [*recorded, *keys])
    return Grid(keys, combine(runs, scenario), fixed, varied)
