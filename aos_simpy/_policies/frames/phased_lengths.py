"""The lengths at which a frame can keep in step with known phases."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from aos_simpy._policies.frames.dues import Dues

_MOST_PERIODS = 8  # whose own divisors are tried
_HIGHEST_CYCLE = 2**62
_SHORT = 64  # up to this length, any gain is worth a draft;
_BETTER = 0.6  # a longer frame must cut a measure to this share,
_ROOMY = 0.002  # unless that measure is already below this


def lengths_in_step(
    known: Mapping[Dues, float], shortest: int, longest: int, wanted: Sequence[int]
) -> list[int]:
    """Rising, for updates of this importance. Other needs call for lengths near those `wanted`."""
    cycles = _worth_trying(known, [n for n in _divisors(known, longest) if n >= shortest])
    found = set(cycles)
    for length in (*wanted, shortest):
        for cycle in _cycles_near(known, length, longest):
            found.add(cycle * math.ceil(length / cycle))
    return sorted(length for length in found if shortest <= length <= longest)


def _periods(known: Mapping[Dues, float]) -> list[int]:
    """The slots after which the updates repeat, from the most important."""
    importance: dict[int, float] = defaultdict(float)
    for dues, its_importance in known.items():
        importance[dues.beat.period] += its_importance
    return sorted(importance, key=lambda period: -importance[period])


def _common_cycle(periods: Sequence[int], most: int) -> int:
    """Of as many of them as fit."""
    cycle = 1
    for period in periods:
        if math.lcm(cycle, period) <= most:
            cycle = math.lcm(cycle, period)
    return cycle


def _divisors(known: Mapping[Dues, float], longest: int) -> list[int]:
    periods = _periods(known)
    cycles = [_common_cycle(periods, most) for most in (longest, _HIGHEST_CYCLE)]
    lengths = np.arange(2, longest + 1)
    divides = [cycle % lengths == 0 for cycle in (*cycles, *periods[:_MOST_PERIODS])]
    return lengths[np.any(divides, axis=0)].tolist()


def _cycles_near(known: Mapping[Dues, float], length: int, longest: int) -> Iterator[int]:
    """The one that suits the updates best within `length`, and their common cycle."""
    if divisors := _divisors(known, length):
        yield min(divisors, key=lambda divisor: _spread(known, divisor))
    cycle = _common_cycle(_periods(known), longest)
    if cycle > 1:
        yield cycle


def _worth_trying(known: Mapping[Dues, float], lengths: list[int]) -> Iterator[int]:
    """Those that leave the updates less spread, or less crowded, than all shorter ones."""
    for measure in (_spread, _crowding):
        values = [measure(known, length) for length in lengths]
        least = min(values, default=0)
        to_beat = math.inf
        for length, value in zip(lengths, values, strict=True):
            if value < to_beat or value == least:
                yield length
                if value <= max(least, _ROOMY / len(known)):
                    break
                to_beat = value if length <= _SHORT else _BETTER * value


def _spread(known: Mapping[Dues, float], length: int) -> float:
    """The share of the slots in which a sensor's update may be due, on average."""
    shares = [min(dues.beat.slot / dues.stride(length), 1) for dues in known]
    return float(np.average(shares, weights=list(known.values())))


def _crowding(known: Mapping[Dues, float], length: int) -> float:
    """The share of the other phases that may be due in the same slot as an update, on average."""
    slots = [dues.slots(length) for dues in known]
    counts = np.bincount(np.concatenate(slots))
    others = [counts[its_slots].mean() - 1 for its_slots in slots]
    return float(np.average(others, weights=list(known.values()))) / len(known)
