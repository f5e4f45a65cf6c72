"""A cache that is damaged, or cannot be written, costs a compilation and no more."""

import importlib
import sys

import pytest

numba = pytest.importorskip("numba")
SOURCE = "from aos_simpy._compiled.jit import kernel\n@kernel\ndef twice(n):\n    return 2 * n\n"


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    (tmp_path / "small_kernel.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load():
        sys.modules.pop("small_kernel", None)
        return importlib.import_module("small_kernel").twice

    return load


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [b"", b"nonsense"])
def test_a_damaged_cache_is_rebuilt(tmp_path, new_kernel, pattern, damage):
    new_kernel()(1)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage)
    assert new_kernel()(21) == 42
    assert file.read_bytes() != damage


def test_a_full_disk(new_kernel, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.replace", refuse)
    assert new_kernel()(21) == 42


def test_a_cache_that_cannot_be_replaced(tmp_path, new_kernel):
    new_kernel()(1)
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert new_kernel()(21) == 42
