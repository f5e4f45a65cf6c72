"""Say what keeps a table from being a matrix, where it is plainly meant as one."""

from __future__ import annotations

import re

from aos_simpy._errors import InputError, counted, some
from aos_simpy._readers.text.delimited import Row
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.numbers import is_number
from aos_simpy._readers.text.table import usual_width

NO_LINK = re.compile(r"|-+|n/?a|nan|inf", re.IGNORECASE)
SURELY_A_MATRIX = 5  # rows; a smaller square with a zero diagonal may well be a list
MARGIN = 50  # lines of title and footer, at most


def is_entry(cell: str) -> bool:
    return is_number(cell) or NO_LINK.fullmatch(cell) is not None


def refuse_near_matrix(rows: list[Row], is_stated: bool) -> None:
    """For `rows` that make no matrix. `is_stated` is whether the user says that they do."""
    rows = [(line, row) for line, row in rows if len(row) > 1]
    width = usual_width([row for _, row in rows])
    for at, (_, header) in enumerate(rows[:MARGIN]):
        names = header if len(header) == width - 1 else header[1:]
        if len(names) == width - 1 and _heads_a_matrix(header, names, rows[at + 1 :], is_stated):
            _check_names(rows[at + 1 :], names)
            _check_cells(rows[at + 1 :], names, skip=1)
    body = [(line, row) for line, row in rows if _is_mostly_numbers(row)]
    diagonal = [row[at : at + 1] for at, (_, row) in enumerate(body[:width])]
    is_hollow = diagonal.count(["0"]) + diagonal.count(["0.0"]) >= max(SURELY_A_MATRIX, width - 1)
    if not (is_stated or (is_hollow and len(body) <= width + 1)):
        return
    if not body or len(rows) == 1:
        raise InputError(
            "there are no rows of numbers below a header; check that the file was saved whole"
        )
    _check_cells(body, [""] * width, skip=0)
    count = "more rows than that" if len(body) > width else counted(len(body), "row")
    raise InputError(
        f"a matrix needs as many rows of numbers as columns, and this has "
        f"{counted(width, 'column')} and {count}; give each node a row and a column"
    )


def _is_mostly_numbers(cells: list[str]) -> bool:
    sample = cells[:MARGIN]
    return 2 * sum(map(is_entry, sample)) >= len(sample)


def _heads_a_matrix(header: list[str], names: list[str], below: list[Row], is_stated: bool) -> bool:
    """Whether most of its names start the rows of numbers below it."""
    if len(below) > 2 * len(names) or all(map(is_number, header)):
        return False
    starts = {row[0].casefold() for _, row in below if _is_mostly_numbers(row[1:])}
    shared = len(starts & {name.casefold() for name in names})
    if is_stated and starts and not any(map(is_entry, names)):
        return shared > 0 or len(names) == len(below) or not any(map(is_entry, starts))
    return shared >= 2 and 2 * shared > len(names) and not is_number(header[0])


def _check_cells(rows: list[Row], names: list[str], skip: int) -> None:
    """`skip` is how many fields of a row come before its numbers."""
    for line, row in rows:
        cells = row[skip:]
        if len(cells) != len(names):
            raise InputError(
                f"line {line} has {counted(len(cells), 'value')} where the matrix has "
                f"{counted(len(names), 'column')}; give one for each, with 0 for no link"
            )
        for cell in dict.fromkeys(cells):
            if not is_entry(cell):
                at = cells.index(cell)
                raise InputError(
                    f"line {line}, column {quoted(names[at]) if names[at] else at + skip + 1}: "
                    f"{quoted(cell)} is not a number; write one such as 0.8, or 0 for no link"
                )


def _check_names(rows: list[Row], names: list[str]) -> None:
    started = {row[0].casefold() for _, row in rows}
    rowless = [name for name in names if name.casefold() not in started]
    free = {name.casefold() for name in names}
    for line, row in rows:
        if row[0].casefold() not in free:
            cure = f"give it the name of its column ({some(rowless)})" if rowless else "remove it"
            raise InputError(
                f"line {line}: the matrix has no column of its own for the row {quoted(row[0])}; "
                f"{cure}"
            )
        free.remove(row[0].casefold())
    if rowless:
        raise InputError(
            f"the matrix has no row for the column {some(rowless)}; add the row, or remove the "
            "column"
        )
