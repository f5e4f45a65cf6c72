"""Penalties and AoI: bounds and policies against reference values and closed forms."""

import itertools
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import simpy
from lengths import long_case, long_except

import aos_simpy as aos

REFERENCE = Path(__file__).parents[1] / "reference"
SQUARED, DEADLINE, AOI = {"penalty": {"power": 2}}, {"penalty": "deadline"}, {"age": "aoi"}
MIXED = {
    "capacity": 1,
    "slots": 1500,
    "deadline": 3,
    "chains": {
        "line": {"states": ["slow", "fast"], "stay": 0.9, "shared": True},
        "own": {"states": ["low", "high"], "stay": 0.7},
    },
    "sensors": [
        {"name": "a", "arrival": [0.7, 0.9], "chain": "line", "penalty": "deadline", "weights": 9},
        {"name": "b", "arrival": 0.8, "weights": [1, 3], "chain": "own", "success": 0.9},
        {"name": "c", "arrival": 0.9, "penalty": [0, 0, 1, 4]},
        {"name": "idle", "arrival": 0.5, "weights": 0},
    ],
}


def cell(*sensors, **settings):
    return {"capacity": 1, "slots": 100_000, "warmup": 100, "sensors": list(sensors), **settings}


def is_near(results, value):
    return abs(results.cost - value) <= 1.5 * results.cost_ci95 + 1e-9


@pytest.mark.parametrize(
    ("objective", "bound", "cost"),
    [(SQUARED, 169.2954, 173.7), (DEADLINE, 2.04019, 2.17), (AOI, 245.525, 246.8)],
)
def test_the_reference_bounds_and_policies(objective, bound, cost):
    found = aos.run(REFERENCE / "thirty.toml", objective)
    assert found.lower_bound == pytest.approx(bound, rel=1e-5)
    assert bound < found.results["lp-index"].cost < 1.01 * cost
    assert found.summary["above_bound"].isna().all()
    assert found.objective in found.finding and "weighted AoS " not in found.finding


def test_a_list_that_is_linear_gives_the_bound_of_weighted_aos():
    listed, usual = aos.solve("iiot", {"penalty": [0, 1]}), aos.solve("iiot")
    assert listed.lower_bound == pytest.approx(usual.lower_bound, rel=1e-6)


def test_deadlines_with_a_shared_chain_and_room_to_spare():
    found = aos.run(
        "iiot", DEADLINE | {"deadline": 10, "slots": 3000}, policies=["lp-index", "max-weight"]
    )
    assert found.lower_bound <= found.results["lp-index"].cost < found.results["max-weight"].cost


@pytest.mark.parametrize("seed", long_except(range(24), 2, 3, 10))
def test_the_bound_holds_in_random_cells(seed):
    rng = np.random.default_rng(seed)
    penalties = ["deadline", "deadline", {"power": 2}, {"power": 0.5}, [0, 0, 1, 5, 5], [1, 1, 2]]
    sensors = [
        {
            "count": int(rng.integers(1, 5)),
            "arrival": float(rng.choice([1, 0.9, 0.6])),
            "success": float(rng.choice([1, 1, 0.7])),
            "weights": float(rng.choice([1, 3, 40])),
            "deadline": int(rng.integers(0, 9)),
            "penalty": penalties[rng.integers(len(penalties))],
        }
        for _ in range(rng.integers(1, 4))
    ]
    scenario = cell(*sensors, age=("aos", "aoi")[seed % 3 == 0], slots=3000, capacity=1 + seed % 2)
    found = aos.run(scenario, policies=["lp-index", "near-stationary", "max-weight", "poll-index"])
    for results in found.results.values():
        assert results.cost + results.cost_ci95 >= found.lower_bound * (1 - 1e-6)


@pytest.mark.parametrize("objective", [SQUARED, long_case(DEADLINE | {"deadline": 25})])
def test_end_to_end_gains_by_planning_for_the_penalty(objective):
    blind, aimed = (
        aos.run(
            REFERENCE / "grid25.toml",
            {"slots": 20_000, "deadline": 25} | settings,
            policies=["end-to-end"],
            trace=not settings,
        ).results["end-to-end"]
        for settings in ({}, objective)
    )
    ages = blind.trace["aos"]
    paid = blind.trace["weight"] * (ages**2 if objective is SQUARED else ages > 25)
    assert aimed.cost < paid.sum() / blind.slots


