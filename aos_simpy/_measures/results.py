"""One policy's results, from the runs of its replications."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from aos_simpy._measures.diagnostics import run_warnings
from aos_simpy._measures.estimates import best_estimate, plain_mean
from aos_simpy._measures.metrics import METRICS
from aos_simpy._measures.network_sums import name_index, network_tables, transmission_table
from aos_simpy._measures.queue_sums import pooled, queue_table
from aos_simpy._measures.rounding import with_interval
from aos_simpy._measures.statistics import AgeCounts, AgeRuns
from aos_simpy._measures.sums import SUMS, TRACED, RunSums
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._notices import texts

if TYPE_CHECKING:
    import pandas as pd

_TAIL_POINTS = 128
_ROWS_SHOWN = 20  # in a notebook


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Results:
    """What one policy achieved. Ages are in slots, and in a network they are those at the sink.

    Attributes
    ----------
    policy
        The policy's name.
    slots
        The measured slots of each replication.
    weighted_aos, ci95
        The sum over sensors of weight * AoS, averaged over slots, and half its 95% interval.
    objective
        The name of what `cost` measures: "weighted AoS", unless `age` or a `penalty` was set.
    cost, cost_ci95
        The best estimate of the objective's long-run mean, and half its 95% interval. Where the
        model allows, the run's luck is taken out of it; elsewhere it is the plain mean. It is
        infinite where a scenario's exponential penalty is known to make it so.
    gap
        `cost` / the lower bound − 1, if a bound is known.
    needs
        What the station must know to run it: "every age", "requests", "replies" or "nothing".
        In a network it is the most that any station must know, whichever policy that one follows.
    channel_use
        The share of the capacity that carried a transmission.
    sensors
        A row for each sensor: group, slots, weighted_aos, mean_aos, p95_aos, p99_aos, peak_aos,
        over_deadline, mean_aoi, generated, delivered, replaced and dropped. Under another
        objective than weighted AoS, also its part of the `cost`.
    tail
        By `aos`, the `share_above`: the share of all sensors' slots with a higher AoS.
    trace
        If asked for, a row for each slot and sensor of the first replication.
    transmissions
        With a network's trace, a row for each wireless transmission.
    stations, links
        For a network: a row for each receiver, and a row for each link used.
    queues
        Under FIFO, a row for each node's queue: load, mean_length, peak, the packets that came,
        and those dropped there as overflowed or out_of_retries.
    bottleneck, near_ties
        The station or link whose relief saves the most, or else "channels" or "channels and
        capacity"; and the others that come too near it to tell. None if none was found.
    warnings
        Reasons to doubt these numbers.
    """

    policy: str
    slots: int
    weighted_aos: float
    ci95: float
    channel_use: float
    sensors: pd.DataFrame
    tail: pd.DataFrame
    trace: pd.DataFrame | None = None
    stations: pd.DataFrame | None = None
    links: pd.DataFrame | None = None
    queues: pd.DataFrame | None = None
    bottleneck: str | None = None
    near_ties: tuple[str, ...] = ()
    transmissions: pd.DataFrame | None = None
    warnings: tuple[str, ...] = field(default=())
    cost: float = math.nan
    cost_ci95: float = math.nan
    gap: float = math.nan
    needs: str = ""
    objective: str = DEFAULT_OBJECTIVE

    def __post_init__(self) -> None:
        if math.isnan(self.cost):  # as in results that version 1.0.0 stored
            vars(self).update(cost=self.weighted_aos, cost_ci95=self.ci95)

    def _headline(self) -> str:
        cost = with_interval(self.cost, self.cost_ci95)
        return f"Results {self.policy}: {self.objective} {cost} over {self.slots:,} slots"

    def __repr__(self) -> str:
        return as_text(f"<{self._headline()}>", self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._headline(), self.warnings, self.sensors, most_rows=_ROWS_SHOWN)


def cost_by_sensor(results: Results) -> pd.Series:
    return results.sensors["cost" if "cost" in results.sensors else "weighted_aos"]


def channel_use(runs: Sequence[RunSums]) -> float:
    """The share of the capacity offered that carried a transmission."""
    offered = sum(sums.offered for sums in runs)
    return sum(sums.transmissions for sums in runs) / offered if offered else math.nan


def summarise(
    policy: str, runs: Sequence[RunSums], bound: float | None = None, needs: str = ""
) -> Results:
    """Pool the replications of one policy."""
    plain = plain_mean(runs)
    best = best_estimate(runs)
    ages = AgeCounts()
    for sums in runs:
        ages.add_runs(sums.ages.runs())
    results = Results(
        policy=policy,
        needs=needs,
        objective=runs[0].objective_name,
        slots=runs[0].costs.count,
        weighted_aos=plain.mean,
        ci95=plain.ci95,
        cost=best.mean,
        cost_ci95=best.ci95,
        gap=above_bound(best.mean, bound),
        channel_use=channel_use(runs),
        sensors=_sensor_table(runs, ages),
        tail=_tail_table(ages.runs()),
        trace=trace_table(runs[0]) if runs[0].is_traced else None,
        warnings=texts(run_warnings(runs)),
    )
    if results.slots and (queues := [sums.queues for sums in runs if sums.queues]):
        results = replace(results, queues=queue_table(pooled(queues)))
    if networks := [sums.network for sums in runs if sums.network]:
        tables = network_tables(networks, results.sensors, results.slots)
        if runs[0].is_traced:
            tables["transmissions"] = transmission_table(networks[0], results.sensors.index)
        return replace(results, needs=networks[0].needs or needs, **tables)
    return results


def above_bound(value: float, bound: float | None) -> float:
    """How far `value` is above `bound`, as a share of it."""
    return value / bound - 1 if bound else math.nan


def aos_above_bound(weighted_aos: float, bound: float | None, objective: str) -> float:
    """NaN under any other objective, as the bound is then not one on weighted AoS."""
    return above_bound(weighted_aos, bound if objective == DEFAULT_OBJECTIVE else None)


def as_html(
    text: str, notes: Sequence[str], table: pd.DataFrame, most_rows: int | None = None
) -> str:
    """For a notebook."""
    listed = "".join(f"<p><b>Warning:</b> {html.escape(note)}</p>" for note in notes)
    return f"<p>{html.escape(text)}</p>{listed}{table.to_html(max_rows=most_rows)}"


def as_text(text: str, notes: Sequence[str]) -> str:
    return "\n".join([text, *(f"Warning: {note}" for note in notes)])


def _sensor_table(runs: Sequence[RunSums], ages: AgeCounts) -> pd.DataFrame:
    import pandas as pd

    specs = runs[0].sensors
    sensor, first, length, count = ages.runs()
    totals = {name: np.sum([sums.by_sensor[name] for sums in runs], axis=0) for name in SUMS}
    slots = totals["slots"].astype(np.int64)
    divisor = np.where(slots > 0, slots, np.nan)
    all_slots = sum(sums.costs.count for sums in runs) or math.nan
    reached = np.cumsum(length * count)

    def percentile(percent: int) -> np.ndarray:
        """The least age that is not passed in this share of the sensor's slots."""
        own_rank = -(-percent * slots // 100)  # rounded up, in whole numbers
        rank = (np.cumsum(slots) - slots + own_rank)[slots > 0]  # among all sensors' slots
        run = reached.searchsorted(rank)
        found = np.zeros(len(specs), dtype=np.int64)
        found[slots > 0] = first[run] + length[run] - 1 - (reached[run] - rank) // count[run]
        return found

    deadline = np.array([math.nan if s.deadline is None else s.deadline for s in specs])
    late = np.clip(first + length - 1 - np.floor(deadline[sensor]), 0, length)
    columns = {
        "group": [spec.group or "" for spec in specs],
        "slots": slots,
        "weighted_aos": totals["weighted_aos"] / all_slots,
        "mean_aos": ages.totals(len(specs)) / divisor,
        "p95_aos": percentile(95),
        "p99_aos": percentile(99),
        "peak_aos": percentile(100),
        "over_deadline": np.bincount(sensor, late * count, minlength=len(specs)) / divisor,
    }
    for name, metric in METRICS.items():
        columns[name] = totals[name] / divisor if metric.is_mean else totals[name].astype(np.int64)
    if runs[0].objective:
        paid = np.sum([sums.objective_by_sensor for sums in runs], axis=0)
        columns["cost"] = paid / all_slots
    return pd.DataFrame(columns, index=name_index([spec.name for spec in specs], "sensor"))


def _tail_table(by_sensor: AgeRuns) -> pd.DataFrame:
    import pandas as pd

    everyone = AgeCounts()
    everyone.add_runs(by_sensor._replace(sensor=np.zeros_like(by_sensor.sensor)))
    _, first, length, count = everyone.runs()
    ends = int((first + length).max(initial=0))
    ages = np.arange(ends) if ends <= _TAIL_POINTS else _spread_ages(ends)
    above = np.array([np.clip(first + length - 1 - age, 0, length) @ count for age in ages])
    return pd.DataFrame({"aos": ages, "share_above": above / max(length @ count, 1)})


def _spread_ages(ends: int) -> np.ndarray:
    return np.unique(np.geomspace(1, ends, _TAIL_POINTS).round().astype(np.int64) - 1)


def trace_table(sums: RunSums) -> pd.DataFrame:
    """A row for each traced slot and sensor."""
    import pandas as pd

    names = ("slot", "sensor", *TRACED)
    if not sums.trace:
        return pd.DataFrame(columns=names)
    columns = {name: np.concatenate([part[name] for part in sums.trace]) for name in names}
    rows = columns["sensor"]
    labels = np.array([state for s in sums.sensors for state in s.chain.states], dtype=object)
    widths = np.array([len(sensor.chain.states) for sensor in sums.sensors], dtype=np.int64)
    # A name that returned with a larger chain has states that its first chain cannot label.
    state = np.minimum(columns["state"], widths[rows] - 1)
    columns["state"] = labels[(np.cumsum(widths) - widths)[rows] + state]
    columns["sensor"] = name_index([sensor.name for sensor in sums.sensors], "sensor")[rows]
    return pd.DataFrame(columns, copy=False)  # a copy may take gigabytes
