"""A log's times, as the file has them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._readers.text.messages import quoted


@dataclass(frozen=True)
class TimeColumn:
    """Some times, with what is needed to read them and to speak of them.

    For the whole of a long log, `cells` are only the first.
    """

    cells: np.ndarray
    name: str
    place: Callable[[int], str]
    path: object
    notes: list[str]

    def bad(self, row: int, why: str) -> InputError:
        """An error about one cell."""
        shown = quoted(self.cells[row]) if row < len(self.cells) else "the time"
        return InputError(f"{self.place(row)}: {shown} {why}")
