"""A station in someone else's simulation."""

import itertools
import random

import numpy as np
import pandas as pd
import pytest
import simpy
from cells import Inbox, add_cell, by_slot, paper_cell, simulate

import aos_simpy as aos
from aos_simpy._policies import plans
from aos_simpy._policies.catalogue import BUNDLED

CELL = paper_cell(6, 2, success=0.8)


def at(env, time, action):
    def later():
        yield env.timeout(time - env.now)
        action()

    env.process(later())


def new_station(capacity=1, policy="max-age", **options):
    env = simpy.Environment()
    return env, aos.BaseStation(env, capacity, policy, seed=1, trace=True, **options)


def test_the_designs_example():
    env = simpy.Environment()
    station = aos.BaseStation(env, capacity=1, policy="max-weight", slot=0.01, seed=1)
    station.add_sensor(
        "temp", arrival=0.3, weights=[1, 10], chain=aos.Chain([[0.9, 0.1], [0.2, 0.8]])
    )
    door = station.add_sensor("door", arrival=0.05, external=True)

    def doorman():
        while True:
            yield env.timeout(0.2)
            door.update("opened")

    env.process(doorman())
    env.run(until=10)
    results = station.results()
    assert results.slots == 1000
    assert results.sensors.loc["door", "generated"] == 49  # the 50th belongs to slot 1000
    assert isinstance(door.process, simpy.Process)
    assert door.process.is_alive


@pytest.mark.parametrize(
    ("start", "slot"), [(0, 0.1), (0, 1e-7), (-3.3, 1 / 3), (1.7e9, 0.01), (7, 3600)]
)
def test_any_clock_gives_the_same_run_even_in_pieces(start, slot):
    env = simpy.Environment(initial_time=start)
    station = aos.BaseStation(env, 2, "max-weight", slot=slot, seed=1, trace=True)
    add_cell(station, CELL)
    for end in (0.5, 1, 3, 3.5, 16, 48, 100.2, 300):
        env.run(until=start + end * slot)
        assert station.results().slots == int(end)
    expected = simulate(CELL, "max-weight", 300, trace=True)
    assert station.results().trace.equals(expected.trace)
    pd.testing.assert_frame_equal(station.results().sensors, expected.sensors)


def test_stations_made_mid_run_and_side_by_side():
    env, stations = simpy.Environment(), []

    def open_station(slot):
        stations.append(aos.BaseStation(env, 2, "lp-index", slot=slot, seed=1))
        add_cell(stations[-1], CELL)

    open_station(0.5)
    at(env, 20.25, lambda: open_station(0.25))
    env.run(until=100)
    for station, slots in zip(stations, (200, 319), strict=True):
        assert station.results().weighted_aos == pytest.approx(
            simulate(CELL, "lp-index", slots).weighted_aos
        )


def test_summed_timeouts_land_in_the_slots_that_they_mean():
    env, station = new_station(slot=0.1)
    sensor = station.add_sensor("a", external=True)

    def every_slot():
        while True:
            sensor.update()
            yield env.timeout(0.1)

    env.process(every_slot())
    env.run(until=2000)
    assert station.results().sensors.loc["a", "generated"] == 20_000


def test_the_order_of_processes_does_not_matter():
    def outcome(order):
        env, box = simpy.Environment(), {}
        chain = aos.Chain(stay=0.5, states=["a", "b"], external=True, initial="a", shared=True)

        def repeat(period, action):
            for step in itertools.count():
                yield env.timeout(period)
                action(box["station"], step)

        def build():
            station = box["station"] = aos.BaseStation(
                env, 1, "lp-index", slot=0.1, seed=3, trace=True
            )
            for name in "xyz":
                station.add_sensor(
                    name, arrival=0.4, weights=[1, 7], chain=chain, external=name == "x"
                )

        parts = [
            build,
            lambda: env.process(repeat(0.3, lambda s, _: s.sensors["x"].update())),
            lambda: env.process(repeat(0.5, lambda s, step: s.set_state(chain, step % 2))),
            lambda: env.process(repeat(1, lambda s, step: setattr(s, "capacity", step % 3))),
        ]
        for part in order:
            parts[part]()
        env.run(until=12)
        return box["station"].results().trace

    first = outcome(range(4))
    assert all(outcome(order).equals(first) for order in itertools.permutations(range(4)))


