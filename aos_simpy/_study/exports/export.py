"""Which files a frame gets, and what must be said of them."""

from __future__ import annotations

from dataclasses import dataclass

from aos_simpy._model.stacks import CONTIKI_NG, TSCH_SIM
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.exports import contiki_ng, nodes_json, tsch_sim
from aos_simpy._study.exports.departures import departures
from aos_simpy._study.exports.installation import installation_of
from aos_simpy._study.exports.numbering import renumbered
from aos_simpy._study.exports.obstacles import obstacles

# Each of these modules has FILE_NAMES, `files`, and its own `obstacles` and `departures`.
_WRITERS = {CONTIKI_NG.name: contiki_ng, TSCH_SIM.name: tsch_sim}
FILE_NAMES = (nodes_json.FILE_NAME, *contiki_ng.FILE_NAMES, *tsch_sim.FILE_NAMES)


@dataclass(frozen=True)
class Export:
    files: dict[str, str]  # each file's text, by its name
    notes: list[str]  # warnings: where the files depart from the scenario, or why some are missing


def exported(study: Scenario, timetable: Timetable) -> Export:
    """Each node's cells as JSON, and the files of the scenario's stack if they could run."""
    topology = study.as_topology
    files = {nodes_json.FILE_NAME: nodes_json.text(topology, timetable)}
    if topology.stack is None:
        return Export(files, notes=[])
    writer = _WRITERS[topology.stack.name]
    site = installation_of(study, timetable, topology.stack)
    reason = next(obstacles(site), None) or next(writer.obstacles(site), None)
    if reason:
        return Export(files, notes=[f"no files are written for {topology.stack.name}: {reason}"])
    notes = [*departures(site), *writer.departures(site)]
    notes += renumbered((mote.name, mote.address) for mote in site.motes.values())
    return Export(files | writer.files(site), notes)
