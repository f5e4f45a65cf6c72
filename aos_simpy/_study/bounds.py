"""A study's lower bounds, or the reason why it has none."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from aos_simpy._errors import InputError, SolverError
from aos_simpy._model import routing
from aos_simpy._model.cell import Cell, plan_key
from aos_simpy._model.topology import Topology
from aos_simpy._model.validity import Claim, Validity
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.bundled import poll_index
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.plans import Plans
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._solvers.finite.polling import PollingPlan, polling_work
from aos_simpy._solvers.networks.routes_bound import network_bound
from aos_simpy._solvers.relaxation import Relaxation, planning_work

LOOSE_IN_NETWORKS = (
    "In a network the bound holds only for the routes in use. It is loose, so the distance to it "
    "is no measure of a policy."
)
_LOOSE_WHEN_FREE = (
    "The bound is loose here: it ignores queueing, and the price is 0, as the channel has room on "
    "average. So the distance to it is no measure of a policy."
)
_LOOSE_WITH_BUFFERS = (
    "The bound is that of newest-only buffers that never drop an update. It holds for these too, "
    "but is loose, so the distance to it is no measure of a policy."
)
_QUICK_POLLING = 0.1  # of the most that is ever taken on
_LONGEST_WAIT = 8  # about in seconds, for a bound that no policy needs


class Bound(NamedTuple):
    value: float | None
    remark: str = ""  # sentences on why it is loose, or why none holds
    notices: tuple[Notice, ...] = ()  # why there is none, where the user would expect one


def refusal(study: Validity, is_expected: bool = False) -> Bound | None:
    """What stands in for the bound where none is known to hold."""
    reason = study.why_not(Claim.BOUND)
    if reason is None:
        return None
    text = f"no lower bound is known to hold for this scenario: {reason}"
    notices = (Notice(NoticeKind.NO_BOUND, text),) if is_expected else ()
    return Bound(None, remark=f"{text[0].upper()}{text[1:]}.", notices=notices)


def lower_bound(scenario: Scenario, plans: Plans) -> Bound:
    """The scenario's bound. Call it after `prepare`, since a policy may have paid for it.

    A network's bound is for given routes. Where the policies take several, it is the lowest.
    """
    if refused := refusal(scenario.validity, is_expected=bool(scenario.bound)):
        return refused
    if scenario.bound is False:
        return Bound(None)
    if scenario.topology is None:
        return _solved(scenario, {}, plans)
    routes: list[routing.Uplinks] = []
    for policy in scenario.policies:
        if (uplinks := policy.routes(scenario.topology)) not in routes:
            routes.append(uplinks)
    found = [_solved(scenario, uplinks, plans) for uplinks in routes]
    return min(found, key=lambda bound: -1 if bound.value is None else bound.value)


def cells_of(
    model: Cell | Topology, uplinks: routing.Uplinks, capacity: int
) -> dict[Hashable, Cell]:
    """Each receiver's cell, by its name. A single cell goes under None."""
    if isinstance(model, Cell):
        return {None: model}
    return routing.cells_on(model, uplinks, capacity)


def bound_from(
    relaxations: Mapping[Hashable, Relaxation],
    model: Cell | Topology,
    uplinks: routing.Uplinks,
    capacity: int,
) -> Bound:
    """Given the relaxations of `cells_of`."""
    if isinstance(model, Topology):
        bounds = {name: relaxation.bound for name, relaxation in relaxations.items()}
        return Bound(network_bound(model, uplinks, capacity, bounds), LOOSE_IN_NETWORKS)
    found = relaxations[None]
    is_free = not found.price.any() and capacity < len(model.sensors)
    return Bound(found.bound, _LOOSE_WHEN_FREE if is_free else "")


def polling_bound(scenario: Scenario, plans: Plans, lower: float | None) -> float | None:
    """The bound on policies that see only replies, if one is known and is worth the wait."""
    cell = scenario.cell
    if not (cell and lower is not None and scenario.validity.holds(Claim.POLLING_BOUND)):
        return None
    is_wanted = scenario.bound or any(policy.needs == REPLIES for policy in scenario.policies)
    is_quick = polling_work(cell) <= _QUICK_POLLING
    if not (poll_index.has_table(cell) and (is_wanted or is_quick)):
        return None
    return bound_of_polls(poll_index.polling_plan(cell, plans), lower)


def bound_of_polls(plan: PollingPlan, lower: float) -> float | None:
    """The `lower` bound holds for polling too, so the higher of the two serves."""
    return None if plan.bound is None else max(plan.bound, lower)


def _solved(scenario: Scenario, uplinks: routing.Uplinks, plans: Plans) -> Bound:
    cells = cells_of(scenario.model, uplinks, scenario.capacity)
    unsolved = {plan_key(cell): cell for cell in cells.values() if not plans.has_relaxed(cell)}
    if scenario.bound is None and sum(map(planning_work, unsolved.values())) > _LONGEST_WAIT:
        return _missing(
            "the lower bound would take long, and was skipped; ask with --bound (bound = true)"
        )
    try:
        relaxations = {name: plans.relaxation(cell) for name, cell in cells.items()}
    except (SolverError, InputError) as error:
        return _missing(f"there is no lower bound: {error}")
    bound = bound_from(relaxations, scenario.model, uplinks, scenario.capacity)
    if scenario.cell and not scenario.buffers.are_ideal:
        return bound._replace(remark=_LOOSE_WITH_BUFFERS)
    return bound


def _missing(text: str) -> Bound:
    return Bound(None, notices=(Notice(NoticeKind.NO_BOUND, text),))
