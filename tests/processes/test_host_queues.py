"""FIFO queues and retries in a host's model, with its own packets."""

from types import SimpleNamespace

import networkx as nx
import pytest
import simpy

import aos_simpy as aos

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy.AosWarning")


class Sink(list):
    def __init__(self, env):
        self.env = env

    def put(self, packet):
        self.append((self.env.now, packet))


def feed(env, sensor, times):
    packets = [SimpleNamespace(time=time, number=n) for n, time in enumerate(times)]

    def source():
        for packet in packets:
            yield env.timeout(packet.time - env.now)
            sensor.put(packet)

    env.process(source())
    return packets


def station_with_sensor(env, **options):
    station = aos.BaseStation(env, capacity=1, policy="max-age", **options)
    station.out = Sink(env)
    return station, station.add_sensor("a", external=True)


def arrivals(sink):
    return [(time, packet.number) for time, packet in sink]


def test_the_very_packets_come_out_in_order_and_a_full_queue_drops_the_last():
    env = simpy.Environment()
    station, sensor = station_with_sensor(env, buffer="fifo", buffer_size=3)
    packets = feed(env, sensor, range(5))
    station.capacity = 0
    env.run(until=9.5)
    station.capacity = 1
    env.run(until=20.5)
    assert arrivals(station.out) == [(11, 0), (12, 1), (13, 2)]
    assert all(out is put for (_, out), put in zip(station.out, packets, strict=False))
    results = station.results()
    assert results.sensors.loc["a", ["generated", "delivered", "dropped"]].tolist() == [5, 3, 2]
    assert results.queues.loc["a", "peak"] == 3
    assert sensor.aos == 20 - 3  # it still lacks the update of slot 3


@pytest.mark.parametrize("buffer", ["newest", "fifo"])
def test_the_hosts_link_is_asked_until_the_retries_run_out(buffer):
    env = simpy.Environment()
    asked = []

    def link(packet):
        asked.append(packet.number)
        return packet.number != 0

    station, sensor = station_with_sensor(env, buffer=buffer, retries=2, link=link)
    feed(env, sensor, [0, 6])
    env.run(until=12)
    assert asked == [0, 0, 0, 1]
    assert arrivals(station.out) == [(8, 1)]
    assert station.results().sensors.loc["a", "dropped"] == 1


def test_a_queue_outlasts_other_sensors_coming_and_going():
    env = simpy.Environment()
    station = aos.BaseStation(env, capacity=1, policy="max-age", buffer="fifo")
    station.out = Sink(env)
    station.add_sensor("first", arrival=0)
    feed(env, station.add_sensor("a", external=True), range(4))
    station.capacity = 0
    env.run(until=2.5)
    station.remove_sensor("first")
    env.run(until=5.5)
    station.add_sensor("late", arrival=0)
    station.capacity = 1
    env.run(until=12)
    assert arrivals(station.out) == [(7, 0), (8, 1), (9, 2), (10, 3)]
    assert station.results().queues.loc["a", "packets"] == 4


def test_a_second_packet_in_one_slot_is_not_lost_in_silence():
    env = simpy.Environment()
    station, sensor = station_with_sensor(env, buffer="fifo")
    feed(env, sensor, [0.1, 0.2])
    env.run(until=5)
    assert arrivals(station.out) == [(2, 1)]
    assert "1 packet gave way" in str(station.results().warnings)


def test_a_relay_sends_all_origins_in_the_order_in_which_they_came():
    env = simpy.Environment()
    graph = nx.Graph([("far", "near"), ("near", "sink")])
    sensors = {"external": True}
    network = aos.Network(env, graph, sink="sink", sensors=sensors, policy="max-age", buffer="fifo")
    network.out = Sink(env)
    feed(env, network.sensors["far"], [0, 1])
    feed(env, network.sensors["near"], [1, 2])
    env.run(until=10)
    # In slots 1 and 2, the packet that is received joins ahead of the relay's own.
    order = [(time, packet.sensor, packet.number) for time, packet in network.out]
    assert order == [(3, "far", 0), (4, "near", 0), (5, "far", 1), (6, "near", 1)]
