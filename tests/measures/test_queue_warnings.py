"""Warnings about queues and drops: each is true, and following it works."""

import re

import pytest
from lengths import long_case

import aos_simpy as aos

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")


def results_of(sensors, policy="max-age", **settings):
    scenario = {"capacity": 1, "slots": 4000, "buffer": "fifo", "sensors": sensors} | settings
    (results,) = aos.run(scenario, policies=[policy]).results.values()
    return results


def overload(results):
    return next((note for note in results.warnings if "is overloaded" in note), "")


def advised_slots(results, cause):
    (note,) = (note for note in results.warnings if f"too short for its {cause}" in note)
    return int(re.search(r"about ([\d,]+) slots", note)[1].replace(",", ""))


def test_an_overload_is_named_with_its_load_and_each_remedy_works():
    sensors = [{"name": "busy", "arrival": 0.8}, {"name": "calm", "arrival": 0.1}]
    results = results_of(sensors, "round-robin")
    pattern = r"at 'busy' is overloaded: its load is ([\d.]+), and ([\d.]+)% .* more turns"
    load, dropped = re.search(pattern, overload(results)).groups()
    assert float(load) == pytest.approx(0.8 / 0.5, abs=0.05)
    assert float(dropped) == pytest.approx(100 * (1 - 0.5 / 0.8), abs=2)
    assert "calm" not in overload(results)
    for followed in (
        results_of(sensors, "round-robin", capacity=2),
        results_of([sensors[0] | {"arrival": 0.4}, sensors[1]], "round-robin"),
        results_of(sensors, "round-robin", buffer="newest"),
    ):
        assert not overload(followed)
        assert followed.cost < results.cost / 2


def test_more_turns_are_not_advised_where_every_slot_is_too_few():
    sensors = [{"count": 2, "arrival": 0.6, "success": 0.5}]
    note = overload(results_of(sensors))
    assert "even a turn in every slot is too few" in note and "also overloaded" in note
    assert overload(results_of(sensors, capacity=2))


def test_more_turns_are_not_advised_for_a_sensor_that_has_them_all():
    note = overload(results_of([{"arrival": 1, "success": 0.985}]))
    assert "even a turn in every slot is too few" in note


def test_one_turn_a_period_is_too_few_with_the_slightest_loss():
    sensors = [{"count": 2, "period": 2, "phase": 0, "success": 0.998}]
    note = overload(results_of(sensors, "round-robin", warmup=10_000))
    assert "its load is just above 1" in note


def test_more_turns_are_advised_where_every_slot_is_just_enough():
    sensors = [{"count": 2, "arrival": 1}]
    assert "give it more turns" in overload(results_of(sensors, "round-robin"))
    assert not overload(results_of(sensors, "round-robin", capacity=2))


def test_a_wire_needs_no_turns_but_room_or_fewer_losses():
    def hall(success=0.2, **settings):
        topology = {"sink": "server", "nodes": {"hall": {"role": "station", "capacity": 4}}}
        topology["edges"] = [{"source": "hall", "target": "server", "success": success}]
        sensors = [{"count": 4, "arrival": 0.5, "at": "hall"}]
        return results_of(sensors, topology=topology, **settings)

    assert "raise buffer_size or the wire's success" in overload(hall())
    assert hall(buffer_size=200, slots=10_000).warnings == ()
    assert not overload(hall(success=0.9))


def test_a_relay_is_named_and_not_the_sensors_that_feed_it():
    edges = [{"source": name, "target": "hub"} for name in "ab"]
    edges.append({"source": "hub", "target": "sink", "success": 0.3})
    sensors = [{"name": name, "arrival": 0.2} for name in "ab"]
    results = results_of(sensors, topology={"sink": "sink", "edges": edges})
    assert re.match("the queue at 'hub' is overloaded: its load is 1.[34]", overload(results))
    assert "also" not in overload(results)


