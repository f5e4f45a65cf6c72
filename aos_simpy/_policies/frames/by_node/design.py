"""A frame for the buffers and the stack in use.

First frames of several lengths are improved by a forecast. A trial on one sample of the traffic
then chooses among the best of them and a rival, and names the origins.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._policies.frames.by_node import lengths
from aos_simpy._policies.frames.by_node.allowances import keeps_to_budget, least_cells, must_last
from aos_simpy._policies.frames.by_node.draft import clashes_in
from aos_simpy._policies.frames.by_node.lateness import Lateness
from aos_simpy._policies.frames.by_node.measured_charge import with_measured_charge
from aos_simpy._policies.frames.by_node.origins import namings
from aos_simpy._policies.frames.by_node.refusals import refuse_impossible, why_none_fits
from aos_simpy._policies.frames.by_node.search import Search
from aos_simpy._policies.frames.by_node.start import Start, Starts
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.by_node.trial import Option, Outcome, Trial, Turn
from aos_simpy._policies.frames.timetable import Row, Timetable
from aos_simpy._progress import tell_step

# The search's work, in draws, for so many senders. A draw takes about 0.1 ms.
_SENDERS = (1, 3, 10, 40, 200, 1000)
_DRAWS = (300, 2000, 20_000, 70_000, 180_000, 400_000)
_DRAWS_TO_COMPARE = 40  # for each sender, that a length needs before it can be judged
_FOR_LENGTH = 0.004  # on a frame's cost for each factor e in its length, to prefer short ones
_WORTH_MORE_SLOTS = 0.97  # of the best cost at the usual lengths
_FINALISTS = 2
_WORTH_A_NAME = 0.004  # of the cost, that naming the origins may add
_HOPS_TRIED = (12_000, 6000, 400_000)  # by packets in a trial: the least, for each sender, the most
_LONGER_TRIAL = 2  # times the usual slots, to measure currents
_LEAST_ROUNDS = 10  # of the longest frame, in a trial
_LEAST_SLOTS = 2000
_MOST_SENSOR_SLOTS = 30_000_000


def design_by_node(
    tree: Tree, length: int | None, rival: Timetable | None, effort: float
) -> Timetable:
    """The `rival`, with its cells opened, is kept unless another frame is clearly better."""
    if must_last(tree) and (tree.is_rough or not tree.topology.buffers.is_fifo):
        best = with_measured_charge(
            tree,
            design=lambda changed, share: _best(changed, length, rival, share * effort),
            trial_for=lambda option: Trial(tree, _LONGER_TRIAL * _trial_slots(tree, [option], 1)),
        )
    else:
        best = _best(tree, length, rival, effort)
    tell_step("")
    return Timetable(_rows(tree, best.turns), best.length, dict(tree.uplinks))


def is_affordable(tree: Tree, timetable: Timetable) -> bool:
    senders = [tree.number[row.sender] for row in timetable.rows]
    return keeps_to_budget(tree, timetable.length, np.bincount(senders, minlength=tree.size))


def _best(tree: Tree, length: int | None, rival: Timetable | None, effort: float) -> Option:
    options = [_from_rows(tree, rival)] if rival and is_affordable(tree, rival) else []
    try:
        options += _searched(tree, length, effort)
    except InputError:
        if not options:
            raise
    tell_step("trying the best frames")
    trial = Trial(tree, _trial_slots(tree, options, effort))
    best = options[0]
    outcome = trial.run(*best)
    for option in options[1:]:
        if (other := trial.run(*option)).is_clearly_below(outcome):
            best, outcome = option, other
    if not tree.topology.buffers.is_fifo:
        best = _with_origins(tree, trial, best, outcome)
    return best


def _searched(tree: Tree, length: int | None, effort: float) -> list[Option]:
    """The best frames by the forecast, and then the one that is laid out for known phases."""
    refuse_impossible(tree, length)
    lateness = Lateness(tree.sensors)
    starts = Starts(tree, lateness)
    usual, phased, long = _first_frames(tree, starts, length)
    clashes = clashes_in(tree)
    searches = [Search(tree, lateness, clashes, start) for start in usual + phased]
    # The forecast does not know that updates on a clock meet in every round, or never.
    as_laid_out = sorted(searches[len(usual) :], key=_cost)[:_FINALISTS]
    kept = _whole(as_laid_out)
    work = effort * float(np.interp(len(tree.radios), _SENDERS, _DRAWS))
    affordable = max(int(work / _DRAWS_TO_COMPARE / len(tree.radios)) // 4, _FINALISTS)
    # A long frame is slower to join and harder to read, so it has to earn its place.
    to_beat = _WORTH_MORE_SLOTS * min(map(_cost, searches))
    longer = (Search(tree, lateness, clashes, start) for start in long)
    searches += [search for search in longer if _cost(search) < to_beat]
    finalists = _race(sorted(searches, key=_cost)[:affordable], work)
    options = _whole(finalists) + kept
    if not options:
        raise why_none_fits(tree, length, _shortest_that_works(tree, starts) if length else None)
    return options


def _whole(searches: list[Search]) -> list[Option]:
    """The frames, as they now are, that give every sender its least cells."""
    drafts = (search.draft for search in searches)
    return [Option(d.length, [Turn(*cell) for cell in d.cells]) for d in drafts if d.is_whole]


def _first_frames(
    tree: Tree, starts: Starts, length: int | None
) -> tuple[list[Start], list[Start], list[Start]]:
    """Those that spread each sender's cells evenly, those that meet known phases, and long ones."""
    long = []
    if length:
        tried = [length]
    else:
        rising = lengths.rising_lengths(tree)
        fitting = next((n for n, length in enumerate(rising) if starts.of_length(length)), None)
        if fitting is None:
            raise why_none_fits(tree, None, None)
        drops_in_fades = tree.is_rough and tree.topology.buffers.retries is not None
        tried = lengths.worth_trying(rising[fitting:], must_last(tree), fades=drops_in_fades)
        longer = lengths.for_fewer_shared_slots(tree, rising, tried)
        long = [start for n in longer if (start := starts.of_length(n))]
    in_step = lengths.in_step(tree, tried)
    if length:
        in_step = tried if in_step else []
    usual = [start for n in sorted({*tried, *in_step}) if (start := starts.of_length(n))]
    phased = [start for n in in_step if (start := starts.of_length(n, meets_phases=True))]
    if not usual + phased:
        shortest = _shortest_that_works(tree, starts)
        raise why_none_fits(tree, length if shortest else None, shortest)
    return usual, phased, long


