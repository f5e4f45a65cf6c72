"""An output folder, in which only files that this package wrote are ever replaced."""

from __future__ import annotations

import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from aos_simpy._errors import InputError
from aos_simpy._study.storage.locks import lock_of

_MANIFEST = "aos-simpy-files.json"
_KIND = "aos_simpy files"


class Folder:
    """A manifest holds each file's digest, so that a file edited since counts as the user's."""

    def __init__(self, path: str | os.PathLike) -> None:
        self.path = Path(path)

    def check(self, names: Iterable[str]) -> None:
        """Refuse now if writing `names` later would fail, or would destroy someone else's file."""
        self.make()
        with lock_of(self.path):  # other processes may write here too
            self._check(names)

    def make(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot make this folder ({error.strerror})") from None
        if not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path}: cannot write in this folder; choose another")

    def write(self, files: Mapping[str, str], outdated: Iterable[str] = ()) -> None:
        """Write each file whole or not at all, then remove our `outdated` ones."""
        self.make()
        with lock_of(self.path):
            self._check(files)
            self._replace(files, outdated)

    def _check(self, names: Iterable[str]) -> None:
        known = self._manifest()
        for name in names:
            if os.path.lexists(self.path / name) and not self._is_own(name, known):
                raise self._in_the_way(name)

    def _replace(self, files: Mapping[str, str], outdated: Iterable[str]) -> None:
        known = self._manifest()
        contents = {name: text.encode("utf-8", "backslashreplace") for name, text in files.items()}
        digests = {name: [hashlib.sha256(data).hexdigest()] for name, data in contents.items()}
        # Until the last write, either version of a file may be there.
        either = {name: known.get(name, []) + new for name, new in digests.items()}
        self._record(known | either)
        for name, data in contents.items():
            write_atomically(self.path / name, data)
        for name in set(outdated) - set(files):
            if self._is_own(name, known):
                (self.path / name).unlink()
                del known[name]
        self._record(known | digests)

    def _is_own(self, name: str, known: Mapping[str, list[str]]) -> bool:
        path = self.path / name
        if name not in known or path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() in known[name]

    def _manifest(self) -> dict[str, list[str]]:
        if not os.path.lexists(self.path / _MANIFEST):
            return {}
        try:
            document = json.loads((self.path / _MANIFEST).read_bytes())
            if document["kind"] == _KIND:
                return dict(document["files"])
        except (OSError, ValueError, KeyError, TypeError):
            pass
        raise self._in_the_way(_MANIFEST)

    def _record(self, files: Mapping[str, list[str]]) -> None:
        document = {"kind": _KIND, "format": 1, "files": files}
        write_atomically(self.path / _MANIFEST, json.dumps(document, indent=1).encode())

    def _in_the_way(self, name: str) -> InputError:
        return InputError(
            f"{self.path / name}: aos_simpy did not write this file, or it has been edited since, "
            "so it will not be replaced; move it, or choose another folder"
        )


def write_atomically(path: Path, data: bytes) -> None:
    """After a crash or a full disk, `path` is as it was or holds all of `data`."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
