"""A station that hears only replies."""

import numpy as np
import pytest
import simpy
from cells import alike, by_slot, paper_cell, simulate
from lengths import long_case

import aos_simpy as aos
from aos_simpy._policies.beliefs import BeliefRanked


@pytest.mark.parametrize(
    ("stay", "capacity", "success", "bound"),
    [
        (0.1, 30, 1, 73.1783),
        long_case(0.5, 30, 1, 79.9967),
        long_case(0.9, 10, 1, 229.8373),
        long_case(0.9, 30, 0.7, 114.1544),
    ],
)
def test_the_reference(stay, capacity, success, bound):
    overrides = {"chains.demand.stay": stay, "capacity": capacity, "sensors.node.success": success}
    found = aos.run("paper", overrides | {"slots": 10_000}, policies=["poll-index"])
    assert found.polling_bound == pytest.approx(bound, rel=1e-5)
    assert 0.998 * bound < found.results["poll-index"].cost < 1.01 * bound


def test_iiot():
    found = aos.run("iiot", policies=["poll-index"], engine="auto")
    assert found.results["poll-index"].cost < 615
    assert found.polling_bound is None and aos.solve("iiot").polling_indices is None


def test_with_an_update_in_every_slot_replies_tell_all():
    solution = aos.solve(alike(12, 3, arrival=1, success=0.5))
    assert solution.polling_bound == pytest.approx(solution.lower_bound, rel=1e-6)


def test_the_exported_table_makes_the_same_polls():
    cell = paper_cell(6, 2, success=0.8)
    index = (
        aos.solve(cell)
        .polling_indices.set_index(["sensor", "heard_state", "since_heard"])["index"]
        .to_dict()
    )

    def by_table(view):
        states = [("low", "high", "")[state] for state in view.heard_state]
        keys = zip(view.names, states, view.since_heard, strict=True)
        return view.top([index.get(key, -np.inf) for key in keys])

    by_table.sees = "replies"
    ours, theirs = (
        simulate(cell, policy, 300, trace=True).trace for policy in ("poll-index", by_table)
    )
    assert ours.equals(theirs)


@pytest.mark.parametrize("success", [0.8, [0.9, 0.3]])
@pytest.mark.parametrize("with_shared", [False, True])
def test_it_cannot_peek(success, with_shared):
    """Updates, and states between replies, are changed. No grant does."""

    def grants(seed):
        rng, env = np.random.default_rng(seed), simpy.Environment()
        station = aos.BaseStation(
            env, 1, "poll-index", seed=1, trace=True, link=lambda _: int(env.now) % 4 > 0
        )
        chain = aos.Chain(stay=0.8, states=["a", "b"], external=True, initial="a")
        options = {"arrival": [0.2, 0.7], "weights": [1, 5], "external": True}
        sensors = [station.add_sensor(n, chain=chain, success=success, **options) for n in range(4)]
        if with_shared:
            station.add_sensor(
                "s", chain=aos.Chain(stay=0.8, states=["a", "b"], shared=True), **options
            )
        for slot in range(120):
            for n, sensor in enumerate(sensors):
                is_heard = polled is None or polled[slot + 1, n]
                sensor.set_state((slot // 7 + n) % 2 if is_heard else int(rng.integers(2)))
                if rng.random() < 0.5:
                    sensor.update()
            env.run(until=slot + 1)
        env.run(until=121)
        return by_slot(station.results().trace, "granted")

    polled = None
    polled = grants(0)
    assert (grants(1) == polled).all() and polled.any(axis=0).all()


def test_a_poll_is_answered_whether_or_not_an_update_waits():
    seen = []

    def first(view):
        seen.append((view.since_heard.tolist(), view.heard_state.tolist()))
        return [0]

    chain = aos.Chain(stay=0, states=["a", "b"], initial="a")
    for policy in (lambda view: first(view), first):
        first.sees = "replies"
        seen.clear()
        simulate(alike(2, 1, arrival=0, chain=chain), policy, 4)
        assert seen[2:] == [([1, 2], [1, -1]), ([1, 3], [0, -1])]


@pytest.mark.parametrize("name", ["aos", "state", "weight", "aos_at_sink"])
def test_the_view_refuses_what_replies_do_not_tell(name):
    def peek(view):
        assert view.success.tolist() == [1, 1]  # the same in every state
        return getattr(view, name) > 0

    peek.sees = "replies"
    with pytest.raises(aos.PolicyError, match=f"cannot know view.{name}"):
        simulate(paper_cell(2, 2), peek, 3)


def test_beliefs_are_the_true_chances():
    """The mean age that the rule believes is the mean of the true ones, through lost polls too."""
    chain = aos.Chain([[0.9, 0.1], [0.2, 0.8]])
    cell = alike(4, 1, arrival=[0.1, 0.8], success=[0.9, 0.3], chain=chain)
    rule, believed, true = BeliefRanked(cell), [], []

    def spy(view):
        chosen = rule(view)
        believed.append(rule.beliefs.belief[2].sum(axis=0))
        true.append(view.aos.copy())
        return chosen

    simulate(cell, spy, 10_000)
    slope, intercept = np.polyfit(np.ravel(believed), np.ravel(true), 1)
    assert (slope, intercept) == pytest.approx((1, 0), abs=0.05)


@pytest.mark.parametrize("scenario", ["v2x", long_case("factory")])
def test_it_beats_taking_turns_and_the_output_says_what_each_needs(scenario):
    found = aos.run(scenario, {"slots": 5000}, policies=["lp-index", "poll-index", "round-robin"])
    assert found.summary["cost"].is_monotonic_increasing
    assert found.summary["needs"].tolist() == ["every age", "replies", "nothing"]


def test_a_cell_with_no_weight_costs_nothing():
    scenario = {"capacity": 1, "slots": 50, "sensors": [{"count": 3, "arrival": 0.5, "weights": 0}]}
    found = aos.run(scenario, policies=["poll-index"], engine="simpy")
    assert (found.summary["cost"].item(), found.polling_bound) == (0, 0)


def test_a_bounded_penalty_on_a_periodic_chain_settles():
    """Polled in every slot, the sensor is at age 0 or 1, half the time each: 2 × (1 + 2) / 2."""
    chain = aos.Chain(stay=0, states=["a", "b"])
    sensor = aos.SensorSpec("s", arrival=0.5, weights=[3, 1], chain=chain, penalty=[1, 2, 2])
    found = aos.solve(aos.Cell([sensor], 1))
    assert (found.lower_bound, found.polling_bound) == pytest.approx((3, 3))


def test_a_weight_that_is_0_in_every_other_slot_does_not_starve_a_sensor():
    """If its plan stopped at such a slot, never to poll would look free."""
    chains = {"beat": {"transitions": [[0, 1], [1, 0]]}}
    beating = {"chain": "beat", "arrival": 1, "weights": [0, 2], "success": 0.4}
    scenario = {"capacity": 1, "slots": 5000, "chains": chains}
    scenario["sensors"] = [{"arrival": 1, "weights": 5}, beating]
    found = aos.run(scenario, policies=["poll-index", "round-robin"])
    assert found.lower_bound <= found.polling_bound * (1 + 1e-6)
    assert found.results["poll-index"].cost < found.results["round-robin"].cost
