"""Schedules as people have them. Each must run as the plain table of its transmissions does."""

import json
import re

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy._cli.main import main

# Only b has updates, one in each slot. Its shortest route is through a.
EDGES = [["a", "gw"], ["b", "a"], ["c", "gw"], ["b", "c"], ["a", "c"], ["d", "b"]]
MESH = {
    "slots": 120,
    "warmup": 24,
    "engine": "simpy",
    "bound": False,
    "topology": {"sink": "gw", "edges": EDGES},
    "sensors": [{"nodes": ["b"], "arrival": 1}],
}
# b could reach gw in one hop, but no frame asks for that.
SHORTCUT = MESH | {"topology": {"sink": "gw", "edges": [*EDGES, ["b", "gw"]]}}
PLAIN = "slot,channel,sender,receiver\n"
BY_NODE = "node,slot,channel,option,neighbor\n"
MAC = "macSrcNodeAddress,macDstNodeAddress,macLinkType,macTimeslot,macChannelOffset\n"


def two_hops(length):
    """With b's two hops in adjacent slots, its age runs from 2 to length + 1."""
    return (length + 3) / 2


@pytest.fixture
def run(write):
    """The results of a frame, given as a table's text or as data for JSON."""

    def run(frame, scenario=MESH, length=""):
        is_text = isinstance(frame, str)
        path = write(frame, "f.csv") if is_text else write(json.dumps(frame), "f.json")
        found = aos.run(scenario, policies=[f"{path}{length}"])
        return found.results[found.best]

    return run


def said(results, words):
    return [note for note in results.warnings if words in note]


def cell(slot, sender, receiver, **more):
    return {"slot": slot, "sender": sender, "receiver": receiver, **more}


ROUTE = [(0, "b", "a"), (1, "a", "gw")]
CELLS = [cell(*hop) for hop in ROUTE]


@pytest.mark.parametrize(
    ("tx", "rx"),
    [
        ("TX", "RX"),
        ("transmit", "Receive"),
        ("\uff34\uff38", "\uff32\uff38"),  # in full-width letters
        ("1", "2"),
        ("0x09", "0x0a"),
        ("LINK_OPTION_TX", "LINK_OPTION_RX | LINK_OPTION_TIME_KEEPING"),
        ("CELLTYPE_TX", "CELLTYPE_RX"),
        ("['TX']", "['RX']"),
    ],
)
def test_an_rx_row_is_the_other_ends_view(run, tx, rx):
    found = run(f"{BY_NODE}b,0,0,{tx},a\na,0,0,{rx},b\na,1,0,{tx},gw\ngw,1,0,{rx},a\n")
    assert found.cost == two_hops(2)
    assert not said(found, "match") and not said(found, "left out")


@pytest.mark.parametrize(
    "text",
    [
        "mote,ts,tx,rx,neighbour\nb,0,1,0,a\na,0,0,1,b\na,1,1,0,gw\ngw,1,0,1,\n",
        "node,macTimeslot,macTxType,macRxType,macNodeAddress\n"
        "b,0,TRUE,FALSE,a\na,0,FALSE,TRUE,b\na,1,TRUE,FALSE,gw\ngw,1,FALSE,TRUE,0xffff\n",
        "node,slot,type\nb,0,TX\na,0,RX\na,1,TX\ngw,1,RX\nc,1,OFF\n",
        "slot,sender,receiver,options\n0,b,a,TX\n0,b,a,RX\n1,a,gw,TX\n1,a,gw,RX\n",
        "slot,src,dst,option\n0,b,a,TX\n0,a,b,RX\n1,a,gw,TX\n1,gw,a,RX\n",
        f"{MAC}b,a,0,0,0\na,gw,0,1,0\n",
        "slot,sender\n0.000,b\n1.000,a\n",
    ],
)
def test_other_layouts(run, text):
    found = run(text)
    assert found.cost == two_hops(2)
    assert not said(found, "match") and not said(found, "left out")


