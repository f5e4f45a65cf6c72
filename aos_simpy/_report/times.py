"""Figures in slots as lengths of time, for a scenario that has a `slot`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from aos_simpy._measures.rounding import number, with_interval
from aos_simpy._model.penalty import LINEAR_OBJECTIVES, MIXED_OBJECTIVES
from aos_simpy._readers.scenarios.real_time import slot_of
from aos_simpy._readers.text.durations import SECOND, UNITS, WRITTEN_UNITS


class CostUnit(NamedTuple):
    """Such as weight × ms. A cost is a sum of weights times ages, and so never a plain time."""

    name: str
    factor: float  # from weight × slots

    def figure(self, cost: float, ci95: float = math.nan) -> str:
        return with_interval(cost * self.factor, ci95 * self.factor)

    def text(self, cost: float, ci95: float = math.nan) -> str:
        return f"{self.figure(cost, ci95)} {self.name}"


@dataclass(frozen=True)
class SlotLength:
    nanoseconds: int

    def __str__(self) -> str:
        return self.exactly(1)

    def time(self, slots: float) -> str:
        """To as many digits as a figure in slots has."""
        word, factor = self._unit(slots)
        return number(slots * factor) + word

    def exactly(self, slots: float) -> str:
        """For a round number of slots, as on an axis, where neighbours must differ."""
        word, factor = self._unit(slots)
        return f"{slots * factor:,.12g}{word}"

    def cost_unit(self, objective: str, typical_cost: float) -> CostUnit | None:
        """None for a penalty, which does not grow in proportion to a slot's length."""
        if objective not in LINEAR_OBJECTIVES:
            return None
        word, factor = self._unit(typical_cost if math.isfinite(typical_cost) else 1)
        return CostUnit(f"weight × {word}", factor)

    def _unit(self, slots: float) -> tuple[str, float]:
        """The largest that fits, and how many of it make a slot."""
        length = max(1, slots) * self.nanoseconds
        # Minutes and more only for slots that are made of them, so that round figures stay round.
        usable = (
            w for w in WRITTEN_UNITS if UNITS[w] <= SECOND or self.nanoseconds % UNITS[w] == 0
        )
        word = next(w for w in usable if UNITS[w] <= length)
        return word, self.nanoseconds / UNITS[word]


def slot_length(settings: Mapping[str, Any]) -> SlotLength | None:
    length = slot_of(settings)
    return SlotLength(length) if length else None


def cost_unit(slot: SlotLength | None, objective: str, typical_cost: float) -> CostUnit | None:
    return slot.cost_unit(objective, typical_cost) if slot else None


def age(slots: float, slot: SlotLength | None) -> str:
    """A number of slots, and after it the time that they take, if that is known."""
    if slot and math.isfinite(slots):
        return f"{number(slots)} ({slot.time(slots)})"
    return number(slots)


def of_length(slots: str, slot: SlotLength | None) -> str:
    return f"{slots} of {slot}" if slot else slots


def how_costs_count(objective: str) -> str:
    """Said wherever a cost stands near times, so that nobody takes it for one."""
    if objective in LINEAR_OBJECTIVES:
        return "A cost is a sum of weight × age, not one age. Unless marked, it counts in slots."
    if objective == MIXED_OBJECTIVES:
        return "Costs are worked out from ages in slots, and are not lengths of time."
    return "The cost is a penalty on ages in slots, not a length of time."
