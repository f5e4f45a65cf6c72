import errno
import functools
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from lengths import long_case

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._study.sweeps import tasks
from aos_simpy._study.sweeps.store import SweepStore, combine

SCENARIO = {
    "slots": 400,
    "capacity": 1,
    "replications": 2,
    "engine": "simpy",
    "policies": ["near-stationary", "max-age"],
    "chains": {"c": {"states": ["a", "b"], "stay": 0.5}},
    "sensors": [{"name": "s", "count": 5, "chain": "c", "arrival": 0.5, "weights": [1, 4]}],
    "sweep": {"capacity": [1, 2], "chains": {"c": {"stay": [0.2, 0.8]}}},
}
RUNS = 16


@pytest.fixture(scope="module")
def expected():
    return aos.sweep(SCENARIO, jobs=1)


@pytest.fixture
def calls(monkeypatch):
    """The names of the tasks that run in this process."""
    made, attempt = [], tasks._attempt
    monkeypatch.setattr(tasks, "_attempt", lambda f, p: made.append(f.__name__) or attempt(f, p))
    return made


def test_a_sweep_is_the_runs_of_its_points(expected):
    assert len(expected) == RUNS
    for row in combine(expected).to_dict("records"):
        found = aos.run(SCENARIO, {key: row[key] for key in ("capacity", "chains.c.stay")})
        results = found.results[row["policy"]]
        figures = (results.weighted_aos, results.ci95, found.lower_bound)
        assert (row["weighted_aos"], row["ci95"], row["lower_bound"]) == pytest.approx(figures)


def test_the_number_of_workers_does_not_matter(expected):
    pd.testing.assert_frame_equal(aos.sweep(SCENARIO, jobs=3), expected, check_exact=True)


def test_each_point_is_solved_once(monkeypatch):
    from aos_simpy._policies import plans

    solved, relax = [], plans.relax
    monkeypatch.setattr(plans, "relax", lambda *a: solved.append(a) or relax(*a))
    aos.sweep(SCENARIO, policies=["near-stationary", "lp-index"], jobs=1)
    assert len(solved) == 4


def test_only_what_is_missing_runs_and_nothing_stale_is_reused(tmp_path, expected, calls):
    def runs_made(overrides=None, **options):
        calls.clear()
        table = aos.sweep(SCENARIO, overrides, out=tmp_path, jobs=1, **options)
        return calls.count("_simulate"), table

    assert runs_made()[0] == RUNS
    stored = sorted((tmp_path / "runs").iterdir())
    stored[0].unlink()
    stored[1].write_text('{"kind": "an aos')
    count, table = runs_made()
    assert count == 2
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    pd.testing.assert_frame_equal(aos.load_sweep(tmp_path), expected, check_exact=True)
    assert runs_made({"replications": 3})[0] == RUNS // 2
    for change in ({"sensors.s.arrival": 0.51}, {"seed": 1}, {"warmup": 1}):
        assert runs_made(change)[0] == RUNS


def test_an_edited_file_or_policy_is_run_again(tmp_path, calls):
    def weighted_aos(weight, skipped):
        (tmp_path / "sensors.csv").write_text(f"name,arrival,weights\na,1,{weight}\nb,1,1\n")
        scenario = {"slots": 5, "capacity": 2, "sensors": [{"file": str(tmp_path / "sensors.csv")}]}
        policies = [lambda view: [n for n in (0, 1) if n != skipped]]
        table = aos.sweep(
            scenario, grid={"seed": [0]}, policies=policies, out=tmp_path / "o", jobs=1
        )
        return table.loc[0, "weighted_aos"] * 5

    assert [weighted_aos(1, None), weighted_aos(2, None), weighted_aos(2, 1)] == [8, 12, 18]
    calls.clear()
    assert (weighted_aos(2, None), calls) == (12, [])


def test_a_full_disk_loses_nothing_that_was_stored(tmp_path, expected, monkeypatch, calls):
    written, fsync = [], os.fsync

    def filling(descriptor):
        written.append(descriptor)
        if len(written) > 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", filling)
    with pytest.raises(OSError, match="No space"):
        aos.sweep(SCENARIO, out=tmp_path, jobs=1)
    assert len(list((tmp_path / "runs").iterdir())) == 5
    monkeypatch.setattr(os, "fsync", fsync)
    calls.clear()
    pd.testing.assert_frame_equal(aos.sweep(SCENARIO, out=tmp_path, jobs=1), expected)
    assert calls.count("_simulate") == RUNS - 5


def test_failures_are_reported_and_lose_nothing_else():
    def fragile(view):
        if view.capacity == 2:
            raise RuntimeError("boom")
        if view.capacity == 3:
            os._exit(1)
        return []

    with pytest.warns(aos.AosWarning, match="4 of 8 runs failed"):
        table = aos.sweep(
            SCENARIO,
            {"replications": 1},
            grid={"capacity": [0, 1, 2, 3]},
            policies=["max-age", fragile],
            jobs=2,
        )
    assert table["weighted_aos"].notna().tolist() == [
        False,
        False,
        True,
        True,
        True,
        False,
        True,
        False,
    ]
    assert "at least 1" in table.loc[0, "error"]
    assert table.loc[5, "error"] == "RuntimeError: boom"
    assert "worker" in table.loc[7, "error"].lower()


@pytest.mark.parametrize(
    ("grid", "message"),
    [({}, "nothing to sweep"), ({"capcity": [1]}, "did you mean"), ({"seed": [1, 1]}, "repeats")],
)
def test_bad_grids(grid, message):
    with pytest.raises(aos.InputError, match=message):
        aos.sweep(SCENARIO, grid=grid, jobs=1)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("how", ["SIGINT", long_case("SIGKILL")])
