"""Scenarios of a given size, for limits.py. Each writes its files, and returns what to run."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

Command = list[str]  # Python's arguments

_SENSOR = {"count": 2, "arrival": 0.5}
_LINE = {"sink": "gw", "edges": [["a", "gw"], ["b", "a"]]}
_ON_NODES = [{"nodes": "all", "arrival": 0.5}]


def command_line(*arguments: object) -> Command:
    return ["-m", "aos_simpy", *map(str, arguments)]


def call(function: str, settings: dict[str, Any], options: str = "") -> Command:
    """Call a public function on a small cell, changed by `settings`."""
    cell = {"capacity": 1, "slots": 1000, "sensors": [_SENSOR]}
    Path("scenario.json").write_text(json.dumps(cell | settings))
    program = (
        "import json, sys, numpy as np, aos_simpy as aos\n"
        f"try: aos.{function}(json.load(open('scenario.json')), {options})\n"
        "except aos.AosError as error: sys.exit(f'error: {error}')"
    )
    return ["-c", program]


def run(**settings: Any) -> Command:
    return call("run", settings)


def run_sensors(**keys: Any) -> Command:
    return run(sensors=[_SENSOR | keys])


def distinct_sensors(count: int) -> Command:
    """No two alike, so that each is planned for."""
    group = {"count": count, "arrival": {"linspace": [0.1, 0.9]}}
    return run(capacity=count // 10, slots=100, policies=["lp-index"], sensors=[group])


def states(count: int, policy: str = "lp-index") -> Command:
    chain = {"states": [f"s{n}" for n in range(count)], "stay": 0.5}
    group = {"count": 10, "arrival": 0.5, "chain": "c", "weights": list(range(1, count + 1))}
    return run(chains={"c": chain}, sensors=[group], policies=[policy])


def replications(count: int) -> Command:
    return run(replications=count, slots=100, policies=["max-age"])


def delay(slots: int) -> Command:
    """Long enough for updates to cross both links."""
    line = {"topology": _LINE | {"delay": slots}, "sensors": [{"nodes": "all", "arrival": 0.1}]}
    return run(**line, slots=3 * slots, policies=["max-weight"])


def period(slots: int, phase: int = 0) -> Command:
    group = {"count": 2, "period": slots, "phase": phase}
    return run(sensors=[group], slots=2 * max(slots, phase), policies=["lp-index"])


def buffer_size(packets: int) -> Command:
    """The queues are overloaded, so that they grow."""
    return run(buffer="fifo", buffer_size=packets, slots=100_000, sensors=[_SENSOR | {"count": 4}])


def channels(count: int) -> Command:
    radios = {"interference": "neighbours", "channels": count}
    return run(topology=_LINE | radios, sensors=_ON_NODES, policies=["max-weight", "frame"])


def pairs_in_range(pairs: int) -> Command:
    """Stars far apart, each with all its nodes in range, as large as the pairs left allow."""
    nodes = {}
    edges = []
    sinks = []
    while pairs:
        size = int((1 + (1 + 8 * pairs) ** 0.5) / 2)
        pairs -= size * (size - 1) // 2
        names = [f"n{len(nodes) + n}" for n in range(size)]
        nodes |= {name: {"x": n / size, "y": 10 * len(sinks)} for n, name in enumerate(names)}
        edges += [[name, names[0]] for name in names[1:]]
        sinks.append(names[0])
    radios = {"interference": "neighbours", "interference_range": 2}
    topology = {"sink": sinks, "nodes": nodes, "edges": edges, **radios}
    return run(topology=topology, sensors=_ON_NODES, policies=["max-weight"])


def sweep(points: int, replications: int = 1) -> Command:
    grid = {"sweep": {"seed": list(range(points))}, "replications": replications}
    return call("sweep", grid | {"policies": ["max-age"], "slots": 100}, "jobs=1")


def trace(rows: int) -> Command:
    count = 1000
    cell = {"capacity": 100, "sensors": [_SENSOR | {"count": count}], "policies": ["max-age"]}
    return call("run", cell | {"slots": -(-rows // count)}, "trace=True")


def transmissions(count: int) -> Command:
    """One sensor at the end of a line, each of whose links is busy in every slot."""
    hops = 20
    line = {"sink": "0", "edges": [[str(n + 1), str(n)] for n in range(hops)]}
    sensors = [{"nodes": [str(hops)], "arrival": 1}]
    network = {"topology": line, "sensors": sensors, "policies": ["max-age"], "warmup": hops}
    return call("run", network | {"slots": -(-count // hops)}, "trace=True")


def policy_table(entries: int) -> Command:
    sensors = 100
    table = f"aos.RankingTable(lambda sensor: np.arange({-(-entries // sensors)}))"
    return call("run", {"sensors": [_SENSOR | {"count": sensors}]}, f"policies=[{table}]")


def linear_program(variables: int) -> Command:
    """Each age has two: to send, and not to."""
    return call("solve", {}, f"method='pulp', max_age={-(-variables // 2)}")


def deadlines(ages: int, kinds: int = 1, arrival: float = 0.5, age: str = "aos") -> Command:
    """The plan lists the ages from 0 to two past the deadline, for each kind."""
    deadline = -(-ages // kinds) - 3
    groups = [{"count": 2, "arrival": arrival, "weights": 1 + n} for n in range(kinds)]
    return run(age=age, penalty="deadline", deadline=deadline, sensors=groups)


def frame(length: int, sensors: int = 10) -> Command:
    group = {"count": sensors, "arrival": {"linspace": [0.1, 0.9]}}
    return call("frame", {"sensors": [group]}, f"length={length}")


def optimal(joint_states: int) -> Command:
    """Three sensors, each with the ages from 0 to two past its deadline."""
    deadline = int((joint_states + 0.5) ** (1 / 3)) - 3
    group = {"count": 3, "arrival": 0.5, "success": 0.5}
    return run(penalty="deadline", deadline=deadline, sensors=[group], policies=["optimal"])
