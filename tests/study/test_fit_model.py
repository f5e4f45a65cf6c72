import json
import re
import tomllib

import numpy as np
import pytest

from aos_simpy._cli.main import main
from aos_simpy._errors import AosWarning, InputError
from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._readers.logs.replay import read_replay
from aos_simpy._study.fitting.fit import fit

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy._errors.AosWarning")


def long_log(**slots):
    rows = (f"{1_700_000_040 + 60 * k},{name}\n" for name, ks in slots.items() for k in ks)
    return "time,sensor\n" + "".join(rows)


def draws(probability, slots, seed=1):
    return np.flatnonzero(np.random.default_rng(seed).random(slots) < probability)


def test_random_arrivals_are_recovered_without_a_warning(write):
    rates = {"a": 0.02, "b": 0.3, "c": 0.9}
    log = long_log(**{name: draws(p, 10_000, seed) for seed, (name, p) in enumerate(rates.items())})
    fitted = fit(write(log), slot="1min")
    for sensor in fitted.sensors.itertuples():
        p = rates[sensor.name]
        assert sensor.arrival == pytest.approx(p, abs=4 * (p * (1 - p) / 10_000) ** 0.5)
    assert fitted.warnings == ()


def test_a_chain_and_arrivals_by_state_are_recovered(write):
    rng, state, value, rows = np.random.default_rng(1), 0, 0, []
    for slot in range(20_000):
        value += rng.random() < (0.1, 0.7)[state]
        rows.append(f"{slot},{value},{('calm', 'rush')[state]}\n")
        state ^= rng.random() < (0.05, 0.2)[state]
    fitted = fit(write("time_s,a,mode\n" + "".join(rows)), slot=1, state_column="mode")
    scenario = tomllib.loads(fitted.toml)
    chain = scenario["chains"]["state"]
    assert (chain["states"], chain["shared"]) == (["calm", "rush"], True)
    assert np.allclose(chain["transitions"], [[0.95, 0.05], [0.2, 0.8]], atol=0.025)
    assert scenario["sensors"][0]["arrival"] == pytest.approx([0.1, 0.7], abs=0.03)
    assert fitted.sensors.arrival[0] == pytest.approx(0.8 * 0.1 + 0.2 * 0.7, abs=0.02)
    assert fitted.warnings == ()  # the state explains the bursts


def test_periodic_and_bursty_sources_are_named(write):
    busy = np.arange(4000) // 50 % 2
    log = long_log(tick=range(0, 4000, 7), burst=draws(0.02 + 0.8 * busy, 4000))
    fitted = fit(write(log), slot=60)
    assert fitted.sensors.pattern.tolist() == ["bursty", "periodic"]
    assert fitted.sensors.slots.tolist() == [fitted.sensors.slots.max()] * 2
    assert [text.split(":")[0] for text in fitted.warnings] == ["'burst'"]  # a period is modelled


def test_gaps_are_missing_and_not_quiet(write):
    every = [*range(0, 1000, 2), *range(50_000, 51_000, 2)]
    fitted = fit(write(long_log(all=every, late=every[750:], rare=[3, 4, 5])), slot=60)
    assert fitted.sensors.arrival.tolist() == pytest.approx([0.5, 0.5, 3 / 2000], rel=0.01)


def test_lulls_of_every_length_are_not_gaps(write):
    busy = np.arange(40_000) // 500 % 2
    fitted = fit(write(long_log(a=draws(0.01 + 0.8 * busy, 40_000))), slot=60)
    assert fitted.sensors.arrival[0] == pytest.approx(0.41, abs=0.01)
    assert fitted.sensors.pattern[0] == "bursty"


def test_no_step_is_counted_across_a_gap(write):
    rows = [f"{k},a,{'xy'[k > 100]}\n" for k in [*range(10), *range(1000, 1030)]]
    fitted = fit(write("time_s,sensor,s\n" + "".join(rows)), slot=1, state_column="s")
    assert "steps seen: 9, 0" in fitted.toml
    chain = Chain(**tomllib.loads(fitted.toml)["chains"]["state_1"])
    assert chain.stationary == pytest.approx([10 / 40, 30 / 40])