@pytest.mark.filterwarnings("ignore:.*(ignored the columns|as a route's end)")
@pytest.mark.parametrize(
    "frame",
    [
        "slot,node,parent,dst\n0,b,a,server\n1,a,gw,server\n",
        "slot,node,next hop,dst\n0,b,a,gw\n1,a,,gw\n",
        "slot,node,parent,destination\n0,b,a,gw\n1,a,gw,gw\n",
        "slot,node,next hop,destination\n0,b,a,gw\n1,a,gw,gw\n",
        "slot,node,neighbor,dst\n0,b,a,gw\n1,a,gw,gw\n",
        "slot,node,neighbor,source\n0,b,a,b\n1,a,gw,b\n",
        "slot,node,parent,src,dst\n0,b,a,b,gw\n1,a,gw,b,gw\n",
        "slot,tx,rx,src,dst\n0,b,a,b,gw\n1,a,gw,b,gw\n",
        "slot,node,src,to\n0,b,b,a\n1,a,b,gw\n",
        {"nodes": {n: [{"slot": s, "src": "b", "next_hop": to}] for s, n, to in ROUTE}},
        # In these, the source and the destination are the hop's own.
        "slot,node,src,dst,option\n0,b,b,a,TX\n0,a,b,a,RX\n1,a,a,gw,TX\n1,gw,a,gw,RX\n",
        "slot,node,src,dst\n0,pump,b,a\n1,valve,a,gw\n",
        "slot,sensor,source,parent\n0,b,b,a\n1,b,a,gw\n",
        "slot,node,parent,dst\n0,b,a,a\n1,a,gw,gw\n0,a,gw,b\n",
        {"nodes": {n: [{"slot": s, "src": n, "dst": to}] for s, n, to in ROUTE}},
    ],
)
def test_a_hops_ends_outrank_a_routes(run, frame):
    found = run(frame, SHORTCUT)
    assert found.cost == two_hops(2) and not said(found, "match")


@pytest.mark.filterwarnings("error:.*(as a route|and never to)")
@pytest.mark.parametrize(
    "names", ["src,dst,parent", "src,dst,next hop", "node,neighbor,next hop", "tx,rx,parent"]
)
@pytest.mark.parametrize(
    "rest",
    [
        "2,gw,ffff,-\n3,a,ffff,gw",
        "2,gw,a,none\n3,a,b,gw",
        "2,d,ffff,b\n3,a,ffff,gw",
        "2,gw,c,\n3,a,b,gw",
    ],
)
def test_a_parent_makes_no_uplink_of_a_broadcast_or_a_downlink(run, names, rest):
    found = run(f"slot,{names}\n0,b,a,a\n1,a,gw,gw\n{rest}\n", SHORTCUT)
    assert found.cost == two_hops(4) and said(found, "left out")


@pytest.mark.parametrize(
    "rest", ["2,gw,ffff,-\n3,a,ffff,gw", "2,gw,b,-\n3,a,b,gw", "2,gw,b,a\n3,a,b,b"]
)
def test_a_routes_end_gives_way_row_by_row(run, rest):
    with pytest.warns(aos.AosWarning, match="took column 'dst' as a route's end"):
        found = run(f"slot,node,dst,next hop\n0,b,gw,a\n1,a,gw,gw\n{rest}\n", SHORTCUT)
    assert found.cost == two_hops(4)


@pytest.mark.filterwarnings("ignore:.*as a route's end")
@pytest.mark.parametrize(("name", "value"), [("", ""), (",dst", ",gw")])
def test_a_listeners_parent_is_not_its_peer(run, name, value):
    rows = ["b,0,TX,a", "a,0,RX,gw", "a,1,TX,gw", "gw,1,RX,"]
    text = f"node,slot,option,parent{name}\n" + "".join(f"{row}{value}\n" for row in rows)
    found = run(text, SHORTCUT)
    assert found.cost == two_hops(2) and not said(found, "match") and not said(found, "left out")
    assert said(run(text.replace("a,0,RX", "c,0,RX"), SHORTCUT), "no RX cell to match 1 TX cell")


NUMBERED = MESH | {
    "topology": {"sink": "1", "edges": [["2", "1"], ["3", "2"]]},
    "sensors": [{"nodes": ["3"], "arrival": 1}],
}


