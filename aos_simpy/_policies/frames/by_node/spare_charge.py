"""Spend the charge that is saved where a newer update replaces one that waits.

A design budgets for the most attempts that there could be. A trial shows how many fewer there
are, and the frame is designed again as if the batteries were larger by that much.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._model.energy import Battery
from aos_simpy._policies.frames.by_node.allowances import (
    highest_currents,
    most_currents,
    node_currents,
)
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.by_node.trial import Option, Outcome, Trial

_EFFORTS = (0.1, 0.1, 0.1, 1)  # of the designs in turn, as shares of a whole one
_MARGIN = 1.01  # on a measured current, besides
_ERRORS = 2.5  # so many of its standard errors
_WORTH_A_DESIGN = 0.005  # of a node's allowance


class _Tried(NamedTuple):
    option: Option
    outcome: Outcome
    credit: np.ndarray  # by node: the µA by which its allowance was raised


def with_spare_charge(
    tree: Tree, design: Callable[[Tree, float], Option], trial_for: Callable[[Option], Trial]
) -> Option:
    """The freshest that lasts, of those that `design` gives with a share of its effort."""
    most = most_currents(tree)
    credit = np.zeros(len(most))
    option = design(tree, _EFFORTS[0])
    trial = trial_for(option)
    best = _Tried(option, trial.run(*option), credit)
    credit = _saved(tree, best)
    for effort in _EFFORTS[1:]:
        if effort == 1:
            credit = best.credit
        elif not (credit - best.credit > _WORTH_A_DESIGN * most).any():
            continue
        try:
            option = design(_with_credit(tree, credit), effort)
        except InputError:  # credit at one node may be less than it was
            continue
        tried = _Tried(option, trial.run(*option), credit)
        saved = _saved(tree, tried)
        if (_budget(tree, option) - saved > most * (1 + 1e-6)).any():
            credit = (best.credit + credit) / 2
            continue
        credit = saved
        if not best.outcome.is_clearly_below(tried.outcome):
            best = tried
    return best.option


def _cells(tree: Tree, option: Option) -> np.ndarray:
    """By sender, in a slot."""
    return np.bincount([turn.sender for turn in option.turns], minlength=tree.size) / option.length


def _budget(tree: Tree, option: Option) -> np.ndarray:
    return highest_currents(tree, option.length, _cells(tree, option))


def _saved(tree: Tree, tried: _Tried) -> np.ndarray:
    """By node, the µA that it is all but sure to draw less than its budget."""
    cells = _cells(tree, tried.option)
    currents = node_currents(tree, tried.option.length, cells, tried.outcome.attempts)
    error = currents.std(axis=1, ddof=1) / math.sqrt(currents.shape[1])
    drawn = _MARGIN * currents.mean(axis=1) + _ERRORS * error
    return np.maximum(_budget(tree, tried.option) - drawn, 0)


def _with_credit(tree: Tree, credit: np.ndarray) -> Tree:
    nodes = dict(tree.topology.nodes)
    for name, more in zip(tree.names, credit, strict=True):
        battery = nodes[name].battery
        if battery and battery.lifetime:
            larger = Battery(battery.charge + more * battery.lifetime, battery.lifetime)
            nodes[name] = replace(nodes[name], battery=larger)
    return Tree(replace(tree.topology, nodes=nodes), tree.capacity, tree.uplinks)
