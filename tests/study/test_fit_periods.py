"""Each log is made from a known source, which is what `fit` should find."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from lengths import long_case

from aos_simpy import fit, run
from aos_simpy._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy._errors.AosWarning")


def log_of(*times):
    names = np.repeat([f"s{n:03}" for n in range(len(times))], [len(own) for own in times])
    log = pd.DataFrame({"time_s": np.concatenate(times).round(6), "sensor": names})
    return log.sort_values("time_s", kind="stable")


def written(fitted):
    return tomllib.loads(fitted.toml)["sensors"]


def reports(rng, period, jitter=0.0, loss=0.0, restarts=0, count=600):
    times = period * (rng.random() + np.arange(count) + rng.normal(0, jitter, count))
    for start in rng.integers(count, size=restarts):
        times[start:] += period * rng.uniform(3, 8)
    return times[rng.random(count) >= loss]


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ({"period": 20, "jitter": 0.15}, "20s"),
        ({"period": 300, "jitter": 0.05, "loss": 0.4}, "5min"),
        ({"period": 60, "jitter": 0.001, "loss": 0.8}, "1min"),
        ({"period": 7.5, "jitter": 0.05, "restarts": 4}, "7.5s"),
        ({"period": 20.004, "jitter": 0.002}, "20.004s"),  # a slow clock
    ],
)
def test_a_period_is_found_and_written_round(source, text):
    times = reports(np.random.default_rng(1), **source)
    fitted = fit(log_of(times), slot="1s")
    (sensor,) = written(fitted)
    assert (sensor["period"], fitted.sensors.pattern[0]) == (text, "periodic")
    due = np.ptp(times) / source["period"] + 1
    assert sensor.get("arrival", 1) == pytest.approx(len(times) / due, abs=0.005)


def test_a_timer_that_wanders_has_a_period_and_no_phase():
    times = np.cumsum(np.random.default_rng(1).normal(20, 1, 600))
    (sensor,) = written(fit(log_of(times), slot="1s"))
    assert sensor["period"] == "20s"
    assert "phase" not in sensor


def test_late_reports_are_not_lost_ones():
    late = np.random.default_rng(1).random(600) < 0.2
    (sensor,) = written(fit(log_of(20 * np.arange(600) + 3 * late), slot="1s"))
    assert sensor.keys() == {"name", "period", "weights"}


@pytest.mark.parametrize(("shift", "has_phase"), [(1, False), (-1, True)])
def test_no_phase_is_written_that_would_mislead_a_frame(shift, has_phase):
    # Under a frame, an early report costs 3 where it cost 1, and a late one 100 * 101 / 2.
    times = 100 * np.arange(1, 601) + shift * (np.arange(600) % 50 == 49)
    (sensor,) = written(fit(log_of(times), slot="1s"))
    assert sensor["period"] == "100s"
    assert ("phase" in sensor) == has_phase


def test_a_report_of_several_rows_is_one():
    times = 20.1 + 20 * np.arange(100)
    fitted = fit(log_of(np.concatenate([times, times + 0.003, times + 0.007])), slot="1s")
    assert fitted.sensors.period[0] == 20


def test_updates_that_the_model_leaves_out_get_a_warning():
    strays = np.random.default_rng(1).uniform(0, 12_000, 90)
    fitted = fit(log_of(np.concatenate([20.0 * np.arange(600), strays])), slot="1s")
    assert fitted.sensors.period[0] == 20
    assert any("leaves those out" in text for text in fitted.warnings)


@pytest.mark.parametrize("period", [2.2, 2.4, 7, 12.5, 100 / 3, 10 * 2**0.5])
def test_the_written_phase_predicts_each_slot_even_after_an_outage(period):
    numbers = np.r_[0:1500, 1803:2000]
    slots = np.floor(0.6 + numbers * period)
    fitted = fit(log_of(slots), slot="1s")
    (sensor,) = written(fitted)
    predicted = np.floor(sensor["phase"] + numbers * float(sensor["period"].removesuffix("s")))
    assert (predicted == slots).mean() >= 0.95
    assert fitted.sensors.phase[0] == sensor["phase"]


@pytest.mark.parametrize("period", [1.7, 1.8, 1.9])
def test_a_coarse_clock_gives_no_wrong_period(period):
    times = np.floor(reports(np.random.default_rng(1), period, loss=0.2, count=2000))
    found = fit(log_of(times), slot="1s").sensors.period[0]
    assert np.isnan(found) or found == pytest.approx(period, rel=1e-3)


def poisson(rng, mean, tick=1e-6):
    return np.cumsum(rng.exponential(mean, 300)) // tick * tick


RANDOM = {
    "exact times": lambda rng: poisson(rng, 20),
    "rounded to the slot": lambda rng: poisson(rng, rng.uniform(0.3, 5), tick=1),
    "rounded to a fine tick": lambda rng: poisson(rng, rng.uniform(0.1, 2), tick=0.25),
    "rounded to a coarse tick": lambda rng: poisson(rng, rng.uniform(2, 100), tick=5),
    "drawn slot by slot": lambda rng: np.cumsum(rng.geometric(rng.uniform(0.05, 0.95), 300)),
    "drawn tick by tick": lambda rng: np.cumsum(rng.geometric(0.7, 300)) / 10,
    "with a dead time": lambda rng: np.cumsum(10 + rng.exponential(15, 300)),
    "in even bursts": lambda rng: np.cumsum(5 + rng.exponential(60, 300) * (rng.random(300) < 0.2)),
    "in pairs": lambda rng: np.cumsum(np.tile([10, 20], 150) + rng.normal(0, 0.05, 300)),
    "half by a timer": lambda rng: np.r_[20 * np.arange(500), rng.uniform(0, 10_000, 500)],
}


@pytest.mark.parametrize("count", [2, long_case(20)])
@pytest.mark.parametrize("kind", RANDOM)
def test_other_sources_get_no_period(kind, count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        assert np.isnan(fit(log_of(RANDOM[kind](rng)), slot="1s").sensors.period[0])


def test_a_period_within_a_slot_is_reported_and_not_written(write, tmp_path, capsys):
    times = [time for time in range(0, 30_000, 20) if time % 3000 < 2700]
    log = write("time_s,sensor\n" + "".join(f"{time},a\n" for time in times))
    out = tmp_path / "fitted.toml"
    assert main(["fit", str(log), "--slot", "60s", "--out", str(out)]) == 0
    said = capsys.readouterr()
    assert "periodic, every 20s" in said.err
    assert "bursty" not in said.out + said.err
    (sensor,) = tomllib.loads(out.read_text("utf-8"))["sensors"]
    assert "period" not in sensor
    assert sensor["arrival"] == pytest.approx(450 / 495)  # the last silence is not in the log


def test_json_gives_periods_in_slots_or_null(write, capsys):
    rows = "".join(f"{time},a\n" for time in range(6, 600, 10))
    assert main(["fit", str(write(f"time_s,sensor\n0,b\n{rows}")), "--slot", "2s", "--json"]) == 0
    sensors = json.loads(capsys.readouterr().out)["sensors"]
    assert [(sensor["period"], sensor["phase"]) for sensor in sensors] == [(5, 3), (None, None)]


@pytest.mark.parametrize(("offsets", "cost"), [((0, 0, 0), (1 + 3 + 6) / 10), ((0, 3, 6), 3 / 10)])
def test_the_written_scenario_costs_what_its_phases_imply(offsets, cost):
    log = log_of(*(offset / 100 + np.arange(200) / 10 for offset in offsets))
    scenario = tomllib.loads(fit(log, slot=0.01).toml)
    assert scenario["slot"] == "10ms"
    overrides = {"policies": ["max-age"], "slots": 500, "engine": "simpy"}
    (result,) = run(scenario, overrides=overrides).results.values()
    assert result.weighted_aos == pytest.approx(cost)


def test_arrivals_by_state_are_shares_of_the_due_updates():
    slots = np.arange(8000)
    is_busy = slots // 400 % 2 == 1
    came = np.random.default_rng(1).random(8000) < np.where(is_busy, 0.9, 0.5)
    value = np.cumsum(came & (slots % 5 == 0))
    log = pd.DataFrame({"time_s": slots, "a": value, "mode": np.where(is_busy, "y", "x")})
    (sensor,) = written(fit(log, slot="1s", state_column="mode"))
    assert sensor["period"] == "5s"
    assert sensor["arrival"] == pytest.approx([0.5, 0.9], abs=0.05)
