"""Seeded scenarios that mix all features, and lean to the corners."""

import contextlib
import random

import plain_model

import aos_simpy as aos
from stress.case import FRAME, Case
from stress.reading import plain_network, settings_of

ODD_NAMES = [
    "station",
    "sink",
    "1",
    "NA",
    "a b",
    "a.b",
    "=1+1",
    "'q",
    'é,"x"',
    "<b>",
    "all",
    "温度",
]
OWN = "stress.policies:"
POLICIES = {  # with how often each is drawn
    "lp-index": 6,
    "end-to-end": 4,
    "round-robin": 4,
    "frame": 3,
    FRAME: 3,
    "poll-index": 3,
    "near-stationary": 3,
    "max-age": 2,
    "round-robin-pending": 2,
    "max-weight": 1,
    "max-weight-current": 1,
    "max-weight-predicted": 1,
    "whittle": 1,
    "optimal": 0.7,
    OWN + "table": 1,
    OWN + "heaviest": 0.4,
    OWN + "Stalest": 0.4,
    OWN + "LongestUnheard": 0.5,
}
POLICIES |= {name: 3 for name in aos.POLICIES if name not in POLICIES}
NODE_POLICIES = ["lp-index", "end-to-end", "max-age", "round-robin", "poll-index", OWN + "table"]
PENALTIES = [
    "deadline",
    "deadline",
    {"power": 2},
    {"power": 0.5},
    {"exponential": 0.05},
    {"exponential": 0.3},
    [0, 0, 1, 4],
    [1, 2, 2],
]
TRANSITIONS = [
    [[0.9, 0.1], [0.3, 0.7]],
    [[0.2, 0.8], [0.6, 0.4]],
    [[0.98, 0.02], [0.2, 0.8]],
    [[0.5, 0.5, 0], [0, 0.7, 0.3], [0.4, 0, 0.6]],
    [[0.5, 0.5, 0], [0, 0.8, 0.2], [0, 0.4, 0.6]],  # the first state is transient
    [[0, 1], [1, 0]],  # these three are periodic
    [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    [[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]],
]
TRACED_SLOTS = 100  # outages begin within these


def draw_case(seed):
    """Routes that tie are drawn again, since the plain model cannot say which is taken."""
    rng = random.Random(seed)
    while True:
        with contextlib.suppress(plain_model.RouteTie):
            case = _draw(rng, seed)
            network = plain_network(case)
            for slot in {0, *(n for _, start, end in network.outages for n in (start or 1, end))}:
                plain_model.find_uplinks(network, plain_model.down_in(network, slot))
            if case.policy == FRAME:
                case.frame = _frame(rng, network, settings_of(case).get("shared_slots", 0))
            if case.frame or case.policy != FRAME:
                return case


def _draw(rng, seed):
    policy = rng.choices(list(POLICIES), POLICIES.values())[0]
    names = [f"n{number}" for number in range(12)]
    if rng.random() < 0.25:
        names = rng.sample(ODD_NAMES, len(ODD_NAMES))
    # Faults hide where a whole scenario is in one corner, which chance seldom brings about.
    is_certain, is_lossless = rng.random() < 0.3, rng.random() < 0.45
    chains = {f"c{number}": _chain(rng) for number in range(rng.choice([0, 0, 1, 1, 2]))}
    count = rng.randint(1, 3 if policy == "optimal" else 6)
    scenario = {
        "seed": seed,
        "policies": [policy],
        "slots": rng.choice([600, 1000, 2048, 3000]),
        "warmup": rng.choice([0, 0, 7, 100]),
        "replications": rng.choice([1, 1, 1, 1, 3]),
        "capacity": rng.choice([1, 1, 1, 2, 3]),
        "chains": chains,
        "sensors": [
            _sensor(rng, names.pop(), chains, is_certain, is_lossless) for _ in range(count)
        ],
    }
    if rng.random() < 0.02:
        for sensor in scenario["sensors"]:
            sensor["weights"] = 0
    if rng.random() < 0.25:
        _add_objective(rng, scenario)
    if rng.random() < (0.1 if policy == "optimal" else 0.6):
        scenario["topology"] = _topology(rng, scenario, names, is_lossless)
    if rng.random() < 0.3:
        _add_buffers(rng, scenario)
    if rng.random() < 0.2:
        _add_periods(rng, scenario)
    if "topology" in scenario:
        _add_real_radios(rng, scenario, is_lossless)
    return Case(scenario)


def _add_real_radios(rng, scenario, is_lossless):
    topology = scenario["topology"]
    if rng.random() < 0.12:
        topology["stack"] = rng.choice(["contiki-ng", "tsch-sim"])
    elif rng.random() < 0.25:
        topology["acknowledged"] = True
    settings = settings_of(Case(scenario))
    if settings.get("acknowledged"):
        topology["directed"] = rng.random() < 0.4
        if topology["directed"]:  # a few links have no way back
            pairs = [(e["target"], e["source"]) for e in topology["edges"] if rng.random() < 0.92]
            topology["edges"] += [_edge(rng, pair, is_lossless, False) for pair in pairs]
            for outage in topology.get("outages", []):
                if tuple(outage["link"][::-1]) in pairs and rng.random() < 0.5:
                    outage["link"].reverse()
        if rng.random() < 0.6:
            for sensor in scenario["sensors"]:
                sensor["arrival"] = rng.choice([0.02, 0.05, 0.1])
    if settings.get("interference") == "neighbours" and rng.random() < 0.5:
        topology["interference_range"] = rng.choice([1, 2, 3.5])
        axes = rng.choice(["xy", "xyz"])
        for node in topology["nodes"].values():
            node |= {axis: rng.randrange(4) for axis in axes}
    if scenario["policies"][0] in ("frame", FRAME):
        _add_limits_of_frames(rng, scenario)


def _add_limits_of_frames(rng, scenario):
    topology = scenario["topology"]
    if rng.random() < 0.25:
        topology["shared_slots"] = rng.choice([1, 2, 5])
    if rng.random() < 0.2:
        topology["max_cells"] = rng.choice([8, 12, 32])
    if rng.random() < 0.2:
        scenario.setdefault("slot", "10ms")
        topology["battery"] = "2400mAh"
        if rng.random() < 0.7:
            topology["lifetime"] = rng.choice(["90d", "1y"])


def _add_buffers(rng, scenario):
    if rng.random() < 0.8:
        scenario["buffer"] = "fifo"
        if rng.random() < 0.6:
            scenario["buffer_size"] = rng.choice([1, 2, 3, 30])
    if "buffer" not in scenario or rng.random() < 0.4:
        scenario["retries"] = rng.choice([0, 1, 3])
    if rng.random() < 0.5:  # or nearly every queue would be overloaded
        for sensor in scenario["sensors"]:
            sensor["arrival"] = rng.choice([0.03, 0.1, 0.2])


def _add_periods(rng, scenario):
    are_known, are_times = rng.random() < 0.6, rng.random() < 0.3
    if are_times:
        scenario["slot"] = "30ms"
    for sensor in rng.sample(scenario["sensors"], rng.randint(1, len(scenario["sensors"]))):
        periods = ["60ms", "100ms", "300ms"] if are_times else [1, 2, 2.5, 3, 4, 6, 10, 10, 12]
        sensor["period"] = rng.choice(periods)
        if are_known or rng.random() < 0.3:
            sensor["phase"] = rng.choice(["0ms", "40ms"] if are_times else [0, 0, 1, 1.5, 3, 7])
        if rng.random() < 0.6:
            sensor["arrival"] = 1


def _chain(rng):
    chain = {"transitions": rng.choice(TRANSITIONS), "shared": rng.random() < 0.5}
    if rng.random() < 0.25:
        chain["initial"] = rng.randrange(len(chain["transitions"]))
    return chain


def _sensor(rng, name, chains, is_certain, is_lossless):
    sensor, states = {"name": name}, 1
    if chains and rng.random() < 0.7:
        sensor["chain"] = rng.choice(list(chains))
        states = len(chains[sensor["chain"]]["transitions"])

    def value(choices):
        if states > 1 and rng.random() < 0.6:
            return rng.choices(choices, k=states)
        return rng.choice(choices)

    sensor["arrival"] = 1 if is_certain else value([0, 1, 1, 0.002, 0.1, 0.3, 0.3, 0.5, 0.5, 0.9])
    sensor["weights"] = value([0, 1, 1, 1, 1, 2, 2, 3, 5, 5, 20])
    if not is_lossless and rng.random() < 0.5:
        sensor["success"] = value([1, 0.998, 0.9, 0.7, 0.4])
        if isinstance(sensor["success"], list) and rng.random() < 0.3:
            sensor["success"][0] = 0
    return sensor


def _add_objective(rng, scenario):
    scenario["deadline"] = rng.choice([0, 1, 3, 6])
    if rng.random() < 0.3:
        scenario["age"] = "aoi"
    if "age" not in scenario or rng.random() < 0.4:
        scenario["penalty"] = rng.choice(PENALTIES)
    if rng.random() < 0.2:
        rng.choice(scenario["sensors"])["penalty"] = rng.choice(PENALTIES)


def _topology(rng, scenario, names, is_lossless):
    sinks = [names.pop() for _ in range(rng.choice([1, 1, 1, 2, 3]))]
    nodes = {
        names.pop(): {"role": rng.choice(["relay", "station"])} for _ in range(rng.randint(0, 2))
    }
    stations = [name for name, node in nodes.items() if node["role"] == "station"]
    for sensor in scenario["sensors"]:
        if stations and rng.random() < 0.3:
            sensor["at"] = [rng.choice(stations)]
        else:
            sensor["nodes"] = [sensor["name"]]
            nodes[sensor["name"]] = {"role": rng.choice(["sensor"] * 9 + ["station"])}
    order = [*sinks, *rng.sample(list(nodes), len(nodes))]
    reach = rng.choice([1, 2, 9])  # from a line to a bush
    pairs = [
        (order[n], rng.choice(order[max(n - reach - len(sinks) + 1, 0) : n]))
        for n in range(len(sinks), len(order))
    ]
    for _ in range(rng.choice([0, 0, 1, 3])):
        one, other = sorted(rng.sample(range(len(order)), 2))
        if other >= len(sinks) and (order[other], order[one]) not in pairs:
            pairs.append((order[other], order[one]))
    has_delays = rng.random() < 0.4
    edges = [_edge(rng, pair, is_lossless, has_delays) for pair in pairs]
    nodes |= {sink: {} for sink in sinks}
    _add_node_settings(rng, nodes, pairs, may_differ="frame" not in scenario["policies"][0])
    topology = {"sink": sinks, "nodes": nodes, "edges": edges, "directed": rng.random() < 0.1}
    if rng.random() < 0.55:
        topology["half_duplex"] = rng.random() < 0.6
        topology["interference"] = rng.choice(["none", "neighbours", "all"])
        topology["channels"] = rng.choice([1, 1, 2])
    if rng.random() < 0.3:
        topology["outages"] = [_outage(rng, pairs) for _ in range(rng.randint(1, 4))]
        scenario["slots"] = 300
    return topology


def _edge(rng, pair, is_lossless, has_delays):
    edge = {"source": pair[0], "target": pair[1]}
    if not is_lossless and rng.random() < 0.6:
        edge["success"] = rng.choice([0.95, 0.8, 0.65, 0.45])
    if has_delays and rng.random() < 0.5:
        edge["delay"] = rng.choice([1, 2, 5])
    if rng.random() < 0.25:
        edge["wired"] = rng.random() < 0.6
    return edge


def _add_node_settings(rng, nodes, pairs, may_differ):
    for name, node in nodes.items():
        if rng.random() < 0.15:
            node["capacity"] = rng.randint(1, 3)
        if may_differ and rng.random() < 0.07:
            node["policy"] = rng.choice(NODE_POLICIES)
        if node.get("role") == "sensor" and rng.random() < 0.1:
            node["station"] = rng.choice([target for source, target in pairs if source == name])
        if node.get("role") == "sensor" and rng.random() < 0.03:
            node["relay"] = False


def _outage(rng, pairs):
    start = rng.choice([0, *range(TRACED_SLOTS - 10)])
    return {"link": list(rng.choice(pairs)), "start": start, "end": start + rng.choice([1, 3, 30])}


def _frame(rng, network, shared_slots):
    """One transmission a slot, which no radio forbids; at times on routes of its own."""
    uplinks = plain_model.find_uplinks(network, down=())
    for link in rng.sample(network.links, len(network.links))[: rng.choice([0, 3])]:
        onward = [link.receiver, *(k.receiver for k in plain_model.route(uplinks, link.receiver))]
        works = network.nodes[onward[-1]].role == "sink" and network.nodes[link.receiver].relays
        works = works and link.ack_success > 0 and not link.wired
        if link.sender in uplinks and link.sender not in onward and works:
            uplinks[link.sender] = link
    names_origins, rows = rng.random() < 0.6, []
    share_open = rng.choice([0, 0.5, 1]) if names_origins else 0
    for origin in network.sensors:
        for link in plain_model.route(uplinks, origin):
            row = {"sender": link.sender, "receiver": link.receiver}
            if names_origins:
                row["origin"] = origin
            if share_open:
                row["open"] = rng.random() < share_open
            if not link.wired:
                rows += [row] * rng.choices([0, 1, 2], [1, 40, 10])[0]
    rng.shuffle(rows)
    return [{"slot": slot, **row} for slot, row in enumerate(rows, shared_slots)]