def _shortest_that_works(tree: Tree, starts: Starts) -> int | None:
    for start in filter(None, map(starts.of_length, lengths.rising_lengths(tree))):
        cells = np.bincount([cell.sender for cell in start.cells], minlength=tree.size)
        if (cells >= least_cells(tree, start.length)).all():
            return start.length
    return None


def _race(searches: list[Search], work: float) -> list[Search]:
    """Each round has the same work, and halves the field. The best come first."""
    rounds = math.ceil(math.log2(len(searches))) + 1
    finalists = searches
    for number in range(rounds):
        for place, search in enumerate(searches):
            for share in search.improve(work / rounds / len(searches)):
                done = (number + (place + share) / len(searches)) / rounds
                tell_step(f"searching for a frame, {done:.0%}")
        searches = sorted(searches, key=_rank)
        if len(searches) >= _FINALISTS:
            finalists = searches[:_FINALISTS]
        searches = searches[: math.ceil(len(searches) / 2)]
    return sorted(finalists, key=_rank)


def _rank(search: Search) -> tuple[bool, float]:
    return not search.draft.is_whole, _cost(search)


def _cost(search: Search) -> float:
    return search.cost * (1 + _FOR_LENGTH * math.log(search.draft.length))


def _trial_slots(tree: Tree, options: list[Option], effort: float) -> int:
    least, each, most = _HOPS_TRIED
    hops = min(effort, 1) * np.clip(each * tree.size, least, most)
    wanted = min(hops / max(tree.packets.sum(), 1e-9), _MOST_SENSOR_SLOTS / tree.size)
    return int(max(wanted, _LEAST_SLOTS, *(_LEAST_ROUNDS * option.length for option in options)))


def _with_origins(tree: Tree, trial: Trial, option: Option, outcome: Outcome) -> Option:
    named = {}
    unnamed = [turn._replace(origin=None) for turn in option.turns]
    if unnamed != option.turns:
        named[tuple(option.turns)] = outcome
        outcome = trial.run(option.length, unnamed)
    for turns in map(tuple, namings(tree, unnamed, outcome)):
        if turns not in named:
            named[turns] = trial.run(option.length, turns)
    turns = min(named, key=lambda turns: named[turns].cost)
    if outcome.is_clearly_below(named[turns], by=_WORTH_A_NAME):
        # At a busy relay, any origin that always goes first in a cell holds up the others.
        turns = tuple(
            turn._replace(origin=None) if len(tree.carried[turn.sender]) > 1 else turn
            for turn in turns
        )
    return Option(option.length, list(turns))


def _from_rows(tree: Tree, timetable: Timetable) -> Option:
    number = tree.number
    turns = [
        Turn(number[row.sender], row.slot, row.channel or 0, number.get(row.origin))
        for row in timetable.rows
    ]
    return Option(timetable.length, turns)


def _rows(tree: Tree, turns: list[Turn]) -> list[Row]:
    is_apart = tree.topology.radios.interference == "none"
    heard: Counter[tuple[int, int]] = Counter()
    rows = []
    for sender, slot, channel, origin in turns:
        if is_apart:  # a receiver's grants in a slot are numbered
            channel = heard[tree.parent[sender], slot]
            heard[tree.parent[sender], slot] += 1
        link = tree.links[sender]
        named = None if origin is None else tree.names[origin]
        rows.append(Row(slot, channel, link.sender, link.receiver, named, open=origin is not None))
    rows.sort(key=lambda row: (row.slot, row.channel))
    return [row._replace(place=f"row {number}") for number, row in enumerate(rows, 1)]
