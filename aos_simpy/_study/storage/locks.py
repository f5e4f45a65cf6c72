"""A lock on a folder, where its file system has locks."""

from __future__ import annotations

import sys
import tempfile
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from filelock import FileLock


def lock_of(folder: Path) -> AbstractContextManager:
    """Without locks, two writers at once may lose a file's record, and it then is not replaced.

    A marker file would prevent that, but one left by a crash would block the folder for good.
    """
    return FileLock(folder / ".aos-simpy.lock") if _has_locks(folder) else nullcontext()


def _has_locks(folder: Path) -> bool:
    """Some network drives have none. Older versions of filelock would wait there for ever."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as unseen:  # whose lock nobody else can hold
            fcntl.flock(unseen, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
