"""Frames: those that we design, and those that users bring."""

import itertools
import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import simpy
from cells import (
    REFERENCE,
    alike,
    as_scenario,
    paper_cell,
    random_cell,
    random_network_scenario,
    simulate,
)
from lengths import long_case, long_except

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._policies.frames.exact import exact_cost

LINE = {
    "slots": 120,
    "warmup": 12,
    "topology": {
        "sink": "gw",
        "edges": [["a", "gw"], ["b", "a"], ["c", "gw"], ["b", "c"]],
        "half_duplex": True,
    },
    "sensors": [{"nodes": ["b"], "arrival": 1}],
}


@pytest.mark.parametrize(
    ("length", "reference"), [(24, 80.64), long_case(101, 80.41), long_case(None, 80.41)]
)
def test_the_papers_cell(length, reference):
    found = aos.frame("paper", length=length)
    bound_for_any_blind_policy = 79.9967
    assert bound_for_any_blind_policy < found.cost < reference and found.cost_ci95 == 0
    assert found.table.groupby("slot").size().max() == 30 and found.table["sender"].nunique() == 100


@pytest.mark.parametrize(("half_duplex", "reference"), [long_case(False, 118), (True, 184)])
def test_the_line_of_twelve(half_duplex, reference):
    pytest.importorskip("numba")
    assert (
        aos.frame(REFERENCE / "line12.toml", {"topology.half_duplex": half_duplex}).cost < reference
    )


@pytest.mark.parametrize("seed", long_except(range(6), 0))
def test_a_cells_cost_is_exact(seed):
    scenario = as_scenario(random_cell(seed), slots=20_000, warmup=500, seed=seed)
    found = aos.frame(scenario)
    results = aos.run(scenario, policies=[found]).results["frame"]
    assert abs(results.cost - found.cost) <= 2 * (results.cost_ci95 + found.cost_ci95) + 1e-9


@pytest.mark.parametrize("seed", long_except(range(6), 0))
def test_tiny_cells_against_exhaustive_search(seed):
    rng, length = np.random.default_rng(seed), 5 + seed % 2
    sensors = [
        aos.SensorSpec(
            f"s{n}",
            arrival=rng.uniform(0.1, 1),
            weights=rng.uniform(1, 9),
            success=rng.choice([1, 0.7]),
        )
        for n in range(3)
    ]
    cell = aos.Cell(sensors, 1)
    frames = itertools.product([0], *[range(3)] * (length - 1))
    best = min(exact_cost(cell, np.eye(3, dtype=bool)[list(turns)]) for turns in frames)
    assert aos.frame(as_scenario(cell), length=length).cost == pytest.approx(best, rel=0.005)


def in_need_of_airtime(scenario):
    """The sensors that have some weight, and no wires all the way to the sink."""
    edges = scenario["topology"]["edges"]
    wires = nx.Graph((edge["source"], edge["target"]) for edge in edges if edge["wired"])
    wires.add_node("sink")
    names = {sensor["name"] for sensor in scenario["sensors"] if any(sensor["weights"])}
    return names - nx.node_connected_component(wires, "sink")


ALL_WIRED = 11  # the seed of a network that needs no airtime


@pytest.mark.parametrize(
    "seed", long_except([seed for seed in range(15) if seed != ALL_WIRED], 1, 6, 7)
)
def test_a_designed_frame_passes_the_checks_of_a_users_and_leaves_nobody_out(seed, tmp_path):
    scenario = random_network_scenario(seed, slots=100)
    for node in scenario["topology"]["nodes"].values():
        node.pop("policy", None)
    found = aos.frame(scenario)
    sensors = aos.run(scenario, {"slots": 3000}, policies=[found]).results["frame"].sensors
    is_served = (sensors["delivered"] > 0) | (sensors["generated"] == 0)
    assert set(sensors.index[is_served]) >= in_need_of_airtime(scenario) > set()
    found.table.to_csv(tmp_path / "frame.csv", index=False)
    ran = aos.run(scenario, policies=["frame", tmp_path / "frame.csv"])
    assert ran.differences["difference"].item() == 0
    assert not any("never brings" in note for note in ran.warnings)


