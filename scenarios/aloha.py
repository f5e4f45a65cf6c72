"""Random access as a policy of your own: slotted and threshold ALOHA, beside scheduling.

The policy plays the channel too: if several sensors would send, they collide, and it grants none.
So the results' `channel_use` leaves collisions out, and their `needs` is not what ALOHA needs.
"""

import numpy as np

import aos_simpy as aos

N = 10


def unless_they_collide(sends: np.ndarray) -> np.ndarray:
    return sends & (sends.sum() == 1)


def slotted_aloha(view: aos.CellView) -> np.ndarray:
    return unless_they_collide(view.rng.random(N) < 1 / N)


def threshold_aloha(view: aos.CellView) -> np.ndarray:
    """A sensor keeps quiet while its AoI is low, which it knows if deliveries are acknowledged.

    For many sensors, Yavascan and Uysal find 2.2 N and 4.69 / N best ("Analysis of Slotted ALOHA
    with an Age Threshold", 2020). Ten sensors that are so eager jam the channel: try it.
    """
    return unless_they_collide((view.aoi >= 1.8 * N) & (view.rng.random(N) < 2.5 / N))


# Each sensor always has a fresh update. With weights of 1 / N, the cost is their mean AoI.
sensors = [{"count": N, "arrival": 1, "weights": 1 / N}]
cell = {"capacity": 1, "age": "aoi", "slots": 15_000, "warmup": 1000, "sensors": sensors}
comparison = aos.run(cell, policies=[slotted_aloha, threshold_aloha, "round-robin"], engine="simpy")

for name, results in comparison.results.items():
    print(f"{name}: mean AoI {results.cost:.1f} ± {results.cost_ci95:.1f} slots")
print(f"In theory, slotted ALOHA gives {N / (1 - 1 / N) ** (N - 1):.1f}.")
print(f"No policy gives less than {comparison.lower_bound:.1f}.")
