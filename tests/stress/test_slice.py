"""A quick slice of `make stress`, and proof that its checks can fail."""

import numpy as np
import pytest
from lengths import long_except

from aos_simpy._measures import estimates
from aos_simpy._model import routing
from aos_simpy._policies.policy import Policy
from aos_simpy._study import bounds, rivals
from stress.case import Case
from stress.draw import draw_case
from stress.examine import examine
from stress.shrink import shrink

pytest.importorskip("numba")


@pytest.mark.parametrize("seed", long_except(range(12), 0, 1, 2))
def test_a_drawn_scenario(seed):
    verdict = examine(draw_case(seed))
    assert verdict.faults == {} and verdict.tally.total()


def line(policy, **topology):
    nodes = {"a": {"role": "sensor"}, "b": {"role": "sensor"}, "gw": {}}
    edges = [{"source": "a", "target": "gw"}, {"source": "b", "target": "a", "success": 0.8}]
    scenario = {"seed": 1, "policies": [policy], "slots": 1000, "capacity": 1, "warmup": 7}
    scenario["sensors"] = [{"name": name, "arrival": 0.5, "nodes": [name]} for name in "ab"]
    scenario["topology"] = {"sink": ["gw"], "nodes": nodes, "edges": edges, **topology}
    return Case(scenario)


def test_it_finds_an_engine_that_ignores_an_outage(monkeypatch):
    find_hops = routing.find_hops
    monkeypatch.setattr(routing, "find_hops", lambda *given: find_hops(*given[:2]))
    outage = {"link": ["a", "gw"], "start": 10, "end": 20}
    assert "model" in examine(line("max-age", outages=[outage])).faults


def test_it_finds_a_false_label(monkeypatch):
    monkeypatch.setattr(Policy, "needs_for", lambda *_: "nothing")
    assert "needs" in examine(line("max-age")).faults


def test_it_finds_a_bound_that_is_too_high(monkeypatch):
    monkeypatch.setattr(bounds, "network_bound", lambda *_: 100.0)
    assert "bound" in examine(line("max-age")).faults


def busy_cell(policy):
    """A request tells nothing here, so a draw among requests is far worse than polling."""
    sensors = [{"name": name, "arrival": 1, "success": 0.5} for name in "abcd"]
    return Case({"seed": 1, "policies": [policy], "slots": 1000, "capacity": 1, "sensors": sensors})


@pytest.mark.long
def test_it_finds_a_recommended_policy_that_loses_in_silence(monkeypatch):
    assert examine(busy_cell("near-stationary")).faults == {}
    monkeypatch.setattr(rivals, "MOST_HOPS", 0)
    assert "choice" in examine(busy_cell("near-stationary")).faults


@pytest.mark.long
def test_it_finds_a_worse_policy_that_is_named_as_better(monkeypatch):
    monkeypatch.setattr(rivals, "_may_win", lambda *_: True)
    monkeypatch.setattr(rivals, "_wins", lambda *_: True)
    assert "advice" in examine(busy_cell("poll-index")).faults


@pytest.mark.long
def test_it_finds_a_wrong_cost_and_writes_a_smaller_file_that_repeats_it(monkeypatch, tmp_path):
    def halved(sums):
        return estimates.Estimate(sums.costs.mean / 2, np.zeros(20), 1)

    monkeypatch.setattr(estimates, "_best_of_run", halved)
    small, _ = shrink(line("round-robin"), "cost")
    assert len(small.scenario["sensors"]) == 1 and "warmup" not in small.scenario
    assert "cost" in examine(Case.read(small.write(tmp_path))).faults
