"""A user's frame against the limits of its stack, and its open rows."""

import re
from dataclasses import replace

import pytest

import aos_simpy as aos
from aos_simpy._readers.policies import resolve_policy
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._study.exports import exported

LINE = {
    "slots": 120,
    "warmup": 24,
    "engine": "simpy",
    "bound": False,
    "topology": {"sink": "gw", "edges": [["a", "gw"], ["b", "a"], ["c", "a"]]},
    "sensors": [{"nodes": ["b"], "arrival": 1}],
}


def fitted(path, scenario=LINE, **keys):
    study = load_scenario(scenario, {f"topology.{key}": value for key, value in keys.items()})
    return resolve_policy(path).timetable(study.topology, study.capacity)


def advised(refusal):
    key, value = re.search(r"set (\w+) = (\d+) in \[topology\]", str(refusal.value)).groups()
    return {key: int(value)}


def test_a_row_in_a_shared_slot(write):
    path = write("slot,sender\n2,a\n1,b\n", "f.csv")
    with pytest.raises(aos.InputError, match=r"line 3: slot 1 is kept.*from 3 on") as refusal:
        fitted(path, shared_slots=3)
    assert len(fitted(path, **advised(refusal)).rows) == 2


def test_a_node_with_too_many_cells(write):
    path = write("slot,sender\n1,b\n2,b\n3,b\n4,a\n5,a\n", "f.csv")
    message = r"line 4: .*'a' is past the limit of 3 cells.*'b'.*has 5 .* 1 shared; remove 3"
    with pytest.raises(aos.InputError, match=message) as refusal:
        fitted(path, shared_slots=1, max_cells=3)
    assert advised(refusal) == {"max_cells": 6}
    assert len(fitted(path, shared_slots=1, max_cells=6).rows) == 5
    with pytest.raises(aos.InputError, match=r"line 6: .*remove 1"):
        fitted(path, shared_slots=1, max_cells=5)


@pytest.mark.parametrize(
    ("keys", "first", "second", "less", "channels"),
    [
        ({"interference": "all"}, 2, 5, 0, 6),
        ({"stack": "contiki-ng"}, 5, 0, 0, 16),
        ({"stack": "contiki-ng", "channels": 1}, 1, 2, 0, 4),
        ({"stack": "tsch-sim"}, 15, 26, 11, 16),
    ],
)
def test_a_channel_that_is_not_there(write, keys, first, second, less, channels):
    text = "slot,channel,sender\n1,{},b\n2,{},a\n"
    with pytest.raises(aos.InputError, match=f"line 2: there is no channel {first}") as refusal:
        fitted(write(text.format(first, second), "f.csv"), **keys)
    assert advised(refusal) == {"channels": channels}
    assert ("subtract 11" in str(refusal.value)) == bool(less)
    path = write(text.format(first - less, second - less), "f.csv")
    assert len(fitted(path, **keys | advised(refusal)).rows) == 2


@pytest.mark.parametrize(
    "rows",
    [
        "0,3,gw,a,TX\n0,4,gw,a,TX\n0,4,gw,a,RX\n",
        "0,3,a,*,TX\n0,4,a,,TX|RX|shared\n0,0,a,,TX|RX|shared\n",
        "0,3,,a,RX\n0,4,c,a,RX\n",
        "1,1,a,*,TX\n1,2,a,*,TX\n",
    ],
)
def test_cells_that_are_left_out_still_take_room(write, rows):
    # a has the shared cell, one to receive in, one to send in, and the two that are left out.
    path = write(f"slotframe,slot,sender,receiver,option\n0,1,b,,TX\n0,2,a,,TX\n{rows}", "f.csv")
    notes = str([note.text for note in fitted(path, shared_slots=1, max_cells=4).notes])
    assert "too low for 'a': 'a' has 5; remove some, or set max_cells = 5" in notes
    assert "max_cells" not in str(fitted(path, shared_slots=1, max_cells=5).notes)


def test_a_length_that_the_stack_cannot_count(write):
    path = write("slot,sender\n1,b\n2,a\n", "f.csv")
    assert fitted(f"{path}@65535", stack="contiki-ng").length == 2**16 - 1
    with pytest.raises(aos.InputError, match="only up to 65,535"):
        fitted(f"{path}@65536", stack="contiki-ng")


@pytest.mark.parametrize(("channels", "hopped"), [(1, 1), (4, 4), (9, 16)])
@pytest.mark.parametrize("length", [6, 8, 9])
def test_a_length_with_which_cells_miss_channels(write, length, channels, hopped):
    path = write("slot,sender\n1,b\n2,a\n", "f.csv")
    notes = str(fitted(f"{path}@{length}", stack="tsch-sim", channels=channels).notes)
    met = len({turn * length % hopped for turn in range(hopped)})
    if met == hopped:
        assert "hopped over" not in notes
    else:
        assert f"{hopped} channels hopped over, so each cell uses only {met} " in notes


