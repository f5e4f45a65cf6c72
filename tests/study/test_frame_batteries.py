"""What a frame takes from the batteries, and what is said of its buffers and radios."""

import json
import re

import pandas as pd
import pytest
import tomli_w
from cells import line

import aos_simpy as aos
from aos_simpy._cli.main import main

MICROCOULOMBS = 2400 * 3.6e6  # in 2400 mAh
POWERED = {"battery": "2400mAh"}


def two_hops(topology=(), rate=0.002, **settings):
    sensors = [{"name": "a", "arrival": rate}, {"name": "b", "arrival": rate}]
    return line(sensors, POWERED | dict(topology), **{"success": 0.8, "slot": "10ms"} | settings)


def nodes_under(scenario, write, rows, length):
    text = "slot,sender,length\n" + "".join(f"{slot},{name},{length}\n" for slot, name in rows)
    found = aos.run(scenario, policies=[str(write(text, "own.csv"))])
    return found.figures["frame_nodes"].set_index("node"), found


def test_currents_by_hand_with_acks(write):
    """A packet takes 1 / 0.64 attempts, of which 80% arrive. Of ten slots, one is shared."""
    scenario = two_hops({"acknowledged": True, "shared_slots": 1}, rate=0.01, buffer="fifo")
    nodes, _ = nodes_under(scenario, write, [(1, "b"), (2, "a"), (5, "b"), (6, "a")], 10)
    attempts = 0.01 / 0.64
    heard = 0.8 * attempts
    charge = 54.5 * 2 * attempts + 32.6 * heard + 6.4 * (0.3 - heard)
    assert nodes.loc["a", "duty_cycle"] == pytest.approx(0.3 + 2 * attempts)
    assert nodes.loc["a", "current_ua"] == pytest.approx(charge / 0.01)
    assert nodes.loc["a", "life_days"] == pytest.approx(MICROCOULOMBS / (charge / 0.01) / 86_400)
    assert nodes.loc["b", "current_ua"] == pytest.approx((54.5 * attempts + 0.64) / 0.01)
    assert pd.isna(nodes.loc["gw", "life_days"])
    assert nodes.loc["a", ["sends", "receives"]].tolist() == ["2/0, 6/0", "b: 1/0, 5/0"]


def test_currents_by_hand_where_updates_replace_each_other(write):
    """Each cell of "b" is used if an update came in the four slots before it."""
    charges = {"send": 10, "receive": 7, "listen": 3, "sleep": 1}
    sensors = [{"name": "b", "arrival": 0.3}]
    scenario = line(sensors, {"charges": charges}, slot="1s", slots=100_000)
    nodes, _ = nodes_under(scenario, write, [(0, "b")], 4)
    used = (1 - 0.7**4) / 4
    assert nodes.loc["b", "current_ua"] == pytest.approx(10 * used + 1 - used, rel=0.01)
    assert nodes.loc["gw", "current_ua"] == pytest.approx(
        7 * used + 3 * (0.25 - used) + 0.75, rel=0.01
    )


def test_currents_by_hand_where_a_chain_spaces_the_updates(write):
    """A cell in every second slot is idle only after two slots in a row without an update."""
    chains = {"tick": {"transitions": [[0.05, 0.95], [0.95, 0.05]]}}
    sensors = [{"name": "b", "chain": "tick", "arrival": [1, 0]}]
    scenario = line(sensors, POWERED, chains=chains, slot="1s", slots=50_000)
    nodes, _ = nodes_under(scenario, write, [(0, "b")], 2)
    assert nodes.loc["b", "current_ua"] == pytest.approx(54.5 * (1 - 0.5 * 0.05) / 2, rel=0.01)


