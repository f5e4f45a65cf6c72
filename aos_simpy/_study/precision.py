"""Replications that go on until their intervals are narrow enough, and can be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from aos_simpy._measures.diagnostics import BEYOND_REACH, shortfall, still_growing
from aos_simpy._measures.estimates import best_estimate
from aos_simpy._measures.rounding import percent
from aos_simpy._measures.statistics import Estimate
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._study.phase_draws import MOST_DRAWS
from aos_simpy._study.replications import Replications

_LEAST_GROWTH = 1.3  # times the slots, in one step
_MOST_GROWTH = 10
_TO_SPARE = 1.1  # times the slots that an interval's present width asks for
_HOPELESS = 4  # times the limit
_WIDTH_MAY_ERR = 2  # times, since an interval's width is itself estimated, and then rounded
_GROWING_PATIENCE = 16  # an age that still grows after this many times the slots will go on,
_LEAST_PATIENCE = 10_000  # if those are at least so many


def sharpen(
    policies: Sequence[Replications],
    precision: float,
    limit: int,
    is_clear: Callable[[Estimate], bool] = lambda _: False,
) -> list[Notice]:
    """Run all on until each interval is trustworthy, and within `precision` or else `is_clear`.

    Returns a warning if that cannot be had within `limit` slots.
    """
    start = policies[0].slots
    patience = max(_GROWING_PATIENCE * start, _LEAST_PATIENCE)
    while True:
        slots = policies[0].slots
        wanted = 0.0
        widest = 0.0
        for policy in (policy for policy in policies if not policy.runs[0].is_infinite):
            runs = policy.runs
            if still_growing(runs) and slots >= patience:
                text = f"the run stopped at {slots:,} slots, as an age keeps growing"
                return [Notice(NoticeKind.TOO_SHORT, text)]
            found = best_estimate(runs)
            share = found.ci95 / abs(found.mean) if found.mean else 0
            widest = max(widest, share)
            if short := shortfall(runs):
                wanted = max(wanted, short.slots, _LEAST_GROWTH * slots)
            elif not (share <= precision or is_clear(found)):
                if policy.draws == MOST_DRAWS:
                    return [_out_of_draws(slots, share)]
                wanted = max(wanted, slots * _growth(share, precision))
        if not wanted:
            return []
        if slots >= limit or (wanted > _HOPELESS * limit and slots > start):
            enough = float(f"{wanted:.2g}")
            text = (
                f"the run stopped at {slots:,} slots with intervals of up to ±{percent(widest)}: "
                f"a trustworthy ±{percent(precision)} takes about {enough:,.0f} slots, "
                f"past the limit of {limit:,}"
            )
            within = _WIDTH_MAY_ERR * widest * math.sqrt(min(slots / limit, 1))
            if wanted <= BEYOND_REACH:
                text += "; raise max_slots to go on"
            elif within < 1 and not any(shortfall(policy.runs) for policy in policies):
                text += f"; a precision of {percent(within)} fits that limit"
            return [Notice(NoticeKind.TOO_SHORT, text)]
        for policy in policies:
            policy.go_on(min(math.ceil(wanted), _MOST_GROWTH * slots, limit))


def _out_of_draws(slots: int, share: float) -> Notice:
    text = (
        f"the run stopped at {slots:,} slots with an interval of ±{percent(share)}, after "
        f"{MOST_DRAWS:,} draws of the unknown phases; to narrow it further, give the phases"
    )
    return Notice(NoticeKind.TOO_SHORT, text)


def _growth(share: float, precision: float) -> float:
    """The factor on the slots that narrows an interval from `share` of the cost to `precision`."""
    if math.isnan(share):
        return _MOST_GROWTH
    return max(_TO_SPARE * (share / precision) ** 2, _LEAST_GROWTH)
