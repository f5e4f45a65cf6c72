"""The one place that opens, unzips and decodes a file."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from typing import BinaryIO

from aos_simpy._errors import InputError, counted, located
from aos_simpy._limits import MAX_FILE_BYTES
from aos_simpy._readers.text.messages import option, quoted, warn

FilePath = str | os.PathLike[str]

_CHUNK = 1 << 22
_SAMPLE = 4096
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_KINDS = {
    b"PK\x03\x04": "a zip archive or a workbook; unzip it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as xlsx or CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"%PDF-": "a PDF; export the data as text",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)""")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(
    path: FilePath,
    *,
    encoding: str | None = None,
    limit: int = MAX_FILE_BYTES,
    has_option: bool = True,
) -> str:
    r"""The text of a file, gzipped or not, with \n for line ends and accents composed.

    Parameters
    ----------
    path
        The file.
    encoding
        For a file without a byte-order mark. The default tries UTF-16, UTF-32 and UTF-8, and then
        Windows-1252 with a warning.
    limit
        The most bytes to accept, after unzipping.
    has_option
        Whether the user can name an encoding, so that messages may advise it.
    """
    return decode(read_bytes(path, limit), path, encoding, has_option)


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file, unzipped if it is gzipped."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path must be text or a Path, not {quoted(path)}")
    with located(path):
        if os.path.isdir(path):
            raise InputError("this is a folder; name a file in it")
        try:
            _check_size(os.path.getsize(path), limit)
            with open(path, "rb") as file:
                data = _drain(file, limit)
        except FileNotFoundError:
            raise InputError("there is no such file; check the path") from None
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
        return _gunzip(data, limit) if data.startswith(b"\x1f\x8b") else data


def decode(
    data: bytes, path: FilePath, encoding: str | None = None, has_option: bool = True
) -> str:
    """`data` as text; see `read_text`."""
    remedy = "save it as UTF-8"
    if has_option:
        remedy += f", or name its encoding with {option('encoding')}"
    with located(path):
        for start, kind in _OTHER_KINDS.items():
            if data.startswith(start):
                raise InputError(f"this is not text but {kind}")
        marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        known = marked or encoding or _wide_encoding(data[:_SAMPLE])
        if known is None:
            _refuse_binary(data[:_SAMPLE].decode("latin-1"), remedy)
        text = _decode_as(data, known, remedy) if known else _decode_unmarked(data, path, remedy)
        _refuse_binary(text[:_SAMPLE], remedy)
    if "\0" in text:
        warn(path, "ignored " + counted(text.count("\0"), "NUL character"))
        text = text.replace("\0", "")
    # Files that were joined together have marks in the middle too.
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r", "\n").removesuffix("\x1a"))


def _check_size(size: int, limit: int, when: str = "") -> None:
    if size > limit:
        most = f"{limit / 1024**2:,.0f} MiB" if limit >= 1024**2 else counted(limit, "byte")
        raise InputError(f"the file is past the limit of {most}{when}; use a part of it")


def _drain(file: BinaryIO | gzip.GzipFile, limit: int, when: str = "") -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk)
        _check_size(content.tell(), limit, when)
    return content.getvalue()


def _gunzip(data: bytes, limit: int) -> bytes:
    # The trailer states the size. It saves the work, but a file that was cut short has none.
    stated = int.from_bytes(data[-4:], "little")
    if stated <= 1032 * len(data):  # deflate's best ratio
        _check_size(stated, limit, " after unzipping (or it is cut short)")
    try:
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), limit, " after unzipping")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error}); fetch or zip it again") from None


def _refuse_binary(sample: str, remedy: str) -> None:
    if len(_CONTROL.findall(sample)) > 1 + len(sample) / 25:
        raise InputError(f"this is binary data, not text; if it is text, {remedy}")


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, which show in where the zero bytes fall."""
    quarters = [sample[offset::4] for offset in range(4)]
    zeros = "".join("0" if 2 * part.count(0) > len(part) else "x" for part in quarters)
    known = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return known.get(zeros)


def _decode_as(data: bytes, encoding: str, remedy: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid {encoding}; {remedy}") from None
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None


def _decode_unmarked(data: bytes, path: FilePath, remedy: str) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        position = error.start
    declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return _decode_as(data, declared[1].decode(), remedy)
    line = data.count(b"\n", 0, position) + 1
    valid = len(data.decode("utf-8", "ignore").encode())
    plain = len(data.decode("ascii", "ignore"))
    if valid - plain >= len(data) - valid:
        raise InputError(f"line {line} is not UTF-8, though other parts of the file are; {remedy}")
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"line {line} is neither UTF-8 nor Windows-1252; {remedy}") from None
    start = max(text.rfind("\n", 0, position) + 1, position - 15)
    shown = quoted(text[start : position + 15].splitlines()[0])
    warn(
        path,
        f"not UTF-8, so read as Windows-1252, in which line {line} has {shown}; "
        f"if that is wrong, {remedy}",
    )
    return text