def test_currents_by_hand_where_a_relays_own_packets_are_lost(write):
    """Its own take 1.9 attempts, and 19% arrive. Those of "b" all arrive at once."""
    sensors = [
        {"name": "r", "arrival": 0},
        {"name": "a", "arrival": 0.01, "success": 0.1},
        {"name": "b", "arrival": 0.01},
    ]
    scenario = line(sensors, POWERED, buffer="fifo", retries=1, slot="1s")
    nodes, _ = nodes_under(scenario, write, [(0, "b"), (1, "a"), (2, "r")], 3)
    assert nodes.loc["a", "current_ua"] == pytest.approx(
        54.5 * 0.029 + 32.6 * 0.01 + 6.4 * (1 / 3 - 0.01)
    )
    assert nodes.loc["r", "current_ua"] == pytest.approx(
        (54.5 + 32.6) * 0.0119 + 6.4 * (1 / 3 - 0.0119)
    )


def test_a_gateway_on_a_wire_may_be_the_first_to_run_out():
    """It listens in every slot, and its sensor seldom sends."""
    edges = [["a", "hub"], {"source": "hub", "target": "cloud", "wired": True}]
    topology = {"sink": "cloud", "edges": edges} | POWERED
    sensors = [{"name": "a", "arrival": 0.001}]
    found = aos.frame({"topology": topology, "sensors": sensors, "slot": "10ms"})
    assert found.nodes.loc["hub", "parent"] == "cloud"
    assert re.search(r"after 15\d days, is that of 'hub'", found.finding)


def test_several_radios_are_not_on_in_more_than_all_the_slots():
    sensors = [{"name": name, "arrival": 1} for name in "abc"]
    topology = {"half_duplex": False} | POWERED
    finding = aos.frame(line(sensors, topology, capacity=3, slot="10ms")).finding
    assert "'a': it sends or listens 5 times in a slot" in finding


def test_a_stack_adds_its_beacons(write):
    """One of its own and one of its neighbour's in every 14 s, in place of idle listening."""
    sensors = [{"name": "b", "arrival": 0}]
    nodes, _ = nodes_under(line(sensors, {"stack": "tsch-sim"}), write, [(1, "b")], 5)
    assert nodes.loc["b", "current_ua"] == pytest.approx(6.4 / 0.05 + (54.5 + 32.6 - 12.8) / 14)


def test_a_frame_of_your_own_that_does_not_last_is_warned_of(write):
    scenario = two_hops({"lifetime": "2y"}, buffer="fifo")
    _, found = nodes_under(scenario, write, [(0, "b"), (1, "a")], 2)
    assert any("battery of 'a' runs out before" in text for text in found.warnings)


@pytest.mark.parametrize("buffer", ["fifo", "newest"])
def test_a_lifetime_is_met_and_little_charge_is_left_over(buffer):
    scenario = two_hops({"stack": "tsch-sim"}, buffer=buffer, slots=50_000)
    free = aos.frame(scenario)
    lasting = aos.frame(scenario, {"topology.lifetime": "2y"})
    assert free.nodes["life_days"].min() < 730.5 <= lasting.nodes["life_days"].min() < 800
    assert free.cost < lasting.cost
    assert not any("runs out" in text for text in lasting.warnings)


def test_a_lifetime_that_no_frame_reaches_is_refused_with_the_most():
    """ "a" must send 0.02 packets in a slot and hear 0.01: 141.6 µA, or 1.93 years."""
    scenario = two_hops({"lifetime": "2y"}, rate=0.01, success=1, buffer="fifo")
    with pytest.raises(aos.InputError, match=r"lasts 2 years: 'a' .* 142 µA.* at most 1\.93 years"):
        aos.frame(scenario)
    assert aos.frame(scenario, {"topology.lifetime": "1.9 years"}).nodes["life_days"].min() >= 693.9
    assert aos.frame(scenario, {"topology.nodes.a.battery": "mains"}).nodes["life_days"].min() > 730


