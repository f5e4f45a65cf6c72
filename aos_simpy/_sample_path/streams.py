"""Random streams: a NumPy generator for each sensor and shared chain, selected by its name.

A sensor's luck thus depends on the seed and its name alone, not on the policy, the engine or the
other sensors. A stream gives one word to draw the first state, then two words a slot. Their four
32-bit halves decide the arrival, the chain's step, the link, and the policy's lottery.
"""

from __future__ import annotations

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._model import checks
from aos_simpy._model.chain import Chain, dynamics, visited_states
from aos_simpy._model.replay import Replay

ARRIVAL, STEP, LINK, LOTTERY = range(4)
WORDS_A_SLOT = 2
CERTAIN = 2**32  # the cutoff that every 32-bit draw is below


@dataclass(frozen=True)
class Seed:
    """All that fixes a sample path. `shift` numbers the combinations of phases that are drawn."""

    entropy: int
    replication: int = 0
    replay: Replay | None = None
    shift: int = 0

    def stream(self, label: str) -> np.random.SFC64:
        digest = hashlib.blake2b(label.encode("utf-8", "surrogatepass"), digest_size=16).digest()
        key = (self.replication, int.from_bytes(digest, "little"))
        return np.random.SFC64(np.random.SeedSequence(self.entropy, spawn_key=key))


def make_seed(seed: Any) -> Seed:
    """Accept an integer, a NumPy generator, or None for a new seed."""
    if isinstance(seed, Seed):
        return seed
    if seed is None or isinstance(seed, np.random.Generator):
        return Seed(int(np.random.default_rng(seed).integers(2**63)))
    return Seed(checks.whole(seed, "seed"))


def label(name: Hashable, position: int) -> str:
    """`name` as text that is the same in every process; other objects go by their position."""
    if isinstance(name, str | Real):
        return repr(name.item() if isinstance(name, np.generic) else name)
    if isinstance(name, tuple):
        return f"({', '.join(label(part, position) for part in name)})"
    return f"#{position}"


def chain_label(chain: Chain, taken: dict[Chain, str]) -> str:
    """A label for a shared chain that is not among `taken`."""
    if chain.name is not None:
        by_name = f"chain {chain.name!r}"
        if by_name in taken.values():
            raise InputError(f"two different shared chains are named {chain.name!r}; rename one")
        return by_name
    alike = sum(dynamics(other) == dynamics(chain) for other in taken)
    return f"chain {chain.states} #{alike}"


def cutoffs(probabilities: Any) -> np.ndarray:
    """An event happens when its 32-bit draw is below its cutoff."""
    return np.round(np.asarray(probabilities) * CERTAIN).astype(np.int64)


def step_cutoffs(chain: Chain) -> np.ndarray:
    """[state, j]: the next state is the first j whose cutoff is above the draw."""
    matrix = np.eye(len(chain.states)) if chain.external else chain.transitions
    return cutoffs(np.cumsum(matrix, axis=1))


def state_after(chain: Chain, state: int, steps: int, stream: np.random.SFC64) -> int:
    """Draw the state that comes some `steps` after `state`."""
    for draw in stream.random_raw(steps) >> np.uint64(32):
        state = int(step_cutoffs(chain)[state].searchsorted(int(draw), "right"))
    return state


def first_state(chain: Chain, stream: np.random.SFC64) -> int:
    """Draw the state in which a chain starts."""
    draw = int(stream.random_raw()) / 2**64
    if chain.initial is not None:
        return chain.initial
    for state in visited_states(chain):
        draw -= chain.stationary[state]
        if draw < 0:
            break
    return state
