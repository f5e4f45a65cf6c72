"""Small networks with their frames, for the tests of exports."""

from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Row
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._study.exports import exported

AWKWARD_NAMES = [
    'say "hi"',
    "*/ int x; /*",
    "ends in \\",
    "what??/",
    "two\nlines",
    "next\u2028line",
    "kühl1 温度",
    "`${process.exit(3)}`",
    "{{ 1 + 1 }} {% raw %}",
    "%s%n",
    "__proto__",
]
# leaf -> relay -> hub <- near, as (slot, channel, sender)
ROWS = [(1, 0, "leaf"), (1, 3, "near"), (2, 1, "relay"), (4, 2, "relay")]


def edge(source, target, **attributes):
    return {"source": source, "target": target, **attributes}


EDGES = [
    edge("leaf", "relay", success=0.8),
    edge("relay", "hub", success=0.9),
    edge("near", "hub"),
]


def export(
    stack,
    rows=ROWS,
    length=5,
    edges=EDGES,
    sensors=({"name": "leaf", "arrival": 0.1}, {"name": "near", "arrival": 0.2}),
    settings=None,
    **topology,
):
    """`settings` are the scenario's own keys, and the rest are those of its topology."""
    study = load_scenario(
        {
            "sensors": list(sensors),
            "topology": {"stack": stack or "none", "sink": "hub", "edges": edges, **topology},
            **(settings or {}),
        }
    )
    table = FrameTable(tuple(Row(*row) for row in rows), length)
    return exported(study, table.fitted_to(study.topology, study.capacity, is_cell=False))


def export_star(stack, names, sink="hub", **options):
    """Each of `names` sends to the sink, in a slot of its own."""
    return export(
        stack,
        rows=[(slot, 0, name) for slot, name in enumerate(names, 1)],
        length=2 * len(names) + 1,
        edges=[edge(name, sink) for name in names],
        sensors=[{"name": name, "arrival": 0.01} for name in names],
        sink=sink,
        **options,
    )
