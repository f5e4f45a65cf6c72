"""The scenario format."""

import copy
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest

import aos_simpy as aos
from aos_simpy._readers.scenarios.files import bundled_scenarios
from aos_simpy._readers.scenarios.scenario import load_scenario

TOML = """
name = "Kühlhaus"
slots = 300
capacity = 1
policies = ["max-weight"]
[chains.c]
states = ["low", "high"]
stay = 0.8
[[sensors]]
name = "Tür"
count = 3
chain = "c"
arrival = 0.8
weights = [1, 2.5]
"""
BASE = tomllib.loads(TOML)


def test_groups_spread_their_parameters():
    sensors = load_scenario("paper", {"sensors.node.count": 5}).sensors
    assert [s.name for s in sensors] == [f"node-{n}" for n in range(1, 6)]
    assert [s.arrival[0] for s in sensors] == pytest.approx([0.9, 0.7, 0.5, 0.3, 0.1])
    assert sensors[3].weights == pytest.approx((4**-0.7, 10 * 4**-0.7))


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_run_and_respect_their_bound(name):
    found = aos.run(name, {"slots": 3000}, policies=["lp-index", "round-robin"])
    best = found.results["lp-index"]
    assert "lp-index" in load_scenario(name).settings["policies"]
    assert (
        found.lower_bound - 2 * best.ci95
        < best.weighted_aos
        < found.results["round-robin"].weighted_aos
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TOML, "utf-8-sig"),
        (TOML, "utf-16"),
        (TOML, "cp1252"),
        (TOML.replace("\n", "\r\n"), "utf-8"),
        (TOML.replace("0.8", '"80%"').replace("2.5", '"2,5"'), "utf-8"),
        (TOML.replace("capacity", "Capacity").replace("[[sensors]]", "[[ Sensors ]]"), "utf-8"),
    ],
)
def test_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    pd.testing.assert_frame_equal(aos.run(tmp_path / "s.toml").sensors, aos.run(BASE).sensors)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"capcity": 2}, "unknown key 'capcity'.*did you mean 'capacity'"),
        ({"sensors.Tür.arival": 1}, "did you mean 'arrival'"),
        ({"sensors.Tor.count": 1}, "did you mean 'Tür'"),
        ({"chains.x.stay": 1}, "no chain 'x'"),
        ({"chains.c.stay": 1}, r"\[chains.c\]: .*depends on where it starts"),
        ({"chains.c.transitions": [[0.5, 0.4], [0, 1]]}, "sums to 0.9"),
        ({"sensors.0.chain": "d"}, "no chain 'd'"),
        ({"sensors.0.weights": [1, 2, 3]}, "3 values"),
        ({"sensors.0.arrival": float("nan")}, "arrival"),
        ({"sensors.0.weights": "1,10"}, "ambiguous"),
        ({"sensors.0.success": 0}, "never get through"),
        ({"sensors.0.arrival": {"zipf": 1}}, "unknown key 'zipf'"),
        ({"sensors.0.count": 10**9}, "past the limit"),
        ({"sensors.0.at": "gw"}, r"need a \[topology\]"),
        ({"sensors": BASE["sensors"] * 2}, "repeated"),
        ({"sensors": []}, "no sensors"),
        ({"policies": ["max-wieght"]}, "did you mean 'max-weight'"),
        ({"policies": ["no_such_module:f"]}, "cannot import"),
        ({"policies": ["max-age", "max-age"]}, "twice"),
        ({"engine": "numba"}, "unknown engine"),
        ({"slots": 0}, "slots must be at least 1"),
        ({"seed": True}, "whole number"),
        ({"format": 2}, "reads format 1"),
        ({"sweep": {k: list(range(100)) for k in ("seed", "slots", "warmup")}}, "past the limit"),
    ],
)
def test_bad_scenarios(overrides, message):
    with pytest.raises(aos.InputError, match=message):
        aos.run(BASE, overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("capacity = 1\narrival = 0,8\n", "line 2.*in quotes"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("a" + ".a" * 500 + " = 1", "nested deeper"),
    ],
)
def test_bad_toml(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(aos.InputError, match=f"bad.toml: .*{message}"):
        aos.run(tmp_path / "bad.toml")


def test_a_dict_is_left_as_it_was():
    given = copy.deepcopy(BASE)
    aos.run(given, {"sensors.Tür.count": 2})
    assert given == BASE


def test_files_and_policies_are_found_beside_the_scenario(tmp_path, monkeypatch):
    plant = tmp_path / "plant"
    plant.mkdir()
    (plant / "links.csv").write_text("source;target;pdr\n007;gw;100%\nNA;007;100%\n")
    (plant / "sensors.csv").write_text("name;weights\n007;2,5\nNA;1\n")
    (plant / "beside_rules.py").write_text("def everyone(view):\n    return view.aos > 0\n")
    (plant / "s.toml").write_text(
        'slots = 50\nwarmup = 5\ncapacity = 2\npolicies = ["beside_rules:everyone"]\n'
        '[topology]\nfile = "links.csv"\nsink = "gw"\n'
        '[[sensors]]\nfile = "sensors.csv"\narrival = 1\n'
    )
    monkeypatch.chdir(tmp_path)
    found = aos.run("plant/s.toml")
    assert found.results[found.best].sensors["weighted_aos"].to_dict() == {"007": 2.5, "NA": 2}
    assert len(found.provenance["files"]) == 2


def test_a_fitted_scenario_runs_and_its_replay_has_no_bound(tmp_path):
    rng = np.random.default_rng(1)
    updates = rng.random((600, 3)) < [0.2, 0.5, 0.9]
    updates[[0, -1]] = True
    rows = [
        f"{1_700_000_040 + 60 * slot + extra},s{n}"
        for slot, n in np.argwhere(updates)
        for extra in (5, 9)
    ]
    (tmp_path / "log.csv").write_text("time,sensor\n" + "\n".join(rng.permutation(rows)))
    aos.fit(tmp_path / "log.csv", slot="60s", out=tmp_path / "fitted.toml")
    modelled = aos.run(tmp_path / "fitted.toml", {"capacity": 3, "slots": 100})
    assert modelled.lower_bound == pytest.approx(updates.mean(axis=0).sum())

    replay = {"replay": {"file": "log.csv", "slot": "60s"}, "warmup": 0}
    replayed = aos.run(tmp_path / "fitted.toml", replay, trace=True)
    trace = replayed.results["lp-index"].trace
    assert (
        trace.pivot(index="slot", columns="sensor", values="generated").to_numpy() == updates
    ).all()
    assert replayed.lower_bound is None
    assert aos.solve(tmp_path / "fitted.toml", replay).lower_bound is None


def test_a_replay_measures_the_whole_log_or_says_so_and_fit_keeps_edits(tmp_path):
    log, fitted = tmp_path / "log.csv", tmp_path / "fitted.toml"
    log.write_text("time,sensor\n" + "".join(f"{1_700_000_040 + 60 * n},a\n" for n in range(20)))
    for _ in range(2):
        aos.fit(log, slot="60s", out=fitted)
    head, tail = fitted.read_text().split("# [replay]")
    fitted.write_text(f"{head}[replay]" + tail.replace("\n# ", "\n"))
    assert aos.run(fitted).results["lp-index"].sensors.loc["a", "generated"] == 20
    with pytest.warns(aos.AosWarning, match="25% of the log unmeasured"):
        aos.run(fitted, {"warmup": 5})
    with pytest.raises(aos.InputError, match="has been edited"):
        aos.fit(log, slot="60s", out=fitted)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,arrival (per hour)\na,0.2\n", "goes by slots"),
        ("name,arrival,deadline [ms]\na,0.2,5\n", "the length of a slot is not known"),
        ("name,arrival,Success (%)\na,0.2,0.8\nb,0.2,1\n", "may be fractions"),
        ("name,arrival\na,0.2\nb,0.3\n,0.5\n", "line 4: the name is missing"),
    ],
)
def test_tables_that_could_be_misread_are_refused(tmp_path, table, message):
    (tmp_path / "t.csv").write_text(table)
    with pytest.raises(aos.InputError, match=message):
        aos.solve({"capacity": 1, "sensors": [{"file": str(tmp_path / "t.csv")}]})


