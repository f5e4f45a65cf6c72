"""The LP through PuLP. These tests need only the core install, and run under each PuLP."""

import warnings

import numpy as np
import pulp
import pytest
from cells import GRID, alike, paper_cell, random_cell, three_groups
from lengths import drawn_seeds, long_except

import aos_simpy as aos

both_methods = pytest.mark.parametrize("method", ["pulp", "dp"])


@pytest.fixture(autouse=True)
def no_deprecations():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        yield


@both_methods
@pytest.mark.parametrize(
    ("stay", "capacity"), long_except(GRID, (0.1, 30), (0.9, 30), (0.1, 20), (0.1, 50))
)
def test_bounds_of_the_grid(method, stay, capacity):
    solution = aos.solve(paper_cell(capacity=capacity, stay=stay), method=method)
    assert solution.lower_bound == pytest.approx(GRID[stay, capacity][0], rel=1e-6)
    assert solution.method == method


@both_methods
def test_other_reference_bounds(method):
    link = aos.Chain([[0.9, 0.1], [0.3, 0.7]])
    for case, bound in [
        (paper_cell(success=0.8), 81.95392),
        (paper_cell(3, 1), 8.221708),
        (paper_cell(4, 2), 8.237305),
        (alike(20, 4, arrival=0.4, chain=link, success=[0.95, 0.2]), 41.15279),
        (three_groups(shared=False), 201.99939),
        (three_groups(shared=True), 216.37578),
    ]:
        assert aos.solve(case, method=method).lower_bound == pytest.approx(bound, rel=1e-6)
    assert aos.solve(paper_cell(), method=method).price == pytest.approx(2.14418, rel=1e-5)


def test_auto_takes_pulp_at_the_papers_size_and_dp_above():
    assert aos.solve(paper_cell()).method == "pulp"
    assert aos.solve(paper_cell(400, 120)).method == "dp"


@drawn_seeds(quick=15, long=60)
def test_both_methods_agree_on_random_cells(seed):
    cell = random_cell(seed)
    by_pulp, by_dp = (aos.solve(cell, method=method).lower_bound for method in ("pulp", "dp"))
    assert by_pulp == pytest.approx(by_dp, rel=1e-6)


@both_methods
@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("stay", [0.1, 0.5])
def test_scaling_weights_scales_bound_and_price_and_no_threshold(method, scale, stay):
    usual = aos.solve(paper_cell(30, 6, stay), method=method)
    scaled = aos.solve(paper_cell(30, 6, stay, scale), method=method)
    assert scaled.lower_bound == pytest.approx(scale * usual.lower_bound, rel=1e-9)
    assert scaled.price == pytest.approx(scale * usual.price, rel=1e-9)
    assert scaled.thresholds["threshold"].equals(usual.thresholds["threshold"])


@both_methods
@pytest.mark.parametrize(("arrival", "threshold"), [(0.5, 3), (1.0, 4), (0.2, 11)])
def test_one_state_threshold_formula(method, arrival, threshold):
    cycle = threshold + (1 - arrival) / arrival  # each of `cycle` sensors sends once a cycle
    solution = aos.solve(alike(round(cycle), 1, arrival=arrival), method=method)
    assert solution.lower_bound == pytest.approx(threshold * (threshold + 1) / 2, rel=1e-8)
    assert set(solution.thresholds["threshold"]) == {threshold}


PERIODIC = aos.Chain(stay=0, states=["a", "b"])
TRANSIENT = aos.Chain([[0.5, 0.5], [0, 1]], initial=0)


