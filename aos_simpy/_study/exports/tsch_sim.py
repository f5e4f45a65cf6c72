"""A configuration and a scheduler script, for TSCH-Sim."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Iterator
from typing import Any

from aos_simpy._errors import some
from aos_simpy._limits import MAX_SLOTS
from aos_simpy._model.periods import beat_of
from aos_simpy._model.sensor import SensorSpec, mean_update_rate
from aos_simpy._study.exports.installation import Installation, Mote
from aos_simpy._study.exports.rendering import rendered

CONFIGURATION = "tsch-sim.json"
SCRIPT = "tsch-sim-frame.js"
FILE_NAMES = (CONFIGURATION, SCRIPT)
_WARNINGS_ONLY = 2  # at its usual level, the log has a line for every transmission
_BEACONS_TO_JOIN = 4  # for each hop and channel: 4 times the mean wait over a perfect link
_MOST_PACKETS = 50_000  # of one node; its summary overflows Node's stack at about twice that


def files(site: Installation) -> dict[str, str]:
    motes = [_mote(site, mote) for mote in site.motes.values()]
    return {
        CONFIGURATION: json.dumps(_configuration(site), indent=2) + "\n",
        SCRIPT: rendered(SCRIPT, length=site.timetable.length, motes=motes),
    }


def obstacles(site: Installation) -> Iterator[str]:
    """It has none of its own."""
    yield from ()


def departures(site: Installation) -> Iterator[str]:
    sensors = _sensors(site)
    if chained := [s.name for s in sensors if len({*(s.arrival or ())}) + len({*s.success}) > 2]:
        yield f"tsch-sim has no chains; its files give {some(chained)} a mean arrival and success"
    if site.study.replay:
        yield "the files for tsch-sim leave out the replay, and draw updates by each arrival"
    if silent := [sensor.name for sensor in sensors if sensor.arrival is None]:
        yield f"in tsch-sim, nothing is sent by {some(silent)}, for want of an arrival"
    parents = {link.receiver for link in site.uplinks}
    if relays := [s.name for s in sensors if s.name in parents and min(s.success) < 1]:
        yield (
            "in tsch-sim a link treats all packets alike, so its files leave out the own "
            f"success of {some(relays)}, which would also affect what they relay"
        )
    if len(site.roots) > 1:
        yield (
            f"in tsch-sim, each of {some(site.roots)} starts a network, and all share one clock, "
            "as real ones would not"
        )
    if site.slot_microseconds != site.usual_slot_microseconds:
        yield f"tsch-sim's charges and duty cycles hold only for slots of {site.stack.slot}"


def _configuration(site: Installation) -> dict[str, Any]:
    retries = site.topology.buffers.retries
    return {
        "SIMULATION_DURATION_SEC": _seconds(site),
        "SIMULATION_SEED": site.study.seed % 2**31,
        "SIMULATION_SCRIPT_FILE": SCRIPT,
        "SCHEDULING_ALGORITHM": "6tischMin",  # whose cell the script replaces with the frame
        "ROUTING_ALGORITHM": "NullRouting",
        "MAC_SLOT_DURATION_US": site.slot_microseconds,
        "MAC_HOPPING_SEQUENCE": site.hopping_sequence,
        "MAC_QUEUE_SIZE": site.queue_size,
        "MAC_MAX_RETRIES": MAX_SLOTS if retries is None else retries,
        "MAC_MAX_JOIN_PRIORITY": site.join_priority_limit,
        "LOG_LEVELS": dict.fromkeys(("App", "Node", "TSCH", "Link"), _WARNINGS_ONLY),
        "NODE_TYPES": _node_types(site),
        # Only its web page uses these. Without them it would take the ids to be 1, 2, 3, ...
        "POSITIONS": [
            {"ID": mote.address, "X": 20 * place, "Y": 40 * mote.depth}
            for place, mote in enumerate(site.motes.values())
        ],
        "CONNECTIONS": [
            {
                "FROM_ID": site.motes[sender].address,
                "TO_ID": site.motes[receiver].address,
                "LINK_MODEL": "Fixed",
                "LINK_QUALITY": success,
            }
            for (sender, receiver), success in _successes(site).items()
        ],
    }


def _seconds(site: Installation) -> int:
    """Time for all to join, and then for the scenario's slots."""
    slot = site.slot_microseconds / 1e6
    beacon = max(site.stack.beacon_seconds, site.timetable.length * slot)
    joining = _BEACONS_TO_JOIN * site.depth * site.hopping_length * beacon
    seconds = joining + site.study.slots * slot
    rates = [mean_update_rate(sensor) for sensor in _sensors(site) if sensor.arrival]
    if any(rates):
        seconds = min(seconds, _MOST_PACKETS / max(rates) * slot)
    return math.ceil(seconds)


def _node_types(site: Installation) -> list[dict[str, Any]]:
    """One for each run of addresses, since every type gets its own copy of the configuration."""
    types: list[dict[str, Any]] = []
    for mote in site.motes.values():
        if types and types[-1]["START_ID"] + types[-1]["COUNT"] == mote.address:
            types[-1]["COUNT"] += 1
        else:
            types.append({"NAME": f"from {mote.address}", "START_ID": mote.address, "COUNT": 1})
    return types


def _successes(site: Installation) -> dict[tuple[Hashable, Hashable], float]:
    """It takes one link each way. Of parallel ones, that is the frame's, or else the best."""
    uplinks = site.uplinks
    ways_back = {(link.receiver, link.sender) for link in uplinks}
    successes = {}
    for link in [*sorted(site.links, key=lambda link: link.success), *uplinks]:
        ends = (link.sender, link.receiver)
        # A station's links count as wired by default, even those that its ACKs take.
        is_on_air = not link.wired or ends in ways_back
        if is_on_air and link.sender in site.motes and link.receiver in site.motes:
            successes[ends] = link.success
    parents = {link.receiver for link in uplinks}
    for link in uplinks:
        sensor = site.topology.nodes[link.sender].sensor
        if sensor and link.sender not in parents:
            successes[link.sender, link.receiver] *= float(sensor.chain.stationary @ sensor.success)
    return successes


def _sensors(site: Installation) -> list[SensorSpec]:
    """Those whose updates go on the air."""
    senders = (site.topology.nodes[link.sender] for link in site.uplinks)
    return [node.sensor for node in senders if node.sensor]


def _mote(site: Installation, mote: Mote) -> dict[str, Any]:
    sensor = site.topology.nodes[mote.name].sensor
    return {
        "id": mote.address,
        "name": str(mote.name),
        "parent": site.motes[mote.uplink.receiver].address if mote.uplink else None,
        "root": site.motes[mote.root].address,
        "updates": _updates(sensor) if sensor and mote.uplink else None,
        "cells": [[cell.slot, cell.channel, cell.action] for cell in mote.cells],
    }


def _updates(sensor: SensorSpec) -> dict[str, Any] | None:
    """In whole ticks, as in the model, so that rounding moves no update."""
    if sensor.arrival is None:
        return None
    beat = beat_of(sensor.period or 1)
    return {
        "chance": float(sensor.chain.stationary @ sensor.arrival),
        "slot": beat.slot,
        "period": beat.period,
        "phase": None if sensor.phase is None else beat.ticks(sensor.phase),
    }
