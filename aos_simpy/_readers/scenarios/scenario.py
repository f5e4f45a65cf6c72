"""A scenario: its settings, checked and built into a cell or a topology."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from aos_simpy._errors import InputError, did_you_mean, located, some
from aos_simpy._limits import MAX_REPLICATIONS, MAX_SLOTS, MAX_SWEEP_POINTS
from aos_simpy._model import checks
from aos_simpy._model.buffers import Buffers, checked_buffers
from aos_simpy._model.cell import Cell
from aos_simpy._model.idle_settings import idle_settings, limiting_nodes
from aos_simpy._model.objective import read_objective
from aos_simpy._model.phases import known_cycle
from aos_simpy._model.replay import Replay
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.stack_settings import unlike_the_stack
from aos_simpy._model.topology import Topology, star
from aos_simpy._model.validity import Claim, Validity
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.policy import Policy
from aos_simpy._progress import busy
from aos_simpy._readers.policies import resolve_policy, with_node_policies
from aos_simpy._readers.scenarios.files import Files, find_scenario, read_toml
from aos_simpy._readers.scenarios.keys import (
    list_of,
    numbers_in,
    penalty_in,
    set_key,
    table_of,
    text_of,
    tidy,
)
from aos_simpy._readers.scenarios.misfit import misfit_notices
from aos_simpy._readers.scenarios.misplaced import refuse_misplaced
from aos_simpy._readers.scenarios.real_time import in_slots, slot_of, slot_seconds_of
from aos_simpy._readers.scenarios.sensors import read_chains, read_groups
from aos_simpy._readers.scenarios.stack import BUFFER_KEYS, in_force, stack_of
from aos_simpy._readers.text.durations import parse_duration
from aos_simpy._readers.text.messages import warn

FORMAT = 1
ENGINES = ("auto", "simpy", "compiled")
_DEFAULTS = {
    "format": FORMAT,
    "slots": 100_000,
    "warmup": 0,
    "seed": 0,
    "replications": 1,
    "policies": ["lp-index", "max-weight", "round-robin"],
    "engine": "auto",
}
_KEYS = (
    *_DEFAULTS,
    "name",
    "policy_folders",
    "slot",
    "capacity",
    "deadline",
    "chains",
    "sensors",
    "topology",
    "replay",
    "misfit",
    "sweep",
    "precision",
    "max_slots",
    "bound",
    "age",
    "penalty",
    *BUFFER_KEYS,
)
_NODE_OR_EDGE = re.compile(r"topology\.(nodes|edges)\.", re.IGNORECASE)
_MAX_SLOTS = 100_000_000  # the default limit of a run that goes on until it is precise
_EVERY_OTHER_SLOT = 2  # up to this period, an arrival of 1 / period may well be meant
_ABOUT = 0.05


@dataclass(frozen=True)
class OpenScenario:
    """A scenario as it was read. It can be loaded again, even if it came through a pipe."""

    settings: dict[str, Any]
    label: str
    files: Files

    def with_overrides(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The settings, still unchecked and without their defaults."""
        return _overridden(self.settings, overrides)


