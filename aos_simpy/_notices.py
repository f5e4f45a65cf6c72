"""Warnings as data. Logic goes by a notice's kind, and its text is for people alone."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from aos_simpy._errors import AosWarning, some

# Plans and frames both find this.
ALWAYS_LATE = (
    "no update of {} can meet its deadline: even with no wait, it takes longer than that to "
    "reach the sink"
)


class NoticeKind(Enum):
    # Known before a run.
    SETTING = auto()  # one that has no effect, or leaves something out
    IDLE_CAPACITY = auto()  # the same, of the network's capacity
    MISFIT = auto()  # a replay of its log contradicts a fitted model
    BETTER_POLICY = auto()
    NO_BOUND = auto()
    OBJECTIVE = auto()  # a policy does not plan for it
    PLAN = auto()  # of a policy or a frame
    # Found by a run.
    INFINITE = auto()
    TOO_SHORT = auto()
    LONG_WAITS = auto()
    OVERLOAD = auto()
    START = auto()  # the long run depends on it, so many replications make this one moot
    BELOW_BOUND = auto()
    HOST = auto()  # what a host did, or what stopped its station


@dataclass(frozen=True)
class Notice:
    kind: NoticeKind
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class PlanNote:
    """A plan serves every cell that differs in names alone, so it knows sensors by position."""

    template: str  # with {} for their names
    sensors: tuple[int, ...]

    def with_names(self, names: Sequence[Hashable]) -> Notice:
        return Notice(NoticeKind.PLAN, self.template.format(some(names[n] for n in self.sensors)))


def without(notices: Iterable[Notice], *kinds: NoticeKind) -> list[Notice]:
    return [notice for notice in notices if notice.kind not in kinds]


def texts(notices: Iterable[Notice | str]) -> tuple[str, ...]:
    """As results hold them, each once."""
    return tuple(dict.fromkeys(map(str, notices)))


def announce(notices: Iterable[Notice | str]) -> None:
    """Issue each as a warning, on the line that called the caller."""
    for notice in notices:
        warnings.warn(str(notice), AosWarning, stacklevel=3)