@pytest.mark.parametrize("time", [3, 3.5, 3.999])
def test_what_the_host_does_is_seen_from_the_next_slot(time):
    seen = []

    def spy(view):
        seen.append((view.aos.tolist(), view.weight.tolist(), view.capacity))
        return []

    env, station = new_station(policy=spy)
    chain = aos.Chain(stay=0.5, states=["calm", "alarm"], external=True, initial="calm")
    sensor = station.add_sensor("a", weights=[1, 9], chain=chain, external=True)
    at(env, time, sensor.update)
    at(env, time, lambda: sensor.set_state("alarm"))
    at(env, time, lambda: setattr(station, "capacity", 2))
    env.run(until=100)
    assert seen[:6] == [([0], [1], 1)] * 4 + [([1], [9], 2), ([2], [9], 2)]
    assert seen[99] == ([96], [9], 2)
    assert sensor.aos == 97


def test_stop_lets_the_run_end():
    env, station = new_station()
    station.add_sensor("a", arrival=1)
    at(env, 10.5, station.stop)
    env.run()
    assert (env.now, station.results().slots) == (11, 10)


def test_real_time_does_not_count_planning(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("simpy.rt.monotonic", lambda: clock[0])
    monkeypatch.setattr("simpy.rt.sleep", lambda seconds: clock.__setitem__(0, clock[0] + seconds))
    relax = plans.relax
    monkeypatch.setattr(
        plans, "relax", lambda *a: (clock.__setitem__(0, clock[0] + 60), relax(*a))[1]
    )
    env = simpy.RealtimeEnvironment(factor=1, strict=True)
    station = aos.BaseStation(env, 2, "lp-index", seed=1)
    add_cell(station, CELL)
    station.prepare(capacity=3)
    env.run(until=20)
    assert (station.results().slots, clock[0]) == (20, 60 + 60 + 20)


def test_plans_are_remade_and_remembered(monkeypatch):
    solved, relax = [], plans.relax
    monkeypatch.setattr(
        plans, "relax", lambda cell, m: solved.append(cell.capacity) or relax(cell, m)
    )
    env, station = new_station(2, "lp-index")
    add_cell(station, CELL)
    station.prepare(capacity=4)
    for step, capacity in enumerate([3, 2, 4, 3, 2]):
        at(env, 10 * (step + 1), lambda capacity=capacity: setattr(station, "capacity", capacity))
    env.run(until=100)
    assert solved == [4, 2, 3]
    assert by_slot(station.results().trace, "granted").sum(axis=1)[51:].max() == 2


def test_sensors_come_and_go_without_disturbing_the_others():
    env, station = new_station(9, "lp-index")
    add_cell(station, CELL)
    at(env, 10.5, lambda: station.add_sensor("guest", arrival=0.5, external=True).update("hello"))
    at(env, 30, lambda: station.remove_sensor("node-2"))
    at(env, 47, lambda: station.remove_sensor("guest"))
    station.out = inbox = Inbox(env)
    env.run(until=200)
    sensors = station.results().sensors
    alone = simulate(aos.Cell(CELL.sensors, 9), "lp-index", 200).sensors.drop("node-2")
    pd.testing.assert_frame_equal(sensors.loc[alone.index], alone)
    assert sensors.loc["node-2", "slots"] == 31
    assert sensors.loc["guest", ["slots", "generated", "delivered", "peak_aos"]].tolist() == [
        37,
        1,
        1,
        1,
    ]
    assert [(time, p.payload) for time, p in inbox if p.src == "guest"] == [(12, "hello")]


def test_round_robin_keeps_its_turn_through_changes():
    env, station = new_station(1, "round-robin")
    for name in "abcd":
        station.add_sensor(name, arrival=1)
    at(env, 1.5, lambda: station.remove_sensor("a"))
    at(env, 2.5, lambda: setattr(station, "capacity", 2))
    env.run(until=5)
    assert "".join(station.results().trace.query("granted")["sensor"]) == "abc" + "bd" + "cd"


def test_an_empty_station_waits_for_sensors():
    env, station = new_station(policy="lp-index")
    assert np.isnan(station.results().weighted_aos)
    env.run(until=5)
    assert station.results().trace.empty
    at(env, 49, lambda: station.add_sensor("late", arrival=1))
    env.run(until=100)
    assert station.results().weighted_aos == pytest.approx(49 / 100)


def test_deliveries_as_events_carry_the_newest_payload():
    env, station = new_station(slot=2)
    sensor, heard = station.add_sensor("a", external=True), []

    def listen():
        packet = yield sensor.delivered()
        heard.append((env.now, packet.payload, packet.time))
        packets = yield station.delivered()
        heard.append((env.now, [packet.payload for packet in packets]))

    env.process(listen())
    for time, payload in [(2, "old"), (3, "new"), (5, "next")]:
        at(env, time, lambda payload=payload: sensor.update(payload))
    env.run(until=20)
    assert heard == [(6, "new", 3), (8, ["next"])]


def test_the_host_decides_what_gets_through():
    env, station = new_station(link=lambda packet: packet.src == "a" and env.now >= 7)
    station.add_sensor("a", arrival=1, success=0.01)
    env.run(until=10)
    assert station.results().trace["aos"].tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 1, 1]