@pytest.mark.filterwarnings("error:.*never to its parent")
@pytest.mark.parametrize(
    "text",
    [
        "slot,sender,receiver,parent\n0,3,2,2.0\n1,2,1,1.0\n2,1,2,\n",
        "slot,sender,receiver,parent\n0,3,2,2\n1,2,1,1\n2,1,2,0\n",
        "slot,sender,receiver,parent\n0,3,2.0,2.0\n1,2,1.0,1.0\n2,1,2.0,0.0\n",
        "slot,node,option,parent\n0,3,TX,2.0\n1,2,TX,1.0\n2,1,OFF,\n",
    ],
)
def test_parents_as_numbers(run, text):
    assert run(text, NUMBERED).cost == two_hops(3)


def test_a_receiver_that_is_not_the_parent_is_named(run):
    with pytest.warns(
        aos.AosWarning, match="line 2: 'b' sends to 'c', and never to its parent 'a'"
    ):
        assert run("slot,src,dst,parent\n0,b,c,a\n1,c,gw,gw\n").cost == two_hops(2)


@pytest.mark.filterwarnings("ignore:.*as a route's end")
@pytest.mark.parametrize("more", [{}, {"destination": "gw"}, {"neighbor": None}])
@pytest.mark.parametrize(
    ("of_a", "of_b"),
    [
        ([{"slot": 2, "options": "TX|shared"}], []),
        ([{"slot": 2, "options": "TX"}], [{"slot": 2, "options": "RX"}]),
    ],
)
def test_a_json_nodes_parent_receives_its_uplink(run, more, of_a, of_b):
    nodes = [
        {"name": "b", "parent": "a", "cells": [{"slot": 0, "options": "TX", **more}, *of_b]},
        {"name": "a", "parent": "gw", "cells": [{"slot": 1, "options": "TX", **more}, *of_a]},
    ]
    found = run({"nodes": nodes}, SHORTCUT)
    assert found.cost == two_hops(3) and said(found, "left out 1 cell")


@pytest.mark.parametrize(
    "routes",
    [{"parents": {"b": "a"}}, {"routes": {"b": "a"}}, {"nodes": [{"id": "b", "parent-id": "a"}]}],
)
def test_parents_that_stand_apart_from_the_cells_are_not_passed_over(run, routes):
    cells = [{"slot": 0, "node": "b"}, {"slot": 1, "node": "a", "receiver": "gw"}]
    with pytest.raises(aos.InputError, match='give each cell its "receiver"'):
        run(routes | {"length": 2, "cells": cells}, SHORTCUT)
    cells = [cell | {"receiver": to} for cell, to in zip(cells, ("a", "gw"), strict=True)]
    assert run(routes | {"length": 2, "cells": cells}, SHORTCUT).cost == two_hops(2)


@pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")
@pytest.mark.parametrize("destination", ["", "gw"])
def test_a_broadcast_as_the_next_hop_carries_no_update(run, destination):
    rows = f"0,b,gw,a\n1,a,gw,gw\n2,b,{destination},ffff\n3,a,{destination},ffff\n"
    assert run("slot,node,dst,next hop\n" + rows).cost == two_hops(4)


def test_a_json_nodes_parent_serves_beside_a_cells(run):
    nodes = {
        "b": {"parent": "a", "cells": [{"slot": 0}]},
        "a": {"cells": [{"slot": 1, "next hop": "gw"}]},
    }
    assert run({"nodes": nodes}, SHORTCUT).cost == two_hops(2)


def test_a_vague_column_that_holds_something_else_is_ignored(run):
    with pytest.warns(aos.AosWarning, match="ignored the columns 'type'; every row is a trans"):
        assert run("slot,sender,type\n0,b,pressure\n1,a,2\n").cost == two_hops(2)


def test_with_no_neighbours_named_the_listener_is_the_receiver(run):
    found = run("node,slot,option\nb,0,TX\nc,0,RX\nc,1,TX\ngw,1,RX\nc,3,TX\nb,3,RX\n")
    assert found.cost == two_hops(4) and said(found, "1 cell for the downlink")
    unclear = run("node,slot,option\nb,0,TX\nc,0,RX\nd,0,RX\na,1,TX\ngw,1,RX\n")
    assert said(unclear, "no RX cell to match 1 TX cell (line 2)")


