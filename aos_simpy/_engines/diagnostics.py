"""Warnings about a run whose numbers may mislead."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from aos_simpy._engines.tally import Tally
from aos_simpy._errors import some
from aos_simpy._model import markov
from aos_simpy._model.chain import dynamics

# Batches this many times longer than the run's memory are close to independent.
_CHAIN_MARGIN, _AGE_MARGIN = 8, 5
_BATCHES = 40


def run_warnings(tallies: Sequence[Tally]) -> list[str]:
    """Warnings for the replications `tallies` of one policy."""
    notes = [note for tally in tallies for note in tally.notes]
    if tallies[0].costs.count:
        notes += _growing(tallies) or _too_short(tallies)
        notes += _locked_phases(tallies)
    return list(dict.fromkeys(notes))


def _growing(tallies: Sequence[Tally]) -> list[str]:
    first = tallies[0]
    final = np.max([tally.final_age for tally in tallies], axis=0)
    starving = np.flatnonzero(final > np.maximum(first.sums["slots"] / 4, 10))
    if not len(starving):
        return []
    return [
        f"the AoS of {some(first.sensors[n].name for n in starving)} is still growing at the end "
        "of the run, so its mean is not a long-run value; run longer, or raise capacity or weight"
    ]


def _too_short(tallies: Sequence[Tally]) -> list[str]:
    first = tallies[0]
    chains = {dynamics(s.chain): s.chain for s in first.sensors if not s.chain.external}.values()
    memory = max((markov.relaxation_time(chain.transitions) for chain in chains), default=0)
    cost = first.sums["cost"]
    mean_aos = first.ages.totals(len(cost)) / np.maximum(first.sums["slots"], 1)
    age = float(mean_aos @ (cost / cost.sum())) if cost.any() else 0
    if len(tallies) == 1:
        # Batches are between a 20th and a 40th of the run.
        span, slots_per_span = float(first.costs.length), _BATCHES
    else:
        span, slots_per_span = first.costs.count / 4, 4
    for needed, cause in ((_CHAIN_MARGIN * memory, "chains"), (_AGE_MARGIN * age, "ages")):
        if span < needed:
            enough = float(f"{1.06 * needed * slots_per_span:.2g}")
            return [
                f"the run is too short for its {cause}, so its interval may be too narrow; "
                f"it takes about {enough:,.0f} slots"
            ]
    return []


def _locked_phases(tallies: Sequence[Tally]) -> list[str]:
    if len(tallies) > 1:
        return []
    drawn = [s.chain for s in tallies[0].sensors if s.chain.initial is None]
    laws = {dynamics(chain): chain for chain in drawn}
    periodic = {law for law, chain in laws.items() if markov.period(chain.transitions) > 1}
    copies = {c if c.shared else n for n, c in enumerate(drawn) if dynamics(c) in periodic}
    if len(copies) < 2:
        return []
    return [
        "periodic chains keep the phases in which they start, and one run's interval does not "
        "cover other phases; use several replications"
    ]
