"""Files from other tools: each reads right, or is refused with advice that works."""

import json
import math
import tomllib
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import aos_simpy as aos
from aos_simpy._cli.main import main

FILES = Path(__file__).parent / "files"


def success(graph):
    return {(u, v): pytest.approx(value) for u, v, value in graph.edges(data="success")}


def events(log, slot="1s", **options):
    return aos.fit(log, slot=slot, **options).sensors.set_index("name")["events"].to_dict()


@pytest.mark.parametrize(
    ("name", "options", "nodes", "links"),
    [
        ("degrees_named.csv", {"radio_range": 500}, 4, 2),
        (
            "degrees_named.csv",
            {"radio_range": 500, "columns": {"x": "longitude", "y": "latitude"}},
            4,
            2,
        ),
        (
            "degrees_no_header.csv",
            {"radio_range": 500, "columns": {"latitude": 2, "longitude": 3}},
            4,
            2,
        ),
        ("gateways_lat_lng.csv", {}, 3, 0),
        ("aligned_node_list.txt", {}, 6, 0),
        ("positions_header.txt", {}, 3, 0),
        ("points.geojson", {"radio_range": 500}, 3, 2),
        ("motes.csc", {}, 3, 2),
        ("motes.csc", {"radio_range": 35}, 3, 1),
    ],
)
def test_positions(name, options, nodes, links):
    graph = aos.read_topology(FILES / name, **options)
    assert (len(graph), graph.number_of_edges()) == (nodes, links)
    assert all({"x", "y"} <= data.keys() for _, data in graph.nodes(data=True))


def test_distance_on_the_earth(write):
    # A degree of longitude at 60° north is half of 111.195 km, across the date line too.
    path = write("id,lat,lon\na,60,179.5\nb,60,-179.5\n")
    assert [len(aos.read_topology(path, radio_range=r).edges) for r in (55_590, 55_600)] == [0, 1]


def test_cooja_loses_with_the_square_of_distance():
    found = success(aos.read_topology(FILES / "motes.csc"))
    assert found == {("1", "2"): 1 - 0.5 * (30 / 50) ** 2, ("2", "3"): 1 - 0.5 * (40 / 50) ** 2}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("degrees_no_header.csv", {"radio_range": 500}, "degrees.*latitude=2.*longitude=3"),
        ("tossim_gain.txt", {}, "keyword.*only the rows that are links.*source=2.*target=3"),
        ("weighted_matrix.csv", {"format": "edges"}, "like measurements.*--format matrix"),
    ],
)
def test_guesses_are_refused(name, options, message):
    with pytest.raises(aos.InputError, match=message):
        aos.read_topology(FILES / name, **options)


def test_the_advice_on_keywords_works(write):
    rows = [x for x in (FILES / "tossim_gain.txt").read_text().splitlines() if "gain" in x]
    graph = aos.read_topology(
        write("\n".join(rows)), columns={"source": 2, "target": 3}, directed=True
    )
    assert (len(graph), len(graph.edges)) == (4, 12)


def test_ends_that_are_named_as_a_pair(write):
    assert list(aos.read_topology(FILES / "bus0_bus1.csv").edges) == [
        *map(tuple, ["AB", "BC", "CD"])
    ]
    assert list(aos.read_topology(write("line,to_bus,from_bus\n1,B,A\n"), directed=True).edges) == [
        ("A", "B")
    ]
    with pytest.raises(aos.InputError, match=r"source=2.*target=3"):
        aos.read_topology(write("line,here,there\n1,A,B\n2,B,C\n"))


@pytest.mark.parametrize("labels", [None, [0, 1, 2, 3], list("abcd")])
@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_matrix_of_link_quality(write, labels, separator):
    matrix = np.array([[0, 0.5, 0, 0], [0.25, 0, 1, 0], [0, 0, 0, 0.75], [0, 0, 0.75, 0]])
    named = labels is not None
    text = pd.DataFrame(matrix, labels, labels).to_csv(sep=separator, header=named, index=named)
    names = list(map(str, labels or range(1, 5)))
    expected = {(names[a], names[b]): matrix[a, b] for a, b in np.argwhere(matrix)}
    assert success(aos.read_topology(write(text.replace('""', "")))) == expected


def test_the_columns_of_a_matrix_go_by_their_names(write):
    shuffled = pd.read_csv(FILES / "labelled_matrix.csv", index_col=0)[list("dbac")]
    found = aos.read_topology(write(shuffled.rename(columns=str.upper).to_csv()))
    assert success(found) == success(aos.read_topology(FILES / "labelled_matrix.csv"))
    assert (found.edges["a", "b"]["success"], found.edges["b", "a"]["success"]) == (0.5, 0.25)


