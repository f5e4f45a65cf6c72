"""A sweep's folder: a file for each finished run, and the table of the last sweep."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._measures.results import above_bound, aos_above_bound
from aos_simpy._measures.statistics import are_alike, half_width
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE, MIXED_OBJECTIVES
from aos_simpy._notices import announce
from aos_simpy._study.storage import tables
from aos_simpy._study.storage.folder import Folder, write_atomically
from aos_simpy._study.storage.results import REPORT
from aos_simpy._study.sweeps.point_settings import in_force_at

if TYPE_CHECKING:
    import pandas as pd

SWEEP = "sweep.json"
FIGURES = ("weighted_aos", "ci95", "lower_bound", "channel_use", "engine", "warnings")
COSTS = ("cost", "cost_ci95", "gap")
_KIND = "an aos_simpy sweep"
_RUN_KIND = "an aos_simpy sweep run"
_FORMAT = 1
_MOST_SORTS = 10  # of warning, that are reported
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
            files = {
                "runs.csv": tables.to_csv(runs),
                "sweep.csv": tables.to_csv(combine(runs)),
                SWEEP: tables.to_json(tables.plain(document)),
            }
            self._folder.write(files, outdated=_FILES)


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
    failed = runs[runs["error"].fillna("") != ""]
    if len(failed):
        notes.append(_note(runs, failed, "error", "failed"))
    warned = runs[runs["warnings"].fillna("") != ""]
    # Warnings are of one sort if they differ in their numbers alone.
    sorts = np.array([re.sub(r"[\d,.]+", "", text) for text in warned["warnings"]])
    for _, alike in list(warned.groupby(sorts, sort=False))[:_MOST_SORTS]:
        notes.append(_note(runs, alike, "warnings", "came with warnings"))
    return notes


def _note(runs: pd.DataFrame, concerned: pd.DataFrame, column: str, verb: str) -> str:
    first = concerned.iloc[0]
    where = ", ".join(f"{key} = {first[key]}" for key in swept_keys(runs))
    return (
        f"{len(concerned)} of {len(runs)} runs {verb} (see the {column} column); "
        f"the first, {first['policy']} at {where}: {first[column]}"
    )


def swept_keys(runs: pd.DataFrame) -> list[str]:
    """The columns of a sweep's table that hold its grid."""
    return list(runs.columns[: runs.columns.get_loc("policy")])


def combine(runs: pd.DataFrame, scenario: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """A sweep's table with a row for each point and policy, whose replications are pooled.

    The default `scenario` is the one that the table carries.
    """
    import pandas as pd

    scenario = scenario or runs.attrs.get("scenario", {})
    labels = [*swept_keys(runs), "policy"]
    groups = runs.groupby(labels, sort=False, dropna=False)
    return pd.DataFrame([_pooled_row(group, labels, scenario) for _, group in groups])


def _pooled_row(
    replications: pd.DataFrame, labels: list[str], scenario: Mapping[str, Any]
) -> dict[str, Any]:
    good = replications[replications["error"] == ""]
    values = good["weighted_aos"].to_numpy()
    costs = good["cost"].to_numpy()
    if len(good):
        first = good.iloc[0]
        mean = float(values.mean())
        cost = float(costs.mean())
    else:
        first = replications.iloc[0]
        mean = cost = math.nan
    point = {label: first[label] for label in labels}
    is_skewed = len(good) > 0 and _may_queue_or_drop(in_force_at(scenario, point))
    return {
        **point,
        "replications": len(good),
        "weighted_aos": mean,
        "ci95": _pooled_ci95(values, good["ci95"].to_numpy(), is_skewed),
        "lower_bound": first["lower_bound"],
        "above_bound": aos_above_bound(mean, first["lower_bound"], first["objective"]),
        "channel_use": good["channel_use"].mean(),
        "engine": first["engine"],
        "error": max(replications["error"]),
        "cost": cost,
        "cost_ci95": _pooled_ci95(costs, good["cost_ci95"].to_numpy(), is_skewed),
        "gap": above_bound(cost, first["lower_bound"]),
        "objective": first["objective"],
    }


def _may_queue_or_drop(settings: Mapping[str, Any]) -> bool:
    is_fifo = str(settings["buffer"]).strip().lower() == "fifo"
    return is_fifo or settings["retries"] is not None or bool(settings["acknowledged"])


def _pooled_ci95(values: np.ndarray, own_ci95: np.ndarray, is_skewed: bool) -> float:
    """Replications that all agree, as they do without chance, share the first one's error."""
    if not len(values):
        return math.nan
    if not (len(values) > 1 and np.isfinite(values).all() and not are_alike(values)):
        return float(own_ci95[0])
    # Their own intervals allow for backlogs and drops that none of them met; their spread does not.
    least = math.hypot(*own_ci95) / len(values) if is_skewed else 0
    return max(half_width(values), least)


def objective_of(runs: pd.DataFrame) -> str:
    """The name of the cost in a sweep's table."""
    names = set(runs["objective"].dropna()) - {""}
    if len(names) > 1:
        return MIXED_OBJECTIVES
    return names.pop() if names else DEFAULT_OBJECTIVE
