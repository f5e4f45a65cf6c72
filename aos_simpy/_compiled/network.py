"""A network on the compiled engine. A cell that is off the fast path goes as a star.

The sample path, the routes and the measuring are the SimPy engine's own; only the slots differ.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from aos_simpy._compiled import network_kernel, path_kernel
from aos_simpy._compiled.network_arguments import Draws, Hops, new_now
from aos_simpy._compiled.network_rules import JoinedRules
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.buffers import IDEAL_BUFFERS
from aos_simpy._model.topology import Topology
from aos_simpy._policies.end_to_end import NO_OUTLOOK
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic.queued_flows import QueuedFlows
from aos_simpy._traffic.recorder import measure
from aos_simpy._traffic.routes import RELAY_DRAWS, Routes
from aos_simpy._traffic.traffic import SlotRecord

_ENTRIES_A_CALL = 2**17  # hop-slots, so that a call's draws stay in the processor's cache
_NO_QUEUES = QueuedFlows((), (), IDEAL_BUFFERS).queues


class CompiledNetwork:
    """One run, which can be continued."""

    def __init__(
        self,
        topology: Topology,
        is_cell: bool,
        policy: Policy,
        capacity: int,
        seed: Seed,
        sums: RunSums,
    ) -> None:
        self._is_cell = is_cell
        self._sums = sums
        self._capacity = capacity
        self._slot = 0
        self._rows = sums.rows_for(topology.sensors)
        self._path = SamplePath(seed, path_kernel.walk)
        self._path.set_sensors(topology.sensors)
        self._routes = Routes(topology, policy, capacity, seed, is_cell=self._is_cell)
        self._pack()

    def run_until(self, end: int, advance: Advance) -> RunSums:
        path = self._path
        routes = self._routes
        changes = {*routes.outage_changes, self._sums.warmup, end}
        for stop in sorted(slot for slot in changes if self._slot < slot <= end):
            while self._slot < stop:
                if path.row == path.rows:
                    path.draw_block()
                rows = min(stop - self._slot, path.rows - path.row)
                self._run(rows)
                advance(rows)
            self._rules.hand_back(stop)
            if stop == self._sums.warmup:
                routes.flows.forget_queue_sums()
            if routes.follow(stop, set(), self._capacity):
                self._pack()
        self._sums.notes = routes.notes
        self._sums.frame_length = routes.frame_length
        self._sums.network = None if self._is_cell else routes.sums()
        self._sums.buffers = routes.topology.buffers
        self._sums.queues = routes.flows.queue_sums()
        return self._sums

    def _run(self, rows: int) -> None:
        """Run and measure this many slots of the present block."""
        flows = self._routes.flows
        shape = (rows, flows.origins)
        out = SlotRecord(
            aos=np.zeros(shape, dtype=np.int64),
            held=np.zeros(shape, dtype=np.int64),
            granted=np.zeros(shape, dtype=bool),
            delivered=np.zeros(shape, dtype=np.int32),
            replaced=np.zeros(shape, dtype=np.int64),
            offered=np.full(rows, self._routes.offered),
            transmissions=np.zeros(rows, dtype=np.int64),
            dropped=np.zeros(shape if isinstance(flows, QueuedFlows) else (rows, 1), np.int32),
        )
        first_slot = self._slot
        step = max(_ENTRIES_A_CALL // flows.senders, 1)
        for start in range(0, rows, step):
            self._call_kernel(SlotRecord(*(column[start : start + step] for column in out)))
        measure(self._sums, self._rows, self._path, first_slot, out)

    def _call_kernel(self, out: SlotRecord) -> None:
        routes = self._routes
        flows = routes.flows
        rows = len(out.aos)
        is_measured = self._slot >= self._sums.warmup
        is_traced = is_measured and self._sums.is_traced and not self._is_cell

        crossing = flows.crossing.shape[1]
        room = flows.make_room(rows)
        hop_sums = routes.hop_sums.values if is_measured else routes.hop_sums.values.copy()
        on_air = np.zeros((rows if is_traced else 0, flows.senders), np.int64)
        crossing = network_kernel.run_slots(
            self._hops._replace(crossing=room, sums=hop_sums),
            flows.queues if isinstance(flows, QueuedFlows) else _NO_QUEUES,
            self._rules.arrays,
            routes.air,
            routes.outlook or NO_OUTLOOK,
            self._draws(rows),
            self._now,
            self._slot,
            crossing,
            out,
            on_air,
        )
        flows.crossing = room[:crossing].T.copy()

        if is_measured:
            routes.hop_sums.slots += rows
        if is_traced:
            row, hop = on_air.nonzero()
            marks = on_air[row, hop]
            routes.trace(self._slot + row, hop, channel=abs(marks) - 1, through=marks > 0)
        self._path.row += rows
        self._slot += rows

    def _draws(self, rows: int) -> Draws:
        path = self._path
        flows = self._routes.flows
        block = slice(path.row, path.row + rows)
        relayed = self._routes.relay_rng.random((rows, RELAY_DRAWS, flows.senders - flows.origins))
        return Draws(
            entry=path.entry[block],
            arrived=path.arrived[block],
            link=path.link_draws[block],
            lottery=path.lottery[block],
            relayed=relayed,
            acks=self._routes.draw_acks(rows),
            first_entry=path.arrays.first_entry,
            weight=path.arrays.weight,
            success=path.arrays.success,
        )

    def _pack(self) -> None:
        """Lay the present routes out for the kernel."""
        self._hops = _hops_of(self._routes)
        self._now = new_now(self._routes.flows.senders)
        self._rules = JoinedRules(self._routes, self._slot)


def _hops_of(routes: Routes) -> Hops:
    """A field that is not given here is the one of that name in `Flows`."""
    flows = routes.flows
    receivers = routes.receivers
    given: dict[str, Any] = {
        # Unsigned, so that Numba adds no test for negative indices.
        "origin": flows.origin.astype(np.uint32),
        "target": flows.target.astype(np.uint32),
        "wires": flows.origins + np.flatnonzero(flows.wired[flows.origins :]),
        "is_central": receivers.is_central,
        "hears_replies": receivers.hears_replies,
        "is_scored": receivers.is_scored,
        "is_polled": receivers.is_polled,
        "is_blind": receivers.is_blind,
        "last_turn": routes.last_turn,
        "state_source": routes.state_source,
        "replies": routes.replies,
        "frame": routes.frame,
        "sums": routes.hop_sums.values,
        "fed": np.zeros(len(flows.stamp), dtype=bool),
        "awaited": np.zeros(len(flows.stamp), dtype=np.int64),
        "best_missing": np.zeros(flows.senders, dtype=np.int64),
        "cause": np.zeros(flows.senders, dtype=np.uint8),
        "weight": np.zeros(flows.origins),
    }
    others = {name: getattr(flows, name) for name in Hops._fields - given.keys()}
    return Hops(**given, **others)
