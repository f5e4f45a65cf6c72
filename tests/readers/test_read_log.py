from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from aos_simpy._errors import AosWarning, InputError
from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._readers.logs.replay import read_replay

pytestmark = pytest.mark.filterwarnings("ignore::aos_simpy._errors.AosWarning")

START = datetime(2024, 2, 25, 23, 57, tzinfo=UTC)
EVENTS = [(0, "007"), (20, "007"), (70, "NA"), (190, "007"), (250, "NA"), (380, "NA")]
SLOTS = {"007": [0, 3], "NA": [1, 4, 6]}
ROME = ZoneInfo("Europe/Rome")


def updates(path, names=tuple(SLOTS), slot="60s", **options):
    replay = read_replay(path, [SensorSpec(n, arrival=0.5) for n in names], slot=slot, **options)
    return {name: slots.tolist() for name, slots in replay.updates.items()}


def lines(spell=datetime.isoformat, row="{},{}"):
    return "".join(row.format(spell(START + timedelta(seconds=s)), n) + "\n" for s, n in EVENTS)


@pytest.mark.parametrize("separator", [";", "\t", "   "])
@pytest.mark.parametrize(
    "spell",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S,250 +0100",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%A, %B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
        lambda time: int(time.timestamp()),
        lambda time: time.timestamp() + 0.25,
        lambda time: int(time.timestamp()) * 1000,
        lambda time: int(time.timestamp()) * 10**9,
        lambda time: time.astimezone(ROME if time.minute % 2 else UTC).isoformat(),
    ],
)
def test_spellings_of_time(write, spell, separator):
    text = lines(spell if callable(spell) else lambda t: t.strftime(spell), f"{{}}{separator}{{}}")
    assert updates(write(f"Time{separator}Sensor\n{text}")) == SLOTS


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines(), {"time_column": 1, "sensor_column": "2"}),
        ("time,sensor\n" + "".join(reversed(lines().splitlines(True))), {}),
        ("Log, hall 3\nExported,2024-03-01\n\n ID , Time\n--,--\n" + lines(row="{1},{0}"), {}),
        ("time,sensor\nUTC,name\n" + lines() + "\n6 rows\n", {}),
        ("# time sensor\n" + lines(row="{} {}"), {}),
        ("Date;Time;Device\n" + lines(lambda t: f"{t:%d/%m/%Y;%X}", "{};{}"), {}),
        ("date time sensor\n" + lines(lambda t: f"{t:%F %X}", "{} {}"), {}),
        ("Start time Sensor ID\n" + lines(row="{} {}"), {}),
        ("wann,wer\n" + lines(), {"sensor_column": "wer"}),
        ("time,sensor\n" + lines() + "time,sensor\n" + lines(), {}),
        ("time_ms,sensor\n" + "".join(f"{s}000,{n}\n" for s, n in EVENTS), {}),
        ("t,sensor\n" + lines(lambda t: t.timestamp() / 86400 + 25569), {"time_unit": "d"}),
    ],
    ids=range(12),
)
def test_shapes_of_table(write, text, options):
    assert updates(write(text), **options) == SLOTS


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "sensor"])
    for seconds, name in EVENTS:
        book.active.append([START.replace(tzinfo=None) + timedelta(seconds=seconds), name])
    book.save(tmp_path / "log.xlsx")
    assert updates(tmp_path / "log.xlsx") == SLOTS


def test_day_and_month(write):
    path = write("time,sensor\n01/02/2024 00:00,a\n02/02/2024 00:00,a\n")
    with pytest.raises(InputError, match=r"line 2.*--day-first.*day_first"):
        updates(path, "a")
    assert updates(path, "a", "1d", day_first=True) == {"a": [0, 1]}
    assert updates(path, "a", "1d", day_first=False) == {"a": [0, 31]}


@pytest.mark.parametrize("day", [datetime(2024, 3, 31), datetime(2024, 10, 27)])
@pytest.mark.parametrize("by_sensor", [False, True])
def test_daylight_saving(write, day, by_sensor):
    times = [day.replace(tzinfo=UTC) + timedelta(minutes=10 * k) for k in range(-6, 24)]
    rows = [(f"{time.astimezone(ROME):%F %X}", name) for time in times for name in "ab"]
    rows.sort(key=lambda row: row[1] * by_sensor)
    path = write("time,sensor\n" + "".join(f"{time},{name}\n" for time, name in rows))
    every = list(range(30))
    assert updates(path, "ab", "10min", time_zone="Europe/Rome") == {"a": every, "b": every}
    with pytest.warns(AosWarning, match=r"daylight saving.*time_zone"):
        updates(path, "ab", "10min")


@pytest.mark.parametrize("origin", [0, 1_700_000_000])
def test_float_times_fall_in_their_own_slots(write, origin):
    path = write("time (s),sensor\n" + "".join(f"{origin + k / 100:.2f},a\n" for k in range(500)))
    assert updates(path, "a", "10ms") == {"a": list(range(500))}


