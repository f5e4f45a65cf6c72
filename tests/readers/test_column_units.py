"""A unit in a file is converted, refused or spoken of. It never passes for slots in silence."""

import warnings

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy._readers.scenarios.scenario import load_scenario

pytestmark = pytest.mark.filterwarnings("error")
OTHER_UNITS = ["weeks", "Sek.", "Std", "slotframes", "10 slots", "ms, max", "秒", "slots/s", "TTI"]


@pytest.fixture
def sensor_in(write):
    def read(table, slot="10ms", **options):
        group = {"file": str(write(table, "sensors.csv")), **options}
        scenario = {"capacity": 1, "sensors": [group]} | ({"slot": slot} if slot else {})
        return load_scenario(scenario).sensors[0]

    return read


def network(path, **settings):
    sensors = [{"arrival": 1}]
    return load_scenario(
        {"topology": {"sink": "gw", "file": str(path)}, "sensors": sensors} | settings
    )


def graphml(tmp_path, attributes):
    graph = nx.Graph([("a", "gw")])
    graph.nodes["a"].update(attributes)
    nx.write_graphml(graph, tmp_path / "net.graphml")
    return tmp_path / "net.graphml"


@pytest.mark.parametrize("unit", OTHER_UNITS)
def test_a_unit_that_cannot_be_converted_is_refused(sensor_in, write, tmp_path, unit):
    with pytest.raises(aos.InputError, match=r"this unit.*'deadline \(slots\)'"):
        sensor_in(f'name,arrival,"deadline ({unit})"\na,1,5\n')
    with pytest.raises(aos.InputError, match="this unit"):
        network(graphml(tmp_path, {f"deadline [{unit}]": 5}), slot="10ms")
    with pytest.raises(aos.InputError, match="this unit"):
        network(write(f'from,to,"delay ({unit})"\na,gw,5\n', "links.csv"), slot="10ms")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*cannot be converted")
        with pytest.raises(aos.InputError, match=r"this unit|no number of slots"):
            sensor_in(f'name,"period ({unit})"\na,5\n')


@pytest.mark.parametrize(
    "name", ["deadline_weeks", "Frist in Sek.", "dueTicks", "due (ms) max", "due_ms (optional)"]
)
def test_so_is_one_in_a_column_that_was_chosen(sensor_in, name):
    with pytest.raises(aos.InputError, match="this unit"):
        sensor_in(f"name,arrival,{name}\na,1,5\n", columns={"deadline": name})


@pytest.mark.parametrize(
    "name",
    [
        *("deadline (slots)", "deadline [time slots]", "deadline (in slot(s))", "deadline [-]"),
        *("deadline (10 ms slots)", "deadline (slots of 10ms)", "deadline (optional)", "due_hard"),
    ],
)
def test_slots_may_be_said_in_many_ways(sensor_in, name):
    table = f"name,arrival,{name}\na,1,5\n"
    assert sensor_in(table, columns={"deadline": name}).deadline == 5


@pytest.mark.parametrize("unit", ["per week", "1/Sek.", "pro Tag", "per slotframe"])
def test_a_rate_is_no_chance_in_a_slot(sensor_in, unit):
    with pytest.raises(aos.InputError, match="convert it to the chance in a slot"):
        sensor_in(f"name,arrival ({unit})\na,0.5\n")


def test_other_words_beside_arrival_are_spoken_of_unless_they_mean_a_chance(sensor_in):
    with pytest.warns(aos.AosWarning, match="read as the chance in a slot"):
        assert sensor_in("name,arrival (per shift)\na,0.5\n").arrival == (0.5,)
    for words in ("per slot", "packets/slot", "probability", "0-1", "0..1"):
        assert sensor_in(f"name,arrival ({words})\na,0.5\n").arrival == (0.5,)


@pytest.mark.parametrize(
    "top",
    [
        "name,period,deadline\n# -,[s],(ms)",
        "name,period,deadline\n#,s,ms",
        "name,period,deadline\n# units: text, seconds, in ms",
        "# -, s, ms\nname,period,deadline",
        "# name,period,deadline\n# -,s,ms",
        "name,period_s,deadline_ms",
        "name,periodSec,DeadlineMs",
    ],
)
def test_units_count_in_a_comment_and_after_a_name(sensor_in, top):
    sensor = sensor_in(f"{top}\na,1,250\n")
    assert (sensor.period, sensor.deadline) == (100, 25)


def test_a_commented_row_of_units_is_checked_as_a_header_is(sensor_in, write):
    links = write("source target delay\n# - - ms\na gw 30\n", "links.txt")
    assert {link.delay for link in network(links, slot="10ms").topology.links} == {3}
    with pytest.raises(aos.InputError, match=r"deadline \[fortnights\]"):
        sensor_in("name,arrival,deadline\n# -,-,fortnights\na,1,2\n")


