"""Input just past a limit is refused by its name. benchmarks/limits.py tries input at each."""

import zipfile

import openpyxl
import pytest

import aos_simpy as aos
from aos_simpy._model import checks
from aos_simpy._readers.scenarios import sensor_table
from aos_simpy._readers.text import gathering

SENSORS = {"count": 2, "arrival": 0.5}
CELL = {"capacity": 1, "slots": 100, "engine": "simpy", "sensors": [SENSORS]}
LINK = {"sink": "gw", "edges": [["a", "gw"]]}


def sensors(**keys):
    return {"sensors": [SENSORS | keys]}


def chain(states):
    chains = {"c": {"states": [f"s{n}" for n in range(states)], "stay": 0.5}}
    return {"chains": chains} | sensors(chain="c", weights=list(range(1, states + 1)))


def network(**keys):
    return {"topology": LINK | keys, "sensors": [{"nodes": "all", "arrival": 0.5}]}


def deadline(ages, kinds=1, arrival=0.5, count=2):
    """Its plan has the ages from 0 to two past the deadline."""
    groups = [{"count": count, "arrival": arrival, "weights": 1 + n} for n in range(kinds)]
    return {"penalty": "deadline", "deadline": ages - 3, "sensors": groups}


def crowd(nodes):
    """All within range of each other."""
    places = {str(n): {"x": n / nodes, "y": 0} for n in range(nodes)}
    edges = [[name, "0"] for name in places][1:]
    radios = {"interference": "neighbours", "interference_range": 2}
    return network(sink="0", nodes=places, edges=edges, **radios)


PAST = {
    "sensors in a group": (sensors(count=1_000_001), "1,000,000"),
    "sensors in all": ({"sensors": [SENSORS | {"count": 999_999}, SENSORS]}, "1,000,000"),
    "states": (chain(257), "256"),
    "states for whittle": (chain(33) | {"policies": ["whittle"]}, "32 states"),
    "slots": ({"slots": 10**12 + 1}, "1,000,000,000,000"),
    "warmup": ({"warmup": 10**12 + 1}, "1,000,000,000,000"),
    "replications": ({"replications": 100_001}, "100,000"),
    "weight": (sensors(weights=1.001e100), r"1e\+100"),
    "delay": (network(delay=100_001), "100,000"),
    "period": (sensors(period=1_000_001), "1,000,000"),
    "phase": (sensors(period=10, phase=1_000_001), "1,000,000"),
    "period as a time": (sensors(period="1000.001s") | {"slot": "1ms"}, "1,000,000 slots"),
    "buffer_size": ({"buffer": "fifo", "buffer_size": 10**9 + 1}, "1,000,000,000"),
    "channels": (network(interference="all", channels=1025), "1,024"),
    "pairs in range": (crowd(3163), "5,000,703 pairs.* 5,000,000"),
    "finite MDPs": (deadline(2001, arrival=0.001) | {"age": "aoi"}, "4,000,000 states"),
    "penalty's list": ({"penalty": list(range(10_001))}, "10,000"),
    "power": ({"penalty": {"power": 8.01}}, "to 8,"),
    "exponential": ({"penalty": {"exponential": 8.01}}, "to 8,"),
    "plan for AoI": (deadline(3001) | {"age": "aoi"}, "3,000 ages"),
    "plan for one kind": (deadline(60_001), "60,000 states"),
    "plan for all kinds": (deadline(50_001, kinds=8), "400,000 in all"),
    "optimal": (deadline(126, count=3) | {"policies": ["optimal"]}, "2,000,000 joint states"),
}


@pytest.mark.parametrize(("settings", "limit"), PAST.values(), ids=PAST)
def test_a_scenario(settings, limit):
    with pytest.raises(aos.InputError, match=limit):
        aos.run(CELL | settings)


def test_a_sweep():
    with pytest.raises(aos.InputError, match="100,001, past the limit of 100,000"):
        aos.sweep(CELL, grid={"seed": range(9091), "capacity": range(1, 12)})
    with pytest.raises(aos.InputError, match="2,000,019, past the limit of 2,000,000"):
        aos.sweep(CELL, {"replications": 95_239}, grid={"seed": range(7)})  # and 3 policies


