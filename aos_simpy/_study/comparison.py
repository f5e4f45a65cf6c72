"""The results of a scenario: its policies side by side."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from aos_simpy._measures.results import Results, above_bound, aos_above_bound, as_html, as_text
from aos_simpy._measures.rounding import number, percent, with_interval
from aos_simpy._notices import Notice, NoticeKind, texts
from aos_simpy._policies.needs import NEEDS, POLLS_SUFFICE

if TYPE_CHECKING:
    import pandas as pd


PAIRED = ("difference", "ci95", "significant")
_ROUNDING = 1e-6  # these three are shares of the bound
_WIDE_GAP = 0.05
_VERY_WIDE_GAP = 0.15


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Comparison:
    """What `run` found.

    Attributes
    ----------
    results
        Each policy's `Results`, by name, in the scenario's order.
    differences
        For each pair, from the best policy down: `policy`'s weighted AoS minus that of `versus`,
        as `difference`, with `ci95` from the shared sample path, and whether it is `significant`.
        `cost_difference`, `cost_ci95` and `cost_significant` are the same for `cost`.
    lower_bound
        No policy has a lower long-run `cost`; in a network, none on the routes that these
        policies take. None where no bound is known to hold.
    bound_remark
        Why the bound is loose in this scenario, if it is known to be; or why none holds.
    objective_remark
        Which bundled policies are only measured by the objective, and do not plan for it.
    polling_bound
        No policy that sees only replies does better. None where no such bound is known, or if
        every policy of the run sees more.
    optimum
        The exact least `cost`, if `optimal` was among the policies.
    engines
        The engine that ran each policy.
    scenario
        The settings, with defaults and overrides, as a dict that `run` accepts.
    provenance
        The packages' `versions`, the SHA-256 of the `files` read, and the `command` that
        repeats the run (None for a scenario or policy that was given as a Python object).
    warnings
        Reasons to doubt these numbers.
    figures
        The tables that the report draws, where the scenario has them: excerpt, thresholds,
        nodes and frame.
    """

    results: dict[str, Results]
    differences: pd.DataFrame
    lower_bound: float | None
    optimum: float | None
    engines: dict[str, str]
    scenario: dict[str, Any]
    provenance: dict[str, Any]
    warnings: tuple[str, ...]
    figures: dict[str, pd.DataFrame] = field(default_factory=dict)
    bound_remark: str = ""
    polling_bound: float | None = None
    objective_remark: str = ""

    def __post_init__(self) -> None:
        if "cost_difference" not in self.differences:  # as in results that version 1.0.0 stored
            same = {f"cost_{name}": self.differences[name] for name in PAIRED}
            vars(self)["differences"] = self.differences.assign(**same)

    @property
    def best(self) -> str:
        """The name of the policy with the lowest `cost`."""
        return min(self.results, key=lambda name: self.results[name].cost)

    @property
    def objective(self) -> str:
        """The name of what `cost` and the bounds measure."""
        return self.results[self.best].objective

    @property
    def engine(self) -> str:
        """Which ran: "simpy" or "compiled", or "mixed" if the policies ran on different ones."""
        engines = set(self.engines.values())
        return engines.pop() if len(engines) == 1 else "mixed"

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each policy: the figures of its `Results`, `engine` and `above_bound`."""
        import pandas as pd

        rows = {
            name: {
                "weighted_aos": results.weighted_aos,
                "ci95": results.ci95,
                "above_bound": aos_above_bound(
                    results.weighted_aos, self.lower_bound, results.objective
                ),
                "channel_use": results.channel_use,
                "engine": self.engines[name],
                "cost": results.cost,
                "cost_ci95": results.cost_ci95,
                "gap": above_bound(results.cost, self.lower_bound),
                "needs": results.needs,
                "objective": results.objective,
            }
            for name, results in self.results.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")

    @property
    def sensors(self) -> pd.DataFrame:
        """Every policy's table of sensors, indexed by policy and sensor."""
        import pandas as pd

        return pd.concat({name: r.sensors for name, r in self.results.items()}, names=["policy"])

    @property
    def finding(self) -> str:
        """The outcome in a sentence."""
        text = self._with_bound(self._ranking())
        return f"{text} {self.objective_remark}." if self.objective_remark else text

    def _ranking(self) -> str:
        """Which policy did best, as a sentence that may yet go on."""
        best = self.results[self.best]
        cost = f"{self.objective} {with_interval(best.cost, best.cost_ci95)}"
        infinite = [name for name, results in self.results.items() if results.cost == math.inf]
        if best.cost == math.inf:
            return f"The long-run {self.objective} is infinite under {', '.join(self.results)}"
        if len(self.results) == 1:
            return f"{best.policy} gives {cost}"
        if len(self.results) == 1 + len(infinite):
            return f"The cost of {', '.join(infinite)} is infinite; {best.policy} gives {cost}"

        pair = self.differences.iloc[0]
        lead = -pair["cost_difference"] / (self.results[pair["versus"]].cost or 1)
        if lead == 0:
            return f"{best.policy} and {pair['versus']} are level, with {cost}"
        if math.isnan(pair["cost_ci95"]):
            verdict = "too few slots to tell"
        else:
            verdict = "significant at 95%" if pair["cost_significant"] else "not significant at 95%"
        rank = "is best" if pair["cost_significant"] else "comes out lowest"
        return (
            f"{best.policy} {rank}, with {cost}: {percent(lead)} lower than "
            f"{pair['versus']} ({verdict})"
        )

    def _with_bound(self, text: str) -> str:
        """`text`, and how far the best is from the bounds."""
        best = self.results[self.best]
        if best.cost == math.inf:
            return f"{text}."
        if self.lower_bound is None:
            why = self.bound_remark
            return f"{text}; {why[0].lower()}{why[1:]}" if why else f"{text}."
        if not self.lower_bound and best.cost:
            return f"{text}. The lower bound is 0."
        gap = above_bound(best.cost, self.lower_bound)
        bound = number(self.lower_bound)
        if not gap > _ROUNDING:
            where = "" if best.links is None else " for these routes"
            return f"{text}, which is not above the lower bound of {bound}{where}."
        if self.bound_remark and (gap > _WIDE_GAP or best.links is not None):
            return f"{text}. The lower bound is {bound}. {self.bound_remark}"
        text += f", and {percent(gap)} above the lower bound of {bound}."
        if self.polling_bound and best.needs in POLLS_SUFFICE:
            polled = above_bound(best.cost, self.polling_bound)
            how_far = percent(polled) if polled > 0 else "not"
            text += f" It is {how_far} above the bound for polling, {number(self.polling_bound)}."
        elif best.needs in POLLS_SUFFICE:
            text += " That bound is for a station that knows every age."
        elif gap > _VERY_WIDE_GAP and self.optimum is None:
            text += " The bound ignores queueing, so that gap need not all be the policy's."
        return text

    def __repr__(self) -> str:
        return f"{as_text(self.finding, self.warnings)}\n\n{self.summary}"

    def _repr_html_(self) -> str:
        return as_html(self.finding, self.warnings, self.summary)


def best_of_each_kind(comparison: Comparison) -> list[str]:
    """What knowledge is worth, in a sentence for each level; none if the policies need the same."""
    parts = []
    for needs in NEEDS:
        if alike := [r for r in comparison.results.values() if r.needs == needs]:
            best = min(alike, key=lambda results: results.cost)
            cost = with_interval(best.cost, best.cost_ci95)
            if best.cost == math.inf:
                parts.append(f"Knowing {needs}, the cost is infinite under each policy here.")
            else:
                parts.append(f"Knowing {needs}, the best is {best.policy}, with {cost}.")
    return parts if len(parts) > 1 else []


def lag_behind_best(comparison: Comparison) -> dict[str, str]:
    """How much more each other policy costs, where that is a number."""
    pairs = comparison.differences
    return {
        pair.versus: f"+{with_interval(abs(pair.cost_difference), pair.cost_ci95)}"
        for pair in pairs[pairs["policy"] == comparison.best].itertuples()
        if math.isfinite(pair.cost_difference)
    }


def merged_warnings(results: dict[str, Results]) -> list[str]:
    """Each warning once, with the policies that it concerns unless it concerns all."""
    concerned: dict[str, list[str]] = {}
    for name, found in results.items():
        below = bound_warnings(found.cost, found.cost_ci95, found.gap)
        for note in (*found.warnings, *texts(below)):
            concerned.setdefault(note, []).append(name)
    return [
        note if len(names) == len(results) else f"{', '.join(names)}: {note}"
        for note, names in concerned.items()
    ]


def bound_warnings(cost: float, ci95: float, gap: float) -> list[Notice]:
    """A warning if `cost` is further below the bound than chance explains."""
    if cost == math.inf:
        return []
    if gap <= -1 or cost + 2 * ci95 < cost / (1 + gap) * (1 - _ROUNDING):
        text = (
            "the result is below the long-run bound, as a short run that starts synchronized can "
            "be; raise warmup and slots"
        )
        return [Notice(NoticeKind.BELOW_BOUND, text)]
    return []
