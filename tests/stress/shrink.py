"""Make a failing case small, by leaving out whatever the failure does not need."""

import time

from stress.examine import examine

_PATIENCE = 60  # seconds
_REQUIRED = {
    *("seed", "policies", "slots", "capacity", "sensors", "name", "arrival", "transitions"),
    *("sink", "nodes", "edges", "at", "role", "source", "target", "link", "start", "end"),
    *("slot", "x", "y", "z"),
}


def shrink(case, promise):
    """The smallest case found that still breaks `promise`, and what goes wrong in it."""
    failure = examine(case).faults[promise]
    tried, deadline = 0, time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        candidates = list(_smaller(case))
        if tried >= len(candidates):
            break
        found = examine(candidates[tried]).faults.get(promise)
        if found and (promise != "crash" or _cause(found) == _cause(failure)):
            case, failure = candidates[tried], found
        else:
            tried += 1
    return case, failure


def _cause(traceback):
    return traceback.strip().splitlines()[-1].partition(":")[0]


def _smaller(case):
    names = [sensor["name"] for sensor in case.scenario["sensors"]]
    for name in dict.fromkeys([*names, *case.topology.get("nodes", ())]):
        yield _without_node(case, name)
    for path in _optional_parts(case.scenario, ()):
        smaller = case.copy()
        holder = smaller.scenario
        for key in path[:-1]:
            holder = holder[key]
        del holder[path[-1]]
        yield smaller


def _optional_parts(part, path):
    """The paths of keys that have a default, and of edges and outages."""
    for key, value in part.items() if isinstance(part, dict) else enumerate(part):
        is_a_node = path == ("topology", "nodes")
        is_a_sensor = path == ("sensors",)
        is_required = key in _REQUIRED and not (key == "capacity" and path)
        if not (is_a_node or is_a_sensor or is_required):
            yield (*path, key)
        has_tables = isinstance(value, list) and value and isinstance(value[0], dict)
        if isinstance(value, dict) or has_tables:
            yield from _optional_parts(value, (*path, key))


def _without_node(case, name):
    case = case.copy()
    scenario, topology = case.scenario, case.topology
    scenario["sensors"] = [
        s for s in scenario["sensors"] if name not in (s["name"], *s.get("at", ()))
    ]
    case.frame = [row for row in case.frame if name not in row.values()]
    if topology:
        topology["nodes"].pop(name, None)
        topology["sink"] = [sink for sink in topology["sink"] if sink != name]
        topology["edges"] = [e for e in topology["edges"] if name not in (e["source"], e["target"])]
        if "outages" in topology:
            topology["outages"] = [o for o in topology["outages"] if name not in o["link"]]
    return case