def test_a_trace(monkeypatch):
    with pytest.raises(aos.InputError, match="20,000,000 rows"):
        aos.run(CELL, {"slots": 10_000_001}, trace=True)

    # After the warm-up, both links carry an update in each slot.
    monkeypatch.setattr(checks, "MAX_TRACE_ROWS", 200)
    line = CELL | network(edges=[["b", "a"], ["a", "gw"]]) | {"policies": ["max-age"], "warmup": 2}
    line["sensors"] = [{"nodes": ["b"], "arrival": 1}]
    assert len(aos.run(line, trace=True).results["max-age"].transmissions) == 200
    with pytest.raises(aos.InputError, match="200 rows"):
        aos.run(line, {"slots": 101}, trace=True)


def test_a_policys_table():
    # It has a belief for each sensor and pair of states, and 1,526 × 256² is just past.
    cell = CELL | chain(256)
    with pytest.raises(aos.InputError, match="limit of 100,000,000"):
        aos.run(cell, {"sensors.count": 1526, "bound": False}, policies=["poll-index"])


def test_the_lp():
    with pytest.raises(aos.SolverError, match="2,000,000 variables"):
        aos.solve(CELL, method="pulp", max_age=1_000_001)


def test_a_frame():
    with pytest.raises(aos.InputError, match="limit of 100,000"):
        aos.frame(CELL, length=100_001)
    with pytest.raises(aos.InputError, match="limit of 50,000,000"):
        aos.frame(CELL | sensors(count=1000), length=50_001)


def empty_file(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return path


def test_a_scenario_file(tmp_path):
    with pytest.raises(aos.InputError, match="limit of 64 MiB"):
        aos.run(empty_file(tmp_path / "large.toml", 64 * 2**20 + 1))


@pytest.mark.parametrize("levels", [65, 100_000])
@pytest.mark.parametrize("form", ["lists", "tables", "dotted key", "dotted header"])
def test_nesting_in_a_scenario_file(tmp_path, form, levels):
    inner = levels - 1  # the scenario is the first
    text = {
        "lists": "name = " + "[" * inner + "1" + "]" * inner,
        "tables": "name = " + "{a = " * inner + "1" + "}" * inner,
        "dotted key": "a." * inner + "a = 1",
        "dotted header": "[" + ".".join("a" * inner) + "]\na = 1",
    }
    (tmp_path / "deep.toml").write_text(text[form])
    with pytest.raises(aos.InputError, match="limit of 64"):
        aos.run(tmp_path / "deep.toml")


def solve_table(path):
    return aos.solve({"capacity": 1, "sensors": [{"file": str(path)}]})


def test_a_sensor_table(tmp_path):
    path = tmp_path / "sensors.csv"
    with pytest.raises(aos.InputError, match="limit of 1,024 MiB"):
        solve_table(empty_file(path, 2**30 + 1))
    path.write_text("name,arrival" + ",x" * 99_999 + "\na,1" + ",1" * 99_999)
    with pytest.raises(aos.InputError, match="limit of 100,000 columns"):
        solve_table(path)
    path.write_text("name,arrival,note\n" + "a,1,".ljust(2_000_001, "x"))
    with pytest.raises(aos.InputError, match="limit of 2,000,000 characters"):
        solve_table(path)


@pytest.mark.parametrize(
    ("module", "name", "limit"),
    [(sensor_table, "MAX_SENSORS", 200), (gathering, "MAX_FILE_CELLS", 400)],
)
def test_a_long_sensor_table(tmp_path, monkeypatch, module, name, limit):
    monkeypatch.setattr(module, name, limit)
    path = tmp_path / "sensors.csv"
    path.write_text("arrival,weights\n" + "1,1\n" * 200)
    assert len(sensor_table.read_sensor_table(path)) == 200
    path.write_text("arrival,weights\n" + "1,1\n" * 201)
    with pytest.raises(aos.InputError, match=f"limit of {limit}"):
        solve_table(path)


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(["name", "arrival"])
    book.active.append(["a", 0.5])
    return book


def test_a_workbooks_size(book, tmp_path):
    path = tmp_path / "sensors.xlsx"
    book.save(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        room = 128 * 2**20 - sum(member.file_size for member in archive.infolist())
        archive.writestr("xl/media/image1.bmp", bytes(room + 1))
    with pytest.raises(aos.InputError, match="limit of 128 MiB"):
        solve_table(path)


def test_a_sheets_cells_count_only_if_it_is_read(book, tmp_path):
    path = tmp_path / "sensors.xlsx"
    book.create_sheet("Large")["Y200001"] = 1  # 25 columns
    book.save(path)
    assert solve_table(path).lower_bound == pytest.approx(0.5)
    book.active["Y200001"] = 1
    book.remove(book["Large"])
    book.save(path)
    with pytest.raises(aos.InputError, match="limit of 5,000,000 cells"):
        solve_table(path)
