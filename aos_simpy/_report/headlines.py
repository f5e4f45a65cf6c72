"""A page's headline: one short sentence, which names no winner that chance could explain."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from aos_simpy._errors import counted
from aos_simpy._measures.rounding import percent, with_interval
from aos_simpy._report.text import short_names
from aos_simpy._report.times import slot_length
from aos_simpy._study.comparison import Comparison

if TYPE_CHECKING:
    import pandas as pd

    from aos_simpy._report.grid import Grid

_LONGEST_NAME = 24  # of a policy, or of an objective
_ROUNDING = 1e-9  # as a share of a cost; runs with no chance in them have intervals of 0


def of_comparison(comparison: Comparison) -> str:
    return _doubted(_ranking(comparison), bool(comparison.results[comparison.best].warnings))


def of_sweep(grid: Grid, has_warnings: bool) -> str:
    return _doubted(_wins(grid), has_warnings)


def _doubted(sentence: str, has_warnings: bool) -> str:
    """A low cost may be that of a policy under which an age is still growing."""
    return f"{sentence.removesuffix('.')}; see the warnings." if has_warnings else sentence


def _ranking(comparison: Comparison) -> str:
    results = comparison.results
    names = _short(results)
    best = results[comparison.best]
    name = names[comparison.best]
    cost = _cost_name(comparison.objective)
    if best.cost == math.inf:
        return (
            f"The long-run {cost} is infinite under {name if len(names) == 1 else 'each policy'}."
        )
    if len(results) == 1:
        unit = _in_slots(bool(slot_length(comparison.scenario)))
        return f"{name} gives {cost} {with_interval(best.cost, best.cost_ci95)}{unit}."

    finite = [policy for policy in results if results[policy].cost < math.inf]
    pairs = comparison.differences
    pairs = pairs[(pairs["policy"] == comparison.best) & pairs["versus"].isin(finite)]
    if pairs.empty:
        return f"Only {name} has a finite long-run {cost}."
    if pairs["cost_ci95"].isna().any():
        return "The run is too short to rank the policies."
    lead = -pairs["cost_difference"]
    is_level = lead.abs() <= _ROUNDING * best.cost
    is_beaten = pairs["cost_significant"].astype(bool) & (lead > 0) & ~is_level
    if is_beaten.all():
        second = pairs["versus"].iloc[0]
        share = percent(lead.iloc[0] / results[second].cost)
        return f"{name} has the lowest {cost}, {share} below {names[second]}."
    close = pairs.loc[~is_beaten, "versus"].tolist()
    others = names[close[0]] if len(close) == 1 else f"{len(close):,} others"
    if (is_beaten | is_level).all():
        return f"{name} and {others} cost the same in this run."
    return f"{name} and {others} are too close to call."


def _wins(grid: Grid) -> str:
    if grid.points["cost"].isna().all():
        return "The sweep has no result."
    costs, errors = grid.by_policy()
    count = len(costs)
    costs = costs.dropna()
    if costs.empty:
        return "No point has a result for every policy."
    names = _short(costs.columns)
    cost = _cost_name(grid.objective)
    compared = "" if len(costs) == count else " with full results"
    if (costs == math.inf).all(axis=None):
        return f"The long-run {cost} is infinite at each point{compared}."
    if len(names) == 1:
        [(policy, name)] = names.items()
        ends = (costs[policy].idxmin(), costs[policy].idxmax())
        low, high = (with_interval(costs[policy][at], errors[policy][at]) for at in ends)
        extent = low if low == high else f"from {low} to {high}"
        where = f" at {len(costs):,} of {count:,} points" if compared else ""
        return f"{name} gives {cost} {extent}{where}{_in_slots(any(grid.slots))}."

    wins = clear_wins(costs, errors).sort_values(ascending=False, kind="stable")
    winners = [(names[policy], won) for policy, won in wins.items() if won]
    if not winners:
        return f"No policy is clearly best at any point{compared}."
    if len(winners) > 1:
        return "The best policy varies from point to point."
    [(name, won)] = winners
    return f"{name} is clearly best at {won:,} of {counted(len(costs), 'point')}{compared}."


def clear_wins(costs: pd.DataFrame, errors: pd.DataFrame) -> pd.Series:
    """By policy, the number of points at which its 95% interval is below all the others."""
    errors = errors.loc[costs.index]
    highs = (costs + errors) * (1 + _ROUNDING)
    lows = (costs - errors).mask(costs == math.inf, math.inf)

    def wins(high: pd.Series) -> int:
        return (high < lows.drop(columns=high.name).min(axis=1, skipna=False)).sum()

    return highs.apply(wins)


def _short(policies: Iterable[str]) -> dict[str, str]:
    listed = list(policies)
    return dict(zip(listed, short_names(listed, _LONGEST_NAME), strict=True))


def _cost_name(objective: str) -> str:
    return objective if len(objective) <= _LONGEST_NAME else "cost"


def _in_slots(has_times: bool) -> str:
    """So that a figure on a page with times is not taken for one."""
    return ", with ages in slots" if has_times else ""