@pytest.mark.parametrize("polls", [True, False])
def test_a_hosts_link_decides_whether_an_empty_reply_is_heard(polls):
    seen = []

    def policy(view):
        seen.append(int(view.since_heard[0]))
        return [0]

    if polls:
        policy.sees = "replies"
    env, station = new_station(policy=policy, link=lambda _: env.now == 4)
    station.add_sensor("a", arrival=0)
    env.run(until=8)
    assert seen == [0, 1, 2, 3, 4, 1, 2, 3]
    assert station.results().channel_use == 0


def test_a_link_is_asked_of_no_empty_reply_that_the_policy_ignores():
    asked = []
    env, station = new_station(policy=lambda _: [0], link=lambda p: asked.append(p) or True)
    station.add_sensor("a", arrival=0)
    env.run(until=8)
    assert asked == []


def test_a_link_that_reads_payloads_is_shown_only_the_hosts_packets():
    seen = []

    def policy(view):
        seen.append(int(view.since_heard[0]))
        return [0]

    env, station = new_station(policy=policy, link=lambda p: p.payload["good_until"] > env.now)
    door = station.add_sensor("door", external=True)
    at(env, 2.5, lambda: door.update({"good_until": 5}))
    env.run(until=8)
    assert seen == [0, 1, 1, 1, 1, 1, 2, 3]


def test_a_perfect_link_is_as_none_to_a_policy_that_looks_late():
    seen = []

    def policy(view):
        if view.slot % 10 == 9:
            seen.append(int(view.since_heard[0]))
        return [0]

    times = []
    env, station = new_station(policy=policy, link=lambda p: times.append(p.time) or True)
    station.add_sensor("a", arrival=0)
    env.run(until=30)
    assert seen == [1, 1, 1]
    assert set(times) == {0}


def test_a_link_function_must_answer_at_once():
    def process(packet):
        yield env.timeout(0.1)

    env, station = new_station(link=process)
    station.add_sensor("a", arrival=1)
    with pytest.raises(aos.InputError, match="plain function"):
        env.run(until=5)


@pytest.mark.parametrize("policy", aos.POLICIES)
def test_a_sensor_with_no_arrival_rate(policy):
    env, station = new_station(policy=policy)
    station.add_sensor("door", external=True).update()
    is_advised = policy in ("max-age", "round-robin", "round-robin-pending")  # by the error
    if is_advised or not BUNDLED[policy].needs_arrivals:
        env.run(until=4)
        assert station.results().weighted_aos == 1 / 4
    else:
        with pytest.raises(aos.InputError, match=r"arrival probability.*'door'"):
            env.run(until=4)


def test_misuse_is_explained():
    _, station = new_station()
    sensor = station.add_sensor("a", arrival=1, chain=aos.Chain(stay=0.5, states=["x", "y"]))
    for action, message in [
        (sensor.update, "external=True"),
        (lambda: setattr(station, "out", print), "put"),
        (lambda: sensor.set_state("y"), "external=True"),
        (lambda: station.add_sensor("a", arrival=1), "already has"),
        (lambda: station.remove_sensor("b"), "no sensor 'b'"),
        (lambda: aos.BaseStation(simpy.Environment(), slot=0), "slot must be above 0"),
        (lambda: aos.BaseStation(simpy.Environment(), policy="lp-indx"), "did you mean 'lp-index'"),
    ]:
        with pytest.raises(aos.InputError, match=message):
            action()


@pytest.mark.parametrize("other_seed", [1, 2])
def test_a_shared_chain_across_stations_is_one_path_or_a_warning(other_seed):
    env, chain = simpy.Environment(), aos.Chain(stay=0.5, states=["a", "b"], shared=True)
    stations = [aos.BaseStation(env, seed=seed, trace=True) for seed in (1, other_seed)]
    for name, station in zip("pq", stations, strict=True):
        station.add_sensor(name, arrival=0.5, chain=chain)
    env.run(until=2000)
    one, other = (station.results() for station in stations)
    assert one.trace["state"].equals(other.trace["state"]) == (other_seed == 1)
    assert any("another path" in note for note in one.warnings) == (other_seed != 1)