def test_matrices_in_percent_and_under_numbered_columns(write):
    in_percent = aos.read_topology(write("PDR (%),a,b,c\na,0,90,0\nb,90,0,70\nc,0,70,0\n"))
    assert success(in_percent) == {("a", "b"): 0.9, ("b", "c"): 0.7}
    numbered = aos.read_topology(write("0,1,2\n0,1,0\n1,0,1\n0,1,0\n"))
    assert list(numbered.edges) == [("0", "1"), ("1", "2")]


@pytest.mark.parametrize("header", ["node,parent,lat,lon", "node,neighbor,lat,long"])
def test_links_with_coordinates_are_links(write, header):
    graph = aos.read_topology(write(f"{header}\nb,a,45,9\nc,b,45.1,9\n"))
    assert list(graph.edges) == [("b", "a"), ("b", "c")]


def test_the_advice_on_degrees_called_x_and_y_works(write):
    path = write("id,Y,X\na,45.0,9.0\nb,45.0005,9.0\nc,45.01,9.0\n")
    with pytest.warns(aos.AosWarning, match="links every pair.*latitude"):
        aos.read_topology(path, radio_range=100)
    graph = aos.read_topology(path, radio_range=100, columns={"latitude": "Y", "longitude": "X"})
    assert list(graph.edges) == [("a", "b")]


def test_the_other_forms_of_candump(write):
    for start in ("(2023-11-14 22:13:{}.762690)  can0", "(17000000{}.762690)  can0  RX - -"):
        lines = (f" {start.format(n)}  1A1   [2]  DE AD" for n in range(10, 20))
        assert events(write("\n".join(lines))) == {"1A1": 10}
    steps = (f" (000.{n % 2}83201)  can0  1A1   [2]  DE AD" for n in range(20))
    with pytest.raises(aos.InputError, match="steps between frames"):
        aos.fit(write("\n".join(steps)), slot="1s")


def test_symmetric_matrices(write):
    graph = aos.read_topology(FILES / "weighted_matrix.csv")
    assert (len(graph), len(graph.edges), graph.edges["5", "1"]["success"]) == (5, 5, 0.35)
    assert list(aos.read_topology(write("0 1 0\n1 0 1\n0 1 0\n")).edges) == [("1", "2"), ("2", "3")]


def test_netjson_costs_are_outgoing_and_optional(write):
    path = FILES / "netjson_two_ways.json"
    assert success(aos.read_topology(path)) == {("a", "s"): 0.1, ("s", "a"): 1}
    bare = json.loads(path.read_text()) | {"links": [{"source": "a", "target": "s"}]}
    assert list(aos.read_topology(write(json.dumps(bare))).edges(data=True)) == [("a", "s", {})]


def test_a_k7_row_concerns_its_own_link(write):
    assert success(aos.read_topology(FILES / "channel_lists.k7")) == {("0", "1"): 1, ("0", "2"): 1}
    rows = ["0,1,11,1", "0,2,11,1", "0,2,12,1", "0,3,,0.8", "0,4,[11;13],0.6"]
    text = "datetime,src,dst,channel,pdr\n" + "".join(f"2024-03-01,{row}\n" for row in rows)
    found = success(aos.read_topology(write(text)))
    assert found == {("0", "1"): 0.5, ("0", "2"): 1, ("0", "3"): 0.8, ("0", "4"): 0.4}


def test_what_networkx_writes(write, tmp_path):
    graph = nx.DiGraph([("a", "b", {"reach": math.inf})])
    assert aos.read_topology(write(json.dumps(nx.cytoscape_data(graph)))).is_directed()
    assert (
        aos.read_topology(write("\n".join(nx.generate_gml(graph)))).edges["a", "b"]["reach"]
        == math.inf
    )


@pytest.mark.parametrize(
    "name", ["motes.csc", "netjson_two_ways.json", "points.geojson", "channel_lists.k7"]
)
def test_a_graph_can_be_written_as_graphml_and_read_back(name, tmp_path):
    graph = aos.read_topology(FILES / name)
    nx.write_graphml(graph, tmp_path / "out.graphml")
    back = aos.read_topology(tmp_path / "out.graphml")
    assert (list(back), list(back.edges(data="success"))) == (
        list(graph),
        list(graph.edges(data="success")),
    )
    assert isinstance(graph.graph["notes"], list)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("feed_row_counter.csv", {"slot": "60s"}, {"field1": 10, "field2": 8}),
        (
            "packets_src.tsv",
            {"slot": "10s", "time_column": "time_recv", "time_unit": "us"},
            {"2": 20, "3": 10, "4": 7},
        ),
        ("cooja_mmss.txt", {}, dict.fromkeys(["ID:2", "ID:3", "ID:4"], 10)),
        ("cooja_micros.txt", {"time_unit": "us"}, dict.fromkeys(["ID:2", "ID:3", "ID:4"], 10)),
        ("candump.log", {"slot": "10ms"}, dict.fromkeys(["1A0", "2B4", "3C8"], 10)),
        ("log.jsonl", {"slot": "60s"}, dict.fromkeys(["plant/a", "plant/b", "plant/c"], 10)),
        ("omnet_interleaved.vec", {}, {"0": 11, "1": 11}),
        (
            "omnet_interleaved.vec",
            {"time_column": 3, "sensor_column": 1, "time_unit": "s"},
            {"0": 11, "1": 11},
        ),
    ],
)
def test_logs(name, options, expected):
    assert events(FILES / name, **options) == expected


