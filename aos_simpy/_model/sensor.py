"""What a sensor is, apart from any simulation."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_WEIGHT
from aos_simpy._model import checks
from aos_simpy._model.chain import ONE_STATE, Chain, visited_states
from aos_simpy._model.penalty import LINEAR, Penalty, read_penalty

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
    penalty
        What a slot at each age costs, for each unit of weight: "linear", {"power": a},
        {"exponential": a}, "deadline", or a list from age 0. The default is the station's.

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
    penalty: Penalty | None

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
        penalty: Any = None,
    ) -> None:
        try:
            fields = _checked(arrival, weights, success, chain, deadline, external)
            fields["penalty"] = None if penalty is None else _checked_penalty(penalty, fields)
        except InputError as error:
            raise InputError(f"sensor {name!r}: {error}") from None
        if not isinstance(name, Hashable):
            raise InputError(f"a sensor's name must be hashable, such as a string, not {name!r}")
        vars(self).update(fields, name=name, group=group)

    @property
    def mean_weight(self) -> float:
        """The weight, averaged over the long run."""
        return float(self.chain.stationary @ self.weights)

    @property
    def cost_of_age(self) -> Penalty:
        """The penalty, as a function of an array of ages."""
        return self.penalty or LINEAR


def has_unseen_state(sensor: SensorSpec) -> bool:
    """Whether a station must be told the sensor's state. It knows those of shared chains."""
    return len(sensor.chain.states) > 1 and not sensor.chain.shared


def is_random(sensor: SensorSpec) -> bool:
    """Whether its own updates or states are left to chance."""
    draws_updates = not sensor.external and any(0 < chance < 1 for chance in sensor.arrival or ())
    draws_states = not sensor.chain.external and sensor.chain.transitions.max(axis=1).min() < 1
    return draws_updates or bool(draws_states)


def changed(sensor: SensorSpec, **parameters: Any) -> SensorSpec:
    return SensorSpec(**{**vars(sensor), **parameters})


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


def _checked_penalty(given: Any, fields: dict[str, Any]) -> Penalty:
    penalty, chain = read_penalty(given), fields["chain"]
    if penalty.form == "deadline":
        if fields["deadline"] is None:
            raise InputError('its penalty is "deadline", but it has no deadline; give it one')
        return replace(penalty, values=(fields["deadline"],))
    if penalty.is_bounded or fields["arrival"] is None or not chain.stationary @ fields["weights"]:
        return penalty
    has_updates = chain.stationary @ fields["arrival"] > 0
    if penalty.age == "aoi" and not has_updates:
        raise InputError("it gets no updates, so its AoI grows for ever under every policy")
    causes = [("success", "losses")] + [("arrival", "slots with no update")] * (
        penalty.age == "aoi"
    )
    for key, runs in causes if penalty.form == "exponential" and has_updates else ():
        if (limit := run_decay(chain, fields[key])) <= penalty.values[0]:
            raise InputError(
                f"its cost is infinite under every policy: the exponential grows faster than long "
                f"runs of {runs} become rare; use a rate below {limit:.4g}, or a power"
            )
    return penalty


def run_decay(chain: Chain, chance: Sequence[float]) -> float:
    """The rate r at which n slots without an event of this `chance` become rare, as e^(−r n)."""
    visited = np.flatnonzero(chain.stationary > 0)
    without = (chain.transitions * (1 - np.array(chance))[:, None])[np.ix_(visited, visited)]
    stays = np.abs(np.linalg.eigvals(without)).max()
    return float(-np.log(stays)) if stays > 0 else np.inf


def age_decay(sensor: SensorSpec, age: str) -> float:
    """The same for high ages, which come of losses and, for AoI, of slots with no update too."""
    chances = [sensor.success] + [sensor.arrival or (1,)] * (age == "aoi")
    return min(run_decay(sensor.chain, chance) for chance in chances)
