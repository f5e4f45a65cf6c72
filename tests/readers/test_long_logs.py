"""A long log is read in pieces, and where they end changes nothing."""

import csv
import gzip
import json
import os
import threading
import unicodedata
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import aos_simpy as aos
from aos_simpy import _limits
from aos_simpy._readers.logs import arrays, json_records, slots
from aos_simpy._readers.logs.log import read_log
from aos_simpy._readers.logs.options import LogOptions
from aos_simpy._readers.text import gathering, opening
from aos_simpy._readers.text.decoding import read_text

ROWS = 1500  # more than the header is sought in
SECOND = 10**9
EPOCH = 1_700_000_000


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(opening, "PIECE_BYTES", 4099)
    monkeypatch.setattr(gathering, "PIECE_CELLS", 200)
    monkeypatch.setattr(arrays, "STRETCH", 97)


def read(log, **options):
    options = LogOptions(**{"slot": "1s"} | options)
    is_frame = isinstance(log, pd.DataFrame)
    return read_log("frame", options, log) if is_frame else read_log(log, options)


def seconds(log):
    """Each sensor's events, from the log's start."""
    times = (log.times - log.times[0]) / SECOND
    return {name: times[rows].tolist() for name, rows in log.events.items()}


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [[header], *rows])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_no_letter_or_line_end_is_parted(write, encoding, end):
    text = "".join(np.random.default_rng(1).choice(["a\n", "é\n", "ab", "üé", "1"], 60_000))
    written = text if encoding == "cp1252" else unicodedata.normalize("NFD", text)
    assert read_text(write(written.replace("\n", end).encode(encoding))) == text


def test_a_code_page_may_show_late(write):
    plain = "a\n" * 5000
    with pytest.warns(aos.AosWarning, match="Windows-1252, in which line 5001 has 'Tür'"):
        assert read_text(write(f"{plain}Tür\n".encode("cp1252"))) == f"{plain}Tür\n"
    for first, second, line in (("utf-8", "cp1252", 5002), ("cp1252", "utf-8", 1)):
        with pytest.raises(aos.InputError, match=f"line {line} is not UTF-8, though other parts"):
            read_text(write(f"Tür\n{plain}".encode(first) + "Tür".encode(second)))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    text = "a,b\n" * 5000
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(text.encode())]).start()
    assert read_text(pipe) == text


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled"])
@pytest.mark.parametrize("kind", ["csv", "spaces", "quoted", "lines", "list", "one line", "frame"])
def test_changes_and_states_are_those_of_a_plain_loop(write, kind, order):
    rng = np.random.default_rng(1)
    rows = [
        (EPOCH + k, f"s{rng.integers(2 + k // 600)}", int(rng.integers(2)), f"m{k // 500}")
        for k in range(ROWS)
    ]
    expected, last = {}, {}
    for time, sensor, value, _ in rows:
        if last.setdefault(sensor, value) != value:
            expected.setdefault(sensor, []).append(time - EPOCH)
        last[sensor] = value
    frame = pd.DataFrame(rows, columns=["time", "sensor", "value", "mode"])
    frame = {
        "rising": frame,
        "falling": frame[::-1],
        "shuffled": frame.sample(frac=1, random_state=1),
    }[order]
    text = {
        "csv": frame.to_csv(index=False),
        "spaces": frame.to_string(index=False),
        "quoted": frame.to_csv(index=False, quoting=csv.QUOTE_ALL),
        "lines": frame.to_json(orient="records", lines=True),
        "list": frame.to_json(orient="records", indent=1),
        "one line": frame.to_json(orient="records"),
    }.get(kind)
    log = read(write(text) if text else frame, value_column="value", state_column="mode")
    assert seconds(log) == expected
    assert [log.state_names[state] for state in log.states] == [row[3] for row in rows]