def test_a_percent_cell_under_a_percent_header(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "arrival", "success (%)"], ["a", 1, 0.8]):
        book.active.append(row)
    book.active["C2"].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    group = {"file": str(tmp_path / "t.xlsx"), "arrival": 0.5}
    with pytest.warns(aos.AosWarning, match="arrival has no effect"):
        assert aos.solve({"capacity": 1, "sensors": [group]}).lower_bound == pytest.approx(1 / 0.8)


def test_a_column_of_losses_is_not_ignored_in_silence(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,loss\na,g,0.5\nb,a,0.3\n")
    with pytest.warns(aos.AosWarning, match="1 - loss"):
        aos.read_topology(tmp_path / "links.csv")


def test_a_link_with_a_blank_success_gets_a_warning(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,pdr\na,g,0.5\nb,a,\n")
    with pytest.warns(aos.AosWarning, match="1 link with no success, the first at line 3"):
        aos.read_topology(tmp_path / "links.csv")


def test_rows_with_no_names_are_numbered(tmp_path):
    (tmp_path / "t.csv").write_text("arrival,weights\n0.2,1\n0.3,2\n")
    scenario = {"capacity": 1, "sensors": [{"name": "tank", "file": str(tmp_path / "t.csv")}]}
    assert aos.solve(scenario).thresholds["sensor"].tolist() == ["tank-1", "tank-2"]
