"""The Markov chain that a sensor's weight, arrivals and link follow."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_STATES
from aos_simpy._model import checks, markov

_ROUNDING_PER_ENTRY = 0.0005  # what writing three decimals can cost
_MOST_ROUNDING = 0.005


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Chain:
    """A Markov chain that steps once a slot.

    Parameters
    ----------
    transitions
        A square matrix whose row r holds the probabilities of the states that follow r.
    states
        The states' names. The default is "0", "1", ...
    stay
        In place of `transitions`: the probability of staying, the rest being spread evenly.
    shared
        Whether all sensors given this object follow one path. Otherwise each has its own copy.
    initial
        The first state, by name or position. The default is a stationary draw.
    external
        Whether the host sets the state. The matrix then serves for planning only.
    name
        Labels a shared chain in tables, and selects its random stream.

    Examples
    --------
    >>> Chain([[0.9, 0.1], [0.3, 0.7]], states=["good", "bad"]).stationary.round(2).tolist()
    [0.75, 0.25]
    """

    transitions: np.ndarray
    states: tuple[str, ...]
    shared: bool
    initial: int | None
    external: bool
    name: str | None

    def __init__(
        self,
        transitions: Sequence[Sequence[float]] | np.ndarray | None = None,
        *,
        states: Sequence[str] | None = None,
        stay: float | None = None,
        shared: bool = False,
        initial: str | int | None = None,
        external: bool = False,
        name: str | None = None,
    ) -> None:
        names = None if states is None else _state_names(states)
        if (transitions is None) == (stay is None):
            raise InputError("give either transitions (a matrix) or stay (a probability)")
        matrix = _stay_matrix(stay, names) if transitions is None else _matrix(transitions)
        names = names or tuple(str(state) for state in range(len(matrix)))
        if len(names) != len(matrix):
            raise InputError(f"states has {len(names)} names but transitions {len(matrix)} rows")
        if not markov.recurrent_states(matrix).any():
            raise InputError(
                "the chain's long-run behaviour depends on where it starts, because some states "
                "never lead to one another (as with stay = 1); let them, or model each case alone"
            )
        if external and initial is None:
            raise InputError("an external chain needs initial, its state until the host sets one")
        matrix.flags.writeable = False
        vars(self).update(
            transitions=matrix,
            states=names,
            shared=checks.flag(shared, "shared"),
            external=checks.flag(external, "external"),
            name=name,
        )
        vars(self)["initial"] = None if initial is None else self.index(initial)

    def index(self, state: str | int) -> int:
        """The position of a state given by name or position."""
        if isinstance(state, str) and state in self.states:
            return self.states.index(state)
        if isinstance(state, Integral) and 0 <= int(state) < len(self.states):
            if str(state) in self.states and self.states.index(str(state)) != state:
                raise InputError(f"state {state} is both a name and a position; quote the name")
            return int(state)
        raise InputError(f"the chain has no state {state!r}; {did_you_mean(state, self.states)}")

    @cached_property
    def stationary(self) -> np.ndarray:
        """The long-run share of slots in each state."""
        distribution = markov.stationary_distribution(self.transitions)
        distribution.flags.writeable = False
        return distribution

    def __repr__(self) -> str:
        kind = "shared" if self.shared else "private"
        return f"<Chain {kind}, states {', '.join(self.states)}>"


@lru_cache(maxsize=1024)
def dynamics(chain: Chain) -> Hashable:
    """Equal for chains that move alike."""
    return chain.states, chain.transitions.tobytes()


@lru_cache(maxsize=1024)
def visited_states(chain: Chain) -> list[int]:
    """The states to which the chain keeps returning."""
    return np.flatnonzero(chain.stationary).tolist()


def _state_names(states: Any) -> tuple[str, ...]:
    if not checks.is_list(states) or len(states) == 0:
        raise InputError(f"states must be a list of names, not {states!r}")
    checks.whole(len(states), "the number of states", high=MAX_STATES)
    names = tuple(str(state) for state in states)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"states repeats the name {name!r}; give each state its own")
    return names


def _stay_matrix(stay: Any, names: tuple[str, ...] | None) -> np.ndarray:
    stay = checks.number(stay, "stay", high=1)
    if names is None:
        raise InputError("stay needs states, the list of the states' names")
    if len(names) == 1:
        return np.ones((1, 1))
    matrix = np.full((len(names), len(names)), (1 - stay) / (len(names) - 1))
    np.fill_diagonal(matrix, stay)
    return matrix


def _matrix(rows: Any) -> np.ndarray:
    if hasattr(rows, "__array__"):  # a DataFrame or an np.matrix does not iterate as plain rows
        rows = np.asarray(rows)
    if not checks.is_list(rows) or len(rows) == 0:
        raise InputError(f"transitions must be a square matrix, not {rows!r}")
    size = checks.whole(len(rows), "the number of states", high=MAX_STATES)
    matrix = np.empty((size, size))
    for position, row in enumerate(rows):
        name = f"row {position + 1} of transitions"
        if not checks.is_list(row) or len(row) != size:
            raise InputError(f"{name} must list {size} probabilities, since there are {size} rows")
        matrix[position] = [checks.number(entry, f"each entry in {name}", high=1) for entry in row]
        total = matrix[position].sum()
        if abs(total - 1) > min(size * _ROUNDING_PER_ENTRY, _MOST_ROUNDING) + 1e-12:
            raise InputError(f"{name} sums to {total:.6g}; it must sum to 1")
    return matrix / matrix.sum(axis=1, keepdims=True)


ONE_STATE = Chain([[1.0]], states=["always"])
