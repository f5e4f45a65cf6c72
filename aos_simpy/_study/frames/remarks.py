"""What a frame's figures assume of the buffers and the radios, and what that is worth here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aos_simpy._measures.queue_doubts import queues_of
from aos_simpy._measures.rounding import percent
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.objective import name_of
from aos_simpy._model.stacks import STACKS
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.table import for_fifo
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.frames.costs import cost_of, for_side_figure

_MANY_DROPS = 0.01  # of a queue's packets


def drop_remark(runs: Sequence[RunSums]) -> list[str]:
    """Queues may overflow without overload, and packets run out of retries in a fade."""
    if not runs:
        return []
    queues = queues_of(runs)
    if queues.overflow.max(initial=0) >= _MANY_DROPS:
        worst = int(queues.overflow.argmax())
        share = percent(queues.overflow[worst])
        return [f"The queue at {queues.nodes[worst]!r} drops the most: {share} of its packets."]
    dropped, generated = (
        np.sum([sums.by_sensor[key] for sums in runs], axis=0) for key in ("dropped", "generated")
    )
    shares = dropped / np.maximum(generated, 1)
    if shares.max() < _MANY_DROPS:
        return []
    name = runs[0].sensors[int(shares.argmax())].name
    return [f"The updates of {name!r} are dropped most often: {percent(shares.max())} of them."]


def assumptions(study: Scenario, timetable: Timetable) -> list[str]:
    """A sentence or two on each."""
    remarks = [_of_buffers(study, timetable)]
    if study.topology and timetable.rows and (fault := _ideal_radios(study.topology, timetable)):
        remarks.append(fault)
    return remarks


def _of_buffers(study: Scenario, timetable: Timetable) -> str:
    queues = f"first-in, first-out queues of {study.buffers.size:,}"
    if study.buffers.is_fifo:
        return f"These figures are for {queues}."
    buffers = replace(study.buffers, is_fifo=True)
    topology = study.topology and replace(study.topology, buffers=buffers)
    queued = for_side_figure(replace(study, buffers=buffers, topology=topology), timetable.length)
    cost = cost_of(queued, timetable._replace(rows=for_fifo(timetable.rows)))
    doubt = ", in a run that draws warnings" if cost.warnings else ""
    return (
        f"These figures are for nodes that keep only each origin's newest update. With {queues}, "
        f'the same frame gives {name_of(study.sensors)} {cost}{doubt}; buffer = "fifo" designs '
        "for those."
    )


def _ideal_radios(topology: Topology, timetable: Timetable) -> str | None:
    if topology.stack:  # then the exports say what stands in the way
        return None
    stacks = " or ".join(f'"{name}"' for name in STACKS)
    remedy = f"For a real network, set stack = {stacks} under [topology]."
    if fault := _two_at_once(topology, timetable):
        return f"It is made for ideal radios, and no real radio can follow it: {fault}. {remedy}"
    if not topology.radios.shared_slots:
        radios = "It is made for ideal radios, and no real TSCH radio can follow it"
        return f"{radios}: it leaves no slot for beacons, so no node could join. {remedy}"
    return None


def _two_at_once(topology: Topology, timetable: Timetable) -> str | None:
    if topology.radios.half_duplex:  # a node with more capacity then has more radios
        return None
    sending = Counter((row.slot, row.sender) for row in timetable.rows)
    for row in timetable.rows:
        if (row.slot, row.receiver) in sending:
            return f"{row.receiver!r} sends and receives at once in slot {row.slot}"
    return None
