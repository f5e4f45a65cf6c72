"""Correct the batteries' budgets by a trial, where the attempts cannot be worked out.

They are fewer than budgeted where a newer update replaces one that waits, and may be more or
fewer where a link fades. The frame is designed again as if the batteries differed by as much.
"""

from __future__ import annotations

import contextlib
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

_QUICK = 0.1  # of a whole search
_EFFORTS = (_QUICK, _QUICK, _QUICK, _QUICK, 1)  # of the designs after the first
_ROUNDING = 1 + 1e-6
_MARGIN = 1.01  # on a measured current, besides
_ERRORS = 2.5  # so many of its standard errors
_WORTH_A_DESIGN = 0.005  # of a node's allowance


class _Tried(NamedTuple):
    option: Option
    outcome: Outcome
    # By node, in µA:
    credit: np.ndarray  # by which its allowance was raised for this design
    drawn: np.ndarray  # with a margin
    saved: np.ndarray  # by which a frame that drew all it may would be below its budget
    lasts: bool


def with_measured_charge(
    tree: Tree, design: Callable[[Tree, float], Option], trial_for: Callable[[Option], Trial]
) -> Option:
    """The freshest that lasts, of those that `design` gives with a share of its effort."""
    most = most_currents(tree)
    option = design(tree, _QUICK)
    trial = trial_for(option)
    if not trial.shows_the_long_run:
        return design(tree, 1)
    tried = [_tried(tree, trial, option, np.zeros(len(most)))]
    for effort in _EFFORTS:
        credit = _next_credit(tried, most)
        lasting = [each for each in tried if each.lasts]
        if lasting and effort == 1:
            credit = lasting[-1].credit
        elif lasting and not (credit - lasting[-1].credit > _WORTH_A_DESIGN * most).any():
            continue
        with contextlib.suppress(InputError):  # with less credit at some node
            tried.append(_tried(tree, trial, design(_with_credit(tree, credit), effort), credit))
    best = None
    for each in tried:  # of equals, the last has had the longest search
        if each.lasts and not (best and best.outcome.is_clearly_below(each.outcome)):
            best = each
    if best is None:
        last = tried[-1]
        node = int((last.drawn / most).argmax())
        raise InputError(
            f"no frame that lasts the lifetime was found: in a trial of the sparest one, "
            f"{tree.names[node]!r} drew {last.drawn[node] / most[node]:.2f} times the "
            "current that it may; lower lifetime, or give that node a larger battery"
        )
    return best.option


def _next_credit(tried: list[_Tried], most: np.ndarray) -> np.ndarray:
    """What the last frame that lasts has saved, but at most halfway to what proved too much."""
    lasting = [each for each in tried if each.lasts]
    if not lasting:
        last = tried[-1]
        step = _WORTH_A_DESIGN * np.where(last.drawn > most, most, 0)
        return np.minimum(last.saved, last.credit) - step
    credit = lasting[-1].saved
    for each in tried:
        halfway = (lasting[-1].credit + each.credit) / 2
        credit = np.where(each.drawn > most * _ROUNDING, np.minimum(credit, halfway), credit)
    return credit


def _tried(tree: Tree, trial: Trial, option: Option, credit: np.ndarray) -> _Tried:
    outcome = trial.run(*option)
    senders = [turn.sender for turn in option.turns]
    cells = np.bincount(senders, minlength=tree.size) / option.length
    currents = node_currents(tree, option.length, cells, outcome.attempts)
    error = currents.std(axis=1, ddof=1) / math.sqrt(currents.shape[1])
    drawn = _MARGIN * currents.mean(axis=1) + _ERRORS * error
    budget = highest_currents(tree, option.length, cells)
    # A fading link's budget is an estimate, and any other is a bound.
    drawn = np.minimum(drawn, np.maximum(budget, tree.is_rough * currents.mean(axis=1)))
    most = most_currents(tree)
    saved = np.where(np.isfinite(most), most, 0) * (budget - drawn) / np.maximum(drawn, 1e-300)
    return _Tried(option, outcome, credit, drawn, saved, bool((drawn <= most * _ROUNDING).all()))


def _with_credit(tree: Tree, credit: np.ndarray) -> Tree:
    nodes = dict(tree.topology.nodes)
    for name, more in zip(tree.names, credit, strict=True):
        battery = nodes[name].battery
        if battery and battery.lifetime:
            charge = max(battery.charge + more * battery.lifetime, battery.charge / 100)
            nodes[name] = replace(nodes[name], battery=Battery(charge, battery.lifetime))
    return Tree(replace(tree.topology, nodes=nodes), tree.capacity, tree.uplinks)
