"""Read a matrix with a row and a column for each node: of adjacency, or of link quality."""

from __future__ import annotations

import itertools
import sys
from collections import Counter

import numpy as np

from aos_simpy._errors import InputError, counted, located
from aos_simpy._readers.text.columns import mapping_option
from aos_simpy._readers.text.delimited import Row, split_rows
from aos_simpy._readers.text.messages import option, warn
from aos_simpy._readers.text.numbers import (
    decimal_mark,
    from_percent,
    is_number,
    loose_number,
    parse_number,
)
from aos_simpy._readers.text.table import usual_width
from aos_simpy._readers.topologies.graph_source import GraphSource, Link, check_size
from aos_simpy._readers.topologies.near_matrix import (
    MARGIN,
    NO_LINK,
    SURELY_A_MATRIX,
    is_entry,
    refuse_near_matrix,
)


def read_matrix(text: str, path: object, is_stated: bool) -> GraphSource | None:
    """None if `text` is some other table. A row's node is the sender."""
    lines, width = _rows(text)
    found = _square(lines, width) if width >= 2 and len(lines) <= width + MARGIN else None
    if found is None:
        refuse_near_matrix(lines, is_stated)
        return None
    corner, labels, rows, skipped = found
    matrix = _numbers(rows, is_percent="%" in corner)
    size = len(rows)
    if not (is_stated or labels) and (matrix.max() > 1 or matrix.min() < 0 or size < 3):
        if matrix.diagonal().any() or size < 3:
            return None
        if size < SURELY_A_MATRIX:
            raise InputError(
                f"this may be an adjacency matrix or a list; say {option('format', 'matrix')}, "
                f"{option('format', 'edges')} or {option('format', 'positions')}"
            )
    np.fill_diagonal(matrix, 0)
    if matrix.min() < 0:
        raise InputError("the matrix has negative numbers, such as dBm; give each link's success")
    one_way = bool((matrix != matrix.T).any())
    check_size(size, int(np.count_nonzero(matrix)) // (1 if one_way else 2))
    if skipped:
        warn(path, f"skipped {counted(len(skipped), 'line')} around the matrix (line {skipped[0]})")
    names = labels or [str(n + 1) for n in range(size)]
    source = GraphSource(["Read as a matrix, with a row for each sender; 0 is no link."])
    if not labels:
        source.notes.append("Nodes are numbered from 1, in the order of the rows.")
    meaning = "success" if matrix.max() <= 1 else "weight"
    if meaning == "weight":
        warn(
            path,
            f"numbers above 1 are no success, and are kept as weight; if they are ETX, pass "
            f"{mapping_option('etx', 'weight')}. If they are percentages, write 80%, or name the "
            "rows and columns and put % in the corner",
        )
    for name in names:
        source.add_node(name, {})
    is_plain = (matrix[matrix != 0] == 1).all()
    for a, b in np.argwhere(matrix).tolist():
        if one_way or a < b:
            data = {} if is_plain else {meaning: float(matrix[a, b])}
            source.links.append(Link(names[a], names[b], data, one_way))
    return source


def _numbers(rows: list[Row], is_percent: bool) -> np.ndarray:
    """Each different cell is parsed once, since most cells of a large matrix are alike."""
    counts = Counter(itertools.chain.from_iterable(row for _, row in rows))
    off_diagonal = sum(count for cell, count in counts.items() if loose_number(cell)) - len(rows)
    check_size(links=off_diagonal // 2)
    decimal = decimal_mark(counts)
    values: dict[str, float] = {}
    for line, row in rows:
        for cell in (cell for cell in dict.fromkeys(row) if cell not in values):
            with located(f"line {line}"):
                values[cell] = 0 if NO_LINK.fullmatch(cell) else parse_number(cell, decimal)
    if is_percent and max(values.values()) > 1:
        values = {cell: from_percent(value) for cell, value in values.items()}
    matrix = np.empty((len(rows), len(rows)))
    for at, (_, row) in enumerate(rows):
        matrix[at] = [values[cell] for cell in row]
    return matrix


def _rows(text: str) -> tuple[list[Row], int]:
    """More rows than a square of the table's width would have, if there are; and that width."""
    tidy = (
        (line, [sys.intern(cell.strip()) for cell in row])
        for line, row in split_rows(text).rows
        if any(row)
    )
    rows = list(itertools.islice(tidy, 2 * MARGIN))
    width = usual_width([row for _, row in rows])
    rows += itertools.islice(tidy, width)
    while all(not row[-1] for _, row in rows if len(row) == width) and width > 2:
        width -= 1  # a last separator
        for _, row in rows:
            del row[width:]
    return rows, width


def _square(rows: list[Row], width: int) -> tuple[str, list[str], list[Row], list[int]] | None:
    """The top left corner, any names of nodes, the rows of numbers, and the other lines."""

    def is_numbers(cells: list[str]) -> bool:
        return any(cells) and all(map(is_entry, set(cells)))

    header = 0
    corner = ""
    labels = []
    body = [(n, row) for n, row in rows if len(row) == width and is_numbers(row[1:])]
    for line, row in rows[: MARGIN + 1]:
        below = [(n, cells) for n, cells in body if n > line]
        # A symmetric matrix's first row is its first column too, but has a number in the corner.
        has_corner = len(row) == width - 1 or (len(row) == width and not is_number(row[0]))
        across, down = (
            [c.casefold() for c in part] for part in (row[1 - width :], [r[0] for _, r in below])
        )
        if has_corner and width > 2 and sorted(across) == sorted(down):
            header = line
            corner = row[0]
            labels = [cells[0] for _, cells in below]
            order = [1 + across.index(name) for name in down]
            body = [(n, [cells[at] for at in order]) for n, cells in below]
            break
    else:
        numberings = ([str(first + n) for n in range(width)] for first in (0, 1))
        if len(body) == width + 1 > 3 and body[0][1] in numberings:  # as pandas heads its columns
            diagonal = {row[n] for n, (_, row) in enumerate(body[1:])}
            body = body[1:] if len(diagonal) == 1 else body
        if len(body) != width or not all(is_numbers(row) for _, row in body):
            return None
        above = [row for n, row in rows if n < body[0][0] and len(row) == width and all(row)]
        if above and {*map(str.lower, above[-1])} & {"id", "x", "source", "from", "src"}:
            return None
        if (
            above
            and len(set(above[-1])) == width
            and len({r[k] for k, (_, r) in enumerate(body)}) == 1
        ):
            header = max(n for n, row in rows if row is above[-1])
            labels = above[-1]
    used = {header, *(n for n, _ in body)}
    return corner, labels, body, [n for n, _ in rows if n not in used]
