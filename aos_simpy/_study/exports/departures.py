"""Where the files for any stack depart from the scenario, beyond what its own warnings say."""

from __future__ import annotations

from collections.abc import Iterator

from aos_simpy._errors import some
from aos_simpy._study.exports.installation import Installation


def departures(site: Installation) -> Iterator[str]:
    yield from _of_buffers(site)
    yield from _of_links(site)
    yield from _of_hopping(site)


def _of_buffers(site: Installation) -> Iterator[str]:
    stack = site.stack.name
    if not site.topology.buffers.is_fifo:
        yield (
            f"{stack} cannot keep only the newest update, nor a cell for one origin; its files "
            f"use a FIFO queue of {site.queue_size}, so the frame's figures do not hold for them"
        )


def _of_links(site: Installation) -> Iterator[str]:
    files = f"the files for {site.stack.name}"
    if delayed := [link.sender for link in site.uplinks if link.delay]:
        yield f"{files} leave out the delay of the links from {some(delayed)}"
    if wired := [name for name, link in site.timetable.uplinks.items() if link.wired]:
        yield f"{files} leave out the wires from {some(wired)}; updates end where a wire begins"
    if site.topology.outages:
        yield f"{files} leave out the outages; a node keeps its parent, and finds no other route"
    unused = [
        name
        for name, link in site.timetable.uplinks.items()
        if name not in site.motes and not link.wired
    ]
    if unused:
        yield f"{files} leave out {some(unused)}, which the frame gives no cell"


def _of_hopping(site: Installation) -> Iterator[str]:
    channels = site.topology.radios.channels
    hopping = site.hopping_length
    if hopping != channels:
        yield (
            f"{site.stack.name} has no hopping sequence of {channels} channels, so its files "
            f"hop over {hopping}"
        )
