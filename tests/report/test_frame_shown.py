"""Each node's table, and the frame's picture."""

import html
import re
import sys
from dataclasses import replace

import pandas as pd
import pytest

import aos_simpy as aos

pytest.importorskip("matplotlib")

from aos_simpy._report.plots import timetable


def node(policy, name, parent, sends, receives, **known):
    ends = {"policy": policy, "node": name, "parent": parent}
    return ends | {"length": 7, "cells": 2, "sends": sends, "receives": receives, **known}


@pytest.fixture
def sections(compared, tmp_path, monkeypatch):
    """The text of each frame's part of the page, from results that were stored and loaded."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)

    def sections(nodes, notes=()):
        figures = {
            "frame_nodes": pd.DataFrame(nodes),
            "frame_notes": pd.DataFrame(notes, columns=["policy", "note"]),
        }
        aos.save_results(replace(compared, figures=figures), tmp_path)
        text = aos.write_report(aos.load_results(tmp_path), tmp_path).read_text("utf-8")
        return dict(
            re.findall("<h2>Each node&#39;s cells under (.*?)</h2>(.*?)</section>", text, re.S)
        )

    return sections


def rows(section):
    found = re.findall("<tr>(.*?)</tr>", section, re.S)
    cells = [re.findall("<t[dh].*?>(.*?)</t[dh]>", row, re.S) for row in found]
    return [[html.unescape(re.sub("<.*?>", "", cell)).strip() for cell in row] for row in cells]


def test_each_frame_has_its_own_table_and_notes(sections):
    power = {"duty_cycle": 0.25, "current_ua": 123.456, "life_days": 118.7}
    found = sections(
        [
            node("mine.csv", "<b>", "007", "1/0, 4/2", "", **power),
            node("mine.csv", "007", None, "", "<b>: 1/0, 4/2", duty_cycle=0.5),
            node("frame", "<b>", "007", "3/0", ""),
        ],
        [("frame", "Ours <i>."), ("mine.csv", "Theirs.")],
    )
    assert list(found) == ["mine.csv", "frame"]
    assert rows(found["mine.csv"])[1:] == [
        ["<b>", "007", "2", "25.0%", "123", "118 days", "1/0, 4/2", ""],
        ["007", "", "2", "50.0%", "-", "-", "", "<b>: 1/0, 4/2"],
    ]
    assert rows(found["frame"]) == [
        ["node", "parent", "cells", "sends in"],
        ["<b>", "007", "2", "3/0"],
    ]
    assert "Ours &lt;i&gt;." in found["frame"] and "Theirs." not in found["frame"]
    assert "every 7 slots" in found["frame"]


def test_no_node_or_cell_of_a_large_frame_is_lost(sections):
    heard = "; ".join(f"n{n}: {n}/0" for n in range(1000))
    nodes = [node("frame", f"n{n}", "gw", f"{n}/0", "") for n in range(1000)]
    section = sections([node("frame", "gw", None, "", heard), *nodes])["frame"]
    assert len(rows(section)) == 1 + 1001
    assert section.count("<details>") == 1 and f"</summary>{heard}</details>" in section


def test_results_without_these_figures_keep_their_picture(compared, tmp_path):
    figures = {"frame": frame_of([(0, 0, "a", "gw")], 3)}
    text = aos.write_report(replace(compared, figures=figures), tmp_path).read_text("utf-8")
    assert 'alt="The frame"' in text and "cells under" not in text


def frame_of(cells, length):
    table = pd.DataFrame(cells, columns=["slot", "channel", "sender", "receiver"])
    return table.assign(origin=None, length=length)


def drawn(table, **options):
    from matplotlib.figure import Figure

    ax = timetable.draw(table, lambda height: Figure((6, height)).add_subplot(), **options)
    nodes = [label.get_text() for label in ax.get_yticklabels()]
    marks = {
        (bars.get_label(), nodes[round(y)], round(x))
        for bars in ax.containers
        for x, y in (bar.get_center() for bar in bars)
    }
    return ax, nodes, marks


def test_the_picture_marks_both_ends_of_a_cell_and_the_shared_slots():
    cells = [(2, 0, "leaf", "relay"), (2, 3, "near", "gw"), (3, 1, "relay", "gw")]
    ax, nodes, marks = drawn(frame_of(cells, 5), shared_slots=2)
    assert nodes == ["gw", "near", "relay", "leaf"]
    assert marks == {("sends", sender, slot) for slot, _, sender, _ in cells} | {
        ("receives", receiver, slot) for slot, _, _, receiver in cells
    }
    numbered = {(*text.get_position(), text.get_text()) for text in ax.texts}
    assert {(2, 1, "3"), (3, 2, "1")} <= numbered
    shared = ax.patches[-1].get_window_extent().transformed(ax.transData.inverted())
    assert (shared.x0, shared.x1) == pytest.approx((-0.5, 1.5))


def test_a_picture_of_a_part_says_so():
    ax, nodes, _ = drawn(frame_of([(n, 0, f"n{n}", "gw") for n in range(1000)], 1001))
    assert len(nodes) == 40 and nodes[0] == "gw"
    assert "the first 120 of 1,001" in ax.get_xlabel() and "40 busiest" in ax.get_ylabel()


def test_a_users_frame_from_its_file_to_its_table(write, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    path = write("slot,channel,sender\n1,2,<b>\n2,0,007\n4,1,007\n", "f.csv")
    scenario = {
        "slots": 50,
        "engine": "simpy",
        "topology": {"sink": "gw", "edges": [["<b>", "007"], ["007", "gw"]], "stack": "tsch-sim"},
        "sensors": [{"nodes": ["<b>"], "arrival": 0.1}],
    }
    found = aos.run(scenario, policies=[f"{path}@7"])
    text = aos.write_report(found, tmp_path / "out").read_text("utf-8")
    header, *listed = rows(re.search("cells under .*?</section>", text, re.S)[0])
    (relay,) = (dict(zip(header, row, strict=True)) for row in listed if row[0] == "007")
    assert (relay["parent"], relay["cells"], relay["sends in"]) == ("gw", "4", "2/0, 4/1")
    assert "<b>" in relay["receives in"] and "1/2" in relay["receives in"]
