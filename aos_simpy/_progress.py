"""A progress bar, shown only where someone is watching."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], object]


@contextmanager
def progress_bar(total: int | None, unit: str, wanted: bool) -> Iterator[Advance]:
    """A function to call with each amount of work done."""
    in_notebook = "ipykernel" in sys.modules
    if not (wanted and (in_notebook or (sys.stderr and sys.stderr.isatty()))):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=(total or 0) > 9999, leave=False) as bar:
        yield bar.update
