"""What other programs write into a log, and files that are no logs."""

import json
import warnings

import numpy as np
import pytest

import aos_simpy as aos

EPOCH = 1_700_000_000


def events(log, slot="1s", **options):
    return aos.fit(log, slot=slot, **options).sensors.set_index("name")["events"].to_dict()


def bus(frames, start=EPOCH):
    return "".join(f"({start + n:010.6f}) can0 {frame}\n" for n, frame in enumerate(frames))


PAYLOADS = [
    ["000E0001", "000E0002"],  # as numbers, both 0
    ["12E40100", "12E40200"],  # both infinite
    ["9922334455667701", "9922334455667702"],  # one float
    ["00", "0000"],
    ["1E01", "0010"],
]


@pytest.mark.parametrize("pair", PAYLOADS)
@pytest.mark.parametrize("kind", ["candump", "table", "wide", "json", "cooja"])
def test_payloads_are_bytes(write, kind, pair):
    row, header = {
        "candump": ("({}.000000) can0 456#{}", ""),
        "table": ("{},456,{}", "time,sensor,value\n"),
        "wide": ("{},{}", "time,456\n"),
        "json": ('{{"time": {}, "sensor": "456", "value": "{}"}}', ""),
        "cooja": ("{}\tID:456\t{}", ""),
    }[kind]
    text = header + "\n".join(row.format(EPOCH + n, pair[n % 2]) for n in range(10))
    options = {"layout": "wide"} if kind == "wide" else {"value_column": "value"}
    if kind == "wide":
        text = text.replace("456", "pump", 1)
    assert list(events(write(text), time_unit="s", **options).values()) == [9]


@pytest.mark.parametrize(
    "same",
    [
        ["123#11AB", "123#11ab R", "123#11AB T", "123#11.AB", "123##111AB", "123##0.11.AB"],
        ["123#1122334455667788", "123#1122334455667788_E", "123   {E}  11 22 33 44 55 66 77 88"],
        ["123   [2]  41 20", "123   [2]  41 20        'A '", "TX B -  123  [02]  41 20"],
    ],
)
def test_flags_and_views_are_no_part_of_a_payload(write, same):
    assert events(write(bus(same * 2)), value_column="value") == {"123": 0}


def test_an_empty_payload_is_a_value(write):
    assert events(write(bus(["123#", "123#00", "123#", "123#"])), value_column="value") == {
        "123": 2
    }


@pytest.mark.parametrize(
    ("other", "what"),
    [
        ("20000004#0004000000000000", "5 error frames"),
        (
            "20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME\n"
            "\tcontroller-problem{rx-error-warning}\n\terror-counter-tx-rx{{0}{96}}",
            "5 error frames",
        ),
        ("123#R", "5 remote requests"),
        ("123#R2 T", "5 remote requests"),
        ("123   [2]  remote request", "5 remote requests"),
    ],
)
def test_error_frames_and_remote_requests_are_no_updates(write, other, what):
    path = write(bus(["123#11", other, "1FFFFFFF#11"] * 5))
    with pytest.warns(aos.AosWarning, match=f"skipped {what} with no update \\(line 2"):
        assert events(path) == {"123": 5, "1FFFFFFF": 5}
    assert events(path, value_column="value") == {"123": 0, "1FFFFFFF": 0}


@pytest.mark.parametrize("burst", [1, 5, 200])
@pytest.mark.parametrize("jitter", [0, 20e-6])
def test_steps_between_frames_are_refused_and_their_sums_are_read(write, burst, jitter):
    steps = np.where(np.arange(400) % burst, 0.0002, 0.1)
    steps += jitter * np.random.default_rng(1).random(400)

    def dump(times):
        lines = (f" ({t:010.6f})  can0  {100 + n % 5}   [1]  11\n" for n, t in enumerate(times))
        return write("".join(lines))

    with pytest.raises(aos.InputError, match=r"steps between frames \(-td\)"):
        events(dump(steps))
    assert sum(events(dump(np.cumsum(steps))).values()) == 400


def test_a_candump_log_may_have_its_newest_first(write):
    assert events(write("".join(bus(["123#11"] * 9).splitlines(True)[::-1]))) == {"123": 9}


def counted_in(per_second, start, name="ts"):
    return f"{name},src\n" + "".join(f"{start + k * per_second},a\n" for k in range(30))


@pytest.mark.parametrize(
    ("text", "unit", "slot"),
    [
        (counted_in(10**6, 840_000_000), "us", "1s"),
        (counted_in(10**6, EPOCH), "us", "1s"),
        (counted_in(60_000, 200_000_000), "ms", "60s"),
        (counted_in(1000, EPOCH, "time_elapsed"), "ms", "1s"),
        (counted_in(1000, 0, "time (ticks)"), "ms", "1s"),
    ],
    ids=range(5),
)
def test_a_doubtful_unit_gets_a_warning_whose_advice_works(write, text, unit, slot):
    with pytest.warns(aos.AosWarning, match="took the times to be.*--time-unit"):
        aos.fit(write(text), slot=slot, time_column=1)
    fitted = aos.fit(write(text), slot=slot, time_column=1, time_unit=unit)
    assert fitted.sensors["slots"][0] == 30
    assert not any("took the times" in warning for warning in fitted.warnings)