@pytest.mark.parametrize("is_json", [False, True])
def test_a_sensor_of_a_wide_log_may_start_late(write, is_json):
    rows = [(EPOCH + k, k // 400, "" if k < 1300 or k % 2 else k // 50) for k in range(ROWS)]
    text = table("time,a,b", rows)
    if is_json:
        records = ({"time": t, "a": a} | ({"b": b} if b else {}) for t, a, b in rows)
        text = "\n".join(map(json.dumps, records))
    assert seconds(read(write(text))) == {"a": [400, 800, 1200], "b": [1350, 1400, 1450]}


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_late_date_shows_whether_the_day_comes_first(write, spelling):
    times = [datetime(2024, 2, 1) + timedelta(minutes=15 * k) for k in range(ROWS)]
    log = read(write(table("time,sensor", ((f"{time:{spelling}}", "a") for time in times))))
    assert seconds(log) == {"a": [900 * k for k in range(ROWS)]}


def test_the_repeated_hour_may_lie_across_pieces(write):
    start = datetime(2024, 10, 26, 4, tzinfo=UTC)
    times = [
        (start + timedelta(minutes=k)).astimezone(ZoneInfo("Europe/Rome")) for k in range(ROWS)
    ]
    path = write(table("time,sensor", ((f"{time:%F %X}", "a") for time in times)))
    assert seconds(read(path, time_zone="Europe/Rome")) == {"a": [60 * k for k in range(ROWS)]}


def test_whole_times_may_give_way_to_fractions(write):
    times = [k if k < 1200 else k + 0.25 for k in range(ROWS)]
    assert seconds(read(write(table("time_s,sensor", ((t, "a") for t in times))))) == {"a": times}


@pytest.mark.parametrize("rows", range(1140, 1300, 13))
def test_a_footer_is_found_wherever_the_last_piece_ends(write, rows):
    footer = "Total,1\n" + "Checked by the night shift\n" * 30
    path = write(table("time_s,sensor", ((k, "a") for k in range(rows))) + footer)
    with pytest.warns(aos.AosWarning, match=f"31 lines as a footer \\(line {rows + 2}:"):
        assert len(read(path).times) == rows


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("soon,a", "line 1402, column 'time': 'soon' is not a time"),
        ("2024-02-30 10:00:00,a", "line 1402, column 'time': '2024-02-30 10:00:00' is not a date"),
        ("2024-02-01 10:00:00Z,a", "line 2, column 'time'.*has no time zone"),
        ("2024-02-01 10:00:00,", "line 1402, column 'sensor': the sensor is missing"),
        ("2024-02-01 10:00:00,a,b", "line 1402 has 3 fields"),
        ('2024-02-01 10:00:00,"a', "line 1402: a quote is not closed"),
    ],
)
def test_a_late_mistake_is_named_with_its_line(write, row, message):
    rows = ["2024-02-01 10:00:00,a"] * ROWS
    rows[1400] = row
    with pytest.raises(aos.InputError, match=message):
        read(write("\n".join(["time,sensor", *rows])))


def test_what_is_skipped_is_counted_over_all_pieces(write):
    text = table("time_s,sensor", ((k, "a") for k in range(600))) + "# rotated\n"
    notes = " ".join(read(write(text * 3)).notes)
    assert "2 lines for repeating the header (line 603" in notes
    assert "3 lines marked as comments (line 602" in notes


def test_a_can_interface_may_come_late(write):
    lines = (f"({EPOCH + k}.000000) can{k // 1400} 1A0#00\n" for k in range(ROWS))
    found = seconds(read(write("".join(lines))))
    assert {name: len(times) for name, times in found.items()} == {
        "can0/1A0": 1400,
        "can1/1A0": 100,
    }


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_cell_may_be_as_long_as_a_line(write, quote, monkeypatch):
    monkeypatch.setattr(opening, "PIECE_BYTES", 1 << 20)
    before = csv.field_size_limit()

    def log(length):
        cell = quote + "x" * (length - len("2,a,") - 2 * len(quote)) + quote
        return write(f"time_s,sensor,note\n1,a,x\n2,a,{cell}\n3,a,x\n")

    assert seconds(read(log(_limits.MAX_LINE_LENGTH))) == {"a": [0, 1, 2]}
    with pytest.raises(aos.InputError, match="line 3 is past the limit of 2,000,000 characters"):
        read(log(_limits.MAX_LINE_LENGTH + 1))
    assert csv.field_size_limit() == before


