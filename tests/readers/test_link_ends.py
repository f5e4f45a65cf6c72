"""Which columns are a link's ends. A word inside a name is not enough, and a guess is said."""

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
@pytest.mark.parametrize(
    ("names", "values"), [*NO_ENDS, ("floor1,floor2", COUNTS), ("a,b", COUNTS)]
)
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


@pytest.mark.parametrize("names", ["tx,rx", "u,v", "start,end"])
def test_vague_ends_beside_positions_are_a_guess(write, names):
    path = write(with_positions(names, COUNTS))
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
