"""An exponential penalty can make the long-run cost infinite, which no run shows."""

import json
import math

import pytest

import aos_simpy as aos
from aos_simpy._cli.main import main
from aos_simpy._study.sweeps.store import combine


def star(rate, **settings):
    """Round-robin retries every 5 slots, so the cost is finite only if 0.3 e^(5 rate) < 1."""
    edges = [{"source": f"a{n}", "target": "gw", "success": 0.7} for n in range(5)]
    return {
        "slots": 1000,
        "penalty": {"exponential": rate},
        "topology": {"sink": "gw", "edges": edges},
        "sensors": [{"nodes": "all", "arrival": 1}],
        **settings,
    }


def is_infinite(scenario, policy="round-robin"):
    found = aos.run(scenario, policies=[policy])
    results = found.results[found.best]
    assert ("cost is infinite" in str(results.warnings)) == (results.cost == math.inf)
    return results.cost == math.inf


@pytest.mark.parametrize(("rate", "expected"), [(0.24, False), (0.242, True)])
def test_round_robin_with_loss_on_edges_or_in_a_cell(rate, expected):
    cell = star(rate, capacity=1, sensors=[{"count": 5, "arrival": 1, "success": 0.7}])
    del cell["topology"]
    assert is_infinite(star(rate)) == is_infinite(cell) == expected


@pytest.mark.parametrize(("rate", "expected"), [(0.69, False), (0.7, True)])
def test_a_lossy_wire_under_any_policy(rate, expected):
    edges = [["a", "r"], {"source": "r", "target": "gw", "success": 0.5, "wired": True}]
    scenario = star(rate, sensors=[{"name": "a", "arrival": 1}])
    scenario["topology"]["edges"] = edges
    assert is_infinite(scenario, "max-age") == expected


@pytest.mark.parametrize(("rate", "expected"), [(0.19, False), (0.2, True)])
def test_a_link_that_changes_between_turns(rate, expected):
    """Two slots on, a bad link is bad with chance 0.8² + 0.2² = 0.68 = e^(−2 × 0.193)."""
    scenario = {
        "capacity": 1,
        "slots": 500,
        "penalty": {"exponential": rate},
        "chains": {"link": {"states": ["good", "bad"], "stay": 0.8}},
        "sensors": [{"count": 2, "chain": "link", "arrival": 1, "success": [1, 0]}],
    }
    assert is_infinite(scenario) == expected


def test_a_sensor_with_no_updates_costs_nothing():
    assert not is_infinite(star(0.3, sensors=[{"nodes": "all", "arrival": 0}]))


def test_loss_on_a_later_hop_gets_the_warning():
    scenario = star(0.5, sensors=[{"name": "a", "arrival": 1}])
    scenario["topology"]["edges"] = [["a", "r"], {"source": "r", "target": "gw", "success": 0.5}]
    with pytest.warns(aos.AosWarning, match="rare long waits"):
        aos.run(scenario, policies=["end-to-end"])


def test_it_is_stored_and_shown(tmp_path):
    found = aos.run(star(0.3), policies=["round-robin", "max-age"], precision=0.9)
    assert found.best == "max-age" and "cost of round-robin is infinite" in found.finding
    aos.save_results(found, tmp_path)
    assert aos.load_results(tmp_path).summary.equals(found.summary)
    page = aos.write_report(found, tmp_path).read_text("utf-8")
    assert "<td>infinite</td>" in page.replace(' class="number"', "")


def test_the_command_line(tmp_path, capsys):
    (tmp_path / "cell.toml").write_text(
        "capacity = 1\nslots = 500\npenalty = { exponential = 0.3 }\npolicies = ['round-robin']\n"
        "[[sensors]]\ncount = 5\narrival = 1\nsuccess = 0.7\n"
    )
    assert main(["run", str(tmp_path / "cell.toml")]) == 0
    assert "is infinite under round-robin" in capsys.readouterr().out
    assert main(["run", str(tmp_path / "cell.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["cost"] is None
    grid = ["--set", "sweep.seed=[1]", "--jobs", "1", "--out", str(tmp_path / "out")]
    assert main(["sweep", str(tmp_path / "cell.toml"), *grid]) == 0
    assert "infinite" in capsys.readouterr().out
    assert "infinite at each point" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_sweep_keeps_it(tmp_path):
    options = {"grid": {"capacity": [1, 2]}, "policies": ["round-robin"], "jobs": 1}
    for _ in range(2):  # the second time, from the folder
        table = aos.sweep(star(0.3, replications=2), out=tmp_path, **options)
        assert (combine(table)["cost"] == math.inf).tolist() == [True, False]
    assert "infinite" in aos.write_report(aos.load_sweep(tmp_path), tmp_path).read_text("utf-8")
