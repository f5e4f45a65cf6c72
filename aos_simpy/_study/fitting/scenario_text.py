"""Write a fitted model as a commented scenario."""

from __future__ import annotations

import math
import textwrap
import zlib
from collections.abc import Iterable
from typing import Any

from aos_simpy._readers.text.toml_values import escaped, toml_value
from aos_simpy._study.fitting.doubts import pattern
from aos_simpy._study.fitting.estimates import ChainEstimate, SensorEstimate

_POLICIES = ["lp-index", "max-weight", "round-robin"]
_WANTED_UPDATES = 2000
_FEWEST_SLOTS, _MOST_SLOTS = 20_000, 200_000
_WANTED_PERIODS = 20  # of the longest
_COMMENT_WIDTH = 98
_NO_PHASE = (
    "# No phase: jitter, drift or a restart puts updates in other slots, where a frame misses them."
)


def scenario_text(
    sensors: list[SensorEstimate],
    shared: bool,
    log: dict[str, Any],
    notes: list[str],
    warnings: list[str],
    misfit: dict[str, Any] | None,
) -> str:
    """The scenario. `log` holds the keys of [replay], though a DataFrame has no `file`."""
    source = f"the log {toml_value(log['file'])}" if "file" in log else "a DataFrame"
    load = sum(sensor.arrival for sensor in sensors)
    lines = [
        f"# Fitted by aos-simpy from {source}, with slots of {toml_value(log['slot'])}.",
        *_comment(notes),
        *_comment(f"Warning: {warning}." for warning in warnings),
        "",
        "format = 1",
        f"slot = {toml_value(log['slot'])}",
        f"slots = {_slots(sensors)}",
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
    if misfit:
        lines += _misfit(misfit)
    if "file" in log:
        lines += _replay(log)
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
    """Enough for some thousands of updates, within what runs quickly; and for every period."""
    load = max(sum(sensor.arrival for sensor in sensors), 1e-9)
    to_one_digit = int(float(f"{_WANTED_UPDATES / load:.1g}"))
    for_updates = min(max(_FEWEST_SLOTS, to_one_digit), _MOST_SLOTS)
    longest = max(sensor.written_period or 0 for sensor in sensors)
    return max(for_updates, _WANTED_PERIODS * math.ceil(longest))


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
        return [*lines, *_updates(sensor), weights]
    counts = zip(sensor.chain.states, sensor.state_updates, sensor.state_slots, strict=True)
    by_state = ", ".join(f"{updates} of {slots} in {state!r}" for state, updates, slots in counts)
    return [
        *lines,
        *_comment([f"By state: {by_state}."]),
        *_updates(sensor),
        f"chain = {toml_value(chain)}",
        f"{weights}, or a list with one for each state",
    ]


def _updates(sensor: SensorEstimate) -> list[str]:
    arrivals = sensor.written_arrivals.tolist()
    arrival = f"arrival = {toml_value(arrivals if sensor.chain else arrivals[0])}"
    if not (sensor.period and sensor.period.can_be_written):
        return [arrival]
    lines = [f"period = {toml_value(sensor.period.text)}"]
    if sensor.phase is None:
        lines.append(_NO_PHASE)
    else:
        lines.append(
            f"phase = {sensor.phase:.15g}  # in slots; the log's earliest row is in slot 0"
        )
    if min(arrivals) < 1:
        lines.append(f"{arrival}  # the share of due updates that happened")
    return lines


def _misfit(table: dict[str, Any]) -> list[str]:
    return [
        "",
        "# The weighted AoS under max-age, in the model and in a replay of the log. They differ by",
        "# over a quarter, so commands warn while this table is here, except in a replay.",
        "[misfit]",
        *(f"{key} = {toml_value(value)}" for key, value in table.items()),
    ]


def _replay(log: dict[str, Any]) -> list[str]:
    return [
        "",
        "## To replay the log's updates and states in place of random ones, uncomment the table",
        "## below. A replay runs for the log's own length, whatever `slots` says.",
        "# [replay]",
        *(f"# {key} = {toml_value(value)}" for key, value in log.items()),
    ]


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
