"""Find the gaps in a log: the silences in which nothing was being logged."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aos_simpy._errors import counted, some
from aos_simpy._readers.logs.arrays import at_rows, distinct
from aos_simpy._readers.text.durations import spell_duration
from aos_simpy._readers.text.messages import option, warn

_GAP_FACTOR = 10  # chance alone gives a silence this far past the usual ones once in 1e16 times
_SHORTEST_GAP = 30  # slots
_FEWEST_STEPS = 50  # to call a sensor regular
_FEWEST_FOR_GAPS = 5  # steps
_HARDLY_EVER = 0.2  # of the shorter of two sensors' times; with no more in common, they take turns
_MOST_PARTNERS = 200  # with which each sensor is compared


@dataclass(frozen=True)
class Spans:
    """The stretches [start, stop) of slots in which logging went on."""

    starts: np.ndarray
    stops: np.ndarray

    @cached_property
    def offsets(self) -> np.ndarray:
        """How many logged slots come before each stretch, and then how many there are."""
        return np.concatenate([[0], np.cumsum(self.stops - self.starts)])

    @property
    def size(self) -> int:
        """The number of logged slots."""
        return int(self.offsets[-1])

    def rank(self, slots: np.ndarray) -> np.ndarray:
        """How many logged slots come before each of `slots`: its number with the gaps cut out."""
        if len(self.starts) == 1:  # the usual case, in a quarter of the memory
            return np.clip(slots, self.starts[0], self.stops[0]) - self.starts[0]
        at = np.maximum(np.searchsorted(self.starts, slots, side="right") - 1, 0)
        return self.offsets[at] + np.clip(slots, self.starts[at], self.stops[at]) - self.starts[at]

    def within(self, other: Spans) -> Spans:
        """The slots that are in both."""
        edges = np.unique(np.concatenate([self.starts, self.stops, other.starts, other.stops]))
        kept = (np.diff(self.rank(edges)) > 0) & (np.diff(other.rank(edges)) > 0)
        return Spans(edges[:-1][kept], edges[1:][kept])


def logged_spans(
    slots: np.ndarray, is_wide: bool, gap: float | None, slot: int, path: object
) -> Spans:
    """When the whole log was being written. `gap` is the user's, in slots."""
    occupied = distinct(slots)
    limit = _longest_silence(np.diff(occupied), is_wide) if gap is None else gap
    if gap is None and not is_wide:
        limit = _past_the_tail(np.diff(occupied), limit)
    spans = _spans(occupied, limit, int(occupied[-1]) + 1)
    if len(spans.starts) > 1:
        warn(
            path,
            f"cut out {counted(len(spans.starts) - 1, 'gap')} in logging, of "
            f"{spell_duration(float(spans.stops[-1] - spans.size) * slot)} in all, where the whole "
            f"log is silent for over {spell_duration(limit * slot)}; if the sensors were only "
            f"quiet between bursts, raise {option('gap')} or set it to none",
        )
    return spans


def sensor_spans(
    slots: np.ndarray,
    readings: Mapping[str, np.ndarray],
    spans: Spans,
    gap: float | None,
    path: object,
) -> dict[str, Spans]:
    """When each sensor was logging."""
    own = {name: _own_spans(at_rows(slots, rows), spans, gap) for name, rows in readings.items()}
    gapped = {name: logged for name, logged in own.items() if logged.size < spans.size}
    # Each at its rate while logging, they would make a load that the log never has.
    if gap is None and gapped and (in_turn := _taking_turns(gapped)):
        warn(
            path,
            f"{some(in_turn)} seem to take turns, so their long silences count as quiet; if those "
            f"are outages, give {option('gap')} a length that they exceed",
        )
        own |= dict.fromkeys(in_turn, spans)
    return own


def _taking_turns(sensors: dict[str, Spans]) -> list[str]:
    """Those that are hardly ever logging at the same time as some other."""
    spans = list(sensors.values())
    starts = np.concatenate([own.starts for own in spans])
    stops = np.concatenate([own.stops for own in spans])
    owners = np.repeat(np.arange(len(spans)), [len(own.starts) for own in spans])
    sizes = np.array([own.size for own in spans])
    takes_turns = np.zeros(len(spans), dtype=bool)
    for partner in range(0, len(spans), len(spans) // _MOST_PARTNERS + 1):
        together = np.bincount(owners, spans[partner].rank(stops) - spans[partner].rank(starts))
        takes_turns |= together <= _HARDLY_EVER * np.minimum(sizes, sizes[partner])
    return list(itertools.compress(sensors, takes_turns))


def _longest_silence(steps: np.ndarray, heartbeat: bool) -> float:
    """The most slots from one reading to the next that are not taken for a gap."""
    if len(steps) < _FEWEST_FOR_GAPS:
        return np.inf
    # A wide log has a row whether or not anything happened, so more of its silences may be gaps.
    outliers = max(min(3, len(steps) // 5), len(steps) // (5 if heartbeat else 50))
    return float(max(_GAP_FACTOR * np.sort(steps)[-1 - outliers], _SHORTEST_GAP))


def _past_the_tail(steps: np.ndarray, limit: float) -> float:
    """`limit`, raised past silences that come in every length: those are lulls, not outages."""
    tail = np.sort(steps[(steps > limit / 2) & (steps <= _GAP_FACTOR * limit)])
    if not len(tail) or tail[0] > limit:
        return limit
    return max(limit, float(tail[np.append(tail[1:] > 2 * tail[:-1], True).argmax()]))


def _spans(occupied: np.ndarray, limit: float, end: int) -> Spans:
    """The stretches of [0, end) around `occupied`, without the silences longer than `limit`."""
    steps = np.diff(occupied)
    gaps = np.flatnonzero(steps > limit)
    # The last reading before a gap stands for a usual step, like any other.
    usual = int(np.median(steps[steps <= limit])) if len(gaps) < len(steps) else 1
    start = occupied[0] if occupied[0] > limit else 0
    stop = occupied[-1] + usual if end - 1 - occupied[-1] > limit else end
    return Spans(np.append(start, occupied[gaps + 1]), np.append(occupied[gaps] + usual, stop))


def _own_spans(slots: np.ndarray, spans: Spans, gap: float | None) -> Spans:
    """When one sensor was logging. Silence shows an outage only in one that reports regularly."""
    if len(slots) <= _FEWEST_STEPS or gap == np.inf:
        return spans
    occupied = distinct(slots)
    steps = np.diff(spans.rank(occupied))
    if len(steps) < _FEWEST_STEPS:
        return spans
    limit = _longest_silence(steps, heartbeat=False)
    if limit > max(_GAP_FACTOR**2 * np.median(steps), _SHORTEST_GAP):
        return spans
    # A much shorter `gap` is meant for the whole log; here it would cut ordinary silences.
    limit = gap if gap is not None and gap > limit / 2 else _past_the_tail(steps, limit)
    # Silences are measured with the whole log's gaps cut out, then put back on the clock.
    own = _spans(spans.rank(occupied), limit, spans.size)
    if own.size == spans.size:
        return spans
    starts, stops = (_unrank(spans, ranks) for ranks in (own.starts, own.stops - 1))
    return Spans(starts, stops + 1).within(spans)


def _unrank(spans: Spans, ranks: np.ndarray) -> np.ndarray:
    at = np.searchsorted(spans.offsets[:-1], ranks, side="right") - 1
    return spans.starts[at] + ranks - spans.offsets[at]
