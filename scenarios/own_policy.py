"""Your own policy, three ways, against the recommended one on the same sample path."""

import numpy as np

import aos_simpy as aos


def weighted_age(view: aos.CellView) -> np.ndarray:
    """A function: take the view of the cell, return whom to grant."""
    return view.top(view.weight * view.aos)


class LeastServed:
    """An object: `plan` sees the cell first, and state lasts from slot to slot."""

    def plan(self, cell: aos.Cell) -> None:
        self.grants = np.zeros(len(cell.sensors))

    def __call__(self, view: aos.CellView) -> np.ndarray:
        chosen = view.top(-self.grants)
        self.grants[chosen] += 1
        return chosen


# A table of scores by age and state, which the compiled engine can run too.
squared = aos.RankingTable(lambda s: np.outer(np.arange(1, 200) ** 2, s.weights), name="squared")

policies = ["lp-index", weighted_age, LeastServed(), squared]
comparison = aos.run("v2x", {"slots": 20_000}, policies=policies, engine="simpy")
print(comparison.summary[["weighted_aos", "above_bound"]].round(2))
print(comparison.finding)
