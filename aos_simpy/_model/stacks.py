"""The TSCH stacks for which a frame can be exported, each with the defaults of its own source."""

from __future__ import annotations

from dataclasses import dataclass

from aos_simpy._errors import InputError, did_you_mean

# Both stacks send a keep-alive after this long without an ACK, and leave after as long again.
KEEP_ALIVE_SECONDS = 60
RARE_LEAVING = 1e-3  # the chance of that, for each keep-alive, that is put up with


@dataclass(frozen=True, kw_only=True)
class Stack:
    """Each has half-duplex radios that disturb their neighbours, FIFO queues and ACKs."""

    name: str
    slot: str
    hopping_length: int  # the channels in its hopping sequence
    buffer_size: int
    retries: int
    shared_slots: int
    max_cells: int | None
    longest_frame: int  # the most slots that its integers can count
    beacon_seconds: float  # from one of a node's beacons to the next, on average


# Contiki-NG 4.8: os/net/mac/tsch/tsch-conf.h
CONTIKI_NG = Stack(
    name="contiki-ng",
    slot="10ms",
    hopping_length=4,
    buffer_size=7,  # a ring of 8, in which one place stays empty
    retries=7,
    shared_slots=1,
    max_cells=32,
    longest_frame=65_535,
    beacon_seconds=14,  # drawn from 12 to 16
)
# edi-riga/tsch-sim: source/config.mjs
TSCH_SIM = Stack(
    name="tsch-sim",
    slot="10ms",
    hopping_length=4,
    buffer_size=16,
    retries=7,
    shared_slots=1,
    max_cells=None,
    longest_frame=65_535,
    beacon_seconds=14,  # drawn from 12 to 16
)
STACKS = {stack.name: stack for stack in (CONTIKI_NG, TSCH_SIM)}
_HOPPING_LENGTHS = (1, 2, 4, 16)  # of the sequences that both have ready


def channels_hopped(channels: int) -> int:
    """The length of the shortest ready-made hopping sequence with so many, or else the longest."""
    return next((length for length in _HOPPING_LENGTHS if length >= channels), _HOPPING_LENGTHS[-1])


def stack_named(name: object) -> Stack:
    word = str(name).strip().lower()
    if word not in STACKS:
        raise InputError(f"unknown stack {name!r}; {did_you_mean(name, STACKS)}")
    return STACKS[word]