ScenarioSource = str | os.PathLike | Mapping[str, Any] | OpenScenario


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Exactly one of `cell` and `topology` is set."""

    name: str
    slots: int
    warmup: int
    seed: int
    replications: int
    capacity: int
    policies: tuple[Policy, ...]
    engine: str
    buffers: Buffers
    cell: Cell | None
    topology: Topology | None
    replay: Replay | None
    sweep: dict[str, list]
    label: str  # for messages: the file or name that the user gave
    settings: dict[str, Any] = field(repr=False)  # with defaults and overrides
    files: Files = field(repr=False)
    slot_seconds: float | None = None
    precision: float | None = None
    max_slots: int = _MAX_SLOTS
    bound: bool | None = None  # whether it is wanted; None if only when it is quick
    notes: tuple[Notice, ...] = ()  # warnings about the settings themselves

    @property
    def model(self) -> Cell | Topology:
        found = self.topology or self.cell
        assert found
        return found

    @property
    def as_topology(self) -> Topology:
        if isinstance(self.model, Cell):
            return replace(star(self.model, self.buffers), slot_seconds=self.slot_seconds)
        return self.model

    @property
    def sensors(self) -> list[SensorSpec]:
        return list(self.model.sensors)

    @property
    def node_policies(self) -> list[Policy]:
        """Those that nodes have of their own."""
        nodes = self.topology.nodes.values() if self.topology else ()
        return [node.policy for node in nodes if node.policy]

    @property
    def validity(self) -> Validity:
        return Validity(
            self.model.sensors,
            self.buffers,
            is_network=self.topology is not None,
            is_replay=self.replay is not None,
            has_outages=bool(self.topology and self.topology.outages),
        )

    @property
    def is_steady(self) -> bool:
        """Whether a longer run would measure the same thing."""
        return self.validity.holds(Claim.LONG_RUN)

    @property
    def resolved(self) -> dict[str, Any]:
        """The settings as plain data, from which the same run can be made again."""
        resolved = self.settings | {"policies": [policy.name for policy in self.policies]}
        # A frame's path is also its name in results, so that path is not made absolute.
        if any(policy.file and not os.path.isabs(policy.name) for policy in self.policies):
            searched = [*_policy_folders(self.settings, self.files), Path.cwd()]
            resolved["policy_folders"] = list(dict.fromkeys(map(os.path.normpath, searched)))
        return resolved

    def changed(self, overrides: Mapping[str, Any]) -> Scenario:
        return _build(self.settings, overrides, self.label, self.files)

    def at_capacity(self, capacity: int, station: Hashable = None) -> Scenario:
        if self.topology and station is not None:
            return replace(self, topology=self.topology.with_capacity(station, capacity))
        return replace(
            self, capacity=capacity, cell=self.cell and Cell(self.cell.sensors, capacity)
        )


def load_scenario(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, progress: bool = False
) -> Scenario:
    """Read a file, a bundled name or a dict with the file's keys; then set the `overrides`."""
    with busy("reading the scenario", progress):
        opened = source if isinstance(source, OpenScenario) else open_scenario(source)
        with located(opened.label):
            return _build(opened.settings, overrides or {}, opened.label, opened.files)


def open_scenario(source: str | os.PathLike | Mapping[str, Any]) -> OpenScenario:
    if isinstance(source, Mapping):
        label = name = "scenario"
        folder = Path.cwd()
        settings = source
    elif isinstance(source, str | os.PathLike):
        label = os.fspath(source)
        with located(label):
            path = find_scenario(source)
            settings = read_toml(path)
        name = path.stem
        folder = path.absolute().parent
    else:
        raise InputError(f"a scenario is a file, a bundled name or a dict, not {source!r}")
    with located(label):
        return OpenScenario({"name": name} | tidy(settings), label, Files(folder))


def _overridden(given: Mapping, overrides: Mapping[str, Any]) -> dict[str, Any]:
    settings = tidy(given)
    table = settings.get("topology")
    if isinstance(table, dict) and "graph" in table and any(map(_NODE_OR_EDGE.match, overrides)):
        from aos_simpy._readers.scenarios.topology import spell_out

        spell_out(table)
    for key, value in overrides.items():
        with located(f"cannot set {key}"):
            set_key(settings, key, value)
    return settings


