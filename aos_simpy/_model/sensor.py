"""What a sensor is, apart from any simulation."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_WEIGHT
from aos_simpy._model import checks
from aos_simpy._model.chain import ONE_STATE, Chain, visited_states

PerState = float | Sequence[float]


@dataclass(frozen=True, init=False)
class SensorSpec:
    """A sensor's parameters. Each of the first three is a number, or a list with one a state.

    Parameters
    ----------
    name
        Any hashable, unique in its cell. It selects the sensor's random stream.
    arrival
        The probability of an update in a slot. An external sensor may leave it out.
    weights
        The cost of one slot of AoS.
    success
        The probability that a transmission gets through.
    chain
        The chain whose state selects among those values. The default has one state.
    deadline
        Results give the share of slots in which AoS is above this many slots.
    external
        Whether the host supplies the updates. `arrival` then serves for planning only.
    group
        A label for tables and plots.

    Examples
    --------
    >>> SensorSpec("temp", arrival=0.3, weights=[1, 9], chain=Chain(stay=0.9, states=["a", "b"])
    ...            ).mean_weight
    5.0
    """

    name: Hashable
    arrival: tuple[float, ...] | None
    weights: tuple[float, ...]
    success: tuple[float, ...]
    chain: Chain
    deadline: float | None
    external: bool
    group: str | None

    def __init__(
        self,
        name: Hashable,
        *,
        arrival: PerState | None = None,
        weights: PerState = 1.0,
        success: PerState = 1.0,
        chain: Chain | None = None,
        deadline: float | None = None,
        external: bool = False,
        group: str | None = None,
    ) -> None:
        try:
            fields = _checked(arrival, weights, success, chain, deadline, external)
        except InputError as error:
            raise InputError(f"sensor {name!r}: {error}") from None
        if not isinstance(name, Hashable):
            raise InputError(f"a sensor's name must be hashable, such as a string, not {name!r}")
        vars(self).update(fields, name=name, group=group)

    @property
    def mean_weight(self) -> float:
        """The weight, averaged over the long run."""
        return float(self.chain.stationary @ self.weights)


def _checked(
    arrival: Any, weights: Any, success: Any, chain: Any, deadline: Any, external: Any
) -> dict[str, Any]:
    chain = ONE_STATE if chain is None else chain
    if not isinstance(chain, Chain):
        raise InputError(f"chain must be a Chain, not {chain!r}")
    if not checks.flag(external, "external") and arrival is None:
        raise InputError("arrival is missing; give the probability of an update in a slot")
    states = len(chain.states)
    success = checks.per_state(success, "success", states, high=1)
    if not any(success[state] for state in visited_states(chain)):
        raise InputError(
            "it can never get through: success is 0 in every state that its chain keeps visiting; "
            "raise success or leave the sensor out"
        )
    return {
        "arrival": None if arrival is None else checks.per_state(arrival, "arrival", states, 1),
        "weights": checks.per_state(weights, "weights", states, high=MAX_WEIGHT),
        "success": success,
        "chain": chain,
        "deadline": None if deadline is None else checks.number(deadline, "deadline"),
        "external": bool(external),
    }
