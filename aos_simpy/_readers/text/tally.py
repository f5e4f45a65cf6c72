"""Count the rows that a message will speak of."""

from __future__ import annotations

from collections.abc import Sequence

from aos_simpy._readers.text.delimited import Row


class Tally:
    """How many rows there are of some kind. Only the first is kept, as there may be millions."""

    def __init__(self, rows: Sequence[Row] = ()) -> None:
        self.count = 0
        self.first: Row | None = None
        self.add(rows)

    def add(self, rows: Sequence[Row]) -> None:
        self.count += len(rows)
        if rows and self.first is None:
            self.first = rows[0]
