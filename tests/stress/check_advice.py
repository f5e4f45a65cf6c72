"""Following the printed advice helps."""

import re
import shlex

import aos_simpy as aos
from stress.case import Fault
from stress.check_figures import FAR, Reference, check_cost
from stress.engines import Runner, mean_of
from stress.reading import plain_network

_MOST_SLOTS = 60_000  # advice to run longer than this is not followed
_DOUBTS = ("in doubt", "first ties", "periodic chains", "one phase for each")


def check_bottleneck(runner, results, reference, tally):
    if results.bottleneck is None:
        return
    relieved = Runner(_relieved(runner.case, results.bottleneck), runner.plans)
    pairs = zip(reference.ages, relieved.plain_means()[1], strict=False)
    saved = mean_of([before - after for before, after in pairs])
    tally["bottlenecks relieved"] += 1
    if saved.value <= 0:
        text = f"relieving {results.bottleneck} saves {saved.value:.3g} ± {saved.ci95:.2g}"
        raise Fault("advice", text)


def _relieved(case, bottleneck):
    """The scenario, edited as the manual says."""
    case = case.copy()
    scenario, topology = case.scenario, case.topology
    if bottleneck.startswith("channels"):
        topology["channels"] = plain_network(case).channels + 1
    for name, node in topology["nodes"].items():
        if bottleneck in (f"station {name}", "channels and capacity"):
            node["capacity"] = node.get("capacity", scenario["capacity"]) + 1
    for link in plain_network(case).links:
        if bottleneck == f"link {link.sender} -> {link.receiver}":
            _make_perfect(case, link)
    return case


def _make_perfect(case, link):
    ends, topology = {link.sender, link.receiver}, case.topology
    for edge in topology["edges"]:
        if {edge["source"], edge["target"]} == ends:
            edge |= {"success": 1, "delay": 0}
    for outage in topology.get("outages", []):
        if set(outage["link"]) == ends:
            outage |= {"start": 10**9, "end": 10**9 + 1}
    for sensor in case.scenario["sensors"]:
        if sensor["name"] == link.sender:
            sensor["success"] = 1


def check_warnings(path, results, reference, tally):
    """A warning that says how to get a sound figure is then gone, and the figure is sound."""
    for note in results.warnings:
        if advice := re.search(r"too short.* about ([\d,]+) slots", note):
            overrides, gone = {"slots": int(advice[1].replace(",", ""))}, "too short"
        elif advice := re.search(r"use (\d+) replications", note):
            overrides, gone = {"replications": int(advice[1])}, "replications"
        else:
            continue
        if overrides.get("slots", 0) <= _MOST_SLOTS:
            again = aos.run(path, overrides, progress=False)
            followed = again.results[again.best]
            tally["warnings followed"] += 1
            if "nearer to overflowing" in note and _shows_new_drops(results, followed):
                continue
            if any(gone in other for other in followed.warnings):
                raise Fault("advice", f"with {overrides} it still warns: {followed.warnings}")
            check_cost(followed, reference, tally)


def _shows_new_drops(before, after):
    """Whether the longer run warns of drops at a queue that never overflowed in the shorter."""
    old, new = before.queues, after.queues
    is_nearer = (new["peak"] > old["peak"]) | (new["overflowed"] > 0)
    return "rare drops" in str(after.warnings) and (is_nearer & (old["overflowed"] == 0)).any()


def check_overload(path, results, tally):
    """A queue is named only if it drops or grows, and newest-only buffers then do no worse."""
    if not any("is overloaded" in note for note in results.warnings):
        return
    tally["overloads"] += 1
    if not (results.queues["load"] > 1).any():
        raise Fault("advice", "a queue is called overloaded, but no load is above 1")
    if results.objective == "weighted AoS":
        again = aos.run(path, {"buffer": "newest"}, progress=False)
        newest = again.results[again.best]
        if newest.cost - FAR * newest.cost_ci95 > 1.05 * results.cost + FAR * results.cost_ci95:
            raise Fault("advice", f"newest-only costs {newest.cost:.5g}, FIFO {results.cost:.5g}")


def check_plan(runner, path, reference, tally):
    """The capacity that `plan` finds meets the target, and one less does not."""
    case = runner.case
    target = reference.mean.value * (0.73, 0.93, 1.13)[case.scenario["seed"] % 3]
    options = {"target": target, "policy": case.policy, "progress": False}
    found = aos.plan(path, {"max_slots": 20_000}, **options)
    tally["plans"] += 1
    if advice := re.search(r"try (--station .*?)\.(?: [A-Z]|$)", found.finding):
        station = shlex.split(advice[1])[1]
        if aos.plan(path, {"max_slots": 20_000}, station=station, **options).capacity is None:
            raise Fault("advice", f"{advice[1]} does not reach the target, {target:.6g}")
    if any(word in str(found.warnings) for word in _DOUBTS):
        return

    def at(capacity):
        return Reference(Runner(case.copy(capacity=capacity), runner.plans))

    if found.capacity is not None and at(found.capacity).is_above(1.02 * target):
        raise Fault("advice", f"{found.finding} But it misses the target there.")
    too_few = (found.least_possible or 1) - 1
    if found.finding.startswith("No capacity"):
        too_few = len(case.scenario["sensors"])
    if too_few and at(too_few).is_below(target):
        raise Fault("bound", f"{found.finding} But it meets the target at {too_few}.")
