"""Ways to name the origin that goes first in each cell, where nodes keep the newest updates."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.by_node.trial import Outcome, Turn

_Rule = Callable[[list[Turn], list[int]], list[int]]  # from a sender's turns and origins


def namings(tree: Tree, turns: list[Turn], unnamed: Outcome) -> Iterator[list[Turn]]:
    """For a frame that has been tried with no origins."""
    weight = np.array([sensor.mean_weight if sensor else 0 for sensor in tree.sensors])
    urgency = weight * tree.sum_above(tree.takes + 1)  # a packet from afar is older

    def as_unnamed(own: list[Turn], origins: list[int]) -> list[int]:
        """The one that most often goes there anyway, by its urgency."""
        return _best_in_each(
            own, origins, lambda t, n: unnamed.sent[t.sender, t.slot, n] * urgency[n]
        )

    def most_urgent(own: list[Turn], origins: list[int]) -> list[int]:
        return _best_in_each(own, origins, lambda _, n: urgency[n])

    def by_turns(own: list[Turn], origins: list[int]) -> list[int]:
        """Each as often as the root of its weight, which is best if all are always waiting."""
        gaps = {n: 1 / max(np.sqrt(weight[n]), 1e-100) for n in origins}
        due = [(gap / 2, n) for n, gap in gaps.items()]
        heapq.heapify(due)
        named = []
        for _ in own:
            time, origin = due[0]
            heapq.heapreplace(due, (time + gaps[origin], origin))
            named.append(origin)
        return named

    for rule in (as_unnamed, most_urgent, by_turns):
        yield _named(tree, turns, rule)


def _best_in_each(
    own: list[Turn], origins: list[int], worth: Callable[[Turn, int], float]
) -> list[int]:
    return [max(origins, key=lambda origin: worth(turn, origin)) for turn in own]


def _named(tree: Tree, turns: list[Turn], rule: _Rule) -> list[Turn]:
    by_sender: dict[int, list[Turn]] = defaultdict(list)
    for turn in sorted(turns, key=lambda turn: turn.slot):
        by_sender[turn.sender].append(turn)
    named = []
    for sender, own in by_sender.items():
        origins = [n for n in range(sender, sender + tree.below[sender]) if tree.sensors[n]]
        used: set[tuple[int, int]] = set()
        for turn, origin in zip(own, rule(own, origins), strict=True):
            if (turn.slot, origin) in used:  # a sender with two cells in a slot
                origin = next(n for n in origins if (turn.slot, n) not in used)
            used.add((turn.slot, origin))
            named.append(turn._replace(origin=origin))
    return named
