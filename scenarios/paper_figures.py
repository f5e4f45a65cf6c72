"""The paper's two experiments at full size, as tables and figures in results/paper_figures."""

from pathlib import Path

import matplotlib.pyplot as plt

import aos_simpy as aos

FOLDER = Path("results/paper_figures")
POLICIES = [
    "lp-index",
    "near-stationary",
    "max-weight",
    "max-weight-current",
    "max-weight-predicted",
]
EXPERIMENTS = {
    "stay": ("chains.demand.stay", [q / 10 for q in range(1, 10)], "q, the chance of staying"),
    "capacity": ("capacity", list(range(5, 55, 5)), "capacity N (sensors a slot)"),
}

for name, (key, values, label) in EXPERIMENTS.items():
    runs = aos.sweep("paper", grid={key: values}, policies=POLICIES, out=FOLDER / name)
    table = runs.pivot(index=[key, "lower_bound"], columns="policy", values="weighted_aos")
    print(table[POLICIES].reset_index().round(2).to_string(index=False), end="\n\n")
    axes = aos.plot.sweep(runs)
    axes.set_xlabel(label)
    if name == "capacity":
        axes.set_yscale("log")
        axes.set_yticks([40, 60, 100, 200, 400], labels=[40, 60, 100, 200, 400])
        axes.minorticks_off()
    for extension in ("png", "pdf"):
        axes.figure.savefig(FOLDER / f"{name}.{extension}", dpi=130)
    plt.close(axes.figure)
print(f"Figures: {FOLDER}")
