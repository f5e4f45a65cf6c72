"""A comparison in a folder: results.json, which loads back, and CSV files for other tools."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import InputError
from aos_simpy._measures.results import Results, above_bound
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._model.validity import Validity
from aos_simpy._notices import announce
from aos_simpy._study.bounds import (
    refusal,
)
from aos_simpy._study.comparison import Comparison
from aos_simpy._study.storage import tables
from aos_simpy._study.storage.folder import Folder

if TYPE_CHECKING:
    import pandas as pd

RESULTS = "results.json"
REPORT = "report.html"
_KIND = "aos_simpy results"
_FORMAT = 1
_NUMBERS = ("weighted_aos", "ci95", "channel_use", "cost", "cost_ci95", "gap")
_TABLES = ("sensors", "tail", "stations", "links", "queues")
_CSV = (
    "summary",
    "differences",
    "sensors",
    "stations",
    "links",
    "queues",
    "trace",
    "transmissions",
)
_TRACES = {
    "trace": ("policy", "sensor", "state", "weight"),
    "transmissions": ("policy", "sender", "receiver", "origin"),
}
RESULT_FILES = (RESULTS, *(f"{name}.csv" for name in _CSV), REPORT)


def save_results(comparison: Comparison, folder: str | os.PathLike) -> None:
    """Write `comparison` to `folder` as CSV and results.json, replacing earlier results only."""
    found = {"summary": comparison.summary, "differences": comparison.differences}
    for name in ("sensors", "stations", "links", "queues", "trace", "transmissions"):
        if (table := _by_policy(comparison, name)) is not None:
            found[name] = table
    files = {f"{name}.csv": tables.to_csv(table) for name, table in found.items()}
    files[RESULTS] = tables.to_json(_document(comparison))
    Folder(folder).write(files, outdated=RESULT_FILES)


def load_results(folder: str | os.PathLike) -> Comparison:
    """Read back what `save_results` or `aos-simpy run --out` wrote."""
    document = tables.read_document(folder, RESULTS, _KIND, _FORMAT)
    home = Path(folder) if Path(folder).is_dir() else Path(folder).parent
    try:
        trace = {
            name: tables.from_csv(home / f"{name}.csv", text_columns)
            for name, text_columns in _TRACES.items()
            if document["has_trace"] and (home / f"{name}.csv").exists()
        }
        if "trace" in trace:  # exact, which not every parser is
            trace["trace"]["weight"] = trace["trace"]["weight"].map(float)
        comparison = Comparison(
            results={
                entry["policy"]: _results(entry, trace, document["lower_bound"])
                for entry in document["results"]
            },
            differences=tables.decode(document["differences"]),
            lower_bound=document["lower_bound"],
            bound_remark=document.get("bound_remark") or _remark_of_old_file(document),
            objective_remark=document.get("objective_remark", ""),
            polling_bound=document.get("polling_bound"),
            optimum=document["optimum"],
            engines={entry["policy"]: entry["engine"] for entry in document["results"]},
            scenario=document["scenario"],
            provenance={key: document[key] for key in ("versions", "files", "command")},
            warnings=tuple(document["warnings"]),
            figures={name: tables.decode(table) for name, table in document["figures"].items()},
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder}: the stored results are damaged ({error!r})") from None
    announce(comparison.warnings)
    return comparison


def _remark_of_old_file(document: dict[str, Any]) -> str:
    """Earlier versions stored no reason for the lack of a bound in a replay or with outages."""
    scenario = document["scenario"]
    has_outages = bool(scenario.get("topology", {}).get("outages"))
    refused = refusal(Validity((), is_replay="replay" in scenario, has_outages=has_outages))
    return refused.remark if refused else ""


def _by_policy(comparison: Comparison, name: str) -> pd.DataFrame | None:
    import pandas as pd

    parts = []
    for policy, results in comparison.results.items():
        if (table := getattr(results, name)) is not None:
            table = table.reset_index(drop=table.index.name is None)
            table = table.rename(columns={"policy": "station_policy"})
            table.insert(0, "policy", policy)
            parts.append(table)
    return pd.concat(parts, ignore_index=True) if parts else None


def _document(comparison: Comparison) -> dict[str, Any]:
    entries = [
        {
            "policy": name,
            "engine": comparison.engines[name],
            "slots": results.slots,
            **{k: tables.plain(tables.keeping_infinity(getattr(results, k))) for k in _NUMBERS},
            "bottleneck": results.bottleneck,
            "needs": results.needs,
            "objective": results.objective,
            "near_ties": results.near_ties,
            "warnings": results.warnings,
            **{k: tables.encode(t) for k in _TABLES if (t := getattr(results, k)) is not None},
        }
        for name, results in comparison.results.items()
    ]
    return {
        "kind": _KIND,
        "format": _FORMAT,
        "scenario": tables.plain(comparison.scenario),
        "seed": comparison.scenario["seed"],
        **comparison.provenance,
        "engine": comparison.engine,
        "lower_bound": comparison.lower_bound,
        "bound_remark": comparison.bound_remark,
        "objective_remark": comparison.objective_remark,
        "polling_bound": comparison.polling_bound,
        "optimum": comparison.optimum,
        "warnings": comparison.warnings,
        "has_trace": any(results.trace is not None for results in comparison.results.values()),
        "results": entries,
        "differences": tables.encode(comparison.differences),
        "figures": {name: tables.encode(table) for name, table in comparison.figures.items()},
    }


def _results(
    entry: dict[str, Any], traces: dict[str, pd.DataFrame], bound: float | None
) -> Results:
    fields: dict[str, Any] = {
        key: math.nan if entry.get(key) is None else float(entry[key]) for key in _NUMBERS
    }
    fields |= {key: tables.decode(entry[key]) for key in _TABLES if key in entry}
    if "cost" not in entry:
        fields["gap"] = above_bound(fields["weighted_aos"], bound)
    for name, table in traces.items():
        rows = table[table["policy"] == entry["policy"]]
        fields[name] = rows.drop(columns="policy").reset_index(drop=True)
    return Results(
        policy=entry["policy"],
        slots=entry["slots"],
        bottleneck=entry["bottleneck"],
        needs=entry.get("needs", ""),
        objective=entry.get("objective", DEFAULT_OBJECTIVE),
        near_ties=tuple(entry.get("near_ties", ())),
        warnings=tuple(entry["warnings"]),
        **fields,
    )
