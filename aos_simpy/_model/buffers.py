"""What a node does with the updates that it has yet to pass on."""

from __future__ import annotations

from dataclasses import dataclass

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_BUFFER_SIZE, MAX_SLOTS
from aos_simpy._model import checks
from aos_simpy._model.stacks import Stack
from aos_simpy._notices import Notice, NoticeKind

DEFAULT_SIZE = 8
_KINDS = ("newest", "fifo")


@dataclass(frozen=True)
class Buffers:
    """From the arguments `buffer`, `buffer_size` and `retries` of a station or a network."""

    is_fifo: bool = False
    size: int = DEFAULT_SIZE
    retries: int | None = None
    acknowledged: bool = False  # whether a sender keeps a packet until an ACK gets back

    @property
    def are_ideal(self) -> bool:
        """Whether each origin's newest update waits until it gets through, as plans assume."""
        return not self.is_fifo and self.retries is None and not self.acknowledged

    def idle_settings(self, stack: Stack | None = None) -> list[Notice]:
        if self.is_fifo or self.size == (stack.buffer_size if stack else DEFAULT_SIZE):
            return []
        return [Notice(NoticeKind.SETTING, 'buffer_size has no effect without buffer = "fifo"')]


IDEAL_BUFFERS = Buffers()


def checked_buffers(
    buffer: object, buffer_size: object, retries: object, acknowledged: object = False
) -> Buffers:
    kind = str(buffer).strip().lower()
    if kind not in _KINDS:
        raise InputError(f"buffer cannot be {buffer!r}; {did_you_mean(buffer, _KINDS)}")
    return Buffers(
        is_fifo=kind == "fifo",
        size=checks.whole(buffer_size, "buffer_size", low=1, high=MAX_BUFFER_SIZE),
        retries=None if retries is None else checks.whole(retries, "retries", high=MAX_SLOTS),
        acknowledged=checks.flag(acknowledged, "acknowledged"),
    )
