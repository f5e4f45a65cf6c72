"""The AoS of a few sensors, slot by slot, each in a lane of its own."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._measures.results import Results, cost_by_sensor
from aos_simpy._model.chain import ONE_STATE
from aos_simpy._report.plots import frame, style, time_ticks
from aos_simpy._report.text import hashable, short, short_names
from aos_simpy._report.times import SlotLength, age

_SENSORS = 3
_SLOTS = 150
_MOST_LANES = 20
_LANE = 1.55  # the distance between lanes, in peaks: the rest holds the sensor's name
_SHADES = ("#EFEFEF", "#FDF0CF", "#FBDDA6", "#F8C380", "#F3A468", "#EA8560")  # ever stronger
_HATCHES = ("", "///", "...", "\\\\\\", "xxx", "|||", "---")
_DELIVERY: dict[str, Any] = {"color": style.INK, "marker": "v", "markersize": 3.5, "linestyle": ""}

Lane = tuple[Hashable, pd.DataFrame]


def choose(results: Results, sensors: Any, slots: Any) -> list[Lane]:
    """The rows of the trace that the user asked for."""
    trace = results.trace
    if trace is None:
        raise InputError(
            "these results hold no trace; pass trace=True to run, BaseStation or Network"
        )
    if trace.empty:
        raise InputError("the trace is empty; run the simulation past its warmup first")
    first, last = int(trace["slot"].min()), int(trace["slot"].max())
    start, stop = _window(slots, first)
    trace = trace[(trace["slot"] >= start) & (trace["slot"] < stop)]
    if trace.empty:
        raise InputError(f"slots: the trace covers slots {first} to {last}, and none was chosen")
    if sensors is None:
        return costliest(trace, results)
    known = dict.fromkeys(map(hashable, results.sensors.index))
    is_one = isinstance(sensors, str) or not isinstance(sensors, Iterable)
    names = [sensors] if is_one or (isinstance(sensors, tuple) and sensors in known) else [*sensors]
    if not 1 <= len(names) <= _MOST_LANES:
        raise InputError(f"sensors: choose from 1 to {_MOST_LANES}, not {len(names):,}")
    for name in names:
        if hashable(name) not in known:
            raise InputError(f"sensors: there is no {name!r}; {did_you_mean(name, known)}")
    return _lanes(trace, map(hashable, names))


def costliest(trace: pd.DataFrame, results: Results) -> list[Lane]:
    """The lanes of the traced sensors with the highest cost."""
    traced = {str(hashable(name)) for name in trace["sensor"]}
    ranked = cost_by_sensor(results).sort_values(ascending=False, kind="stable").index
    return _lanes(trace, [name for name in map(hashable, ranked) if str(name) in traced][:_SENSORS])


def _lanes(trace: pd.DataFrame, names: Iterable[Hashable]) -> list[Lane]:
    rows: dict[Hashable, list[int]] = {}
    for row, name in enumerate(trace["sensor"].tolist()):
        rows.setdefault(hashable(name), []).append(row)
    # In a trace that was loaded from CSV, every name is text.
    return [(name, trace.iloc[rows.get(name) or rows.get(str(name), [])]) for name in names]


def _window(slots: Any, first: int) -> tuple[int, int]:
    if slots is None:
        return first, first + _SLOTS
    if isinstance(slots, range) and slots.step == 1:
        return slots.start, slots.stop
    is_pair = isinstance(slots, tuple | list) and len(slots) == 2
    if is_pair and all(isinstance(slot, Integral) for slot in slots):
        return slots[0], slots[1]
    raise InputError(f"slots must be (start, stop) or range(start, stop), not {slots!r}")


def draw(
    lanes: Sequence[Lane], policy: str, canvas: frame.Canvas, slot: SlotLength | None = None
) -> Axes:
    everything = pd.concat([rows for _, rows in lanes])
    if everything.empty:
        raise InputError("none of these sensors was present in these slots")
    start, stop = int(everything["slot"].min()), int(everything["slot"].max()) + 1
    peak = max(int(everything["aos"].max()), 1)  # one scale, so that the lanes can be compared
    shades = _shades([rows for _, rows in lanes])

    ax = canvas(1.5 + 0.85 * len(lanes) + 0.06 * len(shades))
    colour = style.look(policy)["color"]
    slots = np.arange(start, stop + 1)
    floors = _LANE * peak * np.arange(len(lanes))[::-1]
    titles = short_names((name for name, _ in lanes), 60)
    for (name, rows), floor, title in zip(lanes, floors, titles, strict=True):
        ages = rows.set_index("slot")["aos"].reindex(slots).to_numpy(float)  # NaN while absent
        ax.stairs(floor + ages[:-1], slots, baseline=None, color=colour, label=str(name), zorder=2)
        done = rows[rows["delivered"].astype(bool)]
        # An update is delivered at the end of its slot.
        ax.plot(done["slot"] + 1, floor + done["aos"], label="delivery", clip_on=False, **_DELIVERY)
        for state, spans in _spans(rows).items():
            if state in shades:
                band = (floor - 0.05 * peak, 1.15 * peak)
                ax.broken_barh(spans, band, label=str(state), zorder=0, **shades[state])
        corner = (start, floor + 1.1 * peak)
        text = frame.literal()
        ax.annotate(title, corner, (4, 3), textcoords="offset points", fontsize="small", **text)

    ticks = [0, peak // 2, peak] if peak % 2 == 0 else [0, peak]
    places = [floor + tick for floor in floors for tick in ticks]
    frame.name_ticks(ax.yaxis, places, [age(tick, slot) for tick in ticks] * len(lanes))
    ax.set(xlim=(start, stop), ylim=(-0.1 * peak, floors[0] + 1.45 * peak))
    frame.whole_ticks(ax.xaxis)
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    time_ticks.add_times(ax.xaxis, slot)
    frame.label(ax, "time (slots)", "AoS (slots)", grid=None)
    entries: list[frame.Entry] = [
        (frame.key_line(color=colour), short(policy)),
        (frame.key_line(**_DELIVERY), "delivery"),
    ]
    for shade, state in zip(shades.values(), short_names(shades), strict=True):
        entries.append((Patch(**shade), f"state: {state}"))
    frame.legend(ax, entries)
    return ax


def _shades(lanes: Sequence[pd.DataFrame]) -> dict[str, dict[str, Any]]:
    """A look for each state: the heavier it is for the sensors that have it, the stronger."""
    relative = [
        rows.groupby("state")["weight"].first() / (rows["weight"].max() or 1) for rows in lanes
    ]
    weight = (
        pd.concat(relative).groupby(level=0).mean().drop(list(ONE_STATE.states), errors="ignore")
    )
    states = weight.sort_values(kind="stable").index
    strengths = np.linspace(0, min(2 * len(states) - 1, len(_SHADES)) - 1, len(states)).round()
    return {
        state: {
            "facecolor": _SHADES[int(strength)],
            "hatch": _HATCHES[int((strengths[:n] == strength).sum()) % len(_HATCHES)] or None,
            "edgecolor": "white",
            "linewidth": 0,
        }
        for n, (state, strength) in enumerate(zip(states, strengths, strict=True))
    }


def _spans(rows: pd.DataFrame) -> dict[str, list[tuple[int, int]]]:
    """For each state, the (start, length) of each unbroken stay in it."""
    spans: dict[str, list[tuple[int, int]]] = {}
    for slot, state in zip(rows["slot"].tolist(), rows["state"].tolist(), strict=True):
        stays = spans.setdefault(state, [])
        if stays and sum(stays[-1]) == slot:
            stays[-1] = (stays[-1][0], stays[-1][1] + 1)
        else:
            stays.append((slot, 1))
    return spans
