"""A cell, relaxed into independent single-sensor problems ("arms") that only a price connects."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np

from aos_simpy._model import markov
from aos_simpy._model.cell import Cell, kinds_of, shared_chains
from aos_simpy._model.chain import Chain, dynamics, visited_states
from aos_simpy._model.penalty import Penalty
from aos_simpy._model.sensor import SensorSpec, update_rates

MAX_JOINT_STATES = 48  # past this, a shared chain goes without prices of its own
_BATCH_ENTRIES = 200_000  # in one span of a whole batch
_WEIGHT_BITS = 40
_CERTAIN = 1 - 1e-10  # with arrival exactly 1, a periodic chain's phases can stay apart for ever


@dataclass(frozen=True)
class Arms:
    """Kinds of sensor with equally many states. Every array has a row for each kind."""

    kind: np.ndarray  # position in the cell's kinds
    count: np.ndarray  # sensors of this kind
    transitions: np.ndarray
    stationary: np.ndarray
    weights: np.ndarray  # divided by the relaxation's scale
    arrival: np.ndarray
    success: np.ndarray
    price_state: np.ndarray  # which price applies in each state

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: np.ndarray | slice) -> Arms:
        return Arms(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def states(self) -> int:
        return self.weights.shape[1]


@dataclass(frozen=True)
class Layout:
    """How a cell's sensors and chain states map onto arms' states.

    Capacity binds in each joint state of the `priced` shared chains, so each such "price state"
    has its own price. A sensor may wait for a cheap one even if its own chain is another, so its
    arm follows both: the arm's state is price_state * own_states + own state, where own_states is
    1 on a priced chain.
    """

    priced: tuple[Chain, ...]
    price_state_share: np.ndarray  # the long-run share of each price state
    own_states: np.ndarray  # for each kind

    def price_state_names(self) -> list[str]:
        """A label for each price state."""
        names = [""]
        for chain in self.priced:
            names = [_joint_name(name, state) for name in names for state in chain.states]
        return names

    def state_names(self, chain: Chain) -> list[str]:
        """A label for each state of the arm of a sensor on `chain`."""
        if not self.priced:
            return list(chain.states)
        if chain in self.priced or len(chain.states) == 1:
            return self.price_state_names()
        return [
            f"{price_state} / {own}"
            for price_state in self.price_state_names()
            for own in chain.states
        ]


def _joint_name(so_far: str, state: str) -> str:
    return f"{so_far} / {state}" if so_far else state


def make_layout(cell: Cell, *, by_state: bool) -> Layout:
    """Price the states of as many shared chains as stay tractable. Any choice gives a bound."""
    priced = _chains_to_price(cell) if by_state else ()
    chains = [example.chain for example in kinds_of(cell).examples]
    return Layout(
        priced=priced,
        price_state_share=reduce(np.kron, (chain.stationary for chain in priced), np.ones(1)),
        own_states=np.array([1 if chain in priced else len(chain.states) for chain in chains]),
    )


def _chains_to_price(cell: Cell) -> tuple[Chain, ...]:
    """Those with the most sensors have the first claim."""
    distinct: dict[Hashable, Chain] = {}
    for example in kinds_of(cell).examples:
        chain = example.chain
        distinct[chain if chain.shared else dynamics(chain)] = chain
    members = shared_chains(cell)
    priced: tuple[Chain, ...] = ()
    for chain in sorted(members, key=lambda chain: -len(members[chain])):
        with_it = (*priced, chain)
        if len(chain.states) > 1 and all(_tractable(with_it, own) for own in distinct.values()):
            priced = with_it
    return priced


def _factors(priced: tuple[Chain, ...], own: Chain) -> tuple[Chain, ...]:
    """The chains that an arm follows."""
    return priced if own in priced else (*priced, own)


def _tractable(priced: tuple[Chain, ...], own: Chain) -> bool:
    factors = [chain for chain in _factors(priced, own) if len(chain.states) > 1]
    if len(factors) == 1:
        return True
    if np.prod([float(len(chain.states)) for chain in factors]) > MAX_JOINT_STATES:
        return False
    joint = reduce(np.kron, (chain.transitions for chain in factors))
    return bool(markov.recurrent_states(joint).any())


def weight_scale(cell: Cell) -> float:
    """The unit in which arms count cost, so that tolerances mean the same at any scale."""
    examples = kinds_of(cell).examples
    return max(s.mean_weight * penalty_unit(s.cost_of_age) for s in examples) or 1.0


def penalty_unit(penalty: Penalty) -> float:
    """Behind a long delay, even the freshest update may cost a great deal."""
    return max(float(penalty(np.array(penalty.lag))), 1.0) if penalty.lag else 1.0


def make_arms(cell: Cell, layout: Layout, scale: float) -> list[Arms]:
    """Batches of arms for the kinds that have weight in the long run. The others cost nothing."""
    examples, kind_of = kinds_of(cell)
    counts = np.bincount(kind_of)
    by_chain: dict[Hashable, list[int]] = {}
    for kind, example in enumerate(examples):
        if any(example.weights[state] for state in visited_states(example.chain)):
            key = example.chain if example.chain in layout.priced else dynamics(example.chain)
            by_chain.setdefault(key, []).append(kind)
    by_size: dict[int, list[Arms]] = {}
    for kinds in by_chain.values():
        arms = _on_one_chain(np.array(kinds), counts, examples, layout, scale)
        by_size.setdefault(arms.states, []).append(arms)
    return [batch for parts in by_size.values() for batch in _batches(parts)]


def _on_one_chain(
    kinds: np.ndarray, counts: np.ndarray, examples: list[SensorSpec], layout: Layout, scale: float
) -> Arms:
    chain = examples[kinds[0]].chain
    factors = _factors(layout.priced, chain)
    sizes = [len(factor.states) for factor in factors]
    joint = np.arange(np.prod(sizes))
    own = np.unravel_index(joint, sizes)[factors.index(chain)]

    sensors = [examples[kind] for kind in kinds]
    weights = np.array([sensor.weights for sensor in sensors])[:, own]
    arrival = np.array([update_rates(sensor) for sensor in sensors])[:, own]
    success = np.array([sensor.success for sensor in sensors])[:, own]

    def repeated(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, (len(kinds), *array.shape))

    return Arms(
        kind=kinds,
        count=counts[kinds].astype(float),
        transitions=repeated(reduce(np.kron, (factor.transitions for factor in factors))),
        stationary=repeated(reduce(np.kron, (factor.stationary for factor in factors))),
        weights=_rounded(weights / scale),
        arrival=np.minimum(arrival, _CERTAIN if len(joint) > 1 else 1),
        success=success,
        price_state=repeated(joint // layout.own_states[kinds[0]]),
    )


def _rounded(weights: np.ndarray) -> np.ndarray:
    """Rounding makes the problem the very same when all weights are scaled."""
    mantissa, exponent = np.frexp(weights)
    return np.ldexp(np.round(np.ldexp(mantissa, _WEIGHT_BITS)), exponent - _WEIGHT_BITS)


def _batches(parts: list[Arms]) -> Iterator[Arms]:
    joined = {}
    for field in fields(Arms):
        joined[field.name] = np.concatenate([getattr(part, field.name) for part in parts])
    arms = Arms(**joined)
    span_entries = arms.states * (2 * arms.states + 3)
    size = max(1, _BATCH_ENTRIES // span_entries)
    for start in range(0, len(arms), size):
        yield arms[start : start + size]
