"""Plots of results, with matplotlib (the `plot` extra).

Each function draws on `ax`, or on a new pyplot figure, and returns the Axes. Give a figure of your
own `layout="constrained"`, so that it makes room for the labels and the legend.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

from aos_simpy import _errors, _extras

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from aos_simpy import CapacityPlan, Comparison, Frame, Network, Results, Solution
    from aos_simpy._report.plots.frame import Canvas

__all__ = [
    "capacity",
    "frame",
    "lifetime",
    "policies",
    "sawtooth",
    "sweep",
    "tail",
    "thresholds",
    "topology",
]


def policies(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each policy's cost and 95% interval, best first, against the bound and the optimum.

    Policies share a sample path, so two can differ significantly although their intervals overlap:
    see `Comparison.differences`.

    Parameters
    ----------
    comparison
        From `run` or `load_results`.
    ax
        The Axes to draw on, in place of a new figure's.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.policies import draw

    _expect(comparison, "Comparison")
    return draw(comparison, canvas)


def sweep(table: pd.DataFrame, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """Each policy's cost along a swept key, with 95% intervals and the lower bound.

    Only replications are pooled. Where other keys vary too, each combination of their values has
    its own dash pattern, up to ten. Values that are not numbers get markers with no line, and a
    point whose runs all failed leaves a gap.

    Parameters
    ----------
    table
        From `sweep` or `load_sweep`, or any selection of its rows.
    ax
        The Axes to draw on, in place of a new figure's.
    x
        The swept key for the x axis. The default is the numeric key with the most values.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.grid import read_grid
    from aos_simpy._report.plots.sweep import draw

    return draw(read_grid(table), canvas, x)


def sawtooth(
    results: Results,
    ax: Axes | None = None,
    *,
    sensors: Iterable[Hashable] | None = None,
    slots: tuple[int, int] | range | None = None,
) -> Axes:
    """AoS slot by slot, in a lane for each sensor, with its own states and its deliveries.

    Parameters
    ----------
    results
        One policy's, from a simulation with `trace=True`.
    ax
        The Axes to draw on, in place of a new figure's.
    sensors
        Up to 20 names. The default is the three with the highest cost.
    slots
        (start, stop) or a range, numbered as in the trace, which starts after the warmup. The
        default is the trace's first 150.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.sawtooth import choose, draw

    _expect(results, "Results")
    return draw(choose(results, sensors, slots), results.policy, canvas)


def tail(comparison_or_results: Comparison | Results, ax: Axes | None = None) -> Axes:
    """The share of all sensors' slots in which AoS is above each value. Weights play no part.

    Parameters
    ----------
    comparison_or_results
        A `Comparison`, for a curve for each policy, or one policy's `Results`.
    ax
        The Axes to draw on, in place of a new figure's.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.tail import draw
    from aos_simpy._report.times import slot_length

    found: Any = comparison_or_results
    if _expect(found, "Comparison", "Results") == "Results":
        return draw([found], canvas)
    return draw(list(found.results.values()), canvas, slot_length(found.scenario))


def thresholds(solution: Solution, ax: Axes | None = None) -> Axes:
    """By sensor and state, the least AoS at which the near-stationary policy may ask to send.

    Parameters
    ----------
    solution
        From `solve`. In a topology, a sensor has a row for each station that schedules it.
    ax
        The Axes to draw on, in place of a new figure's.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.thresholds import draw

    _expect(solution, "Solution")
    return draw(solution.thresholds, canvas)


def capacity(plan: CapacityPlan, ax: Axes | None = None) -> Axes:
    """Cost by capacity, with the lower bound, the target and the capacity that meets it.

    Parameters
    ----------
    plan
        From `plan`.
    ax
        The Axes to draw on, in place of a new figure's.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.capacity import draw

    _expect(plan, "CapacityPlan")
    return draw(plan, canvas)


def frame(frame: Frame, ax: Axes | None = None) -> Axes:
    """A frame's transmissions by node and slot.

    Parameters
    ----------
    frame
        From `frame`. Its first 120 slots are drawn, for the 40 busiest nodes.
    ax
        The Axes to draw on, in place of a new figure's.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.timetable import draw

    _expect(frame, "Frame")
    return draw(frame.table, canvas, shared_slots=frame.shared_slots)


def lifetime(frame: Frame, ax: Axes | None = None) -> Axes:
    """Freshness against battery life, with a point for each of several designed frames.

    Parameters
    ----------
    frame
        From `frame` with `trade_off=True`. It is marked among the others.
    ax
        The Axes to draw on, in place of a new figure's.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.lifetime import draw

    _expect(frame, "Frame")
    if frame.trade_off is None:
        raise _errors.InputError("this frame has no trade-off; design it with trade_off=True")
    return draw(frame, canvas)


def topology(
    comparison_or_network: Comparison | Network,
    ax: Axes | None = None,
    *,
    policy: str | None = None,
) -> Axes:
    """The routes, with each sensor coloured by its mean AoS at the sink, and the bottleneck marked.

    Nodes are at their own positions if all of them have one, and otherwise form a tree.

    Parameters
    ----------
    comparison_or_network
        The `Comparison` of a scenario with a topology, or a `Network` that has run.
    ax
        The Axes to draw on, in place of a new figure's.
    policy
        The name of the policy to show. The default is the best.
    """
    canvas = _canvas(ax)
    from aos_simpy._report.plots.topology import draw
    from aos_simpy._report.times import slot_length
    from aos_simpy._study.compare import node_table

    found: Any = comparison_or_network
    if _expect(found, "Comparison", "Network") == "Network":
        best = found.results()
        nodes = node_table(found.layout().topology)
        by_name = {best.policy: best}
        slot = None
    else:
        best = found.results[found.best]
        nodes = found.figures.get("nodes")
        by_name = found.results
        slot = slot_length(found.scenario)
    if best.links is None:
        raise _errors.InputError("this scenario is a single cell, so it has no topology to draw")
    if nodes is None:
        raise _errors.InputError(f"{len(best.sensors):,} sensors are too many to draw")
    if policy is not None and policy not in by_name:
        hint = _errors.did_you_mean(policy, by_name)
        raise _errors.InputError(f"policy: {policy!r} was not run; {hint}")
    return draw(nodes, best if policy is None else by_name[policy], canvas, slot)


def _canvas(ax: Axes | None) -> Canvas:
    _extras.require("matplotlib", "plot", "a plot")
    from matplotlib.axes import Axes

    from aos_simpy._report.plots.frame import WIDTH

    if not (ax is None or isinstance(ax, Axes)):
        raise _errors.InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")

    def axes(height: float) -> Axes:
        if ax is not None:
            return ax
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(WIDTH, height), layout="constrained")[1]

    return axes


def _expect(value: object, *kinds: str) -> str:
    """Which of these public classes `value` is of."""
    import aos_simpy

    for kind in kinds:
        if isinstance(value, getattr(aos_simpy, kind)):
            return kind
    hint = "; pick one policy's, as in comparison.results[name]" if kinds == ("Results",) else ""
    raise _errors.InputError(f"expected {' or '.join(kinds)}, not {type(value).__name__}{hint}")
