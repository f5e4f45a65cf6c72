"""Newest-only buffers against FIFO queues, on the four sensors of Kadota and Modiano,
"Minimizing the Age of Information in Wireless Networks with Stochastic Arrivals" (2019).

The paper has a Max-Weight rule for each kind of buffer. Here the one for newest-only buffers serves
the FIFO queues too, so that curve need not be the paper's. A cost is a sum over the four sensors.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import aos_simpy as aos

# Each has a weight, a chance of success, and a share of the rate λ as its chance of an update.
SENSORS = [(4, 1 / 4, 1), (4, 1 / 2, 3 / 4), (1, 3 / 4, 1 / 2), (1, 1, 1 / 4)]
# At this rate, it takes every slot to get every update through.
FULL = 1 / sum(share / success for _, success, share in SENSORS)
PICTURE = Path("results/buffers.png")


def run(rate, **buffers):
    sensors = [
        {"name": f"s{n}", "weights": weight, "success": success, "arrival": rate * share}
        for n, (weight, success, share) in enumerate(SENSORS)
    ]
    cell = {"capacity": 1, "age": "aoi", "slots": 250_000, "warmup": 5000, "sensors": sensors}
    return aos.run(cell, buffers, policies=["max-weight"]).results["max-weight"]


rates = [0.01, 0.04, 0.1, 0.12, 0.14, 0.2, 0.35]
newest = {rate: run(rate) for rate in rates}
fifo = {rate: run(rate, buffer="fifo", buffer_size=1000) for rate in rates if rate < FULL}

print("rate  load  weighted AoI ± 95%: newest-only, FIFO")
for rate in rates:
    found = [curve[rate] for curve in (newest, fifo) if rate in curve]
    print(f"{rate:.2f}  {rate / FULL:.2f}", *(f"{r.cost:9.1f} ± {r.cost_ci95:4.1f}" for r in found))
peak = max(results.queues["peak"].max() for results in fifo.values())
print(f"Our queues have room for 1000 packets, in place of endless ones. None held over {peak}.")
print(f"The load passes 1 at rate {FULL:.3f}. Beyond it endless queues grow, so FIFO is not run.")

_, axes = plt.subplots(figsize=(6, 4), layout="constrained")
for label, marker, curve in (("newest-only", "o", newest), ("FIFO", "s", fifo)):
    costs, errors = zip(*((r.cost, r.cost_ci95) for r in curve.values()), strict=True)
    axes.errorbar(list(curve), costs, errors, marker=marker, markersize=4, capsize=3, label=label)
axes.axvline(FULL, color="grey", linestyle=":", label="a load of 1")
axes.set(xlabel="rate λ (the first sensor's updates a slot)", yscale="log")
axes.set(ylabel="weighted AoI (weight × slots), log scale")
axes.legend(title="Max-Weight, with 95% intervals")
PICTURE.parent.mkdir(exist_ok=True)
axes.figure.savefig(PICTURE, dpi=130)
print(f"Figure: {PICTURE}")
