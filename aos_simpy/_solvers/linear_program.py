"""The occupation-measure LP of He, Chen, Wang and Song (arXiv:2410.04281), in PuLP.

With idle(s, r) and send(s, r) each sensor's shares of slots at age s in state r:

    minimise Σ weight(r) s (idle + send),  where flow into each (s, r) = flow out, and Σ send ≤ N

The dual of the last row is the price. The paper lets age rest at S_max at a bounded cost, which
can give a false bound. Here an update that reaches its cap follows a fixed policy until it gets
through, at that policy's exact cost, so a cap that is too small makes the value too high.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers import spans
from aos_simpy._solvers.arms import Arms

AGREEMENT = 1e-6  # between the LP's value and the dual bound, as a share of the bound
_RESIDUAL = 1e-6  # by which an answer may break a constraint
_CERTAIN = 1 - 1e-9  # an arrival above this counts as 1, so that the LP has no tiny entries
# Statuses in both versions of PuLP.
_OPTIMAL = 1
_INFEASIBLE = (-1, -3)  # -3 is "infeasible or unbounded"
_Terms = dict[int, float]  # a coefficient for each variable


@dataclass(frozen=True)
class Occupation:
    """The LP's verified answer."""

    value: float
    price: np.ndarray | None  # not every solver reports duals
    idle: dict[int, np.ndarray]  # by kind: [age - 1, state], in proportion to the share of slots
    send: dict[int, np.ndarray]


class _Variables(NamedTuple):
    """The numbers of one kind's variables."""

    idle: np.ndarray  # [age - 1, state], below the cap
    send: np.ndarray
    capped: np.ndarray  # by state: updates that reach the cap
    synced: np.ndarray  # by state: slots that are synchronized or end with a delivery


def variable_count(batches: Sequence[Arms], caps: Sequence[np.ndarray]) -> int:
    """The size of the LP with these caps on age."""
    return sum(2 * arms.states * int(cap.sum()) for arms, cap in zip(batches, caps, strict=True))


def solve_lp(
    batches: Sequence[Arms],
    caps: Sequence[np.ndarray],
    beyond: Sequence[np.ndarray],
    supply: np.ndarray,
    bound: float,
    solver: Any,
) -> Occupation | None:
    """Solve the LP, with the thresholds `beyond` past the caps; None if no optimum is found.

    With large enough caps, its value must be the dual `bound`.
    """
    unit = bound / float(sum(arms.count.sum() for arms in batches))
    program = _Program(supply, unit)
    choices = {}
    for arms, cap, thresholds in zip(batches, caps, beyond, strict=True):
        tail = spans.until_delivery(arms, spans.endless(arms), thresholds, cap)
        for row in range(len(arms)):
            choices[int(arms.kind[row])] = program.add_arm(arms, row, tail[row], int(cap[row]))
    answer = program.solve(solver, bound / unit)
    if answer is None:
        return None
    values, price = answer
    return Occupation(
        value=float(np.dot(program.costs, values)) * unit,
        price=price,
        idle={kind: values[variables.idle] for kind, variables in choices.items()},
        send={kind: values[variables.send] for kind, variables in choices.items()},
    )


