"""Which columns are a link's ends. A word inside a name is not enough, and a guess is said."""

import networkx as nx
import pytest

import aos_simpy as aos

DATES = ["2020-01-01,2030-01-01", "2020-01-01,2030-01-01", "2021-06-01,2030-01-01"]
COUNTS = ["1,2", "2,3", "3,1"]
NO_ENDS = [
    ("valid_start,valid_end", DATES),
    ("start_time,end_time", COUNTS),
    ("date_from,date_to", DATES),
    ("tx_power,rx_power", COUNTS),
    ("temp1,temp2", COUNTS),
    ("phase_a,phase_b", COUNTS),
    ("start,end", DATES),
    ("from,to", ["1.1.2020,1.1.2030"] * 3),
    ("lease_from,lease_to", DATES),
]


def with_positions(names, values, axes="latitude,longitude"):
    rows = (f"{n},{value},50.000{n},8.0\n" for n, value in enumerate(values, 1))
    return f"id,{names},{axes}\n" + "".join(rows)


@pytest.mark.parametrize("axes", ["latitude,longitude", "x,y"])
@pytest.mark.parametrize(("names", "values"), NO_ENDS)
def test_beside_positions_they_make_no_links(write, names, values, axes):
    graph = aos.read_topology(write(with_positions(names, values, axes)))
    assert (list(graph), list(graph.edges)) == (["1", "2", "3"], [])


@pytest.mark.parametrize(("names", "values"), NO_ENDS)
def test_without_positions_they_are_refused(write, names, values):
    text = f"id,{names}\n" + "".join(f"n{n},{value}\n" for n, value in enumerate(values))
    with pytest.raises(aos.InputError, match=r"no list of links|holds dates|ambiguous"):
        aos.read_topology(write(text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "names", ["bus0,bus1", "from_bus,to_bus", "src_mac,dst_mac", "tx_id,rx_id", "Site A,Site B"]
)
def test_ends_that_are_plainly_nodes(write, names):
    path = write(f"line,valid_from,valid_to,{names}\n1,{DATES[0]},A,B\n2,{DATES[0]},B,C\n")
    assert list(aos.read_topology(path, directed=True).edges) == [("A", "B"), ("B", "C")]


@pytest.mark.parametrize("names", ["tower1,tower2", "from_pump,to_pump", "i,j"])
def test_any_other_pair_is_a_guess(write, names):
    with pytest.warns(aos.AosWarning, match="took links to go from column"):
        graph = aos.read_topology(write(f"line,{names}\n1,A,B\n2,B,C\n"))
    assert list(graph.edges) == [("A", "B"), ("B", "C")]


@pytest.mark.parametrize(
    ("names", "values"),
    [
        *((names, COUNTS) for names in ("tx,rx", "u,v", "start,end", "a,b", "floor1,floor2")),
        *((names, COUNTS) for names in ("address1,address2", "mac0,mac1", "start_ip,end_ip")),
        ("from,to", ["2019,2020", "2020,2021", "2019,2021"]),
        ("from,to", ["1/1/20,1/1/21", "01-Jan-2020,01-01-2021", "08:00,17:00"]),
    ],
)
def test_ends_beside_an_id_and_a_position_are_a_guess(write, names, values):
    path = write(with_positions(names, values))
    with pytest.warns(aos.AosWarning, match="took this for a list of links.*--format positions"):
        assert len(aos.read_topology(path).edges) == 3
    assert not aos.read_topology(path, format="positions").edges
    assert len(aos.read_topology(path, radio_range=15).edges) == 2  # 11 m from each to the next


def test_the_users_choice_of_ends_holds(write):
    path = write(f"temp1,temp2\n{DATES[0]}\n")
    graph = aos.read_topology(path, columns={"source": "temp1", "target": "temp2"})
    assert list(graph.edges) == [("2020-01-01", "2030-01-01")]


def test_a_pair_heads_a_table_without_numbers(write):
    assert list(aos.read_topology(write("from_bus,to_bus\nA,B\n")).edges) == [("A", "B")]


@pytest.mark.parametrize(
    "header",
    [
        "temp_sensor,parent,room,pdr",
        "power_meter,collector,site,pdr",
        "counter,concentrator,building,pdr",
        "attempt_src,attempt_dst,room,pdr",
        "from_sensor,to_sensor,lat,lon,pdr",
        "temp_sensor,gateway,pdr",
        "distributor,customer,pdr",
        "power,hub,room,pdr",
    ],
)
def test_a_measure_inside_a_name_leaves_it_an_end(write, header):
    between = "45," * (header.count(",") - 2)
    graph = aos.read_topology(write(f"{header}\na,gw,{between}0.9\nb,gw,{between}0.8\n"))
    assert nx.to_dict_of_lists(graph) == {"a": ["gw"], "b": ["gw"], "gw": ["a", "b"]}
    assert graph.edges["b", "gw"]["success"] == 0.8


@pytest.mark.parametrize("ends", [("1.1.1001", "1.1.1002"), ("0012-74-01", "0012-74-02")])
def test_ids_that_resemble_dates(write, ends):
    assert list(aos.read_topology(write("from,to\n" + ",".join(ends))).edges) == [ends]


@pytest.mark.parametrize(
    "pair",
    [
        "start_time_s,end_time_s",
        "tx_current,rx_current",
        "validity_start,validity_end",
        "tx_power_dbm,rx_power_dbm",
    ],
)
def test_a_unit_does_not_hide_a_measure(write, pair):
    with pytest.warns(aos.AosWarning, match="from column 'mote' to column 'peer'"):
        graph = aos.read_topology(write(f"mote,peer,{pair}\na,b,17,19\nb,c,18,20\n"))
    assert list(graph.edges) == [("a", "b"), ("b", "c")]


def test_a_header_outranks_a_comment(write):
    graph = aos.read_topology(write("# from,to,kind\nsource,target,kind\na,b,x\n"))
    assert list(graph.edges) == [("a", "b")]


@pytest.mark.parametrize("rows", ["node1,node2\nnode3,node4\n", "n1,n2\nsrc,dst\nn2,n3\n"])
def test_no_link_is_taken_for_the_header_below_a_commented_one(write, rows):
    graph = aos.read_topology(write("# from,to\n" + rows), directed=True)
    assert set(graph.edges) == {tuple(row.split(",")) for row in rows.split()}
