"""Write a fitted model as a commented scenario."""

from __future__ import annotations

import dataclasses
import math
import textwrap
import zlib
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from aos_simpy._readers.logs.durations import SECOND
from aos_simpy._readers.logs.log import LogOptions
from aos_simpy._study.fitting.doubts import pattern
from aos_simpy._study.fitting.estimates import ChainEstimate, SensorEstimate

_POLICIES = ["lp-index", "max-weight", "round-robin"]


def scenario_text(
    sensors: list[SensorEstimate],
    shared: bool,
    file: str | None,
    options: LogOptions,
    notes: list[str],
    warnings: list[str],
) -> str:
    """The scenario. `file` is the log's path as seen from the scenario's folder, if it has one."""
    source = "a DataFrame" if file is None else f"the log {_value(file)}"
    load = sum(sensor.arrival for sensor in sensors)
    slots = _slots(sensors)
    lines = [
        f"# Fitted by aos-simpy from {source}, with slots of {_value(options.slot)}.",
        *_comment(notes),
        *_comment(f"Warning: {warning}." for warning in warnings),
        "",
        "format = 1",
        f"slots = {slots}",
        "warmup = 0",
        "seed = 1",
        f"# A starting point: half of the {load:.3g} updates in an average slot, rounded up.",
        f"capacity = {max(1, math.ceil(load / 2))}",
        f"policies = {_value(_POLICIES)}",
    ]
    for number, sensor in enumerate(sensors, 1):
        chain = "state" if shared else f"state_{number}"
        if sensor.chain and (number == 1 or not shared):
            lines += _chain(chain, sensor.chain, shared)
        lines += _sensor(sensor, chain)
    given = {
        name: value for name, value in dataclasses.asdict(options).items() if value is not None
    }
    replay = [
        "",
        "## To replay the log's updates and states in place of random ones, uncomment the table",
        "## below. A replay runs for the log's own length, whatever `slots` says.",
        "# [replay]",
        *(f"# {name} = {_value(value)}" for name, value in ({"file": file} | given).items()),
    ]
    text = "\n".join(lines + replay * (file is not None)) + "\n"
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
    return min(max(20_000, int(float(f"{2000 / load:.1g}"))), 200_000)


def _chain(name: str, chain: ChainEstimate, shared: bool) -> list[str]:
    rows = [
        f"    {_value(row.tolist())},  # steps seen: {', '.join(map(str, counts))}"
        for row, counts in zip(chain.transitions, chain.counts, strict=True)
    ]
    lines = [
        "",
        f"[chains.{name}]",
        f"states = {_value(chain.states)}",
        "transitions = [",
        *rows,
        "]",
    ]
    return lines + ["shared = true"] * shared


def _sensor(sensor: SensorEstimate, chain: str) -> list[str]:
    looks = f" It looks {pattern(sensor)}." if pattern(sensor) else ""
    lines = [
        "",
        "[[sensors]]",
        f"name = {_value(sensor.name)}",
        f"# Events: {sensor.events}. Slots with one: {sensor.updates} of {sensor.slots}.{looks}",
    ]
    if sensor.chain is None:
        lines.append(f"arrival = {_value(sensor.arrival)}")
    else:
        counts = zip(sensor.chain.states, sensor.state_updates, sensor.state_slots, strict=True)
        lines += [
            *_comment(
                ["By state: " + ", ".join(f"{k} of {n} in {s!r}" for s, k, n in counts) + "."]
            ),
            f"arrival = {_value(sensor.state_arrivals.tolist())}",
            f"chain = {_value(chain)}",
        ]
    each = ", or a list with one for each state" if sensor.chain else ""
    return [*lines, f"weights = 1  # not in the log: the cost of a slot of age{each}"]


def _comment(sentences: Iterable[str]) -> list[str]:
    safe = ("".join(map(_escaped, sentence)) for sentence in sentences)
    wrapper = textwrap.TextWrapper(98, "# ", "#   ", break_on_hyphens=False, break_long_words=False)
    return [line for sentence in safe for line in wrapper.wrap(sentence)]


def _escaped(letter: str) -> str:
    if letter.isprintable():
        return letter
    code = 0xFFFD if 0xD800 <= ord(letter) < 0xE000 else ord(letter)  # TOML has no surrogates
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, float):
        return repr(float(f"{value:.9g}"))
    if hasattr(value, "total_seconds"):
        return _value(f"{round(value.total_seconds() * SECOND)}ns")
    text = str(value).replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(map(_escaped, text)) + '"'
