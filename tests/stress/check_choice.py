"""The policy that the manual recommends wins, or the output names one that does better."""

import re

import plain_model

import aos_simpy as aos
from stress.case import Fault
from stress.check_figures import FAR
from stress.engines import Runner, mean_of
from stress.reading import has_ideal_buffers, plain_network, settings_of

# The bundled policies by what they know, from the most down. `optimal` is no simple rule.
_KNOWS_LESS = [["near-stationary", "round-robin-pending"], ["poll-index"], ["frame", "round-robin"]]
_KNOWS_ALL = [n for n in aos.POLICIES if n != "optimal" and not any(n in k for k in _KNOWS_LESS)]
_LEVELS = [_KNOWS_ALL, *_KNOWS_LESS]
_MOST_LOSS = 1.05
_UNSEEN_COST = 1e-3
# With these warnings, runs from other starts or of other lengths need not agree with the study's.
_EXCUSES = ("first ties", "exponential penalty")


def check_choice(runner, comparison, reference, tally):
    case = runner.case
    if not _is_recommended(case) or any(word in str(comparison.warnings) for word in _EXCUSES):
        return
    tally["recommended policies"] += 1
    named = re.search(r"([\w-]+) does better here than", str(comparison.warnings))
    if named and not _must_win(case):
        tally["recommended policies that name a better one"] += 1
        rival = _runner_of(named[1], runner)
        if _excess(rival, rival.plain_means()[0], runner, reference.costs, 1):
            raise Fault("advice", f"{named[1]} is said to do better, but does worse")
        return
    level = next(n for n, names in enumerate(_LEVELS) if case.policy in names)
    for name in (name for names in _LEVELS[level:] for name in names if name != case.policy):
        if rival := _runner_of(name, runner):
            costs = rival.plain_means()[0]
            if text := _excess(runner, reference.costs, rival, costs, _MOST_LOSS):
                raise Fault("choice", f"{case.policy} loses to {name}: {text}")


def _is_recommended(case):
    """As in docs/how-to/choose-a-policy.md."""
    if any("policy" in node for node in case.topology.get("nodes", {}).values()):
        return False
    if case.policy == "lp-index":
        return _cells_are_apart(case)
    if case.policy in ("near-stationary", "poll-index"):  # where cells share the air, too
        return not _has_relays(case)
    return case.policy in ("end-to-end", "frame")


def _must_win(case):
    """No warning will do here."""
    is_periodic = any("period" in sensor for sensor in case.scenario["sensors"])
    settings = settings_of(case)
    limits_frames = any(settings.get(key) for key in ("shared_slots", "max_cells", "lifetime"))
    if limits_frames or not (has_ideal_buffers(case) and _cells_are_apart(case)):
        return False
    places = [case.scenario, *case.scenario["sensors"]]
    is_weighted_aos = not any("age" in place or "penalty" in place for place in places)
    is_as_planned = is_weighted_aos and not is_periodic
    return case.policy == "frame" or (is_as_planned and case.policy in ("lp-index", "end-to-end"))


def _has_relays(case):
    network = plain_network(case)
    uplinks = plain_model.find_uplinks(network, down=())
    routes = (plain_model.route(uplinks, origin) for origin in network.sensors)
    return any(sum(not link.wired for link in route) > 1 for route in routes)


def _cells_are_apart(case):
    topology = settings_of(case)
    shares_air = topology.get("half_duplex") or topology.get("interference", "none") != "none"
    return not (shares_air or topology.get("outages") or _has_relays(case))


def _runner_of(name, runner):
    try:
        return Runner(runner.case.copy(policies=[name]), runner.plans)
    except aos.InputError:
        return None


def _excess(one, its_costs, other, others_costs, factor):
    """A text if `one` clearly costs over `factor` times as much. Longer runs must confirm that."""

    def is_over(first, second):
        over = mean_of([a - factor * b for a, b in zip(first, second, strict=True)])
        return over.value - FAR * over.ci95 > _UNSEEN_COST

    if not is_over(its_costs, others_costs):
        return ""
    longer = [runner.plain_means(effort=4)[0] for runner in (one, other)]
    if not is_over(*longer):
        return ""
    return " against ".join(f"{mean_of(costs).value:.5g}" for costs in longer)
