"""Freshness against battery life: a quickly designed frame for each of several lifetimes."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._model import routing
from aos_simpy._model.energy import DAY, YEAR
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.by_node.longest_life import reachable_life
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.design import design
from aos_simpy._progress import busy
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.frames.costs import cost_of, for_side_figure
from aos_simpy._study.frames.nodes import node_rows

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("life_days", "cost", "cost_ci95", "length")
_LIFETIMES = 6
_EFFORT = 0.15
_NEAR_THE_LIMIT = 0.97  # of the longest life that a design can reach
_LONGEST = 15 * YEAR  # few batteries keep their charge for longer,
_LEAST_SPAN = 3  # but the curve spans at least this factor if it can


def trade_off(study: Scenario, own_point: tuple[float, ...], progress: bool) -> pd.DataFrame:
    """The frames that no other beats in both ways. `own_point` is that of the designed frame."""
    import pandas as pd

    topology = study.as_topology
    with busy("designing for no lifetime", progress):
        points = [own_point, _point(study, None)]
    shortest = points[-1][0] * DAY
    tree = Tree(_lasting(topology, YEAR), study.capacity, routing.find_uplinks(topology))
    limit = reach.share * YEAR if (reach := reachable_life(tree)) else 0
    longest = min(_NEAR_THE_LIMIT * limit, max(_LONGEST, _LEAST_SPAN * shortest))
    if shortest < longest:
        for number, lifetime in enumerate(np.geomspace(shortest, longest, _LIFETIMES + 1)[1:], 1):
            # So near the limit, none may be found.
            with (
                busy(f"designing for lifetime {number} of {_LIFETIMES}", progress),
                contextlib.suppress(InputError),
            ):
                points.append(_point(study, lifetime))
    table = pd.DataFrame(points, columns=COLUMNS).sort_values(["life_days", "cost"])
    freshest_from_here = table["cost"][::-1].cummin()[::-1]
    return table[table["cost"] <= freshest_from_here].drop_duplicates(
        "life_days", ignore_index=True
    )


def _point(study: Scenario, lifetime: float | None) -> tuple[float, ...]:
    study = replace(study, topology=_lasting(study.as_topology, lifetime))
    timetable = design(study.as_topology, study.capacity, effort=_EFFORT)
    study = for_side_figure(study, timetable.length)
    cost = cost_of(study, timetable)
    life = node_rows(study, timetable, cost.runs)["life_days"].min()
    return life, cost.mean, cost.ci95, timetable.length


def _lasting(topology: Topology, lifetime: float | None) -> Topology:
    """With this one lifetime for every battery."""
    nodes = {
        name: replace(node, battery=node.battery and replace(node.battery, lifetime=lifetime))
        for name, node in topology.nodes.items()
    }
    return replace(topology, nodes=nodes)