def test_cooja_times_run_past_the_hour(write):
    log = write("59:58.500\tID:1\tup\n1:00:01.250\tID:1\tup\n")
    assert aos.fit(log, slot="1s").sensors["slots"][0] == 4


def test_times_from_the_start_of_a_run_need_their_unit(write):
    counted = write("time,node\n" + "".join(f"{n * 10**8},a\n" for n in range(2, 9)))
    for log in (FILES / "cooja_micros.txt", counted):
        with pytest.raises(aos.InputError, match="--time-unit"):
            aos.fit(log, slot="1s")


def test_a_sensor_named_by_two_columns_is_fitted_and_replayed(tmp_path):
    out, flags = tmp_path / "fit.toml", ["--sensor-column", "kind", "--sensor-column", "room"]
    assert (
        main(["fit", str(FILES / "two_column_key.csv"), "--slot", "60s", *flags, "--out", str(out)])
        == 0
    )
    head, replay = out.read_text().split("# [replay]")
    out.write_text(head + "[replay]" + replay.replace("\n# ", "\n"))
    found = aos.run(out, policies=["max-age"], engine="simpy").results["max-age"].sensors
    assert found["generated"].to_dict() == dict.fromkeys(
        ["contact/store", "motion/hall", "motion/store"], 15
    )


def test_a_clock_is_no_sensor(write):
    rows = (f"2025-01-01 00:{n:02}:00,{1735689600 + 60 * n},{n * 60},{n // 4}.5" for n in range(30))
    assert events(write("\n".join(["time,received,uptime,level", *rows])), "60s") == {"level": 7}


def test_a_data_frame_is_fitted_as_its_file_is():
    path = FILES / "feed_row_counter.csv"
    frame, expected = pd.read_csv(path, parse_dates=["created_at"]), aos.fit(path, slot="60s")
    elapsed = frame.assign(created_at=frame["created_at"] - frame["created_at"][0])
    for log in (
        frame,
        frame.set_index("created_at"),
        elapsed.set_index("created_at").rename_axis(None),
    ):
        found = aos.fit(log, slot="60s")
        assert tomllib.loads(found.toml) == tomllib.loads(expected.toml)
        assert "[replay]" not in found.toml


def test_advice_names_only_options_that_exist(write):
    with pytest.warns(aos.AosWarning, match="if that is wrong, save it as UTF-8$"):
        aos.solve(FILES / "scenario_cp1251.toml")


def test_a_spreadsheet_error_is_no_comment(write):
    frame = write("slot,sender\n0,a\n#REF!,a\n1,a\n", "frame.csv")
    with pytest.raises(aos.InputError, match=r"line 3.*#REF!"):
        aos.run({"capacity": 1, "sensors": [{"name": "a", "arrival": 1}]}, policies=[str(frame)])


_SPLICES = [
    b"",
    b"\n",
    b",",
    b'"',
    b"[",
    b"{",
    b"-1",
    b"1e999",
    b"null",
    b"[]",
    b"{}",
    b" ",
    b"\xff",
    b":",
    b"9" * 30,
]
_LOGS = {  # the other samples are topologies, or scenarios
    "candump.log",
    "cooja_micros.txt",
    "cooja_mmss.txt",
    "feed_row_counter.csv",
    "log.jsonl",
    "omnet_interleaved.vec",
    "packets_src.tsv",
    "two_column_key.csv",
}


@pytest.mark.parametrize("path", sorted(FILES.iterdir()), ids=lambda path: path.name)
def test_a_damaged_file_gives_a_result_or_an_input_error(path, write):
    rng, clean = np.random.default_rng(list(path.name.encode())), path.read_bytes()
    outcomes = []
    for _ in range(40):
        data = clean
        for _ in range(rng.integers(1, 4)):
            start = rng.integers(len(data) + 1)
            stop = start + rng.choice([0, 1, 3, 12, 10_000], p=[0.2, 0.35, 0.25, 0.15, 0.05])
            data = data[:start] + _SPLICES[rng.integers(len(_SPLICES))] + data[stop:]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", aos.AosWarning)
                if path.suffix == ".toml":
                    outcomes.append(aos.solve(write(data), method="dp"))
                elif path.name in _LOGS:
                    outcomes.append(
                        aos.fit(write(data), slot="1s", time_unit=rng.choice([None, "us"]))
                    )
                else:
                    outcomes.append(
                        aos.read_topology(write(data), radio_range=rng.choice([None, 500]))
                    )
        except aos.InputError as error:
            outcomes.append(error)
    assert len({repr(outcome) for outcome in outcomes}) > 1  # the damage reached the parser
