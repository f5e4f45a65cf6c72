import gzip
import subprocess
import sys

import pytest

from aos_simpy._errors import AosWarning, InputError
from aos_simpy._readers.text.decoding import read_text
from aos_simpy._readers.text.durations import parse_duration
from aos_simpy._readers.text.numbers import parse_number, parse_numbers

TEXT = "name,value\nTür,1\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_line_ends_and_gzip(write, encoding, end, pack):
    assert read_text(write(pack(TEXT.replace("\n", end).encode(encoding)))) == TEXT


def test_a_code_page_is_guessed_aloud_or_named(write):
    with pytest.warns(AosWarning, match=r"line 2.*encoding"):
        assert read_text(write(TEXT.encode("cp1252"))) == TEXT
    assert read_text(write("дверь".encode("cp1251")), encoding="cp1251") == "дверь"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04abc", "zip"),
        (gzip.compress(b"abc" * 99)[:-9], "gzip|cut short"),
        ("Tür\n".encode() + "Tür".encode("cp1252"), "line 2.*encoding"),
        (gzip.compress(b"a" * 5000), "limit"),
        (gzip.compress(b"a" * 5000) + gzip.compress(b"a"), "limit"),
        (b"a" * 5000, "limit"),
    ],
    ids=range(7),
)
def test_unusable_content_is_refused(write, content, message):
    path = write(content)
    with pytest.raises(InputError, match=message) as error:
        read_text(path, limit=2000)
    assert str(error.value).startswith(str(path))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_text_and_numbers_do_not_import_pandas():
    code = "from aos_simpy._readers.text import decoding, numbers; import sys; print(*sys.modules)"
    assert "pandas" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, 0.8) for text in ("0.8", " 0,8 ", "80%", "80 %", "8e-1", ".8", "0,800", "０.８")],
        *[(text, 1234.5) for text in ("1,234.5", "1.234,5", "1\xa0234,5", "1'234.5")],
        ("1.234", 1.234),
        ("1,234,567", 1234567),
        ("−2", -2),
        ("7,1%", 0.071),
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "1,234", "nan", "inf", "1e999", "1_0", "1,2,3", "ca. 3"])
def test_what_is_not_one_number(text):
    with pytest.raises(InputError):
        parse_number(text)


def test_neighbours_settle_the_decimal_mark():
    assert parse_number("1,234", ",") == 1.234
    with pytest.raises(InputError, match="ambiguous"):
        parse_number("1.234", ",")


@pytest.mark.parametrize("text", ["[0.5, 2]", "[0.5,2]", "0,5; 2", "50%|2", "0.5 2", "0.5,2"])
def test_lists(text):
    assert parse_numbers(text) == [0.5, 2]


def test_durations():
    assert {parse_duration(x, "slot") for x in ("60s", "1 min", 60, "60", "60000ms")} == {6e10}
    for bad in ("0s", "-1s", "5 parsecs", "", True, float("nan")):
        with pytest.raises(InputError, match="slot"):
            parse_duration(bad, "slot")
