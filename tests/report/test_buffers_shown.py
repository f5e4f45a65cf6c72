"""Buffers that are not the default are named, with what they dropped."""

import html
import re
import sys

import pytest

from aos_simpy._cli.main import main
from aos_simpy._report.buffers import buffer_facts

# Each of 12 sensors has an update in every slot and a turn in every 12th, so its queue is always
# full. Of its 240 packets it serves 20, and 220 overflow. Its load is 12.
CROWD = """
capacity = 1
slots = 240
warmup = 48
engine = "simpy"
policies = ["round-robin"]
sensors = [{ name = "<b>", count = 12, arrival = 1 }]
"""
FIFO = ["--set", "buffer=FIFO", "--set", "buffer_size=3"]


@pytest.fixture
def shown(write, tmp_path, capsys, monkeypatch):
    """The words of the terminal, and of the page."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)

    def run(command, *options):
        assert main([command, str(write(CROWD)), *options, "--out", str(tmp_path / "out")]) == 0
        terminal = capsys.readouterr().out
        page = tmp_path / "out" / "report.html"
        first = page.read_text("utf-8")
        assert main(["report", str(page.parent)]) == 0
        assert page.read_text("utf-8") == first and "<b>" not in first
        text = html.unescape(re.sub("<.*?>", " ", first.partition("<body>")[2]))
        return " ".join(terminal.replace(str(tmp_path), "").split()), " ".join(text.split())

    return run


def test_queues_are_named_and_the_busiest_are_listed(shown):
    terminal, page = shown("run", *FIFO)
    assert "capacity 1, FIFO queues of 3, 240 slots" in terminal
    assert "100.0% 91.7%" in terminal and "(busiest 8 of 12)" in terminal
    assert terminal.count("1,200.0% 3 240 220 0") == 8
    assert "FIFO queues of 3" in page and "100.0% 91.7%" in page and "Queues (10 of 12)" in page
    assert page.count("1,200.0% 3 3 240 220 0") == 10


def test_a_limit_on_retries_shows_drops_but_no_queues(shown):
    for text in shown("run", "--set", "retries=0"):
        assert "no retries" in text and "dropped" in text and "overflowed" not in text


def test_the_default_goes_unmentioned(shown):
    for text in shown("run", "--set", "buffer=newest"):
        assert not re.search("FIFO|dropped|retries|overflowed", text)


def test_a_sweep_names_only_what_it_does_not_vary(shown):
    for text in shown("sweep", *FIFO, "--set", "sweep.buffer_size=[1, 2]", "--jobs", "1"):
        assert "FIFO queues" in text and "queues of" not in text


def test_plan_names_the_buffers(write, capsys):
    options = ["--target", "12", "--policy", "round-robin"]
    assert main(["plan", str(write(CROWD)), *FIFO, *options]) == 0
    assert "Buffers: FIFO queues of 3" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("settings", "swept", "facts"),
    [
        ({"buffer": "fifo", "retries": "7"}, [], ["FIFO queues of 8", "at most 7 retries"]),
        ({"buffer_size": 4, "retries": 1}, [], ["at most 1 retry"]),
        ({"buffer": "fifo", "retries": 1}, ["Buffer", "retries"], ["queues of 8 under FIFO"]),
    ],
)
def test_facts(settings, swept, facts):
    assert buffer_facts(settings, swept) == facts
