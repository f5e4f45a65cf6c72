"""A cell that goes one slot at a time, for a caller that has no clock."""

from __future__ import annotations

from typing import Any

import numpy as np

from aos_simpy._measures.objective_sums import penalty_paid
from aos_simpy._model.buffers import Buffers
from aos_simpy._model.cell import Cell
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.view import CellView
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic.cell import CellTraffic
from aos_simpy._traffic.copies import deep_copy


class _Told:
    """A policy that grants whom it was last told to."""

    def __init__(self, polls: bool) -> None:
        self.sees = REPLIES if polls else None
        self.granted = np.zeros(0, np.int64)

    def __call__(self, view: CellView) -> np.ndarray:
        return self.granted


class SteppedCell:
    """It can be pickled, and its deep copy goes on by itself."""

    def __init__(self, cell: Cell, buffers: Buffers, seed: Seed, polls: bool) -> None:
        self.slot = 0
        self._told = _Told(polls)
        policy = Policy("agent", self._told)
        self._path = SamplePath(seed)
        self._traffic = CellTraffic(self._path, policy, cell.capacity, buffers)
        self._path.set_sensors(list(cell.sensors))
        count = len(cell.sensors)
        self._traffic.seat(0, previous=np.full(count, -1), fed=np.zeros(count, bool))
        self._path.draw_block()
        penalties = [sensor.cost_of_age for sensor in cell.sensors]
        self._payers = {
            penalty: np.array([own == penalty for own in penalties])
            for penalty in dict.fromkeys(penalties)
        }

    @property
    def view(self) -> CellView:
        return self._traffic.view(self.slot)

    def step(self, granted: np.ndarray) -> float:
        """Run the present slot with the sensors at these positions granted, and return its cost."""
        self._told.granted = granted
        path = self._path
        weight = path.weights()
        senders = self._traffic.open_slot(self.slot)
        through = np.zeros(len(weight), bool)
        through[senders] = self._traffic.clear_links()[senders]
        record = self._traffic.close_slot(self.slot, through, path.arrived[path.row])
        aoi = self.slot - record.held
        cost = sum(
            weight[payers] @ penalty_paid(penalty, record.aos[payers], aoi[payers])
            for penalty, payers in self._payers.items()
        )
        self.slot += 1
        if path.row == path.rows:
            path.draw_block()
        return float(cost)

    def __deepcopy__(self, memo: dict[int, Any]) -> SteppedCell:
        memo[id(self._path)] = self._path.fork()
        return deep_copy(self, memo, shared=[self.view.cell, self._payers])