@pytest.mark.parametrize("comment", ["all times in ms", "[s]", "deadline: seconds"])
def test_a_unit_in_other_comments_is_spoken_of(sensor_in, comment):
    with pytest.warns(aos.AosWarning, match="'deadline': read in slots.*line 1"):
        sensor_in(f"# {comment}\nname,arrival,deadline\na,1,250\n")


@pytest.mark.parametrize("comment", ["a slot is 10 ms", "Ann's list", "id,rate,limit", "old,,"])
def test_a_comment_without_one_changes_nothing(sensor_in, comment):
    assert sensor_in(f"name,arrival,deadline\n# {comment}\na,1,250\n").deadline == 250


def test_a_deadline_with_a_suffix_is_left_out_aloud_until_there_is_a_slot(sensor_in):
    with pytest.warns(aos.AosWarning, match="ignored column 'deadline_ms'"):
        assert sensor_in("name,arrival,deadline_ms\na,1,250\n", slot=None).deadline is None


def test_a_graph_with_such_a_deadline_still_serves_a_network_that_has_no_times(tmp_path):
    path = graphml(tmp_path, {"deadline_ms": 250})
    with pytest.warns(aos.AosWarning, match=r"ignored 'deadline_ms'.*deadline=deadline_ms"):
        graph = aos.read_topology(path)
    with pytest.warns(aos.AosWarning, match="'deadline_ms' is ignored"):
        hosted = aos.Network(simpy.Environment(), graph, sink="gw", sensors={"arrival": 0.5})
    assert hosted.sensors["a"].spec.deadline is None


def test_a_minimum_is_not_taken_for_minutes(sensor_in):
    with pytest.warns(aos.AosWarning, match="ignored column 'deadline_min'"):
        assert sensor_in("name,arrival,deadline_min\na,1,250\n").deadline is None


def test_a_share_of_the_period_is_no_phase_in_slots(sensor_in):
    with pytest.raises(aos.InputError, match=r"phase: '50 \(%\)'"):
        sensor_in("name,period,phase (%)\na,200,50\n")


@pytest.mark.parametrize(
    "aside",
    ["# n,p,d", "# m,d,h", "# Milan,Plant,H", "# -,-,old", "# Hall,-,D", "Second floor, day shift"],
)
def test_ordinary_words_and_symbols_are_no_units(sensor_in, aside):
    assert sensor_in(f"{aside}\nname,arrival,deadline\na,1,2\n").deadline == 2


@pytest.mark.parametrize("comment", ["Plant Hall D", "i j d", "links of day"])
def test_nor_are_they_above_links(write, comment):
    graph = aos.read_topology(write(f"# {comment}\nfrom to delay\na b 2\n"))
    assert graph.edges["a", "b"]["delay"] == 2


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("All periods in ms\n", ""),
        ("", "# periods in seconds\n"),
        ("# period in h, deadline in slots\n", ""),
        ("# measured,over,days\n", ""),
        ("# id,-,s\n", ""),
    ],
)
def test_a_unit_in_a_title_or_a_footer_is_spoken_of(sensor_in, above, below):
    with pytest.warns(aos.AosWarning, match="'period': read in slots"):
        assert sensor_in(f"{above}name,arrival,period\na,1,20\n{below}").period == 20


@pytest.mark.parametrize(("name", "slots"), [("seconds", 2000), ("ms", 2), ("T", 20), ("d", 20)])
def test_a_chosen_column_may_be_named_by_its_unit(sensor_in, name, slots):
    assert sensor_in(f"name,{name}\na,20\n", columns={"period": name}).period == slots


@pytest.mark.parametrize("name", ["latency_ms_max", "period_ms_avg", "ms_between", "intervalms"])
def test_a_unit_elsewhere_in_a_name_is_spoken_of(sensor_in, name):
    with pytest.warns(aos.AosWarning, match=f"'{name}': read in slots"):
        assert sensor_in(f"name,{name}\na,20\n", columns={"period": name}).period == 20


@pytest.mark.parametrize("name", ["hz", "pps", "rate_pps"])
def test_so_is_a_rate_that_names_an_arrival(sensor_in, name):
    with pytest.warns(aos.AosWarning, match="read as the chance in a slot"):
        sensor_in(f"name,{name}\na,0.5\n", columns={"arrival": name})


def test_a_period_that_is_left_out_for_its_unit_says_so(sensor_in):
    with pytest.warns(aos.AosWarning) as said:
        assert sensor_in("name,arrival,period (ticks)\na,0.5,20\n").period is None
    assert "the unit 'ticks' cannot be converted" in str(said[0].message)


def test_a_row_of_units_does_not_silence_a_comment_on_another_column(sensor_in):
    with pytest.warns(aos.AosWarning) as caught:
        sensor_in("# deadline in ms\nname,period,deadline\n,[slots],\na,20,300\n")
    assert any("'deadline': read in slots" in str(warning.message) for warning in caught)
