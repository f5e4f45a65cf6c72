"""Warnings about how a run starts, which hold for some numbers of replications and not others.

A stored run serves sweeps of any number, so it keeps each warning with the numbers that it is for.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from aos_simpy._limits import MAX_REPLICATIONS
from aos_simpy._measures.diagnostics import ENOUGH_STARTS, typical_age
from aos_simpy._measures.statistics import are_alike, half_width
from aos_simpy._measures.sums import RunSums

_WARM_ENOUGH = 6  # typical ages
_AGES_DIFFER = 1.5  # times, between replications, and the advice must serve them all
_LEAST_PART = 20  # so it is also a 20th of the slots at least


class StartWarning(NamedTuple):
    text: str
    fewest: int
    most: int


def for_few_replications(texts: Iterable[str]) -> list[StartWarning]:
    return [StartWarning(text, 1, ENOUGH_STARTS - 1) for text in texts]


def shared_start(sums: RunSums) -> list[StartWarning]:
    """A sweep pools runs by their means alone. Enough of them are surer than their start allows."""
    costs = sums.objective_costs
    age = typical_age([sums])
    if not sums.controls or sums.warmup >= _WARM_ENOUGH * age or are_alike(costs.means):
        return []
    # Ages start at 0, so about one typical age's worth of cost is missing, until that fades.
    missing = costs.mean * age / costs.count * math.exp(-sums.warmup / age)
    fewest = (half_width(costs.means, costs.covered) / 2 / missing) ** 2
    enough = max(_AGES_DIFFER * _WARM_ENOUGH * age, costs.count / _LEAST_PART)
    text = (
        "the replications all start synchronized, which may lower their mean by more than its "
        f"interval shows; set warmup to {math.ceil(enough)}"
    )
    return [StartWarning(text, max(math.ceil(fewest), 2), MAX_REPLICATIONS)]


def holding_for(stored: Iterable[Sequence], replications: int) -> list[str]:
    """The texts among `stored`, which JSON has made into lists, for this number."""
    return [text for text, fewest, most in stored if fewest <= replications <= most]
