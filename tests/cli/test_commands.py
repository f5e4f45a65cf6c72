import json
import os
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from cells import GRID

import aos_simpy as aos
from aos_simpy._cli.main import main

SHORT = ["--set", "slots=2000"]


@pytest.fixture
def cli(capsys):
    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        printed = capsys.readouterr()
        if "--json" in arguments and status != 2:
            return json.loads(printed.out, parse_constant=pytest.fail)
        return printed

    return run


def test_run(cli, tmp_path):
    document = cli(
        "run",
        "paper",
        *SHORT,
        "--policy",
        "max-age",
        "--policy",
        "lp-index",
        "--engine",
        "simpy",
        "--json",
        "--out",
        tmp_path,
    )
    assert (document["engine"], document["lower_bound"]) == (
        "simpy",
        pytest.approx(GRID[0.1, 30][0]),
    )
    assert [row["policy"] for row in document["results"]] == ["max-age", "lp-index"]
    best = document["results"][1]
    assert abs(best["weighted_aos"] - 55.51) < 3 * best["ci95"] < 2
    assert pd.read_csv(tmp_path / "summary.csv")["weighted_aos"][1] == pytest.approx(
        best["weighted_aos"]
    )


@pytest.mark.plans_afresh
def test_the_stored_command_repeats_the_run(cli, tmp_path):
    first = cli(
        "run",
        "v2x",
        *SHORT,
        "--set",
        "name=it's",
        "--set",
        "sensors.speed.arrival={linspace=[0.1,0.2]}",
        "--policy",
        "whittle",
        "--json",
        "--out",
        tmp_path,
    )
    again = cli(*shlex.split(aos.load_results(tmp_path).provenance["command"])[1:], "--json")
    assert (again["name"], again["results"]) == ("it's", first["results"])


def test_a_users_policy_may_print_without_spoiling_the_json(cli, tmp_path, monkeypatch):
    (tmp_path / "chatty.py").write_text(
        "print('hello')\nclass Rule:\n"
        "    def __call__(self, view):\n        print(view.slot)\n        return []\n"
    )
    monkeypatch.chdir(tmp_path)
    document = cli("run", "paper", "--set", "slots=1", "--policy", "chatty:Rule", "--json")
    assert document["results"][0]["ci95"] is None


def test_text_output_and_warnings(cli):
    printed = cli("run", "iiot", "--set", "slots=300", "--set", 'sensors.fire.name="\\u001b[2J"')
    assert "lp-index" in printed.out
    assert "\x1b" not in printed.out + printed.err
    assert "warning:" in printed.err
    assert "too short" in printed.err


def test_run_splits_the_gap_when_the_optimum_is_known(cli):
    printed = cli(
        "run",
        "paper",
        *SHORT,
        "--set",
        "sensors.count=3",
        "--set",
        "capacity=1",
        "--policy",
        "optimal",
        "--policy",
        "lp-index",
    )
    assert f"{10.211703 / 8.221708 - 1:.1%} is the bound's slack" in " ".join(printed.out.split())


def test_solve(cli, tmp_path):
    document = cli("solve", "paper", "--method", "dp", "--json", "--out", tmp_path)
    assert (document["lower_bound"], document["price"]) == pytest.approx(
        (54.72360, 2.14418), rel=1e-5
    )
    thresholds, requests, indices = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("thresholds", "requests", "indices")
    )
    first_asked = requests.query("probability > 0").groupby(["sensor", "state"])["aos"].min()
    first_worthwhile = indices.query("index > -1e-7").groupby(["sensor", "state"])["aos"].min()
    expected = thresholds.set_index(["sensor", "state"])["threshold"].to_dict()
    assert first_asked.to_dict() == first_worthwhile.to_dict() == expected
    assert "node-100" in cli("solve", "paper").out
    assert len(cli("solve", "iiot", "--json")["price"]) == 3
    assert set(cli("solve", "factory", "--json")["price"]) == {"press", "assembly", "warehouse"}


def test_plan(cli):
    assert cli("plan", "paper", *SHORT, "--target", 92, "--json")["capacity"] == 20
    assert "the floor is 38.814" in cli("plan", "paper", *SHORT, "--target", 30).out


def test_sweep_and_report(cli, tmp_path):
    arguments = ["sweep", "paper", *SHORT, "--out", tmp_path, "--jobs", 1, "--policy", "max-age"]
    rows = cli(*arguments, "--set", "sweep={capacity=[0,20,40]}", "--json", status=1)["results"]
    assert [row["capacity"] for row in rows] == [0, 20, 40]
    assert [row["lower_bound"] for row in rows] == [
        None,
        *(pytest.approx(GRID[0.1, n][0]) for n in (20, 40)),
    ]
    (tmp_path / "report.html").unlink()
    assert str(tmp_path / "report.html") in cli("report", tmp_path).out
    assert (tmp_path / "report.html").exists()


def test_a_listed_scenario_can_be_saved_and_run(cli, tmp_path):
    assert {"iiot", "paper", "v2x", "factory", "mesh", "tsch"} == {
        s["name"] for s in cli("list", "--json")["scenarios"]
    }
    (tmp_path / "mine.toml").write_text(cli("list", "paper").out)
    assert cli("solve", tmp_path / "mine.toml", "--json")["lower_bound"] == pytest.approx(
        GRID[0.1, 30][0]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "iot"], "did you mean 'iiot'"),
        (["run", "paper", "--set", "capacity"], "KEY=VALUE"),
        (["run", "paper", "--set", "capacity=many"], "paper: capacity"),
        (["run", "paper", "--policy", "optimal"], "too large"),
        (["run", "paper", "--trace"], "needs --out"),
        (["solve", "paper", "--method", "simplex"], "unknown method"),
        (["plan", "paper", "--target", "nan"], "target"),
        (["report", "nowhere"], "nowhere"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, arguments, message):
    printed = cli(*arguments, "--json", status=2)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err


def test_a_foreign_file_stops_the_run_before_it_starts(cli, tmp_path):
    (tmp_path / "sensors.csv").write_text("mine")
    assert (
        "sensors.csv" in cli("run", "paper", "--set", "slots=1e11", "--out", tmp_path, status=2).err
    )
    assert (tmp_path / "sensors.csv").read_text() == "mine"


def python(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True
    ).stdout


def test_version_and_help():
    assert python("-m", "aos_simpy", "--version").strip() == f"aos-simpy {aos.__version__}"
    assert "sweep" in python("-m", "aos_simpy", "--help")


def test_nothing_heavy_is_imported_until_it_is_needed():
    script = (
        "import sys, simpy, aos_simpy as aos, aos_simpy.plot\n"
        "env = simpy.Environment()\n"
        "aos.BaseStation(env, policy='max-weight').add_sensor('a', arrival=0.5)\n"
        "env.run(until=10)\n"
        "print(*sys.modules)"
    )
    heavy = {"pandas", "pulp", "numba", "matplotlib", "dask", "distributed", "networkx"}
    assert not heavy & set(python("-c", script).split())


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_a_clean_ctrl_c(heeds_ctrl_c):
    import pty
    import signal
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-m", "aos_simpy", "run", "iiot", "--set", "slots=1e6"]
    with subprocess.Popen(command, stderr=theirs) as process:
        shown = b""
        while shown.count(b"slot/s") < 3:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown and b"Traceback" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert (process.returncode, b"Traceback" in shown) == (130, False)
