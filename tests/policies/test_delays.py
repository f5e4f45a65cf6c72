"""A receiver's plan pays for the age at the sink, after the delay that remains."""

import pytest

import aos_simpy as aos

PLANNED = ["lp-index", "end-to-end", "near-stationary", "poll-index"]


def behind_a_wire(delay, sensors, **settings):
    edges = [{"source": "station", "target": "server", "wired": True, "delay": delay}]
    return {
        "capacity": 1,
        "slots": 3000,
        "warmup": 100,
        "topology": {"sink": "server", "edges": edges},
        "sensors": [{"at": "station", **sensor} for sensor in sensors],
        **settings,
    }


@pytest.mark.parametrize("age", ["aos", "aoi"])
def test_a_deadline_gets_the_turns_that_its_delay_calls_for(age):
    # The wire leaves 3 slots of 12, so three sensors can be on time, and five cannot.
    sensors = [
        {"name": "alarm", "count": 2, "arrival": 1, "weights": 10},
        {"count": 6, "arrival": 1},
    ]
    scenario = behind_a_wire(9, sensors, penalty="deadline", deadline=12, age=age)
    found = aos.run(scenario, policies=["lp-index", "end-to-end"])
    assert [results.cost for results in found.results.values()] == pytest.approx([5, 5], rel=0.01)
    assert not found.objective_remark


@pytest.mark.parametrize("policy", PLANNED)
def test_nothing_is_spent_on_a_deadline_that_cannot_be_met(policy):
    # The second is on time only if it has every slot. The first is always late.
    sensors = [{"arrival": 1, "deadline": 4, "weights": 9}, {"arrival": 1, "deadline": 6}]
    found = aos.run(behind_a_wire(5, sensors, penalty="deadline"), policies=[policy])
    assert found.results[policy].cost == pytest.approx(9)


@pytest.mark.parametrize("policy", ["lp-index", "whittle", "poll-index"])
def test_a_square_is_steeper_behind_a_delay(policy):
    # A slot then adds some 100 to the square, and 50 to the other, so they should alternate.
    sensors = [{"arrival": 1, "penalty": {"power": 2}}, {"arrival": 1, "weights": 50}]
    found = aos.run(behind_a_wire(48, sensors), policies=[policy])
    assert found.results[policy].cost == pytest.approx((49**2 + 50**2) / 2 + 50 * 49.5, rel=1e-4)


@pytest.mark.parametrize("engine", ["simpy", "auto"])
@pytest.mark.parametrize("policy", ["lp-index", "near-stationary", "whittle", "max-weight"])
def test_under_aoi_a_slow_link_adds_only_its_own_delay(policy, engine):
    def cost(delay):
        edges = [{"source": name, "target": "gw", "delay": delay} for name in "abc"]
        fields = zip("abc", (1, 4, 9), (0.9, 0.5, 1), strict=True)
        sensors = [{"nodes": [name], "weights": w, "arrival": a} for name, w, a in fields]
        scenario = {"capacity": 1, "slots": 1500, "warmup": 50, "seed": 1, "age": "aoi"}
        scenario |= {"topology": {"sink": "gw", "edges": edges}, "sensors": sensors}
        return aos.run(scenario, policies=[policy], engine=engine).results[policy].cost

    assert cost(6) == pytest.approx(cost(0) + 6 * (1 + 4 + 9), rel=0.002)
