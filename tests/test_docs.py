"""Every snippet in the manual runs, and prints what the manual says."""

import contextlib
import doctest
import io
import math
import os
import random
import re
import shlex
import shutil
import subprocess
import sys
from collections import deque
from pathlib import Path

import pytest

import aos_simpy as aos
from aos_simpy import _limits
from aos_simpy._cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES_WITH_COMMANDS = [page for page in PAGES if "```console" in page.read_text("utf-8")]
BLOCK = re.compile(r"^```(\w+)(?: title=\"(.+?)\")?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def name_of(page):
    return str(page.relative_to(ROOT))


each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


@pytest.fixture
def shell(tmp_path):
    """Runs a command in an empty folder, where `make` uses the environment of the tests."""
    shutil.copy(ROOT / "Makefile", tmp_path)
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    inherited = {k: v for k, v in os.environ.items() if k not in ("MAKEFLAGS", "MAKELEVEL", "ARGS")}

    def run(command):
        command = re.sub("^make ", f"make VENV={sys.prefix} -o {sys.prefix}/.run ", command)
        done = subprocess.run(
            command, shell=True, text=True, capture_output=True, env=inherited | {"PATH": path}
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    with contextlib.chdir(tmp_path):
        yield run


def assert_shows(expected, printed):
    assert doctest.OutputChecker().check_output(expected, printed, LOOSELY), (
        f"It printed:\n{printed}"
    )


def check_snippets(page, check_command):
    """A titled block is saved as that file. `sh` blocks install or start things, so are not run."""
    namespace, printed = {"__name__": "__main__"}, None
    for language, title, body in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(body, "utf-8")
            if language == "toml":
                assert aos.solve(title, method="dp").method == "dp"
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(body, str(page), "exec"), namespace)
            printed = output.getvalue()
            continue
        elif language == "text" and printed is not None:
            assert_shows(body, printed)
        elif language == "console":
            for command, expected in re.findall(
                r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE
            ):
                check_command(command, expected or "...")
        else:
            assert language == "sh"
        printed = None


@each_page
def test_snippets(page, shell, capsys):
    """Our commands run in this process, and on the quicker engine, whose numbers are the same."""

    def check_command(command, expected):
        program, *arguments = shlex.split(command)
        if program != "aos-simpy":
            assert_shows(expected, shell(command))
            return
        if arguments[0] == "run":
            arguments += ["--engine", "auto"]
            expected = expected.replace("simpy engine", "... engine")
        elif arguments[0] == "sweep":
            arguments += ["--jobs", "1"]
        capsys.readouterr()
        assert main(arguments) == 0
        assert_shows(expected, capsys.readouterr().out)

    check_snippets(page, check_command)


@pytest.mark.long
@pytest.mark.parametrize("page", PAGES_WITH_COMMANDS, ids=name_of)
def test_snippets_as_typed_in_a_shell(page, shell):
    check_snippets(page, lambda command, expected: assert_shows(expected, shell(command)))


def anchors_of(page):
    """As GitHub makes them from the headings."""
    prose = BLOCK.sub("", page.read_text("utf-8"))
    headings = re.findall(r"^#+ (.*)$", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_reference_covers_the_public_names():
    api = (ROOT / "docs/reference/api.md").read_text("utf-8")
    assert [name for name in aos.__all__ if f"`{name}" not in api] == []
    assert all(getattr(aos, name) for name in aos.__all__)


# Each limit's row in the manual, and the words about its number there.
LIMITS = {
    "MAX_SENSORS": ("Sensors", "| {};"),
    "MAX_LOG_SENSORS": ("Sensors", "in a log, {} |"),
    "MAX_STATES": ("States of a chain", "| {};"),
    "MAX_WHITTLE_STATES": ("States of a chain", "`whittle`, {}. "),
    "MAX_SLOTS": ("`slots`, `warmup`", "| {} each"),
    "MAX_REPLICATIONS": ("`replications`", "| {} |"),
    "MAX_WEIGHT": ("A weight", "| {} |"),
    "MAX_DELAY": ("A link's delay", " {} slots"),
    "MAX_PERIOD": ("`period`, `phase`", " {} slots each"),
    "MAX_BUFFER_SIZE": ("`buffer_size`", " {} packets"),
    "MAX_PAIRS_IN_RANGE": ("`interference_range`", "{} pairs"),
    "MAX_CHANNELS": ("`channels`", "| {} |"),
    "MAX_SWEEP_POINTS": ("A sweep", " {} points"),
    "MAX_SWEEP_RUNS": ("A sweep", " {} runs"),
    "MAX_TRACE_ROWS": ("A trace", " {} rows"),
    "MAX_TABLE_ENTRIES": ("A policy's table", " {} entries"),
    "MAX_LP_VARIABLES": ("The LP", " {} variables"),
    "MAX_MDP_STATES": ("The finite MDPs of one cell", " {} states"),
    "MAX_PENALTY_AGES": ("A penalty", " {} ages"),
    "MAX_POWER": ("A penalty", "rate of {} |"),
    "MAX_PENALTY_STATES": ("The plan for a penalty on AoS", " {} states for one kind"),
    "MAX_PENALTY_CELL_STATES": ("The plan for a penalty on AoS", " {} for all kinds"),
    "MAX_AOI_GAINS": ("The plan for AoI", " {} ages × states"),
    "MAX_FRAME_LENGTH": ("A frame", " {} slots;"),
    "MAX_FRAME_ENTRIES": ("A frame", " {} slots × sensors"),
    "MAX_OPTIMAL_STATES": ("`optimal`", " {} joint states"),
    "MAX_SCENARIO_BYTES": ("A scenario file", "| {} |"),
    "MAX_FILE_BYTES": ("A log or sensor table", "| {},"),
    "MAX_FILE_CELLS": ("A log or sensor table", " {} cells"),
    "MAX_COLUMNS": ("A log or sensor table", " {} columns"),
    "MAX_LINE_LENGTH": ("A log or sensor table", " {} characters"),
    "MAX_TOPOLOGY_BYTES": ("A topology file", "| {},"),
    "MAX_NODES": ("A topology file", " {} nodes"),
    "MAX_LINKS": ("A topology file", " {} links"),
    "MAX_WORKBOOK_BYTES": ("A workbook", "| {},"),
    "MAX_WORKBOOK_CELLS": ("A workbook", " {} cells"),
    "MAX_NESTING": ("Nesting, in any file", " {} levels"),
}


def as_written(name, value):
    if name.endswith("_BYTES"):
        return f"{value / 2**30:g} GiB" if value >= 2**30 else f"{value / 2**20:g} MiB"
    if value >= 1e10:
        return "10" + f"{math.log10(value):g}".translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{value:,}"


def test_each_limit_is_in_its_own_row_of_the_reference():
    page = (ROOT / "docs/reference/limits.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| (.+?) (\|.*)$", page, re.MULTILINE))
    limits = {name: value for name, value in vars(_limits).items() if name.startswith("MAX_")}
    assert set(limits) == set(LIMITS)
    for name, (row, words) in LIMITS.items():
        assert words.format(as_written(name, limits[name])) in rows[row], name


def numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w-])\d+(?:\.\d+)?", text)]


