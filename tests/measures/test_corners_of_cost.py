"""`cost` where little or nothing is left to chance."""

import re

import pytest
from lengths import long_except

import aos_simpy as aos
from aos_simpy._study.sweeps.store import combine


def certain(*weights, **settings):
    sensors = [{"name": f"s{n}", "arrival": 1, "weights": w} for n, w in enumerate(weights)]
    return {"capacity": 1, "slots": 3000, "sensors": sensors, **settings}


@pytest.mark.parametrize("engine", ["simpy", "auto"])
def test_certain_arrivals(engine):
    """The heaviest goes in every second slot and the others in every fourth: 7.5 + 5 + 2.5."""
    results = aos.run(certain(1, 2, 5), policies=["lp-index"], engine=engine).results["lp-index"]
    assert abs(results.cost - 15) <= results.cost_ci95 <= results.ci95 < 0.03


@pytest.mark.parametrize("slots", [500, 1001, 3000])
@pytest.mark.parametrize("warmup", [0, 7])
@pytest.mark.parametrize("replications", [1, 3])
def test_the_interval_covers_the_start_and_a_cycle_cut_short(slots, warmup, replications):
    scenario = certain(1, 2, 3, 9, slots=slots, warmup=warmup, replications=replications)
    results = aos.run(scenario, policies=["lp-index", "round-robin"]).results["round-robin"]
    assert abs(results.cost - 15 * 2.5) <= results.cost_ci95 + 1e-9 < 0.01 * results.cost


def test_many_replications_do_not_hide_their_start():
    scenario = {"capacity": 1, "slots": 400, "replications": 200}
    scenario["sensors"] = [{"count": 12, "arrival": 0.9}]
    results = aos.run(scenario, {"bound": False}, policies=["round-robin"]).results["round-robin"]
    a_turn_in_twelve = sum(1 - 0.1**n for k in range(1, 13) for n in range(1, k + 1))
    assert abs(results.cost - a_turn_in_twelve) < results.cost_ci95


def test_a_sweeps_equal_replications_keep_their_error():
    scenario = certain(1, 2, 3, 9, slots=500, replications=2)
    table = aos.sweep(scenario, grid={"seed": [1]}, policies=["round-robin"], jobs=1)
    point = combine(table).iloc[0]
    assert 0 < abs(point["cost"] - 15 * 2.5) <= point["cost_ci95"]


def test_a_run_that_saw_no_update_is_not_exact_and_says_how_long_it_takes():
    pytest.importorskip("numba")
    topology = {"sink": "gw", "edges": [["a", "gw"], ["b", "a"]]}
    scenario = {"slots": 500, "topology": topology, "sensors": [{"arrival": 1e-4}]}
    short = aos.frame(scenario)
    assert short.cost_ci95 > 0 and "exact" not in short.finding
    advice = re.search(r"rare updates, of 'a', 'b'.* about ([\d,]+) slots", short.warnings[0])
    enough = aos.frame(scenario, {"slots": int(advice[1].replace(",", ""))})
    assert not enough.warnings and enough.cost_ci95 < 0.3 * enough.cost


def test_a_sweep_warns_of_a_shared_start_and_its_warmup_removes_that():
    pytest.importorskip("numba")
    scenario = {"capacity": 1, "slots": 3000, "replications": 10, "bound": False}
    scenario["sensors"] = [{"count": 20, "arrival": 1, "success": 0.999}]
    options = {"grid": {"seed": [1]}, "policies": ["round-robin"], "jobs": 1}
    advice = re.search(r"set warmup to (\d+)", aos.sweep(scenario, **options)["warnings"][0])
    table = aos.sweep(scenario, {"warmup": int(advice[1])}, **options)
    point, exact = combine(table).iloc[0], 20 * (10.5 + 20 * 0.001 / 0.999)
    assert abs(point["cost"] - exact) < 1.5 * point["cost_ci95"]
    assert not table["warnings"].str.contains("warmup").any()


@pytest.mark.parametrize("seed", long_except(range(8), 0, 1))
def test_rare_losses_that_cost_a_whole_round_are_covered_or_warned_of(seed):
    scenario = certain(*[1] * 50, slots=20_000, warmup=102, seed=seed, bound=False)
    scenario["sensors"].append({"name": "r", "arrival": 1, "weights": 100, "success": 0.998})
    results = aos.run(scenario, policies=["round-robin"]).results["round-robin"]
    exact = 50 * 26 + 100 * (26 + 51 * 0.002 / 0.998)
    is_covered = abs(results.cost - exact) <= results.cost_ci95
    assert is_covered or "rare losses, as of 'r'" in str(results.warnings)


def test_repeats_that_all_had_the_same_luck_are_not_exact():
    topology = {"sink": "g", "edges": [["a", "g"]], "success": 0.999999}
    topology["outages"] = [{"link": ["a", "g"], "start": 50, "end": 80}]
    scenario = {"slots": 200, "topology": topology, "sensors": [{"arrival": 1}]}
    assert aos.run(scenario, policies=["max-age"]).results["max-age"].cost_ci95 > 0


def test_nor_are_they_with_a_limit_on_retries():
    """One loss would add at least 1 to the sum of the ages, in 200 slots."""
    topology = {"sink": "g", "edges": [["a", "g"], ["b", "g"], ["a", "b"]], "success": 0.999999}
    topology["outages"] = [{"link": ["a", "b"], "start": 50, "end": 80}]
    scenario = {"slots": 200, "warmup": 0, "topology": topology, "retries": 50}
    scenario["sensors"] = [{"nodes": "all", "arrival": 1}]
    assert aos.run(scenario, policies=["round-robin"]).results["round-robin"].cost_ci95 >= 1 / 200


# A period may keep in step with a periodic chain, so the model knows no means to sharpen by.
ON_A_CYCLE = {"name": "idle", "chain": "cycle", "period": 2, "phase": 0, "weights": 0}
CYCLE = {"cycle": {"transitions": [[0, 1], [1, 0]], "initial": 0}}


@pytest.mark.parametrize("engine", ["simpy", "auto"])
def test_the_interval_covers_the_start_beside_a_period_on_a_periodic_chain(engine):
    """With a grant in every slot, the age is 1 in all but the first."""
    scenario = certain(20, capacity=2, slots=500, warmup=0, replications=3, chains=CYCLE)
    scenario["sensors"].append(ON_A_CYCLE)
    results = aos.run(scenario, policies=["max-age"], engine=engine).results["max-age"]
    assert abs(results.cost - 20) <= results.cost_ci95 < 0.1


def test_rare_updates_are_warned_of_beside_a_period_on_a_periodic_chain():
    sensors = [{"name": "alarm", "arrival": 0.005}, ON_A_CYCLE]
    scenario = {"capacity": 2, "slots": 1000, "chains": CYCLE, "sensors": sensors}
    assert "rare updates, of 'alarm'" in str(aos.run(scenario, policies=["max-age"]).warnings)
