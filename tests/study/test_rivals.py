"""Where a recommended policy loses to one that knows no more, the output names that one."""

import re
from itertools import product

import pytest

import aos_simpy as aos
from aos_simpy._policies.catalogue import BUNDLED
from aos_simpy._policies.needs import NEEDS
from aos_simpy._policies.record import Setting
from aos_simpy._study import rivals

pytest.importorskip("numba")

# With an update in every slot, a request tells nothing, and a draw among requests is no order.
BUSY = {"capacity": 1, "slots": 2000, "seed": 1}
BUSY["sensors"] = [{"count": 4, "arrival": 1, "success": 0.5}]
LINE = {"sink": "0", "edges": [[str(n + 1), str(n)] for n in range(6)], "half_duplex": True}
RELAYED = {"slots": 2000, "topology": LINE, "sensors": [{"nodes": "all", "arrival": 0.02}]}


def named(found):
    return re.findall(r"([\w-]+) does better here than ([\w-]+)", str(found.warnings))


def test_the_named_policy_does_better():
    [(better, worse)] = named(aos.run(BUSY, policies=["near-stationary"]))
    found = aos.run(BUSY, {"slots": 100_000}, policies=[better, worse])
    assert worse == "near-stationary"
    assert found.results[better].cost < 0.95 * found.results[worse].cost


def test_none_is_named_for_a_policy_that_wins():
    assert not named(aos.run(BUSY, policies=["poll-index"]))


def test_none_is_named_once_the_table_shows_it():
    assert not named(aos.run(BUSY, policies=["near-stationary", "poll-index"]))


def test_a_large_scenario_has_no_trial(monkeypatch):
    monkeypatch.setattr(rivals, "MOST_HOPS", 3)
    assert not named(aos.run(BUSY, policies=["near-stationary"]))


def test_polls_are_not_recommended_with_relays():
    found = aos.run(RELAYED, policies=["poll-index", "frame"])
    assert any(re.search("poll-index is not recommended.*frame", note) for note in found.warnings)
    assert found.results["frame"].cost < found.results["poll-index"].cost / 2
    assert "not recommended" not in str(aos.run(BUSY, policies=["poll-index"]).warnings)


def test_a_rival_knows_no_more():
    for record, flags in product(BUNDLED.values(), product([False, True], repeat=4)):
        setting = Setting(*flags, capacity=1)
        assert set(record.likely_winners(setting)) <= set(record.rivals(setting))
        for name in record.rivals(setting):
            assert NEEDS.index(BUNDLED[name].needs) >= NEEDS.index(record.needs)


def test_with_no_trial_the_likely_winners_are_named_until_they_are_compared():
    alone = aos.run(BUSY, policies=["near-stationary"], engine="simpy")
    assert "can lose to round-robin-pending or poll-index" in str(alone.warnings)
    both = aos.run(BUSY, policies=["near-stationary", "poll-index"], engine="simpy")
    assert "can lose" not in str(both.warnings)
    assert both.best == "poll-index"


def test_a_steep_penalty_on_a_long_line_names_the_frame():
    line = {"sink": "0", "edges": [[str(n + 1), str(n)] for n in range(14)]}  # 105 hops
    scenario = {"slots": 1000, "warmup": 200, "topology": line, "penalty": {"power": 4}}
    scenario["sensors"] = [{"nodes": "all", "arrival": 1}]
    assert "can lose to frame" in str(aos.run(scenario, policies=["end-to-end"]).warnings)
    assert aos.run(scenario, policies=["end-to-end", "frame"]).best == "frame"


def test_no_rival_is_named_whose_cost_may_be_infinite():
    # Round-robin gives a hop one turn in 5 slots, and 0.4 * e^(0.3 * 5) is above 1.
    line = {"sink": "0", "edges": LINE["edges"][:3], "half_duplex": True, "success": 0.6}
    scenario = {"slots": 2000, "topology": line, "penalty": {"exponential": 0.3}}
    scenario["sensors"] = [{"nodes": "all", "arrival": 0.5}]
    assert not named(aos.run(scenario, policies=["frame"]))


@pytest.mark.parametrize(("own", "default", "is_named"), [(1, 3, True), (3, 1, False)])
def test_likely_winners_go_by_the_stations_own_capacity(own, default, is_named):
    topology = {"sink": "gw", "nodes": {"gw": {"capacity": own}}, "edges": []}
    scenario = {"capacity": default, "slots": 300, "topology": topology}
    scenario["sensors"] = [{"count": 8, "at": "gw", "arrival": 1, "success": 0.5}]
    found = aos.run(scenario, policies=["near-stationary"], engine="simpy")
    assert ("can lose to" in str(found.warnings)) == is_named


