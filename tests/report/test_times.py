"""With `slot`, ages are also shown as times, and a cost is never passed off as one."""

import html
import os
import re
import threading

import pytest

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._report.times import SlotLength

# Four busy sensors take turns, so each one's AoS and AoI go 1, 2, 3, 4: a mean of 2.5 slots.
# With weights of 2, the cost is 4 × 2 × 2.5 = 20.
TURNS = """
slot = "10ms"
capacity = 1
slots = 400
warmup = 8
engine = "simpy"
policies = ["max-age"]
sensors = [{ name = "s", count = 4, arrival = 1, weights = 2 }]
"""
MS = 10**6
COMMANDS = [["run"], ["solve"], ["frame"], ["plan", "--target", "99", "--policy", "max-age"]]


@pytest.fixture
def turns(write):
    return write(TURNS, "turns.toml")


@pytest.fixture
def printed(capsys):
    def run(*arguments):
        assert main([str(argument) for argument in arguments]) == 0
        return " ".join(capsys.readouterr().out.split())

    return run


def words(page):
    body = page.read_text("utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<.*?>", " ", body)).split())


def ticks(axis):
    axis.figure.canvas.draw()
    return {label.get_text() for label in axis.get_ticklabels()}


@pytest.mark.parametrize(
    ("slot", "slots", "time"),
    [
        (10 * MS, 0, "0ms"),
        (10 * MS, 0.05, "0.5ms"),
        (10 * MS, 100, "1s"),
        (MS, 1234, "1.234s"),
        (15_625_000, 1, "15.625ms"),
        (1000 * MS, 200, "200s"),
        (300_000 * MS, 18, "90min"),
    ],
)
def test_a_time_has_a_fitting_unit(slot, slots, time):
    assert SlotLength(slot).time(slots) == SlotLength(slot).exactly(slots) == time


@pytest.mark.parametrize("age", ["aos", "aoi"])
def test_run_shows_ages_as_times_and_the_cost_with_its_weight(turns, printed, age):
    text = printed("run", turns, "--set", f"age={age}")
    assert "400 slots of 10ms," in text
    assert "in weight × ms" in text and "max-age every age 20 0 200 ± 0 " in text
    assert "s 4 20 2.5 (25ms) 4 (40ms) 4 (40ms)" in text
    assert "200ms" not in text


@pytest.mark.parametrize("command", COMMANDS)
def test_a_penalty_is_never_converted(turns, printed, command):
    text = printed(*command, turns, "--set", "sensors.s.penalty=power 2")
    assert "weight ×" not in text and "not a length of time" in text


def test_plan_solve_and_frame(turns, printed, tmp_path):
    text = printed("plan", turns, "--target", 12.5, "--policy", "max-age", "--set", "Slot=2ms")
    assert "at capacity 2" in text and "the target is 25 weight × ms" in text
    assert " 2 12 0 24 ± 0 12 " in text  # two a slot: 4 × 2 × 1.5
    text = printed("solve", turns)
    assert "the lower bound is 200 weight × ms" in text and "s-1 .. s-4 4 (40ms)" in text
    sentence = "the frame repeats every 40ms, and its weighted AoS is 200 weight × ms"
    assert sentence in printed("frame", turns, "--out", tmp_path)
    assert sentence in (tmp_path / "frame.txt").read_text("utf-8")
    assert "which take 40ms" in (tmp_path / "frame.svg").read_text("utf-8")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
def test_a_scenario_from_a_pipe_is_read_once(printed, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_text, args=[TURNS], daemon=True).start()
    assert "repeats every 40ms" in printed("frame", tmp_path / "pipe")


@pytest.mark.parametrize("command", COMMANDS)
def test_json_stays_in_slots_and_text_needs_a_slot(turns, write, printed, command):
    plain = write(TURNS.replace('slot = "10ms"', ""), "plain.toml")
    as_json = [*command, "--set", "name=same", "--json"]
    assert printed(*as_json, turns) == printed(*as_json, plain)
    assert not re.search(r"\dms|weight ×|lasts", printed(*command, plain))


def test_a_page_from_stored_results_has_times(turns, tmp_path):
    network = {"topology": {"sink": "hub", "edges": [["a", "hub"]], "delay": "30ms"}}
    network["sensors"] = [{"arrival": 1}]
    for overrides, expected in (
        ({}, ["400 slots of 10ms", "20 ± 0 200 ± 0", "20 (200 weight × ms)", "2.5 (25ms)"]),
        (network, ["4 (40ms) 4 (40ms) 4 (40ms)", "radio 1 3 (30ms)"]),
    ):
        aos.save_results(aos.run(turns, overrides), tmp_path)
        text = words(aos.write_report(aos.load_results(tmp_path), tmp_path))
        assert [part for part in expected if part not in text] == []


def test_ticks_have_times_on_any_scale(turns):
    found = aos.run(turns)
    ax = aos.plot.tail(found)
    assert "2\n(20ms)" in ticks(ax.xaxis)
    ax = aos.plot.policies(found)
    assert ax.get_xlabel() == "weighted AoS\nin weight × slots (weight × ms)"
    assert "20\n(200)" in ticks(ax.xaxis)
    starved = aos.run(turns, policies=[lambda view: []])
    ax = aos.plot.tail(starved)
    assert ax.get_xscale() == "symlog" and "100\n(1s)" in ticks(ax.xaxis)
    squared = aos.run(turns, {"penalty": {"power": 2}})
    assert aos.plot.policies(squared).get_xlabel() == "weighted AoS^2"


def test_a_sweep_has_times(turns, printed, tmp_path):
    text = printed("sweep", turns, "--set", "sweep.capacity=[1, 2]", "--jobs", 1, "--out", tmp_path)
    assert re.search("In weight × ms, with slots of 10ms: .* 1 200 200 2 120 120 ", text)
    stored = aos.load_sweep(tmp_path)
    assert "2 max-age 12 ± 0 120 ± 0" in words(aos.write_report(stored, tmp_path))
    assert "20 (200)" in ticks(aos.plot.sweep(stored).yaxis)


def test_each_point_of_a_sweep_has_its_own_slot_and_objective(turns, tmp_path):
    grid = {"slot": ["5ms", "1s", "0ms"], "penalty": ["linear", "power 2"]}
    runs = aos.sweep(turns, grid=grid, jobs=1)
    text = words(aos.write_report(runs, tmp_path))
    assert "5ms linear max-age 20 ± 0 100 ± 0 20 " in text
    assert "1s linear max-age 20 ± 0 20000 ± 0 20 " in text
    assert "1s power 2 max-age 60 ± 0 60 " in text  # 2 × (1 + 4 + 9 + 16), and no time
    assert "slots of 10ms" not in text and "in slots, whose length varies" in text

    linear = runs[runs["penalty"] == "linear"]
    ax = aos.plot.sweep(linear, x="slot")
    assert ax.get_ylabel().startswith("weighted AoS (weight × ms)")
    assert list(ax.containers[0].lines[0].get_ydata()[:2]) == pytest.approx([100, 20_000])
    of_unknown_slot = linear[linear["slot"] == "1s"].drop(columns="slot")
    assert aos.plot.sweep(of_unknown_slot).get_ylabel() == "weighted AoS (weight × slots)"