class _Program:
    """The LP as plain numbers, so that its answer can be checked apart from the solver."""

    def __init__(self, supply: np.ndarray, unit: float) -> None:
        self.costs: list[float] = []
        self._supply = supply
        self._unit = unit
        self._equalities: list[tuple[_Terms, float]] = []
        self._loads: list[_Terms] = [{} for _ in supply]

    def _variables(self, costs: np.ndarray) -> np.ndarray:
        first = len(self.costs)
        self.costs.extend((costs / self._unit).ravel().tolist())
        return np.arange(first, len(self.costs)).reshape(costs.shape)

    def add_arm(self, arms: Arms, row: int, tail: np.ndarray, cap: int) -> _Variables:
        """Add one kind of sensor. `tail` is the span from its `cap` to delivery."""
        success = arms.success[row]
        arrival = np.where(arms.arrival[row] > _CERTAIN, 1, arms.arrival[row])
        # Waiting states are counted per arrival, or a rare source would drown in the tolerances.
        rate = float(arms.stationary[row] @ arrival) or 1.0
        mass = arms.count[row] * rate
        age_cost = mass * np.outer(np.arange(1, cap), arms.weights[row])
        variables = _Variables(
            idle=self._variables(age_cost),
            send=self._variables(age_cost),
            capped=self._variables(mass * (cap * tail[:, spans.WEIGHT] + tail[:, spans.RAMP])),
            synced=self._variables(np.zeros(arms.states)),
        )
        idle, send, capped, synced = variables
        tail_sends = tail[:, arms.states : 2 * arms.states]

        for state in range(arms.states):
            into = arms.transitions[row, :, state]
            # What flows into each age flows out again.
            inflow = _terms((synced, -arrival * into / rate))
            for age in range(cap - 1):
                here = {int(idle[age, state]): 1.0, int(send[age, state]): 1.0}
                self._equalities.append((inflow | here, 0))
                inflow = _terms((idle[age], -into), (send[age], -(1 - success) * into))
            self._equalities.append((inflow | {int(capped[state]): 1.0}, 0))

            # The same for being synchronized, which deliveries feed.
            sends = _terms((send[:, state], np.ones(cap - 1)), (capped, tail_sends[:, state]))
            is_here = np.arange(arms.states) == state
            balance = _terms((synced, is_here - (1 - arrival) * into))
            if success[state] > 0:
                for variable, number in sends.items():
                    balance[variable] = -rate * success[state] * number
            if state != np.argmax(arms.stationary[row]):  # one row follows from the others
                self._equalities.append((balance, 0))

            load = self._loads[arms.price_state[row, state]]
            for variable, number in sends.items():
                load[variable] = load.get(variable, 0) + mass * number
        # The shares of slots sum to 1.
        total = _terms(
            (synced, np.ones(arms.states)),
            (idle.ravel(), np.full(idle.size, rate)),
            (send.ravel(), np.tile(rate * (1 - success), cap - 1)),
            (capped, rate * (tail[:, spans.SLOTS] - 1)),
        )
        self._equalities.append((total, 1))
        return variables

    def solve(self, solver: Any, goal: float) -> tuple[np.ndarray, np.ndarray | None] | None:
        """The variables' values and the prices; None if no optimum is found."""
        problem, variables = self._in_pulp()
        solvers = [solver] if solver else _highs_solvers(len(variables))
        values = self._verified_values(problem, variables, solvers, goal)
        if values is None:
            return None
        return np.maximum(values, 0), self._prices(problem)

    def _in_pulp(self) -> tuple[Any, list]:
        """The problem, and its variables."""
        import pulp

        problem = pulp.LpProblem("aos", pulp.LpMinimize)
        # Numbers for names: a sensor's own name might be read as part of the model.
        variables = [problem.add_variable(f"x{n}", lowBound=0) for n in range(len(self.costs))]
        # PuLP 4 builds expressions with from_list, and PuLP 3 with the constructor.
        build = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)

        def expression(terms: _Terms) -> Any:
            return build([(variables[n], float(value)) for n, value in terms.items()])

        problem.setObjective(expression(dict(enumerate(self.costs))))
        for terms, total in self._equalities:
            problem.addConstraint(expression(terms) == total)
        for price_state in np.flatnonzero(self._supply > 0):
            row = expression(self._loads[price_state]) <= float(self._supply[price_state])
            problem.addConstraint(row, f"capacity{price_state}")
        return problem, variables

    def _prices(self, problem: Any) -> np.ndarray | None:
        """None if the solver reports no duals."""
        price_states = np.flatnonzero(self._supply > 0)
        duals = [problem.get_constraint_by_name(f"capacity{state}").pi for state in price_states]
        if None in duals:
            return None
        price = np.zeros(len(self._supply))
        price[price_states] = np.abs(duals) * self._unit
        return price

    def _verified_values(
        self, problem: Any, variables: list, solvers: list, goal: float
    ) -> np.ndarray | None:
        """An optimum that really meets the constraints. Solvers are tried until one is at goal."""
        import pulp

        trouble = None
        verified = None
        for solver in solvers:
            try:
                outcome = problem.solve(solver)
            except pulp.PulpSolverError as error:
                raise SolverError(f"the LP solver failed: {error}") from None
            # PuLP 4 returns a record. PuLP 3 returns a number, and calls a time limit optimal.
            status = getattr(outcome, "status", outcome)
            if status == _OPTIMAL and getattr(problem, "sol_status", _OPTIMAL) == _OPTIMAL:
                values = np.array([variable.varValue or 0.0 for variable in variables])
                broken_by = self._worst_residual(values)
                if broken_by <= _RESIDUAL:
                    verified = values
                    if abs(values @ self.costs - goal) <= AGREEMENT * goal:
                        break
                trouble = f"said 'Optimal', but its answer breaks a constraint by {broken_by:.2g}"
            elif status not in _INFEASIBLE and len(solvers) == 1:  # ours may get by at other caps
                reason = getattr(status, "name", "as at a limit on time or iterations")
                trouble = f"stopped before it had finished ({reason})"
        if verified is not None or trouble is None:
            return verified
        raise SolverError(f"the LP solver {trouble}; use another solver, or the dp method")

    def _worst_residual(self, values: np.ndarray) -> float:
        listed = values.tolist()

        def total(terms: _Terms) -> float:
            return sum(listed[variable] * value for variable, value in terms.items())

        residuals = [abs(total(terms) - goal) for terms, goal in self._equalities]
        for load, supply in zip(self._loads, self._supply, strict=True):
            residuals.append((total(load) - supply) / self._supply.sum())
        return float(np.max([*residuals, -values.min()]))


def _terms(*parts: tuple[np.ndarray, np.ndarray]) -> _Terms:
    """From pairs of variables and their coefficients, without the zeros."""
    return {
        variable: value
        for variables, values in parts
        for variable, value in zip(variables.tolist(), values.tolist(), strict=True)
        if value
    }


def _highs_solvers(variables: int) -> list:
    """HiGHS's two algorithms. The shares of old ages are tiny, and either can stumble on them."""
    import pulp

    common = {
        "msg": False,
        "mip": False,
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-9,
        "simplex_iteration_limit": 5000 + variables,
    }
    return [
        pulp.HiGHS(solver="ipm", ipm_iteration_limit=300, **common),
        pulp.HiGHS(solver="simplex", presolve="off", small_matrix_value=1e-12, **common),
    ]
