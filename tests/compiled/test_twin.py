"""The compiled engine gives the SimPy engine's answer."""

import random
import sys

import numpy as np
import pandas as pd
import pytest
from cells import alike, as_scenario, paper_cell, random_cell, random_network_scenario, seeds
from hypothesis import given, settings
from lengths import drawn_seeds, long_case

import aos_simpy as aos

pytest.importorskip("numba")
SHORT_TABLE = aos.RankingTable(lambda s: np.outer([1, 3, 4], s.weights), name="mine")
POLICIES = [*(name for name in aos.POLICIES if name != "optimal"), SHORT_TABLE]
# To plan a frame or a Whittle index takes longer than to run all the others.
QUICK_TO_PLAN = [policy for policy in POLICIES if policy not in ("frame", "whittle")]


def assert_twins(scenario, policies=POLICIES, trace=True):
    slow, fast = (
        aos.run(scenario, policies=policies, engine=e, trace=trace) for e in ("simpy", "compiled")
    )
    assert (slow.engine, fast.engine) == ("simpy", "compiled")
    for name, ours in fast.results.items():
        theirs = slow.results[name]
        for table in ("trace", "transmissions", "sensors", "tail", "stations", "links"):
            one, other = getattr(ours, table), getattr(theirs, table)
            if one is not None or other is not None:
                pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=0)
        for figure in ("weighted_aos", "ci95", "channel_use", "cost", "cost_ci95"):
            assert getattr(ours, figure) == pytest.approx(
                getattr(theirs, figure), rel=1e-6 if "cost" in figure else 1e-9, nan_ok=True
            )
        assert ours.warnings == theirs.warnings


@drawn_seeds(quick=2, long=25)
def test_random_cells_under_all_policies(seed):
    cell = random_cell(seed, most_sensors=12)
    assert_twins(
        as_scenario(cell, slots=300, warmup=seed % 40, seed=seed, replications=1 + seed % 2)
    )


def with_many_ties(count, states):
    chain = aos.Chain(stay=0.7, states=list("abc"[:states]), shared=True, name="stage")
    cell = alike(
        count, count // 9 + 1, arrival=0.4, weights=[1, 4, 0][:states], success=0.8, chain=chain
    )
    return as_scenario(cell, slots=150, warmup=7)


@pytest.mark.parametrize(("count", "states"), [(1, 2), (128, 2), (129, 3)])
def test_the_edge_of_a_tile_with_many_ties(count, states):
    assert_twins(with_many_ties(count, states), QUICK_TO_PLAN)


@pytest.mark.long
@pytest.mark.parametrize("count", [1, 127, 128, 129, 300])
@pytest.mark.parametrize("states", [2, 3])
def test_sizes_around_a_tile_with_many_ties(count, states):
    assert_twins(with_many_ties(count, states))


def with_neglected_sensors(slots):
    sensors = [
        aos.SensorSpec(f"w{w}", arrival=1, weights=w, deadline=50) for w in (1, 2, 3, 1e-5, 0)
    ]
    return as_scenario(aos.Cell(sensors, 1), slots=slots, warmup=600)


def test_one_slot_at_ages_beyond_the_tables():
    assert_twins(with_neglected_sensors(1), QUICK_TO_PLAN, trace=False)


@pytest.mark.long
@pytest.mark.parametrize("slots", [1, 2, 4000])
def test_ages_beyond_every_table(slots):
    assert_twins(with_neglected_sensors(slots), trace=False)


def assert_twin_networks(seed, **options):
    others = [policy for policy in POLICIES if policy not in ("end-to-end", "whittle")]
    scenario = random_network_scenario(seed, slots=200, warmup=seed % 20, **options)
    if any("policy" in node for node in scenario["topology"]["nodes"].values()):
        others.remove("frame")
    assert_twins(scenario, ["end-to-end", *random.Random(seed).sample(others, 2)])


@pytest.mark.parametrize("seed", [1, 2, 15])
def test_networks_with_delays_wires_outages_and_radios(seed):
    """With one replication, an outage calls for many more runs to find the interval."""
    assert_twin_networks(seed, replications=2)


@pytest.mark.long
@settings(max_examples=40)
@given(seeds)
def test_random_networks_with_delays_wires_outages_and_radios(seed):
    assert_twin_networks(seed, replications=1 if seed % 8 == 1 else 2)  # one takes far longer


@pytest.mark.parametrize(
    "policies", [["end-to-end", "max-age", "round-robin"], long_case(POLICIES)], ids=["some", "all"]
)
def test_a_wide_receiver_with_many_ties(policies):
    topology = {"sink": "gw", "edges": [{"source": "bs", "target": "gw", "wired": False}]}
    sensors = [{"at": "bs", "count": 150, "arrival": 0.4, "success": 0.8}]
    assert_twins({"slots": 80, "capacity": 20, "topology": topology, "sensors": sensors}, policies)


@pytest.mark.parametrize("in_network", [False, True])
def test_a_replay(tmp_path, in_network):
    rng = np.random.default_rng(1)
    rows = [
        f"{t},{name},{'xy'[t // 40 % 2]}"
        for t in range(300)
        for name in "abc"
        if rng.random() < 0.4
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,sensor,state", *rows]))
    scenario = {
        "capacity": 1,
        "warmup": 2,
        "chains": {"c": {"states": ["x", "y"], "stay": 0.9}},
        "sensors": [
            {"name": n, "chain": "c", "arrival": 0.4, "weights": [1, 5], "success": 0.8}
            for n in "abc"
        ],
        "replay": {
            "file": str(tmp_path / "log.csv"),
            "slot": "1s",
            "time_unit": "s",
            "state_column": "state",
        },
    }
    if in_network:
        scenario["topology"] = {"sink": "gw", "edges": [["a", "gw"], ["b", "a"], ["c", "b"]]}
    assert_twins(scenario)


@pytest.mark.parametrize("scenario", ["v2x", long_case("mesh")])
def test_runs_long_enough_for_every_control(scenario):
    assert_twins(
        aos.run(scenario, {"slots": 5}).scenario | {"slots": 14_000}, ["max-weight"], trace=False
    )


def test_auto_says_which_ran():
    scenario = as_scenario(paper_cell(5, 2), slots=50)
    assert aos.run(scenario).engine == "compiled"
    mixed = aos.run(scenario, policies=["max-age", lambda view: []])
    assert (mixed.engine, mixed.engines) == ("mixed", {"max-age": "compiled", "<lambda>": "simpy"})


def test_compiled_says_why_it_cannot_run():
    with pytest.raises(aos.InputError, match="not 'optimal'"):
        aos.run(as_scenario(paper_cell(2, 1)), policies=["optimal"], engine="compiled")
    with pytest.raises(aos.InputError, match="not '<lambda>'"):
        aos.run("mesh", {"topology.nodes.a.policy": lambda view: []}, engine="compiled")


def test_without_numba(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    scenario = as_scenario(paper_cell(5, 2), slots=50)
    assert aos.run(scenario).engine == "simpy"
    with pytest.raises(ImportError, match="pip install numba"):
        aos.run(scenario, engine="compiled")
