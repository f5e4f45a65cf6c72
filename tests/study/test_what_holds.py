"""Every command says why it has no bound, and a warning names the sensors that it is about."""

import json
import math

import pytest
import simpy

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._model import validity

LINE = {"sink": "gw", "edges": [["a", "gw"], ["b", "a"]]}
NETWORK = {"slots": 200, "topology": LINE, "sensors": [{"arrival": 0.5}], "policies": ["max-age"]}
OUTAGE = {"topology.outages": [{"link": ["b", "a"], "start": 5, "end": 10}]}
NO_BOUND = "o lower bound is known to hold for this scenario: "


@pytest.fixture(params=["outage", "penalty", "replay"])
def unbounded(request, write):
    """A scenario, its overrides, and a word of the reason."""
    if request.param == "outage":
        return NETWORK, OUTAGE, "outages"
    if request.param == "penalty":
        return NETWORK, {"penalty": {"power": 2}}, "a network has one for weighted AoS only"
    log = write("time,sensor\n" + "".join(f"{t},{'ab'[t % 2]}\n" for t in range(99)), "log.csv")
    sensors = [{"name": name, "arrival": 0.5} for name in "ab"]
    cell = {"capacity": 1, "sensors": sensors, "replay": {"file": str(log), "slot": 1}}
    return cell | {"policies": ["max-age"]}, {}, "a replay"


def test_each_command_says_why_there_is_no_bound(unbounded):
    scenario, overrides, reason = unbounded
    ran, framed = aos.run(scenario, overrides), aos.frame(scenario, overrides)
    planned = aos.plan(scenario, overrides, target=100, policy="max-age")
    assert ran.lower_bound is framed.lower_bound is planned.least_possible is None
    for found in (ran, framed, planned):
        assert NO_BOUND + reason in found.finding
        assert NO_BOUND not in str(found.warnings)
    with pytest.warns(aos.AosWarning, match=NO_BOUND + reason):
        assert aos.solve(scenario, overrides).lower_bound is None
    with pytest.warns(aos.AosWarning, match=NO_BOUND + reason):
        aos.sweep(scenario, overrides, grid={"seed": [1]}, jobs=1)


def test_a_bound_that_was_asked_for_is_missed_aloud(unbounded):
    scenario, overrides, reason = unbounded
    asked = overrides | {"bound": True}
    assert NO_BOUND + reason in str(aos.run(scenario, asked).warnings)
    runs = aos.sweep(scenario, asked, grid={"seed": [1]}, jobs=1)
    assert NO_BOUND + reason in runs.loc[0, "warnings"]


def test_the_json_of_a_run_has_the_reason(capsys):
    options = ["--set", "slots=20", "--set", "warmup=0", "--set", "penalty.power=2"]
    assert main(["run", "mesh", "--policy", "max-age", "--json", *options]) == 0
    assert NO_BOUND + "a network" in json.loads(capsys.readouterr().out)["bound_remark"]


def test_a_bound_that_was_declined_needs_no_reason():
    assert "bound" not in aos.run(NETWORK, {"bound": False}).finding


def test_results_that_were_stored_with_no_reason_gain_it(tmp_path):
    found = aos.run(NETWORK, OUTAGE)
    aos.save_results(found, tmp_path)
    assert aos.load_results(tmp_path).finding == found.finding
    document = json.loads((tmp_path / "results.json").read_text("utf-8"))
    (tmp_path / "results.json").write_text(json.dumps(document | {"bound_remark": ""}), "utf-8")
    assert aos.load_results(tmp_path).finding == found.finding


@pytest.mark.parametrize("engine", ["simpy", "auto"])
def test_stations_that_share_a_plan_each_name_their_own_sensors(engine):
    sensors = [
        {"name": f"{kind}_{at}", "at": at, "arrival": 1, "weights": weight}
        for at in "ab"
        for kind, weight in (("vital", 9), ("minor", 1))
    ]
    topology = {"sink": "server", "edges": [["a", "server"], ["b", "server"]]}
    scenario = {"slots": 100, "deadline": 1, "penalty": "deadline", "topology": topology}
    found = aos.run(scenario | {"sensors": sensors}, policies=["lp-index"], engine=engine)
    given_up = [note.split()[5] for note in found.warnings if note.startswith("the plan gives up")]
    assert given_up == ["'minor_a',", "'minor_b',"]


def test_a_field_that_the_solvers_do_not_know_spoils_their_claims(monkeypatch):
    monkeypatch.setattr(validity, "SOLVED_FIELDS", validity.SOLVED_FIELDS - {"deadline"})
    cell = {"slots": 500, "capacity": 1, "sensors": [{"count": 2, "arrival": 0.5}]}
    assert "(exact)" in aos.frame(cell).finding
    cell["deadline"] = 3
    assert "(exact)" not in aos.frame(cell).finding
    with pytest.warns(aos.AosWarning, match="no exact optimum: a sensor follows a rule"):
        solved = aos.solve(cell, optimum=True)
    assert solved.lower_bound is solved.optimum is None
    env = simpy.Environment()
    station = aos.BaseStation(env, seed=1)
    station.add_sensor("a", arrival=0.5, deadline=3)
    env.run(until=500)
    results = station.results()
    assert math.isnan(results.gap) and results.cost == results.weighted_aos
