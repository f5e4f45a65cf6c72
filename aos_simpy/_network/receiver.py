"""A node that schedules the wireless flows it hears: a SimPy process around a policy."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy

from aos_simpy._engines.clock import Sleep
from aos_simpy._engines.scheduler import Scheduler
from aos_simpy._model.cell import Cell
from aos_simpy._policies.policy import Policy


class Receiver:
    """`fetch` gives an array over all the network's hops; `granted` takes the hops chosen."""

    def __init__(
        self,
        sleep: Sleep,
        policy: Policy,
        bits: np.random.BitGenerator,
        fetch: Callable[[str], np.ndarray],
        granted: Callable[[np.ndarray], None],
    ) -> None:
        self._fetch_all, self._granted = fetch, granted
        self.scheduler = Scheduler(policy, bits, self._fetch)
        self.process = sleep.env.process(self._schedule_when_woken(sleep))

    def hear(self, cell: Cell, buffers: np.ndarray) -> list[str]:
        """Schedule these flows from now on. Returns any warnings about the plan."""
        self._buffers = buffers
        return self.scheduler.set_cell(cell)

    def schedule(self) -> None:
        slot = int(self._fetch_all("slot"))
        chosen = self.scheduler.grant(slot, self._fetch("aos"), self._fetch("state"))
        self._granted(self._buffers[chosen])

    def _fetch(self, what: str) -> np.ndarray:
        values = self._fetch_all(what).take(self._buffers)
        values.flags.writeable = False
        return values

    def _schedule_when_woken(self, sleep: Sleep) -> Generator[simpy.Event, Any, None]:
        while True:
            yield sleep
            self.schedule()
