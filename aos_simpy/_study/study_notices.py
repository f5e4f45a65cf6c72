"""The warnings that a scenario gets before any policy runs, in every command that runs one."""

from __future__ import annotations

from aos_simpy._model import routing
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.aims import objective_remark
from aos_simpy._study.bounds import Bound


def study_notices(scenario: Scenario, bound: Bound) -> list[Notice]:
    """A command leaves out the kinds that it shows elsewhere, or that do not concern it."""
    notices = [*scenario.notes, *better_policy(scenario), *bound.notices]
    if remark := objective_remark(scenario):
        notices.append(Notice(NoticeKind.OBJECTIVE, remark))
    return notices


def better_policy(scenario: Scenario) -> list[Notice]:
    policies = [*scenario.policies, *scenario.node_policies]
    if not scenario.topology or any(policy.scores_hops for policy in policies):
        return []
    if not routing.has_relays(scenario.topology):
        return []
    text = "this network has relays, where the policy end-to-end usually does best; try it too"
    return [Notice(NoticeKind.BETTER_POLICY, text)]
