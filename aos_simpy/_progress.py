"""A progress bar, shown only where someone is watching."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], object]
_PATIENCE, _PATIENCE_IN_A_LOG = 1, 5  # seconds of work before it is worth a word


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


@contextmanager
def busy(task: str, wanted: bool) -> Iterator[None]:
    """Name a task of unknown length once it has taken a while: with a clock, or once in a log."""
    done = threading.Event()

    def tell() -> None:
        if not _is_watched():
            if not done.wait(_PATIENCE_IN_A_LOG):
                print(f"{task} ...", file=sys.stderr, flush=True)
        elif not done.wait(_PATIENCE):
            from tqdm import tqdm

            with tqdm(desc=task, bar_format="{desc} ... {elapsed}", leave=False) as bar:
                while not done.wait(0.5):
                    bar.refresh()

    teller = threading.Thread(target=tell if wanted else None, daemon=True)
    teller.start()
    try:
        yield
    finally:
        done.set()
        teller.join()
