"""A file of no kind that is read is called what it is."""

import json
import re
import warnings
from functools import partial

import pytest

import aos_simpy as aos
from aos_simpy._readers.frames.frame import read_frame
from aos_simpy._readers.scenarios.sensor_table import read_sensor_table

BEYOND_DOUBT = ("HTML", "JSON Lines", "Git LFS")
OTHERS = [
    ("prose", "These are the notes from our visit to the plant.\nAll motes were up, but one.\n"),
    ("HTML", "<!doctype html>\n<html><body><p>404<br></body></html>"),
    ("HTML", '<?xml version="1.0"?>\n<!DOCTYPE html>\n<html><body/></html>'),
    ("YAML", "nodes:\n  - id: a\n  - id: b\nlinks:\n  - from: a\n    to: b\n"),
    ("YAML", "---\nname: plant\nsink: gw\n"),
    ("a log", "2024-03-01 10:00:00,123 INFO from a to b\n2024-03-01 10:00:01,456 INFO done\n"),
    ("a log", "Mar  1 10:00:00 gw sshd[12]: started\nMar  1 10:00:02 gw cron[7]: ran\n"),
    ("a log", "(1700000000.1) can0 123#11\n(1700000000.2) can0 456#22\n"),
    ("source code", "import os\nfrom x import y\n\ndef main():\n    return os.getcwd()\n"),
    ("source code", '#include <stdio.h>\nint main(void) {\n  puts("a b");\n}\n'),
    ("settings", '[[sensors]]\nname = "a"\narrival = 0.1\n'),
    ("text without columns", "Notes\n=====\nall\nx = 1\nmake it so again\n" * 6),
    ("JSON Lines", '{"from": "a", "to": "b"}\n{"from": "b", "to": "c"}\n'),
    ("Git LFS", "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n"),
]


def complaint(read):
    """The error; or if there is none, the warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            read()
        except aos.InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize("options", [{}, {"radio_range": 10}])
@pytest.mark.parametrize(("kind", "text"), OTHERS)
def test_as_a_topology(write, kind, text, options):
    said = complaint(lambda: aos.read_topology(write(text), **options))
    outcome = "no topology" if kind in BEYOND_DOUBT else "(no topology|but was read as a table)"
    assert re.search(f"looks like [^,]*{kind}.* {outcome}", said)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        *OTHERS,
        ("XML", '<sensors><sensor name="a"/></sensors>'),
        ("JSON", json.dumps([{"name": "a", "arrival": 0.1}], indent=1)),
        ("YAML", "sensors:\n  - name: a\n    arrival: 0.1\n  - name: b\n    arrival: 0.2\n"),
        ("source code", "import numpy as np\nname, arrival = f(x)\nprint(name, arrival)\n"),
    ],
)
def test_as_a_table_of_sensors(write, kind, text):
    with pytest.raises(aos.InputError, match=f"looks like [^,]*{kind}.* no table of sensors"):
        read_sensor_table(write(text))


def test_sensors_whose_names_resemble_code(write):
    rows = read_sensor_table(write("name\nclass A\nclass B\n"))
    assert [row for _, row in rows] == [{"name": "class A"}, {"name": "class B"}]


@pytest.mark.parametrize("name", ["f.txt", "f.json"])
@pytest.mark.parametrize(("kind", "text"), [*OTHERS, ("XML", '<cells><cell slot="0"/></cells>')])
def test_as_a_frame(write, kind, text, name):
    with pytest.raises(aos.InputError, match=f"looks like [^,]*{kind}.* no frame"):
        read_frame(write(text, name), name)


@pytest.mark.filterwarnings("error:.*looks like")
@pytest.mark.parametrize(
    "text",
    [
        "0 1 {'success': np.float64(0.9)}\n1 2 {'success': np.float64(0.8)}\n",
        "00:12:74:01 00:12:74:02 0.9 -70\n00:12:74:02 00:12:74:03 0.9 -70\n",
        "INFO-1 gw\nINFO-2 gw\n",
        "static 1,gw\nclass A,gw\n",
        "Kessel Haus Nord Wand; Haupt Gateway Ost\nPumpe Haus Sued Seite; Haupt Gateway Ost\n",
        "Site: 4\nDate: today\nBy: me\nUnits: m\nA: b\n,A,B,C\nA,0,1,0\nB,1,0,1\nC,0,1,0\n",
        '<?xml version="1.0"?><graphml><graph><desc><![CDATA[<div>]]><table/></desc>'
        '<edge source="a" target="b"/><edge source="b" target="c"/></graph></graphml>',
        "Site: east\nDate: today\nBy: the night shift\nUnit: none\nfrom,to\na,b\nb,c\n",
        "Door of the north hall, Hub of the east wing\nHub of the east wing, Main gateway one\n",
        "pump(1),hub\npump(2),hub\n",
        "a;b;\nb;c;\n",
        "00:01 00:02\n00:02 00:03\n",
        "time,bus0,bus1,pdr\n2024-03-01 10:00,a,b,0.5\n2024-03-01 10:00,b,c,0.5\n",
    ],
)
def test_tables_that_only_resemble_them(write, text):
    graph = aos.read_topology(write(text))
    assert (len(graph), len(graph.edges)) == (3, 2)


def test_what_the_user_states_holds(write):
    path = write("import hub\nreturn hub\n")
    with pytest.warns(aos.AosWarning, match="looks like source code, but was read"):
        assert len(aos.read_topology(path).edges) == 2
    for options in ({"format": "edges"}, {"columns": {"source": 1}}):
        assert not complaint(partial(aos.read_topology, path, **options))


@pytest.mark.parametrize(
    "wrap", [lambda graphs: {"type": "NetworkCollection", "collection": graphs}, list]
)
def test_several_graphs_in_json(write, wrap):
    graph = {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}
    with pytest.raises(aos.InputError, match="holds 2 graphs; save one graph a file"):
        aos.read_topology(write(json.dumps(wrap([graph, graph]))))
    assert list(aos.read_topology(write(json.dumps(wrap([graph])))).edges) == [("a", "b")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"name": "app", "version": "1.0"}', "JSON, but not node-link JSON or GeoJSON"),
        ('[ [ {"nodes": ["a"]} ] ]', "JSON, but not node-link JSON"),
        ("<svg><g></svg>", r"XML but not GraphML \(<svg>\)"),
        ('<graphml><graph><edge source="a"/></graph></graphml>', '<edge source="a"> has no target'),
    ],
)
def test_other_documents(write, text, message):
    with pytest.raises(aos.InputError, match=message):
        aos.read_topology(write(text))
