"""Run a scenario's policies on the same sample paths, and compare them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import SolverError, located
from aos_simpy._measures.results import Results, announce, samples, summarise, trace_table
from aos_simpy._measures.statistics import half_width
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import checks, routing
from aos_simpy._model.topology import Topology
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.rules import Exact
from aos_simpy._progress import progress_bar
from aos_simpy._readers.scenarios.scenario import Scenario, ScenarioSource, load_scenario
from aos_simpy._study.comparison import Comparison, bound_warnings
from aos_simpy._study.provenance import provenance
from aos_simpy._study.runs import lower_bound, prepare, run_once, scenario_warnings
from aos_simpy._study.solution import threshold_table

if TYPE_CHECKING:
    import pandas as pd

_EXCERPT_SLOTS, _EXCERPT_SENSORS, _MOST_SENSORS_DRAWN = 150, 3, 5000


def run(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    policies: Sequence[Any] | None = None,
    engine: str | None = None,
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
    overrides = with_choices(overrides, policies=policies, engine=engine)
    study = load_scenario(scenario, overrides)
    plans, notes = Plans(), scenario_warnings(study)
    with located(study.label):
        if trace:
            checks.trace_size(study.slots * len(study.sensors))
        engines = {policy.name: prepare(study, policy, plans) for policy in study.policies}
        try:
            bound = lower_bound(study, plans)
        except SolverError as error:
            bound = None
            notes.append(f"there is no lower bound: {error}")

    drawable = len(study.sensors) <= _MOST_SENSORS_DRAWN
    to_trace = math.inf if trace else _EXCERPT_SLOTS * drawable
    slots = len(study.policies) * study.replications * (study.warmup + study.slots)
    runs: dict[str, list[RunSums]] = {}
    with progress_bar(slots, "slot", progress) as advance:
        for policy in study.policies:
            runs[policy.name] = [
                run_once(
                    study, policy, n, plans, engines[policy.name], 0 if n else to_trace, advance
                )
                for n in range(study.replications)
            ]
    results = {policy.name: summarise(policy.name, runs[policy.name]) for policy in study.policies}
    comparison = Comparison(
        results=results,
        differences=_differences(results, runs),
        lower_bound=bound,
        optimum=_optimum(study, plans) if bound is not None else None,
        engines=engines,
        scenario=study.resolved,
        provenance=provenance("run", scenario, overrides, study),
        warnings=(*notes, *_warnings(results, bound)),
    )
    best = comparison.best
    if drawable:
        comparison.figures["excerpt"] = _excerpt(results[best], runs[best][0])
        if study.topology:
            comparison.figures["nodes"] = node_table(study.topology)
        elif study.cell and bound is not None:
            comparison.figures["thresholds"] = threshold_table(plans.relaxation(study.cell))
    announce(comparison.warnings)
    return comparison


def with_choices(overrides: Mapping[str, Any] | None, **choices: Any) -> dict[str, Any]:
    """`overrides`, and the top-level keys among `choices` that were given."""
    return {**(overrides or {}), **{k: v for k, v in choices.items() if v is not None}}


def _differences(results: dict[str, Results], runs: dict[str, list[RunSums]]) -> pd.DataFrame:
    import pandas as pd

    means = {name: samples(runs[name]) for name in results}
    rows = []
    for one, other in combinations(sorted(results, key=lambda n: results[n].weighted_aos), 2):
        difference = results[one].weighted_aos - results[other].weighted_aos
        ci95 = half_width(means[one][0] - means[other][0], means[one][1])
        rows.append((one, other, difference, ci95, abs(difference) > ci95))
    return pd.DataFrame(rows, columns=["policy", "versus", "difference", "ci95", "significant"])


def _optimum(study: Scenario, plans: Plans) -> float | None:
    if study.cell and any(p.is_bundled("optimal") for p in study.policies):
        rule = plans.rule("optimal", study.cell)
        assert isinstance(rule, Exact)
        return rule.optimum.value
    return None


def _warnings(results: dict[str, Results], bound: float | None) -> list[str]:
    """Each warning once, with the policies that it concerns unless it concerns all."""
    concerned: dict[str, list[str]] = {}
    for name, found in results.items():
        for note in (*found.warnings, *bound_warnings(found.weighted_aos, found.ci95, bound)):
            concerned.setdefault(note, []).append(name)
    return [
        note if len(names) == len(results) else f"{', '.join(names)}: {note}"
        for note, names in concerned.items()
    ]


def _excerpt(results: Results, first: RunSums) -> pd.DataFrame:
    """The first slots of the sensors that cost the most."""
    trace = trace_table(first) if results.trace is None else results.trace
    worst = results.sensors["weighted_aos"].nlargest(_EXCERPT_SENSORS).index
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