def test_a_quoted_cell_may_end_in_a_line_break(write):
    path = write('time_s,sensor,note\n1,a,"one\n"\n2,a,two\n')
    assert seconds(read(path)) == {"a": [0, 1]}


def test_a_list_may_be_longer_than_a_line_but_a_record_may_not(write, monkeypatch):
    monkeypatch.setattr(json_records, "MAX_LINE_LENGTH", 100)
    records = [{"time_s": k, "sensor": "a"} for k in range(10_000)]
    assert len(read(write(json.dumps(records))).times) == 10_000
    for length in (100, 10_000):
        records[9000]["note"] = "x" * length
        with pytest.raises(aos.InputError, match="a record is past the limit of 100 characters"):
            read(write(json.dumps(records)))


@pytest.mark.parametrize("is_json", [False, True])
def test_the_limit_on_cells_counts_all_pieces(write, monkeypatch, is_json):
    frame = pd.DataFrame({"time_s": range(ROWS), "sensor": "a"})
    path = write(frame.to_json(orient="records") if is_json else frame.to_csv(index=False))
    monkeypatch.setattr(gathering, "MAX_FILE_CELLS", 2 * ROWS)
    assert len(read(path).times) == ROWS
    monkeypatch.setattr(gathering, "MAX_FILE_CELLS", 2 * ROWS - 1)
    with pytest.raises(aos.InputError, match="limit of 2,999 cells"):
        read(path)


def test_progress_goes_by_the_unzipped_size(write, monkeypatch):
    steps = []
    monkeypatch.setattr(opening, "tell_step", steps.append)
    read_text(write(gzip.compress(b"a" * 2 * 4099) * 2))
    assert steps == ["25%", "50%", "75%", "100%", ""]


def test_a_lack_of_memory_is_said_plainly(write, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(slots, "read_log", fail)
    with pytest.raises(aos.InputError, match=r"not enough memory.*use a part of the log"):
        aos.fit(write("time,sensor\n1,a\n"), slot="1s")


@pytest.mark.parametrize("is_json", [False, True])
def test_a_late_column_is_judged_as_an_early_one(write, is_json):
    late = {"note": "ok", "received": "2024-02-01 10:00:00"}
    records = [
        {"time_s": k, "a": k // 400} | (late | {"uptime": 7 * k} if k > 1300 else {})
        for k in range(ROWS)
    ]
    text = json.dumps(records) if is_json else pd.DataFrame(records).to_csv(index=False)
    assert seconds(read(write(text), time_column="time_s")) == {"a": [400, 800, 1200]}


def test_a_named_key_may_come_late(write):
    records = [
        {"time_s": k, "a": k // 400} | ({"b": k // 1400} if k > 900 else {}) for k in range(ROWS)
    ]
    records[1200]["Mode"] = "idle"
    log = read(write(json.dumps(records)), state_column="mode")
    assert seconds(log) == {"a": [400, 800, 1200], "b": [1400]}
    assert (log.state_names, np.flatnonzero(log.states == 0).tolist()) == (["idle"], [1200])


@pytest.mark.parametrize(("last", "is_doubted"), [("a", True), ("b", False)])
def test_one_sensor_is_doubted_only_if_the_whole_log_has_one(write, recwarn, last, is_doubted):
    rows = [(k, "a" if k < 1400 else last, "xy"[k // 50 % 2]) for k in range(ROWS)]
    read(write(table("time_s,sensor,kind", rows)))
    assert any("names one sensor" in str(warning.message) for warning in recwarn) == is_doubted
