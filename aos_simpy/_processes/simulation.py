"""One slot, from top to bottom, for a station and a network alike: `open_slot`, `close_slot`.

Whatever the host does first closes a slot whose time is up, and is then kept until the present
slot closes. So the order of events at one instant never matters.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Hashable
from typing import Any, NamedTuple

import numpy as np
import simpy

from aos_simpy._errors import InputError, counted
from aos_simpy._measures.controls import controls_for
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.validity import Validity
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._processes.clock import SlotClock
from aos_simpy._processes.deliveries import Deliveries
from aos_simpy._processes.sensor import Air, SensorProcess
from aos_simpy._traffic.recorder import Recorder
from aos_simpy._traffic.traffic import SlotRecord, Traffic


class ClosedSlot(NamedTuple):
    """What a monitor is told of each slot."""

    number: int
    updates: dict[SensorProcess, Any]
    sensors: list[SensorProcess]  # in the next slot
    weights: np.ndarray  # theirs then


class Simulation:
    """A cell or a network that runs on the host's clock. `link` is as for `BaseStation`."""

    def __init__(
        self, clock: SlotClock, traffic: Traffic, sums: RunSums, link: Callable | None = None
    ) -> None:
        self.clock = clock
        self.traffic = traffic
        self.path = traffic.path
        self.link = link
        self.slot = 0
        self.is_running = True
        self.failure: Notice | None = None
        self.sensors: dict[Hashable, SensorProcess] = {}  # as the host has set them
        self.deliveries = Deliveries(clock.env)
        self.watchers: list[Callable[[ClosedSlot], None]] = []
        # What the host has done in the present slot.
        self.updates: dict[SensorProcess, Any] = {}
        self.states: dict[Hashable, int] = {}
        self._interrupted: list[SensorProcess] = []
        self._left: list[Hashable] = []
        self._sensors_changed = False
        self._keeps_to_model = True
        self._merged = 0  # packets that a FIFO queue never got

        self._recorder = Recorder(self.path, sums)
        self._seated: list[SensorProcess] = []  # the present slot's sensors, by column
        self._air = Air(
            gets_through=self._ask_link, through=bytearray(), on_interrupt=self._interrupt
        )
        self._is_open = False
        self._sensors_made = 0

    def open_slot(self) -> None:
        """Make the grants, and wake the sensors that transmit."""
        senders = self.traffic.open_slot(self.slot)
        self._air.through = bytearray(len(self._seated))
        if senders:
            if self.link is None:  # bytes, since one is read many times sooner than from an array
                self._air.gets_through = self.traffic.clear_links().tobytes().__getitem__
            self.clock.ring(map(self._bells.__getitem__, senders))
        self._is_open = True

    def close_slot(self) -> None:
        """Deliver, take arrivals, record the slot, and apply what the host has done in it."""
        if self.slot == 0 and self._sensors_changed and self._is_open:
            self.open_first_slot()
        # A Ctrl-C inside SimPy's own code can drop an event, with no failure to tell of it.
        if not self._is_open or self.clock.unfinished_rings:
            self._fail("an interruption")
        if not self.is_running:
            return
        self._is_open = False
        path = self.path
        traffic = self.traffic
        slot = self.slot
        through = np.frombuffer(self._air.through, bool)
        while self._interrupted:
            through[self._interrupted.pop().column] = False
        arrived = path.arrived[path.row]
        updates = self._all_updates(arrived) if self.watchers else {}
        for sensor, packet in self.updates.items():
            sensor.keep(slot, packet, traffic.stamps_alive)
            if sensor.column >= 0:
                arrived[sensor.column] = True
        self.updates.clear()

        self.slot += 1
        record = traffic.close_slot(slot, through, arrived)
        self._recorder.records.append(record)
        if self.deliveries.is_wanted:
            self._post_deliveries(record)
        if self.slot == self._recorder.sums.warmup:
            traffic.forget_queue_sums()

        if path.row == path.rows or self._sensors_changed:
            self._recorder.flush()
        if self._sensors_changed:
            self.leave_model()
            self._seat()
        while self.states:
            path.set_state(*self.states.popitem())
        for watcher in self.watchers:
            watcher(ClosedSlot(slot, updates, self._seated, path.weights()))

    def open_first_slot(self) -> None:
        """Open slot 0, or open it again for sensors that have joined during it."""
        if self.is_running and self.slot == 0:
            self._is_open = False
            self.path.restart()
            self._seat()
            self.path.draw_block()
            self.open_slot()
            if self._keeps_to_model:
                study = Validity(
                    self.path.arrays.sensors,
                    self.traffic.buffers,
                    has_host_link=self.link is not None,
                )
                self._recorder.sums.controls = controls_for(study, self.traffic.regret)
            self.clock.excuse_setup()

    def catch_up(self) -> None:
        """Close a slot whose time is up. This comes before whatever the host does or reads."""
        try:
            while self.is_running and self.clock.current() > self.slot:
                self.close_slot()
        except BaseException as error:
            self._fail(type(error).__name__)
            raise

    def add_sensor(self, spec: SensorSpec) -> SensorProcess:
        if self.slot == 0 and self._is_open and not (self._seated or self._sensors_changed):
            self.depend_on(self.clock.env.process(self._open_for_first_sensors()))
        sensor = SensorProcess(self.clock, spec, self._sensors_made, self._air)
        self.depend_on(sensor.process)
        self.sensors[spec.name] = sensor
        self._sensors_changed = True
        self._sensors_made += 1
        return sensor

    def remove_sensor(self, name: Hashable) -> None:
        del self.sensors[name]
        self._left.append(name)
        self._sensors_changed = True

    def put(self, sensor: SensorProcess, packet: Any) -> None:
        """Of a sensor's packets in one slot, the last is its update."""
        if sensor in self.updates and self.traffic.buffers.is_fifo:
            self._merged += 1
        self.updates[sensor] = packet

    def leave_model(self) -> None:
        """Note that the host has changed something, so that the model's means no longer hold."""
        self._keeps_to_model = False
        self._recorder.sums.controls = None

    def measured(self) -> RunSums:
        """The sums over all whole slots so far."""
        self.catch_up()
        self._recorder.flush()
        sums = self._recorder.sums.copy()
        if self.slot == 0:
            sums = sums.emptied()
            sums.rows_for([sensor.spec for sensor in self.sensors.values()])
        if self.failure:
            sums.notes.append(self.failure)
        sums.notes += self.traffic.notes
        if self._merged:
            sums.notes.append(_merged_packets(self._merged))
        sums.frame_length = self.traffic.frame_length()
        sums.network = self.traffic.network_sums()
        sums.buffers = self.traffic.buffers
        sums.queues = self.traffic.queue_sums()
        return sums

    def depend_on(self, process: simpy.Process) -> simpy.Process:
        """Stop, and say so, if `process` ever fails."""
        process.callbacks.append(self._on_end)
        return process

    def _on_end(self, process: simpy.Event) -> None:
        if not process.ok:
            self._fail(type(process.value).__name__)

    def _fail(self, cause: str) -> None:
        if self.is_running:
            whole = self._recorder.first_slot + len(self._recorder.records)
            self.is_running = False
            self.failure = Notice(
                NoticeKind.HOST,
                f"the station stopped in slot {whole:,} (time {self.clock.boundary(whole):.12g}) "
                f"because of {cause}, and cannot go on; its results cover the earlier slots only",
            )

    def _open_for_first_sensors(self) -> Generator[simpy.Event, Any, None]:
        yield self.clock.end_of_instant()
        self.open_first_slot()

    def _seat(self) -> None:
        """Give the sensors their columns, from the present slot on."""
        sensors = list(self.sensors.values())
        is_first = self.slot == 0
        previous = np.array([-1 if is_first else s.column for s in sensors], dtype=np.int64)
        fed = np.array([s.column < 0 and bool(s.given) for s in sensors], dtype=bool)
        for sensor in self._seated:
            sensor.column = -1
        for column, sensor in enumerate(sensors):
            sensor.column = column
        self._seated = sensors
        self._bells = [sensor.granted for sensor in sensors]
        self.path.set_sensors([sensor.spec for sensor in sensors], self._left)
        self.traffic.seat(self.slot, previous, fed)
        self._recorder.follow_sensors(self.slot, fed)
        self._left = []
        self._sensors_changed = False

    def _post_deliveries(self, record: SlotRecord) -> None:
        for column, stamp in self.traffic.deliveries(record):
            sensor = self._seated[column]
            self.deliveries.outbox.append((sensor, sensor.packet(stamp)))

    def _all_updates(self, drawn: np.ndarray) -> dict[SensorProcess, Any]:
        sensors = (self._seated[column] for column in drawn.nonzero()[0])
        return {sensor: sensor.packet(self.slot) for sensor in sensors} | self.updates

    def _ask_link(self, column: int) -> bool:
        assert self.link
        stamp = int(self.traffic.freshness.on_offer[column])
        answer = self.link(self._seated[column].packet(stamp))
        if answer not in (True, False):
            raise InputError(f"link must be a plain function that returns a bool, not {answer!r}")
        return bool(answer)

    def _interrupt(self, sensor: SensorProcess) -> None:
        self.catch_up()
        if sensor.column >= 0 and self.slot > 0:  # no update is sent in slot 0
            self.leave_model()
            self._interrupted.append(sensor)


def _merged_packets(count: int) -> Notice:
    return Notice(
        NoticeKind.HOST,
        f"a sensor has at most one update in a slot, so {counted(count, 'packet')} gave way to a "
        "later one of the same slot, and never joined a queue; use shorter slots",
    )