def test_the_aoi_of_one_sensor():
    scenario, expected = cell({"arrival": 0.4, "success": 0.7}, **AOI), 1 / 0.4 + 1 / 0.7 - 1
    found = aos.run(scenario, policies=["lp-index", "near-stationary"])
    assert found.lower_bound == pytest.approx(expected, rel=1e-6)
    assert aos.solve(scenario, optimum=True).optimum == pytest.approx(expected, rel=1e-5)
    for results in found.results.values():
        assert is_near(results, expected)
        assert results.sensors["cost"].sum() == pytest.approx(results.sensors["mean_aoi"].sum() - 1)


def test_the_stationary_randomized_policy():
    """Kadota and Modiano (2019), for single-packet queues."""
    arrival, success, share = np.array([0.3, 0.8]), np.array([0.9, 0.5]), np.array([0.4, 0.6])
    sensors = ({"arrival": a, "success": p} for a, p in zip(arrival, success, strict=True))

    def randomized(view):
        return [int(view.rng.random() > share[0])]

    found = aos.run(cell(*sensors, **AOI, slots=20_000), policies=[randomized])
    assert is_near(found.results["randomized"], sum(1 / arrival - 1 + 1 / (success * share)))


def test_two_sensors_with_costs_13s_and_s_squared():
    """Tripathi and Modiano (2019)."""
    scenario = cell({"arrival": 1, "weights": 13}, {"arrival": 1, **SQUARED}, slots=1200)
    found = aos.run(scenario, policies=["optimal", "lp-index"])
    assert (found.lower_bound, found.optimum) == pytest.approx((22, 22), rel=1e-6)
    assert found.results["optimal"].cost == pytest.approx(22)


def test_an_exponential_on_a_lossy_link():
    # With arrival 1 the age is geometric, so the mean of e^(a age) is known.
    rate, success = 0.2, 0.6
    expected = success * math.exp(rate) / (1 - (1 - success) * math.exp(rate)) - 1
    sensor = {"arrival": 1, "success": success}
    found = aos.run(cell(sensor, penalty={"exponential": rate}), policies=["lp-index"])
    assert found.lower_bound == pytest.approx(expected, rel=1e-6)
    assert is_near(found.results["lp-index"], expected)
    with pytest.raises(aos.InputError, match=r"infinite under every policy.*below 0\.916"):
        aos.run(cell(sensor, penalty={"exponential": 0.92}))
    with pytest.raises(aos.InputError, match="slots with no update"):
        aos.run(cell({"arrival": 0.1}, penalty={"exponential": 0.2}, **AOI))


@pytest.mark.parametrize(
    "objective", [long_case(DEADLINE), long_case(SQUARED), AOI | DEADLINE, long_case(AOI)]
)
def test_the_optimum_is_reached_and_lies_between_the_bound_and_the_policies(objective):
    sensors = {"arrival": 0.7, "success": 0.8, "weights": 3}, {"arrival": 0.9, "success": 0.9}
    scenario = cell(*sensors, deadline=2, slots=10_000, **objective)
    found = aos.run(scenario, policies=["optimal", "lp-index", "near-stationary", "max-weight"])
    assert is_near(found.results["optimal"], found.optimum)
    assert found.lower_bound <= found.optimum * (1 + 1e-6)
    assert all(r.cost + 1.5 * r.cost_ci95 > found.optimum for r in found.results.values())


@pytest.mark.parametrize(
    ("scenario", "overrides", "policies"),
    [
        (MIXED, {}, ["lp-index", "near-stationary", "poll-index", "frame"]),
        (MIXED, AOI, ["lp-index", "near-stationary", "max-weight"]),
        ("mesh", SQUARED | {"slots": 600}, ["end-to-end"]),
        ("mesh", AOI | {"slots": 600}, ["max-weight"]),
    ],
)
def test_the_engines_agree(scenario, overrides, policies):
    pytest.importorskip("numba")
    one, other = (
        aos.run(scenario, overrides, policies=policies, engine=engine).summary
        for engine in ("simpy", "compiled")
    )
    assert one["cost"].tolist() == pytest.approx(other["cost"].tolist(), rel=1e-9)


def test_max_weight_under_aoi_can_be_written_from_the_view():
    def own(view):
        return view.top(np.sqrt(view.weight * view.success) * (view.aoi - view.waiting_age))

    found = aos.run(
        REFERENCE / "thirty.toml",
        AOI | {"slots": 500, "bound": False},
        policies=[own, "max-weight"],
    )
    assert found.results["own"].cost == pytest.approx(found.results["max-weight"].cost)