def test_a_multiple_of_a_unit_is_not_that_unit(write):
    with pytest.warns(aos.AosWarning, match="took the times to be seconds"):
        aos.fit(write(counted_in(100, 0, "time (1/100 s)")), slot="1s")


@pytest.mark.parametrize(("per_second", "unit"), [(1, "s"), (1000, "ms"), (10**9, "ns")])
def test_a_likely_unit_is_said_in_the_notes(write, per_second, unit):
    fitted = aos.fit(write(counted_in(per_second, EPOCH * per_second)), slot="1s")
    (note,) = (note for note in fitted.notes if "--time-unit" in note)
    assert f"in {unit} since 1970" in note and "starts on 2023-11-14 and lasts 29s" in note
    assert not any("--time-unit" in warning for warning in fitted.warnings)


RECORDS = [{"time": EPOCH + k, "sensor": "ab"[k % 2]} for k in range(23)]


def as_lines(records):
    return "\n".join(map(json.dumps, records))


@pytest.mark.parametrize("spell", [as_lines, json.dumps])
@pytest.mark.parametrize("at", [0, 7, 23])
@pytest.mark.parametrize(
    "other", [{"time": EPOCH, "stats": {"frames": 20}}, {"created": "2023-11-14 22:13:20"}]
)
def test_a_record_of_another_kind_is_skipped_aloud(write, spell, at, other):
    path = write(spell([*RECORDS[:at], other, *RECORDS[at:]]))
    with pytest.warns(aos.AosWarning, match=rf"skipped 1 \w+ with no 'sensor' \(\w+ {at + 1}:"):
        assert events(path) == {"a": 12, "b": 11}


def test_a_list_that_was_cut_between_records_is_read_aloud(write):
    with pytest.warns(aos.AosWarning, match="cut short"):
        assert events(write(json.dumps(RECORDS)[:-1])) == {"a": 12, "b": 11}


