"""The results of a scenario: its policies side by side."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from aos_simpy._measures.results import Results
from aos_simpy._measures.rounding import percent, with_interval

if TYPE_CHECKING:
    import pandas as pd


LOOSE_IN_NETWORKS = (
    "In a network the bound is loose, so the distance to it is no measure of a policy."
)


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
    lower_bound
        No policy has a lower long-run weighted AoS. None where no bound is known to hold.
    optimum
        The exact least weighted AoS, if `optimal` was among the policies.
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
        The tables that the report draws, where the scenario has them: excerpt, thresholds, nodes.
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

    @property
    def best(self) -> str:
        """The name of the policy with the lowest weighted AoS."""
        return min(self.results, key=lambda name: self.results[name].weighted_aos)

    @property
    def engine(self) -> str:
        """Which ran: "simpy" or "compiled", or "mixed" if the policies ran on different ones."""
        engines = set(self.engines.values())
        return engines.pop() if len(engines) == 1 else "mixed"

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each policy: weighted_aos, ci95, above_bound (a share), channel_use, engine."""
        import pandas as pd

        rows = {
            name: {
                "weighted_aos": results.weighted_aos,
                "ci95": results.ci95,
                "above_bound": above_bound(results.weighted_aos, self.lower_bound),
                "channel_use": results.channel_use,
                "engine": self.engines[name],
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
        best = self.results[self.best]
        text = f"weighted AoS {with_interval(best.weighted_aos, best.ci95)}"
        if len(self.results) == 1:
            text = f"{best.policy} gives {text}"
        else:
            pair = self.differences.iloc[0]
            lead = -pair["difference"] / (self.results[pair["versus"]].weighted_aos or 1)
            verdict = "significant at 95%" if pair["significant"] else "not significant at 95%"
            verdict = "too few slots to tell" if math.isnan(pair["ci95"]) else verdict
            if lead == 0:
                text = f"{best.policy} and {pair['versus']} are level, with {text}"
            else:
                rank = "is best" if pair["significant"] else "comes out lowest"
                text = (
                    f"{best.policy} {rank}, with {text}: {percent(lead)} lower than "
                    f"{pair['versus']} ({verdict})"
                )
        if self.lower_bound is None:
            return f"{text}; no lower bound is known to hold for this scenario."
        gap = above_bound(best.weighted_aos, self.lower_bound)
        if not gap > 0:
            return f"{text}, which is not above the lower bound of {self.lower_bound:.5g}."
        if best.links is not None:
            return f"{text}. The lower bound is {self.lower_bound:.5g}. {LOOSE_IN_NETWORKS}"
        return f"{text}, and {percent(gap)} above the lower bound of {self.lower_bound:.5g}."

    def __repr__(self) -> str:
        return f"{self.finding}\n\n{self.summary}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.finding)}</p>{self.summary.to_html()}"


def above_bound(value: float, bound: float | None) -> float:
    """How far `value` is above `bound`, as a share of it."""
    return value / bound - 1 if bound else math.nan


def bound_warnings(value: float, ci95: float, bound: float | None) -> list[str]:
    """A warning if `value` is further below `bound` than chance explains."""
    if bound and value + 2 * ci95 < bound * (1 - 1e-6):
        return [
            "the result is below the long-run bound, as a short run that starts synchronized can "
            "be; raise warmup and slots"
        ]
    return []
