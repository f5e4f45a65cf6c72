"""The one place that opens and unzips a file. It gives the content in pieces."""

from __future__ import annotations

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

from aos_simpy._errors import InputError, counted, located
from aos_simpy._limits import MAX_FILE_BYTES
from aos_simpy._progress import tell_step
from aos_simpy._readers.text.messages import quoted

FilePath = str | os.PathLike[str]

PIECE_BYTES = 1 << 20
_GZIP = b"\x1f\x8b"


def byte_pieces(path: FilePath, limit: int = MAX_FILE_BYTES) -> Iterator[bytes]:
    """A file's content, unzipped if it is gzipped. One past `limit` is refused before any piece."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path must be text or a Path, not {quoted(path)}")
    with located(path):
        if os.path.isdir(path):
            raise InputError("this is a folder; name a file in it")
        try:
            yield from _read(path, limit)
        except FileNotFoundError:
            raise InputError("there is no such file; check the path") from None
        except InputError:
            raise
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is damaged ({error}); fetch or zip it again") from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None


def _read(path: FilePath, limit: int) -> Iterator[bytes]:
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(open(path, "rb"))
        if not os.path.isfile(path):  # a pipe, which can be read only once
            copy = stack.enter_context(tempfile.TemporaryFile())
            copy.writelines(_within(file, limit))
            file = copy
        size = file.seek(0, os.SEEK_END)
        _check_size(size, limit)
        file.seek(0)
        is_zipped = file.read(len(_GZIP)) == _GZIP
        file.seek(0)
        if is_zipped:
            file = stack.enter_context(gzip.open(file))  # type: ignore[arg-type]
            # Unzipping twice takes little time beside parsing once.
            size = sum(map(len, _within(file, limit, " after unzipping")))
            file.seek(0)
        for piece in _within(file, limit):
            yield piece
            if size > PIECE_BYTES:
                tell_step(f"{file.tell() / size:.0%}")
        tell_step("")


def _within(file: IO[bytes], limit: int, when: str = "") -> Iterator[bytes]:
    size = 0
    while piece := file.read(PIECE_BYTES):
        size += len(piece)
        _check_size(size, limit, when)
        yield piece


def _check_size(size: int, limit: int, when: str = "") -> None:
    if size > limit:
        most = f"{limit / 1024**2:,.0f} MiB" if limit >= 1024**2 else counted(limit, "byte")
        raise InputError(f"the file is past the limit of {most}{when}; use a part of it")