def _build(given: Mapping, overrides: Mapping[str, Any], label: str, files: Files) -> Scenario:
    settings = tidy(_DEFAULTS) | _overridden(given, overrides)
    if settings["format"] != FORMAT:
        raise InputError(
            f"format is {settings['format']!r}, and this version reads format {FORMAT}; "
            "upgrade aos_simpy"
        )
    refuse_misplaced(settings)
    table_of(settings, _KEYS, "the scenario")
    if settings["engine"] not in ENGINES:
        hint = did_you_mean(settings["engine"], ENGINES)
        raise InputError(f"unknown engine {settings['engine']!r}; {hint}")
    if "topology" in settings:
        settings.setdefault("capacity", 1)
    if "capacity" not in settings:
        raise InputError("capacity is missing; give the number of sensors heard in a slot")

    def whole(key: str, low: int, high: float = math.inf) -> int:
        settings[key] = checks.whole(numbers_in(settings[key], key), key, low, high)
        return settings[key]

    scenario = Scenario(
        name=text_of(settings["name"], "name"),
        slots=whole("slots", 1, MAX_SLOTS),
        warmup=whole("warmup", 0, MAX_SLOTS),
        seed=whole("seed", 0),
        replications=whole("replications", 1, MAX_REPLICATIONS),
        capacity=whole("capacity", 1, MAX_SLOTS),
        policies=_policies(settings["policies"], _policy_folders(settings, files)),
        engine=settings["engine"],
        buffers=buffers_of(settings),
        sweep=_sweep(settings.get("sweep", {})),
        cell=None,
        topology=None,
        replay=None,
        label=label,
        settings=settings,
        files=files,
        slot_seconds=slot_seconds_of(settings),
    )
    scenario = _with_sensors(scenario)
    scenario = _with_replay(scenario) if "replay" in settings else scenario
    scenario = _with_effort(scenario)
    return replace(scenario, notes=scenario.notes + _notes(scenario, overrides))


def buffers_of(settings: Mapping[str, Any]) -> Buffers:
    given = in_force(settings)
    return checked_buffers(
        buffer=given["buffer"],
        buffer_size=numbers_in(given["buffer_size"], "buffer_size"),
        retries=numbers_in(given["retries"], "retries"),
        acknowledged=given["acknowledged"],
    )


def _with_effort(scenario: Scenario) -> Scenario:
    settings = scenario.settings
    precision = None
    if "precision" in settings:
        precision = checks.number(numbers_in(settings["precision"], "precision"), "precision")
        if not 0 < precision < 1:
            raise InputError(f'precision is a share such as 0.002 or "0.2%", not {precision:g}')
        if reason := scenario.validity.why_not(Claim.LONG_RUN):
            raise InputError(
                f"precision makes a run longer, which would change what it measures: {reason}; "
                "raise replications instead"
            )
    limit = numbers_in(settings.get("max_slots", _MAX_SLOTS), "max_slots")
    bound = checks.flag(settings["bound"], "bound") if "bound" in settings else None
    limit = checks.whole(limit, "max_slots", 1, MAX_SLOTS)
    return replace(scenario, precision=precision, max_slots=limit, bound=bound)


def _notes(scenario: Scenario, overrides: Mapping[str, Any]) -> tuple[Notice, ...]:
    changed = {key.strip().lower() for key in overrides}
    notes = scenario.buffers.idle_settings(stack_of(scenario.settings))
    if scenario.topology:
        notes += idle_settings(scenario.topology, "capacity" in changed or scenario.capacity != 1)
        notes += unlike_the_stack(scenario.topology, scenario.capacity)
    notes += misfit_notices(scenario.settings)
    return (*notes, *(Notice(NoticeKind.SETTING, text) for text in _idle_keys(scenario, changed)))


def _idle_keys(scenario: Scenario, changed: set[str]) -> Iterator[str]:
    topology = scenario.topology
    if topology and all(topology.nodes[name].policy for name in limiting_nodes(topology)):
        yield "policies has no effect, since no station is left to follow it"
    if scenario.replay and "slots" in changed:
        yield "slots has no effect, since a replay lasts as long as its log"
    if "deadline" in changed:
        deadline = in_slots(scenario.settings["deadline"], "deadline", slot_of(scenario.settings))
        if all(sensor.deadline != deadline for sensor in scenario.sensors):
            yield "deadline has no effect, since each sensor has its own"
    groups = scenario.settings.get("sensors")
    if "penalty" in changed and groups and all("penalty" in group for group in groups):
        yield "penalty has no effect, since each sensor has its own"
    if thinned := [sensor.name for sensor in scenario.sensors if _states_its_rate_twice(sensor)]:
        yield (
            f"the arrival of {some(thinned)} is about 1 / period, but with a period it is the "
            "chance that a due update happens; if all of them do, leave it out"
        )
    in_use = {sensor.chain.name for sensor in scenario.sensors}
    if unused := [name for name in scenario.settings.get("chains", {}) if name not in in_use]:
        yield f"no sensor follows the chain {some(unused)}, so it has no effect"