def test_resuming_after_a_signal(tmp_path, how, heeds_ctrl_c):
    overrides = {"slots": 2000, "sensors.node.count": 10, "capacity": 3, "engine": "simpy"}
    settings = [part for key, value in overrides.items() for part in ("--set", f"{key}={value}")]
    arguments = ["sweep", "paper", "--out", str(tmp_path), *settings]
    arguments += ["--policy", "max-age", "--policy", "round-robin"]
    command = [sys.executable, "-m", "aos_simpy", *arguments, "--jobs", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_for(lambda: len(list(tmp_path.glob("runs/*.json"))) >= 4)
    if how == "SIGINT":
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    else:
        process.kill()  # the workers must notice by themselves, or the pipe stays open
    errors = process.communicate(timeout=60)[1]
    if how == "SIGINT":
        assert (process.returncode, errors.strip()) == (130, "aos-simpy: interrupted")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*.json")}
    assert len(before) < 18
    if how == "SIGINT":
        assert main([*arguments, "--jobs", "1"]) == 0
    else:
        subprocess.run(command, check=True, capture_output=True)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    whole = aos.sweep("paper", overrides, policies=["max-age", "round-robin"], jobs=1)
    pd.testing.assert_frame_equal(aos.load_sweep(tmp_path), whole)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, home = f"tcp://127.0.0.1:{port}", tmp_path / "elsewhere"
    home.mkdir()
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["distributed.cli.dask_scheduler", "--port", str(port), *common]]
    commands += [
        ["distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *common]
    ] * 2
    processes = [
        subprocess.Popen([sys.executable, "-m", *command], cwd=home, stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        with distributed.Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_on_dask_with_no_shared_disk_and_a_lost_worker(tmp_path, cluster, expected, monkeypatch):
    address, client, (_, *workers) = cluster
    pd.testing.assert_frame_equal(
        aos.sweep(SCENARIO, scheduler=address), expected, check_exact=True
    )

    # The workers can import neither of these modules.
    (tmp_path / "local_power.py").write_text("def score(view):\n    return view.aos**2\n")
    (tmp_path / "local_rule.py").write_text(
        "import local_power\n\ndef rule(view):\n    return view.top(local_power.score(view))\n"
    )
    monkeypatch.chdir(tmp_path)
    write = SweepStore.write
    monkeypatch.setattr(SweepStore, "write", lambda *a: (workers[0].kill(), write(*a)))
    table = aos.sweep(SCENARIO, policies=["local_rule:rule"], scheduler=client)
    assert (
        table["weighted_aos"].tolist()
        == expected.query("policy == 'max-age'")["weighted_aos"].tolist()
    )
    assert client.status == "running"


@pytest.mark.long
def test_a_lost_dask_scheduler_ends_the_sweep_and_loses_nothing(
    tmp_path, cluster, expected, monkeypatch
):
    address, _, (scheduler, *_) = cluster
    write = SweepStore.write
    with monkeypatch.context() as patch:
        patch.setattr(SweepStore, "write", lambda *a: (scheduler.kill(), write(*a)))
        with pytest.raises(OSError, match="scheduler was lost"):
            aos.sweep(SCENARIO, {"replications": 50}, scheduler=address, out=tmp_path / "out")
    assert list(tmp_path.glob("out/runs/*.json"))
    pd.testing.assert_frame_equal(aos.sweep(SCENARIO, out=tmp_path / "out", jobs=1), expected)


def test_workers_end_with_a_parent_that_is_killed_while_they_start():
    script = """
import psutil
from aos_simpy._study.sweeps import workers
workers._IDLE_SECONDS = 999
with workers.open_workers(2, None) as pool:
    pool.submit(workers.Task(len, b"", print))
    print(*(child.pid for child in psutil.Process().children()), flush=True)
    psutil.Process().kill()
"""
    command = [sys.executable, "-c", script]  # its pipe stays open for as long as a worker lives
    assert len(subprocess.run(command, capture_output=True, timeout=60).stdout.split()) >= 2


def test_state_that_hides_in_a_policy_is_part_of_its_key(tmp_path, monkeypatch):
    def by_attribute(view):
        return view.top(by_attribute.sign * view.aos)

    def by_import(view):
        import late_helper

        return view.top(late_helper.SIGN * view.aos)

    class Wrapper:
        def __init__(self, sign):
            functools.update_wrapper(self, lambda view: view.aos)
            self.sign = sign

        @functools.cached_property
        def factor(self):
            return self.sign

        def __call__(self, view):
            return view.top(self.factor * self.__wrapped__(view))

    monkeypatch.syspath_prepend(tmp_path)
    tables = []
    for by_attribute.sign in (1, -1):
        (tmp_path / "late_helper.py").write_text(f"SIGN = {by_attribute.sign}\n")
        monkeypatch.delitem(sys.modules, "late_helper", raising=False)
        policies = [by_attribute, by_import, Wrapper(by_attribute.sign)]
        options = {"grid": {"seed": [0]}, "policies": policies, "out": tmp_path / "o", "jobs": 1}
        tables.append(aos.sweep(SCENARIO, {"replications": 1}, **options)["weighted_aos"])
    assert (tables[1] > 2 * tables[0]).all()


def test_a_policy_that_cannot_be_sent_fails_alone():
    lock = threading.Lock()
    policies = ["max-age", lambda view: [lock.locked()]]
    table = aos.sweep(SCENARIO, {"replications": 1}, grid={"seed": [0]}, policies=policies, jobs=1)
    assert table["weighted_aos"].notna().tolist() == [True, False]
    assert "cannot be copied" in table.loc[1, "error"]
