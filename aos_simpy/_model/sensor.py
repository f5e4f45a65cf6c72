"""What a sensor is, apart from any simulation."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._model import checks
from aos_simpy._model.chain import ONE_STATE, Chain, visited_states
from aos_simpy._model.decay import run_decay
from aos_simpy._model.penalty import LINEAR, Penalty, read_penalty
from aos_simpy._model.sensor_fields import FIELDS, Form

PerState = float | Sequence[float]


@dataclass(frozen=True, init=False)
class SensorSpec:
    """A sensor's parameters. Each of the first three is a number, or a list with one a state.

    Parameters
    ----------
    name
        Any hashable, unique in its cell. It selects the sensor's random stream.
    arrival
        The probability of an update in a slot. An external sensor may leave it out. With a
        `period`, it is the probability that a due update happens, and the default is 1.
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
    period
        An update is due every so many slots, which need not be a whole number.
    phase
        Update k, from 0, is due in slot ⌊phase + k × period⌋. The default is a random draw.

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
    period: float | None
    phase: float | None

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
        period: float | None = None,
        phase: float | None = None,
    ) -> None:
        given = {
            "arrival": 1.0 if arrival is None and period is not None else arrival,
            "weights": weights,
            "success": success,
            "chain": chain,
            "deadline": deadline,
            "external": external,
            "group": group,
            "penalty": penalty,
            "period": period,
            "phase": phase,
        }
        try:
            fields = _checked(given)
        except InputError as error:
            raise InputError(f"sensor {name!r}: {error}") from None
        if not isinstance(name, Hashable):
            raise InputError(f"a sensor's name must be hashable, such as a string, not {name!r}")
        # Set one by one, the attributes take a third of the memory that `vars(self)` would.
        for key, value in (fields | {"name": name}).items():
            object.__setattr__(self, key, value)

    @property
    def mean_weight(self) -> float:
        """The weight, averaged over the long run."""
        return float(self.chain.stationary @ self.weights)

    @property
    def cost_of_age(self) -> Penalty:
        """The penalty, as a function of an array of ages."""
        return self.penalty or LINEAR


def update_rates(sensor: SensorSpec) -> tuple[float, ...]:
    """By state, the chance of an update in a slot; empty if the host has stated none.

    Plans go by this, and so take a periodic sensor for a random one with as many updates.
    """
    rates = sensor.arrival or ()
    if sensor.period:
        return tuple(chance / sensor.period for chance in rates)
    return rates


def mean_update_rate(sensor: SensorSpec) -> float:
    """That chance, averaged over the long run."""
    return float(sensor.chain.stationary @ update_rates(sensor))


def has_fading(sensor: SensorSpec) -> bool:
    """Whether its success depends on its state."""
    return min(sensor.success) < max(sensor.success)


def is_periodic(sensor: SensorSpec) -> bool:
    """A period of 1 is the same as none."""
    return sensor.period is not None and sensor.period > 1


def has_unseen_state(sensor: SensorSpec) -> bool:
    """Whether a station must be told the sensor's state. It knows those of shared chains."""
    return len(sensor.chain.states) > 1 and not sensor.chain.shared


def is_random(sensor: SensorSpec) -> bool:
    """Whether its own updates or states are left to chance."""
    draws_updates = not sensor.external and any(0 < chance < 1 for chance in sensor.arrival or ())
    draws_states = not sensor.chain.external and sensor.chain.transitions.max(axis=1).min() < 1
    return draws_updates or bool(draws_states)


def any_sets_other_than(sensors: Sequence[SensorSpec], known: Set[str]) -> bool:
    """Whether some sensor departs from the default in a field that is not among the `known`."""
    others = FIELDS.keys() - known
    if not others:
        return False
    default = SensorSpec("default", external=True)
    return any(getattr(s, key) != getattr(default, key) for key in others for s in sensors)


def changed(sensor: SensorSpec, **parameters: Any) -> SensorSpec:
    return SensorSpec(**{**vars(sensor), **parameters})


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """Each field by itself, and then how they fit together."""
    chain = ONE_STATE if given["chain"] is None else given["chain"]
    if not isinstance(chain, Chain):
        raise InputError(f"chain must be a Chain, not {chain!r}")
    fields = {key: _checked_field(key, given[key], chain) for key in FIELDS}
    if fields["arrival"] is None and not fields["external"]:
        raise InputError(
            "arrival is missing; give the probability of an update in a slot, or a period"
        )
    _check_period(fields["period"], fields["phase"])
    if not any(fields["success"][state] for state in visited_states(chain)):
        raise InputError(
            "it can never get through: success is 0 in every state that its chain keeps visiting; "
            "raise success or leave the sensor out"
        )
    penalty = fields["penalty"]
    if penalty and penalty.form == "deadline":
        if fields["deadline"] is None:
            raise InputError('its penalty is "deadline", but it has no deadline; give it one')
        fields["penalty"] = replace(penalty, values=(fields["deadline"],))
    elif penalty:
        _refuse_infinite_cost(penalty, fields)
    return fields


def _checked_field(key: str, value: Any, chain: Chain) -> Any:
    field = FIELDS[key]
    if field.form is Form.CHAIN:
        return chain
    if value is None and field.may_be_unset:
        return None
    if field.form is Form.PER_STATE:
        return checks.per_state(value, key, len(chain.states), field.high)
    if field.form is Form.NUMBER:
        return checks.number(value, key, high=field.high)
    if field.form is Form.FLAG:
        return checks.flag(value, key)
    if field.form is Form.PENALTY:
        return read_penalty(value)
    return value


def _check_period(period: float | None, phase: float | None) -> None:
    if period is None and phase is not None:
        raise InputError("phase needs a period; give one, or leave the phase out")
    if period is not None and period < 1:
        raise InputError(
            f"its period is {period:g} slots, but a sensor has at most one update in a slot; "
            "give it a period of 1 slot, or use shorter slots"
        )


def _refuse_infinite_cost(penalty: Penalty, fields: Mapping[str, Any]) -> None:
    """Where it is so under every policy."""
    chain = fields["chain"]
    if penalty.is_bounded or fields["arrival"] is None or not chain.stationary @ fields["weights"]:
        return
    has_updates = chain.stationary @ fields["arrival"] > 0
    if penalty.age == "aoi" and not has_updates:
        raise InputError("it gets no updates, so its AoI grows for ever under every policy")
    if penalty.form != "exponential" or not has_updates:
        return
    limits = {"losses": run_decay(chain, fields["success"])}
    if penalty.age == "aoi":
        limits["slots with no update"] = _quiet_decay(chain, fields["arrival"], fields["period"])
    for runs, limit in limits.items():
        if limit <= penalty.values[0]:
            raise InputError(
                f"its cost is infinite under every policy: the exponential grows faster than long "
                f"runs of {runs} become rare; use a rate below {limit:.4g}, or a power"
            )


def _quiet_decay(chain: Chain, arrival: Sequence[float], period: float | None) -> float:
    """As `run_decay`, and never too low: every due update may find the chain at its best."""
    if period is None or period == 1:
        return run_decay(chain, arrival)
    return run_decay(ONE_STATE, [max(arrival)]) / period