@pytest.mark.parametrize("weight", [0, 1e-4])
def test_a_packet_with_no_weight_is_named_where_it_can_hold_up_a_relay(weight):
    sensors = [
        {"name": "idle", "arrival": 0.05, "weights": weight},
        {"name": "hub", "arrival": 0.1, "weights": 10},
        {"name": "busy", "arrival": 1, "weights": 0.1},
    ]
    topology = {"sink": "gw", "edges": [["idle", "hub"], ["hub", "gw"], ["busy", "gw"]]}
    scenario = {"slots": 2000, "buffer": "fifo", "sensors": sensors, "topology": topology}
    held_up = aos.run(scenario, policies=["lp-index"])
    assert re.search(
        "packet of 'idle', with little or no weight, .* queue at 'hub'", str(held_up.warnings)
    )
    assert held_up.results["lp-index"].cost > 1000
    followed = aos.run(scenario, policies=["round-robin-pending", "max-age"])
    assert "no weight" not in str(followed.warnings)
    assert followed.summary["cost"].max() < 100


def test_a_queue_that_has_yet_to_fill_says_that_its_cost_grows():
    sensors = [{"arrival": 0.6, "success": 0.5}]
    short, long = (results_of(sensors, buffer_size=10**6, slots=n) for n in (4000, 16_000))
    assert "still filling, so the cost grows" in overload(short)
    assert long.cost > 3 * short.cost
    assert advised_slots(short, "queues") > 10**6 / 0.1


@pytest.mark.parametrize("clock", [{"phase": 0}, {}])
def test_periodic_updates_that_fill_a_queue_slowly_take_a_longer_run(clock):
    pytest.importorskip("numba")
    sensors = [{"count": 2, "period": 1.999} | clock]
    short = results_of(sensors, "round-robin", slots=20_000)
    slots = advised_slots(short, "queues")
    followed = results_of(sensors, "round-robin", slots=slots)
    # A full queue sends a packet 8 turns after it came, so its ages are about 15.
    assert followed.cost == pytest.approx(2 * 15, abs=1 + followed.cost_ci95)
    assert followed.cost_ci95 < 3 and "too short for its queues" not in str(followed.warnings)


@pytest.mark.parametrize(
    ("policy", "sensors", "load"),
    [
        ("max-age", [{"count": 4, "period": 3.9999, "phase": 0}], 4 / 3.9999),
        ("frame", [{"count": 4, "period": 4, "phase": 0, "success": 0.9999}], 1 / 0.9999),
        ("round-robin", [{"period": 1.9999, "phase": 0}, {"arrival": 0.01}], 2 / 1.9999),
    ],
)
def test_rates_that_must_fill_a_queue_are_named_before_it_fills(policy, sensors, load):
    (note,) = (n for n in results_of(sensors, policy).warnings if "fills in the long run" in n)
    assert float(re.search(r"need ([\d.]+) times", note)[1]) == pytest.approx(load)
    for followed in ({"capacity": 2}, {"buffer": "newest"}):
        assert "fills" not in str(results_of(sensors, policy, **followed).warnings)


def slow_filling(results):
    return next((note for note in results.warnings if "fills in the long run" in note), "")


def test_a_half_duplex_relay_needs_turns_both_to_hear_and_to_send():
    sensors = [{"name": "a", "period": 1.9999, "phase": 0}]
    line = {"sink": "gw", "edges": [["a", "relay"], ["relay", "gw"]]}
    assert "'relay'" in slow_filling(results_of(sensors, topology=line | {"half_duplex": True}))
    assert not slow_filling(results_of(sensors, topology=line))


def test_a_relay_never_gets_what_overflows_before_it():
    sensors = [{"name": "a", "arrival": 0.51}, {"name": "b", "arrival": 0.5}]
    fork = {"sink": "gw", "edges": [["a", "relay"], ["b", "relay"], ["relay", "gw"]]}
    results = results_of(sensors, "round-robin-pending", topology=fork)
    assert results.queues.loc["relay", "peak"] == 1 and not slow_filling(results)


def test_a_plain_overload_does_not_hide_a_slow_one():
    sensors = [{"name": "slow", "period": 1.9999, "phase": 0}, {"name": "busy", "arrival": 0.9}]
    results = results_of(sensors, "round-robin")
    assert "'busy'" in overload(results) and "at 'slow' need" in slow_filling(results)


def test_a_slow_overload_of_a_sensor_with_every_turn_asks_for_no_more():
    note = slow_filling(results_of([{"arrival": 1, "success": 0.9999}]))
    assert "even a turn in every slot is too few" in note


def test_packets_that_are_given_up_need_no_more_turns():
    sensors = [{"count": 4, "period": 4, "phase": 0, "success": 0.9999}]
    assert "fills" not in str(results_of(sensors, "round-robin", retries=0).warnings)