@pytest.mark.parametrize("brackets", [('{"a":', "}"), ("[", "]")])
@pytest.mark.parametrize("form", ["{}", "[{}]"])
def test_nesting_is_limited(write, brackets, form):
    def log(depth):
        inner = depth - 1 - (form != "{}")
        value = brackets[0] * inner + "1" + brackets[1] * inner
        return write(form.format(f'{{"time": {EPOCH}, "sensor": "a", "v": {value}}}'))

    assert events(log(64)) == {"a": 1}
    for depth in (65, 100_000):
        with pytest.raises(aos.InputError, match=r"line 1: .*64 levels"):
            events(log(depth))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1A0#7908\n2B4#D6A1\n" * 9, "have no times.*-l or -ta"),
        ("  can0  1A0   [2]  79 08\n" * 9, "have no times.*-l or -ta"),
        (bus(["20000004#00"] * 3), "holds no values"),
        ("[2024-03-14 09:00:00,104] INFO:node.0: sent 0\n" * 30, "no table, but lines of text"),
        ("Dear all,\nthe log follows\nin another mail\n", "looks like prose|is no log"),
        ("[   12.345678] usb 1-1 new device number 2\n" * 9, "lines of text"),
        ("pump\nvalve\n", "this is no log"),
        ("<?xml version='1.0'?>\n<log>\n<e t='1'/>\n</log>\n", "XML or HTML"),
        ("<html><body>404 Not Found</body></html>", "XML or HTML"),
        (json.dumps({"events": RECORDS}, indent=1), "inside an object, under 'events'"),
        (json.dumps({"time": EPOCH, "name": "plant", "data": RECORDS}), "under 'data'"),
        (json.dumps({"site": "hall", "rate": 2}, indent=1), "JSON, but no list of records"),
        ('[1700000000,"a"]\n' * 9, "JSON, but no list of records"),
        ("Error: file not found\nplease try again at another time", "looks like|is no log"),
        ("capacity = 1\nslots = 10\n[[sensors]]\narrival = 0.5\n", "looks like.*TOML"),
        (
            "".join(f"2024-03-14 09:00:00,104 - INFO -{' job' * n}\n" for n in range(9)),
            "lines of text",
        ),
        (as_lines([*RECORDS, *[{"time": EPOCH}] * 24]), "most records have no 'sensor'"),
        (json.dumps([[EPOCH, "a"]] * 9), "JSON, but no list of records"),
        ("sensor,place\na,hall 1\nb,hall 2\n", "no column holds times"),
        ("sensor,k,n\na,1,2\nb,3,4\n", "which of 'k', 'n' is the time"),
        ("time,sensor\n", "no rows below the header"),
        (as_lines(RECORDS)[:-4], r"line 23 is not one JSON object \(see column"),
        (json.dumps(RECORDS, indent=1).replace('"b"', "b"), "line 8 is not valid JSON, near"),
        (json.dumps([*RECORDS, 5]), "'5' is not a record"),
        (as_lines([*RECORDS, {"sensor": "a"}]), "line 24, column 'time': the time is missing"),
    ],
    ids=range(25),
)
def test_a_refusal_gives_the_true_cause(write, text, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(aos.InputError, match=message):
            events(write(text))
    assert not any("footer" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "header", ["<TIME>,<SENSOR>", '{"site": "hall"}\ntime,sensor', "[time],[sensor]"]
)
def test_a_table_may_start_as_other_files_do(write, header):
    assert events(write(f"{header}\n{EPOCH},a\n{EPOCH + 1},a\n")) == {"a": 2}


def test_rows_whose_time_comes_last_are_no_footer(write):
    rows = "".join(f"pump {EPOCH + k}\n" for k in range(80))
    assert events(write("sensor time\n" + rows)) == {"pump": 80}


@pytest.mark.parametrize("form", ["// exported\n{}", "```json\n{}\n```\n"])
def test_a_list_may_have_comments_or_a_fence(write, form):
    assert events(write(form.format(json.dumps(RECORDS, indent=1)))) == {"a": 12, "b": 11}


def test_rows_may_be_numbered_with_a_point(write):
    rows = "".join(f"{k}.0,{EPOCH + k},{k // 4}.5\n" for k in range(30))
    assert events(write("id,time,level\n" + rows)) == {"level": 7}


@pytest.mark.parametrize(
    ("cells", "changes"),
    [
        (["20.5", "-nan", "-NaN", "nan"], 0),
        (["1e3", "1000", "1000.0", "1.0E3"], 0),
        (["0E1", "0E2"], 19),
        (["1E2", "100", "0A1"], 29),
        (["21.5", "00", "0000", "00E1"], 39),
        (["On/Off", "on/off"], 0),
        (["05", "5", "5.0"], 0),
        (["Open", "OPEN", "open"], 0),
        (["AA==", "aA=="], 19),
        (["AQab", "aQAB"], 19),
        (["1.5", "Infinity"], 19),
        (["7", "18014398509481984", "18014398509481985"], 29),
    ],
)
def test_values_differ_only_where_they_mean_something_else(write, cells, changes):
    rows = "".join(f"{k},a,{cell}\n" for k, cell in enumerate(cells * 10))
    assert events(write("time_s,sensor,value\n" + rows), value_column="value") == {"a": changes}


def test_a_column_of_payloads_needs_no_warning(write):
    rows = "".join(f"{k},a,{cell}\n" for k, cell in enumerate(["1000", "2000", "0A1B"] * 10))
    fitted = aos.fit(write("time_s,sensor,value\n" + rows), slot="1s", value_column="value")
    assert not any("not a number" in warning for warning in fitted.warnings)


def test_a_payload_as_a_state_is_named_as_it_is_written(write):
    fitted = aos.fit(write(bus(["123#00", "123#0A"] * 9)), slot="1s", state_column="value")
    assert list(fitted.sensors["by_state"][0]) == ["00", "0A"]


def test_relative_can_times_may_tie_or_fall(write):
    lines = bus(["123#11"] * 9, start=0).splitlines(True)
    assert events(write("".join(sorted(lines * 2)))) == {"123": 18}
    assert events(write("".join(lines[::-1]))) == {"123": 9}


def test_a_rare_key_does_not_name_the_sensors(write):
    topics = [{"time": record["time"], "topic": record["sensor"]} for record in RECORDS]
    path = write(as_lines([{"time": EPOCH, "device": "gateway"}, *topics]))
    assert events(path) == {"a": 12, "b": 11}


def test_naming_the_key_leaves_out_the_many_records_without_it(write):
    path = write(as_lines([*RECORDS, *[{"time": EPOCH}] * 24]))
    assert events(path, sensor_column="sensor") == {"a": 12, "b": 11}


def test_the_hour_of_a_syslog_is_no_year(write):
    lines = "".join(f"Mar  1 10:00:{k:02} host sshd\n" for k in range(50))
    assert aos.fit(write(lines), slot="1s", sensor_column=5).sensors["slots"][0] == 50


def test_a_replay_says_any_guess_of_the_unit(write):
    replay = {"file": str(write(counted_in(1000, EPOCH))), "slot": "60s"}
    scenario = {"capacity": 1, "sensors": [{"name": "a", "arrival": 0.5}], "replay": replay}
    with pytest.warns(aos.AosWarning, match="took the times to be in s since 1970"):
        aos.run(scenario, policies=["max-age"], engine="simpy")


def test_a_sensor_that_is_nan_is_none(write):
    path = write(as_lines([*RECORDS, {"time": EPOCH, "sensor": float("nan")}]))
    assert events(path) == {"a": 12, "b": 11}


def test_events_among_many_heartbeats_are_not_read_as_wide(write):
    path = write(as_lines([*RECORDS, *({"time": EPOCH + k, "heap": k % 7} for k in range(200))]))
    with pytest.raises(aos.InputError, match="most records have no 'sensor'"):
        events(path)
    assert events(path, sensor_column="sensor") == {"a": 12, "b": 11}


def test_one_record_may_hold_a_short_list(write):
    assert events(write(json.dumps(RECORDS[0] | {"tags": [{"k": 1}]}))) == {"a": 1}
