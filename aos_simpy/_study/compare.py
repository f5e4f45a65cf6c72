"""Run a scenario's policies on the same sample paths, and compare them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import located
from aos_simpy._measures.estimates import best_estimate, plain_mean
from aos_simpy._measures.results import Results, cost_by_sensor, trace_table
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import checks, routing
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.topology import Topology
from aos_simpy._model.validity import Claim
from aos_simpy._notices import NoticeKind, announce, texts, without
from aos_simpy._policies.needs import POLLS_SUFFICE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.rules import Exact
from aos_simpy._progress import busy, progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.bottlenecks import with_checked_bottleneck
from aos_simpy._study.bounds import (
    Bound,
    lower_bound,
    polling_bound,
)
from aos_simpy._study.comparison import PAIRED, Comparison, merged_warnings
from aos_simpy._study.frames.figures import frame_figures
from aos_simpy._study.precision import sharpen
from aos_simpy._study.provenance import provenance
from aos_simpy._study.replications import Replications, slots_to_run
from aos_simpy._study.rivals import better_rival
from aos_simpy._study.runs import prepare
from aos_simpy._study.solution_tables import threshold_table
from aos_simpy._study.study_notices import study_notices

if TYPE_CHECKING:
    import pandas as pd

_EXCERPT_SLOTS = 150
_EXCERPT_SENSORS = 3
_MOST_SENSORS_DRAWN = 5000


def run(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    policies: Sequence[Any] | None = None,
    engine: str | None = None,
    precision: float | str | None = None,
    trace: bool = False,
    progress: bool = True,
) -> Comparison:
    """Simulate a scenario under each of its policies.

    Parameters
    ----------
    scenario
        A TOML file, a bundled name, or a dict with the file's keys.
    overrides
        Values for dotted keys, as with `--set`.
    policies
        In place of the scenario's: names, or your own functions or objects. Each run gets a copy
        of an object.
    engine
        In place of the scenario's: "auto", "simpy" or "compiled".
    precision
        Go on past `slots` until each `cost_ci95` is within this share of `cost`, as in "0.2%".
    trace
        Whether each policy's results hold every slot of the first replication.
    progress
        Whether to show a progress bar on a terminal or in a notebook.

    Examples
    --------
    >>> comparison = run("paper", {"slots": 2000}, policies=["lp-index", "max-age"], engine="simpy")
    >>> comparison.best, round(comparison.lower_bound, 2)
    ('lp-index', 54.72)
    """
    overrides = with_choices(overrides, policies=policies, engine=engine, precision=precision)
    study = load_scenario(scenario, overrides, progress)
    plans = Plans()
    with located(study.label), busy("planning", progress):
        if trace:
            checks.trace_size(study.slots * len(study.sensors))
        engines = {policy.name: prepare(study, policy, plans) for policy in study.policies}
        bound = lower_bound(study, plans)
        polls = any(policy.needs in POLLS_SUFFICE for policy in study.policies)
        polled = polling_bound(study, plans, bound.value) if polls else None
    notes = study_notices(study, bound)
    remark = next((note.text for note in notes if note.kind is NoticeKind.OBJECTIVE), "")
    notes = without(notes, NoticeKind.OBJECTIVE)  # since the finding has it

    is_drawn = len(study.sensors) <= _MOST_SENSORS_DRAWN
    to_trace: float = _EXCERPT_SLOTS if is_drawn else 0
    if trace:
        to_trace = math.inf
    with progress_bar(slots_to_run(study), "slot", progress) as advance:
        replications = [
            Replications(study, policy, plans, engines[policy.name], advance, to_trace=to_trace)
            for policy in study.policies
        ]
        if study.precision:
            notes += sharpen(replications, study.precision, study.max_slots)
    runs = {name: found.runs for name, found in zip(engines, replications, strict=True)}
    with located(study.label), busy("checking the figures", progress):
        results = {
            found.policy.name: with_checked_bottleneck(found.results(bound.value), found)
            for found in replications
        }
        for policy in study.policies:
            least = polled if polled and policy.needs in POLLS_SUFFICE else bound.value
            notes += better_rival(study, policy, engines[policy.name], plans, results, least)
        of_frames, short_lives = frame_figures(replications if is_drawn else [], plans)
    comparison = Comparison(
        results=results,
        differences=_differences(results, runs),
        lower_bound=bound.value,
        bound_remark=bound.remark,
        objective_remark=remark,
        polling_bound=polled,
        optimum=_optimum(study, plans),
        engines=engines,
        scenario=study.resolved,
        provenance=provenance("run", scenario, overrides, study),
        warnings=texts([*notes, *merged_warnings(results), *short_lives]),
    )
    if is_drawn:
        best = comparison.best
        comparison.figures.update(_figures(study, plans, bound, results[best], runs[best][0]))
        comparison.figures.update(of_frames)
    announce(comparison.warnings)
    return comparison


def with_choices(overrides: Mapping[str, Any] | None, **choices: Any) -> dict[str, Any]:
    """`overrides`, and the top-level keys among `choices` that were given."""
    return {**(overrides or {}), **{k: v for k, v in choices.items() if v is not None}}


def _differences(results: dict[str, Results], runs: dict[str, list[RunSums]]) -> pd.DataFrame:
    import pandas as pd

    plain = {name: plain_mean(runs[name]) for name in runs}
    best = {name: best_estimate(runs[name]) for name in runs}
    rows = []
    for one, other in combinations(sorted(results, key=lambda name: results[name].cost), 2):
        row: list[Any] = [one, other]
        for difference in (plain[one].minus(plain[other]), best[one].minus(best[other])):
            row += [difference.mean, difference.ci95, abs(difference.mean) > difference.ci95]
        rows.append(row)
    return pd.DataFrame(rows, columns=["policy", "versus", *PAIRED, *(f"cost_{n}" for n in PAIRED)])


def _optimum(study: Scenario, plans: Plans) -> float | None:
    optimal = Policy("optimal", plans=plans)
    if study.cell and optimal in study.policies and study.validity.holds(Claim.OPTIMUM):
        rule = optimal.start()(study.cell)
        assert isinstance(rule, Exact)
        return rule.optimum.value
    return None


def _figures(
    study: Scenario, plans: Plans, bound: Bound, best: Results, its_first_run: RunSums
) -> dict[str, pd.DataFrame]:
    """The tables that the report draws."""
    figures = {"excerpt": _excerpt(best, its_first_run)}
    if study.topology:
        figures["nodes"] = node_table(study.topology)
    elif study.cell and bound.value is not None and not counts_aoi(study.sensors):
        figures["thresholds"] = threshold_table(plans.relaxation(study.cell))
    return figures


def _excerpt(results: Results, first: RunSums) -> pd.DataFrame:
    """The first slots of the sensors that cost the most."""
    trace = trace_table(first) if results.trace is None else results.trace
    worst = cost_by_sensor(results).nlargest(_EXCERPT_SENSORS).index
    early = trace["slot"] < first.warmup + _EXCERPT_SLOTS
    return trace[early & trace["sensor"].isin(worst)].reset_index(drop=True)


def node_table(topology: Topology) -> pd.DataFrame:
    """A row for each node: its role, the node that it sends to at the start, and its position."""
    import pandas as pd

    uplinks = routing.find_uplinks(topology)
    rows = [
        (name, node.role, uplinks[name].receiver if name in uplinks else None, *node.position)
        for name, node in topology.nodes.items()
    ]
    nodes = pd.DataFrame(rows, columns=["node", "role", "parent", "x", "y"])
    return nodes.assign(**{axis: pd.to_numeric(nodes[axis], errors="coerce") for axis in "xy"})