@pytest.mark.parametrize(
    "sensors",
    [
        [{"arrival": 1}],
        [{"arrival": 0}],
        [{"name": f"s{n}", "period": 3, "phase": 0} for n in range(3)],
        [{"period": 100, "phase": 0, "success": 0.9}],
        [{"count": 3, "arrival": 0.1}],
    ],
)
def test_a_queue_that_keeps_up_gets_no_warning(sensors):
    assert results_of(sensors, warmup=10, slots=20_000).warnings == ()


@pytest.mark.parametrize("seeds", [1, long_case(12)])
def test_a_queue_near_its_limit_takes_a_longer_run(seeds):
    pytest.importorskip("numba")
    arrival, success = 0.55, 0.6
    settings = {"buffer_size": 10**6, "age": "aoi", "bound": False}
    sensors = [{"arrival": arrival, "success": success}]
    exact = 1 / arrival + (1 - arrival) / (success - arrival) - arrival / success**2
    exact += arrival / success - 1
    misses = 0
    for seed in range(seeds):
        slots = advised_slots(results_of(sensors, seed=seed, slots=8000, **settings), "queues")
        followed = results_of(sensors, seed=seed, slots=slots, **settings)
        assert not followed.warnings
        misses += abs(followed.cost - exact) > followed.cost_ci95
    assert misses <= seeds // 4


def cost_with_drops(arrival, lost):
    """To first order: each update costs 1, and a lost one half the square of a gap."""
    return arrival * (1 + lost / arrival**2)


def test_drops_that_a_run_never_met_are_a_reason_to_run_longer():
    pytest.importorskip("numba")
    sensors = [{"arrival": 0.005, "success": 0.99}]
    short = results_of(sensors, retries=1, slots=200_000)
    expected = cost_with_drops(0.005, 0.01**2)
    assert short.sensors["dropped"].sum() == 0 and short.weighted_aos < expected / 4
    assert advised_slots(short, "rare drops") * 0.005 * 0.01**2 > 200
    assert abs(short.cost - expected) < 1.05 * short.cost_ci95


def test_drops_that_no_run_could_meet_are_given_a_cost():
    pytest.importorskip("numba")
    found = results_of([{"arrival": 0.001, "success": 0.8}], retries=7, slots=400_000)
    said = re.search(r"too rare for a run .* add about ([\d.]+)", str(found.warnings))
    added = cost_with_drops(0.001, 0.2**8) - 0.001
    assert float(said[1]) == pytest.approx(added, rel=0.05) and found.cost_ci95 > 0.95 * added
    assert "it takes about" not in str(found.warnings)


def test_drops_that_a_policy_avoids_do_not_swamp_its_cost():
    def when_clear(view):
        return view.success > 0

    fading = {"link": {"transitions": [[0.95, 0.05], [0.2, 0.8]]}}
    sensors = [{"chain": "link", "arrival": 0.05, "success": [1, 0]}]
    settings = {"buffer": "newest", "chains": fading, "slots": 10_000}
    limited, unlimited = (
        results_of(sensors, when_clear, **settings | retries) for retries in ({"retries": 0}, {})
    )
    assert limited.sensors["dropped"].sum() == 0
    assert limited.cost == pytest.approx(unlimited.cost, abs=limited.cost_ci95)
    assert limited.cost_ci95 < limited.cost


def test_a_queue_of_one_that_never_overflowed_yet_may():
    pytest.importorskip("numba")
    short = results_of([{"arrival": 0.001, "success": 0.9}], buffer_size=1, slots=1_000_000)
    assert short.sensors["dropped"].sum() == 0
    # An update finds the last one still there with about this chance.
    expected = cost_with_drops(0.001, 0.001 * 0.1 / 0.9)
    assert advised_slots(short, "rare drops")
    assert abs(short.cost - expected) < 1.3 * short.cost_ci95


def test_with_queues_an_exponential_penalty_has_heavy_tails_even_with_no_loss():
    sensors = [{"count": 3, "arrival": 0.1, "penalty": {"exponential": 0.2}}]
    assert "exponential penalty" in str(results_of(sensors).warnings)
    assert "exponential penalty" not in str(results_of(sensors, buffer="newest").warnings)
