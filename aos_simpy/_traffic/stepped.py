"""A cell that goes one slot at a time, for a caller that has no clock."""

from __future__ import annotations

import numpy as np

from aos_simpy._measures.objective_sums import penalty_paid
from aos_simpy._model.cell import Cell
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.view import CellView
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic.cell import CellTraffic


class SteppedCell:
    def __init__(self, cell: Cell, policy: Policy, seed: Seed) -> None:
        self.slot, self._path, count = 0, SamplePath(seed), len(cell.sensors)
        self._traffic = CellTraffic(self._path, policy, cell.capacity)
        self._path.set_sensors(list(cell.sensors))
        self._traffic.seat(0, np.full(count, -1), np.zeros(count, bool))
        self._path.draw_block()
        penalties = [sensor.cost_of_age for sensor in cell.sensors]
        self._payers = {
            p: np.array([p == own for own in penalties]) for p in dict.fromkeys(penalties)
        }

    @property
    def view(self) -> CellView:
        return self._traffic.view(self.slot)

    def step(self) -> float:
        """Run the present slot, and return its cost."""
        path, traffic, weight = self._path, self._traffic, self._path.weights()
        senders, through = traffic.grant(self.slot), np.zeros(len(weight), bool)
        if self.slot:  # in slot 0 there is nothing to send, or to tell
            through[senders] = traffic.clear_links()[senders]
        record = traffic.move(self.slot, through, path.arrived[path.row])
        aoi = self.slot - record.held
        cost = sum(
            weight[payers] @ penalty_paid(penalty, record.aos[payers], aoi[payers])
            for penalty, payers in self._payers.items()
        )
        self.slot, path.row = self.slot + 1, path.row + 1
        if path.row == path.rows:
            path.draw_block()
        return float(cost)