@pytest.mark.parametrize(("length", "shaky"), [(857, None), (999, "'b'"), (1999, "'b', 'a'")])
def test_a_length_with_which_nodes_may_leave(write, length, shaky):
    """An attempt fails with 0.36. A keep-alive has 60 s, and 0.36⁷ is just below one in 1000."""
    path = write("slot,sender\n1,b\n2,a\n3,a\n", "f.csv")
    edges = [{"source": far, "target": near, "success": 0.8} for far, near in (("a", "gw"), "ba")]
    notes = str(fitted(f"{path}@{length}", stack="tsch-sim", edges=edges).notes)
    assert f"{shaky} may keep leaving" in notes if shaky else "leaving" not in notes


def test_a_row_that_no_ack_could_answer(write):
    policy = resolve_policy(write("slot,sender,receiver\n0,a,gw\n1,b,c\n2,c,a\n", "f.csv"))
    edges = [*LINE["topology"]["edges"], ["b", "c"]]
    network = load_scenario(LINE, {"topology.edges": edges}).topology
    links = [
        replace(link, ack_success=0) if (link.sender, link.receiver) == ("b", "c") else link
        for link in network.links
    ]
    network = replace(network, links=tuple(links))
    assert len(policy.timetable(network, 1).rows) == 3
    with pytest.raises(aos.InputError, match="line 3: no link leads back from 'c' to 'b'"):
        policy.timetable(replace(network, buffers=replace(network.buffers, acknowledged=True)), 1)


SILENT_RELAY = LINE | {"sensors": [*LINE["sensors"], {"nodes": ["a"], "arrival": 0}]}


@pytest.mark.parametrize(
    ("yes", "no"),
    [("True", "False"), ("1", "0"), ("yes", ""), ("WAHR", "FALSCH"), ("ИСТИНА", "ЛОЖЬ")],
)
def test_an_open_row_serves_any_origin(write, yes, no):
    def results(flag):
        path = write(f"slot,sender,origin,length,open\n0,b,b,2,{no}\n1,a,a,2,{flag}\n", "f.csv")
        return aos.run(SILENT_RELAY, policies=[path]).results[str(path)]

    assert "never brings the updates of 'b'" in str(results(no).warnings)
    found = results(yes)
    assert found.cost == (2 + 3) / 2 and "never brings" not in str(found.warnings)


@pytest.mark.parametrize(
    ("rows", "is_repeat"),
    [("0,a,b,1\n0,a,b,1", False), ("0,a,b,1\n0,a,b,0", False), ("0,a,b,0\n0,a,b,0", True)],
)
def test_an_open_row_repeats_no_other(write, rows, is_repeat):
    path = write(f"slot,sender,origin,open\n{rows}\n", "f.csv")
    scenario = SILENT_RELAY | {"capacity": 2}
    if is_repeat:
        with pytest.raises(aos.InputError, match="line 3: this repeats"):
            fitted(path, scenario)
    else:
        assert len(fitted(path, scenario).rows) == 2


@pytest.mark.filterwarnings("error")
def test_an_exported_frame_reads_back(write):
    edges = [["*", "gw"], [" 07", "*"], ["c", "gw"], [" 07", "c"]]
    scenario = {
        "topology": {"sink": "gw", "edges": edges, "shared_slots": 2, "channels": 4},
        "sensors": [{"nodes": ["*", " 07", "c"], "arrival": 0.1}],
    }
    study = load_scenario(scenario)
    text = "slot,channel,sender,receiver,origin,open\n2,1,07,c,07,0\n2,3,*,gw,,\n4,0,c,gw,07,1\n"
    written = fitted(f"{write(text, 'f.csv')}@7", scenario)
    back = fitted(write(exported(study, written).files["nodes.json"], "nodes.json"), scenario)
    assert {row._replace(place="") for row in back.rows} == {
        (2, 1, " 07", "c", " 07", False, ""),
        (2, 3, "*", "gw", None, False, ""),
        (4, 0, "c", "gw", " 07", True, ""),
    }
    assert (back.length, len(back.rows), back.uplinks) == (7, 3, written.uplinks)
    assert "match" not in str(back.notes)


@pytest.mark.parametrize(("stack", "length"), [("none", 2), ("tsch-sim", 3)])
def test_the_shared_cell_of_a_wired_network_meets_every_channel(stack, length):
    edges = [{"source": "b", "target": "gw", "wired": True}]
    assert fitted("frame", edges=edges, stack=stack, shared_slots=1).length == length