def _states_its_rate_twice(sensor: SensorSpec) -> bool:
    if not (sensor.period and sensor.arrival) or sensor.period <= _EVERY_OTHER_SLOT:
        return False
    return all(math.isclose(p * sensor.period, 1, rel_tol=_ABOUT) for p in sensor.arrival)


def _policy_folders(settings: Mapping[str, Any], files: Files) -> list[Path]:
    """Where a policy's file is looked for, before the current folder."""
    listed = list_of(settings.get("policy_folders", []), "policy_folders")
    return [*(files.folder / text_of(folder, "policy_folders") for folder in listed), files.folder]


def _policies(given: Any, folders: list[Path]) -> tuple[Policy, ...]:
    listed = given if isinstance(given, list) else [given]
    with located("policies"):
        policies = [resolve_policy(policy, folders) for policy in listed]
        repeated = [name for name, n in Counter(p.name for p in policies).items() if n > 1]
        if repeated:
            raise InputError(
                f"{some(repeated)} is there twice; list it once, or give your objects each a "
                "`name` attribute"
            )
        if not policies:
            raise InputError("the list is empty; name at least one")
    return tuple(policies)


def _sweep(table: Any) -> dict[str, list]:
    grid = table_of(table, None, "[sweep]")
    for key, values in grid.items():
        if not list_of(values, f"[sweep] {key}"):
            raise InputError(f"[sweep] {key} has no values")
    points = math.prod(map(len, grid.values()))
    checks.whole(points, "the number of points in [sweep]", high=MAX_SWEEP_POINTS)
    return grid


def _with_sensors(scenario: Scenario) -> Scenario:
    settings = scenario.settings
    files = scenario.files
    chains = read_chains(settings.get("chains", {}))
    slot = slot_of(settings)
    deadline = in_slots(settings.get("deadline"), "deadline", slot)
    objective = read_objective(
        settings.get("age", "aos"), penalty_in(settings.get("penalty", "linear"))
    )
    groups = read_groups(settings.get("sensors", []), chains, deadline, slot, files)
    if "topology" in settings:
        from aos_simpy._readers.scenarios.topology import read_scenario_topology

        topology, notes = read_scenario_topology(
            settings, scenario.buffers, groups, chains, deadline, files
        )
        topology = objective.applied_in(topology)
        return replace(scenario, topology=with_node_policies(topology, [files.folder]), notes=notes)
    for group in groups:
        if group.at is not None or group.nodes is not None:
            raise InputError(f"{group.place}: at and nodes need a [topology]")
    if not groups:
        raise InputError("there are no sensors; add a [[sensors]] table")
    sensors = (objective.applied_to(sensor) for group in groups for sensor in group.sensors())
    return replace(scenario, cell=Cell(sensors, scenario.capacity))


def _with_replay(scenario: Scenario) -> Scenario:
    from aos_simpy._readers.logs.replay import REPLAY_OPTIONS, read_replay

    table = scenario.settings["replay"]
    sensors = scenario.sensors
    options = table_of(table, ("file", *REPLAY_OPTIONS), "[replay]")
    with located("[replay]"):
        if slot := slot_of(scenario.settings):
            own = in_force(scenario.settings)["slot"]
            if parse_duration(options.setdefault("slot", own), "slot") != slot:
                raise InputError(f"its slot differs from the scenario's, {own}; leave it out")
        for key in ("file", "slot"):
            if key not in options:
                raise InputError(f"{key} is missing")
        del options["file"]
        wanted = [(sensor.name, sensor.chain.states, sensor.chain.shared) for sensor in sensors]
        is_fifo = scenario.buffers.is_fifo
        read = partial(read_replay, sensors=sensors, is_fifo=is_fifo, **options)
        replay = scenario.files.read(table, read, [slot, is_fifo, known_cycle(sensors), *wanted])
        if scenario.warmup >= replay.slots:
            raise InputError(f"the log has only {replay.slots:,} slots; lower warmup")
        if scenario.warmup > replay.slots / 100:
            warn(
                "[replay]",
                f"warmup leaves {scenario.warmup / replay.slots:.0%} of the log unmeasured",
            )
    return replace(scenario, replay=replay, slots=replay.slots - scenario.warmup)