def test_cells_that_only_one_end_has(run):
    found = run(f"{BY_NODE}b,0,0,TX,a\na,0,0,RX,b\na,1,0,TX,gw\ngw,1,3,RX,a\nc,2,0,RX,b\n")
    assert found.cost == two_hops(3)
    assert said(found, "no RX cell to match 1 TX cell (line 4)")
    assert said(found, "no TX cell matches 2 RX cells (such as line 5)")


@pytest.mark.parametrize(
    "everyone", ["65535", "0xFFFF", "ff:ff:ff:ff:ff:ff:ff:ff", "*", "Broadcast", "-1", "'-1", "-"]
)
def test_a_broadcast_is_left_out_but_takes_its_slot(run, everyone):
    found = run(f"{PLAIN}0,0,b,a\n1,0,a,gw\n2,0,a,{everyone}\n3,0,gw,{everyone}\n")
    assert found.cost == two_hops(4)
    assert said(found, "left out 2 cells for beacons")


def test_a_node_may_have_a_broadcasts_name(run):
    line = MESH | {"topology": {"sink": "65535", "edges": [["b", "*"], ["*", "65535"]]}}
    found = run(f"{PLAIN}0,0,b,*\n1,0,*,65535\n", line)
    assert found.cost == two_hops(2) and not said(found, "left out")


@pytest.mark.parametrize(
    "text",
    [
        f"{MAC}b,a,0,0,0\na,gw,0,1,0\nb,a,1,2,0\n",
        f"{BY_NODE}b,0,0,TX,a\na,1,0,TX,gw\nb,2,0,15,\n",
        f"{BY_NODE}b,0,0,TX,a\na,1,0,TX,gw\n,2,0,shared,\n",
    ],
)
def test_advertising_and_minimal_cells_are_left_out(run, text):
    found = run(text)
    assert found.cost == two_hops(3)
    assert said(found, "left out 1 cell for beacons, broadcasts or any neighbour (line 4)")


def test_a_shared_cell_runs_only_if_nobody_contends(run):
    found = run(f"{BY_NODE}b,0,0,TX|SHARED,a\na,1,0,TX,gw\na,2,0,5,gw\nc,2,0,5,gw\n")
    assert found.cost == two_hops(3)
    assert said(found, "ran 1 cell as dedicated") and said(found, "2 cells that several senders")


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        ("0,0,b,a\n1,0,a,gw\n2,0,gw,a\n3,0,a,b", "2 cells"),
        ("3,0,a,b\n2,0,gw,a\n1,0,a,gw\n0,0,b,a", "2 cells"),
        ("0,0,b,\n1,0,a,\n3,0,a,b", "1 cell"),
        ("0,0,b,a\n1,0,a,gw\n3,0,b,d", "1 cell"),  # to an actuator, which never sends
        ("0,0,b,c\n1,0,c,gw\n3,0,c,b", "1 cell"),  # though the shortest route is through a
    ],
)
def test_downlink_cells_are_left_out_but_take_their_slots(run, rows, count):
    found = run(f"{PLAIN}{rows}\n")
    assert found.cost == two_hops(4)
    assert said(found, f"left out {count} for the downlink")


def test_an_uplink_against_the_shortest_route_is_no_downlink(run):
    scenario = MESH | {"sensors": [{"nodes": ["a"], "arrival": 1}]}
    found = run(f"{PLAIN}0,0,a,b\n1,0,b,c\n2,0,c,gw\n3,0,b,a\n", scenario)
    assert found.cost == (3 + 4 + 5 + 6) / 4
    assert said(found, "left out 1 cell for the downlink, away from the sink (line 5)")


def test_a_row_may_say_that_it_is_a_downlink(run):
    found = run("slot,node,direction\n0,b,up\n1,a,uplink\n2,b,down\n3,a,down\n")
    assert found.cost == two_hops(4) and said(found, "2 cells for the downlink")


def test_a_cells_station_may_send_too(run):
    sensors = [{"name": name, "arrival": 1} for name in "23"]
    scenario = {"capacity": 1, "slots": 40, "warmup": 4, "engine": "simpy", "sensors": sensors}
    found = run(f"{MAC}1,65535,1,0,0\n1,65535,0,0,0\n2,1,0,1,0\n3,1,0,2,0\n1,2,0,3,0\n", scenario)
    assert found.cost == 2 * (1 + 2 + 3 + 4) / 4
    assert said(found, "2 cells for beacons") and said(found, "1 cell for the downlink")


