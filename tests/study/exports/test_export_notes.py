"""What an export says when a stack cannot do as the scenario does."""

import pytest
from sites import EDGES, ROWS, edge, export, export_star

BOTH = ("contiki-ng", "tsch-sim")
CONTIKI, TSCH_SIM = BOTH[:1], BOTH[1:]
LEAF = {"name": "leaf", "arrival": 0.1}
CHAINS = {"chains": {"mood": {"states": ["calm", "alarm"], "stay": 0.9}}}
TWO_SINKS = {
    "sink": ["hub", "other"],
    "edges": [*EDGES[:2], edge("near", "other")],
}
NEIGHBOURING_SINKS = TWO_SINKS | {"edges": [*TWO_SINKS["edges"], edge("near", "leaf", success=0.1)]}
OUTAGE = {"link": ["near", "hub"], "start": 5, "end": 9}


def for_each_stack(cases):
    return [
        pytest.param(stack, options, words, id=f"{stack}-{words}")
        for stacks, options, words in cases
        for stack in stacks
    ]


@pytest.mark.parametrize("stack", BOTH)
def test_a_stacks_own_settings_need_no_note(stack):
    assert export(stack).notes == []


@pytest.mark.parametrize(
    ("stack", "options", "words"),
    for_each_stack(
        [
            (BOTH, {"settings": {"buffer": "newest"}}, "only the newest"),
            (BOTH, {"edges": [*EDGES[:2], edge("near", "hub", delay=2)]}, "delay of the links"),
            (BOTH, {"edges": [*EDGES, edge("far", "hub", wired=True)]}, "wires from 'far'"),
            (BOTH, {"edges": [*EDGES, edge("idle", "hub")]}, "leave out 'idle'"),
            (BOTH, {"outages": [OUTAGE]}, "outages"),
            (BOTH, {"channels": 6}, "hop over 16"),
            (BOTH, TWO_SINKS, "each of 'hub', 'other'"),
            (BOTH, {"settings": {"slot": "15ms"}}, "10ms"),
            (CONTIKI, {"settings": {"buffer_size": 128}}, "127 packets"),
            (CONTIKI, {"settings": {"retries": 255}}, "254 retries"),
            (
                TSCH_SIM,
                {"sensors": [LEAF | {"chain": "mood", "arrival": [0, 1]}], "settings": CHAINS},
                "no chains",
            ),
            (
                TSCH_SIM,
                {"sensors": [LEAF, {"name": "relay", "arrival": 0.1, "success": 0.5}]},
                "own success of 'relay'",
            ),
        ]
    ),
)
def test_a_departure_gets_the_files_and_one_note(stack, options, words):
    found = export(stack, **options)
    assert len(found.files) > 1
    (note,) = found.notes
    assert words in note


@pytest.mark.parametrize(
    ("stack", "options", "words"),
    for_each_stack(
        [
            (BOTH, {"shared_slots": 0}, "no slot is left for beacons"),
            (BOTH, {"directed": True, "acknowledged": False}, "cannot reach"),
            (BOTH, {"rows": ROWS[:2]}, "'relay' would receive updates and never"),
            (BOTH, {"rows": [*ROWS, (2, 0, "near")], "settings": {"capacity": 2}}, "one radio"),
            (BOTH, {"rows": [*ROWS, (3, 16, "near")], "channels": 17}, "uses channel 16"),
            (
                BOTH,
                {
                    "rows": [(1, 0, "leaf"), (1, 0, "near"), (2, 0, "relay")],
                    "edges": [*EDGES, edge("near", "relay", success=0.1)],
                    "interference": "none",
                },
                "'relay' would hear 'leaf' and 'near'",
            ),
            (CONTIKI, NEIGHBOURING_SINKS, "different roots"),
            (
                CONTIKI,
                {
                    "rows": [*ROWS, *((slot, 0, "near") for slot in range(5, 260))],
                    "length": 261,
                    "max_cells": 300,
                },
                "255 cells",
            ),
        ]
    ),
)
def test_files_that_could_not_run_are_not_written(stack, options, words):
    found = export(stack, **options)
    assert list(found.files) == ["nodes.json"]
    (note,) = found.notes
    assert note.startswith(f"no files are written for {stack}")
    assert words in note


def test_names_that_c_cannot_tell_apart_are_refused():
    (note,) = export_star("contiki-ng", ["a\0b", "a\0c"]).notes
    assert "reads as 'a'" in note
