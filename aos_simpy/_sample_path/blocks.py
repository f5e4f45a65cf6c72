"""Arrivals, chain states and link outcomes, drawn a block of slots at a time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._sample_path.sensor_arrays import SensorArrays
from aos_simpy._sample_path.streams import ARRIVAL, CERTAIN, LINK, LOTTERY, STEP, WORDS_A_SLOT, Seed

# Blocks double in length, until they hold about _BLOCK_ENTRIES sensor-slots.
_FIRST_BLOCK = 16
_BLOCK_ENTRIES = 2**15
_SHORTEST_BLOCK, _LONGEST_BLOCK = 64, 1024  # bounds on that final length


def walk(arrays: SensorArrays, draws: np.ndarray) -> np.ndarray:
    """Every column's states over a block, and the one after it."""
    rows, width = arrays.step_cutoff.shape
    states = np.zeros((len(draws) + 1, len(arrays.sources)), dtype=np.int64)
    if width == 1:
        return states
    # With each row's cutoffs shifted past the last one's, one search steps every chain.
    shift = 2 * CERTAIN
    ladder = (arrays.step_cutoff + shift * np.arange(rows)[:, None]).ravel()
    shifted_state = np.tile(shift * np.arange(width), rows)
    targets = np.ascontiguousarray(draws + shift * arrays.first_row)
    states[0] = [shift * source.state for source in arrays.sources]
    for current, target, following in zip(states, targets, states[1:], strict=False):
        rung = ladder.searchsorted(current + target, "right")
        shifted_state.take(rung, out=following, mode="clip")
    return states // shift


