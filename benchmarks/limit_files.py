"""Files of a given size, for limits.py. Each function writes one, and returns what to run.

They are written piece by piece, since a child's peak memory starts from its parent's.
"""

from __future__ import annotations

import io
import itertools
import zipfile
from collections.abc import Iterable
from pathlib import Path

from limit_scenarios import Command, command_line

_BRIEF_RUN = 'capacity = 1\nslots = 10\npolicies = ["max-age"]\nbound = false\n'


def write(name: str, lines: Iterable[str], size: int | None = None) -> None:
    """With a `size` in bytes: the lines that fit, and then empty ones."""
    with open(name, "w") as file:
        written = 0
        for line in lines:
            if size and written + len(line) + 1 > size:
                break
            written += file.write(line + "\n")
        if size:
            file.write("\n" * (size - written))


def scenario(size: int) -> Command:
    groups = (
        f'[[sensors]]\nname = "sensor-{n:07}"\narrival = 0.5\nweights = 2\nsuccess = 0.9'
        for n in itertools.count()
    )
    write("scenario.toml", itertools.chain([_BRIEF_RUN], groups), size)
    return command_line("run", "scenario.toml")


def nested_lists(levels: int) -> Command:
    """The scenario itself is a level, and so is its sweep, which `run` leaves alone."""
    lists = "[" * (levels - 2) + "1" + "]" * (levels - 2)
    write("scenario.toml", [_BRIEF_RUN, "[[sensors]]\narrival = 1", f"[sweep]\nseed = {lists}"])
    return command_line("run", "scenario.toml")


def _run_table(name: str) -> Command:
    write("scenario.toml", [_BRIEF_RUN, f'[[sensors]]\nfile = "{name}"'])
    return command_line("run", "scenario.toml")


def sensor_table(rows: int, columns: int = 2) -> Command:
    """The columns past the second are not used."""
    header = ",".join(["name", "arrival", *(f"c{n}" for n in range(columns - 2))])
    rest = ",1" * (columns - 2)
    write("sensors.csv", itertools.chain([header], (f"s{n},0.5{rest}" for n in range(rows))))
    return _run_table("sensors.csv")


def sensor_table_of_bytes(size: int) -> Command:
    rows = (f"s{n},0.5,{n:x>10000}" for n in itertools.count())
    write("sensors.csv", itertools.chain(["name,arrival,note"], rows), size)
    return _run_table("sensors.csv")


def sensor_table_with_line(length: int) -> Command:
    write("sensors.csv", ["name,arrival,note", "a,0.5,".ljust(length, "x"), "b,0.5,x"])
    return _run_table("sensors.csv")


def workbook(cells: int, columns: int = 25, size: int | None = None) -> Command:
    """A sheet with a formula in it. With a `size`, empty lines fill the workbook up to that."""
    import openpyxl

    letters = [chr(ord("A") + n) for n in range(columns)]
    names = ["arrival", "weights", *letters[2:]]
    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in names)
    first = "<c><f>1/2</f><v>0.5</v></c>" + "<c><v>1</v></c>" * (columns - 1)
    del letters[2]  # left empty, or the limit on bytes would come first
    rows = (
        f'<row r="{n}">' + "".join(f'<c r="{x}{n}"><v>1</v></c>' for x in letters) + "</row>"
        for n in range(3, -(-cells // columns) + 1)
    )
    start = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    top = f'{start}<sheetData><row r="1">{header}</row><row r="2">{first}</row>'
    sheet = "xl/worksheets/sheet1.xml"
    empty = io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as parts, zipfile.ZipFile("sensors.xlsx", "w") as book:
        for name in set(parts.namelist()) - {sheet}:
            book.writestr(name, parts.read(name))
        room = size and size - sum(part.file_size for part in book.infolist())
        write("sheet.xml", itertools.chain([top], rows, ["</sheetData></worksheet>"]), room)
        book.write("sheet.xml", sheet, zipfile.ZIP_DEFLATED, compresslevel=1)
    Path("sheet.xml").unlink()
    return _run_table("sensors.xlsx")


def topology_of_nodes(count: int) -> Command:
    links = (f"n{n},n{n // 10}" for n in range(1, count))
    write("links.csv", itertools.chain(["source,target"], links))
    return command_line("inspect", "links.csv")


def topology_of_links(count: int) -> Command:
    links = (f"a{n // 50},b{n // 50 + n % 50}" for n in range(count))
    write("links.csv", itertools.chain(["source,target"], links))
    return command_line("inspect", "links.csv")


def topology_of_bytes(size: int) -> Command:
    links = (f"n{n},n{n // 10},{n:x>1000}" for n in itertools.count(1))
    write("links.csv", itertools.chain(["source,target,note"], links), size)
    return command_line("inspect", "links.csv")
