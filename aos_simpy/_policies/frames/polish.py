"""Small changes to a cell's frame, each kept if it lowers the exact cost."""

from __future__ import annotations

import numpy as np

from aos_simpy._policies.frames.exact import ExactCosts

_WORTH_IT = 1e-6  # of the cost; a smaller gain may be rounding


def polish_once(
    granted: np.ndarray, members: np.ndarray, needs_turn: np.ndarray, exact: ExactCosts
) -> bool:
    """Improve `granted[slot, member]` in place, and say whether it changed.

    A move gives one sensor's grant to another, or lets two trade their places in adjacent slots.
    Costs add up over sensors, so moves that share no sensor can all be made at once.
    """
    length, count = granted.shape
    following = np.roll(granted, -1, axis=0)
    # [kind of move, slot, member]: whether the member can take part.
    can_move = np.stack((np.ones_like(granted), granted != following))
    can_move[0] &= ~(granted & needs_turn & (granted.sum(axis=0) == 1))
    trades, slot, member = can_move.nonzero()
    changed = granted[:, member]
    columns = np.arange(len(member))
    changed[slot, columns] ^= True
    changed[(slot + 1) % length, columns] ^= trades.astype(bool)
    costs = exact.of(np.hstack((granted, changed)), np.concatenate((members, members[member])))
    if not np.isfinite(costs[:count]).all():
        return False
    rise = np.full(can_move.shape, np.inf)
    rise[can_move] = costs[count:] - costs[member]
    column_of = np.zeros(can_move.shape, dtype=int)
    column_of[can_move] = columns

    least_gain = _WORTH_IT * costs[:count].sum()
    has_changed = False
    while True:
        leaving = np.where(granted, rise, np.inf)
        entering = np.where(granted, np.inf, rise)
        net = leaving.min(axis=2) + entering.min(axis=2)
        move = np.unravel_index(net.argmin(), net.shape)
        if not net[move] < -least_gain:
            return has_changed
        pair = [leaving[move].argmin(), entering[move].argmin()]
        granted[:, pair] = changed[:, column_of[move][pair]]
        rise[:, :, pair] = np.inf
        has_changed = True