def test_a_slotframe_of_beacons_is_left_out(run):
    found = run("slotframe,length,slot,tx,rx\n0,397,200,a,*\n1,4,0,b,a\n1,4,1,a,gw\n")
    assert found.cost == two_hops(4) and said(found, "only the slotframe '1' is run")


def test_a_column_of_labels_is_refused_and_the_advice_works(run):
    with pytest.raises(aos.InputError, match="if all are one slotframe, remove column 'frame'"):
        run("frame,slot,sender\n7,0,b\n8,1,a\n")
    assert run("slot,sender\n0,b\n1,a\n").cost == two_hops(2)


def own(slot, options, neighbour):
    return {"slotOffset": slot, "cellOptions": options, "neighbor": neighbour}


@pytest.mark.parametrize(
    ("document", "length"),
    [
        (CELLS, 2),
        ({"name": "plant", "slot": "10ms", "slotframe_length": 6, "cells": CELLS}, 6),
        ({"slotframes": [{"handle": 0, "size": 6, "links": CELLS}]}, 6),
        ({"nodes": {"b": [own(0, ["TX"], "a")], "a": [own(0, 2, "b"), own(1, 1, "gw")]}}, 2),
        (
            [
                {"node": "b", "length": 4, "cells": [own(0, {"tx": True, "rx": False}, "a")]},
                {"node": "a", "cells": [own(1, "TX", "gw"), own(2, ["TX", "RX", "SHARED"], None)]},
            ],
            4,
        ),
    ],
)
def test_json(run, document, length):
    assert run(document).cost == two_hops(length)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ("when,who\n0,b\n", "the slot .one of: slot, .*macTimeslot.*sender.*has 'when', 'who'"),
        ("slot,channel,who\n0,0,b\n", r"must name the sender .one of: sender, tx, .* node"),
        (f"{PLAIN}0,0,b,a\n1,0,a,gw\n2,0,c,gw\n3,0,b,c\n", "line 5: 'b' sends to 'c' here"),
        (f"{PLAIN}0,0,b,a\n1,0,a,gw\n3,0,b,c\n", "line 4: 'b' sends to 'c' here"),
        (f"{PLAIN}0,0,a,c\n1,0,c,a\n2,0,c,gw\n3,0,a,gw\n", "line 4: 'c' sends to 'gw' here"),
        (f"{PLAIN}0,0,gw,a\n1,0,a,b\n", "no cell carries updates.*2 cells for the downlink"),
        (f"{BY_NODE}gw,0,0,RX,a\n", "no cell carries updates.*RX cell is no transmission"),
        (f"{BY_NODE}b,0,0,OFF,a\n", "every cell is off"),
        (f"{BY_NODE}b,0,0,senden,a\n", "line 2, column 'option': 'senden' is not understood"),
        (f"{BY_NODE}b,0,0,4,a\n", "line 2, column 'option': '4' is neither TX nor RX"),
        (f"{BY_NODE}b,0,0,,a\na,0,0,RX,b\n", "line 2: this cell is neither TX nor RX"),
        ("node,slot,type\nb,0,out\na,0,RX\n", "line 2, column 'type': 'out' is not understood"),
        (f"{MAC}b,a,4,0,0\n", "line 2, column 'macLinkType': '4' is no link type"),
        (f"{PLAIN}0,0,,a\n", "line 2, column 'sender': the sender is missing"),
        ("slot,sender\n0,b\n100000,a\n", "line 3: .*the limit of 100,000 slots"),
        ("slot,sender,length\n0,b,100001\n", "line 2: .*past the limit of 100,000"),
        ("slot;sender\n999;b\n1.000;a\n", "line 3, column 'slot': '1.000' is ambiguous"),
        ("slot,sender,length\n0,b,3\n1,a,5\n", "line 3: the length differs"),
        ("slotframe,slot,sender\n0,0,b\n1,1,a\n", r"line 3: .*several slotframes \('0', '1'\)"),
        ({"day": CELLS, "night": CELLS}, r"several slotframes \('day', 'night'\)"),
        ([{"cells": CELLS[:1]}, {"cells": CELLS[1:]}], "several slotframes"),
        ([CELLS[0], cell(1, "x", "gw")], "cell 2: there is no node 'x'"),
        ([CELLS[0], cell([1, 2], "a", "gw")], "cell 2: 'slot' must be one value"),
        ([CELLS[0], {"sender": "a"}], "cell 2, column 'slot': the slot is missing"),
        ([CELLS[0], 7], "cell 2 is not an object"),
        ({"cells": [{"t": 0, "tx": "b"}]}, "no list of cells.*the slot.*has 't', 'tx'"),
        ("slot,sender,open\n0,b,maybe\n", "line 2, column 'open': 'maybe' is neither true nor"),
    ],
)
def test_refusals(run, frame, message):
    with pytest.raises(aos.InputError, match=message):
        run(frame)


