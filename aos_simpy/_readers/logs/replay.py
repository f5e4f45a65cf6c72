"""Read a log as the updates and states of a scenario's sensors."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, did_you_mean, located, some
from aos_simpy._model.chain import Chain
from aos_simpy._model.phases import known_cycle
from aos_simpy._model.replay import Replay
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._readers.logs.gaps import Spans
from aos_simpy._readers.logs.labels import state_name
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.logs.slots import SlottedLog, own_gaps, read_slotted, within_memory
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.messages import warn

REPLAY_OPTIONS: tuple[str, ...] = tuple(field.name for field in dataclasses.fields(LogOptions))

_MOST_KEPT = 0.01  # of the log's slots; these are quiet, and so lower its cost
_Path = tuple[np.ndarray, np.ndarray]


def read_replay(
    path: FilePath, sensors: Sequence[SensorSpec], is_fifo: bool = False, **options: Any
) -> Replay:
    """What a log says happened to `sensors`, slot by slot.

    Gaps in the whole log are cut out. One sensor's gap cannot be, since the others go on, so that
    sensor is quiet in it and a warning says so.

    Parameters
    ----------
    path
        The log.
    sensors
        The sensors, each of which the log must have under ``str(name)``.
    is_fifo
        Whether each event stands for a packet that would join a queue.
    **options
        `slot`, and any other of `REPLAY_OPTIONS`, as for `fit`.
    """
    with located(path), within_memory():
        for name in options.keys() - REPLAY_OPTIONS:
            raise InputError(f"unknown option {name!r}; {did_you_mean(name, REPLAY_OPTIONS)}")
        if "slot" not in options:
            raise InputError('slot is missing; give the length of a slot, such as slot = "60s"')
        slotted = read_slotted(path, LogOptions(**options))
        if slotted.log.guess:  # a replay shows no notes
            warn(path, slotted.log.guess)
        logged = slotted.log.readings
        wanted = {str(sensor.name): sensor for sensor in sensors}
        if absent := [name for name in wanted if name not in logged]:
            raise InputError(
                f"the log has no sensor {some(absent)}; name each sensor as the log does "
                f"({did_you_mean(absent[0], logged)})"
            )
        if unused := [name for name in logged if name not in wanted]:
            warn(path, f"the scenario has no sensor {some(unused)}, so those are not replayed")
        if gaps := own_gaps(slotted, wanted):
            warn(
                path, f"{gaps}; a replay has no updates for them there, so it understates the load"
            )
        slotted = _in_step(slotted, known_cycle(sensors), path)
        updates = {s.name: slotted.spans.rank(slotted.updates(str(s.name))) for s in sensors}
        if is_fifo:
            _warn_of_merged(slotted, updates, path)
        return Replay(slotted.spans.size, updates, _states(slotted, sensors, unused, path))


def _warn_of_merged(
    slotted: SlottedLog, updates: dict[Hashable, np.ndarray], path: FilePath
) -> None:
    events = sum(len(slotted.slots[slotted.log.events[str(name)]]) for name in updates)
    if merged := events - sum(map(len, updates.values())):
        warn(
            path,
            f"a sensor has at most one update in a slot, so {merged:,} of the {events:,} events "
            "never join a queue, and the backlogs are understated; use shorter slots",
        )


def _in_step(slotted: SlottedLog, cycle: int, path: FilePath) -> SlottedLog:
    """With only whole cycles cut out of each gap, so that the updates keep their phases."""
    starts = slotted.spans.starts
    stops = slotted.spans.stops
    kept = [int(gap) % cycle for gap in starts[1:] - stops[:-1]]
    if sum(kept) > _MOST_KEPT * slotted.spans.size:
        warn(
            path,
            "after a gap is cut out, the updates no longer keep their phases, so a frame that "
            'meets those does worse than it would; to keep the gaps as quiet, set gap = "none"',
        )
        return slotted
    return dataclasses.replace(slotted, spans=Spans(starts, stops + np.array([*kept, 0])))


def _states(
    slotted: SlottedLog, sensors: Sequence[SensorSpec], unused: list[str], path: FilePath
) -> dict[Hashable, _Path]:
    groups = defaultdict(list)
    for sensor in sensors:
        if len(sensor.chain.states) > 1:
            groups[sensor.chain, None if sensor.chain.shared else sensor.name].append(sensor)
    # With one shared chain, every row tells of it, even the rows of sensors that are left out.
    witnesses = unused if len(groups) == 1 else []
    states: dict[Hashable, _Path] = {}
    for (chain, _), members in groups.items():
        names = [str(sensor.name) for sensor in members]
        rows = slotted.state_rows(names + witnesses * chain.shared)
        if len(rows):
            starts, logged = slotted.path(rows, slotted.spans)
            with located(f"sensor {names[0]!r}"):
                entry = starts, _positions(logged, slotted.log.state_names, chain)
            states |= {sensor.name: entry for sensor in members}
    if random := [s.name for members in groups.values() for s in members if s.name not in states]:
        warn(path, f"no states are read for {some(random)}, so their chains stay random")
    return states


def _positions(logged: np.ndarray, names: list[str], chain: Chain) -> np.ndarray:
    known = {state_name(state): at for at, state in enumerate(chain.states)}
    positions = np.array([known.get(name, -1) for name in names])[logged]
    if len(unknown := logged[positions < 0]):
        raise InputError(
            f"the log has the state {names[unknown[0]]!r} and its chain has only "
            f"{some(chain.states, 10)}; add it to the chain's states"
        )
    return positions
