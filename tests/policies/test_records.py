"""What each bundled policy's record says is true of the policy."""

import math

import pytest

import aos_simpy as aos
from aos_simpy._policies.catalogue import BUNDLED
from aos_simpy._policies.forms import form_of
from aos_simpy._policies.policy import Policy

SHARED = aos.Chain(stay=0.8, states=["a", "b"], shared=True)
MISSES = {"slots": 20, "bound": False, "deadline": 2, "penalty": "deadline", "engine": "simpy"}


@pytest.mark.parametrize("name", aos.POLICIES)
@pytest.mark.parametrize("chain", [None, SHARED])
def test_a_record_says_which_engines_can_run_its_rules(name, chain):
    cell = aos.Cell([aos.SensorSpec(n, arrival=0.9, chain=chain) for n in "ab"], 1)
    rule = Policy(name).start()(cell)
    assert BUNDLED[name].compiles == (form_of(rule) is not None)


def unplanned(scenario, policy):
    return aos.run(MISSES | scenario, policies=[policy]).objective_remark.partition(": ")[2]


@pytest.mark.parametrize(("count", "named"), [(3, ""), (2100, "poll-index")])
def test_polling_says_when_a_cell_is_too_large_for_its_table(count, named):
    sensors = [{"count": count, "arrival": {"linspace": [0.2, 0.9]}}]
    assert unplanned({"capacity": count // 3, "sensors": sensors}, "poll-index") == named


def test_a_nodes_own_policy_is_named_if_it_ignores_the_objective():
    topology = {"sink": ["x", "y"], "edges": [["a", "x"], ["b", "y"]]}
    scenario = {"topology": topology, "sensors": [{"arrival": 0.5}]}
    assert unplanned(scenario, "lp-index") == ""
    topology["nodes"] = {"y": {"policy": "max-age"}}
    assert unplanned(scenario, "lp-index") == "max-age"


def test_a_detour_through_a_relay_is_not_planned_for():
    topology = {"sink": "gw", "edges": [["a", "gw"], ["b", "gw"], ["b", "a"]]}
    scenario = {"topology": topology, "sensors": [{"arrival": 0.5}]}
    assert unplanned(scenario, "lp-index") == ""
    topology["outages"] = [{"link": ["b", "gw"], "start": 5, "end": 15}]
    assert unplanned(scenario, "lp-index") == "lp-index"
    assert unplanned(scenario, "end-to-end") == ""


def test_only_the_routes_that_the_run_takes_count():
    edges = [["a", "gw"], ["b", "gw"], ["b", "a"]]
    topology = {"sink": "gw", "edges": edges}
    scenario = {"topology": topology, "sensors": [{"arrival": 0.5}]}
    topology["outages"] = [{"link": ["b", "gw"], "start": MISSES["slots"], "end": 99}]
    assert unplanned(scenario, "lp-index") == ""
    edges[1] = {"source": "b", "target": "gw", "success": 0.3}  # so that b goes by a
    assert unplanned(scenario, "lp-index") == "lp-index"
    topology["outages"] = [{"link": ["b", "a"], "start": 0, "end": 99}]
    assert unplanned(scenario, "lp-index") == ""


def test_a_detour_that_a_frame_never_takes_cannot_make_its_cost_infinite():
    edges = [["a", "gw"], ["b", "gw"], {"source": "a", "target": "b", "success": 0.1}]
    outage = {"link": ["a", "gw"], "start": 5, "end": 10}
    topology = {"sink": "gw", "edges": edges, "outages": [outage]}
    scenario = {"topology": topology, "sensors": [{"arrival": 0.4}]}
    scenario |= {"slots": 20, "engine": "simpy", "penalty": {"exponential": 0.3}}
    designed = aos.frame(scenario)
    found = aos.run(scenario, policies=["frame"])
    assert 0 < designed.cost == found.results["frame"].cost < math.inf
