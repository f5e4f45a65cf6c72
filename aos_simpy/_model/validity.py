"""What holds for a study, and why not. Every bound and shortcut asks here first.

A feature that breaks one of the claims adds an `_Obstacle`, whose reason users then read.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from aos_simpy._model.buffers import IDEAL_BUFFERS, Buffers
from aos_simpy._model.objective import counts_aoi, is_weighted_aos
from aos_simpy._model.phases import period_of
from aos_simpy._model.sensor import SensorSpec, any_sets_other_than, is_periodic

# Those that the solvers or the obstacles below allow for, or that change no age.
SOLVED_FIELDS = {
    "chain",
    "arrival",
    "weights",
    "success",
    "deadline",
    "external",
    "group",
    "penalty",
    "period",
    "phase",
}


class Claim(Enum):
    LONG_RUN = auto()  # a longer run measures the same thing, so a run may go on
    KEEPS_TO_MODEL = auto()  # so the model's rates are the run's, and its start is an error
    BOUND = auto()
    POLLING_BOUND = auto()
    OPTIMUM = auto()  # the exact one
    SHARP_COST = auto()  # the model's known means may take the luck out of a run's cost
    REGRET = auto()  # and so may the LP index
    EXACT_FRAME = auto()  # a frame's cost needs no simulation


@dataclass(frozen=True)
class Validity:
    """The facts of a study on which the claims depend."""

    sensors: Sequence[SensorSpec]
    buffers: Buffers = IDEAL_BUFFERS
    is_network: bool = False
    is_replay: bool = False
    has_outages: bool = False
    has_host_link: bool = False  # whether the host decides what gets through

    def why_not(self, claim: Claim) -> str | None:
        """The reason as a clause, or None if `claim` holds."""
        for obstacle in _OBSTACLES:
            if claim in obstacle.spoils and obstacle.applies(self):
                return obstacle.reason
        return None

    def holds(self, claim: Claim) -> bool:
        return self.why_not(claim) is None


class _Obstacle(NamedTuple):
    applies: Callable[[Validity], bool]
    spoils: Collection[Claim]
    reason: str


def _is_fed_by_host(study: Validity) -> bool:
    return study.has_host_link or any(s.external or s.chain.external for s in study.sensors)


def _has_pinned_phase(study: Validity) -> bool:
    chains = {sensor.chain for sensor in study.sensors}
    return any(chain.initial is not None and period_of(chain) > 1 for chain in chains)


def _has_period_on_cycle(study: Validity) -> bool:
    return any(is_periodic(sensor) and period_of(sensor.chain) > 1 for sensor in study.sensors)


_OBSTACLES = (
    _Obstacle(
        applies=lambda study: study.is_replay,
        spoils=tuple(Claim),
        reason="a replay follows its log, and not the model",
    ),
    _Obstacle(
        applies=lambda study: study.has_outages,
        spoils=tuple(Claim),
        reason="outages are no part of the model's long run",
    ),
    _Obstacle(
        applies=lambda study: any_sets_other_than(study.sensors, SOLVED_FIELDS),
        spoils=set(Claim) - {Claim.LONG_RUN},
        reason="a sensor follows a rule that the solvers do not allow for",
    ),
    _Obstacle(
        applies=lambda study: any(map(is_periodic, study.sensors)),
        spoils=(Claim.BOUND, Claim.POLLING_BOUND, Claim.OPTIMUM, Claim.REGRET),
        reason="the solvers take updates to come at random, and periodic ones can cost less",
    ),
    # The bounds stand. A station with ideal buffers could make the same grants, and be no staler.
    _Obstacle(
        applies=lambda study: not study.buffers.are_ideal,
        spoils=(Claim.OPTIMUM, Claim.REGRET, Claim.EXACT_FRAME),
        reason="it is for newest-only buffers that never drop an update or wait for an ACK",
    ),
    _Obstacle(
        applies=_has_period_on_cycle,
        spoils=(Claim.SHARP_COST,),
        reason="a sensor's period may keep in step with its periodic chain",
    ),
    _Obstacle(
        applies=lambda study: study.is_network and not is_weighted_aos(study.sensors),
        spoils=(Claim.BOUND,),
        reason="a network has one for weighted AoS only",
    ),
    _Obstacle(
        applies=lambda study: study.is_network,
        spoils=(Claim.POLLING_BOUND, Claim.OPTIMUM, Claim.REGRET, Claim.EXACT_FRAME),
        reason="it is for a single cell, and this is a topology",
    ),
    _Obstacle(
        applies=lambda study: counts_aoi(study.sensors),
        spoils=(Claim.POLLING_BOUND,),
        reason="under AoI, the plan for polls ignores arrivals",
    ),
    _Obstacle(
        applies=lambda study: not is_weighted_aos(study.sensors),
        spoils=(Claim.REGRET, Claim.EXACT_FRAME),
        reason="it is for weighted AoS only",
    ),
    _Obstacle(
        applies=_is_fed_by_host,
        spoils=(Claim.KEEPS_TO_MODEL, Claim.SHARP_COST),
        reason="the host supplies updates, states or losses, of which the model knows nothing",
    ),
    _Obstacle(
        applies=_has_pinned_phase,
        spoils=(Claim.EXACT_FRAME,),
        reason="that is the mean over a periodic chain's phases, which a first state pins to one",
    ),
)