@pytest.mark.parametrize(
    "frame",
    [
        "slot,sender,slotframe length (ms)\n0,b,60\n1,a,60\n",
        "slot,sender,length [in µs]\n0,b,60000\n1,a,60000\n",
        "slot,sender,length\n-,-,[ms]\n0,b,60\n1,a,60\n",
        "slot,sender,length (unit: ms)\n0,b,60\n1,a,60\n",
        "slot,sender,length (min)\n0,b,60\n1,a,60\n",
        {"length (ms)": 60, "cells": CELLS},
        [one | {"length (s)": 0.06} for one in CELLS],
    ],
)
def test_a_length_that_is_a_time_is_refused_and_the_advice_works(run, frame):
    with pytest.raises(aos.InputError, match=r"is a time.*give the policy as \S+@LENGTH"):
        run(frame)
    with pytest.warns(aos.AosWarning, match="ignored the columns '.*length"):
        assert run(frame, length="@6").cost == two_hops(6)


@pytest.mark.parametrize(
    "frame",
    [
        "time offset (ms),sender\n10,b\n20,a\n",
        "time offset (units of ms),sender\n10,b\n20,a\n",
        "slot,sender\n(ms),\n10,b\n20,a\n",
        [{"slot [ms from 0]": 10, "sender": "b"}],
    ],
)
def test_a_slot_that_is_a_time_is_refused(run, frame):
    with pytest.raises(aos.InputError, match="is a time, and a frame counts slots"):
        run(frame, length="@31")


@pytest.mark.parametrize(
    ("frame", "length"),
    [
        ("slot,sender,length (bytes)\n0,b,32\n1,a,32\n", 2),
        ("slot,sender,frame length (num bytes)\n0,b,32\n1,a,32\n", 2),
        ("slot,sender,frame length (payload bytes)\n0,b,32\n1,a,32\n", 2),
        ("slot,sender,length (m)\n0,b,32\n1,a,40\n", 2),
        ("slot,sender,length (B),length\n0,b,32,6\n1,a,32,6\n", 6),
        ("slot (ms),timeslot,sender,length (ms),length\n0,0,b,60,6\n10,1,a,60,6\n", 6),
        ({"length": 6, "cells": [one | {"length (bytes)": 32} for one in CELLS]}, 6),
    ],
)
def test_a_column_in_another_unit_gives_way(run, frame, length):
    with pytest.warns(aos.AosWarning, match="ignored the columns"):
        assert run(frame).cost == two_hops(length)


@pytest.mark.filterwarnings("error:.*f.csv. (took|ignored)")
@pytest.mark.parametrize(
    "names",
    [
        "Slot(s),length (slots)",
        "slot (10 ms),length [#]",
        "slot (from 0),length (n)",
        "slot (min 0),length (min. 3)",
        "slot (units of 10 ms),length (number of slots)",
    ],
)
def test_a_unit_may_say_that_slots_are_counted(run, names):
    assert run(f"{names},sender\n0,6,b\n1,6,a\n").cost == two_hops(6)


@pytest.mark.filterwarnings("ignore:.*ignored the columns")
@pytest.mark.parametrize("names", ["length,frame length", "slotframe length,length"])
def test_two_columns_of_lengths_are_named_and_the_advice_works(run, names):
    frame = f"slot,sender,{names}\n0,b,6,12\n1,a,6,12\n"
    with pytest.warns(aos.AosWarning, match=r"took the length from .* gives another.*@LENGTH"):
        assert run(frame).cost == two_hops(6)
    assert run(frame, length="@12").cost == two_hops(12)


