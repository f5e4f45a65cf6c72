"""A station keeps to SimPy's rules, and is honest when its host's run is broken off."""

import contextlib
import gc
import sys

import networkx as nx
import pandas as pd
import pytest
import simpy
from cells import Inbox, add_cell, paper_cell, simulate

import aos_simpy as aos

CELL = paper_cell(6, 2, success=0.8)
ALWAYS = {"arrival": 1}


def new_station(policy="max-age", **options):
    env = simpy.Environment()
    station = aos.BaseStation(env, CELL.capacity, policy, seed=1, **options)
    add_cell(station, CELL)
    return env, station


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("culprit", ["policy", "link", "out"])
def test_after_an_exception_it_says_that_it_stopped_and_when(culprit, error):
    def check(part):
        if part == culprit and env.now == 517:
            raise error
        return True

    class Out:
        def put(self, packet):
            check("out")

    env, station = new_station(
        lambda view: check("policy") and view.top(view.aos), link=lambda _: check("link")
    )
    station.out = Out()
    monitor = aos.AosMonitor(env)
    monitor.watch(station)
    with pytest.raises(error):
        env.run(until=2000)
    for _ in range(CELL.capacity):  # each sensor that was sending raises the link's error
        with contextlib.suppress(error):
            env.run(until=env.now + 300)
    expected = simulate(CELL, "max-age", 517, link=lambda _: True)
    message = f"stopped in slot 517 .time 517. because of {error.__name__}"
    for _ in range(2):
        with pytest.warns(aos.AosWarning, match=message):
            pd.testing.assert_frame_equal(station.results().sensors, expected.sensors)
    for call in (lambda: station.sensors["node-1"].aos, monitor.results):
        with pytest.warns(aos.AosWarning, match=message):
            call()


def interrupt_at_line(count, run):
    """Raise KeyboardInterrupt at the `count`th line that `run` executes, as Ctrl-C might."""

    def trace(frame, event, _):
        nonlocal count
        if "simpy" not in frame.f_code.co_filename:  # SimPy's code, or ours
            return None
        count -= event == "line"
        if count == 0:
            raise KeyboardInterrupt
        return trace

    gc.disable()  # or the line might be one of an old generator, as it is closed
    sys.settrace(trace)
    try:
        run()
    finally:
        sys.settrace(None)
        gc.enable()


def test_ctrl_c_at_any_line_leaves_a_true_result():
    outcomes, expected = set(), {}
    for line in range(1, 1000, 3):
        env, station = new_station()
        env.run(until=14.5)  # the first block of 16 slots is measured within those lines
        with pytest.raises(KeyboardInterrupt):
            interrupt_at_line(line, lambda env=env: env.run(until=30))
        env.run(until=30)
        results = station.results()
        stopped = any(f"stopped in slot {results.slots} " in note for note in results.warnings)
        assert stopped == (results.slots < 30)
        if results.slots not in expected:
            expected[results.slots] = simulate(CELL, "max-age", results.slots).sensors
        assert results.sensors.equals(expected[results.slots])
        outcomes.add(stopped)
    assert outcomes == {True, False}


@pytest.mark.parametrize("kind", ["station", "network"])
def test_a_policy_may_use_the_station_and_sees_the_time_of_its_slot(kind):
    seen = []

    def policy(view):
        seen.append((view.slot, env.now, sensor.aos, view.aos[0], view.capacity))
        sensor.update()
        host.capacity = 2
        return []

    env = simpy.Environment(initial_time=10)
    if kind == "station":
        host = aos.BaseStation(env, 1, policy, slot=2)
        sensor = host.add_sensor("a", external=True)
    else:
        graph = nx.Graph([("a", "gw")])
        host = aos.Network(env, graph, sink="gw", sensors={"external": True}, policy=policy, slot=2)
        sensor = host.sensors["a"]
    env.run(until=15)
    assert seen == [(0, 10, 0, 0, 1), (1, 12, 1, 1, 2), (2, 14, 2, 2, 2)]


@pytest.mark.parametrize("times", [(0, 0), (0, 0.5), (0.25, 0.5)])
def test_sensors_that_join_during_slot_0_are_in_it(times):
    def started(policy):
        env = simpy.Environment()
        station = aos.BaseStation(env, 3, policy, seed=1, trace=True)

        def join(time, sensors):
            yield env.timeout(time)
            add_cell(station, aos.Cell(sensors, 1))

        env.process(join(times[0], CELL.sensors[:2]))
        env.process(join(times[1], CELL.sensors[2:]))
        asked.append(env)
        env.run(until=20)
        return station.results().trace

    asked = []
    expected = simulate(aos.Cell(CELL.sensors, 3), "round-robin", 20, trace=True).trace
    assert started("round-robin").equals(expected)
    calls = []
    started(lambda view: calls.append((view.slot, asked[-1].now)) or [])
    assert calls[:2] == [(0, times[0]), (1, 1)]


@pytest.mark.parametrize("time", [3, 3.5])
@pytest.mark.parametrize("from_outside", [True, False])
def test_interrupting_a_sensor_loses_that_slots_transmission(time, from_outside):
    env = simpy.Environment()
    station = aos.BaseStation(env, 2, "max-age", trace=True)
    busy, idle = station.add_sensor("busy", arrival=1), station.add_sensor("idle", arrival=0)

    def jam():
        for sensor in (busy, idle):
            sensor.process.interrupt()

    if from_outside:
        env.run(until=time)
        jam()
    else:
        env.timeout(time).callbacks.append(lambda _: jam())
    env.run(until=7)
    assert station.results().trace["aos"].tolist()[::2] == [0, 1, 1, 1, 2, 1, 1]


class Plant:
    def __init__(self, env):
        self.env, self.calls = env, 0

    def choose(self, view):
        self.calls += 1
        return view.top(view.aos)


@pytest.mark.parametrize("has_process", [True, False])
def test_a_method_of_the_host_is_a_networks_policy(has_process):
    env = simpy.Environment()
    plant = Plant(env)
    if has_process:
        plant.process = env.process(env.timeout(1) for _ in range(5))
    network = aos.Network(env, nx.path_graph(3), sink=0, sensors=ALWAYS, policy=plant.choose)
    env.run(until=10)
    assert (network.results().slots, plant.calls) == (10, 2 * 10)


def test_stations_never_share_an_object_that_plans():
    class Planner(Plant):
        __call__ = Plant.choose

        def plan(self, cell):
            self.cell = cell

    env = simpy.Environment()
    with pytest.raises(aos.InputError, match="pass its class"):
        aos.Network(env, nx.path_graph(3), sink=0, sensors=ALWAYS, policy=Planner(env))


def test_a_process_and_the_run_wait_for_the_same_delivery():
    env, station = new_station()
    heard = []

    def listen():
        yield env.timeout(0.5)
        heard.append((yield station.delivered()))

    env.process(listen())
    packets = env.run(until=station.delivered())
    env.run(until=env.now + 1)
    assert heard == [packets]


def test_a_packet_has_all_that_ns_py_reads():
    pytest.importorskip("ns")
    from ns.packet.packet import Packet
    from ns.packet.tcp_sink import TCPSink

    env, station = new_station()
    station.out = sink = TCPSink(env)
    sink.out = acknowledgements = Inbox(env)
    packets = env.run(until=station.delivered())
    assert len(acknowledgements) == len(packets)
    assert [name for name in vars(Packet(0, 0, 0)) if not hasattr(packets[0], name)] == []
