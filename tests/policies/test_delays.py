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


def far_and_near(is_wire_first):
    """Three sensors are 8 slots further away: a wire takes one slot, and then its delay."""
    edges = [[f"near{n}", "gw"] for n in range(4)]
    for n in range(3):
        if is_wire_first:
            edges += [{"source": f"far{n}", "target": f"r{n}", "wired": True, "delay": 7}]
            edges += [[f"r{n}", "gw"]]
        else:
            edges += [{"source": f"far{n}", "target": "gw", "delay": 8}]
    sensors = [
        {"nodes": [f"far{n}" for n in range(3)], "arrival": 1, "weights": 5},
        {"nodes": [f"near{n}" for n in range(4)], "arrival": 1},
    ]
    scenario = {"capacity": 1, "slots": 600, "warmup": 100, "age": "aoi", "sensors": sensors}
    return scenario | {"topology": {"sink": "gw", "edges": edges}}


@pytest.mark.parametrize(
    ("penalty", "policy", "engine"),
    [
        ("deadline", "lp-index", "auto"),
        ({"power": 3}, "whittle", "auto"),
        ({"power": 3}, "lp-index", "simpy"),
    ],
)
def test_under_aoi_a_wire_before_the_hop_counts_like_a_delay_after_it(penalty, policy, engine):
    def cost(is_wire_first):
        scenario = far_and_near(is_wire_first) | {"penalty": penalty, "deadline": 12}
        return aos.run(scenario, policies=[policy], engine=engine).results[policy].cost

    assert cost(True) == pytest.approx(cost(False), rel=0.02)


@pytest.mark.parametrize("policy", [*PLANNED, "whittle", "optimal"])
def test_nothing_is_spent_on_an_aoi_deadline_that_a_wire_before_the_hop_has_missed(policy):
    edges = [{"source": "far", "target": "r", "wired": True, "delay": 9}, ["r", "gw"]]
    sensors = [
        {"nodes": ["far"], "arrival": 1, "weights": 10, "deadline": 5},
        {"nodes": ["near"], "arrival": 1, "weights": 5, "deadline": 1},
    ]
    scenario = {"capacity": 1, "slots": 500, "warmup": 50, "age": "aoi", "penalty": "deadline"}
    scenario |= {"topology": {"sink": "gw", "edges": [*edges, ["near", "gw"]]}, "sensors": sensors}
    assert aos.run(scenario, policies=[policy]).results[policy].cost == pytest.approx(10)


@pytest.mark.parametrize("capacity", [1, 2])
def test_a_deadline_that_the_wire_misses_is_not_blamed_on_capacity(capacity):
    sensors = [{"name": "far", "arrival": 1, "deadline": 5}, {"arrival": 1, "deadline": 10}]
    scenario = behind_a_wire(9, sensors, penalty="deadline", capacity=capacity)
    warnings = str(aos.run(scenario, policies=["lp-index"]).warnings)
    assert "no update of 'far' can meet its deadline" in warnings
    assert "gives up" not in warnings


@pytest.mark.parametrize("delay", [0, 9])
def test_a_frame_that_all_but_gives_a_sensor_up_says_so_behind_a_wire_too(delay):
    sensors = [{"count": 2, "arrival": 1, "weights": 20}, {"count": 6, "arrival": 1}]
    scenario = behind_a_wire(delay, sensors, penalty="deadline", deadline=3 + delay)
    assert "all but gives up" in str(aos.frame(scenario).warnings)


@pytest.mark.parametrize("policy", ["lp-index", "whittle", "near-stationary", "optimal"])
@pytest.mark.parametrize(
    ("objective", "least_cost"),
    [({"age": "aoi"}, 20), ({"penalty": "deadline", "deadline": 2}, 0)],
)
def test_a_wire_before_the_hop_does_not_delay_the_state(policy, objective, least_cost):
    # Each sensor can be at its least age, which is 2, in the slots where its weight is 10.
    edges = [{"source": name, "target": f"r{name}", "wired": True} for name in "ab"]
    edges += [[f"r{name}", "gw"] for name in "ab"]
    sensors = [
        {"nodes": [name], "chain": "flip", "arrival": 1, "weights": weights}
        for name, weights in (("a", [0, 10]), ("b", [10, 0]))
    ]
    scenario = {"slots": 200, "warmup": 20, "topology": {"sink": "gw", "edges": edges}}
    scenario |= {"chains": {"flip": {"transitions": [[0, 1], [1, 0]], "shared": True}}}
    found = aos.run(scenario | objective | {"sensors": sensors}, policies=[policy])
    assert found.results[policy].cost == pytest.approx(least_cost)


@pytest.mark.parametrize(
    ("delay", "objective"),
    [(20, {"penalty": "deadline", "deadline": 3}), (0, {"age": "aoi", "penalty": [0, 1, 1]})],
)
def test_capacity_is_not_blamed_for_a_cost_that_it_cannot_lower(delay, objective):
    always_late = {"name": "late", "arrival": 0.9, "penalty": objective["penalty"]}
    scenario = behind_a_wire(delay, [always_late, {"arrival": 1}], slots=200, **objective)
    scenario["penalty"] = "linear"
    assert "gives up" not in str(aos.run(scenario, policies=["lp-index"]).warnings)


def test_an_aoi_deadline_of_0_is_not_blamed_on_capacity():
    sensors = [{"name": "a", "arrival": 0.5, "deadline": 0}, {"arrival": 1, "deadline": 1}]
    scenario = {"capacity": 1, "age": "aoi", "penalty": "deadline", "sensors": sensors}
    warnings = str(aos.run(scenario | {"slots": 200}, policies=["lp-index"]).warnings)
    assert "no update of 'a' can meet its deadline" in warnings
    assert "gives up" not in warnings


def test_a_warning_on_a_detour_says_when_it_holds():
    edges = [["a", "gw"], {"source": "a", "target": "r", "wired": True, "delay": 6}, ["r", "gw"]]
    outage = {"link": ["a", "gw"], "start": 10, "end": 50}
    scenario = {"slots": 200, "warmup": 100, "penalty": "deadline", "deadline": 3}
    scenario["topology"] = {"sink": "gw", "edges": edges, "outages": [outage]}
    found = aos.run(scenario | {"sensors": [{"name": "a", "arrival": 0.5}]}, policies=["lp-index"])
    assert found.results["lp-index"].cost == 0
    [warning] = [note for note in found.warnings if "can meet its deadline" in note]
    assert "while a link is down" in warning


@pytest.mark.parametrize(
    ("transitions", "objective"),
    [
        ([[0.9, 0.1], [0.3, 0.7]], {"penalty": {"power": 2}}),
        ([[0, 1], [1, 0]], {"penalty": "deadline", "deadline": 7}),
    ],
)
def test_updates_on_a_wire_arose_in_earlier_states(transitions, objective):
    pytest.importorskip("numba")
    edges = [{"source": name, "target": f"r{name}", "wired": True, "delay": 4} for name in "abcdef"]
    edges += [[f"r{name}", "gw"] for name in "abcdef"]
    sensor = {"nodes": list("abcdef"), "chain": "c", "arrival": [0.8, 0.02], "weights": [1, 20]}
    scenario = {"slots": 20_000, "warmup": 50, "topology": {"sink": "gw", "edges": edges}}
    scenario |= {"chains": {"c": {"transitions": transitions}}, "sensors": [sensor]}
    found = aos.run(scenario | objective, policies=["lp-index", "max-weight-predicted"]).results
    assert found["lp-index"].cost < 1.03 * found["max-weight-predicted"].cost