class SamplePath:
    """The current block, whose arrays are [row, sensor]; `row` is the present slot's."""

    def __init__(self, seed: Seed, walk: Callable = walk) -> None:
        self.seed = seed
        self._walk = walk
        self.restart()

    def restart(self) -> None:
        """Go back to slot 0, with no sensors."""
        self.arrays = SensorArrays(self.seed, ())
        self._shares_sources = False
        self.first_slot = self.row = self.rows = 0
        self._next_rows = _FIRST_BLOCK

    def fork(self) -> SamplePath:
        """A copy with the same slots ahead. They share this block, so neither may `set_state`."""
        self._shares_sources = True
        return copy.copy(self)

    def set_sensors(self, sensors: Sequence[SensorSpec], left: Sequence[Hashable] = ()) -> None:
        """Change the sensors from the present slot on. The others' paths go on as they would."""
        self._end_block()
        for name in left:
            self.arrays.own.pop(name, None)
        self.arrays = SensorArrays(self.seed, sensors, self.first_slot, self.arrays)
        self._next_rows = _FIRST_BLOCK

    def draw_block(self) -> None:
        """Draw the slots from the present one on."""
        self._end_block()
        arrays = self.arrays
        sensors = len(self.arrays.sensors)
        rows = self.rows = self._next_rows
        longest = min(max(_BLOCK_ENTRIES // max(sensors, 1), _SHORTEST_BLOCK), _LONGEST_BLOCK)
        self._next_rows = min(2 * rows, longest)
        draws = self._take_draws(rows)
        self._draws = np.ascontiguousarray(draws[:, :, :sensors])
        self.lottery = self._draws[LOTTERY] / CERTAIN
        self.lottery.flags.writeable = False
        self._states = self._walk(arrays, draws[STEP][:, arrays.leader])
        self.state = self._states[:, :sensors]
        self.state.flags.writeable = False
        if self.seed.replay:
            self._replay_states()
        self.arrived = np.empty((rows, sensors), dtype=bool)
        self.clear = np.empty((rows, sensors), dtype=bool)
        self.entry = np.empty((rows, sensors), dtype=np.int64)
        self._derive(slice(None), slice(None))

    def set_state(self, owner: Hashable, state: int) -> None:
        """Hold an external chain in `state` from the present slot on.

        `owner` is the chain if it is shared, and otherwise its sensor's name.
        """
        arrays = self.arrays
        source = arrays.shared.get(owner) if isinstance(owner, Chain) else arrays.own.get(owner)
        if source is None:
            return
        leader = next(column for column, other in enumerate(arrays.sources) if other is source)
        columns = np.flatnonzero(arrays.leader == leader)
        for column in columns:
            arrays.sources[column].state = state
        if self.rows:
            self._states[self.row :, columns] = state
            self._derive(slice(self.row, None), columns[columns < len(arrays.sensors)])

    def now(self, what: str) -> np.ndarray:
        """The present slot's weight, arrival or success, or its lottery draws."""
        if what == "lottery":
            return self.lottery[self.row]
        values = getattr(self.arrays, what).take(self.entry[self.row])
        values.flags.writeable = False
        return values

    def weights(self) -> np.ndarray:
        """The present slot's weights, even if its block is yet to be drawn."""
        arrays = self.arrays
        if self.rows:
            states = self.state[self.row]
        else:
            states = [source.state for source in arrays.own.values()]
        return arrays.weight[arrays.first_entry + np.array(states, dtype=np.int64)]

    @property
    def link_draws(self) -> np.ndarray:
        """For links whose success is not the sensor's alone."""
        return self._draws[LINK]

    def _take_draws(self, rows: int) -> np.ndarray:
        """[ARRIVAL, STEP, LINK or LOTTERY, row, column]. Their words are kept for `_end_block`."""
        count = WORDS_A_SLOT * rows
        words = [source.take(count) for source in self.arrays.sources]
        self._words = np.array(words, dtype="<u8").reshape(len(words), count)
        return self._words.view("<u4").reshape(len(words), rows, 2 * WORDS_A_SLOT).T

    def _derive(self, rows: slice, columns: slice | np.ndarray) -> None:
        """Work out the link outcomes and arrivals there, from the draws and the states."""
        arrays = self.arrays
        entry = self.state[: self.rows][rows, columns] + arrays.first_entry[columns]
        self.entry[rows, columns] = entry
        link_draws = self._draws[LINK][rows, columns]
        self.clear[rows, columns] = link_draws < arrays.success_cutoff.take(entry)
        arrival_draws = self._draws[ARRIVAL][rows, columns]
        self.arrived[rows, columns] = arrival_draws < arrays.arrival_cutoff.take(entry)
        if arrays.due.columns:
            self.arrived[:, arrays.due.columns] &= arrays.due.within(self.first_slot, self.rows)
        if self.seed.replay:
            self._replay_updates()

    def _end_block(self) -> None:
        """Hand the block's unused draws, and the states reached, back to the sources."""
        if self._shares_sources:  # which are slow to copy, so that a fork puts it off until now
            self.arrays = self.arrays.with_own_sources()
            self._shares_sources = False
        if self.rows:
            reached = self._states[self.row].tolist()
            for source, state in zip(self.arrays.sources, reached, strict=True):
                source.state = state
        if self.row < self.rows:
            for source, words in zip(self.arrays.sources, self._words, strict=True):
                source.unused = np.concatenate((words[WORDS_A_SLOT * self.row :], source.unused))
        self.first_slot += self.row
        self.row = self.rows = 0

    def _replay_states(self) -> None:
        assert self.seed.replay
        slots = self.first_slot + np.arange(self.rows + 1)
        for column, sensor in enumerate(self.arrays.sensors):
            if sensor.name in self.seed.replay.states:
                starts, states = self.seed.replay.states[sensor.name]
                self._states[:, column] = states[starts.searchsorted(slots, "right") - 1]

    def _replay_updates(self) -> None:
        assert self.seed.replay
        for column, sensor in enumerate(self.arrays.sensors):
            if sensor.name in self.seed.replay.updates:
                slots = self.seed.replay.updates[sensor.name]
                low, high = slots.searchsorted([self.first_slot, self.first_slot + self.rows])
                self.arrived[:, column] = False
                self.arrived[slots[low:high] - self.first_slot, column] = True
