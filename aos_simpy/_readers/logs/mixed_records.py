"""JSON records need not be alike: a key may come late, and a logger may report on itself."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.logs.roles import Roles
from aos_simpy._readers.text.columns import matching
from aos_simpy._readers.text.messages import option, quoted
from aos_simpy._readers.text.table import Table
from aos_simpy._readers.text.tally import Tally

# A rare key is in a record or so that opens or closes the log.
_RARE_RECORDS = 3
_RARE_SHARE = 0.25


def with_late_keys(pieces: Iterator[Table], named: Sequence[str]) -> Iterator[Table]:
    """Every piece of a long log gets a column for each key that the user has `named`."""
    start = list(itertools.islice(pieces, 2))
    late = [name for name in named if len(start) > 1 and not matching(start[0].names, name)]
    if not late:
        yield from itertools.chain(start, pieces)
        return
    width = len(start[0].names)
    for piece in itertools.chain(start, pieces):
        names = [*piece.names, *late]
        cells = np.pad(piece.cells, ((0, 0), (0, len(late))), constant_values="")
        moved = [(matching(piece.names, name) or [names.index(name)])[0] for name in late]
        rest = [column for column in range(width, len(piece.names)) if column not in moved]
        order = [*range(width), *moved, *rest]
        yield replace(piece, names=[names[column] for column in order], cells=cells[:, order])


def without_rare_keys(table: Table, named: Sequence[str]) -> Table:
    """With those keys emptied that are too rare to be the time or the sensor."""
    is_rare = (table.cells != "").sum(axis=0) <= min(_RARE_RECORDS, _RARE_SHARE * len(table.cells))
    for name in named:
        is_rare[matching(table.names, name)] = False
    return replace(table, cells=np.where(is_rare, "", table.cells))


def without_other_records(
    pieces: Iterator[Table], roles: Roles, options: LogOptions, path: object
) -> Iterator[Table]:
    """Leave out the records that name no sensor; or in a wide log, no time."""
    needed = roles.sensor or roles.time
    role = "sensor_column" if roles.sensor else "time_column"
    others = Tally()
    records = 0
    for piece in pieces:
        is_other = (piece.cells[:, needed] == "").all(axis=1)
        others.add([*zip(piece.lines[is_other], piece.cells[is_other].tolist(), strict=True)])
        records += len(is_other)
        if not is_other.all():
            yield replace(piece, cells=piece.cells[~is_other], lines=piece.lines[~is_other])
    name = quoted(piece.names[needed[0]])
    if others.count == records:
        raise InputError(f"no record has {name}; check {option(role)}")
    if 2 * others.count > records and getattr(options, role) is None:
        raise InputError(
            f"most records have no {name}; give {option(role)} the right key, or this one to "
            f"leave them out; or if each key is a sensor, give {option('layout', 'wide')}"
        )
    piece.note_skipped(others, f"with no {name}", path, is_doubtful=True)