@pytest.mark.parametrize(
    "frame", ["slot,sender,length (ticks)\n0,b,6\n1,a,6\n", {"length (ticks)": 6, "cells": CELLS}]
)
def test_an_unknown_unit_is_named(run, frame):
    with pytest.warns(aos.AosWarning, match=r"took 'length \(ticks\)' to count slots"):
        assert run(frame).cost == two_hops(6)


def by_node(**more):
    return [{"name": one["sender"], "cells": [one], **more} for one in CELLS]


@pytest.mark.parametrize(
    ("document", "length"),
    [
        ({"length": 6, "nodes": by_node(size=64)}, 6),
        ({"slotframe": {"size": 6, "nodes": by_node(size=64)}}, 6),
        ({"slotframes": {"data": {"size": 6, "cells": CELLS}}}, 6),
        ({"slotframe": {"size": 6}, "size": 3, "cells": CELLS}, 6),
        ({"handle": 1, "size": 6, "length": 6, "cells": CELLS}, 6),
        ({"slotframe": 0, "size": 6, "cells": CELLS}, 6),
        ({"slotframeId": 0, "size": 6, "cells": CELLS}, 6),
        ({"slotframe": 0, "size (bytes)": 64, "cells": CELLS}, 2),
        ({"frame": 0, "size": 64, "cells": CELLS}, 2),
        ({"size": 3, "cells": CELLS}, 2),
    ],
)
def test_only_a_slotframes_size_is_a_length(run, document, length):
    found = run(document)
    assert found.cost == two_hops(length)
    assert bool(said(found, "states no length")) == (length == 2)


@pytest.mark.parametrize(
    "document",
    [
        {"length": 6, "nodes": by_node(length=64)},
        {"slotframe": {"length": 6, "size": 64, "cells": CELLS}},
        {"length": 6, "slotframe_length": 64, "cells": CELLS},
        {"length": 6, "cells": [CELLS[0] | {"length": 64}, CELLS[1] | {"length": 32}]},
    ],
)
def test_lengths_that_disagree_are_refused_and_the_advice_works(run, document):
    with pytest.raises(aos.InputError, match=r"several lengths, '6', '64'; .* \S+@LENGTH"):
        run(document)
    assert run(document, length="@6").cost == two_hops(6)


def test_the_longest_frame_is_read(run):
    assert said(run("slot,sender\n0,b\n99999,a\n"), "every 100,000 slots")


def test_an_assumed_length_is_said_and_the_advice_works(write, capsys, monkeypatch):
    monkeypatch.chdir(write(f"{PLAIN}6,0,b,a\n7,0,a,gw\n", "today.csv").parent)
    scenario = (
        'slots = 120\nwarmup = 24\nengine = "simpy"\nsensors = [{nodes = ["b"], arrival = 1}]'
    )
    write(f'{scenario}\n[topology]\nsink = "gw"\nedges = {json.dumps(EDGES)}', "net.toml")
    assert main(["run", "net.toml", "--policy", "today.csv", "--out", "first"]) == 0
    first = aos.load_results("first").results["today.csv"]
    (note,) = said(first, "repeat every 8 slots")
    assert first.cost == two_hops(8) and note in capsys.readouterr().err

    advised = re.search(r"\S+@LENGTH", note)[0].replace("LENGTH", "12")
    assert main(["run", "net.toml", "--policy", advised, "--out", "second"]) == 0
    again = aos.run(aos.load_results("second").scenario).results[advised]
    assert again.cost == two_hops(12) and not said(again, "length")


def test_the_users_length_wins(run):
    text = "slot,sender,length\n0,b,4\n1,a,4\n"
    assert not said(run(text, length="@4"), "length")
    found = run(text, length="@6")
    assert found.cost == two_hops(6) and said(found, "length is 6, as you gave it, and not the")


@pytest.mark.parametrize(
    ("length", "message"),
    [
        ("@2", "line 4: .*a frame of 2 has no slot 2"),
        ("@0", "at least 1"),
        ("@100001", "past the limit"),
        ("@1s", "length in slots"),
        ("@", "length in slots"),
    ],
)
def test_a_length_that_cannot_be(run, length, message):
    with pytest.raises(aos.InputError, match=message):
        run(f"{PLAIN}0,0,b,a\n1,0,a,gw\n2,0,gw,*\n", length=length)