def test_the_scenario_holds_any_name_and_its_replay_table_works(write, tmp_path):
    name = 'a"\\\n[x]\x7f 门'
    cell = '"' + name.replace('"', '""') + '"'
    log = write("time_s,sensor,s\n" + "".join(f"{k},{cell},{'#x'[k % 2]}\n" for k in (0, 1, 4)))
    out = tmp_path / "new" / "fitted.toml"
    text = fit(log, slot="1s", state_column="s", out=out).toml
    assert out.read_text(encoding="utf-8") == text
    head, tail = text.split("# [replay]")
    scenario = tomllib.loads(head + "[replay]" + re.sub("(?m)^# ", "", tail))
    sensor, options = scenario["sensors"][0], scenario["replay"]
    assert sensor["name"] == name
    chain = Chain(**scenario["chains"][sensor.pop("chain")])
    replay = read_replay(
        out.parent / options.pop("file"), [SensorSpec(**sensor, chain=chain)], **options
    )
    assert (replay.slots, replay.updates[name].tolist()) == (5, [0, 1, 4])


def test_only_its_own_files_are_replaced(write, tmp_path):
    log = write(long_log(a=[0, 2]))
    for target in (log, write("slots = 5\n", "mine.toml"), tmp_path):
        with pytest.raises(InputError, match="--out"):
            fit(log, slot=60, out=target)
    for _ in range(2):
        fit(log, slot=60, out=tmp_path / "fitted.toml")


def test_the_command(write, capsys):
    log = write(long_log(a=[0, 0, 1, 3]))
    assert main(["fit", str(log), "--slot", "60s", "--json"]) == 0
    (sensor,) = json.loads(capsys.readouterr().out)["sensors"]
    assert (sensor["name"], sensor["events"], sensor["arrival"]) == ("a", 4, 0.75)
    assert main(["fit", str(log), "--slot", "60s", "--state-column", "mode"]) == 2


def test_public_logs(public_data):
    def read(name, **options):
        return fit(public_data / "logs" / name, slot="60s", **options).sensors

    machines = read("sme_company_A_labelled_subset.csv", state_column="status")
    assert machines.events.tolist() == [3206, 4584, 6702]
    assert len(set().union(*machines.by_state)) == 3
    room = read("uci_occupancy_datatraining.txt")
    assert room.events.tolist() == room.updates.tolist() == [3135, 4545, 2005, 7783, 5526, 40]
    assert set(room.slots) == {8143}
    house = read("kasterenSenseData.txt")
    assert (house.events.sum(), len(house)) == (1319, 14)


@pytest.mark.parametrize("together", [True, False])
def test_sensors_that_report_together_get_a_warning(tmp_path, together):
    events = np.random.default_rng(1).random((3000, 1 if together else 6)) < 0.1
    rows = [f"{t},p{n}" for t, n in np.argwhere(np.broadcast_to(events, (3000, 6)))]
    (tmp_path / "log.csv").write_text("\n".join(["time (s),sensor", *rows]))
    notes = fit(tmp_path / "log.csv", slot="1s").warnings
    assert any("report together" in note and "replay" in note for note in notes) == together


def reports(on):
    """A log of 1,200 s, in which a sensor reports each second while `on` says so."""
    rows = [(t, name) for t in range(1200) for name, is_on in on.items() if is_on(t)]
    return "time_s,sensor\n" + "".join(f"{t},{name}\n" for t, name in rows)


@pytest.mark.parametrize(
    ("on", "shares"),
    [
        ({n: lambda t, n=n: t // 300 == n // 2 for n in range(8)}, [1 / 4] * 8),
        ({n: lambda t, n=n: t // 100 % 2 == n for n in range(2)}, [1 / 2] * 2),
        ({n: lambda t, n=n: (t < 1080) == (n < 5) for n in range(6)}, [0.9] * 5 + [0.1]),
        ({"a": lambda t: t < 636, "b": lambda t: t >= 564}, [0.53] * 2),
    ],
    ids=["phases", "alternating", "uneven", "overlapping"],
)
def test_sensors_that_take_turns_are_quiet_meanwhile(write, on, shares):
    path = write(reports(on))
    with pytest.warns(AosWarning, match=r"take turns.*--gap"):
        assert fit(path, slot="1s").sensors["arrival"].tolist() == pytest.approx(shares)
    assert fit(path, slot="1s", gap="50s").sensors["arrival"].tolist() == [1] * len(on)


def test_sensors_that_fail_together_or_briefly_take_no_turns(write):
    together = {"a": lambda t: True, "b": lambda t: t < 100, "c": lambda t: t < 900}
    briefly = {n: lambda t, n=n: t // 300 != n for n in range(4)}
    for on in (together, briefly):
        assert fit(write(reports(on)), slot="1s").sensors["arrival"].tolist() == [1] * len(on)
