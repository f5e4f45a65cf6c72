import csv
import errno
import hashlib
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._study.storage.folder import Folder

NAMES = ["<script>", "$x_1$", "=1+1", "007", "NA", "'quoted", '-a,b\n"c"', "温度"]
SCENARIO = {"slots": 60, "capacity": 2, "sensors": [{"name": n, "arrival": 0.5} for n in NAMES]}
FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("scenario", [SCENARIO, "factory"])
def test_results_load_back_and_run_again(tmp_path, scenario):
    found = aos.run(scenario, {"slots": 60}, trace=True)
    aos.save_results(found, tmp_path)
    loaded = aos.load_results(tmp_path)
    assert (loaded.finding, loaded.warnings, loaded.provenance) == (
        found.finding,
        found.warnings,
        found.provenance,
    )
    pd.testing.assert_frame_equal(loaded.summary, found.summary, check_exact=True)
    pd.testing.assert_frame_equal(loaded.differences, found.differences, check_exact=True)
    for name, results in found.results.items():
        for table in ("sensors", "tail", "trace", "stations", "links", "transmissions"):
            if getattr(results, table) is not None:
                pd.testing.assert_frame_equal(
                    getattr(loaded.results[name], table), getattr(results, table), check_exact=True
                )
    pd.testing.assert_frame_equal(aos.run(loaded.scenario).summary, found.summary)


def test_json_is_strict_and_csv_holds_no_formula(tmp_path):
    aos.save_results(aos.run(SCENARIO), tmp_path)
    document = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert (document["format"], document["seed"], document["scenario"]["warmup"]) == (1, 0, 0)
    assert document["versions"]["aos_simpy"] == aos.__version__
    with (tmp_path / "sensors.csv").open(newline="", encoding="utf-8-sig") as file:
        names = [row["sensor"] for row in csv.DictReader(file)][: len(NAMES)]
    assert "'=1+1" in names
    assert [name.removeprefix("'") for name in names] == NAMES


def test_only_our_own_files_are_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    aos.save_results(aos.run(SCENARIO, trace=True), tmp_path)
    aos.save_results(found := aos.run(SCENARIO, {"seed": 5}), tmp_path)
    assert not (tmp_path / "trace.csv").exists()
    (tmp_path / "summary.csv").write_text("edited")
    with pytest.raises(aos.InputError, match=r"summary\.csv.*will not be replaced"):
        aos.save_results(found, tmp_path)
    assert [(tmp_path / name).read_text() for name in ("notes.txt", "summary.csv")] == [
        "mine",
        "edited",
    ]


def test_files_that_cannot_be_loaded(tmp_path):
    for text, message in [
        ("{", "not valid JSON"),
        ("[]", "does not hold"),
        ('{"kind": "aos_simpy results", "format": 2}', "upgrade"),
        ('{"kind": "aos_simpy results", "format": 1}', "damaged"),
    ]:
        (tmp_path / "results.json").write_text(text)
        with pytest.raises(aos.InputError, match=message):
            aos.load_results(tmp_path)


def test_format_1_still_opens():
    """Version 1.0.0 stored these files. Never write them again; a new format gets a new folder."""
    # Four always-updated sensors take turns at AoS (4 / N + 1) / 2 each, plus a delay of one slot.
    assert aos.run(FORMAT_1 / "scenario.toml").results["round-robin"].weighted_aos == 10
    found = aos.load_results(FORMAT_1 / "run")
    results = found.results["round-robin"]
    assert (results.weighted_aos, results.sensors["mean_aos"].tolist()) == (10, [2.5] * 4)
    assert (len(results.trace), results.stations.loc["bs", "weighted_aos"]) == (4 * 8, 6)
    assert aos.run(found.scenario).results["round-robin"].weighted_aos == 10
    assert aos.load_sweep(FORMAT_1 / "sweep")["weighted_aos"].tolist() == [14, 10]


def test_writers_that_share_a_folder_lose_no_entry(tmp_path):
    def write(number):
        for turn in range(10):
            Folder(tmp_path).write({"runs.csv": f"{number} {turn}", f"{number}.csv": str(turn)})

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write, range(4)))
    files = json.loads((tmp_path / "aos-simpy-files.json").read_text())["files"]
    assert files == {
        path.name: [hashlib.sha256(path.read_bytes()).hexdigest()]
        for path in tmp_path.glob("*.csv")
    }


TWO_SENSORS = """
capacity = 1
slots = 200
engine = "simpy"
sensors = [{name = "a", arrival = 0.5}, {name = "b", arrival = 0.3}]
sweep = {seed = [1, 2]}
"""


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_folder_without_locks_is_usable(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.chdir(tmp_path)
    Path("cell.toml").write_text(TWO_SENSORS)
    Folder("run").write({})  # as if it had been copied, with its lock file, from another drive
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for command, more, file in (
        ("run", [], "results.json"),
        ("solve", [], "aos-simpy-files.json"),
        ("frame", [], "frame.csv"),
        ("sweep", ["--jobs", "1"], "sweep.json"),
    ):
        assert main([command, "cell.toml", "--out", command, *more]) == 0
        assert Path(command, file).exists()
    assert main(["report", "run"]) == 0
    Path("run/report.html").write_text("mine")
    assert main(["report", "run"]) != 0
    assert Path("run/report.html").read_text() == "mine"


@pytest.fixture
def with_frame(tmp_path, monkeypatch):
    """A scenario's file, and that of a frame beside it, which are outside the current folder."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "cell.toml").write_text(TWO_SENSORS)
    (tmp_path / "site" / "today.csv").write_text("slot,sender\n0,a\n1,b\n")
    monkeypatch.chdir(tmp_path)
    return "site/cell.toml", tmp_path / "site" / "today.csv"


@pytest.mark.parametrize("policy", ["today.csv", "today.csv@5", "site/today.csv"])
def test_a_frame_file_has_its_digest(with_frame, policy):
    scenario, frame = with_frame
    expected = {str(frame): hashlib.sha256(frame.read_bytes()).hexdigest()}
    assert aos.run(scenario, policies=[policy]).provenance["files"] == expected
    assert aos.sweep(scenario, policies=[policy], jobs=1).attrs["files"] == expected


@pytest.mark.parametrize("policy", ["today.csv", "today.csv@5", "site/today.csv"])
def test_a_stored_frame_is_found_from_any_folder(with_frame, policy, monkeypatch):
    first = aos.run(with_frame[0], policies=[policy, "max-age"])
    aos.save_results(first, "out")
    monkeypatch.chdir("out")
    Path("today.csv").write_text("slot,sender\n0,b\n1,b\n2,a\n")  # another of the same name
    again = aos.run(aos.load_results(".").scenario)
    pd.testing.assert_frame_equal(again.summary, first.summary)
    assert again.provenance["files"] == first.provenance["files"]


def test_the_folders_of_policies_are_not_swept(with_frame):
    with pytest.raises(aos.InputError, match="cannot vary policy_folders"):
        aos.sweep(with_frame[0], grid={"policy_folders": [["a"], ["b"]]}, jobs=1)
