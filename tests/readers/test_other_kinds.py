"""A file of no kind that is read is called what it is."""

import json

import pytest

import aos_simpy as aos
from aos_simpy._readers.frames.frame import read_frame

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


@pytest.mark.parametrize(("kind", "text"), OTHERS)
def test_as_a_topology(write, kind, text):
    for options in ({}, {"radio_range": 10}):
        with pytest.raises(aos.InputError, match=f"looks like [^,]*{kind}.* no topology"):
            aos.read_topology(write(text), **options)


@pytest.mark.parametrize("name", ["f.txt", "f.json"])
@pytest.mark.parametrize(("kind", "text"), [*OTHERS, ("XML", '<cells><cell slot="0"/></cells>')])
def test_as_a_frame(write, kind, text, name):
    with pytest.raises(aos.InputError, match=f"looks like [^,]*{kind}.* no frame"):
        read_frame(write(text, name), name)


@pytest.mark.parametrize(
    "text",
    [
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


def test_a_stated_format_holds(write):
    path = write("import hub\nreturn hub\n")
    with pytest.raises(aos.InputError, match="--format edges"):
        aos.read_topology(path)
    assert len(aos.read_topology(path, format="edges").edges) == 2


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
