"""What the report says of a comparison."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

from aos_simpy._errors import counted
from aos_simpy._measures.results import Results, cost_by_sensor
from aos_simpy._measures.rounding import number, percent, with_interval
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._readers.scenarios.radios import radios_of
from aos_simpy._report import buffers, headlines
from aos_simpy._report.frame_tables import frame_tables
from aos_simpy._report.parts import Column, Page, Picture, Table, picture, table
from aos_simpy._report.text import bottleneck, capitalised, spelled
from aos_simpy._report.times import (
    SlotLength,
    age,
    cost_unit,
    how_costs_count,
    of_length,
    slot_length,
)
from aos_simpy._study.comparison import Comparison, best_of_each_kind, lag_behind_best

if TYPE_CHECKING:
    import pandas as pd

_WORST = 10
_SENSORS: dict[str, Column] = {
    "sensor": ("sensor", spelled),
    "group": ("group", spelled),
    "cost": ("cost", number),
    "mean_aos": ("mean AoS", number),
    "p99_aos": ("99th percentile", number),
    "peak_aos": ("peak", number),
    "over_deadline": ("over deadline", percent),
    "station": ("sends to", spelled),
    "hops": ("hops", number),
}
_QUEUES: dict[str, Column] = {
    "node": ("node", spelled),
    "load": ("load", buffers.load),
    "mean_length": ("mean length", number),
    "peak": ("peak length", number),
    "packets": ("packets", number),
    "overflowed": ("overflowed", number),
    "out_of_retries": ("out of retries", number),
}
_STATIONS: dict[str, Column] = {
    "station": ("station", spelled),
    "added_aos": ("added AoS", number),
    "relief": ("relief saves about", number),
    "policy": ("policy", spelled),
    "capacity": ("capacity", number),
    "flows": ("flows", number),
    "channel_use": ("channel use", percent),
}
_LINKS: dict[str, Column] = {
    "sender": ("from", spelled),
    "receiver": ("to", spelled),
    "added_aos": ("added AoS", number),
    "relief": ("relief saves about", number),
    "wired": ("kind", lambda wired: "wired" if wired else "radio"),
    "success": ("link success", number),
    "delay": ("delay (slots)", number),
    "transmissions": ("transmissions", number),
}


def describe(comparison: Comparison, with_pictures: bool) -> Page:
    scenario = comparison.scenario
    best = comparison.results[comparison.best]
    slot = slot_length(scenario)
    buffer_facts = buffers.buffer_facts(scenario)
    can_drop = bool(buffer_facts)
    facts = [
        counted(len(best.sensors), "sensor"),
        f"capacity {scenario['capacity']}"
        if best.stations is None
        else counted(len(best.stations), "station"),
        *buffer_facts,
        of_length(counted(best.slots, "slot"), slot),
        counted(scenario["replications"], "replication"),
        f"{comparison.engine} engine",
    ]
    return Page(
        name=scenario["name"],
        facts=facts,
        headline=headlines.of_comparison(comparison),
        finding=comparison.finding,
        warnings=comparison.warnings,
        above=[_policies(comparison, slot, can_drop)],
        pictures=_pictures(comparison, best, slot) if with_pictures else [],
        below=[*frame_tables(comparison.figures), *_worst(best, slot, can_drop)],
        rerun='aos.run(aos.load_results("DIR").scenario)',
        command=comparison.provenance["command"],
        seed=scenario["seed"],
        provenance=comparison.provenance,
    )


def _policies(comparison: Comparison, slot: SlotLength | None, can_drop: bool) -> Table:
    rows = comparison.summary.sort_values("cost", kind="stable").reset_index()
    pairs = comparison.differences
    behind = lag_behind_best(comparison)
    verdicts = {}
    for pair in pairs[pairs["policy"] == comparison.best].itertuples():
        verdict = "yes" if pair.cost_significant else "no"
        verdicts[pair.versus] = (
            "unknown" if math.isnan(pair.cost_ci95 + pair.cost_difference) else verdict
        )
    rows = rows.assign(
        value=list(map(with_interval, rows["cost"], rows["cost_ci95"])),
        behind=[behind.get(name, "") for name in rows["policy"]],
        verdict=[verdicts.get(name, "") for name in rows["policy"]],
    )
    unit = cost_unit(slot, comparison.objective, rows["cost"].min())
    if unit:
        rows["timed"] = list(map(unit.figure, rows["cost"], rows["cost_ci95"]))
    if can_drop:
        rows["dropped"] = [buffers.dropped_share(comparison.results[p]) for p in rows["policy"]]
    name = capitalised(comparison.objective)
    paid = "AoS"
    if comparison.objective != DEFAULT_OBJECTIVE:
        name = f"The cost, {comparison.objective},"
        paid = "the penalty of its age"
    note = f"{name} is the sum over sensors of weight × {paid}, averaged over slots; lower is "
    note += "better. These are estimates of its long-run value, and ± gives a 95% interval."
    if slot:
        note += f" {how_costs_count(comparison.objective)}"
    if behind:
        note += " Differences are paired on the same sample path, so one can be significant where "
        note += "the policies' own intervals overlap."
    note = " ".join([note, *best_of_each_kind(comparison)])
    for name, limit in (
        ("lower bound", comparison.lower_bound),
        ("bound for polling", comparison.polling_bound),
        ("optimum", comparison.optimum),
    ):
        if limit is not None:
            timed = f" ({unit.text(limit)})" if unit else ""
            note += f" The {name} is {number(limit)}{timed}."
    columns: dict[str, Column] = {
        "policy": ("policy", spelled),
        "value": (comparison.objective, str),
        "timed": (f"in {unit.name}" if unit else "", str),
        "gap": ("above bound", percent),
        "behind": ("behind the best", str),
        "verdict": ("significant", str),
        "channel_use": ("channel use", percent),
        "dropped": ("updates dropped", str),
        "needs": ("needs", spelled),
    }
    return table("Policies", note, rows, columns)


def _worst(best: Results, slot: SlotLength | None, can_drop: bool) -> list[Table]:
    def ranked(rows: pd.DataFrame, by: str) -> pd.DataFrame:
        return rows.sort_values(by, ascending=False, kind="stable").reset_index()

    under = f"Under {spelled(best.policy)}"
    note = f"{under}, by their part of this run's {best.objective}. Ages are in slots."
    worst = ranked(best.sensors.assign(cost=cost_by_sensor(best)), "cost")
    columns = _SENSORS | {"cost": (best.objective, number)}
    links = _LINKS
    if slot:
        note += " Their times are in brackets."
        timed = partial(age, slot=slot)
        columns |= {key: (columns[key][0], timed) for key in ("mean_aos", "p99_aos", "peak_aos")}
        links = links | {"delay": (links["delay"][0], timed)}
    if "AoI" in best.objective:
        note += " The percentile, the peak and the deadline are still those of AoS."
        columns["over_deadline"] = ("AoS over deadline", percent)
    if can_drop:
        columns |= {"generated": ("updates", number), "dropped": ("dropped", number)}
    tables = [table("Worst sensors", note, worst, columns, _WORST)]
    if best.queues is not None:
        note = f"{under}, by load. {buffers.WHAT_LOAD_IS}"
        busiest = buffers.busiest_queues(best.queues).reset_index()
        tables.append(table("Queues", note, busiest, _QUEUES, _WORST))
    for title, rows, columns, cause in (
        ("Stations", best.stations, _STATIONS, "waiting for a grant adds"),
        ("Links", best.links, links, "loss (a sensor's own too) and delay add"),
    ):
        if rows is not None:
            note = f"{under}, by the weighted AoS that {cause}."
            if best.bottleneck and best.bottleneck.startswith("link") == (title == "Links"):
                note += f" The bottleneck is {bottleneck(best)}."
            tables.append(table(title, note, ranked(rows, "added_aos"), columns, _WORST))
    return tables


def _pictures(comparison: Comparison, best: Results, slot: SlotLength | None) -> list[Picture]:
    from aos_simpy._report.plots import policies, sawtooth, tail, thresholds, timetable, topology

    figures = comparison.figures
    name = spelled(best.policy)
    pictures = [
        picture(
            f"{capitalised(best.objective)} of each policy",
            "Lower is better. The axis need not start at zero.",
            partial(policies.draw, comparison),
        ),
        picture(
            "The tail of AoS",
            "How often AoS is above each value: all sensors, unweighted.",
            partial(tail.draw, list(comparison.results.values()), slot=slot),
        ),
    ]
    if "nodes" in figures:
        note = f"Under {name}. Bottleneck: {bottleneck(best)}."
        draw = partial(topology.draw, figures["nodes"], best, slot=slot)
        pictures.append(picture("The network", note, draw))
    if len(figures.get("frame", ())):
        note = "When each node sends and receives, under the policy frame."
        shared = radios_of(comparison.scenario).shared_slots
        draw = partial(timetable.draw, figures["frame"], slot_length=slot, shared_slots=shared)
        pictures.append(picture("The frame", note, draw))
    if len(figures.get("excerpt", ())):
        note = f"The first measured slots under {name}, shaded by each sensor's own state."
        draw = partial(
            sawtooth.draw, sawtooth.costliest(figures["excerpt"], best), best.policy, slot=slot
        )
        pictures.append(picture("The costliest sensors, slot by slot", note, draw))
    if len(figures.get("thresholds", ())):
        note = "The least AoS at which near-stationary may ask to send."
        draw = partial(thresholds.draw, figures["thresholds"], slot=slot)
        pictures.append(picture("Thresholds", note, draw))
    return pictures
