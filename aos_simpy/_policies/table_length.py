"""How many ages to list in a table that goes on exactly past its last one."""

from __future__ import annotations

from aos_simpy._model.cell import Cell, kinds_of

_ROUNDS = 8  # in each of which every sensor has a turn; higher ages are rare
_SPARE_AGES = 16
_FEWEST_AGES = 4
_MOST_ENTRIES = 4_000_000


def last_listed_age(cell: Cell) -> int:
    """The choice affects speed alone."""
    usual = _ROUNDS * len(cell.sensors) // cell.capacity + _SPARE_AGES
    columns = sum(len(example.chain.states) for example in kinds_of(cell).examples)
    return max(_FEWEST_AGES, min(usual, _MOST_ENTRIES // columns))
