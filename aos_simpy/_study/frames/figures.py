"""The tables from which a report shows the frames of a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from aos_simpy._policies.plans import Plans
from aos_simpy._study.frames.nodes import (
    battery_remark,
    battery_warnings,
    node_rows,
    timetable_rows,
)
from aos_simpy._study.frames.remarks import assumptions
from aos_simpy._study.replications import Replications

if TYPE_CHECKING:
    import pandas as pd

_SLOTS_DRAWN = 240
_OWN_CELLS = (
    "Only these cells and the shared_slots count; any others, as for a downlink, draw more."
)


def frame_figures(
    replications: Sequence[Replications], plans: Plans
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """And the warnings that those tables give cause for."""
    import pandas as pd

    figures = {}
    tables = []
    notes = []
    warnings = []
    for found in replications:
        if not found.policy.is_frame:
            continue
        study = found.scenario
        topology = study.as_topology
        name = found.policy.name
        policy = found.policy.for_station(plans)
        timetable = policy.timetable(topology, study.capacity, study.cell is not None)
        if policy.bundled:
            figures["frame"] = timetable_rows(timetable).query(f"slot < {_SLOTS_DRAWN}")
        nodes = node_rows(study, timetable, found.runs)
        tables.append(nodes.reset_index().assign(policy=name, length=timetable.length))
        remarks = battery_remark(nodes)
        if remarks and policy.is_fixed_frame:
            remarks.append(_OWN_CELLS)
        remarks += assumptions(study, timetable)
        notes += [(name, remark) for remark in remarks]
        warnings += [f"{name}: {text}" for text in battery_warnings(study, nodes, found.runs)]
    if tables:
        figures["frame_nodes"] = pd.concat(tables, ignore_index=True)
        figures["frame_notes"] = pd.DataFrame(notes, columns=["policy", "note"])
    return figures, warnings