def test_between_ns_py_elements():
    pytest.importorskip("ns")
    from ns.packet.dist_generator import DistPacketGenerator
    from ns.packet.sink import PacketSink
    from ns.port.port import Port
    from ns.port.wire import Wire

    env, station = new_station(2, "round-robin")
    source = DistPacketGenerator(env, "camera", lambda: 5, lambda: 100, flow_id=7)
    source.out = station.add_sensor("fed", external=True)
    station.add_sensor("drawn", arrival=1)
    monitor = aos.AosMonitor(env, warmup=10)
    monitor.watch(station)
    port, wire, sink = Port(env, rate=8000, element_id="p"), Wire(env, lambda: 2), PacketSink(env)
    station.out, port.out, wire.out, monitor.out = port, wire, monitor, sink
    env.run(until=110)
    assert (sink.packets_received[7], sink.packets_received[1]) == (source.packets_sent, 106)
    assert sink.perhop_times[1][0] == {"p": 2}
    # One slot in the cell, then 2.1 or 2.2 on the way, which the next sample rounds up to 3.
    assert monitor.results().sensors["mean_aos"].to_dict() == {
        "fed": (1 + 2 + 3 + 4) / 5,
        "drawn": 4,
    }


def test_inside_wsnsimpy():
    wsn = pytest.importorskip("wsnsimpy.wsnsimpy")
    simulator = wsn.Simulator(until=50.5, timescale=0)
    station = aos.BaseStation(simulator.env, 1, "max-age", seed=1)
    sensor = station.add_sensor("mote", external=True)
    station.out = inbox = Inbox(simulator.env)

    class Mote(wsn.Node):
        tx_range = 10

        def run(self):
            for reading in range(5):
                yield self.timeout(9.5)
                self.send(wsn.BROADCAST_ADDR, reading=reading)

    class Head(wsn.Node):
        def on_receive(self, sender, reading):
            sensor.update(reading)

    simulator.add_node(Mote, (0, 0))
    simulator.add_node(Head, (3, 4))
    simulator.run()
    assert [(time, packet.payload) for time, packet in inbox] == [
        (11, 0),
        (21, 1),
        (30, 2),
        (40, 3),
        (49, 4),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_monitor_with_late_lost_repeated_and_reordered_updates(seed):
    rng, env = random.Random(seed), simpy.Environment()
    monitor = aos.AosMonitor(env, slot=0.5)
    monitor.add_sensor("a", weight=2)
    made = sorted(rng.uniform(0, 100) for _ in range(80))
    heard = [(t + rng.expovariate(0.3), t) for t in made for _ in range(rng.choice([0, 1, 1, 2]))]
    for time in made:
        at(env, time, lambda time=time: monitor.generated("a", time))
    for time, stamp in heard:
        at(env, time, lambda stamp=stamp: monitor.received("a", stamp))
    at(env, 60.2, lambda: monitor.set_weight("a", 5))
    at(env, 33.3, monitor.results)
    env.run(until=100)
    cost = 0
    for slot in range(200):
        held = max((stamp for time, stamp in heard if time <= slot / 2), default=-1)
        lacking = [int(time * 2) for time in made if held < time < slot / 2]
        cost += (5 if slot > 120 else 2) * (slot - lacking[0] if lacking else 0)
    assert monitor.results().weighted_aos == pytest.approx(cost / 200)
    assert monitor.results().sensors.loc["a", "generated"] == 80


def test_a_monitor_at_the_station_agrees_with_it():
    env, station = new_station(2, "max-weight", slot=0.1)
    add_cell(station, CELL)
    station.out = monitor = aos.AosMonitor(env, slot=0.1)
    monitor.watch(station)
    at(env, 5.05, lambda: station.add_sensor("late", arrival=0.5, weights=3))
    at(env, 20, lambda: station.remove_sensor("node-1"))
    at(env, 30.01, lambda: station.remove_sensor("node-2"))
    at(env, 90, lambda: station.add_sensor("node-1", arrival=1))
    env.run(until=150.05)
    columns = ["weighted_aos", "mean_aos", "p99_aos", "mean_aoi", "generated", "delivered"]
    pd.testing.assert_frame_equal(
        monitor.results().sensors[columns], station.results().sensors[columns]
    )


def test_a_monitor_refuses_an_update_that_nobody_announced():
    monitor = aos.AosMonitor(simpy.Environment())
    monitor.add_sensor("a")
    with pytest.raises(aos.InputError, match="call generated"):
        monitor.received("a", 0)
