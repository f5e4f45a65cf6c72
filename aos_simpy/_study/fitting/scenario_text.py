"""Write a fitted model as a commented scenario."""

from __future__ import annotations

import dataclasses
import math
import textwrap
import zlib
from collections.abc import Iterable

from aos_simpy._readers.logs.log import LogOptions
from aos_simpy._readers.text.toml_values import escaped, toml_value
from aos_simpy._study.fitting.doubts import pattern
from aos_simpy._study.fitting.estimates import ChainEstimate, SensorEstimate

_POLICIES = ["lp-index", "max-weight", "round-robin"]
_WANTED_UPDATES = 2000
_FEWEST_SLOTS, _MOST_SLOTS = 20_000, 200_000
_COMMENT_WIDTH = 98


def scenario_text(
    sensors: list[SensorEstimate],
    shared: bool,
    file: str | None,
    options: LogOptions,
    notes: list[str],
    warnings: list[str],
) -> str:
    """The scenario. `file` is the log's path as seen from the scenario's folder, if it has one."""
    source = "a DataFrame" if file is None else f"the log {toml_value(file)}"
    load = sum(sensor.arrival for sensor in sensors)
    slots = _slots(sensors)
    lines = [
        f"# Fitted by aos-simpy from {source}, with slots of {toml_value(options.slot)}.",
        *_comment(notes),
        *_comment(f"Warning: {warning}." for warning in warnings),
        "",
        "format = 1",
        f"slots = {slots}",
        "warmup = 0",
        "seed = 1",
        f"# A starting point: half of the {load:.3g} updates in an average slot, rounded up.",
        f"capacity = {max(1, math.ceil(load / 2))}",
        f"policies = {toml_value(_POLICIES)}",
    ]
    for number, sensor in enumerate(sensors, 1):
        chain = "state" if shared else f"state_{number}"
        if sensor.chain and (number == 1 or not shared):
            lines += _chain(chain, sensor.chain, shared)
        lines += _sensor(sensor, chain)
    if file is not None:
        lines += _replay(file, options)
    text = "\n".join(lines) + "\n"
    return text + _seal(text)


def is_as_written(text: str) -> bool:
    """Whether `text` is a scenario from `scenario_text` that nobody has edited."""
    body = text[: text.rfind("\n## Checksum")]
    return text == body + _seal(body)


def _seal(body: str) -> str:
    checksum = zlib.crc32(body.encode("utf-8", "replace"))
    return f"\n## Checksum {checksum:08x}: once this file is edited, fit will not replace it.\n"


def _slots(sensors: list[SensorEstimate]) -> int:
    """Enough slots for some thousands of updates, within what runs quickly."""
    load = max(sum(sensor.arrival for sensor in sensors), 1e-9)
    to_one_digit = int(float(f"{_WANTED_UPDATES / load:.1g}"))
    return min(max(_FEWEST_SLOTS, to_one_digit), _MOST_SLOTS)


def _chain(name: str, chain: ChainEstimate, shared: bool) -> list[str]:
    rows = [
        f"    {toml_value(row.tolist())},  # steps seen: {', '.join(map(str, counts))}"
        for row, counts in zip(chain.transitions, chain.counts, strict=True)
    ]
    lines = [
        "",
        f"[chains.{name}]",
        f"states = {toml_value(chain.states)}",
        "transitions = [",
        *rows,
        "]",
    ]
    if shared:
        lines.append("shared = true")
    return lines


def _sensor(sensor: SensorEstimate, chain: str) -> list[str]:
    looks = f" It looks {pattern(sensor)}." if pattern(sensor) else ""
    lines = [
        "",
        "[[sensors]]",
        f"name = {toml_value(sensor.name)}",
        f"# Events: {sensor.events}. Slots with one: {sensor.updates} of {sensor.slots}.{looks}",
    ]
    weights = "weights = 1  # not in the log: the cost of a slot of age"
    if sensor.chain is None:
        return [*lines, f"arrival = {toml_value(sensor.arrival)}", weights]
    counts = zip(sensor.chain.states, sensor.state_updates, sensor.state_slots, strict=True)
    by_state = ", ".join(f"{updates} of {slots} in {state!r}" for state, updates, slots in counts)
    return [
        *lines,
        *_comment([f"By state: {by_state}."]),
        f"arrival = {toml_value(sensor.state_arrivals.tolist())}",
        f"chain = {toml_value(chain)}",
        f"{weights}, or a list with one for each state",
    ]


def _replay(file: str, options: LogOptions) -> list[str]:
    lines = [
        "",
        "## To replay the log's updates and states in place of random ones, uncomment the table",
        "## below. A replay runs for the log's own length, whatever `slots` says.",
        "# [replay]",
        f"# file = {toml_value(file)}",
    ]
    for name, value in dataclasses.asdict(options).items():
        if value is not None:
            lines.append(f"# {name} = {toml_value(value)}")
    return lines


def _comment(sentences: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(
        width=_COMMENT_WIDTH,
        initial_indent="# ",
        subsequent_indent="#   ",
        break_on_hyphens=False,
        break_long_words=False,
    )
    lines = []
    for sentence in sentences:
        lines += wrapper.wrap("".join(map(escaped, sentence)))
    return lines
