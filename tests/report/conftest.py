import warnings

import pytest

import aos_simpy as aos

NAMES = ["<script>alert(1)</script>", "$x_1$", "_hidden", "=1+1", "温度", "W" * 300, "$\\bad{$"]
CHAIN = {"c": {"states": ["low", "high"], "stay": 0.8}}
CELL = {
    "slots": 300,
    "warmup": 20,
    "capacity": 2,
    "seed": 1,
    "engine": "simpy",
    "policies": ["round-robin", "lp-index", "max-age"],
    "chains": CHAIN,
    "sensors": [
        {"name": "s", "count": 5, "chain": "c", "arrival": 0.4, "weights": [1, 6]},
        {"name": "plain", "arrival": 0.2},
    ],
}


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings(action="ignore", category=aos.AosWarning):
        return function(*args, **kwargs)


@pytest.fixture(autouse=True)
def _no_display():
    pytest.importorskip("matplotlib").use("agg")
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def cell():
    return CELL


@pytest.fixture(scope="session")
def names():
    return NAMES


@pytest.fixture(scope="session")
def compared():
    return quietly(aos.run, CELL, trace=True)


@pytest.fixture(scope="session")
def mesh():
    return quietly(aos.run, "mesh", {"slots": 300, "warmup": 20})


@pytest.fixture(scope="session")
def swept_folder(tmp_path_factory):
    """Two keys and two replications. The runs with a stay of 2 fail."""
    folder = tmp_path_factory.mktemp("sweep")
    small = {"slots": 100, "warmup": 10, "replications": 2, "sensors.node.count": 6}
    grid = {"capacity": [3, 1, 2, 4], "chains.demand.stay": [0.2, 0.8, 2]}
    options = {"policies": ["lp-index", "round-robin"], "engine": "simpy", "jobs": 1}
    return folder, quietly(aos.sweep, "paper", small, grid=grid, out=folder, **options)


@pytest.fixture
def swept(swept_folder):
    return swept_folder[1].copy()


@pytest.fixture(scope="session")
def hostile():
    """A run in which the scenario, sensors, states and policies all have awkward names."""

    def named(name):
        def oldest(view):
            return view.aos.argsort()[-1:]

        oldest.name = name
        return oldest

    sensors = [{"name": name, "chain": "c", "arrival": 0.3} for name in NAMES]
    chains = {"c": {"states": NAMES, "stay": 0.5}}
    scenario = CELL | {"name": NAMES[0], "sensors": sensors, "chains": chains}
    return quietly(aos.run, scenario, policies=[named(name) for name in NAMES], trace=True)
