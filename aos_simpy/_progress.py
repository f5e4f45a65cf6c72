"""A progress bar, shown only where someone is watching."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

Advance = Callable[[int], object]
_PATIENCE, _PATIENCE_IN_A_LOG = 1, 5  # seconds of work before it is worth a word
_BETWEEN_LINES = 15  # seconds, in a log


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(total: int | None, unit: str, wanted: bool) -> Iterator[Advance]:
    """A function to call with each amount of work done."""
    if not (wanted and _is_watched()):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=(total or 10_000) > 9999, leave=False) as bar:
        yield bar.update


@dataclass
class _Task:
    name: str
    step: str = ""

    def __str__(self) -> str:
        return f"{self.name} ... {self.step}".rstrip()


_task: ContextVar[_Task | None] = ContextVar("task", default=None)


def is_busy() -> bool:
    """Whether a caller has named the work, and so has settled whether it is shown."""
    return _task.get() is not None


def tell_step(step: str) -> None:
    """Say where the work that `busy` has named, if it has, is now."""
    if task := _task.get():
        task.step = step


@contextmanager
def busy(name: str, wanted: bool) -> Iterator[None]:
    """Name a task once it has taken a while: with a clock, or now and then in a log."""
    done = threading.Event()
    task = _Task(name)

    def tell() -> None:
        if not _is_watched():
            _tell_in_log(task, done)
        elif not done.wait(_PATIENCE):
            from tqdm import tqdm

            with tqdm(desc=str(task), bar_format="{desc} {elapsed}", leave=False) as bar:
                while not done.wait(0.5):
                    bar.set_description_str(str(task))

    teller = threading.Thread(target=tell if wanted else None, daemon=True)
    teller.start()
    token = _task.set(task)
    try:
        yield
    finally:
        _task.reset(token)
        done.set()
        teller.join()


def _tell_in_log(task: _Task, done: threading.Event) -> None:
    told = None
    while not done.wait(_BETWEEN_LINES if told else _PATIENCE_IN_A_LOG):
        if (text := str(task)) != told:
            print(text, file=sys.stderr, flush=True)
        told = text
