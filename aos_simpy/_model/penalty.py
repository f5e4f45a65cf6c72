"""What a slot at some age costs a sensor, for each unit of its weight."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_PENALTY_AGES, MAX_POWER, MAX_WEIGHT
from aos_simpy._model import checks

AGES = {"aos": "AoS", "aoi": "AoI"}
_HIGHEST_EXPONENT = 300  # so that the square of a cost is still a finite number
_FORMS = '"linear", "deadline", { power = 2 }, { exponential = 0.1 }, or a list of costs from age 0'


@dataclass(frozen=True)
class Penalty:
    """`values` holds the power, the rate, the deadline, or the listed costs.

    `lag` is for a receiver's plan: it pays for an age that many slots later, at the sink.
    Of those slots, `lag_before` pass before an update reaches its sender.
    """

    form: str = "linear"
    values: tuple[float, ...] = ()
    age: str = "aos"
    lag: int = field(default=0, repr=False)
    lag_before: int = field(default=0, repr=False)

    def __call__(self, ages: np.ndarray) -> np.ndarray:
        if self.form == "linear":
            return 1.0 * ages
        if self.form == "power":
            return (1.0 * ages) ** self.values[0]
        if self.form == "exponential":
            return np.expm1(np.minimum(self.values[0] * ages, _HIGHEST_EXPONENT))
        if self.form == "deadline":
            return np.greater(ages, self.values[0]).astype(float)
        listed = np.minimum(ages, len(self.values) - 1)
        return np.take(self.values, listed) + (ages - listed) * (self.values[-1] - self.values[-2])

    @property
    def last_bend(self) -> int:
        """The age from which the cost follows one smooth law."""
        if self.form == "deadline":
            return math.floor(self.values[0]) + 1
        return len(self.values) - 1 if self.form == "list" else 0

    @property
    def last_bend_at_receiver(self) -> int:
        """The age there that the sink will see as `last_bend`."""
        return max(self.last_bend - self.lag, 0)

    @property
    def is_straight_at_last(self) -> bool:
        """Whether the cost is a straight line from `last_bend` on."""
        return self.form not in ("power", "exponential")

    @property
    def is_convex(self) -> bool:
        """Whether its form makes sure that each slot adds at least as much as the one before."""
        is_high_power = self.form == "power" and self.values[0] >= 1
        return is_high_power or self.form in ("linear", "exponential")

    @property
    def is_bounded(self) -> bool:
        """Whether the cost stops rising at `last_bend`."""
        is_flat = self.form == "list" and self.values[-1] == self.values[-2]
        return is_flat or self.form == "deadline"


LINEAR = Penalty()
DEFAULT_OBJECTIVE = "weighted AoS"
LINEAR_OBJECTIVES = (DEFAULT_OBJECTIVE, "weighted AoI")
MIXED_OBJECTIVES = "cost (by each point's objective)"  # in a sweep


def read_penalty(given: Any) -> Penalty:
    """From the forms that users write. A deadline's value comes later, from its sensor."""
    if isinstance(given, Penalty):
        return given
    if isinstance(given, str) and given.strip().lower() in ("linear", "deadline"):
        return Penalty(given.strip().lower())
    if isinstance(given, Mapping) and [*given] in (["power"], ["exponential"]):
        ((form, value),) = given.items()
        value = checks.number(value, f"the penalty's {form}", high=MAX_POWER)
        if not value:
            raise InputError(f"the penalty's {form} must be above 0")
        return LINEAR if (form, value) == ("power", 1) else Penalty(form, (value,))
    if not checks.is_list(given):
        raise InputError(f"penalty must be {_FORMS}; not {given!r}")
    checks.whole(len(given), "the length of a penalty's list", 2, MAX_PENALTY_AGES)
    costs = tuple(checks.number(cost, "a penalty's cost", high=MAX_WEIGHT) for cost in given)
    if sorted(costs) != list(costs):
        raise InputError("a penalty's costs must never fall as the age rises")
    return Penalty("list", costs)


def read_age(given: Any) -> str:
    if str(given).strip().lower() not in AGES:
        raise InputError(f"unknown age {given!r}; {did_you_mean(given, AGES)}")
    return str(given).strip().lower()


def objective_name(penalties: Iterable[Penalty]) -> str:
    """The name of the cost of sensors with these penalties."""
    found = list(set(penalties)) or [LINEAR]
    one = found[0]
    age = AGES[one.age]
    if all(penalty.form == "deadline" for penalty in found):
        return "weighted deadline misses" if age == "AoS" else "weighted AoI deadline misses"
    if len(found) > 1 or one.form == "list":
        return f"weighted {age} penalty"
    if one.form == "power":
        return f"weighted {age}^{one.values[0]:g}"
    if one.form == "exponential":
        return f"weighted (exp({one.values[0]:g} {age}) - 1)"
    return f"weighted {age}"
