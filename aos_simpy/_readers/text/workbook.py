"""Read a sheet of an xlsx workbook as rows of text."""

from __future__ import annotations

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any
from unicodedata import normalize

import openpyxl
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from aos_simpy._errors import InputError, did_you_mean, some
from aos_simpy._limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.delimited import Row, Rows
from aos_simpy._readers.text.messages import option, warn

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_CELL = re.compile(rb'<c r="([A-Z]{1,3}[0-9]+)"')
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"<(?:\w+:)?f(?:\s[^>]*)?(?:/>|(?<!/)>[^<]*</(?:\w+:)?f>)(?!\s*<(?:\w+:)?v>[^<])"
)


def sheet_rows(data: bytes, path: object, sheet: str | int | None, words: Collection[str]) -> Rows:
    """The rows of the sheet with that name or position, or of the first with two of `words`."""
    try:
        may_lack_values = _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
            formulas = None
            if may_lack_values:  # read row by row, since a second copy would double the memory
                formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise their own
        raise InputError(f"not a readable xlsx workbook ({error}); save it again") from None
    page = _choose(book, path, sheet, words)
    if page.max_row * page.max_column > MAX_WORKBOOK_CELLS:
        raise _too_many_cells()
    if formulas is not None:
        _check_formulas(page, formulas[page.title])
    return Rows(_rows(page), f"sheet {page.title!r}", unit="row")


def _check_archive(data: bytes) -> bool:
    """Refuse what would take too long to load, and tell whether a formula may lack its value."""
    may_lack_values = False
    least_cells = []  # of each sheet
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"the workbook is past the limit of {MAX_WORKBOOK_BYTES // 1024**2} MiB after "
                "unzipping; save the sheet as CSV"
            )
        for name in (name for name in archive.namelist() if name.endswith(".xml")):
            xml = archive.read(name)
            if b"<!ENTITY" in xml:
                raise InputError("XML entities are not expanded; save the workbook again")
            boxes = [range_boundaries(area.decode()) for area in _MERGED.findall(xml)]
            if sum((c - a + 1) * (d - b + 1) for a, b, c, d in boxes) > MAX_WORKBOOK_CELLS:
                raise _too_many_cells()
            may_lack_values |= bool(_FORMULA_WITHOUT_VALUE.search(xml))
            if b"sheetData>" in xml:
                least_cells.append(_cells_up_to_last(xml))
    if min(least_cells, default=0) > MAX_WORKBOOK_CELLS:  # whichever sheet is chosen
        raise _too_many_cells()
    return may_lack_values


def _cells_up_to_last(xml: bytes) -> int:
    """Those from A1 to a sheet's last cell. The size that the sheet states may be wrong."""
    last = _CELL.match(xml, max(xml.rfind(b'<c r="'), 0))
    return math.prod(coordinate_to_tuple(last[1].decode())) if last else 0


def _too_many_cells() -> InputError:
    return InputError(f"a sheet is past the limit of {MAX_WORKBOOK_CELLS:,} cells; save it as CSV")


def _choose(book: Any, path: object, sheet: str | int | None, words: Collection[str]) -> Any:
    pages = book.worksheets
    if sheet is None:
        filled = [p for p in pages if p.sheet_state == "visible" and p.max_row > 1] or pages
        filled = [page for page in filled if _has_header(page, words)] or filled
        if len(filled) > 1:
            warn(
                path,
                f"read sheet {filled[0].title!r} and not {some(p.title for p in filled[1:])}; "
                f"choose with {option('sheet')}",
            )
        return filled[0]
    named = {page.title.strip().casefold(): page for page in pages}
    numbered = {str(position): page for position, page in enumerate(pages, 1)}
    page = (named | numbered if isinstance(sheet, int) else numbered | named).get(
        str(sheet).strip().casefold()
    )
    if page is None:
        raise InputError(f"there is no sheet {sheet!r}; {did_you_mean(sheet, book.sheetnames)}")
    return page


def _has_header(page: Any, words: Collection[str]) -> bool:
    corner = page.iter_rows(1, min(page.max_row, 50), 1, min(page.max_column, 50), values_only=True)
    return any(len(set(map(key, row)).intersection(words)) > 1 for row in corner)


def _check_formulas(page: Any, formulas: Any) -> None:
    formulas.reset_dimensions()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for cell in (cell for row in formulas.iter_rows() for cell in row if cell.data_type == "f"):
            result = page[cell.coordinate]
            if result.value is None and result.data_type == "n":
                raise InputError(
                    f"cell {cell.coordinate} has a formula that was never calculated; "
                    "open the workbook in a spreadsheet program and save it"
                )


def _rows(page: Any) -> Iterator[Row]:
    rows = [[_text(cell) for cell in row] for row in page.iter_rows()]
    # A cell merged downwards holds for each of its rows.
    for area in page.merged_cells.ranges:
        if area.min_col == area.max_col:
            for row in rows[area.min_row : area.max_row]:
                row[area.min_col - 1] = rows[area.min_row - 1][area.min_col - 1]
    return enumerate(rows, 1)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float | int) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):  # 0.8 shown as 80%
            return f"{value * 100:.15g}%"
        if value % 1 == 0:
            padded = re.fullmatch("0+", cell.number_format)  # 7 shown as 007
            return str(int(value)).zfill(len(padded[0]) if padded else 1)
        return f"{value:.15g}"
    return "" if value is None else normalize("NFC", str(value))
