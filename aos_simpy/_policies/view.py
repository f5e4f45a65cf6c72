"""What a policy sees."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aos_simpy._errors import PolicyError
from aos_simpy._model.cell import Cell
from aos_simpy._model.sensor import has_unseen_state


class CellView:
    """The cell at the start of a slot. Arrays are read-only, with an entry for each sensor.

    A policy takes this and returns whom to grant: positions, names, or a boolean mask.

    Attributes
    ----------
    slot : int
        The slot's number, from 0.
    capacity : int
        The most sensors that may be granted.
    aos, state : numpy.ndarray
        Each sensor's AoS, and the position of its chain's state. After a drop, `aos` is 0 while
        there is nothing to send; `aos_at_sink` is not.
    cell : Cell
        The sensors' parameters.
    rng : numpy.random.Generator
        For the policy's own random choices. Using it leaves the sample path as it is.
    """

    __slots__ = ("__weakref__", "_fetch", "aos", "capacity", "cell", "rng", "slot", "state")
    slot: int
    aos: np.ndarray
    state: np.ndarray

    def __init__(
        self, cell: Cell, rng: np.random.Generator, fetch: Callable[[str], np.ndarray]
    ) -> None:
        self.cell = cell
        self.capacity = cell.capacity
        self.rng = rng
        self._fetch = fetch

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The sensors' names."""
        return self.cell.names

    @property
    def weight(self) -> np.ndarray:
        """The weights in the current states."""
        return self._fetch("weight")

    @property
    def arrival(self) -> np.ndarray:
        """The updates a slot in the current states, on average; NaN where none is stated."""
        return self._fetch("arrival")

    @property
    def success(self) -> np.ndarray:
        """The chances of getting through in the current states."""
        return self._fetch("success")

    @property
    def lottery(self) -> np.ndarray:
        """Each sensor's uniform draw for this slot, by which ties are broken."""
        return self._fetch("lottery")

    @property
    def aoi(self) -> np.ndarray:
        """Each sensor's AoI at the node that is choosing, as papers count it."""
        return self._fetch("aoi")

    @property
    def waiting_age(self) -> np.ndarray:
        """The age of each sender's newest update: 0 if it has just arrived, `aoi` if delivered."""
        return self._fetch("waiting_age")

    @property
    def gain(self) -> np.ndarray:
        """The AoI that a delivery would take off, beyond what is already in flight on the link."""
        return self._fetch("gain")

    @property
    def aos_at_sender(self) -> np.ndarray:
        """Each flow's AoS at the node that would send it, counted from the origin; 0 in a cell."""
        return self._fetch("aos_at_sender")

    @property
    def aos_at_receiver(self) -> np.ndarray:
        """The same, at the node that is choosing."""
        return self._fetch("aos_at_receiver")

    @property
    def aos_at_sink(self) -> np.ndarray:
        """The same, at the sink."""
        return self._fetch("aos_at_sink")

    @property
    def hops_left(self) -> np.ndarray:
        """The wireless hops between each flow's sender and the sink, this one included."""
        return self._fetch("hops_left")

    @property
    def route_hops(self) -> np.ndarray:
        """The wireless hops of each flow's whole route."""
        return self._fetch("route_hops")

    @property
    def since_heard(self) -> np.ndarray:
        """The slots since each sensor last answered a grant, with or without an update."""
        return self._fetch("since_heard")

    @property
    def heard_state(self) -> np.ndarray:
        """The state in that reply, or -1 before any. For a shared chain, its present state."""
        return self._fetch("heard_state")

    def top(self, scores: ArrayLike) -> np.ndarray:
        """The positions of the `capacity` highest scores among sensors with AoS above 0.

        A policy that sees only replies cannot know which those are, so all its sensors count.

        Ties are drawn by lot, from the sample path, as in the bundled rankings.
        """
        scores = np.asarray(scores, dtype=float)
        if scores.shape != (len(self.names),):
            raise PolicyError(f"top() needs {len(self.names)} scores, not the shape {scores.shape}")
        scores = np.where(self._candidates(), scores, -np.inf)
        if np.isnan(scores).any():
            name = self.names[int(np.isnan(scores).argmax())]
            raise PolicyError(f"the score of sensor {name!r} is NaN; has it an arrival rate?")
        return highest(scores, self)

    def _candidates(self) -> np.ndarray | bool:
        return self.aos > 0


class ReplyView(CellView):
    """The view of a policy with `sees = "replies"`, which refuses what replies do not tell."""

    __slots__ = ()

    def __init__(
        self, cell: Cell, rng: np.random.Generator, fetch: Callable[[str], np.ndarray]
    ) -> None:
        unseen = [s for s in cell.sensors if has_unseen_state(s)]
        known = {"lottery", "since_heard", "heard_state", "hops_left", "route_hops"}
        for what, key in (("weight", "weights"), ("arrival", "arrival"), ("success", "success")):
            if all(len(set(getattr(sensor, key) or ())) <= 1 for sensor in unseen):
                known.add(what)
        if not unseen:
            known.add("state")
        super().__init__(cell, rng, partial(_fetch_if_known, known, fetch))

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in ("aos", "state"):  # which nobody sets here
            raise AttributeError(name)
        return self._fetch(name)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """For copies and pickles, which would otherwise ask for `aos`, and be refused."""
        names = ("_fetch", "capacity", "cell", "rng", "slot")
        return None, {name: getattr(self, name) for name in names if hasattr(self, name)}

    def _candidates(self) -> bool:
        return True


def _fetch_if_known(known: set[str], fetch: Callable[[str], np.ndarray], what: str) -> np.ndarray:
    if what not in known:
        raise PolicyError(
            f'a policy with sees = "replies" cannot know view.{what}; it has since_heard, '
            "heard_state, and the sensors' parameters in view.cell"
        )
    return fetch(what)


def highest(scores: np.ndarray, view: CellView) -> np.ndarray:
    """The positions of the `capacity` highest scores above -inf; the slot's lottery breaks ties."""
    count = view.capacity
    if count >= len(scores):
        return (scores > -np.inf).nonzero()[0]
    ordered = scores.copy()
    ordered.partition(-count)
    cut = ordered[-count, ...]  # NumPy compares with an array sooner than with a number
    if float(cut) == -np.inf:
        return (scores > cut).nonzero()[0]
    chosen = (scores >= cut).nonzero()[0]
    if len(chosen) > count:
        tickets = view.lottery[chosen]
        tickets[scores[chosen] > cut] = -1
        return chosen[tickets.argsort(kind="stable")[:count]]
    return chosen