@pytest.mark.parametrize("policy", ["poll-index", "frame"])
def test_polls_and_frames_plan_for_a_deadline(policy):
    # Granting the first in every other slot, and the others in turn between, misses nothing.
    scenario = cell({"arrival": 1, "deadline": 2}, {"arrival": 1, "deadline": 4, "count": 2})
    found = aos.run(scenario, DEADLINE | {"slots": 2000}, policies=[policy, "round-robin"])
    assert found.results[policy].cost == 0
    assert found.results["round-robin"].cost == pytest.approx(1 / 3, abs=0.01)
    assert found.finding.endswith("not planned for it: round-robin.")


def test_the_polling_bound_of_a_penalty():
    # Polled in every slot with no loss, AoS is 1 after an update and 0 otherwise.
    found = aos.solve(cell({"arrival": 0.3}, penalty=[2, 7, 8]))
    assert found.polling_bound == pytest.approx(0.7 * 2 + 0.3 * 7)
    usual, listed = (aos.solve(REFERENCE / "thirty.toml", o) for o in ({}, {"penalty": [0, 1]}))
    assert listed.polling_bound == pytest.approx(usual.polling_bound, rel=1e-6)


def test_a_sensor_that_is_given_up_is_named():
    sensors = {"name": "vital", "arrival": 1, "weights": 9}, {"name": "minor", "arrival": 1}
    found = aos.run(cell(*sensors, deadline=1, slots=2000, **DEADLINE), policies=["lp-index"])
    assert found.results["lp-index"].cost == pytest.approx(1)
    assert any("gives up on 'minor'," in note for note in found.warnings)
    assert not any("vital" in note or "still growing" in note for note in found.warnings)


def test_a_kind_that_is_half_given_up_has_tables_that_say_so():
    # Each sensor needs every second slot to miss nothing, so there is room for two of the four.
    scenario = cell({"arrival": 1, "count": 4}, deadline=2, slots=2000, **DEADLINE)
    assert aos.solve(scenario).thresholds["threshold"].tolist() == [2, 2, math.inf, math.inf]
    found = aos.run(scenario, policies=["near-stationary", "frame"])
    assert found.results["near-stationary"].cost == pytest.approx(2)


def test_a_frame_names_those_that_it_gives_up_or_all_but(write):
    sensors = {"name": "vital", "arrival": 1, "weights": 9}, {"name": "minor", "arrival": 1}
    scenario = cell(*sensors, deadline=1, slots=2000, **DEADLINE)
    found = aos.frame(scenario, length=50)
    assert any("never brings the updates of 'minor' " in note for note in found.warnings)
    rows = "".join(f"{slot},vital\n" for slot in range(1, 50))
    seldom = write("slot,sender\n0,minor\n" + rows, "seldom.csv")
    assert any("gives up on 'minor'," in n for n in aos.run(scenario, policies=[seldom]).warnings)


@pytest.mark.parametrize(("rate", "is_finite"), [(0.6, True), (1, False)])
def test_a_frame_under_an_exponential_is_finite_or_says_that_it_is_not(rate, is_finite):
    alarms = {"name": "alarm", "count": 4, "weights": 5, "arrival": 0.4, "success": 0.8}
    scenario = cell(alarms, {"count": 6, "arrival": 0.6}, capacity=2, slots=2000)
    found = aos.frame(scenario, {"penalty": {"exponential": rate}})
    turns = found.table["sender"].value_counts().filter(like="alarm").min()
    assert (
        (0.2**turns * math.exp(rate * found.length) < 1) == is_finite == math.isfinite(found.cost)
    )
    assert any("cost is infinite" in note for note in found.warnings) != is_finite