@pytest.mark.parametrize(
    ("name", "length", "slots"),
    [("plant@3.csv", "", 2), ("plant@3.csv", "@4", 4), ("f.csv@3", "", 2), ("f.csv@3", "@4", 4)],
)
def test_a_files_name_may_hold_an_at_sign(write, name, length, slots):
    path = write("slot,sender\n0,b\n1,a\n", name)
    assert aos.run(MESH, policies=[f"{path}{length}"]).summary["cost"].item() == two_hops(slots)


def test_a_length_in_a_scenario_is_beside_its_file(write):
    write("slot,sender\n0,a\n", "f.csv")
    settings = 'capacity = 1\nslots = 40\nwarmup = 4\nengine = "simpy"\npolicies = ["f.csv@4"]'
    path = write(f'{settings}\nsensors = [{{name = "a", arrival = 1}}]', "cell.toml")
    assert aos.run(path).results["f.csv@4"].cost == (1 + 2 + 3 + 4) / 4


def test_a_sweep_does_not_reuse_another_lengths_runs(write, tmp_path):
    path = write("slot,sender\n0,b\n1,a\n", "f.csv")
    for length in (4, 6):
        options = {"grid": {"seed": [1]}, "out": tmp_path / "sweep", "jobs": 1}
        table = aos.sweep(MESH, policies=[f"{path}@{length}"], **options)
        assert table["cost"].item() == two_hops(length)


@pytest.mark.parametrize(("length", "slots"), [("", 2), ("@4", 4)])
def test_a_length_in_a_host(write, length, slots):
    path = write("slot,sender\n0,2\n1,1\n", "f.csv")
    env = simpy.Environment()
    line = nx.path_graph(3)
    line.nodes[2]["arrival"] = 1
    network = aos.Network(env, line, sink=0, policy=f"{path}{length}", warmup=4)
    env.run(until=44)
    assert network.results().weighted_aos == two_hops(slots)
    assert bool(said(network.results(), "states no length")) == (not length)


@pytest.mark.parametrize(
    ("text", "length", "reference"),
    [
        (f"{BY_NODE}b,0,0,TX,a\na,0,0,RX,b\na,1,0,TX,gw\n", "", 0.764),
        (f"{PLAIN}6,0,b,a\n7,0,a,gw\n8,0,a,gw\n", "@101", 87.7),
        (f"{PLAIN}6,0,b,a\n7,0,a,gw\n8,0,a,gw\n", "", 3.59),
    ],
)
def test_random_arrivals_against_the_reference(run, text, length, reference):
    line = {
        "slots": 5000,
        "engine": "simpy",
        "topology": {"sink": "gw", "edges": [["a", "gw"], ["b", "a"]]},
        "sensors": [{"nodes": ["a", "b"], "arrival": 0.1}],
    }
    assert run(text, line, length).cost == pytest.approx(reference, rel=0.08)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"{BY_NODE}b,0,0,TX,a\na,0,0,RX,b\na,1,0,TX,gw\n", "f.csv"),
        (json.dumps(CELLS), "f.json"),
        (json.dumps({"nodes": by_node()}), "nodes.json"),
    ],
)
def test_inspect_says_what_to_do_with_a_frame(write, capsys, text, name):
    main(["inspect", str(write(text, name))])
    advised = re.search(r"looks like a frame.*--policy (\S+\w)", capsys.readouterr().err)[1]
    assert aos.run(MESH, policies=[advised]).results[advised].cost == two_hops(2)


@pytest.mark.parametrize(
    "text",
    [
        "ts,src,dst,pdr\n1,slot1,gw,0.9\n2,slot2,gw,0.8\n",
        "from,to,delay (slots)\na,gw,1\n",
        '{"nodes": [{"id": "a", "slot": 1}, {"id": "b"}], "links": [{"from": "a", "to": "b"}]}',
    ],
)
def test_inspect_takes_no_topology_for_a_frame(write, capsys, text):
    assert main(["inspect", str(write(text, "links"))]) == 0
    assert "like a frame" not in capsys.readouterr().err
