"""The capacity curve."""

from __future__ import annotations

from matplotlib.axes import Axes

from aos_simpy._report.plots import frame, style
from aos_simpy._report.text import short
from aos_simpy._study.capacity_plan import CapacityPlan


def draw(plan: CapacityPlan, canvas: frame.Canvas) -> Axes:
    ax = canvas(4.0)
    curve = plan.curve
    x = curve.index.to_numpy()
    look = style.look(plan.policy)
    ax.errorbar(x, curve["cost"], curve["cost_ci95"], capsize=3, label=plan.policy, **look)
    interval = ", with 95% intervals" if curve["cost_ci95"].notna().any() else ""
    entries: list[frame.Entry] = [(frame.key_line(**look), short(plan.policy) + interval)]
    if curve["lower_bound"].notna().any():
        (line,) = ax.plot(x, curve["lower_bound"], marker="_", label="lower bound", **style.BOUND)
        entries.append((line, "lower bound"))
    outcome = ", never met" if plan.capacity is None else ""
    target = ax.axhline(plan.target, label="target", **style.LANDMARK)
    entries.append((target, f"target, {plan.target:g}{outcome}"))
    if plan.capacity is not None:
        answer = ax.axvline(plan.capacity, color="#DDDDDD", linewidth=9, zorder=0, label="capacity")
        entries.append((answer, f"least capacity that meets it, {plan.capacity}"))
    if frame.is_wide([*curve["cost"], *curve["lower_bound"], plan.target]):
        ax.set_yscale("log")
    frame.whole_ticks(ax.xaxis)
    frame.label(ax, "capacity (grants per slot)", style.cost_label(plan.objective), grid="y")
    frame.legend(ax, entries)
    return ax
