"""A network on the compiled engine. A cell that the cell's kernel cannot run goes as a star.

The sample path, the routes and the measuring are the SimPy engine's own; only the slots differ.
"""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled import network_kernel, path_kernel
from aos_simpy._compiled.network_grants import Now
from aos_simpy._compiled.network_rules import JoinedRules
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.cell import Cell
from aos_simpy._model.topology import Topology, star
from aos_simpy._policies.end_to_end import NO_OUTLOOK
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import Advance
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic.recorder import measure
from aos_simpy._traffic.routes import Routes
from aos_simpy._traffic.traffic import SlotRecord

_ENTRIES_A_CALL = 2**17  # hop-slots, so that a call's draws stay in the processor's cache


class CompiledNetwork:
    """One run, which can be continued."""

    def __init__(
        self, model: Topology | Cell, policy: Policy, capacity: int, seed: Seed, sums: RunSums
    ) -> None:
        self._is_cell = isinstance(model, Cell)
        topology = star(model) if isinstance(model, Cell) else model
        self._sums, self._capacity, self._slot = sums, capacity, 0
        self._rows = sums.rows_for(topology.sensors)
        self._path = SamplePath(seed, path_kernel.walk)
        self._path.set_sensors(topology.sensors)
        self._routes = Routes(topology, policy, capacity, seed, is_cell=self._is_cell)
        self._pack()

    def run_until(self, end: int, advance: Advance) -> RunSums:
        path, routes, warmup = self._path, self._routes, self._sums.warmup
        for stop in sorted(
            {n for n in (*routes.outage_changes, warmup, end) if self._slot < n <= end}
        ):
            while self._slot < stop:
                if path.row == path.rows:
                    path.draw_block()
                rows = min(stop - self._slot, path.rows - path.row)
                self._run(rows)
                advance(rows)
            self._rules.hand_back(stop)
            if routes.follow(stop, set(), self._capacity):
                self._pack()
        self._sums.notes, self._sums.network = (
            routes.notes,
            None if self._is_cell else routes.sums(),
        )
        return self._sums

    def _run(self, rows: int) -> None:
        path, flows = self._path, self._routes.flows
        shape = (rows, flows.origins)
        aos, held, replaced = np.zeros((3, *shape), dtype=np.int64)
        granted, delivered = np.zeros((2, *shape), dtype=bool)
        offered = np.full(rows, self._routes.offered)
        out = SlotRecord(aos, held, granted, delivered, replaced, offered, 0 * offered)
        step, first_slot = max(_ENTRIES_A_CALL // flows.senders, 1), self._slot
        for start in range(0, rows, step):
            self._call_kernel(SlotRecord(*(column[start : start + step] for column in out)))
        measure(self._sums, self._rows, path, first_slot, out)

    def _call_kernel(self, out: SlotRecord) -> None:
        path, routes, flows, rows = self._path, self._routes, self._routes.flows, len(out.aos)
        block, arrays = slice(path.row, path.row + rows), path.arrays
        draws = network_kernel.Draws(
            path.entry[block],
            path.arrived[block],
            path.link_draws[block],
            path.lottery[block],
            routes.relay_rng.random((rows, 2, flows.senders - flows.origins)),
            arrays.first_entry,
            arrays.weight,
            arrays.success,
        )
        crossing = flows.crossing.shape[1]
        room = np.empty((crossing + int(np.minimum(flows.delay + 1, rows).sum()), 5), np.int64)
        room[:crossing] = flows.crossing.T
        is_measured = self._slot >= self._sums.warmup
        hop_sums = routes.hop_sums.values if is_measured else routes.hop_sums.values.copy()
        hops = self._hops._replace(crossing=room, sums=hop_sums)
        is_traced = is_measured and self._sums.is_traced and not self._is_cell
        on_air = np.zeros((rows * is_traced, flows.senders), np.int64)
        crossing = network_kernel.run_slots(
            hops,
            self._rules.arrays,
            routes.air,
            self._outlook,
            draws,
            self._now,
            self._slot,
            crossing,
            out,
            on_air,
        )
        flows.crossing = room[:crossing].T.copy()
        routes.hop_sums.slots += rows * is_measured
        if len(on_air):
            row, hop = on_air.nonzero()
            routes.trace(self._slot + row, hop, abs(on_air[row, hop]) - 1, on_air[row, hop] > 0)
        path.row += rows
        self._slot += rows

    def _pack(self) -> None:
        """Lay the present routes out for the kernel."""
        routes, flows = self._routes, self._routes.flows
        senders = flows.senders
        whole, real = np.zeros((3, senders + 1), dtype=np.int64), np.zeros((4, senders + 1))
        self._hops = network_kernel.Hops(
            **{name: getattr(flows, name) for name in _FROM_FLOWS},
            # Unsigned, so that Numba adds no test for negative indices.
            origin=flows.origin.astype(np.uint32),
            target=flows.target.astype(np.uint32),
            is_central=routes.is_central,
            hears_replies=routes.hears_replies,
            is_scored=routes.is_scored,
            is_polled=routes.is_polled,
            is_blind=routes.is_blind,
            last_turn=routes.last_turn,
            state_source=routes.state_source,
            replies=routes.replies,
            frame=routes.frame,
            wires=flows.origins + np.flatnonzero(flows.wired[flows.origins :]),
            sums=routes.hop_sums.values,
            fed=np.zeros(len(flows.stamp), dtype=bool),
            best_missing=whole[0],
            cause=np.zeros(senders, dtype=np.uint8),
            weight=np.zeros(flows.origins),
        )
        self._now = Now(
            whole[1],
            real[0],
            np.zeros(senders, bool),
            real[1],
            whole[2].astype(np.uint32),
            *real[2:],
        )
        self._outlook = routes.outlook or NO_OUTLOOK
        self._rules = JoinedRules(routes, self._slot)


_FROM_FLOWS = (
    *("origins", "delay", "success", "is_up", "wireless", "left"),
    *("stamp", "oldest_missing", "age", "crossing"),
)
