"""A bottleneck is named only where relieving it helps."""

import networkx as nx
import pytest
import simpy
from lengths import long_except

import aos_simpy as aos

CHAIN = [["a", "gw"], ["b", "a"], {"source": "c", "target": "b", "success": 0.5}]
PAIRS = {"sink": ["g0", "g1", "g2"], "edges": [[f"a{n}", f"g{n}"] for n in range(3)]}


def network(topology, **settings):
    sensors = [{"nodes": "all", "arrival": 0.5}]
    return {"slots": 2000, "warmup": 50, "topology": topology, "sensors": sensors, **settings}


def results_of(scenario, policy, overrides=None):
    found = aos.run(scenario, overrides, policies=[policy])
    return found.results[found.best]


@pytest.fixture
def own_frame(tmp_path):
    (tmp_path / "own.csv").write_text("slot,sender\n0,c\n1,b\n2,b\n3,a\n4,a\n5,a\n")
    return tmp_path / "own.csv"


@pytest.mark.parametrize("policy", ["frame", "round-robin", "max-age"])
def test_cells_that_share_one_channel_want_another(policy):
    scenario = network(PAIRS | {"interference": "all"})
    before = results_of(scenario, policy)
    assert (before.bottleneck, before.near_ties) == ("channels", ())
    assert not (before.stations["relief"] > 0).any()
    assert results_of(scenario, policy, {"topology.channels": 2}).cost < 0.8 * before.cost


def test_only_a_better_link_helps_a_users_frame_and_by_what_the_table_says(own_frame):
    scenario = network({"sink": "gw", "edges": CHAIN})
    before = results_of(scenario, own_frame)
    after = results_of(scenario, own_frame, {"topology.edges.2.success": 1})
    assert before.bottleneck == "link c -> b" and before.stations["relief"].isna().all()
    assert before.links["relief"].max() == pytest.approx(before.weighted_aos - after.weighted_aos)


@pytest.mark.parametrize("seed", long_except(range(5), 0))
def test_a_stage_that_a_short_look_would_miss_still_counts(seed):
    """The press hall is idle for thousands of slots at a time, but costs most when it is busy."""
    pytest.importorskip("numba")
    stage = {"transitions": [[0.9998, 0.0002], [0.002, 0.998]], "shared": True, "initial": 0}
    press = {"count": 6, "chain": "stage", "arrival": [0, 0.8], "weights": [1, 100]}
    scenario = network(
        {"sink": "server", "edges": [["press", "server"], ["office", "server"]]},
        sensors=[{"at": "press", **press}, {"at": "office", "count": 3, "arrival": 0.5}],
        chains={"stage": stage},
    )
    results = results_of(scenario, "max-age", {"slots": 40_000, "seed": seed, "bound": False})
    assert results.bottleneck in ("station press", None)
    assert results.stations["relief"].idxmax() == "press"


def test_a_station_whose_relief_would_save_nothing_is_not_named():
    """This policy leaves any further grant unused."""

    class OneAtATime:
        def __call__(self, view):
            return [int(view.aos.argmax())]

    star = network({"sink": "gw", "edges": [[name, "gw"] for name in "abc"]}, slots=300)
    results = results_of(star, OneAtATime())
    assert results.bottleneck is None and results.stations["relief"].item() == 0


@pytest.mark.parametrize("options", [{"interference": "all"}, {"policy": "frame"}])
def test_a_host_gets_no_advice_that_would_take_a_rerun(options):
    env = simpy.Environment()
    found = aos.Network(env, nx.path_graph(4), sink=0, sensors={"arrival": 0.5}, **options)
    env.run(until=200)
    results = found.results()
    assert results.bottleneck is None and results.stations["relief"].isna().all()


def test_plan_does_not_send_the_user_from_station_to_station():
    """Each station's four sensors cost 10 at capacity 1 and 4 at best, so 9 takes both."""
    topology = {"sink": "server", "edges": [["a", "server"], ["b", "server"]]}
    scenario = network(topology, slots=400, sensors=[{"at": ["a", "b"], "count": 4, "arrival": 1}])
    found = aos.plan(scenario, target=9, policy="round-robin", station="a")
    assert found.bottleneck == "station b" and "--station" not in found.finding


def test_plan_with_a_frame_that_needs_room_and_cannot_use_more():
    cell = {"capacity": 2, "slots": 400, "warmup": 4, "sensors": [{"count": 4, "arrival": 1}]}
    in_pairs = aos.frame(cell, length=2)
    assert aos.plan(cell, target=50, policy=in_pairs).capacity == 2
    missed = aos.plan(cell, target=5, policy=in_pairs)
    assert (missed.capacity, missed.floor) == (None, 6)
    assert "did not reach" in missed.finding and "stays as it is" in str(missed.warnings)