@pytest.mark.parametrize("topology", [{}, {"stack": "contiki-ng"}, {"max_cells": 12}])
@pytest.mark.parametrize("share", [0.9, 0.97, 0.995])
def test_a_queue_is_never_overloaded_to_save_charge(topology, share):
    """Without loss, "a" needs 0.06 of the slots, and "b" 0.03."""
    scenario = two_hops(topology, rate=0.03, success=1, buffer="fifo")
    with pytest.raises(aos.InputError, match="at most") as refusal:
        aos.frame(scenario, {"topology.lifetime": "2y"})
    days = share * float(re.search(r"at most (\d+) days", str(refusal.value))[1])
    try:
        found = aos.frame(scenario, {"topology.lifetime": f"{days}d"})
    except aos.InputError as error:
        assert share > 0.99 and "carries the traffic and lasts" in str(error)
    else:
        shares = found.table["sender"].value_counts() / found.length
        assert shares["a"] >= 0.06 and shares["b"] >= 0.03


def test_an_overloaded_plant_with_a_lifetime_is_refused_for_its_load():
    scenario = two_hops({"lifetime": "1d"}, rate=0.5, success=1, buffer="fifo")
    with pytest.raises(aos.InputError, match=r"'a' would need 1\.50 times the slots"):
        aos.frame(scenario)


def test_the_longest_life_is_that_of_the_lengths_named():
    """The shared cell alone draws 6.4 µC in every frame, so a longer frame lasts longer."""
    scenario = two_hops({"stack": "tsch-sim", "lifetime": "30y"}, buffer="newest")
    with pytest.raises(
        aos.InputError, match=r"no frame of up to \d+ slots on these routes lasts 30"
    ):
        aos.frame(scenario)
    assert aos.frame(scenario, length=20_001).nodes["life_days"].min() > 30 * 365.25


def test_the_share_that_a_queue_drops_is_said():
    """Of the updates in 20 slots, a queue of one keeps the first."""
    sensors = [{"name": "b", "arrival": 0.02}]
    scenario = line(sensors, {"max_cells": 1}, buffer="fifo", buffer_size=1, slots=400_000)
    said = re.search(r"'b' drops the most: ([\d.]+)%", aos.frame(scenario, length=20).finding)
    assert float(said[1]) == pytest.approx(100 - 100 * (1 - 0.98**20) / 0.4, abs=1.5)


def test_a_radio_that_draws_nothing_does_not_run_out():
    charges = {"send": 0, "receive": 0, "listen": 0}
    assert "run out" not in aos.frame(two_hops({"charges": charges})).finding