def test_no_rival_is_named_that_wins_only_in_the_phases_of_one_seed():
    chains = {"cycle": {"transitions": [[0, 1, 0], [0, 0, 1], [1, 0, 0]]}}
    weights = {"n11": [3, 1, 1], "n10": [20, 1, 1], "n9": 2}
    sensors = [
        {"name": n, "chain": "cycle", "arrival": 1, "weights": w} for n, w in weights.items()
    ]
    scenario = {"seed": 1092, "slots": 600, "capacity": 1, "penalty": {"power": 2}}
    scenario |= {"chains": chains, "sensors": sensors}
    both = ["poll-index", "round-robin"]
    assert aos.run(scenario, policies=both).best == "round-robin"
    assert aos.run(scenario, {"replications": 30}, policies=both).best == "poll-index"
    assert not named(aos.run(scenario, policies=["poll-index"]))


def test_with_queues_lp_index_has_rivals_too():
    sensors = [{"arrival": 0.8, "success": 0.9}, {"arrival": 0.1, "count": 2}]
    cell = {"capacity": 1, "slots": 2000, "sensors": sensors, "buffer": "fifo"}
    [(better, worse)] = named(aos.run(cell, policies=["lp-index"]))
    found = aos.run(cell, {"slots": 100_000, "seed": 5}, policies=[better, worse])
    assert found.results[better].cost < 0.95 * found.results["lp-index"].cost


def test_with_queues_end_to_end_is_not_said_to_do_best():
    assert "usually does best" in str(aos.run(RELAYED, policies=["max-age"]).warnings)
    found = aos.run(RELAYED, {"buffer": "fifo"}, policies=["max-age"])
    assert "usually does best" not in str(found.warnings)


def lossy_pair(**topology):
    edges = [["a", "hub"], ["b", "hub"]]
    scenario = {"slots": 300, "warmup": 0, "slot": "10ms"}
    scenario["sensors"] = [{"nodes": "all", "arrival": 1, "success": 0.4}]
    return scenario | {"topology": {"sink": "hub", "edges": edges, **topology}}


@pytest.mark.long
def test_with_outages_a_rival_is_named_that_one_short_run_leaves_in_doubt():
    scenario = lossy_pair(outages=[{"link": ["a", "hub"], "start": 50, "end": 52}])
    [(better, worse)] = named(aos.run(scenario, policies=["near-stationary"]))
    found = aos.run(scenario, {"replications": 100, "seed": 5}, policies=[better, worse])
    assert found.results[better].cost < 0.97 * found.results[worse].cost


def test_a_rival_that_drains_the_batteries_is_said_to():
    """Round-robin has each radio send in every second slot, which no battery bears for a year."""
    found = aos.run(lossy_pair(battery="2400mAh", lifetime="1y"), policies=["frame"])
    [note] = (note for note in found.warnings if "round-robin does better" in note)
    assert note.endswith("but only a frame keeps to lifetime")


@pytest.mark.long
def test_a_rival_is_named_whose_saving_long_backlogs_leave_in_doubt():
    links = [("relay", "sink", 1), ("a", "relay", 0.8), ("hub", "a", 0.45), ("idle", "hub", 0.8)]
    links += [("b", "idle", 0.45), ("b", "relay", 0.95)]
    edges = [{"source": u, "target": v, "success": success} for u, v, success in links]
    edges.append({"source": "b", "target": "a", "success": 0.8, "wired": True})
    nodes = {"hub": {"role": "station"}, "relay": {"role": "relay"}}
    topology = {"sink": "sink", "nodes": nodes, "edges": edges}
    topology |= {"half_duplex": True, "interference": "neighbours"}
    sensors = [
        {"name": "c", "at": "hub", "arrival": 0.2},
        {"nodes": ["a"], "arrival": 0.03, "chain": "cycle", "weights": 5},
        {"nodes": ["b"], "arrival": 0.1, "chain": "cycle", "weights": [0, 3, 20]},
        {"nodes": ["idle"], "arrival": 0.03, "weights": 0},
    ]
    scenario = {"slots": 3000, "buffer": "fifo", "buffer_size": 30, "seed": 1042}
    scenario["chains"] = {"cycle": {"transitions": [[0, 1, 0], [0, 0, 1], [1, 0, 0]]}}
    scenario |= {"topology": topology, "sensors": sensors}
    [(better, worse)] = named(aos.run(scenario, policies=["end-to-end"]))
    found = aos.run(scenario, {"slots": 200_000, "seed": 5}, policies=[better, worse])
    assert found.results[better].cost < 0.95 * found.results[worse].cost
