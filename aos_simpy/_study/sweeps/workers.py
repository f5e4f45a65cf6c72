"""Where a sweep's tasks run: in this process, on the local cores, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._extras import require
from aos_simpy._model import checks
from aos_simpy._notices import announce

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 10
_WATCH_SECONDS = 0.5  # between a worker's looks at its parent
_MOST_JOBS = 1024
# Tasks to have under way.
_TASKS_A_JOB = 2
_TASKS_A_DASK_THREAD = 4
_FEWEST_DASK_TASKS = 64
_LOST = "the Dask scheduler was lost; run the sweep again, with the same folder to resume it"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class Task:
    """`done` gets `function(payload)`, or the exception with which its worker was lost."""

    function: Callable[[bytes], Any]
    payload: bytes
    done: Callable[[Any], None]
    is_suspect: bool = False  # it was running when a local worker died


class Workers:
    """Runs tasks in this process. Subclasses send them elsewhere."""

    def width(self) -> int:
        """How many tasks to have under way."""
        return 1

    def submit(self, task: Task) -> Future:
        future: Future = Future()
        future.set_result(task.function(task.payload))
        return future

    def close(self) -> None:
        """Stop whatever is still running."""

    def run(self, urgent: deque[Task], fresh: Iterator[Task]) -> None:
        """Run all tasks, first those in `urgent`, to which `done` callbacks may add."""
        running: dict[Future, Task] = {}
        suspects: deque[Task] = deque()
        while True:
            # A dying worker takes the whole pool's tasks along; run alone, only the culprit fails.
            if suspects and not running:
                suspect = suspects.popleft()
                running[self.submit(suspect)] = suspect
            elif not suspects and not any(task.is_suspect for task in running.values()):
                self._top_up(running, urgent, fresh)
            if not running:
                return
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                outcome = _outcome(future)
                if isinstance(outcome, BrokenExecutor) and not task.is_suspect:
                    task.is_suspect = True
                    suspects.append(task)
                else:
                    task.done(outcome)

    def _top_up(
        self, running: dict[Future, Task], urgent: deque[Task], fresh: Iterator[Task]
    ) -> None:
        while len(running) < self.width():
            task = urgent.popleft() if urgent else next(fresh, None)
            if task is None:
                return
            running[self.submit(task)] = task


def _outcome(future: Future) -> Any:
    """A finished task's result, or its exception."""
    try:
        return future.result()
    except CancelledError:  # which only Dask does
        raise OSError(_LOST) from None
    except Exception as error:
        return error


class _LocalWorkers(Workers):
    """Processes from loky, which needs no `if __name__ == "__main__"` in the user's script."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pool: Any = None

    def width(self) -> int:
        return _TASKS_A_JOB * self._jobs

    def submit(self, task: Task) -> Future:
        import loky

        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self._jobs,
                timeout=_IDLE_SECONDS,
                initializer=_follow_parent,
                initargs=(os.getpid(),),
                env=_ONE_THREAD,
            )
        try:
            return self._pool.submit(task.function, task.payload)
        except BrokenExecutor:
            self.close()
            return self.submit(task)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _follow_parent(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it has been killed already."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _DaskWorkers(Workers):
    def __init__(self, client: Any, is_ours: bool) -> None:
        self._client = client
        self._is_ours = is_ours
        self._executor = client.get_executor(pure=False)
        threads = sum(client.nthreads().values())
        if not threads:
            announce(["the Dask cluster has no workers yet; the sweep waits for one"])
        self._width = max(_FEWEST_DASK_TASKS, _TASKS_A_DASK_THREAD * threads)

    def width(self) -> int:
        return self._width

    def submit(self, task: Task) -> Future:
        with contextlib.suppress(Exception):  # Dask has several, for the stages of losing it
            if self._client.status == "running":
                return self._executor.submit(task.function, task.payload)
        raise OSError(_LOST)

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        if self._is_ours:
            self._client.close()


@contextlib.contextmanager
def open_workers(jobs: int | None, scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is the address of a Dask scheduler, a Dask client, or None for local `jobs`."""
    if scheduler is None:
        workers = _local_workers(jobs)
    elif jobs is not None:
        raise InputError("give jobs or a scheduler, not both")
    elif isinstance(scheduler, str):
        workers = _DaskWorkers(_connect(scheduler), is_ours=True)
    else:
        workers = _DaskWorkers(scheduler, is_ours=False)
    try:
        yield workers
    finally:
        workers.close()


def _local_workers(jobs: int | None) -> Workers:
    import loky

    count = loky.cpu_count() if jobs is None else checks.whole(jobs, "jobs", low=1, high=_MOST_JOBS)
    return Workers() if count == 1 else _LocalWorkers(count)


def _connect(address: str) -> Any:
    distributed = require("distributed", "cluster", "a sweep on Dask")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); start one with `dask scheduler`"
        ) from None
