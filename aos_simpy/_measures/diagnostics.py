"""Warnings about a run whose numbers may mislead."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from aos_simpy._errors import some
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import markov
from aos_simpy._model.chain import dynamics

# Batches this many times longer than the run's memory are close to independent.
_CHAIN_MARGIN, _AGE_MARGIN = 8, 5
_BATCHES = 40


def run_warnings(runs: Sequence[RunSums]) -> list[str]:
    """Warnings for the replications `runs` of one policy."""
    notes = [note for sums in runs for note in sums.notes]
    if runs[0].costs.count:
        notes += _growing(runs) or _too_short(runs)
        notes += _locked_phases(runs)
    return list(dict.fromkeys(notes))


def _growing(runs: Sequence[RunSums]) -> list[str]:
    first = runs[0]
    final = np.max([sums.final_age for sums in runs], axis=0)
    starving = np.flatnonzero(final > np.maximum(first.by_sensor["slots"] / 4, 10))
    if not len(starving):
        return []
    return [
        f"the AoS of {some(first.sensors[n].name for n in starving)} is still growing at the end "
        "of the run, so its mean is not a long-run value; run longer, or raise capacity or weight"
    ]


def _too_short(runs: Sequence[RunSums]) -> list[str]:
    first = runs[0]
    chains = {dynamics(s.chain): s.chain for s in first.sensors if not s.chain.external}.values()
    memory = max((markov.relaxation_time(chain.transitions) for chain in chains), default=0)
    cost = first.by_sensor["weighted_aos"]
    mean_aos = first.ages.totals(len(cost)) / np.maximum(first.by_sensor["slots"], 1)
    age = float(mean_aos @ (cost / cost.sum())) if cost.any() else 0
    if len(runs) == 1:
        # Batches are between a 20th and a 40th of the run.
        batch, batches = float(first.costs.length), _BATCHES
    else:
        batch, batches = first.costs.count / 4, 4
    for needed, cause in ((_CHAIN_MARGIN * memory, "chains"), (_AGE_MARGIN * age, "ages")):
        if batch < needed:
            enough = float(f"{1.06 * needed * batches:.2g}")
            return [
                f"the run is too short for its {cause}, so its interval may be too narrow; "
                f"it takes about {enough:,.0f} slots"
            ]
    return []


def _locked_phases(runs: Sequence[RunSums]) -> list[str]:
    if len(runs) > 1:
        return []
    drawn = [s.chain for s in runs[0].sensors if s.chain.initial is None]
    laws = {dynamics(chain): chain for chain in drawn}
    periodic = {law for law, chain in laws.items() if markov.period(chain.transitions) > 1}
    copies = {c if c.shared else n for n, c in enumerate(drawn) if dynamics(c) in periodic}
    if len(copies) < 2:
        return []
    return [
        "periodic chains keep the phases in which they start, and one run's interval does not "
        "cover other phases; use several replications"
    ]
