"""A log's times, as the file has them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._readers.text.messages import quoted


@dataclass(frozen=True)
class TimeColumn:
    """A column of times, with what is needed to read it and to speak of it."""

    cells: np.ndarray
    name: str
    place: Callable[[int], str]
    path: object
    notes: list[str]

    def bad(self, row: int, why: str) -> InputError:
        """An error about one cell."""
        return InputError(f"{self.place(row)}: {quoted(self.cells[row])} {why}")