@pytest.mark.parametrize(
    "times",
    [
        [60 * k + (0, -1, 1)[k % 3] for k in range(90)],
        [60 * k + min(k, 90 - k) + 30 for k in range(90)],
    ],
    ids=["around the minute", "wandering"],
)
def test_jitter_leaves_one_report_in_each_slot(write, times):
    path = write("time (s),a\n" + "".join(f"{time},{k}.5\n" for k, time in enumerate(times)))
    assert updates(path, "a") == {"a": list(range(1, 90))}


def test_a_wide_log_counts_changes_of_value(write):
    path = write("t;a;b\n0;1;on\n60;1,0;ON\n120;;off\n180;1;off\n240;NaN;on\n300;2;on\n")
    assert updates(path, "ab") == {"a": [5], "b": [2, 4]}


def test_a_value_column_counts_changes_in_a_long_log(write):
    path = write("t,sensor,v\n0,a,1\n60,b,2\n60,a,1\n120,a,3\n180,b,2\n")
    assert updates(path, "ab", value_column="v") == {"a": [2], "b": []}


def test_a_gap_is_cut_out(write):
    slots = [*range(20), *range(5000, 5020)]
    path = write("t,sensor\n" + "".join(f"{60 * k},a\n" for k in slots))
    with pytest.warns(AosWarning, match="1 gap"):
        assert updates(path, "a") == {"a": list(range(40))}
    assert updates(path, "a", gap="none") == updates(path, "a", gap="4d") == {"a": slots}


def test_one_sensors_gap_stays_and_is_named(write):
    rows = [f"{60 * k},{n}\n" for k in range(400) for n in "ab" if n == "a" or k < 100]
    with pytest.warns(AosWarning, match=r"'b' alone.*75.0%"):
        assert updates(write("t,sensor\n" + "".join(rows)), "ab")["b"] == list(range(100))


def test_states_private_and_shared(write):
    path = write("t,sensor,mode\n0,a,2.0\n60,b,2\n120,a,1\n130,a,1\n240,b,2\n300,a,1\n")

    def states(shared, names=("2", "1")):
        chain = Chain(stay=0.5, states=names, shared=shared)
        sensors = [SensorSpec(name, arrival=0.5, chain=chain) for name in "ab"]
        replay = read_replay(path, sensors, slot=60, state_column="mode")
        return [[part.tolist() for part in replay.states[name]] for name in "ab"]

    assert states(False) == [[[0, 2], [0, 1]], [[0], [0]]]
    assert states(True) == [[[0, 2, 4, 5], [0, 1, 0, 1]]] * 2
    with pytest.raises(InputError, match="state '1'"):
        states(False, ("2", "3"))


def test_sensors_that_the_log_or_the_scenario_lacks(write):
    path = write("time,sensor\n" + lines())
    with pytest.raises(InputError, match=r"no sensor '07'.*'007'"):
        updates(path, ["07"])
    with pytest.warns(AosWarning, match="'NA'"):
        updates(path, ["007"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,sensor\n" + lines() + "soon,NA\n" + lines(), {}, "line 8.*not a time"),
        ("time,sensor\n" + lines() + "soon,NA\n", {}, "line 8.*not a time"),
        ("time,sensor\nsoon,NA\n" + lines(), {}, "line 2.*not a time"),
        ("soon,NA\n" + lines(), {"sensor_column": 2}, "line 1.*not a time"),
        ("time,sensor\n" + lines() + ",NA\n" + lines(), {}, "line 8.*missing"),
        ("time,sensor\n" + lines() + "2024-02-30T00:00:00Z,NA\n", {}, "line 8.*not a date"),
        ("time,sensor\n" + lines() + "2024-02-26 00:00:00,NA\n", {}, "line 8.*time_zone"),
        ("time,sensor\n1700000000,a\n1700000060,a\n1700000120000,a\n", {}, "line 4"),
        ("time,sensor\n45000.5,a\n45000.6,a\n", {}, "time_unit"),
        ("time,sensor\n23:59:00,a\n00:01:00,a\n", {}, "next day"),
        ("time sensor at fault\n" + lines(row="{} {}"), {}, "4 names for 2 fields"),
        ("time,who\n" + lines(row="{},x{}"), {}, "--sensor-column.*--layout"),
        ("time,sensor\n" + lines(), {"sensor_column": "sensr"}, "did you mean 'sensor'"),
        ("time,sensor\n" + lines(), {"time_column": 0}, "counted from 1"),
        ("time,sensor\n" + lines(), {"dayfirst": True}, "did you mean 'day_first'"),
        ("t,a,s\n" + "".join(f"{k},1,{k}\n" for k in range(300)), {"state_column": "s"}, "256"),
    ],
    ids=range(16),
)
def test_refusals(write, text, options, message):
    with pytest.raises(InputError, match=message):
        updates(write(text), **options)
