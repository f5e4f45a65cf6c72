"""The LP index, the Whittle index, shared chains and the exact optimum."""

import numpy as np
import pytest
from cells import alike, as_scenario, paper_cell, random_cell, simulate, three_groups
from lengths import drawn_seeds, long_case

import aos_simpy as aos
from aos_simpy._solvers.plan_tables import index_table
from aos_simpy._solvers.relaxation import relax
from aos_simpy._solvers.whittle import whittle_table


def dense_mdp(sensor, cap):
    """The sensor's MDP over (age, state) as matrices for idle and send, and its cost."""
    move, size = sensor.chain.transitions, len(sensor.weights)
    arrival, success = np.array(sensor.arrival)[:, None], np.array(sensor.success)[:, None]
    matrices = np.zeros((2, cap + 1, size, cap + 1, size))
    for send, matrix in enumerate(matrices):
        for age in range(cap + 1):
            synchronized = success * send if age else 1
            matrix[age, :, min(age + 1, cap)] += (1 - synchronized) * move
            matrix[age, :, 0] += synchronized * (1 - arrival) * move
            matrix[age, :, 1] += synchronized * arrival * move
    states = (cap + 1) * size
    return *matrices.reshape(2, states, states), np.outer(range(cap + 1), sensor.weights).ravel()


def package_bandit(sensor, cap):
    markovianbandit = pytest.importorskip("markovianbandit")
    idle, send, cost = dense_mdp(sensor, cap)
    return markovianbandit.restless_bandit_from_P0P1_R0R1(idle, send, -cost, -cost)


LINK = aos.Chain([[0.8, 0.2], [0.4, 0.6]])
FADING = aos.SensorSpec("f", arrival=[0.6, 0.2], weights=[1, 4], success=[0.9, 0.6], chain=LINK)


def test_lp_index_equals_value_iterations_even_beyond_its_table():
    cell = aos.Cell([FADING, *alike(5, 1, arrival=0.5).sensors], 1)
    relaxation = relax(cell)
    idle, send, cost = dense_mdp(FADING, 300)
    value = np.zeros(len(cost))
    for _ in range(1500):
        advantage = idle @ value - send @ value - relaxation.price[0]
        value = cost + idle @ value - np.maximum(advantage, 0)
        value -= value[0]
    table = index_table(relaxation)
    assert table.last[0] < 100
    for age in (1, 2, 5, 9, 100, 200):
        for state in (0, 1):
            found = table.look_up(np.full(6, age), np.array([state, 0, 0, 0, 0, 0]))[0]
            assert found == pytest.approx(advantage[2 * age + state], rel=1e-6)


def test_lp_index_starves_nobody():
    faint = aos.SensorSpec("faint", arrival=1, weights=1e-3)
    results = simulate(aos.Cell([*alike(4, 1, arrival=1).sensors, faint], 1), "lp-index", 5000)
    assert results.sensors.loc["faint", "peak_aos"] < 300


def test_lp_index_at_price_zero_ranks_by_weight_and_age():
    sensors = [aos.SensorSpec(w, arrival=0.1, weights=w) for w in (1, 5)]
    solution = aos.solve(aos.Cell(sensors, 1))
    assert solution.price == 0
    # Waiting once more costs the weight times the next age, and puts off the next reset by a slot.
    table = solution.indices
    assert table["index"].tolist() == pytest.approx(table["sensor"] * (table["aos"] + 1 - 0.1))


@pytest.mark.parametrize(
    ("w", "arrival", "p"), [(1, 0.5, 1), (1, 0.1, 0.8), (3, 1, 0.3), (2, 1e-4, 1)]
)
def test_whittle_closed_form_at_any_age(w, arrival, p):
    table, not_indexable = whittle_table(alike(1, 1, arrival=arrival, success=p, weights=w))
    assert not_indexable == []
    for s in (1, 2, 3, 4, 32, 33, 1000):
        inner = (
            (s + 1 / p) * (s - 2 + 1 / p + 1 / arrival) - s * (s - 1) / 2 - s / p - (1 - p) / p**2
        )
        found = table.look_up(np.array([s]), np.array([0]))[0]
        assert found == pytest.approx(w * p * inner, rel=1e-7)


@pytest.mark.parametrize(
    "sensor", [*paper_cell().sensors[::33], paper_cell(stay=0.9).sensors[9], FADING]
)
def test_whittle_matches_markovianbandit(sensor):
    expected = package_bandit(sensor, 150).whittle_indices().reshape(151, -1)
    table, _ = whittle_table(aos.Cell([sensor], 1))
    assert table.rows(0)[1:21] == pytest.approx(expected[1:21], rel=1e-6)


