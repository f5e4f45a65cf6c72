"""A user's ranking, given as numbers so that the compiled engine can run it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from aos_simpy._errors import PolicyError
from aos_simpy._model.cell import Cell
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._policies.rules import Ranked
from aos_simpy._policies.view import CellView
from aos_simpy._solvers.table import Block, assemble, check_size, new_block


class RankingTable:
    """A policy that grants the waiting sensors with the highest scores.

    Parameters
    ----------
    scores
        A function that takes a `SensorSpec` and returns its scores at ages 1, 2, ...: one number
        for each age, or a row for each age with one number a state. Past the last age, scores go
        on by the last step.
    name
        The policy's name in results. The default is the function's.

    Examples
    --------
    >>> weighted_age = RankingTable(lambda sensor: np.outer([1, 2], sensor.weights), name="w*age")
    >>> weighted_age.name
    'w*age'
    """

    def __init__(self, scores: Callable[[SensorSpec], ArrayLike], name: str | None = None) -> None:
        if not callable(scores):
            raise PolicyError("RankingTable takes a function from a sensor to its scores by age")
        self._scores = scores
        self.name = name or getattr(scores, "__name__", "ranking-table")

    def plan(self, cell: Cell) -> Callable[[CellView], np.ndarray]:
        """The rule for `cell`."""
        blocks = []
        entries = 0
        for position, sensor in enumerate(cell.sensors):
            rows = self._rows(sensor)
            entries += rows.size
            check_size(entries)
            block = new_block(1, len(rows), len(sensor.chain.states), -np.inf)
            block[0, 1:-2] = rows
            block[0, -2] = rows[-1] - rows[-2]  # the slope past the last age
            blocks.append(Block(np.array([position]), block))
        return Ranked(assemble(cell, blocks, kind_of=np.arange(len(cell.sensors))))

    def _rows(self, sensor: SensorSpec) -> np.ndarray:
        rows = np.asarray(self._scores(sensor), dtype=float)
        states = len(sensor.chain.states)
        if rows.ndim == 1:
            rows = rows[:, None]
        if rows.ndim != 2 or len(rows) < 2 or rows.shape[1] not in (1, states):
            raise PolicyError(
                f"{self.name}: the scores of sensor {sensor.name!r} have the shape {rows.shape}; "
                f"give two ages or more, each a number or a row of {states}"
            )
        if not np.isfinite(rows).all():
            raise PolicyError(f"{self.name}: the scores of sensor {sensor.name!r} must be finite")
        return rows
