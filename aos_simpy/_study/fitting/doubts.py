"""Say where a fitted model describes its log badly, or rests on little data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from aos_simpy._errors import some
from aos_simpy._limits import MAX_PERIOD
from aos_simpy._readers.logs.arrays import distinct
from aos_simpy._readers.logs.slots import SlottedLog, own_gaps
from aos_simpy._readers.text.messages import option
from aos_simpy._study.fitting.estimates import SensorEstimate

_FEW = 10  # a count this small is uncertain by a third
_MOST_NAMES = 8  # in one sentence
_LEAST_EVIDENCE = 4  # independent observations, for any pattern to be named
_PERIODIC, _BURSTY = 0.6, 1.5  # what was seen over what the model gives, at most and at least
_TOGETHER = 1.25  # the variance of a slot's updates over the model's, past which it is reported
_NEARLY_ALWAYS = 0.98
_OWN_SLOT_SHARE = 0.8  # updates over events; the sentence calls the rest "a fifth"
_MOST_FOR_EACH_DUE = 1.05  # updates; the sentence calls the rest "a twentieth"
_DISAGREEING_SHARE = 0.1  # of the rows in one slot, past which states may not be shared


def pattern(sensor: SensorEstimate) -> str:
    """How updates are spread in time: "periodic", "bursty", or "" if chance could explain it."""
    spread = _spread(sensor)
    if sensor.period and not (sensor.period.has_lulls and spread == "bursty"):
        return "periodic"
    return spread


def _spread(sensor: SensorEstimate) -> str:
    """The same, as the times between updates compare with random ones."""
    if sensor.evidence < _LEAST_EVIDENCE:
        return ""
    # Were the model right, the logarithm of the dispersion would have about this deviation.
    deviation = math.sqrt(8 / sensor.evidence)
    if sensor.dispersion < min(_PERIODIC, math.exp(-2.5 * deviation)):
        return "periodic"
    if sensor.dispersion > max(_BURSTY, 1 + 4 * deviation):
        return "bursty"
    expected = sensor.pairs_expected  # a count, whose deviation is about its square root
    if sensor.pairs_seen > _BURSTY * expected + 4 * math.sqrt(expected) + 2:
        return "bursty"
    return ""


def doubts(slotted: SlottedLog, sensors: list[SensorEstimate], shared: bool) -> Iterator[str]:
    """A sentence for each kind of doubt, naming the sensors that it concerns."""
    if gaps := own_gaps(slotted, slotted.sensor_spans):
        yield (
            f"{gaps}; that time counts as missing for them. If they were only quiet, "
            f"raise {option('gap')} or set it to none"
        )
    yield from _unwritten_periods(sensors)
    yield from _sensor_doubts(slotted, sensors)
    # The model has sensors with a phase report together just as the log does.
    unphased = [sensor for sensor in sensors if sensor.phase is None]
    if (excess := _togetherness(slotted, unphased, shared)) > _TOGETHER:
        which = "sensors" if len(unphased) == len(sensors) else "sensors with no phase"
        yield (
            f"{which} report together: the number of their updates in a slot varies {excess:.1f} "
            "times as much as in the model, where they are independent, so it understates the "
            "capacity needed; check the answer with a replay ([replay] in the scenario)"
        )
    yield from _state_doubts(slotted, [sensor for sensor in sensors if sensor.chain], shared)


def _unwritten_periods(sensors: list[SensorEstimate]) -> Iterator[str]:
    unwritten = [(s.name, s.period) for s in sensors if s.period and not s.period.can_be_written]
    cases = (
        ([pair for pair in unwritten if pair[1].slots <= 1], "no longer than a slot", "shorter"),
        ([pair for pair in unwritten if pair[1].slots > 1], f"over {MAX_PERIOD:,} slots", "longer"),
    )
    for pairs, reason, remedy in cases:
        if pairs:
            periods = sorted((period for _, period in pairs), key=lambda period: period.slots)
            every = " to ".join(dict.fromkeys([periods[0].text, periods[-1].text]))
            yield (
                f"{some((name for name, _ in pairs), _MOST_NAMES)}: periodic, every {every}; that "
                f"is {reason}, so the model has only the chance of an update in a slot. To model "
                f"the period, use a {remedy} slot"
            )


def _sensor_doubts(slotted: SlottedLog, sensors: list[SensorEstimate]) -> Iterator[str]:
    checks: list[tuple[Callable[[SensorEstimate], object], str]] = [
        (
            lambda s: pattern(s) == "periodic" and not s.period,
            "updates are more evenly spaced than the model's random ones, but the log shows no "
            "one period; check the answer with a replay",
        ),
        (
            lambda s: s.written_period and s.period and s.period.may_be_rounding,
            "updates fall on a grid, and on under half of its points; the model takes it for the "
            "period of sampling. If the log's times are only rounded, use a slot at least as long",
        ),
        (
            _has_strays,
            "there are over a twentieth more updates than the period makes due, and the model "
            "leaves those out; check the answer with a replay",
        ),
        (
            lambda s: s.written_period and pattern(s) == "periodic" and _spread(s) == "bursty",
            "due updates are skipped in runs, and in the model one by one; check the answer with "
            f"a replay, or lower {option('gap')} if those runs are outages",
        ),
        (
            lambda s: pattern(s) == "bursty",
            "bursty: updates cluster more than the model's do; check the answer with a replay, "
            f"or explain the bursts with {option('state_column')}",
        ),
        (
            lambda s: s.arrival >= _NEARLY_ALWAYS and s.updates >= _FEW and not s.period,
            "an update in nearly every slot; the log cannot show a higher rate at this slot length",
        ),
        (
            lambda s: s.updates < _OWN_SLOT_SHARE * s.events,
            "over a fifth of the events share a slot with another, and count as one update",
        ),
        (lambda s: s.updates == 0, "no updates at all, so arrival is 0"),
        (lambda s: 0 < s.updates < _FEW, f"fewer than {_FEW} updates, so arrival is a rough guess"),
        (
            lambda s: s.chain and s.state_slots.min() < _FEW,
            f"a state lasts fewer than {_FEW} slots in all, so its arrival is a rough guess",
        ),
        (
            lambda s: s.chain and s.chain.departures.min() < _FEW,
            f"a state is left fewer than {_FEW} times, so the chain is a rough guess",
        ),
        (
            lambda s: s.chain and s.chain.closed,
            "some states never lead back to the others, so the chain also counts a step across "
            "each gap and one from the log's end to its start",
        ),
        (
            lambda s: slotted.log.state_names and not s.chain,
            "the state never changes, so there is no chain",
        ),
    ]
    for applies, sentence in checks:
        if names := [sensor.name for sensor in sensors if applies(sensor)]:
            yield f"{some(names, _MOST_NAMES)}: {sentence}"


def _has_strays(sensor: SensorEstimate) -> bool:
    if not sensor.written_period:
        return False
    return sensor.updates > _MOST_FOR_EACH_DUE * (sensor.slots / sensor.written_period + 1)


def _togetherness(slotted: SlottedLog, sensors: list[SensorEstimate], shared: bool) -> float:
    """The variance of a slot's number of updates over the model's; 0 if it may be chance."""
    if len(sensors) < 2:
        return 0
    slots = slotted.spans.size
    pairs = _pairs_in_one_slot(slotted, sensors)
    expected = _pairs_if_independent(sensors, slots, shared)
    if pairs < expected + 5 * math.sqrt(expected) + 2:  # within five deviations of such a count
        return 0
    mean = sum(sensor.updates for sensor in sensors) / slots

    def variance(pairs: float) -> float:
        return 2 * pairs / slots + mean - mean**2

    return variance(pairs) / variance(expected) if variance(expected) > 0 else 0


def _pairs_in_one_slot(slotted: SlottedLog, sensors: list[SensorEstimate]) -> float:
    occupied = distinct(slotted.slots)
    updates = np.zeros(len(occupied), dtype=np.int32)
    pairs = 0
    for sensor in sensors:
        own = occupied.searchsorted(slotted.updates(sensor.name))
        pairs += int(updates[own].sum())
        updates[own] += 1
    return pairs


def _pairs_if_independent(sensors: list[SensorEstimate], slots: int, shared: bool) -> float:
    """How many pairs of updates the model expects to share a slot."""
    # Rates are by state where a shared chain explains why sensors are busy at once.
    if shared and all(sensor.chain for sensor in sensors):
        rates = np.array([sensor.state_arrivals for sensor in sensors])
        share = sensors[0].state_slots / sensors[0].slots
    else:
        rates = np.array([[sensor.arrival] for sensor in sensors])
        share = np.ones(1)
    ordered_pairs = rates.sum(axis=0) ** 2 - (rates**2).sum(axis=0)
    return slots * float(share @ ordered_pairs) / 2


def _state_doubts(
    slotted: SlottedLog, sensors: list[SensorEstimate], shared: bool
) -> Iterator[str]:
    if not sensors:
        return
    rows = slotted.state_rows(slotted.log.readings)
    if shared:
        rare = len(distinct(slotted.slots[rows])) < slotted.spans.size / 2
        sparse = [sensor.name for sensor in sensors] if rare else []
    else:
        sparse = [s.name for s in sensors if len(slotted.state_rows([s.name])) < s.slots / 2]
    if sparse:
        yield (
            f"{some(sparse, _MOST_NAMES)}: the state is logged in under half of the slots and "
            "taken to hold in between, so short visits are missed and arrivals by state are biased"
        )
    if shared and not slotted.log.wide:
        together = np.diff(slotted.slots[rows]) == 0
        differ = together & (np.diff(slotted.log.states[rows]) != 0)
        if differ.sum() > _DISAGREEING_SHARE * together.sum():
            yield (
                f"{differ.sum():,} rows give another state than the row before them in the same "
                "slot; if sensors have their own states, pass --no-shared (shared=False)"
            )
