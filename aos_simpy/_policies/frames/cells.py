"""Cells that do not interact, with their sensors in one row, so that one search serves all."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from aos_simpy._model.cell import Cell


class Cells:
    def __init__(self, cells: Sequence[Cell]) -> None:
        self.sensors = [sensor for cell in cells for sensor in cell.sensors]
        self.size = np.array([len(cell.sensors) for cell in cells])
        self.capacity = np.array([min(cell.capacity, len(cell.sensors)) for cell in cells])
        self.of_sensor = np.repeat(np.arange(len(cells)), self.size)
        self.members = np.split(np.arange(len(self.sensors)), np.cumsum(self.size)[:-1])

    def sums(self, by_sensor: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_sensor, by_sensor)

    def highest(self, worth: np.ndarray) -> np.ndarray:
        """Whether each sensor is among those with the most `worth` that its cell has room for."""
        if len(self.capacity) > 1:
            return first_in_each(self.of_sensor, worth, self.capacity)
        (capacity,) = self.capacity
        chosen = np.zeros(len(worth), dtype=bool)
        chosen[np.argpartition(-worth, capacity - 1)[:capacity]] = True  # quicker than sorting
        return chosen

    def round(self, cell: int) -> int:
        """The slots after which `round-robin` repeats there."""
        return int(self.size[cell]) // math.gcd(self.size[cell], self.capacity[cell])

    def in_turns(self, cell: int, length: int) -> np.ndarray:
        """[slot, member]: the first slots of `round-robin` there."""
        turns = np.arange(length * self.capacity[cell])
        granted = np.zeros((length, self.size[cell]), dtype=bool)
        granted[turns // self.capacity[cell], turns % self.size[cell]] = True
        return granted


def first_in_each(cell: np.ndarray, worth: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each is among the `places[cell]` with the most `worth`. `cell` must be in order."""
    chosen = np.empty(len(cell), dtype=bool)
    rank = np.arange(len(cell)) - cell.searchsorted(cell)
    chosen[np.lexsort((-worth, cell))] = rank < places[cell]
    return chosen
