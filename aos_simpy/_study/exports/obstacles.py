"""Why no TSCH stack could follow a frame."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations

from aos_simpy._errors import some
from aos_simpy._model import routing
from aos_simpy._policies.frames.timetable import Row
from aos_simpy._study.exports.installation import Installation
from aos_simpy._study.exports.numbering import HIGHEST_ADDRESS


def obstacles(site: Installation) -> Iterator[str]:
    if not site.motes:
        yield "the frame has no transmissions"
    if len(site.topology.nodes) > HIGHEST_ADDRESS:
        yield f"there are addresses for only {HIGHEST_ADDRESS:,} nodes"
    yield from _to_joining(site)
    yield from _on_the_air(site)


def _to_joining(site: Installation) -> Iterator[str]:
    if not site.topology.radios.shared_slots:
        yield "no slot is left for beacons, so no node could join; set shared_slots to 1"
    heard = {(link.sender, link.receiver) for link in site.links}
    if deaf := [k.sender for k in site.uplinks if (k.receiver, k.sender) not in heard]:
        yield f"beacons and ACKs cannot reach {some(deaf)}; add a link back from each one's parent"
    if mute := [k.sender for k in site.uplinks if not site.motes[k.sender].sending_cells]:
        yield f"{some(mute)} would receive updates and never pass them on; add a cell to send in"


def _on_the_air(site: Installation) -> Iterator[str]:
    for mote in site.motes.values():
        if len({cell.slot for cell in mote.cells}) < len(mote.cells):
            yield (
                f"{mote.name!r} has two cells in one slot, and a mote has one radio; "
                "use a capacity of 1, and half_duplex"
            )
    near = routing.wireless_neighbours(site.topology)
    together: dict[tuple[int, int], list[Row]] = defaultdict(list)
    for row in site.timetable.rows:
        if (row.channel or 0) >= site.hopping_length:
            yield (
                f"the frame uses channel {row.channel}, and those of the hopping sequence count "
                f"from 0 to {site.hopping_length - 1}"
            )
        together[row.slot, row.channel or 0].append(row)
    for rows in together.values():
        for row, other in permutations(rows, 2):
            if other.sender in near[row.receiver]:
                yield (
                    f"in slot {row.slot}, {row.receiver!r} would hear {row.sender!r} and "
                    f'{other.sender!r} at once; set interference to "neighbours"'
                )
