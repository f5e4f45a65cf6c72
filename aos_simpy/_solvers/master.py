"""The master LP of state_prices.py, which mixes the responses found so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers.pricing import MixedResponse, Response

_MOST_BLOCKS = 64
_UNIT_IN_LP = 1e3  # what a cost of one `unit` comes to in the LP
_TOLERANCES = (1e-10, 1e-10, 1e-9, 1e-8, 1e-7)  # tried in turn; the first again, with no basis


class Answer(NamedTuple):
    cost: float  # of the best mix
    price: np.ndarray
    traded: float  # the shares of supply that were bought, or sold for more than 0


class Master:
    """The LP that gives each block of arms a mix of responses.

    It has a row for each price state with a supply, then one for each block. Its first columns
    buy and sell supply, which keeps the prices within limits. Then each response has one a block.
    """

    def __init__(self, supply: np.ndarray, arms: int, unit: float) -> None:
        import highspy

        self._supply = supply
        self._unit = unit / _UNIT_IN_LP
        self._live = np.flatnonzero(supply > 0)
        self._block_of = np.arange(arms) * min(arms, _MOST_BLOCKS) // arms
        self._blocks = int(self._block_of[-1]) + 1
        self._responses: list[Response] = []
        self._lp = highspy.Highs()
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("small_matrix_value", 1e-12)
        for _ in self._live:
            self._add_row(lowest=-np.inf, highest=1)
        for _ in range(self._blocks):
            self._add_row(lowest=1, highest=1)
        for sign in (-1.0, 1.0):  # to buy more supply, and to sell some
            for row in range(len(self._live)):
                self._add_column(cost=0, rows=[row], entries=[sign])

    def add(self, response: Response) -> None:
        self._responses.append(response)
        price_states = len(self._live)
        costs = np.bincount(self._block_of, response.cost) / self._unit
        loads = np.zeros((self._blocks, price_states))
        np.add.at(loads, self._block_of, response.usage[:, self._live] / self._supply[self._live])
        for block in range(self._blocks):
            rows = [*range(price_states), price_states + block]
            self._add_column(cost=costs[block], rows=rows, entries=[*loads[block], 1.0])

    def solve(self, highest: np.ndarray | float, lowest: np.ndarray | float = 0) -> Answer:
        """The best mix, with prices within these limits."""
        to_buy = (self._supply * highest)[self._live]
        to_sell = (-self._supply * lowest)[self._live]
        trade_costs = np.concatenate((to_buy, to_sell)) / self._unit
        self._lp.changeColsCost(len(trade_costs), np.arange(len(trade_costs)), trade_costs)
        self._run()
        solution = self._lp.getSolution()
        duals = np.array(solution.row_dual[: len(self._live)])
        price = np.zeros(len(self._supply))
        price[self._live] = np.maximum(-duals, 0) / self._supply[self._live]
        trades = np.array(solution.col_value[: len(trade_costs)])
        return Answer(
            cost=self._lp.getObjectiveValue() * self._unit,
            price=price * self._unit,
            traded=float(trades @ (trade_costs != 0)),
        )

    def mix(self) -> list[MixedResponse]:
        """The responses that have a share in the last answer."""
        values = np.maximum(self._lp.getSolution().col_value[2 * len(self._live) :], 0)
        shares = values.reshape(-1, self._blocks)[:, self._block_of]
        return [part for part in map(MixedResponse, self._responses, shares) if part.share.any()]

    def _add_row(self, lowest: float, highest: float) -> None:
        self._lp.addRow(lowest, highest, 0, [], [])

    def _add_column(self, cost: float, rows: list[int], entries: list[float]) -> None:
        self._lp.addCol(cost, 0, np.inf, len(rows), rows, entries)

    def _run(self) -> None:
        for tolerance in _TOLERANCES:
            for side in ("primal", "dual"):
                self._lp.setOptionValue(f"{side}_feasibility_tolerance", tolerance)
            self._lp.run()
            if self._lp.modelStatusToString(self._lp.getModelStatus()) == "Optimal":
                return
            self._lp.clearSolver()  # the last round's basis may be what led it astray
        raise SolverError("the LP that mixes policies for the shared chain's states failed")
