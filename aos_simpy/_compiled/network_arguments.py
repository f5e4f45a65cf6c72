"""What the network's kernel is given. Numba takes named tuples of arrays, and no other objects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._policies.beliefs import Beliefs
from aos_simpy._traffic.framed import FrameRows
from aos_simpy._traffic.replies import Replies


class Hops(NamedTuple):
    """Each field is described in the class that it comes from."""

    # From `Flows`, by name.
    origins: int
    origin: np.ndarray
    target: np.ndarray
    delay: np.ndarray
    success: np.ndarray
    is_up: np.ndarray
    wireless: np.ndarray
    left: np.ndarray
    stamp: np.ndarray
    oldest_missing: np.ndarray
    age: np.ndarray
    passed_on: np.ndarray
    on_offer: np.ndarray
    is_blocked: np.ndarray
    crossing: np.ndarray  # with a row for each update, and room for more
    wires: np.ndarray  # the relayed ones, in the order in which they forward
    # From `Receivers` and `Routes`.
    is_central: bool
    hears_replies: bool
    is_scored: np.ndarray
    is_polled: np.ndarray
    is_blind: np.ndarray
    last_turn: np.ndarray
    state_source: np.ndarray
    replies: Replies
    frame: FrameRows
    sums: np.ndarray  # the values of `HopSums`
    # For use within a slot.
    fed: np.ndarray  # by buffer: whether it got a newer update
    awaited: np.ndarray  # by buffer: as in the end-to-end policy's `Stamps`
    best_missing: np.ndarray  # by hop: the oldest update that its receiver lacks at best
    cause: np.ndarray  # by hop: the row of `sums` that takes any excess
    weight: np.ndarray  # by origin


class Draws(NamedTuple):
    """The sample path by [row, sensor]; `relayed` by [row, link or lottery, hop]."""

    entry: np.ndarray
    arrived: np.ndarray
    link: np.ndarray
    lottery: np.ndarray
    relayed: np.ndarray
    acks: np.ndarray  # as `Routes.draw_acks` gives them
    first_entry: np.ndarray
    weight: np.ndarray
    success: np.ndarray


class Rules(NamedTuple):
    """The receivers that have a rule of their own, and their tables joined as one `AgeTable`."""

    form: np.ndarray  # by receiver
    capacity: np.ndarray
    turn: np.ndarray
    guess: np.ndarray  # for find_cut
    first_flow: np.ndarray  # where the receiver's entries begin, in the arrays by flow
    first_price: np.ndarray
    hop: np.ndarray  # by flow
    start: np.ndarray
    last: np.ndarray
    width: np.ndarray
    own_step: np.ndarray
    price_step: np.ndarray
    depth: np.ndarray
    least_wait: np.ndarray
    price_hop: np.ndarray
    price_stride: np.ndarray
    values: np.ndarray
    beliefs: Beliefs  # by flow
    recalled_in: np.ndarray  # by receiver: the slot whose beliefs are already up to date
    belief_scratch: np.ndarray


class Now(NamedTuple):
    """The present slot, by hop; and scratch space of that size."""

    state: np.ndarray
    lottery: np.ndarray
    granted: np.ndarray
    sends: np.ndarray  # these two serve queues
    clear: np.ndarray
    scores: np.ndarray
    hops: np.ndarray
    ranked: np.ndarray
    scratch: np.ndarray


def new_now(hops: int) -> Now:
    room = hops + 1  # lists are filled without a branch, by writing one past their end
    return Now(
        state=np.zeros(room, dtype=np.int64),
        lottery=np.zeros(room),
        granted=np.zeros(hops, dtype=bool),
        sends=np.zeros(hops, dtype=bool),
        clear=np.zeros(hops, dtype=bool),
        scores=np.zeros(room),
        hops=np.zeros(room, dtype=np.uint32),
        ranked=np.zeros(room),
        scratch=np.zeros(room),
    )
