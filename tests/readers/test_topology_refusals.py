"""A refusal names its true cause and its place, and its advice works."""

import pytest

import aos_simpy as aos

MATRIX = "node,gw,a,b\ngw,0,0.9,0.5\na,0.8,0,0.6\nb,0.55,0.7,0\n"
BARE = "0 1 0 0 0\n1 0 1 0 0\n0 1 0 1 0\n0 0 1 0 1\n0 0 0 1 0\n"


@pytest.mark.parametrize("format", [None, "matrix"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("0.6", "n/a?"), r"line 3, column 'b': 'n/a\?' is not a number"),
        (MATRIX.replace("\ngw", "\nGateway"), r"line 2: .* row 'Gateway'; .* column \('gw'\)"),
        (MATRIX.replace("\nb", "\na"), r"line 4: .* row 'a'; .* column \('b'\)"),
        (MATRIX.replace(",0.6", ""), "line 3 has 2 values where the matrix has 3 columns"),
        (MATRIX.replace("b,0.55,0.7,0\n", ""), "no row for the column 'b'"),
        (MATRIX.replace("\n", ",note\n"), "no row for the column 'note'; .* remove the column"),
        (MATRIX + "Total,1.35,1.6,1.1\n", "line 5: .* row 'Total'; remove it"),
        (BARE.replace("1 0 1 0 0", "1 0 yes 0 0"), "line 2, column 3: 'yes' is not a number"),
        (BARE + "1 1 1 1 1\n", "has 5 columns and more rows"),
    ],
)
def test_a_matrix_with_a_fault(write, text, message, format):
    with pytest.raises(aos.InputError, match=message):
        aos.read_topology(write(text), format=format)


def test_a_list_that_is_said_to_be_a_matrix(write):
    with pytest.raises(aos.InputError, match="has 3 columns and 2 rows"):
        aos.read_topology(write("1 2 0.5\n2 3 0.5\n"), format="matrix")


@pytest.mark.parametrize(
    "header",
    ["node,gw,a,b", ",1,2,3", "node 1 2 3", "from,to", "from_bus,to_bus", "id,x,y"],
)
@pytest.mark.parametrize("format", [None, "matrix"])
def test_a_header_alone(write, header, format):
    with pytest.raises(aos.InputError, match="no rows"):
        aos.read_topology(write(f"{header}\n"), format=format)


@pytest.mark.parametrize(
    "row", ["a,b", "bus0 bus1", "a b 0.5", "a b {}", "sensor,hub", "node,gw,0.9", "node,gw"]
)
def test_a_single_link_is_no_header(write, row):
    assert len(aos.read_topology(write(f"{row}\n")).edges) == 1


@pytest.mark.parametrize(
    ("names", "row", "message"),
    [
        ("latitude,longitude", "None,None", "line 3 has no latitude: column 'latitude' holds 'No"),
        ("lat,lon", "50,8°30'E", "line 3 has no longitude: column 'lon'.*decimal"),
        ("lat,lon", ",8", "line 3, column 'lat': the latitude is missing"),
        ("lat,lon", "150,8", "line 3, node 'b': its latitude, in degrees"),
        ("x,y", "1,NaN", "line 3 has no y: column 'y' holds 'NaN'"),
    ],
)
def test_a_row_without_a_position(write, names, row, message):
    rows = [f"name,{names}", "a,50.0,8.0", f"b,{row}", "c,50.001,8.0"]
    with pytest.raises(aos.InputError, match=message):
        aos.read_topology(write("\n".join(rows)), radio_range=200)
    del rows[2]
    assert list(aos.read_topology(write("\n".join(rows)), radio_range=200).edges) == [("a", "c")]