def test_first_cell(shell):
    found, error, bound = numbers(shell("make scenario NAME=first_cell"))[:3]
    with_room_for_all = 10 * 0.8 + 4 * 0.6 + 4 * 0.3
    assert with_room_for_all < bound < found - error < 1.1 * bound


@pytest.mark.long
def test_changing_importance(shell):
    rows = {
        stay: gaps
        for stay, *gaps in map(
            numbers, shell("make scenario NAME=changing_importance").splitlines()
        )
    }
    assert all(gaps[2] == min(gaps) for gaps in rows.values())  # lp-index leads
    assert rows[0.5][0] == pytest.approx(
        rows[0.5][2], abs=1
    )  # with nothing to predict, so does the mean
    assert rows[0.1][1] > rows[0.1][0] and rows[0.9][1] < rows[0.9][0]


@pytest.mark.long
def test_own_policy(shell):
    printed = shell("make scenario NAME=own_policy")
    assert all(
        name in printed for name in ("weighted_age", "LeastServed", "squared", "lp-index is best")
    )


def plain_threshold_aloha(sensors, threshold, chance, slots):
    """The mean AoI, from a loop that shares no code with the package."""
    draw = random.Random(1).random
    ages = [1] * sensors
    total = 0
    for _ in range(slots):
        total += sum(ages)
        senders = [n for n, age in enumerate(ages) if age >= threshold and draw() < chance]
        ages = [age + 1 for age in ages]
        if len(senders) == 1:
            ages[senders[0]] = 1
    return total / slots / sensors


