"""Read a matrix with a row and a column for each node: of adjacency, or of link quality."""

from __future__ import annotations

import itertools
import re

import numpy as np

from aos_simpy._errors import InputError, counted, located
from aos_simpy._readers.text.columns import mapping_option
from aos_simpy._readers.text.delimited import Row, split_rows
from aos_simpy._readers.text.messages import option, warn
from aos_simpy._readers.text.numbers import decimal_mark, from_percent, is_number, parse_number
from aos_simpy._readers.text.table import usual_width
from aos_simpy._readers.topologies.graph_source import GraphSource, Link, check_size

_NO_LINK = re.compile(r"|-+|n/?a|nan|inf", re.IGNORECASE)
_SURELY_A_MATRIX = 5  # rows; a smaller square with a zero diagonal may well be a list
_MARGIN = 50  # lines of title and footer, at most


def read_matrix(text: str, path: object, is_stated: bool) -> GraphSource | None:
    """None if `text` is some other table. A row's node is the sender."""
    found = _square(text)
    if found is None and is_stated:
        raise InputError("a matrix needs as many rows of numbers as columns, in the same order")
    if found is None:
        return None
    corner, labels, rows, skipped = found
    decimal = decimal_mark({c for _, row in rows for c in row if is_number(c)})
    values = []
    for line, row in rows:
        with located(f"line {line}"):
            values.append([0 if _NO_LINK.fullmatch(c) else parse_number(c, decimal) for c in row])
    matrix = np.array(values)
    size = len(rows)
    if "%" in corner and matrix.max() > 1:
        matrix = np.vectorize(from_percent)(matrix)
    if not (is_stated or labels) and (matrix.max() > 1 or matrix.min() < 0 or size < 3):
        if matrix.diagonal().any() or size < 3:
            return None
        if size < _SURELY_A_MATRIX:
            raise InputError(
                f"this may be an adjacency matrix or a list; say {option('format', 'matrix')}, "
                f"{option('format', 'edges')} or {option('format', 'positions')}"
            )
    np.fill_diagonal(matrix, 0)
    if matrix.min() < 0:
        raise InputError("the matrix has negative numbers, such as dBm; give each link's success")
    check_size(size, int(np.count_nonzero(matrix)))
    if skipped:
        warn(path, f"skipped {counted(len(skipped), 'line')} around the matrix (line {skipped[0]})")
    names = labels or [str(n + 1) for n in range(size)]
    one_way = bool((matrix != matrix.T).any())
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
    is_plain = np.isin(matrix, (0, 1)).all()
    for a, b in np.argwhere(matrix if one_way else np.triu(matrix)).tolist():
        data = {} if is_plain else {meaning: float(matrix[a, b])}
        source.links.append(Link(names[a], names[b], data, one_way))
    return source


def _square(text: str) -> tuple[str, list[str], list[Row], list[int]] | None:
    """The top left corner, any names of nodes, the rows of numbers, and the other lines."""
    tidy = ((n, [c.strip() for c in row]) for n, row in split_rows(text).rows if any(row))
    rows = list(itertools.islice(tidy, 2 * _MARGIN))
    width = usual_width([row for _, row in rows])
    rows += itertools.islice(tidy, width)
    if width < 2 or len(rows) > width + _MARGIN:
        return None
    while all(not row[-1] for _, row in rows if len(row) == width) and width > 2:
        width -= 1  # a last separator
        rows = [(n, row[:width]) for n, row in rows]

    def is_numbers(cells: list[str]) -> bool:
        return any(cells) and all(is_number(c) or _NO_LINK.fullmatch(c) for c in cells)

    header = 0
    corner = ""
    labels = []
    body = [(n, row) for n, row in rows if len(row) == width and is_numbers(row[1:])]
    for line, row in rows:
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
            body = [(n, [cells[1 + across.index(name)] for name in down]) for n, cells in below]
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