@both_methods
@pytest.mark.parametrize(
    ("cell", "bound"),
    [
        (alike(3, 1, arrival=0), 0),
        (alike(12, 3, arrival=1), 12 * (4 + 1) / 2),
        (alike(3, 1, arrival=0.5, weights=0), 0),
        (alike(1, 1, arrival=0.3, weights=2), 0.6),
        (alike(1, 1, arrival=1, success=0.25), 4),
        (alike(4, 9, arrival=0.3), 1.2),
        # Each sends in the slot before the one that counts, so that its AoS there is 1.
        (alike(2, 1, arrival=1, weights=[0, 1], chain=PERIODIC), 1),
        (alike(6, 2, arrival=1, weights=[100, 1], chain=TRANSIENT), 6 * (3 + 1) / 2),
        (alike(6, 2, arrival=1, weights=[100, 0], chain=TRANSIENT), 0),
        (alike(6, 2, arrival=[1, 0], chain=TRANSIENT), 0),
        (
            aos.Cell(
                [*alike(2, 1, arrival=1).sensors, aos.SensorSpec("idle", arrival=1, weights=0)], 1
            ),
            3,
        ),
    ],
)
def test_edges(method, cell, bound):
    assert aos.solve(cell, method=method).lower_bound == pytest.approx(bound, rel=1e-7, abs=1e-12)


@both_methods
def test_price_is_zero_with_room_for_everyone(method):
    assert aos.solve(paper_cell(10, 10), method=method).price == 0


def test_a_cap_that_is_too_small_is_refused():
    with pytest.raises(aos.InputError, match="max_age = 10 is too small"):
        aos.solve(paper_cell(capacity=5), max_age=10)
    assert aos.solve(paper_cell(), max_age=20).lower_bound == pytest.approx(GRID[0.1, 30][0])


class Recording(pulp.HiGHS):
    """HiGHS, which then lets `tamper` at the problem."""

    def __init__(self, tamper):
        super().__init__(msg=False, mip=False)
        self.tamper = tamper

    def actualSolve(self, problem, **options):
        outcome = super().actualSolve(problem, **options)
        self.tamper(problem)
        return outcome


def test_identical_sensors_are_solved_once():
    sizes = []
    solver = Recording(lambda problem: sizes.append(len(problem.variables())))
    few = aos.solve(alike(10, 2, arrival=0.5), solver=solver)
    many = aos.solve(alike(1000, 200, arrival=0.5), solver=solver)
    assert sizes[0] == sizes[1]
    assert many.lower_bound == pytest.approx(100 * few.lower_bound)


def test_an_optimal_status_is_not_trusted():
    def spoil(problem):
        for variable in problem.variables():
            variable.varValue *= 0.99

    with pytest.raises(aos.SolverError, match="said 'Optimal', but"):
        aos.solve(paper_cell(10, 3), solver=Recording(spoil))


def test_another_solver_gives_the_same_bound():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)(msg=False)
        if not solver.available():
            pytest.skip("CBC is not installed")
        solution = aos.solve(paper_cell(), solver=solver)
    assert solution.lower_bound == pytest.approx(GRID[0.1, 30][0], rel=1e-6)


def test_names_never_reach_the_lp():
    names = ["a b", "a_b", "a-b", "1e5", "x0", "\\ end\nMinimize"]
    cell = aos.Cell(
        [aos.SensorSpec(n, arrival=1, weights=1 + 1e-9 * k) for k, n in enumerate(names)], 2
    )
    solution = aos.solve(cell, method="pulp")
    assert solution.lower_bound == pytest.approx(12)
    assert solution.thresholds["sensor"].tolist() == names


def test_weights_that_differ_by_a_millionfold():
    # At price η an always-updated sensor's threshold is about sqrt(2η / weight).
    sensors = [aos.SensorSpec(n, arrival=1, weights=w) for n, w in enumerate([1, 1, 1, 1e-6])]
    solution = aos.solve(aos.Cell(sensors, 1), method="dp")
    assert solution.thresholds["threshold"].iloc[-1] == pytest.approx(
        np.sqrt(2e6 * solution.price), abs=2
    )


@pytest.mark.parametrize("max_age", [None, 200])
def test_a_solvers_time_limit_is_not_blamed_on_the_cap(max_age):
    solver = pulp.HiGHS(msg=False, timeLimit=1e-9)
    with pytest.raises(aos.SolverError, match="stopped before it had finished"):
        aos.solve(paper_cell(10, 3), solver=solver, max_age=max_age)
