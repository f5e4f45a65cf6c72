"""The one place that decodes a file's bytes, a piece at a time."""

from __future__ import annotations

import codecs
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

from aos_simpy._errors import InputError, counted, located
from aos_simpy._limits import MAX_FILE_BYTES
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.opening import FilePath, byte_pieces

__all__ = ["FilePath", "decoded", "read_text"]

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
_LAST_PLAIN = re.compile(r"[ -~][^ -~]*\Z")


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
    return "".join(decoded(byte_pieces(path, limit), path, encoding, has_option))


def decoded(
    pieces: Iterator[bytes], path: FilePath, encoding: str | None = None, has_option: bool = True
) -> Iterator[str]:
    """`pieces` as text; see `read_text`. A piece may end anywhere in a line."""
    remedy = "save it as UTF-8"
    if has_option:
        remedy += f", or name its encoding with {option('encoding')}"
    with located(path):
        first = next(pieces, b"")
        for start, kind in _OTHER_KINDS.items():
            if first.startswith(start):
                raise InputError(f"this is not text but {kind}")
        marked = next((name for mark, name in _MARKS if first.startswith(mark)), None)
        known = marked or encoding or _wide_encoding(first[:_SAMPLE])
        if known is None:
            _refuse_binary(first[:_SAMPLE].decode("latin-1"), remedy)
        decoder = _Decoder(known, first, path, remedy)
        start_of_text = decoder.decode(first)
        _refuse_binary(start_of_text[:_SAMPLE], remedy)
        rest = map(decoder.decode, itertools.chain(pieces, [b""]))
        yield from _tidied(itertools.chain([start_of_text], rest), path)


def _tidied(texts: Iterable[str], path: FilePath) -> Iterator[str]:
    nuls = 0
    held = ""
    for text in texts:
        nuls += text.count("\0")
        # Files that were joined together have marks in the middle too.
        text = held + text.replace("\0", "").replace("\ufeff", "")
        # Cut before a plain character, so as to part no line's end, and no accent from its letter.
        plain = _LAST_PLAIN.search(text, max(len(text) - _SAMPLE, 0))
        cut = plain.start() if plain else max(len(text) - _SAMPLE, 0)
        held = text[cut:]
        yield _with_plain_ends(text[:cut])
    yield _with_plain_ends(held.removesuffix("\x1a"))
    if nuls:
        warn(path, "ignored " + counted(nuls, "NUL character"))


def _with_plain_ends(text: str) -> str:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _refuse_binary(sample: str, remedy: str) -> None:
    if len(_CONTROL.findall(sample)) > 1 + len(sample) / 25:
        raise InputError(f"this is binary data, not text; if it is text, {remedy}")


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, which show in where the zero bytes fall."""
    quarters = [sample[offset::4] for offset in range(4)]
    zeros = "".join("0" if 2 * part.count(0) > len(part) else "x" for part in quarters)
    known = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return known.get(zeros)


class _Decoder:
    """With no known encoding it takes UTF-8, up to the first piece that is not."""

    def __init__(self, encoding: str | None, first: bytes, path: FilePath, remedy: str) -> None:
        self._encoding = encoding
        self._declared = _DECLARED.match(first)
        self._path = path
        self._remedy = remedy
        self._decoder = _incremental(encoding or "utf-8")
        self._lines = 0  # before the present piece
        self._first_misfit: int | None = None  # the line
        self._utf8_lead = 0  # of the bytes past ASCII, those that are UTF-8 less those that are not

    def decode(self, data: bytes) -> str:
        """The next piece. An empty one is the end."""
        if self._encoding is None and not data.isascii():
            valid = len(data.decode("utf-8", "ignore").encode())
            plain = len(data.decode("ascii", "ignore"))
            self._utf8_lead += (valid - plain) - (len(data) - valid)
        try:
            text = self._decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            text = self._decode_otherwise(error)
        except UnicodeError as error:
            raise InputError(f"not valid {self._encoding} ({error}); {self._remedy}") from None
        self._refuse_mixture()
        self._lines += max(text.count("\n"), text.count("\r"))
        return text

    def _decode_otherwise(self, error: UnicodeDecodeError) -> str:
        data = error.object
        ends = (data.count(end, 0, error.start) for end in (b"\n", b"\r"))
        line = self._lines + max(ends) + 1
        if self._encoding is not None:
            raise InputError(f"line {line} is not valid {self._encoding}; {self._remedy}")
        if self._first_misfit is not None:
            raise InputError(f"line {line} is neither UTF-8 nor Windows-1252; {self._remedy}")
        if self._declared and not self._declared[1].lower().startswith(b"utf"):
            self._encoding = self._declared[1].decode()
        else:
            self._first_misfit = line
            self._refuse_mixture()
        self._decoder = _incremental(self._encoding or "cp1252")
        try:
            text = self._decoder.decode(data)
        except UnicodeDecodeError as second:
            return self._decode_otherwise(second)
        if self._encoding is None:
            start = max(text.rfind("\n", 0, error.start) + 1, error.start - 15)
            shown = quoted(text[start : error.start + 15].splitlines()[0])
            warn(
                self._path,
                f"not UTF-8, so read as Windows-1252, in which line {line} has {shown}; "
                f"if that is wrong, {self._remedy}",
            )
        return text

    def _refuse_mixture(self) -> None:
        if self._first_misfit is not None and self._utf8_lead >= 0:
            raise InputError(
                f"line {self._first_misfit} is not UTF-8, though other parts of the file are; "
                f"{self._remedy}"
            )


def _incremental(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "a".encode(encoding)  # which, unlike the lookup, refuses codecs such as "hex"
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None