def test_whittle_refuses_a_chain_that_would_take_too_long():
    with pytest.raises(aos.InputError, match="32 states"):
        whittle_table(alike(1, 1, arrival=1, chain=aos.Chain(stay=0.5, states=range(33))))


def test_a_sensor_that_is_not_indexable_is_reported():
    chain = aos.Chain([[0.8, 0.1, 0.1], [0.3, 0, 0.7], [1, 0, 0]])
    sensor = aos.SensorSpec(
        "odd", arrival=[0.1, 0.9, 0.9], weights=[1, 0, 10], success=[0.5, 0.5, 1], chain=chain
    )
    idle, send, cost = dense_mdp(sensor, 60)

    def waits(price):
        value = np.zeros(len(cost))
        for _ in range(4000):
            advantage = idle @ value - send @ value - price
            value = 0.5 * value + 0.5 * (cost + idle @ value - np.maximum(advantage, 0))
            value -= value[0]
        return advantage < 0

    assert (waits(53.2) & ~waits(60)).any()  # the definition, by value iteration
    with pytest.warns(aos.AosWarning, match="not indexable.*'odd'"):
        simulate(aos.Cell([FADING, sensor], 1), "whittle", 10)


@pytest.mark.parametrize(
    ("count", "capacity", "optimum", "by_index"),
    [(3, 1, 10.211703, 10.41), long_case(4, 2, 9.078949, 9.25)],
)
def test_reference_optima(count, capacity, optimum, by_index):
    overrides = {"sensors.node.count": count, "capacity": capacity, "slots": 40_000}
    found = aos.run("paper", overrides, policies=["optimal", "lp-index"])
    assert found.optimum == pytest.approx(optimum, rel=1e-6)
    assert found.results["optimal"].weighted_aos == pytest.approx(optimum, rel=0.01)
    assert found.results["lp-index"].weighted_aos == pytest.approx(by_index, rel=0.01)


def test_optimum_of_always_updated_sensors_is_round_robin():
    assert aos.solve(alike(4, 2, arrival=1), optimum=True).optimum == pytest.approx(6)


def test_optimal_refuses_what_it_cannot_do():
    for cell in (paper_cell(), paper_cell(9, 1)):
        with pytest.raises(aos.InputError, match="2,000,000 joint states"):
            aos.solve(cell, optimum=True)
    periodic = alike(2, 1, arrival=1, weights=[1, 2], chain=aos.Chain(stay=0, states=["a", "b"]))
    with pytest.raises(aos.InputError, match="phases"):
        aos.solve(periodic, optimum=True)


@drawn_seeds(quick=5, long=25)
def test_no_bound_is_above_the_optimum_whatever_is_shared(seed):
    solution = aos.solve(random_cell(seed, most_sensors=2, shared=0.7), method="dp", optimum=True)
    assert solution.lower_bound <= solution.optimum * (1 + 1e-5) + 1e-9


def test_a_private_sensor_may_wait_for_a_shared_chains_quiet_state():
    stage = aos.Chain(stay=0.3, states=["busy", "quiet"], shared=True)
    sensors = [
        aos.SensorSpec("line", arrival=[0, 1], weights=20, chain=stage),
        aos.SensorSpec("meter", arrival=1),
        aos.SensorSpec("gauge", arrival=1),
    ]
    solution = aos.solve(aos.Cell(sensors, 1), optimum=True)
    meter = solution.thresholds.query("sensor == 'meter'").set_index("state")["threshold"]
    assert solution.price_states == ["busy", "quiet"]
    assert meter["quiet"] < meter["busy"]
    assert solution.lower_bound <= solution.optimum


def test_prices_by_state_improve_the_policy():
    settings = {"slots": 400_000, "seed": 1}
    found = aos.run(three_groups(shared=True), settings, policies=["lp-index", "whittle"])
    assert found.results["lp-index"].weighted_aos == pytest.approx(223, rel=0.015)
    assert found.best == "lp-index"
    assert found.differences["significant"].all()


def test_many_shared_chains_still_give_a_bound():
    chains = [aos.Chain(stay=0.8, states=list("abc"), shared=True) for _ in range(5)]
    cell = aos.Cell(
        [
            aos.SensorSpec(f"{k}-{n}", arrival=0.5, weights=[1, 3, 9], chain=chain)
            for k, chain in enumerate(chains)
            for n in range(3)
        ],
        3,
    )
    private = alike(
        15, 3, arrival=0.5, weights=[1, 3, 9], chain=aos.Chain(stay=0.8, states=list("abc"))
    )
    found = aos.run(as_scenario(cell, slots=50_000), policies=["lp-index"])
    assert (
        aos.solve(private).lower_bound < found.lower_bound < found.results["lp-index"].weighted_aos
    )
