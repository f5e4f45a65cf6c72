"""Draw ages.png, iiot.png and lifetime.png. `make paper` draws the paper's two figures."""

import re
import tempfile
from pathlib import Path

import simpy
from matplotlib.figure import Figure

import aos_simpy as aos

HERE = Path(__file__).parent
UPDATES, GRANTS, SLOTS = (3, 13, 15), (6, 18), 23


def draw_ages():
    ages = []

    def scripted(view):
        ages.append((view.aos[0], view.aoi[0]))
        return [0] * (view.slot in GRANTS)

    env = simpy.Environment()
    door = aos.BaseStation(env, policy=scripted).add_sensor("door", external=True)
    for slot in UPDATES:
        env.run(until=slot + 0.5)
        door.update()
    env.run(until=SLOTS)

    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    titles = ("AoS: how long the receiver has lacked news", "AoI: how old the receiver's news is")
    axes = figure.subplots(2, sharex=True, sharey=True)
    for ax, values, title, colour in zip(
        axes, zip(*ages, strict=True), titles, ("#0072B2", "#D55E00"), strict=True
    ):
        ax.stairs(values, range(len(values) + 1), color=colour, fill=True, alpha=0.75)
        for slots, marker, label in (
            (UPDATES, "v", "the sensor gets an update"),
            (GRANTS, "*", "the receiver hears it"),
        ):
            ax.plot(
                [slot + 0.5 for slot in slots],
                [17] * len(slots),
                marker,
                color="black",
                markersize=8,
                label=label,
            )
        ax.set(ylabel="slots", xlim=(0, SLOTS), ylim=(0, 19), xticks=range(0, SLOTS, 2))
        ax.set_title(title, loc="left", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    axes[1].set_xlabel("slot")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    figure.savefig(HERE / "ages.png", dpi=110)


def draw_lifetime():
    """For the plant whose files the page on frames lists."""
    page = (HERE.parent / "how-to" / "frames.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```$', page, re.M | re.S):
            Path(folder, name).write_text(text, "utf-8")
        found = aos.frame(Path(folder, "plant.toml"), {"topology.lifetime": "2y"}, trade_off=True)
    aos.plot.lifetime(found).figure.savefig(HERE / "lifetime.png", dpi=100)


draw_ages()
draw_lifetime()
aos.plot.policies(aos.run("iiot")).figure.savefig(HERE / "iiot.png", dpi=100)
