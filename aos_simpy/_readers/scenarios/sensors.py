"""A scenario's [chains] and [[sensors]]."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, did_you_mean, located
from aos_simpy._limits import MAX_SENSORS
from aos_simpy._model import checks
from aos_simpy._model.chain import Chain
from aos_simpy._model.graph import weighted_sensor
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.sensor_fields import DURATION_KEYS, NUMBER_KEYS, file_keys
from aos_simpy._readers.scenarios.files import Files
from aos_simpy._readers.scenarios.keys import list_of, numbers_in, penalty_in, table_of, text_of
from aos_simpy._readers.scenarios.real_time import convert_sensor, drop_foreign_timing
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.text.numbers import refuse_pair

_CHAIN_KEYS = ("states", "transitions", "stay", "shared", "initial")
_TABLE_KEYS = ("sheet", "columns", "encoding")
_GROUP_KEYS = ("name", "count", *file_keys(), "at", "nodes", "file", *_TABLE_KEYS)
PLAIN_NUMBER_KEYS = tuple(key for key in NUMBER_KEYS if key not in DURATION_KEYS)


def read_chains(tables: Any) -> dict[str, Chain]:
    chains = {}
    for name, table in table_of(tables, None, "chains").items():
        options = table_of(table, _CHAIN_KEYS, f"[chains.{name}]")
        with located(f"[chains.{name}]"):
            for key in {"transitions", "stay"} & set(options):
                options[key] = numbers_in(options[key], key)
            chains[name] = Chain(name=name, **options)
    return chains


def chain_named(name: Any, chains: Mapping[str, Chain]) -> Chain:
    if isinstance(name, Chain):
        raise InputError("in a scenario a chain goes by name; describe it under chains")
    if text_of(name, "chain") not in chains:
        raise InputError(f"there is no chain {name!r}; {did_you_mean(name, chains)}")
    return chains[str(name)]


@dataclass(frozen=True)
class Group:
    """One [[sensors]] table, or one row of a sensor table."""

    place: str  # for messages
    name: str
    count: int | None
    at: Any
    nodes: Any
    values: dict[str, Any]

    def parameters(self, count: int) -> Iterator[dict[str, Any]]:
        """Each member's parameters, with any spread over the group worked out."""
        spreads = {
            key: _spread(key, value, count)
            for key, value in self.values.items()
            if isinstance(value, dict)
        }
        for member in range(count):
            yield self.values | {key: values[member] for key, values in spreads.items()}

    def sensors(self, prefix: str = "") -> list[SensorSpec]:
        count = self.count or 1
        with located(self.place):
            return [
                weighted_sensor(prefix + (self.name if count == 1 else f"{self.name}-{n + 1}"), p)
                for n, p in enumerate(self.parameters(count))
            ]


def read_groups(
    tables: Any, chains: Mapping[str, Chain], deadline: Any, slot: int | None, files: Files
) -> list[Group]:
    groups = []
    if isinstance(tables, dict):
        raise InputError("write each group of sensors as [[sensors]], with double brackets")
    for position, table in enumerate(list_of(tables, "sensors")):
        label = (
            f"{table['name']!r}" if isinstance(table, dict) and "name" in table else position + 1
        )
        place = f"[[sensors]] {label}"
        table_of(table, _GROUP_KEYS, place)
        default_name = f"group{position + 1}"
        for number, (where, row) in enumerate(_rows(table, place, slot, files), 1):
            with located(where):
                numbered = f"{table.get('name', default_name)}-{number}"
                name = row.get("name", numbered if "file" in table else default_name)
                row = {"deadline": deadline, **row, "name": name}
                groups.append(_group(where, row, chains, slot))
    checks.whole(sum(g.count or 1 for g in groups), "the number of sensors", high=MAX_SENSORS)
    return groups


def _rows(
    table: dict[str, Any], place: str, slot: int | None, files: Files
) -> list[tuple[str, dict[str, Any]]]:
    """The group itself; or, if it names a file, its rows, for which it gives the defaults."""
    options = {key: table[key] for key in _TABLE_KEYS if key in table}
    if "file" not in table:
        if options:
            raise InputError(f"{place}: {next(iter(options))} needs file, the table of sensors")
        return [(place, table)]
    from aos_simpy._readers.scenarios.sensor_table import read_sensor_table

    options["has_slot"] = slot is not None
    rows = files.read(table, lambda path: read_sensor_table(path, **options), options["has_slot"])
    rows = [(line, dict(row)) for line, row in rows]  # a sweep's points share what was read
    defaults = {key: value for key, value in table.items() if key != "name"}
    drop_foreign_timing([row for _, row in rows], defaults, slot, table["file"])
    if any(isinstance(value, dict) for key, value in defaults.items() if key in NUMBER_KEYS):
        raise InputError(f"{place}: linspace and zipf do not apply to a file; give it a column")
    for key in defaults:
        if all(key in row for _, row in rows):
            warn(place, f"{key} has no effect, since every row of the file has its own")
    if "name" in table:
        defaults.setdefault("group", table["name"])
    return [(f"{table['file']}, {line}", defaults | row) for line, row in rows]


def _group(place: str, row: dict[str, Any], chains: Mapping[str, Chain], slot: int | None) -> Group:
    name = text_of(row["name"], "name")
    values = {key: row[key] for key in file_keys() if row.get(key) is not None}
    values |= {key: numbers_in(values[key], key) for key in PLAIN_NUMBER_KEYS if key in values}
    convert_sensor(values, slot)
    if "chain" in row and isinstance(row.get("weights"), str):
        refuse_pair(row["weights"])
    values["group"] = text_of(row.get("group", name), "group")
    if "chain" in row:
        values["chain"] = chain_named(row["chain"], chains)
    if "penalty" in row:
        values["penalty"] = penalty_in(row["penalty"])
    count = None
    if "count" in row:
        count = checks.whole(numbers_in(row["count"], "count"), "count", 1, MAX_SENSORS)
    return Group(
        place=place, name=name, count=count, at=row.get("at"), nodes=row.get("nodes"), values=values
    )


def _spread(key: str, rule: dict[str, Any], count: int) -> list[float]:
    if key == "weights":
        raise InputError("weights is a number or a list; to spread it over a group, use importance")
    rule = table_of(rule, ("linspace", "zipf") if key == "importance" else ("linspace",), key)
    if len(rule) != 1:
        raise InputError(f"{key} takes one rule, such as {{ linspace = [0.9, 0.1] }}")
    if "zipf" in rule:
        exponent = checks.number(numbers_in(rule["zipf"], "zipf"), "zipf")
        return (np.arange(1.0, count + 1) ** -exponent).tolist()
    ends = list_of(numbers_in(rule["linspace"], "linspace"), f"{key}'s linspace")
    if len(ends) != 2:
        raise InputError(f"{key}'s linspace takes two numbers, the first and the last")
    first, last = (checks.number(end, key) for end in ends)
    return np.linspace(first, last, count).tolist()