def test_a_network_of_wires_gets_an_empty_frame_that_holds_nothing_up():
    scenario = random_network_scenario(ALL_WIRED, slots=100)
    scenario["topology"]["nodes"] = {}
    assert not in_need_of_airtime(scenario)
    assert aos.frame(scenario).table.empty
    ran = aos.run(scenario, policies=["frame", "max-age"])
    assert ran.differences["difference"].item() == 0


def test_a_lossy_hop_gets_spare_cells():
    edges = [{"source": "a", "target": "gw"}, {"source": "b", "target": "a", "success": 0.4}]
    table = aos.frame(LINE, {"topology.edges": edges}).table
    assert (table["sender"] == "b").sum() > (table["sender"] == "a").sum()


def test_a_length_that_is_too_short():
    with pytest.raises(aos.InputError, match=r"too short.*at least 4 slots"):
        aos.frame("paper", length=3)
    with pytest.raises(aos.InputError, match=r"too short.*a frame of 2 slots does"):
        aos.frame(LINE, length=1)
    assert aos.frame(LINE, length=2).cost == 2.5
    with pytest.warns(aos.AosWarning, match="a length of 10 is short"):
        aos.frame("iiot", length=10)


def own_frame(tmp_path, text, scenario=LINE, **options):
    (tmp_path / "mine.csv").write_text(text)
    return aos.run(scenario, policies=[tmp_path / "mine.csv"], **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("slot,sender\n0,b\n1,a\n", 2.5),
        ("Plant 3\n\nSlot Offset;Channel Offset;TX;RX\n0;3;b;a\n1;5;a;gw\n", 2.5),
        ("slot,sender,length\n0,b,4\n1,a,\n", (2 + 3 + 4 + 5) / 4),
        ("slot,sender,origin\n2,b,b\n1,a,b\n0,c,\n", (3 + 4 + 5) / 3),
    ],
)
def test_a_users_frame(tmp_path, text, expected):
    assert own_frame(tmp_path, text).summary["cost"].item() == expected


def test_a_users_frame_may_take_its_own_routes(tmp_path):
    found = own_frame(tmp_path, "slot,tx,rx\n0,b,c\n1,c,gw\n", trace=True)
    assert found.summary["cost"].item() == 2.5 and "by other links" in str(found.warnings)
    assert set(found.results[found.best].transmissions["sender"]) == {"b", "c"}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0,b,a\n1,0,x,gw", "line 3: there is no node 'x'"),
        ("0,0,b,gw", "line 2: there is no link from 'b' to 'gw'"),
        (
            "0,0,b,a\n0,1,a,gw",
            "line 3: in slot 0, 'a' is past its capacity of 1 .half duplex., with 'line 2'",
        ),
        ("0,0,b,a\n0,0,c,gw", "line 3: in slot 0, 'c' interferes on channel 0 with 'b' of line 2"),
        ("0,2,b,a", "line 2: there is no channel 2"),
        ("0,0,b,a\n1,0,b,c", "line 3: 'b' sends to 'c' here"),
        ("0,0,c,a\n1,0,a,c", "line 2.*circle|line 3.*circle"),
        ("0,0,gw,a", "no cell carries updates toward the sink.*line 2"),
        ("0.5,0,b,a", "line 2, column 'slot'.*whole number"),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, rows, message):
    scenario = LINE | {
        "topology": LINE["topology"]
        | {
            "interference": "neighbours",
            "channels": 2,
            "edges": [*LINE["topology"]["edges"], ["a", "c"]],
        }
    }
    with pytest.raises(aos.InputError, match=message):
        own_frame(tmp_path, f"slot,channel,sender,receiver\n{rows}\n", scenario)


