"""`fit` replays the log against its model, and a misfit follows the scenario."""

import ast
import json
import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest
from lengths import long_case

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._errors import AosWarning, InputError
from aos_simpy._study.fitting import self_check

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy._errors.AosWarning")

MISFIT = "does not behave like its log"
QUICK = {"policies": ["max-age"], "engine": "simpy"}


def log_of(events):
    """From [slot, sensor]: whether there is an update."""
    slots, sensors = np.nonzero(events)
    return pd.DataFrame({"time_s": slots, "sensor": [f"s{n}" for n in sensors]})


def together(slots=400, sensors=6):
    """All report at once, and each is heard before the next time. The log ends in a lone report."""
    times = np.cumsum(sensors + 1 + np.random.default_rng(1).geometric(0.1, slots))
    times = times[times < slots - sensors - 1] - times[0]
    events = np.zeros((slots, sensors), dtype=bool)
    events[times] = True
    events[-1, 0] = True
    return events


def figures(fitted):
    found = re.search(r"capacity (\d+) .* of (\S+) in the model and (\S+) in a", fitted.notes[-1])
    return int(found[1]), float(found[2]), float(found[3])


def misfits(warnings):
    return [text for text in warnings if MISFIT in text]


@pytest.fixture
def scenario(tmp_path):
    """Its log has an awkward name, lies in another folder, and needs an option."""
    log = tmp_path / "it's a log.csv"
    log_of(together()).rename(columns={"sensor": "the sender"}).to_csv(log, index=False)
    out = tmp_path / "models" / "fitted.toml"
    aos.fit(log, slot="1s", sensor_column="the sender", out=out)
    return out


# Six sensors that are heard in turn have ages that sum to 1 + 3 + 6 + 10 + 15 + 21.
REPLAYED = 56 * together()[:, -1].sum() / 400


def test_a_misfit_is_stored_with_the_cost_of_the_replay():
    fitted = aos.fit(log_of(together()), slot="1s")
    misfit = tomllib.loads(fitted.toml)["misfit"]
    assert misfit["replay"] == pytest.approx(REPLAYED, rel=0.005)
    assert misfits(fitted.warnings)


def test_the_instructions_work_in_python(scenario):
    settings = QUICK | {"slots": 300}
    (warning,) = misfits(aos.run(scenario, overrides=settings).warnings)
    assert misfits(aos.plan(scenario, target=50, overrides=settings).warnings) == [warning]
    overrides = QUICK | ast.literal_eval(re.search(r"overrides=(.*)\)$", warning)[1])
    replay = aos.run(scenario, overrides=overrides)
    assert replay.results["max-age"].weighted_aos == pytest.approx(REPLAYED)
    assert not misfits(replay.warnings)


@pytest.mark.parametrize("command", [["run"], ["plan", "--target", "50"]])
def test_the_instructions_work_in_a_shell(scenario, capsys, command):
    line = [*command, str(scenario), "--set", "policies=max-age", "--set", "engine=simpy"]
    assert main([*line, "--set", "slots=300"]) == 0
    said = capsys.readouterr()
    flags = re.search(r"with (--set .*) \(in Python", said.out + said.err)[1]
    assert main([*line, *shlex.split(flags), "--json"]) == 0
    assert not misfits(json.loads(capsys.readouterr().out)["warnings"])


@pytest.mark.parametrize("is_indexed", [False, True])
def test_the_instructions_work_for_a_dataframe(tmp_path, is_indexed):
    log = log_of(together())
    log = log.set_index("time_s") if is_indexed else log
    out = tmp_path / "fitted.toml"
    (warning,) = misfits(aos.fit(log, slot=1, time_column=1, out=out).warnings)
    name, index = re.search(r"to_csv\('(.*)', index=(\w+)\)", warning).groups()
    log.to_csv(tmp_path / name, index=ast.literal_eval(index))
    overrides = QUICK | ast.literal_eval(re.search(r"overrides=(.*)\)$", warning)[1])
    replay = aos.run(out, overrides=overrides).results["max-age"]
    assert replay.weighted_aos == pytest.approx(REPLAYED)


def test_stored_results_keep_the_warning(scenario, tmp_path):
    aos.save_results(aos.run(scenario, QUICK | {"slots": 300}), tmp_path / "stored")
    assert misfits(aos.load_results(tmp_path / "stored").warnings)


def test_a_sweep_warns(scenario):
    with pytest.warns(AosWarning, match=MISFIT):
        aos.sweep(scenario, QUICK | {"slots": 100}, grid={"capacity": [1, 2]}, jobs=1)


@pytest.mark.parametrize(
    ("key", "value", "error"),
    [
        ("misfit", True, "must be a table"),
        ("misfit", {"capacity": 1}, "model is missing"),
        ("misfit.replay", "much", "replay"),
        ("misfit.log.file", [1], "log.file must be text"),
    ],
)
def test_a_damaged_table_is_refused(scenario, key, value, error):
    with pytest.raises(InputError, match=rf"\[misfit\].*{error}"):
        aos.run(scenario, overrides={key: value})


def test_bursts_that_a_busy_channel_hides_are_found():
    events = np.repeat(np.random.default_rng(1).random((1000, 1)) < 0.25, 40, axis=1)
    capacity, model, replay = figures(aos.fit(log_of(events), slot="1s"))
    assert capacity > events.sum(axis=1).mean()
    assert replay > 1.25 * model


def test_a_sensors_own_gap_is_named():
    events = np.zeros((2000, 2), dtype=bool)
    events[::10, 0] = True
    events[:800:10, 1] = True
    (warning,) = misfits(aos.fit(log_of(events), slot="1s").warnings)
    assert "gaps of their own" in warning


def test_a_large_log_is_sampled(monkeypatch):
    monkeypatch.setattr(self_check, "_WORK", 6000)
    events = together(slots=40_000)
    fitted = aos.fit(log_of(events), slot="1s")
    assert "sample" in fitted.notes[-1]
    assert figures(fitted)[2] == pytest.approx(56 * events[:, -1].mean(), rel=0.05)


def modelled(rng, slots):
    """A log that the model describes: a chain, random sources, and periodic ones with losses."""
    is_busy = np.cumsum(rng.random(slots) < 0.1) % 2 == 1
    events = rng.random((slots, 4)) < np.where(is_busy[:, None], [0.6, 0.3, 0.9, 0.8], 0.2)
    events[:, 2:] &= np.arange(slots)[:, None] % [4, 6] == 1
    log = pd.DataFrame(events.cumsum(axis=0), columns=list("abcd"))
    return log.assign(time_s=np.arange(slots), mode=np.where(is_busy, "y", "x"))


@pytest.mark.parametrize("count", [3, long_case(40)])
def test_a_log_that_the_model_describes_is_no_misfit(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        assert "[misfit]" not in aos.fit(modelled(rng, 500), slot=1, state_column="mode").toml


def test_both_figures_are_those_of_the_engine(tmp_path):
    modelled(np.random.default_rng(1), 6000).to_csv(tmp_path / "log.csv", index=False)
    out = tmp_path / "fitted.toml"
    fitted = aos.fit(tmp_path / "log.csv", slot=1, state_column="mode", out=out)
    capacity, model, replay = figures(fitted)

    def cost(**overrides):
        study = aos.run(out, overrides=QUICK | {"capacity": capacity} | overrides)
        return study.results["max-age"].weighted_aos

    assert model == pytest.approx(cost(slots=10_000), rel=0.06)
    log = {"file": "../" + tmp_path.name + "/log.csv", "state_column": "mode"}
    assert replay == pytest.approx(cost(replay=log), rel=0.02)  # ties may go another way
