"""Times beside an axis's slots. They are in its labels, since a second axis fails on symlog."""

from __future__ import annotations

from collections.abc import Callable

from matplotlib import ticker
from matplotlib.axis import Axis, XAxis

from aos_simpy._report.times import CostUnit, SlotLength

_MOST_STEPS = 6  # along a level axis, where these labels need more room than plain numbers


def add_times(axis: Axis, slot: SlotLength | None) -> None:
    if slot:
        _add(axis, slot.exactly)


def add_costs(axis: Axis, unit: CostUnit | None) -> None:
    if unit:
        _add(axis, lambda cost: f"{cost * unit.factor:,.12g}")


def _add(axis: Axis, converted: Callable[[float], str]) -> None:
    is_level = isinstance(axis, XAxis)
    gap = "\n" if is_level else " "
    axis.set_major_formatter(lambda value, _: f"{value:,.12g}{gap}({converted(value)})")
    locator = axis.get_major_locator()
    if is_level and isinstance(locator, ticker.MaxNLocator):
        locator.set_params(nbins=_MOST_STEPS)
