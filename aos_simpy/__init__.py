"""Age of Synchronization scheduling for SimPy.

The names in `__all__`, and those of `aos_simpy.plot` and `aos_simpy.gym`, are the public
interface. Each is imported on first use, so `import aos_simpy` is quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from aos_simpy._version import __version__

if TYPE_CHECKING:
    from aos_simpy import plot
    from aos_simpy._errors import AosError, AosWarning, InputError, PolicyError, SolverError
    from aos_simpy._measures.results import Results
    from aos_simpy._model.cell import Cell
    from aos_simpy._model.chain import Chain
    from aos_simpy._model.sensor import SensorSpec
    from aos_simpy._policies.catalogue import POLICIES
    from aos_simpy._policies.frames.frame import Frame
    from aos_simpy._policies.ranking_table import RankingTable
    from aos_simpy._policies.view import CellView
    from aos_simpy._processes.face import Sensor
    from aos_simpy._processes.monitor import AosMonitor
    from aos_simpy._processes.network import Network
    from aos_simpy._processes.packet import Packet
    from aos_simpy._processes.station import BaseStation
    from aos_simpy._readers.topologies.topology import read_topology
    from aos_simpy._report.page import write_report
    from aos_simpy._study.capacity import plan
    from aos_simpy._study.capacity_plan import CapacityPlan
    from aos_simpy._study.compare import run
    from aos_simpy._study.comparison import Comparison
    from aos_simpy._study.fitting.fit import Fit, fit
    from aos_simpy._study.frames.frame import frame
    from aos_simpy._study.solution import Solution, solve
    from aos_simpy._study.storage.results import load_results, save_results
    from aos_simpy._study.sweeps.store import load_sweep
    from aos_simpy._study.sweeps.sweep import sweep

__all__ = [
    "POLICIES",
    "AosError",
    "AosMonitor",
    "AosWarning",
    "BaseStation",
    "CapacityPlan",
    "Cell",
    "CellView",
    "Chain",
    "Comparison",
    "Fit",
    "Frame",
    "InputError",
    "Network",
    "Packet",
    "PolicyError",
    "RankingTable",
    "Results",
    "Sensor",
    "SensorSpec",
    "Solution",
    "SolverError",
    "__version__",
    "fit",
    "frame",
    "load_results",
    "load_sweep",
    "plan",
    "plot",
    "read_topology",
    "run",
    "save_results",
    "solve",
    "sweep",
    "write_report",
]

_HOMES = {
    "AosError": "_errors",
    "AosWarning": "_errors",
    "InputError": "_errors",
    "PolicyError": "_errors",
    "SolverError": "_errors",
    "Chain": "_model.chain",
    "SensorSpec": "_model.sensor",
    "Cell": "_model.cell",
    "POLICIES": "_policies.catalogue",
    "CellView": "_policies.view",
    "RankingTable": "_policies.ranking_table",
    "BaseStation": "_processes.station",
    "Sensor": "_processes.face",
    "Packet": "_processes.packet",
    "AosMonitor": "_processes.monitor",
    "Results": "_measures.results",
    "Network": "_processes.network",
    "read_topology": "_readers.topologies.topology",
    "run": "_study.compare",
    "Comparison": "_study.comparison",
    "solve": "_study.solution",
    "Solution": "_study.solution",
    "plan": "_study.capacity",
    "CapacityPlan": "_study.capacity_plan",
    "sweep": "_study.sweeps.sweep",
    "load_sweep": "_study.sweeps.store",
    "save_results": "_study.storage.results",
    "load_results": "_study.storage.results",
    "fit": "_study.fitting.fit",
    "Fit": "_study.fitting.fit",
    "frame": "_study.frames.frame",
    "Frame": "_policies.frames.frame",
    "write_report": "_report.page",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("aos_simpy.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'aos_simpy' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"aos_simpy.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
