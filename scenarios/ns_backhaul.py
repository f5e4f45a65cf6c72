"""An ns.py backhaul: deliveries queue at a port and cross a wire, and a monitor sees the cost."""

import simpy
from ns.packet.sink import PacketSink
from ns.port.port import Port
from ns.port.wire import Wire

import aos_simpy as aos

SLOT = 0.01  # seconds

for bits_a_second in (1_000_000, 150_000):
    env = simpy.Environment()
    station = aos.BaseStation(env, capacity=2, policy="max-weight", slot=SLOT, seed=1)
    for number in range(6):
        station.add_sensor(f"s{number}", arrival=0.4)

    port = Port(env, rate=bits_a_second, qlimit=8)
    wire = Wire(env, delay_dist=lambda: 0.015)
    monitor = aos.AosMonitor(env, slot=SLOT)
    monitor.watch(station)  # so that it knows which updates exist
    station.out, port.out, wire.out, monitor.out = port, wire, monitor, PacketSink(env)

    env.run(until=50)
    print(
        f"{bits_a_second:>9,} bit/s: weighted AoS {station.results().weighted_aos:.1f} at the "
        f"station, {monitor.results().weighted_aos:.1f} at the server; "
        f"{port.packets_dropped} packets dropped"
    )
