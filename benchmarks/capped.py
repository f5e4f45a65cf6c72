"""Run Python in a process of its own, under a cap on memory, and see how it ends."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

_POLL = 0.05  # seconds
_BYTES_IN_MAXRSS = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Ending:
    status: int | None  # None if it was stopped
    errors: str  # what it wrote to standard error
    cpu_seconds: float
    peak_bytes: int  # resident
    late_growth: int  # resident bytes gained in the second half of the time allowed


def run_capped(arguments: list[str], cap: int, most_seconds: float) -> Ending:
    """In the present folder, with `cap` bytes of address space and `most_seconds` on a core."""
    log = Path("stderr.txt")
    with log.open("w") as errors:
        child = subprocess.Popen(
            [sys.executable, *arguments],
            stdout=subprocess.DEVNULL,
            stderr=errors,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
        )
    watched = psutil.Process(child.pid)
    late_sizes = []
    is_stopped = False
    while True:
        ended, status, usage = os.wait4(child.pid, os.WNOHANG)
        if ended:
            break
        seconds = sum(watched.cpu_times()[:2])
        if seconds > most_seconds / 2 and not is_stopped:
            late_sizes.append(watched.memory_info().rss)
        if seconds > most_seconds:
            is_stopped = True
            watched.kill()
        time.sleep(_POLL)
    child.returncode = os.waitstatus_to_exitcode(status)
    return Ending(
        status=None if is_stopped else child.returncode,
        errors=log.read_text(),
        cpu_seconds=usage.ru_utime + usage.ru_stime,
        peak_bytes=usage.ru_maxrss * _BYTES_IN_MAXRSS,
        late_growth=late_sizes[-1] - late_sizes[0] if late_sizes else 0,
    )