def test_aloha(shell):
    lines = shell("make scenario NAME=aloha").splitlines()
    names = [line.partition(":")[0] for line in lines[:3]]
    assert names == ["slotted_aloha", "threshold_aloha", "round-robin"]
    slotted, threshold, scheduled, theory, bound = map(numbers, lines)
    assert theory == [pytest.approx(10 / 0.9**9, abs=0.05)]
    assert slotted[0] == pytest.approx(theory[0], abs=slotted[1]) and slotted[1] < 1
    assert threshold[0] == pytest.approx(plain_threshold_aloha(10, 18, 0.25, 100_000), rel=0.04)
    assert scheduled == [5.5, 0] and bound == [5.5]  # in turn, ages go from 1 to 10
    assert plain_threshold_aloha(10, 22, 0.469, 10_000) > 5 * theory[0]  # the script's jam


def plain_fifo(rate, slots):
    """Kadota and Modiano's weighted AoI with endless queues, under the newest-only Max-Weight."""
    weights, success, shares = (4, 4, 1, 1), (0.25, 0.5, 0.75, 1), (1, 0.75, 0.5, 0.25)
    draw = random.Random(1).random
    queues = [deque() for _ in weights]
    held = [0] * 4
    total = 0
    for slot in range(slots):
        for n in range(4):
            total += weights[n] * (slot - held[n])
            if draw() < rate * shares[n]:
                queues[n].append(slot)
        gains = {n: queue[0] - held[n] for n, queue in enumerate(queues) if queue}
        if gains:
            n = max(gains, key=lambda n: math.sqrt(weights[n] * success[n]) * gains[n])
            if draw() < success[n]:
                held[n] = queues[n].popleft()
    return total / slots


def test_buffers(shell):
    _, *table, room, full, figure = shell("make scenario NAME=buffers").splitlines()
    rows = {rate: rest for rate, *rest in map(numbers, table)}
    for rate, reference in ((0.01, 1552), (0.1, 174), (0.35, 74.4)):  # each good to 1%
        _, cost, error, *_ = rows[rate]
        assert cost == pytest.approx(reference, abs=error + 0.01 * reference)
        assert error < 0.05 * cost
    slots_an_update = 4 + 3 / 2 + 2 / 3 + 1 / 4  # for each unit of the rate
    assert numbers(full) == [1, round(1 / slots_an_update, 3)]
    for rate, (load, newest, _, *fifo) in rows.items():
        assert load == pytest.approx(rate * slots_an_update, abs=0.0051)
        assert bool(fifo) == (load < 1)
        assert not fifo or fifo[0] >= newest
    assert rows[0.12][3] == pytest.approx(plain_fifo(0.12, 300_000), rel=0.03)
    assert rows[0.14][3] > 1.5 * rows[0.14][1]
    size, peak = numbers(room)
    assert 1 < peak < size == 1000
    assert Path(figure.removeprefix("Figure: ")).read_bytes().startswith(b"\x89PNG")


def test_machine_shop(shell):
    blind_broken, blind_working, broken, working = numbers(shell("make scenario NAME=machine_shop"))
    # A turn every 8 slots: the mean of (slots since the first arrival after a turn), over a cycle.
    for found, arrival in ((blind_broken, 0.6), (blind_working, 0.2)):
        expected = sum(1 - (1 - arrival) ** n for k in range(1, 9) for n in range(1, k + 1)) / 8
        assert found == pytest.approx(expected, abs=0.3)
    assert broken < blind_broken / 2 and working > blind_working


def test_ns_backhaul(shell):
    fast, slow = (
        numbers(line.split(":")[1]) for line in shell("make scenario NAME=ns_backhaul").splitlines()
    )
    assert fast[0] == slow[0] < fast[1] < slow[1]
    assert fast[2] == 0 < slow[2]


def test_topology(shell):
    summary, by_hops, before, after = shell("make scenario NAME=topology").splitlines()
    assert summary.endswith("station (0, 0)")
    assert all(
        0.15 * hops < aos < 3 for hops, aos in zip(*[iter(numbers(by_hops))] * 2, strict=True)
    )
    assert (before.count("("), after.count("(")) == (3, 5)


@pytest.mark.long
def test_log_to_capacity(shell):
    *_, first, _, _, answer, replayed = shell("make scenario NAME=log_to_capacity").splitlines()
    assert numbers(first)[-1] == pytest.approx((0.6 + 0.25) / 2, abs=0.03)
    assert "at capacity 3" in answer  # two a slot would leave each of 12 sensors 6 slots apart
    assert numbers(replayed)[0] < 15
