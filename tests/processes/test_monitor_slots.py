"""A monitor reports whole slots, whatever has happened in the open one."""

from types import SimpleNamespace

import pytest
import simpy

import aos_simpy as aos


def door_heard_at(time):
    env = simpy.Environment()
    monitor = aos.AosMonitor(env)
    monitor.add_sensor("door")
    stamp = monitor.generated("door")
    env.run(until=time)
    monitor.received("door", stamp)
    return env, monitor


def test_the_open_slot_counts_once_it_is_whole():
    env, monitor = door_heard_at(3.5)
    results = monitor.results()
    assert (results.slots, results.weighted_aos) == (3, (0 + 1 + 2) / 3)
    env.run(until=6)
    results = monitor.results()
    assert (results.slots, results.weighted_aos) == (6, (0 + 1 + 2 + 3 + 0 + 0) / 6)


def test_a_source_that_joins_in_the_open_slot_counts_from_it():
    env, monitor = door_heard_at(3.5)
    monitor.add_sensor("lamp", weight=2)
    monitor.generated("lamp")
    assert monitor.results().slots == 3
    env.run(until=6)
    lamp = monitor.results().sensors.loc["lamp"]
    assert (lamp["slots"], lamp["mean_aoi"]) == (3, (1 + 2 + 3) / 3)
    assert lamp["weighted_aos"] == 2 * (0 + 1 + 2) / 6


def test_a_long_silence_is_measured_in_blocks_that_leave_the_open_slot():
    _, monitor = door_heard_at(200_000.5)
    results = monitor.results()
    assert results.slots == 200_000
    assert results.weighted_aos == pytest.approx(199_999 / 2)


def test_only_a_station_or_a_network_can_be_watched():
    env = simpy.Environment()
    sensor = aos.BaseStation(env).add_sensor("a", arrival=0.5)
    for wrong in (sensor, "a", None):
        with pytest.raises(aos.InputError, match="takes a BaseStation or a Network"):
            aos.AosMonitor(env).watch(wrong)


def test_a_sensor_that_is_fed_as_it_joins_has_the_stations_aoi():
    env = simpy.Environment()
    station = aos.BaseStation(env, 1, "max-age", age="aoi")
    station.out = monitor = aos.AosMonitor(env, age="aoi")
    monitor.watch(station)
    env.run(until=2.5)
    station.add_sensor("a", external=True).update()
    env.run(until=5)
    # Its update of slot 2 is delivered in slot 3, so the AoI is 2 in both slots 3 and 4.
    for results in (station.results(), monitor.results()):
        assert results.sensors.at["a", "mean_aoi"] == 2
    assert monitor.results().cost == station.results().cost


@pytest.mark.parametrize("delay", [0, 2])
def test_a_packet_counts_although_its_sensor_has_left_and_rejoined(delay):
    env = simpy.Environment()
    station = aos.BaseStation(env, 1, "max-age")
    monitor = aos.AosMonitor(env)
    monitor.watch(station)

    def forward(packet):
        env.timeout(delay).callbacks.append(lambda _: monitor.put(packet))

    station.out = SimpleNamespace(put=forward)
    station.add_sensor("a", arrival=1)
    env.run(until=3.5)
    station.remove_sensor("a")
    station.add_sensor("a", arrival=0)
    env.run(until=10)
    # The updates of slots 0, 1 and 2 are sent in slots 1, 2 and 3.
    for results in (station.results(), monitor.results()):
        assert results.sensors.loc["a", ["delivered", "replaced"]].tolist() == [3, 0]
