import zipfile

import openpyxl
import pytest

from aos_simpy._errors import AosWarning, InputError
from aos_simpy._readers.scenarios.sensor_table import read_sensor_table
from aos_simpy._readers.text import gathering, workbook

ROWS = [{"name": "007", "arrival": 0.8, "weights": 2}, {"name": "NA", "arrival": 0.25}]
CLEAN = "name,arrival,weights\n007,0.8,2\nNA,0.25,\n"


def rows(path, **options):
    return [row for _, row in read_sensor_table(path, **options)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        " Name ; ARRIVAL;Weight\n007;0,8;2\n\n;;\nNA;25 %\n",
        "sep=;\nname;arrival (%);weights\n007;80;2\nNA;25;\n",
        "Sensors of hall 3, as built\n\nname\tarrival\tweights\n007\t0.8\t2\nNA\t0.25\t\n",
        "| name | arrival | weights |\n|---|---|---|\n| 007 | 0.8 | 2 |\n| NA | 0.25 | |\n",
        '# name and arrival\nname,arrival,weights\n"007","0,8",2\nNA,"0,25",\n',
    ],
)
def test_spellings_of_one_table(write, text):
    assert rows(write(text)) == ROWS


@pytest.mark.parametrize("last", ["Total,1.05,2", "Checked by the night shift,,", "# old,0.5,1"])
def test_what_is_skipped_is_named(write, last):
    with pytest.warns(AosWarning, match="line 4"):
        assert rows(write(CLEAN + last)) == ROWS


def test_places_lists_and_named_columns(write):
    text = 'Plant\n\nTag,chain,rate,weights,count,at\npump,load,0.1;0.9,"[1, 10]",3,07\n'
    values = {"chain": "load", "arrival": [0.1, 0.9], "weights": [1, 10], "count": 3, "at": "07"}
    read = read_sensor_table(write(text), columns={"name": 1, "arrival": "Rate"})
    assert read == [("line 4", {"name": "pump", **values})]


def test_a_table_in_many_pieces_reads_as_one(write, monkeypatch):
    monkeypatch.setattr(gathering, "PIECE_CELLS", 300)
    lines = [f"s{n};{n};" for n in range(2000)] + ["last;0,5;see below"]
    with pytest.warns(AosWarning, match="ignored the columns 'note'"):
        read = read_sensor_table(write("name;weights;note\n" + "\n".join(lines)))
    assert [row["weights"] for _, row in read] == [*range(2000), 0.5]
    assert read[-1] == ("line 2002", {"name": "last", "weights": 0.5})


def test_no_header(write):
    columns = {"name": 1, "arrival": 2, "weights": 3}
    assert rows(write(CLEAN.partition("\n")[2]), columns=columns) == ROWS


def test_a_misspelt_column_is_named(write):
    with pytest.warns(AosWarning, match=r"weigths.*did you mean 'weights'"):
        rows(write("name,arrival,weigths\na,0.5,3\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,arrival\na,0.5\nb,often\n", "line 3, column 'arrival'"),
        ("name,arrival\na,0,5\nb,0,25\n", "line 2 has 3 fields"),
        ('name,arrival,weights\na,0.5,"1,10"\n', "ambiguous"),
        ('name,arrival\n"a,0.5\nb,0.5\nc,0.5\n', "line 2: a quote"),
        ("name,arrival,Arrival\na,0.5,0.1\n", "several columns"),
        ("name,count\na,2.5\n", "whole"),
        ("name,arrival\n", "no rows"),
        ("a,0.5\n", "no header"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        rows(write(text))


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for line in ("Read me", "The sensors are on the next sheet"):
        book.active.append([line])
    page = book.create_sheet("Sensors")
    for row in (["Hall 3"], [], ["Name", "Arrival", "Weights"], [7, 0.8, 2], ["NA", "25%"]):
        page.append(row)
    page["A4"].number_format = "000"
    return book


@pytest.mark.parametrize("sheet", [None, "sensors", 2])
def test_a_workbook(book, tmp_path, sheet):
    book.save(tmp_path / "a.xlsx")
    read = read_sensor_table(tmp_path / "a.xlsx", sheet=sheet)
    assert read == list(zip(["row 4", "row 5"], ROWS, strict=True))


def test_a_merged_cell_holds_for_each_row(book, tmp_path):
    book["Sensors"].merge_cells("C4:C5")
    book.save(tmp_path / "a.xlsx")
    assert [row["weights"] for row in rows(tmp_path / "a.xlsx")] == [2, 2]


@pytest.mark.parametrize(
    ("cell", "weights"),
    [
        ("><f>C4*2</f><v>4</v>", 4),
        ('><f t="shared" si="0" ref="C5"/>\n<v>4</v>', 4),
        (' t="str"><f>""</f><v></v>', None),
    ],
)
def test_a_formula_counts_by_its_stored_value(book, tmp_path, cell, weights):
    book["Sensors"]["C5"] = 12345
    book.save(tmp_path / "a.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' t="n"><v>12345</v>', cell.encode()))
    assert rows(tmp_path / "b.xlsx")[1].get("weights") == weights


def test_workbooks_that_are_refused(book, tmp_path, monkeypatch):
    path = tmp_path / "a.xlsx"
    book["Sensors"]["C5"] = "=C4*2"
    book.save(path)
    with pytest.raises(InputError, match=r"C5.*never calculated"):
        rows(path)
    with pytest.raises(InputError, match="did you mean 'Sensors'"):
        rows(path, sheet="Sensor")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/large.xml", " " * 2**21)
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 2**20)
    with pytest.raises(InputError, match="limit"):
        rows(path)
