"""What a network's radios cannot do at once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from aos_simpy._errors import InputError, counted, did_you_mean
from aos_simpy._limits import MAX_CHANNELS, MAX_FRAME_LENGTH
from aos_simpy._model import checks

INTERFERENCE = ("none", "neighbours", "all")
RANGE_MARGIN = 1 + 1e-9  # keeps a grid with steps of 0.1 whole at a range of 0.1


@dataclass(frozen=True)
class Radios:
    """The arguments of `Network` that have these names."""

    half_duplex: bool = False
    interference: str = "none"
    channels: int = 1
    interference_range: float | None = None
    # Where that is in force: each node's name, and its position in two or three dimensions.
    points: tuple[tuple[Hashable, tuple[float, ...]], ...] = field(default=(), repr=False)
    # These two concern frames alone.
    shared_slots: int = 0
    max_cells: int | None = None

    @property
    def are_ideal(self) -> bool:
        return not self.half_duplex and self.interference == "none"

    def pairs_in_range(self) -> Iterable[tuple[Hashable, Hashable]]:
        """The nodes that are within `interference_range` of each other."""
        if not (self.points and self.interference_range):
            return []
        from scipy.spatial import KDTree

        names, points = zip(*self.points, strict=True)
        reach = self.interference_range * RANGE_MARGIN
        pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
        ones, others = ([names[at] for at in ends.tolist()] for ends in pairs.T)
        return zip(ones, others, strict=True)  # millions of tuples in a list would be slow


def checked_radios(
    *,
    half_duplex: object,
    interference: object,
    channels: object,
    interference_range: object,
    shared_slots: object,
    max_cells: object,
) -> Radios:
    word = str(interference).lower().replace("neighbors", "neighbours")
    if word not in INTERFERENCE:
        hint = did_you_mean(interference, INTERFERENCE)
        raise InputError(f"interference cannot be {interference!r}; {hint}")
    reach = None
    if interference_range is not None:
        reach = checks.number(interference_range, "interference_range")
    shared = checks.whole(shared_slots, "shared_slots", high=MAX_FRAME_LENGTH - 1)
    cells = None if max_cells is None else checks.whole(max_cells, "max_cells", low=1)
    if cells is not None and cells <= shared:
        raise InputError(
            f"max_cells is {cells:,} and counts the {counted(shared, 'shared slot')}, which leaves "
            "a node no cell to send in; raise it, or lower shared_slots"
        )
    return Radios(
        half_duplex=checks.flag(half_duplex, "half_duplex"),
        interference=word,
        channels=checks.whole(channels, "channels", low=1, high=MAX_CHANNELS),
        interference_range=reach,
        shared_slots=shared,
        max_cells=cells,
    )
