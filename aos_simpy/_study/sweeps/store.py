"""A sweep's folder: a file for each finished run, and the table of the last sweep."""

from __future__ import annotations

import json
import math
import os
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._measures.results import above_bound, announce, aos_above_bound
from aos_simpy._measures.statistics import are_alike, half_width
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._study.storage import tables
from aos_simpy._study.storage.folder import Folder, write_atomically
from aos_simpy._study.storage.results import REPORT

if TYPE_CHECKING:
    import pandas as pd

SWEEP = "sweep.json"
FIGURES = ("weighted_aos", "ci95", "lower_bound", "channel_use", "engine", "warnings")
COSTS = ("cost", "cost_ci95", "gap")
_KIND, _RUN_KIND, _FORMAT = "an aos_simpy sweep", "an aos_simpy sweep run", 1
_MOST_SORTS = 10
_FILES = (SWEEP, "runs.csv", "sweep.csv", REPORT)


class SweepStore:
    """With no folder, nothing is stored."""

    def __init__(self, path: str | os.PathLike | None) -> None:
        self._folder = None if path is None else Folder(path)
        if self._folder:
            self._folder.check(_FILES)
            Folder(self._folder.path / "runs").make()

    def read(self, key: str) -> dict[str, Any] | None:
        """A stored run's figures. A damaged file counts as missing."""
        if not self._folder:
            return None
        try:
            stored = json.loads((self._folder.path / "runs" / f"{key}.json").read_bytes())
            if (stored["kind"], stored["format"], stored["key"]) == (_RUN_KIND, _FORMAT, key):
                names = (*FIGURES, "cost_ci95", "objective", "start_warnings")
                return {name: stored[name] for name in names} | {"cost": float(stored["cost"])}
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None

    def write(self, key: str, labels: dict[str, Any], figures: dict[str, Any]) -> None:
        if self._folder:
            document = {"kind": _RUN_KIND, "format": _FORMAT, "key": key, "run": labels, **figures}
            document["cost"] = tables.keeping_infinity(figures["cost"])
            text = tables.to_json(tables.plain(document))
            write_atomically(self._folder.path / "runs" / f"{key}.json", text.encode())

    def finish(self, runs: pd.DataFrame) -> None:
        if self._folder:
            document = {"kind": _KIND, "format": _FORMAT, **runs.attrs, "runs": tables.encode(runs)}
            files = {"runs.csv": tables.to_csv(runs), "sweep.csv": tables.to_csv(combine(runs))}
            self._folder.write(files | {SWEEP: tables.to_json(tables.plain(document))}, _FILES)


def load_sweep(folder: str | os.PathLike) -> pd.DataFrame:
    """Read back the table of the last sweep that finished in `folder`."""
    document = tables.read_document(folder, SWEEP, _KIND, _FORMAT)
    try:
        runs = with_costs(tables.decode(document["runs"]))
        runs.attrs = {key: document[key] for key in ("scenario", "versions", "files", "command")}
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: the stored sweep is damaged ({error!r})") from None
    announce(sweep_warnings(runs))
    return runs


def with_costs(runs: pd.DataFrame) -> pd.DataFrame:
    """A table of version 1.0.0 is of weighted AoS, and its plain means stand in for `cost`."""
    if "objective" not in runs:
        runs = runs.assign(objective=DEFAULT_OBJECTIVE)
    if "cost" in runs:
        return runs
    gap = runs["weighted_aos"] / runs["lower_bound"].where(runs["lower_bound"] > 0) - 1
    return runs.assign(cost=runs["weighted_aos"], cost_ci95=runs["ci95"], gap=gap)


def sweep_warnings(runs: pd.DataFrame) -> list[str]:
    """The first failure, and the first of each sort of warning, with how many runs had it."""
    notes = []
    for column, verb in (("error", "failed"), ("warnings", "came with warnings")):
        concerned = runs[runs[column].fillna("") != ""]
        sorts = np.array(
            [re.sub(r"[\d,.]+", "", text) * (column != "error") for text in concerned[column]]
        )
        for _, rows in list(concerned.groupby(sorts, sort=False))[:_MOST_SORTS]:
            first = rows.iloc[0]
            where = ", ".join(f"{key} = {first[key]}" for key in swept_keys(runs))
            notes.append(
                f"{len(rows)} of {len(runs)} runs {verb} (see the {column} column); "
                f"the first, {first['policy']} at {where}: {first[column]}"
            )
    return notes


def swept_keys(runs: pd.DataFrame) -> list[str]:
    """The columns of a sweep's table that hold its grid."""
    return list(runs.columns[: runs.columns.get_loc("policy")])


def combine(runs: pd.DataFrame) -> pd.DataFrame:
    """A sweep's table with a row for each point and policy, pooled as `run` would."""
    import pandas as pd

    labels, rows = [*swept_keys(runs), "policy"], []
    for _, group in runs.groupby(labels, sort=False, dropna=False):
        good = group[group["error"] == ""]
        first = (good if len(good) else group).iloc[0]
        values, costs = good["weighted_aos"].to_numpy(), good["cost"].to_numpy()
        mean, cost = (float(v.mean()) if len(good) else math.nan for v in (values, costs))
        rows.append(
            {
                **{label: first[label] for label in labels},
                "replications": len(good),
                "weighted_aos": mean,
                "ci95": _pooled_ci95(values, first["ci95"]),
                "lower_bound": first["lower_bound"],
                "above_bound": aos_above_bound(mean, first["lower_bound"], first["objective"]),
                "channel_use": good["channel_use"].mean(),
                "engine": first["engine"],
                "error": max(group["error"]),
                "cost": cost,
                "cost_ci95": _pooled_ci95(costs, first["cost_ci95"]),
                "gap": above_bound(cost, first["lower_bound"]),
                "objective": first["objective"],
            }
        )
    return pd.DataFrame(rows)


def _pooled_ci95(values: np.ndarray, of_first: float) -> float:
    """Replications that all agree, as they do without chance, share the first one's error."""
    differ = len(values) > 1 and np.isfinite(values).all() and not are_alike(values)
    return half_width(values) if differ else of_first


def objective_of(runs: pd.DataFrame) -> str:
    """The name of the cost in a sweep's table."""
    names = set(runs["objective"].dropna()) - {""} or {DEFAULT_OBJECTIVE}
    return names.pop() if len(names) == 1 else "cost (by each point's objective)"
