"""Frames whose cells belong to nodes: for relays, queues and real stacks."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from cells import line, plant10, random_network_scenario
from lengths import long_case, long_except

import aos_simpy as aos
from aos_simpy._model.routing import find_uplinks
from aos_simpy._policies.frames.by_node.forecast import Forecast
from aos_simpy._policies.frames.by_node.lateness import Lateness
from aos_simpy._policies.frames.by_node.queueing import queueing
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.by_node.trial import Trial, Turn
from aos_simpy._policies.frames.by_origin import design_by_origin
from aos_simpy._policies.frames.design import design
from aos_simpy._policies.frames.table import for_fifo
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._study.frames.costs import cost_of

FREE_SLOT = {"shared_slots": 1}
ACKED = {"buffer": "fifo", "retries": 7, "topology": FREE_SLOT | {"acknowledged": True}}


def tree_of(scenario):
    study = load_scenario(scenario)
    return Tree(study.as_topology, study.capacity, find_uplinks(study.as_topology))


def is_no_worse(ours, theirs, by=0.01):
    return ours.mean <= (1 + by) * theirs.mean + math.hypot(ours.ci95, theirs.ci95)


def without_origins(timetable):
    return timetable._replace(rows=[r._replace(origin=None, open=False) for r in timetable.rows])


@pytest.mark.parametrize(
    ("load", "settings", "best_found"),
    [
        (1, {"topology": FREE_SLOT}, 4.8),
        long_case(8, {"topology": FREE_SLOT}, 51.4),
        long_case(1, ACKED, 5.55),
        (3, ACKED, 28.1),
    ],
)
def test_the_reference_frames_are_matched(load, settings, best_found):
    found = aos.frame(plant10(load, **settings))
    assert found.cost <= 1.05 * best_found
    assert found.table["slot"].min() >= 1


@pytest.mark.parametrize("load", long_except([1, 4, 8, 30], 8))
def test_a_frame_does_not_lose_to_itself_without_origins(load):
    study = load_scenario(plant10(load))
    timetable = design(study.topology, 1)
    assert is_no_worse(cost_of(study, timetable), cost_of(study, without_origins(timetable)))


def test_origins_are_named_and_open_where_that_costs_nothing():
    sensors = [{"name": "a", "arrival": 1}, {"name": "b", "arrival": 1, "weights": 9}]
    table = aos.frame(line(sensors)).table
    assert set(table["origin"]) == {"a", "b"}
    assert table["open"].all()


@pytest.mark.parametrize("buffer", ["newest", "fifo"])
@pytest.mark.parametrize("seed", long_except(range(8), 0))
def test_no_frame_is_worse_than_one_by_origin(seed, buffer):
    scenario = random_network_scenario(seed, slots=40_000, buffer=buffer, engine="auto")
    scenario["topology"]["outages"] = []
    for node in scenario["topology"]["nodes"].values():
        node.pop("policy", None)
    study = load_scenario(scenario)
    topology = study.topology
    rival = design_by_origin(topology, study.capacity, None)
    if buffer == "fifo":
        rival = rival._replace(rows=for_fifo(rival.rows))
    assert is_no_worse(cost_of(study, design(topology, study.capacity)), cost_of(study, rival))


def test_a_cell_with_queues_gives_a_busy_sensor_the_turns_that_it_needs():
    """By weight alone it would get a ninth of the slots, and its queue would always be full."""
    sensors = [{"name": "busy", "arrival": 0.4}, {"count": 4, "arrival": 0.02, "weights": 4}]
    found = aos.frame({"capacity": 1, "sensors": sensors, "buffer": "fifo", "slots": 20_000})
    assert (found.table["sender"] == "busy").sum() > 0.4 * found.length


@pytest.mark.parametrize("buffers", [{"buffer": "fifo"}, {"retries": 0}])
def test_a_cell_on_the_simpy_engine_follows_the_frame_for_its_buffers(buffers):
    sensors = [
        {"name": "busy", "arrival": 0.4, "success": 0.7},
        {"count": 4, "arrival": 0.02, "weights": 4},
    ]
    scenario = {"capacity": 1, "sensors": sensors, "slots": 600, "engine": "simpy"} | buffers
    designed = replace(aos.frame(scenario), name="designed")
    found = aos.run(scenario, policies=["frame", designed]).results
    assert found["frame"].weighted_aos == found["designed"].weighted_aos


@pytest.mark.parametrize("buffer", ["newest", "fifo"])
@pytest.mark.parametrize(
    ("period", "topology"),
    [(40, {}), long_case(75, {"stack": "contiki-ng"}), long_case(100, {"stack": "tsch-sim"})],
)
def test_known_phases_are_met_through_relays(buffer, period, topology):
    """An update that never waits is 1, 2, ... slots old, one for each hop."""
    phases = {"a": 3, "b": 7, "c": 14}
    sensors = [{"name": name, "period": period, "phase": phase} for name, phase in phases.items()]
    found = aos.frame(line(sensors, topology, buffer=buffer, slots=6000, warmup=600))
    assert found.cost == pytest.approx((1 + 3 + 6) / period, rel=1e-3)


@pytest.mark.parametrize("stack", long_except(["contiki-ng", "tsch-sim"], "contiki-ng"))
def test_a_frame_fits_its_stack(stack):
    found = aos.frame(plant10(3, {"stack": stack, "max_cells": 12}, slots=2000))
    table = found.table
    cells = table["sender"].value_counts().add(table["receiver"].value_counts(), fill_value=0)
    assert found.length % 2 == 1
    assert table["slot"].min() >= 1
    assert cells.max() + 1 <= 12
    assert set(table["sender"]) == {sensor["name"] for sensor in plant10()["sensors"]}
    assert table["origin"].isna().all()


@pytest.mark.parametrize(("leaves", "rate", "shared"), [(3, 0.05, 4), long_case(1, 0.99, 1)])
def test_shared_slots_do_not_let_a_long_plain_round_win(write, leaves, rate, shared):
    names = list("abc")[:leaves]
    edges = [[name, "gw"] for name in names]
    scenario = {
        "slots": 30_000,
        "sensors": [{"nodes": names, "arrival": rate}],
        "topology": {"sink": "gw", "edges": edges, "stack": "tsch-sim", "shared_slots": shared},
    }
    rows = "".join(f"{slot},{names[slot % leaves]},245\n" for slot in range(shared, 245))
    path = str(write("slot,sender,length\n" + rows, "round.csv"))
    found = aos.run(scenario, policies=["frame", path]).results
    assert found["frame"].cost < 1.03 * found[path].cost


@pytest.mark.parametrize("days", long_except([200, 240, 365], 240))
def test_charge_that_replaced_updates_save_is_spent(days):
    """Budgeted as if no update were replaced, a frame lasts 12% to 17% longer than it must."""
    topology = {"stack": "contiki-ng", "battery": "2400mAh", "lifetime": f"{days}d"}
    found = aos.frame(plant10(topology=topology, buffer="newest", slots=100_000))
    assert days <= found.nodes["life_days"].min() < 1.1 * days


def test_a_length_that_would_not_hop_is_refused_with_ones_that_do():
    scenario = line([{"name": "a", "arrival": 0.1}], {"stack": "tsch-sim"})
    with pytest.raises(aos.InputError, match=r"factor in common.*take an odd length"):
        aos.frame(scenario, length=10)
    assert aos.frame(scenario, length=9).length == 9
    with pytest.raises(aos.InputError, match="only up to 65,535"):
        aos.frame(scenario, length=65_537)


def test_a_node_with_more_links_than_cells_is_named():
    scenario = plant10(1, {"stack": "contiki-ng", "max_cells": 3}, slots=500)
    with pytest.raises(aos.InputError, match="'boiler' needs at least 4 cells"):
        aos.frame(scenario)
    assert aos.frame(scenario, {"topology.max_cells": 4}).nodes["cells"].max() == 4


def overload_of(scenario):
    return [text for text in aos.frame(scenario).warnings if "can carry the traffic" in text]


def test_an_overloaded_node_is_named_with_its_load():
    """At 0.8 each way a packet takes 1 / 0.64 attempts. "a" hears 0.3 and sends 0.4."""
    sensors = [{"name": "a", "arrival": 0.1}, {"name": "b", "arrival": 0.3}]
    scenario = line(sensors, {"acknowledged": True}, success=0.8, buffer="fifo", slots=500)
    (warning,) = overload_of(scenario)
    assert f"'a' would need {0.7 / 0.64:.2f} times the slots" in warning
    sensors[1]["arrival"] = 0.25
    assert not overload_of(scenario)


def test_overloaded_channels_are_named_and_one_more_helps():
    sensors = [{"name": name, "arrival": 0.18} for name in "abc"]
    scenario = line(sensors, {"interference": "all"}, buffer="fifo", slots=500)
    (warning,) = overload_of(scenario)
    assert re.search(r"1\.080* times the channels' slots; add channels", warning)
    scenario["topology"]["channels"] = 2
    assert not overload_of(scenario)


def test_the_forecast_is_exact_for_packets_that_never_meet():
    """From slots 0, 1, 2, 3, a packet of "b" takes 3, 6, 5, 4 slots, and one of "a" 3, 2, 1, 4."""
    tree = tree_of(line([{"name": "a", "arrival": 1e-6}, {"name": "b", "arrival": 1e-6}]))
    a, b = tree.number["a"], tree.number["b"]
    forecast = Forecast(tree, Lateness(tree.sensors), queueing(tree, 4, 4), 4, [(a, 2), (b, 0)])
    delays = np.array([3, 6, 5, 4, 3, 2, 1, 4])
    assert forecast.cost == pytest.approx(1e-6 * (delays * (delays + 1) / 2).sum() / 4, rel=0.01)

    # With "b" in slot 1, its packets take 3, 2, 5, 4.
    (saving,) = forecast.savings([[(b, 0), (b, 1)]])
    assert saving == pytest.approx(1e-6 * (21 - 3) / 4, rel=0.02)


BURSTS = {"c": {"transitions": [[0.95, 0.05], [0.2, 0.8]]}}


@pytest.mark.parametrize(
    ("of_far_sensor", "settings"),
    [
        ({}, {}),
        ({}, {"buffer": "fifo", "buffer_size": 1, "retries": 0}),
        long_case({}, {"buffer": "fifo", "topology": {"acknowledged": True}}),
        long_case({}, {"retries": 2, "topology": {"acknowledged": True, "delay": 2}}),
        long_case({}, {"age": "aoi", "penalty": {"power": 1.5}}),
        long_case(
            {"period": 9.5, "phase": 2, "arrival": 0.9}, {"penalty": "deadline", "deadline": 3}
        ),
        long_case(
            {"chain": "c", "arrival": [0.02, 0.4], "weights": [1, 9], "success": [1, 0.5]},
            {"chains": BURSTS},
        ),
    ],
)
def test_a_trial_agrees_with_the_engines(of_far_sensor, settings):
    sensors = [{"name": "a", "arrival": 0.05}, {"name": "b", "arrival": 0.08} | of_far_sensor]
    scenario = line(sensors, success=0.8, slots=150_000, **settings)
    study = load_scenario(scenario)
    tree = tree_of(scenario)
    timetable = design(study.topology, 1, length=7, effort=0.05)
    turns = [
        Turn(tree.number[row.sender], row.slot, row.channel, tree.number.get(row.origin))
        for row in timetable.rows
    ]
    costs = Trial(tree, 150_000).run(7, turns).costs
    run = cost_of(study, timetable)
    error = math.hypot(run.ci95, 2 * costs.std(ddof=1) / math.sqrt(len(costs)))
    assert error < 0.1 * run.mean
    assert costs.mean() == pytest.approx(run.mean, abs=1.5 * error)


def test_a_long_search_says_how_far_it_is(monkeypatch, capsys):
    monkeypatch.setattr("aos_simpy._progress._PATIENCE_IN_A_LOG", 0.01)
    monkeypatch.setattr("aos_simpy._progress._BETWEEN_LINES", 0.01)
    aos.frame(line([{"name": name, "arrival": 0.05} for name in "abcd"], slots=100))
    shares = re.findall(r"designing the frame \.\.\. searching.* (\d+)%", capsys.readouterr().err)
    assert len(shares) > 1
    assert sorted(shares, key=int) == shares
