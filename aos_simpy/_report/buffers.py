"""What the terminal and the page say of buffers that are not the default."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from aos_simpy._measures.rounding import percent

if TYPE_CHECKING:
    import pandas as pd

    from aos_simpy._measures.results import Results

WHAT_LOAD_IS = (
    "A queue's load is the share of the slots that it would take to serve all that came, "
    "waits for a grant included."
)


def buffer_facts(settings: Mapping[str, Any], swept: Collection[str] = ()) -> list[str]:
    """A phrase for each setting. One that is `swept` has no single value to give."""
    from aos_simpy._readers.scenarios.scenario import buffers_of

    varied = {str(key).lower() for key in swept}
    buffers = buffers_of({key: value for key, value in settings.items() if key not in varied})
    facts = []
    if "buffer_size" in varied:
        if buffers.is_fifo:
            facts.append("FIFO queues")
    elif buffers.is_fifo:
        facts.append(f"FIFO queues of {buffers.size:,}")
    elif "buffer" in varied:
        facts.append(f"queues of {buffers.size:,} under FIFO")
    if buffers.retries == 0:
        facts.append("no retries")
    elif buffers.retries:
        noun = "retry" if buffers.retries == 1 else "retries"
        facts.append(f"at most {buffers.retries:,} {noun}")
    if buffers.acknowledged:
        facts.append("ACKs")
    return facts


def dropped_share(results: Results) -> str:
    """Of the updates generated."""
    generated = results.sensors["generated"].sum()
    return percent(results.sensors["dropped"].sum() / generated if generated else math.nan)


def busiest_queues(queues: pd.DataFrame) -> pd.DataFrame:
    return queues.sort_values("load", ascending=False, kind="stable")


def load(share: float) -> str:
    """It is infinite for a queue that no packet has ever left."""
    return "infinite" if share == math.inf else percent(share)
