"""Both engines give the plain model's ages and figures, and their grants keep to the rules."""

import math
from collections import defaultdict
from fractions import Fraction

import plain_model
from plain_queues import FifoModel

from stress.case import Fault
from stress.draw import TRACED_SLOTS
from stress.engines import LinkLuck
from stress.reading import frame_uplinks, has_ideal_buffers, plain_network

NEVER_IDLE = {"lp-index", "max-age", "max-weight", "round-robin-pending", "whittle", "end-to-end"}


def check_model(runner):
    """Returns the SimPy engine's results from slot 0, and the model's rows by (slot, sensor)."""
    case = runner.case
    whole = runner.traced("simpy", 0, TRACED_SLOTS)
    _check_due_slots(case, whole)
    rows, lengths = _follow(case, whole)
    warmup = min(case.scenario.get("warmup", 0), TRACED_SLOTS // 2)
    _compare("the SimPy engine", case, whole, rows, 0)
    later = runner.traced(runner.engine, warmup, TRACED_SLOTS - warmup)
    _compare(f"the {runner.engine} engine", case, later, rows, warmup)
    _compare_queues("the SimPy engine", whole, lengths, 0)
    _compare_queues(f"the {runner.engine} engine", later, lengths, warmup)
    if not case.topology:
        for engine in dict.fromkeys(["simpy", runner.engine]):
            general = runner.traced_off_the_fast_path(engine, warmup, TRACED_SLOTS - warmup)
            _compare(f"the {engine} engine's general slot", case, general, rows, warmup)
    return whole, rows


def _check_due_slots(case, results):
    """Updates come only when due, and then always if `arrival` is 1. Any one phase may be drawn."""
    sensors = plain_network(case).sensors
    for given in case.scenario["sensors"]:
        sensor = sensors[given["name"]]
        trace = results.trace[results.trace["sensor"] == given["name"]]
        slots = set(trace["slot"][trace["generated"]])
        phases = [sensor.phase]
        if sensor.period and sensor.phase is None:
            phases = [
                Fraction(n, sensor.period.denominator) for n in range(sensor.period.numerator)
            ]
        patterns = [plain_model.due_slots(sensor, phase, TRACED_SLOTS) for phase in phases]
        if not any(slots == due if given["arrival"] == 1 else slots <= due for due in patterns):
            raise Fault("model", f"{given['name']!r} gets updates in the slots {sorted(slots)}")


def _follow(case, results):
    """Step the plain model through the run's arrivals, states and grants, and the seed's losses.

    Returns its rows, and under FIFO each queue's length by slot.
    """
    network = plain_network(case)
    network.sensors = {name: network.sensors[name] for name in results.sensors.index}
    is_framed = "frame" in case.policy
    kind = FifoModel if network.buffer == "fifo" else plain_model.Model
    model = kind(network, frame_uplinks(case, network) if is_framed else None)
    luck = LinkLuck(case.scenario["seed"], results.sensors.index)
    traced = {(row.slot, row.sensor): row for row in results.trace.itertuples()}
    sent_in, rows, lengths = _transmissions(results), {}, defaultdict(dict)
    for slot in range(TRACED_SLOTS):
        now = {name: traced[slot, name] for name in network.sensors}
        state = {name: 0 if row.state == "always" else int(row.state) for name, row in now.items()}
        hops = model.hops()
        if results.transmissions is None:  # a cell's trace shows grants, used or not
            granted = {hop: 0 for hop in _ready(model) if now[hop.origin].granted}
        else:
            granted = _granted(model, sent_in[slot])
        _check_grants(case, model, granted)
        if network.buffer == "fifo":
            for node in model.senders():
                lengths[node][slot] = len(model.queue[node])
        draws = luck.next_slot(hops)
        lost = {hop for hop in hops if draws[hop] >= model.success(hop, state[hop.origin])}
        for hop in (hop for hop in hops if hop.is_first):
            name = hop.origin
            rows[slot, name] = {
                "state": state[name],
                "aos": model.aos(name),
                "aoi": model.aoi(name),
                "weight": network.sensors[name].weights[state[name]],
                "cost": model.cost(name, state[name]),
                "wait": model.wait(hop),
                "known_wait": model.known_wait(hop),
                "granted": now[name].granted,
                "generated": now[name].generated,
            }
        arrived = [name for name, row in now.items() if row.generated]
        model.step(granted, lost, arrived, luck.lost_acks(hops))
        for name in network.sensors:
            rows[slot, name]["delivered"] = name in model.delivered
            rows[slot, name]["deliveries"] = model.delivered.count(name)
            rows[slot, name]["dropped"] = model.dropped.count(name)
            rows[slot, name]["replaced"] = model.replaced.count(name)
    return rows, lengths


def _transmissions(results):
    """By slot, the channel of each (origin, sender) that was on the air."""
    sent_in = defaultdict(dict)
    if results.transmissions is not None:
        for row in results.transmissions.itertuples():
            sent_in[row.slot][row.origin, row.sender] = row.channel
    return sent_in


def _granted(model, sent):
    ready = {(hop.origin, hop.link.sender): hop for hop in _ready(model)}
    for origin, sender in sent.keys() - ready.keys():
        raise Fault(
            "model",
            f"in slot {model.slot}, {sender!r} sent for {origin!r}, with no update or no link",
        )
    return {ready[key]: channel for key, channel in sent.items()}


def _ready(model):
    return [hop for hop in model.hops() if model.can_be_granted(hop) and model.can_send(hop)]


def _check_grants(case, model, granted):
    network, slot = model.network, model.slot
    if reason := plain_model.conflict(network, granted):
        raise Fault("model", f"in slot {slot}, {reason}")
    if case.frame and set(granted) != _framed(case, model):
        raise Fault("model", f"in slot {slot}, the transmissions are not the frame's")
    if network.half_duplex or network.interference != "none":
        return
    for name, node in network.nodes.items():
        policy = case.topology.get("nodes", {}).get(name, {}).get("policy", case.policy)
        waiting = [hop for hop in _ready(model) if hop.link.receiver == name]
        waits = sorted(model.known_wait(hop) for hop in waiting if hop in granted)
        if policy in NEVER_IDLE and len(waits) < min(node.capacity, len(waiting)):
            raise Fault("model", f"in slot {slot}, {name!r} idled while an update waited")
        longest = sorted(map(model.known_wait, waiting))[-node.capacity :]
        if policy == "max-age" and waits != longest:
            raise Fault("model", f"in slot {slot}, {name!r} did not hear the oldest")


def _framed(case, model):
    length = 1 + max(row["slot"] for row in case.frame)
    rows = [row for row in case.frame if row["slot"] == model.slot % length]
    return plain_model.sent_by_row(model, rows[0]) if rows else set()


def _compare(engine, case, results, rows, warmup):
    for found in results.trace.itertuples():
        for column in ("aos", "weight", "granted", "delivered", "generated"):
            shown, right = getattr(found, column), rows[found.slot, found.sensor][column]
            if shown != right:
                place = f"{column} of {found.sensor!r} in slot {found.slot}"
                raise Fault("model", f"{engine} gives {shown} as the {place}, not {right}")
    for name in results.sensors.index:
        own = [rows[slot, name] for slot in range(warmup, TRACED_SLOTS)]
        for column, right in _figures(case, own).items():
            shown = results.sensors.at[name, column] if column in results.sensors else right
            if not math.isclose(shown, right, rel_tol=1e-9, abs_tol=1e-12):
                raise Fault("model", f"{engine} gives {shown} as {column} of {name!r}, not {right}")


def _compare_queues(engine, results, lengths, warmup):
    for node, by_slot in lengths.items():
        if measured := [length for slot, length in by_slot.items() if slot >= warmup]:
            shown = results.queues.loc[node, ["peak", "mean_length"]].tolist()
            right = [max(measured), sum(measured) / len(measured)]
            if not all(map(math.isclose, shown, right)):
                raise Fault("model", f"{engine} gives {shown} for the queue at {node!r}: {right}")


def _figures(case, rows):
    """One sensor's row of the results, as the manual defines it."""

    def mean(values):
        return sum(values) / len(rows)

    ages = sorted(row["aos"] for row in rows)
    figures = {
        "weighted_aos": mean(row["weight"] * row["aos"] for row in rows),
        "cost": mean(row["cost"] for row in rows),
        "mean_aos": mean(ages),
        "mean_aoi": mean(row["aoi"] + 1 for row in rows),
        "station_mean_aos": mean(row["wait"] for row in rows),
        "p95_aos": ages[math.ceil(95 * len(ages) / 100) - 1],
        "peak_aos": ages[-1],
        "generated": sum(row["generated"] for row in rows),
        "delivered": sum(row["delivered"] for row in rows),
        "dropped": sum(row["dropped"] for row in rows),
    }
    if not has_ideal_buffers(case):
        figures["delivered"] = sum(row["deliveries"] for row in rows)
    if not case.topology.get("outages"):  # after which two updates can land as one
        figures["replaced"] = sum(row["replaced"] for row in rows)
    if "deadline" in case.scenario:
        figures["over_deadline"] = mean(age > case.scenario["deadline"] for age in ages)
    return figures