@pytest.mark.parametrize("engine", ["simpy", "auto"])
def test_a_poll_list_in_a_cell(tmp_path, engine):
    scenario = as_scenario(alike(3, 1, arrival=1), slots=400, warmup=8)
    found = own_frame(
        tmp_path,
        "slot,sensor,rx\n0,s0,plc\n1,s1,plc\n2,s0,plc\n3,s2,plc\n",
        scenario,
        engine=engine,
    )
    assert found.sensors["mean_aos"].tolist() == [1.5, 2.5, 2.5]
    assert (
        "never brings the updates of 's2'"
        in own_frame(tmp_path, "slot,sensor\n0,s0\n1,s1\n", scenario).warnings[0]
    )
    with pytest.raises(aos.InputError, match="past its capacity of 1"):
        own_frame(tmp_path, "slot,sensor\n0,s0\n0,s1\n", scenario)


@pytest.mark.plans_afresh
def test_frames_in_a_host(tmp_path):
    cell = paper_cell(6, 2)
    designed = aos.frame(as_scenario(cell))
    designed.table.to_csv(tmp_path / "f.csv", index=False)
    traces = [
        simulate(cell, p, 50, trace=True).trace
        for p in ("frame", designed, str(tmp_path / "f.csv"))
    ]
    assert traces[0].equals(traces[1]) and traces[0].equals(traces[2])
    (tmp_path / "f.csv").write_text("slot,sender\n0,2\n1,1\n")
    env, line = simpy.Environment(), nx.path_graph(3)
    line.nodes[2]["arrival"] = 1
    network = aos.Network(env, line, sink=0, policy=tmp_path / "f.csv", warmup=4)
    env.run(until=44)
    assert network.results().weighted_aos == 2.5


def test_the_command(tmp_path, capsys):
    assert main(["frame", "iiot", "--length", "20", "--out", str(tmp_path), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    table = pd.read_csv(tmp_path / "frame.csv")
    assert list(table) == ["slot", "channel", "sender", "receiver", "origin", "length", "open"]
    assert (document["length"], document["cost_ci95"], set(table["receiver"])) == (
        20,
        0,
        {"station"},
    )
    assert document["lower_bound"] < document["cost"]
    assert "only each origin's newest update" in (tmp_path / "frame.txt").read_text()


def test_a_frame_that_names_only_some_origins_is_a_policy():
    found = aos.frame(LINE, length=2)
    origins = [None, *found.table["origin"][1:]]
    mixed = replace(found, table=found.table.assign(origin=origins))
    assert aos.run(LINE, policies=[mixed]).results["frame"].cost == found.cost


def test_the_picture_has_a_cell_for_each_row():
    pytest.importorskip("matplotlib")
    found = aos.frame(as_scenario(paper_cell(6, 2)), length=6)
    ax = aos.plot.frame(found)
    nodes = [label.get_text() for label in ax.get_yticklabels()]
    (sends,) = (bars for bars in ax.containers if bars.get_label() == "sends")
    cells = [(round(x), nodes[round(y)]) for x, y in (bar.get_center() for bar in sends)]
    assert cells == list(zip(found.table["slot"], found.table["sender"], strict=True))


def test_a_sensor_may_be_named_as_the_station_is(tmp_path):
    names = ["station", "station 2", "b"]
    cell = {"capacity": 1, "slots": 300, "sensors": [{"name": n, "arrival": 1} for n in names]}
    table = aos.frame(cell, length=3).table
    assert set(table["sender"]) == set(names) and set(table["receiver"]) == {"station 3"}
    found = own_frame(tmp_path, table.to_csv(index=False), cell | {"warmup": 3})
    assert found.summary["cost"].item() == 3 * 2


def test_outer_spaces_in_a_name_are_matched_or_refused(tmp_path):
    def cell(*names):
        sensors = [{"name": name, "arrival": 1} for name in names]
        return {"capacity": 1, "slots": 100, "warmup": 2, "sensors": sensors}

    text = 'slot,sender\n0," a"\n1,b\n'
    assert own_frame(tmp_path, text, cell(" a", "b")).summary["cost"].item() == 3
    with pytest.raises(aos.InputError, match="differ only in outer spaces"):
        own_frame(tmp_path, text, cell(" a", "a", "b"))