@pytest.mark.parametrize("age", ["aos", "aoi"])
def test_a_station_a_network_and_a_monitor_measure_alike(age):
    env, options = simpy.Environment(), {"age": age, "penalty": {"power": 2}}
    station = aos.BaseStation(env, 1, "round-robin", seed=1, trace=True, **options)
    station.add_sensor("a", arrival=0.5)
    station.add_sensor("b", arrival=0.7, deadline=1, penalty="deadline")
    station.out = monitor = aos.AosMonitor(env, age=age)
    monitor.watch(station)
    graph = nx.Graph([("a", 0), ("b", 0)])
    graph.add_nodes_from(
        [("a", {"arrival": 0.5}), ("b", {"arrival": 0.7, "deadline": 1, **DEADLINE})]
    )
    network = aos.Network(env, graph, sink=0, policy="round-robin", seed=1, **options)
    env.run(until=500)
    costs = [face.results().sensors["cost"].tolist() for face in (station, monitor, network)]
    assert costs[1] == pytest.approx(costs[0]) and costs[2] == pytest.approx(costs[0])
    if age == "aos":
        ages = station.results().trace.pivot(index="slot", columns="sensor", values="aos")
        assert costs[0] == pytest.approx([(ages["a"] ** 2).mean(), (ages["b"] > 1).mean()])


def test_plans_sweeps_and_stored_results_go_by_the_objective(tmp_path):
    scenario = cell({"arrival": 1, "count": 6}, deadline=2, slots=1200, **DEADLINE)
    found = aos.plan(scenario, target=0.01)
    assert (found.capacity, found.least_possible) == (3, 3) and "deadline misses" in found.finding
    aos.save_results(aos.run(scenario), tmp_path / "run")
    assert aos.load_results(tmp_path / "run").objective == "weighted deadline misses"
    grid = {"penalty": ["linear", "deadline"], "capacity": [3]}
    aos.sweep(scenario, grid=grid, policies=["round-robin"], jobs=1, out=tmp_path / "sweep")
    table = aos.load_sweep(tmp_path / "sweep")
    assert table["cost"].tolist() == pytest.approx([9, 0])
    assert table["objective"].tolist() == ["weighted AoS", "weighted deadline misses"]
    assert table["above_bound"].isna().tolist() == [False, True]


def test_a_network_has_no_bound_of_another_objective():
    assert aos.solve("mesh", SQUARED).lower_bound is None
    assert aos.run("mesh", AOI | {"slots": 50}, policies=["max-age"]).lower_bound is None


def test_a_table_of_sensors_gives_penalties(tmp_path):
    cells = ["power 2", "deadline", "0 1 5", "", "{ exponential = 0.5 }"]
    rows = (f"s{n},1,0,{text}" for n, text in enumerate(cells))
    (tmp_path / "t.csv").write_text(
        "\n".join(itertools.chain(["name,arrival,deadline,penalty"], rows))
    )
    scenario = cell({"file": str(tmp_path / "t.csv")}, capacity=5, slots=50, penalty=[0, 3])
    found = aos.run(scenario, policies=["max-age"]).results["max-age"]
    assert found.sensors["cost"].tolist() == pytest.approx([1, 1, 1, 3, math.expm1(0.5)])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"penalty": "square"}, "penalty must be"),
        ({"penalty": [0, 2, 1]}, "never fall"),
        ({"penalty": {"power": 0}}, "above 0"),
        (DEADLINE, "has no deadline"),
        ({"age": "aio"}, "unknown age"),
        (DEADLINE | {"deadline": 70_000}, "limit of 60,000 states.*max-weight"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(aos.InputError, match=message):
        aos.run(cell({"arrival": 0.5}, **settings))


def test_a_number_called_penalty_in_a_users_file_is_left_alone(tmp_path):
    (tmp_path / "t.csv").write_text("name,arrival,penalty\na,1,250\n")
    graph = nx.Graph([("a", "hub")])
    graph.add_node("a", arrival=1, penalty=250)
    for scenario in (
        cell({"file": str(tmp_path / "t.csv")}),
        {"topology": {"graph": graph, "sink": "hub"}},
    ):
        with pytest.warns(aos.AosWarning, match="bare number"):
            assert aos.solve(scenario).objective == "weighted AoS"
    assert aos.solve(aos.Network(simpy.Environment(), graph, sink="hub")).lower_bound == 1


def test_a_penalty_that_need_cost_nothing_with_shared_chains():
    """Age 1 is free. To send at once fits the capacity on average, but not in every state."""
    steady = aos.SensorSpec("steady", arrival=1, penalty=[0, 0, 1])
    chains = [aos.Chain(stay=0.8, states=["calm", "busy"], shared=True) for _ in "ab"]
    bursts = [
        aos.SensorSpec(name, arrival=[0, 0.9], chain=chain, penalty=[0, 0, 0, 0, 1])
        for name, chain in zip("ab", chains, strict=True)
    ]
    assert aos.solve(aos.Cell([steady, *bursts], 2)).lower_bound == 0
