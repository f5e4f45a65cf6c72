import importlib.util
import os
import signal
from pathlib import Path
from unittest import mock

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

# Tests run side by side, and their matrices are tiny.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"


# These are marked here because the files in tests/compatibility stay as they were released.
LONG_RELEASED_CASES = ("test_the_same_numbers_for_the_same_seed[mesh with outages]",)
# The folders and files whose runs try a recommended policy against its rivals, as users' runs do.
WITH_TRIALS = {"stress", "compatibility", "test_docs.py", "test_rivals.py"}
# Those whose frames get the whole search. Elsewhere a short one serves, and is much quicker.
WITH_FULL_SEARCH = {"compatibility", "test_docs.py", "test_frame_design.py", "test_by_node.py"}


def pytest_itemcollected(item):
    if item.path.name == "test_release_1.py" and item.name in LONG_RELEASED_CASES:
        item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session", autouse=True)
def _each_kernel_compiles_once(tmp_path_factory):
    """A worker waits for a kernel that another is compiling, and then finds it in the cache."""
    if "PYTEST_XDIST_WORKER" not in os.environ or not importlib.util.find_spec("numba"):
        yield
        return
    from aos_simpy._compiled import jit

    common_folder, from_cache = tmp_path_factory.getbasetemp().parent, jit._from_cache

    def in_turn(function, arguments):
        with FileLock(common_folder / f"{function.__module__}.lock"):
            return from_cache(function, arguments)

    with mock.patch.object(jit, "_from_cache", in_turn):
        yield


@pytest.fixture(autouse=True)
def _shared_plans(request):
    """A test that patches anything may have changed the planners, so it makes its own plans."""
    from shared_plans import sharing_plans  # NumPy must load after its threads are set

    if "monkeypatch" in request.fixturenames or request.node.get_closest_marker("plans_afresh"):
        yield
    else:
        with sharing_plans():
            yield


@pytest.fixture(autouse=True)
def _trials_only_where_they_count(request):
    """A trial against rivals changes no figure, and often takes longer than the test's own run."""
    if set(request.path.parts[-2:]) & WITH_TRIALS:
        yield
    else:
        with mock.patch("aos_simpy._study.rivals._by_trial", return_value=[]):
            yield


@pytest.fixture(autouse=True)
def _full_search_only_where_it_counts(request):
    if set(request.path.parts[-2:]) & WITH_FULL_SEARCH:
        yield
    else:
        with mock.patch("aos_simpy._policies.frames.design.FULL_EFFORT", 0.05):
            yield


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def heeds_ctrl_c():
    """A shell's background job ignores SIGINT, and so would the processes that it starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def public_data():
    """The folder of public files, which is not part of the project."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data folder is absent")
    return PUBLIC_DATA
