"""A C file, its header and its settings, for Contiki-NG 4.8."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from aos_simpy._errors import some
from aos_simpy._model import routing
from aos_simpy._study.exports.installation import Installation
from aos_simpy._study.exports.rendering import rendered

FILE_NAMES = ("aos-frame.c", "aos-frame.h", "aos-frame-conf.h")
# The stack counts attempts, cells to a neighbour, join priorities and a queue's places in bytes.
_BYTE = 255
_MOST_RETRIES = _BYTE - 1
_LONGEST_QUEUE = 127  # its ring's size is a power of two, and one place stays empty
_USUAL_LINKS = 32
_USUAL_PACKETS = 8


def files(site: Installation) -> dict[str, str]:
    motes = list(site.motes.values())
    queue_size = min(site.queue_size, _LONGEST_QUEUE)
    retries = site.topology.buffers.retries
    values = {
        "site": site,
        "motes": motes,
        "place": {name: place for place, name in enumerate(site.motes)},
        "links": max(_USUAL_LINKS, *(len(mote.cells) for mote in motes)),
        "retries": _MOST_RETRIES if retries is None else min(retries, _MOST_RETRIES),
        "queue_size": queue_size,
        "ring_size": 2 ** queue_size.bit_length(),
        "packets": max(_USUAL_PACKETS, queue_size + 1),  # a beacon takes one too
    }
    return {name: rendered(name, **values) for name in FILE_NAMES}


def obstacles(site: Installation) -> Iterator[str]:
    if busy := [name for name, mote in site.motes.items() if mote.sending_cells > _BYTE]:
        yield f"it counts at most {_BYTE} cells to one parent, and {some(busy)} would have more"
    if site.join_priority_limit > _BYTE:
        yield f"it cannot count the {site.depth:,} hops of the longest route"
    # Users give each mote's address by its name, and a C string ends at its first zero.
    texts = Counter(str(name).partition("\0")[0] for name in site.motes)
    if alike := [text for text, count in texts.items() if count > 1]:
        yield f"several nodes have a name that reads as {some(alike)}; rename them"
    if pair := _neighbours_out_of_step(site):
        yield (
            f"{pair[0]!r} and {pair[1]!r} can disturb each other, but take their time from "
            "different roots, whose slots are not in step; use one sink, and no wires"
        )


def departures(site: Installation) -> Iterator[str]:
    if len(site.roots) > 1:
        yield f"in contiki-ng, each of {some(site.roots)} starts a network with its own clock"
    if site.slot_microseconds != site.usual_slot_microseconds:
        yield (
            f"contiki-ng's slots last {site.stack.slot}, not {site.slot_microseconds / 1000:g}ms; "
            "set TSCH_CONF_DEFAULT_TIMESLOT_TIMING to timings that suit your radio"
        )
    if site.queue_size > _LONGEST_QUEUE:
        yield f"a queue in contiki-ng holds {_LONGEST_QUEUE} packets at most, so its files use that"
    retries = site.topology.buffers.retries
    if retries is None or retries > _MOST_RETRIES:
        yield f"contiki-ng allows {_MOST_RETRIES} retries at most, so its files use that"


def _neighbours_out_of_step(site: Installation) -> tuple[object, object] | None:
    if len(site.roots) == 1:
        return None
    if site.topology.radios.interference == "all":
        return site.roots[0], site.roots[1]
    near = routing.wireless_neighbours(site.topology)
    for name, mote in site.motes.items():
        for other in sorted(near[name] & site.motes.keys(), key=str):
            if site.motes[other].root != mote.root:
                return name, other
    return None
