"""Long runs that depend on the phases of periodic chains, or on the first ties."""

import math

import numpy as np
import pytest

import aos_simpy as aos

CYCLE = np.roll(np.eye(4), 1, axis=1).tolist()


def meter_and_others(**chain):
    """In a turn of four, the others cost 22.5, and a meter that waits n slots 10 n (n + 1) / 8."""
    return {
        "capacity": 1,
        "slots": 1280,
        "warmup": 100,
        "chains": {"cycle": {"transitions": CYCLE, **chain}},
        "sensors": [
            {"name": "meter", "chain": "cycle", "arrival": [1, 0, 0, 0], "weights": 10},
            {"name": "other", "count": 3, "arrival": 1, "weights": 3},
        ],
    }


@pytest.mark.parametrize("engine", ["simpy", "auto"])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_cost_is_the_mean_over_phases(engine, shared, seed):
    scenario = meter_and_others(shared=shared) | {"seed": seed, "engine": engine}
    results = aos.run(scenario, policies=["round-robin"]).results["round-robin"]
    assert results.weighted_aos in (25, 30, 37.5, 47.5)
    assert (results.cost, results.cost_ci95, results.warnings) == (35, 0, ())


def test_so_are_a_frames_and_a_sweeps():
    found = aos.frame(meter_and_others(), length=4)
    assert found.cost == pytest.approx(35) and "(exact). That is the mean over" in found.finding
    table = aos.sweep(meter_and_others(), grid={"seed": [1, 2]}, policies=["round-robin"], jobs=1)
    assert table["cost"].tolist() == [35, 35]


def test_a_first_state_fixes_the_phase():
    scenarios = [meter_and_others(initial=state) for state in range(4)]
    costs = [aos.run(s, policies=["round-robin"]).summary["cost"].item() for s in scenarios]
    assert sorted(costs) == [25, 30, 37.5, 47.5]


@pytest.mark.long
def test_a_first_state_fixes_the_phase_of_a_frame():
    """A design meets that phase, and the meter waits one slot. In other phases it waits more."""
    scenarios = [meter_and_others(initial=state) for state in range(4)]
    frames = [aos.frame(s, length=4) for s in scenarios]
    assert [found.cost for found in frames] == [25] * 4
    costs = [aos.run(s, policies=[frames[0]]).summary["cost"].item() for s in scenarios]
    assert sorted(costs) == [25, 30, 37.5, 47.5]


def test_every_combination_of_private_phases_is_run(tmp_path):
    """Two meters of period 2 cost 1 if they take turns, and (1 + 1 + 2) / 2 if they coincide."""
    scenario = {
        "capacity": 1,
        "slots": 640,
        "warmup": 10,
        "chains": {"beat": {"states": ["on", "off"], "stay": 0}},
        "sensors": [{"count": 2, "chain": "beat", "arrival": [1, 0]}],
    }
    assert aos.run(scenario, policies=["max-age"]).summary["cost"].item() == 1.5
    with pytest.warns(aos.AosWarning, match="phases.*10 replications"):
        aos.run(scenario, {"sensors.0.count": 4}, policies=["max-age"])
    options = {"grid": {"seed": [1]}, "policies": ["max-age"], "jobs": 1, "out": tmp_path}
    for replications, is_warned in ((2, True), (10, False)):  # the first runs are used again
        table = aos.sweep(scenario, {"sensors.0.count": 4, "replications": replications}, **options)
        assert table["warnings"].any() == is_warned


def test_a_function_gets_a_warning_and_no_extra_runs():
    slots = []

    def in_turn(view):
        slots.append(view.slot)
        return [view.slot % 4]

    with pytest.warns(aos.AosWarning, match="phases"):
        aos.run(meter_and_others(), policies=[in_turn])
    assert slots == sorted(slots)


def test_a_frame_that_can_fall_out_of_step_with_a_link_has_no_finite_cost():
    scenario = meter_and_others()
    scenario["sensors"][0] |= {"arrival": 1, "success": [1, 0, 0, 0]}
    stuck = aos.frame(scenario, length=4)
    assert stuck.cost == math.inf and "no factor in common" in str(stuck.warnings)
    assert aos.frame(scenario, length=5).cost < math.inf
    assert aos.frame(scenario).cost < math.inf


def test_plan_looks_below_a_capacity_that_falls_out_of_step():
    """At capacity 6 the turns of twelve sensors come every second slot, as the link does."""
    scenario = {"capacity": 1, "slots": 2000, "max_slots": 2000}
    scenario["chains"] = {"beat": {"states": ["up", "down"], "stay": 0, "shared": True}}
    scenario["sensors"] = [
        {"count": 11, "arrival": 0.5},
        {"chain": "beat", "arrival": 0.5, "success": [1, 0]},
    ]
    found = aos.plan(scenario, target=16, policy="round-robin")
    assert found.capacity == found.curve.query("cost <= 16").index.min() == 5


@pytest.mark.parametrize("arrival", [1, 0.999999])
def test_ties_that_fix_an_order_for_good_get_a_warning(arrival):
    """Taking turns, the meter's place in the order decides how old it is when it matters."""
    scenario = meter_and_others(initial=0)
    scenario["sensors"][0] |= {"arrival": arrival, "weights": [40, 0, 0, 0]}
    scenario["sensors"][1]["arrival"] = arrival
    found = aos.run(scenario, policies=["max-age"])
    assert any("first ties" in note and "32.5 to 62.5" in note for note in found.warnings)
    pooled = aos.run(scenario, {"replications": 10}, policies=["max-age"]).results["max-age"]
    assert abs(pooled.cost - (22.5 + 10 * 2.5)) < pooled.cost_ci95 and not pooled.warnings


@pytest.mark.parametrize("policy", ["max-age", "lp-index"])
@pytest.mark.parametrize("arrival", [1, 0.5])
def test_ties_that_change_nothing_get_none(policy, arrival):
    sensors = [{"count": 3, "arrival": 1}, {"arrival": arrival, "weights": 2}]
    assert not aos.run(
        {"capacity": 1, "slots": 3000, "sensors": sensors}, policies=[policy]
    ).warnings


def test_polls_along_a_line_keep_the_order_of_their_first_ties():
    pytest.importorskip("numba")
    topology = {"sink": "0", "edges": [[str(n + 1), str(n)] for n in range(4)]}
    scenario = {"slots": 100_000, "topology": topology, "sensors": [{"arrival": 0.5}]}
    with pytest.warns(aos.AosWarning, match="first ties"):
        aos.run(scenario, policies=["poll-index"])
