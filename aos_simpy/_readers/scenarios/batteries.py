"""The keys `battery`, `lifetime` and `charges` of [topology], and a node's own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import fields, replace
from typing import Any

import networkx as nx

from aos_simpy._errors import InputError, located, some
from aos_simpy._model import checks
from aos_simpy._model.energy import Battery, SlotCharges
from aos_simpy._model.topology import Topology
from aos_simpy._readers.scenarios.keys import numbers_in, table_of
from aos_simpy._readers.text.columns import key as plain_name
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.text.quantities import parse_battery, parse_lifetime

_PARSERS = {"battery": parse_battery, "lifetime": parse_lifetime}
BATTERY_KEYS = tuple(_PARSERS)
_SET_A_SLOT = 'set it at the top of the scenario, as in slot = "10ms", or name a stack'
_Supply = dict[str, Any]  # any of a battery's charge, which is None for mains, and a lifetime


def read_charges(table: Any) -> SlotCharges:
    charges = table_of(table, [field.name for field in fields(SlotCharges)], "charges")
    with located("charges, in µC"):
        return SlotCharges(**{k: checks.number(numbers_in(v, k), k) for k, v in charges.items()})


def battery_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a file's node that are ours. Its `battery` may as well be a level or a type."""
    found = {}
    for name, value in attributes.items():
        if (key := plain_name(name)) in _PARSERS:
            try:
                _PARSERS[key](value)
            except InputError:
                continue
            found[key] = value
    return found


def with_batteries(topology: Topology, table: Mapping[str, Any], graph: nx.Graph) -> Topology:
    """A node's entry in `table` overrides its file's, which overrides the network's."""
    common = _supply(table)
    stated = {}
    for name, entry in table.get("nodes", {}).items():
        with located(f"node {name!r}"):
            stated[name] = _supply(entry)
    is_asked_for = bool(common) or any(stated.values())
    in_file = _from_file(graph, stated, topology.slot_seconds is not None, is_asked_for)

    nodes = dict(topology.nodes)
    for name, node in topology.nodes.items():
        own = stated.get(name, {})
        if node.role == "sink":
            if any(own.values()):
                warn(f"node {name!r}", "a sink has no battery, so its own has no effect")
            continue
        supply = common | in_file.get(name, {}) | own
        if supply.get("battery"):
            nodes[name] = replace(node, battery=Battery(supply["battery"], supply.get("lifetime")))
        elif "lifetime" in own and "battery" in own:
            warn(f"node {name!r}", "it is on the mains, so its lifetime has no effect")
        elif "lifetime" in own:
            raise InputError(
                f"node {name!r} has a lifetime but no battery; give it one, as in "
                'battery = "2400mAh", or leave its lifetime out'
            )
    has_battery = any(node.battery for node in nodes.values())
    if "lifetime" in common and not has_battery:
        raise InputError('lifetime needs a battery; add one, as in battery = "2400mAh"')
    if has_battery and topology.slot_seconds is None:
        raise InputError(f"battery needs the length of a slot; {_SET_A_SLOT}")
    return replace(topology, nodes=nodes)


def _supply(entry: Mapping[str, Any]) -> _Supply:
    return {key: parse(entry[key]) for key, parse in _PARSERS.items() if key in entry}


def _from_file(
    graph: nx.Graph, stated: Mapping[Hashable, _Supply], has_slot: bool, is_asked_for: bool
) -> dict[Hashable, _Supply]:
    """A file's columns may have nothing to do with the model, so they are never refused."""
    found = {}
    unread = defaultdict(list)
    for name, attributes in graph.nodes(data=True):
        found[name] = _supply(battery_attributes(attributes))
        for key in map(plain_name, attributes):
            if key in _PARSERS and key not in found[name] and key not in stated.get(name, {}):
                unread[key].append(name)
    has_battery = any(supply.get("battery") for supply in found.values())
    if has_battery and not (has_slot or is_asked_for):
        warn("[topology]", f"ignored the batteries, as a slot's length is not known; {_SET_A_SLOT}")
        return {}
    if has_battery or is_asked_for:
        for key, names in unread.items():
            example = '"2400mAh"' if key == "battery" else '"2y"'
            warn("[topology]", f"ignored the file's {key} of {some(names)}; write it as {example}")
    return found