def test_the_trade_off_rises_and_its_points_can_be_had():
    scenario = two_hops({"stack": "tsch-sim"}, slots=100_000)
    curve = aos.frame(scenario, trade_off=True).trade_off
    assert len(curve) >= 5
    assert curve["life_days"].is_monotonic_increasing and curve["cost"].is_monotonic_increasing
    point = curve.iloc[len(curve) // 2]
    found = aos.frame(scenario, {"topology.lifetime": f"{int(point['life_days'])}d"})
    assert found.cost <= 1.05 * point["cost"] + point["cost_ci95"] + found.cost_ci95


def test_a_trade_off_needs_a_battery():
    with pytest.raises(aos.InputError, match="needs a battery"):
        aos.frame(line([{"name": "a", "arrival": 0.1}]), trade_off=True)


def test_the_command_writes_the_stacks_files_and_the_plot(write, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    path = write(tomli_w.dumps(two_hops({"stack": "contiki-ng"})), "plant.toml")
    out = tmp_path / "install"
    assert main(["frame", str(path), "--out", str(out), "--json"]) == 0
    nodes = json.loads(capsys.readouterr().out)["nodes"]
    assert [(node["node"], node["parent"]) for node in nodes] == [
        ("a", "gw"),
        ("gw", None),
        ("b", "a"),
    ]
    assert {"aos-frame.c", "nodes.json", "nodes.csv", "lifetime.csv"} < {
        p.name for p in out.iterdir()
    }
    assert "life of the first battery" in (out / "lifetime.svg").read_text("utf-8")

    # Files for another stack, or for batteries that are gone, would mislead if they stayed.
    changes = ["--set", "topology.stack=tsch-sim", "--set", "topology.battery=mains"]
    assert main(["frame", str(path), "--out", str(out), *changes]) == 0
    assert not {"aos-frame.c", "lifetime.svg", "lifetime.csv"} & {p.name for p in out.iterdir()}


def test_the_figure_for_fifo_is_that_of_the_same_frame_under_fifo():
    scenario = line([{"name": "a", "arrival": 0.2}, {"name": "b", "arrival": 0.2}], success=0.9)
    found = aos.frame(scenario)
    queued = aos.run(scenario, {"buffer": "fifo"}, policies=[found]).results["frame"]
    shown = re.search(
        r"queues of 8, the same frame gives weighted AoS ([\d.]+) ± ([\d.]+)", found.finding
    )
    assert float(shown[1]) == pytest.approx(queued.cost, abs=float(shown[2]) / 2)
    assert queued.cost > 1.1 * found.cost


@pytest.mark.parametrize(
    ("topology", "said"),
    [
        ({"half_duplex": False}, "no real radio can follow it: 'a' sends and receives at once"),
        ({}, "no real TSCH radio can follow it: it leaves no slot for beacons"),
        ({"stack": "contiki-ng"}, None),
    ],
)
def test_a_frame_for_ideal_radios_says_so(topology, said):
    sensors = [{"name": "a", "arrival": 0.1}, {"name": "b", "arrival": 0.1}]
    finding = aos.frame(line(sensors, topology)).finding
    assert said in finding if said else "ideal" not in finding


def test_a_stack_is_never_advised_to_hear_two_at_once():
    """The sink is overloaded, and a second radio there would save nearly everything."""
    sensors = [{"name": name, "arrival": 0.4} for name in "abc"]
    topology = {"sink": "gw", "edges": [[name, "gw"] for name in "abc"], "stack": "tsch-sim"}
    scenario = {"sensors": sensors, "topology": topology, "slots": 4000, "policies": ["frame"]}
    assert aos.run(scenario).results["frame"].bottleneck is None
    ideal = {"topology.stack": "none", "buffer": "fifo"}
    assert aos.run(scenario, ideal).results["frame"].bottleneck == "station gw"


def test_a_plan_that_needs_a_second_radio_says_that_the_stack_has_none():
    sensors = [{"name": name, "arrival": 0.3} for name in "abc"]
    topology = {"sink": "gw", "edges": [[name, "gw"] for name in "abc"], "stack": "tsch-sim"}
    scenario = {"sensors": sensors, "topology": topology, "slots": 4000}
    found = aos.plan(scenario, target=3, policy="frame")
    assert found.capacity > 1 and "has one radio at a node" in str(found.warnings)
    found = aos.plan(scenario, target=1000, policy="frame")
    assert found.capacity == 1 and "one radio" not in str(found.warnings)


@pytest.mark.parametrize(
    ("topology", "policies", "said"),
    [
        ({"lifetime": "1y"}, ["frame", "max-age"], "to lifetime, so the figures of 'max-age' do"),
        ({"stack": "contiki-ng"}, ["max-age"], "only a frame keeps to shared_slots and max_cells"),
        ({}, ["max-age"], "battery has no effect"),
        ({}, ["frame", "max-age"], None),
        ({"lifetime": "1y", "stack": "contiki-ng"}, ["frame"], None),
    ],
)
def test_a_policy_that_is_no_frame_is_not_held_to_a_frames_limits(topology, policies, said):
    warnings = str(aos.run(two_hops(topology), policies=policies).warnings)
    assert said in warnings if said else not re.search("only a frame|no effect", warnings)


def test_a_lifetime_that_does_not_bind_costs_nothing():
    edges = [["a", "gw"], {"source": "b", "target": "gw", "success": 0.5}, ["c", "b"]]
    topology = {"sink": "gw", "edges": edges, "stack": "contiki-ng", "max_cells": 5} | POWERED
    sensors = [{"nodes": ["a", "c"], "arrival": 0.03}, {"nodes": ["b"], "arrival": 0.1}]
    scenario = {"topology": topology, "sensors": sensors, "slots": 20_000}
    free = aos.frame(scenario)
    assert free.nodes["life_days"].min() > 20
    assert aos.frame(scenario, {"topology.lifetime": "20d"}).cost < 1.05 * free.cost


def fading(arrival, lifetime, **settings):
    sensors = [{"name": "a", "chain": "fade", "arrival": arrival, "success": [1, 0.2]}]
    chains = {"fade": {"states": ["good", "bad"], "stay": 0.995}}
    topology = {"stack": "tsch-sim", "lifetime": lifetime} | POWERED
    return line(sensors, topology, chains=chains, slots=300_000, **settings)


@pytest.mark.parametrize(
    ("arrival", "days", "buffer"),
    [([0.07, 0], 365, "fifo"), ([0.002, 0.03], 270, "fifo"), ([0.002, 0.04], 300, "newest")],
)
def test_a_lifetime_is_met_where_a_link_fades(arrival, days, buffer):
    """The first is refused, and the others fall short, if success is taken at its mean."""
    found = aos.frame(fading(arrival, f"{days}d", buffer=buffer))
    assert found.nodes["life_days"].min() >= 0.98 * days


def test_a_chain_too_slow_for_a_trial_earns_no_credit(write):
    """So the frame lasts by the mean of the currents that it draws in each of the two states."""
    chains = {"shift": {"states": ["run", "idle"], "stay": 0.9999997}}

    def shifts(**sensor):
        sensors = [{"name": "a", "arrival": 0}, {"name": "b"} | sensor]
        settings = {"chains": chains} if "chain" in sensor else {}
        return line(sensors, POWERED | {"lifetime": "1y"}, slot="10ms", **settings)

    found = aos.frame(shifts(chain="shift", arrival=[0.2, 0.001]))
    assert "battery lives may be far off" in str(found.warnings)
    runs = (aos.run(shifts(arrival=rate), policies=[found]) for rate in (0.2, 0.001))
    currents = [run.figures["frame_nodes"].set_index("node").loc["a", "current_ua"] for run in runs]
    assert MICROCOULOMBS / (sum(currents) / 2) >= 365 * 86_400


def short_fades(**topology):
    sensors = [{"name": "a", "chain": "fade", "arrival": 0.002, "success": [1, 0.05]}]
    chains = {"fade": {"states": ["good", "bad"], "stay": 0.98}}
    topology = {"stack": "contiki-ng"} | POWERED | topology
    return line(sensors, topology, chains=chains, slots=400_000)


def test_retries_are_spaced_so_that_they_outlast_a_fade(write):
    scenario = short_fades()
    _, spaced = nodes_under(scenario, write, [(1, "a"), (21, "a")], 41)
    _, packed = nodes_under(scenario, write, [(1, "a"), (2, "a")], 3)
    spaced, packed = (found.results[found.best].cost for found in (spaced, packed))
    assert aos.frame(scenario).cost < 2 * spaced < packed / 2


def test_a_lifetime_that_spaced_retries_reach_is_not_refused():
    """Spaced, a packet takes about 1 / 0.525 attempts, and back to back over five."""
    found = aos.frame(short_fades(lifetime="6y"), {"retries": "none"})
    assert found.nodes["life_days"].min() >= 0.98 * 6 * 365.25


@pytest.mark.parametrize("buffer", ["fifo", "newest"])
def test_the_share_that_runs_out_of_retries_is_said(buffer):
    scenario = line([{"name": "a", "arrival": 0.05}], success=0.5, buffer=buffer, retries=1)
    said = re.search(r"most often: ([\d.]+)%", aos.frame(scenario, {"slots": 100_000}).finding)
    assert float(said[1]) == pytest.approx(25, abs=2)


def test_a_lifetime_that_does_not_bind_keeps_the_frame_of_trips():
    sensors = [{"name": name, "arrival": 1} for name in "abc"]
    scenario = line(sensors, POWERED, slot="10ms")
    assert aos.frame(scenario, {"topology.lifetime": "1d"}).cost <= aos.frame(scenario).cost
