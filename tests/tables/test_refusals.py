"""What cannot be read in exactly one way is refused, with its place."""

import re

import numpy as np
import pytest

from pielmc import limits
from pielmc.errors import LimitError, TableError
from pielmc.tables import read_columns, read_table, table_from_arrays


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n3,\n", "data.csv, row 3, column y: the cell is empty"),
        ("x,y\n,2\n3,4\n", "row 2, column x: the cell is empty"),
        ("x\ty\n1\t2\n\t4\n5\t6\n", "row 3, column x: the cell is empty"),
        ("x,y\n1,2\n3\n5,6\n", "row 3, column y: the row ends"),
        ("x y z\n1 2 3\n4 6\n7 8 9\n", "row 3, column z: the row ends"),
        ("x,y,z\n1,2,3\n4,6\n7,8,9\n", "row 3, column z: the row ends"),
        ("x,y\n1,2\n3,4,5\n6,7\n", 'row 3, column 3: "5" lies past'),
        ("x,y\n1,5,2,5\n", "separate the cells by semicolons"),
        ("x,y\n1,2\n3,4\nTotal,6\n", 'row 4, column x: "Total"'),
        ("x,y\n1,2\nx,y\n3,4\n5,6\n", 'row 3, column x: "x"'),
        ("x,y\n1,oops\nx,y\n3,4\n5,6\n", 'row 3, column x: "x"'),
        ("x,y\nlost,lost\n3,4\n", 'row 2, column x: "lost"'),
        ("x,y\nn/a,n/a\n3,4\n", 'row 2, column x: "n/a"'),
        ("x,y\n1,2\n#N/A,#N/A\n3,4\n", 'row 3, column x: "#N/A"'),
        ('x,y\n"1,234",2\n0.5,3\n', 'row 2, column x: "1,234" may have three decimals'),
        ('x,y\n"1,234",0.5\n', '"1,234" may have three decimals'),
        ("x;y\n1,234;2\n", '"1,234" may have three decimals'),
        ("x;y\n1.234;2\n", '"1.234" may have three decimals'),
        ("x\ty\n1.234\t0,5\n", '"1.234" may have three decimals'),
        ("x;y\n0.5;1\n0,6;2\n", 'row 3, column x: "0,6" has a decimal comma'),
        ('x,y,note\n1,2,"a\n3,4,b\n5,6,"c"\n', "row 2: a quote"),
        ('x,y,note\n1,2,"a\n3,4,b\n', "row 2: a quote"),
        ("1,2\nx,y\n3,4\n", "no header"),
        ("x,z\n1,2\n", 'no column "y". Its columns are: x, z.'),
        ("x [m],x [mm],y\n1,2,3\n", 'column 1 ("x [m]") and column 2 ("x [mm]") match "x"'),
        ("1,2\n3,4\n", "no header"),
        ("x,y\n", "no rows of numbers"),
        ("\n\n", "is empty"),
        (b"PK\x03\x04\x14\x00", "spreadsheet (.xlsx"),
        (bytes(range(256)), "binary"),
    ],
)
def test_the_message_gives_the_place_and_cause(saved, content, message):
    with pytest.raises(TableError, match=re.escape(message)):
        read_columns(saved(content), ["x", "y"])


@pytest.mark.parametrize(
    "cell", ["nan", "-inf", "1e999", "1_000", "5%", "10²", "(2)", "1.5 m", "1 2", "1.2.3", "0x1F"]
)
@pytest.mark.parametrize("row", [2, 3, 500])
def test_a_cell_that_is_no_finite_number_is_found_in_any_row(saved, cell, row):
    lines = ["x,y"] + ["0.5,1"] * 500
    lines[row - 1] = f"0.5,{cell}"
    with pytest.raises(TableError, match=re.escape(f'row {row}, column y: "{cell}" is not')):
        read_table(saved("\n".join(lines))).column("y")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,0\n1,0,0\n", "has 3 column(s)"),
        ("x,u\n0,0\n1,0\n", 'no column "y"'),
        ("0.1,O.2\n1,0\n1,1\n", 'row 1, column 2: "O.2"'),
        ("0.1\n1,0\n1,1\n", "row 1, column 2: the row ends"),
        ("0,1\n0.0,0.0\n1.0,0.0\n1.0,1.0\n", "row 1: 0, 1 may be a sample"),
    ],
)
def test_an_outline_is_not_guessed(saved, text, message):
    with pytest.raises(TableError, match=re.escape(message)):
        read_columns(saved(text), ["x", "y"], positional=True)


def test_a_missing_value_in_a_single_column_is_not_an_empty_row(saved):
    with pytest.raises(TableError, match="row 2, column x: the cell is empty"):
        read_columns(saved('x\n""\n0.5\n'), ["x"])


def test_one_column_does_not_serve_as_both_time_and_temperature(saved):
    with pytest.raises(TableError, match='for both "t" and "T"'):
        read_columns(saved("t,temperature\n1,300\n"), ["t", "T"])


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(TableError, match="does not exist"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(TableError, match="cannot be read"):
        read_table(tmp_path)


@pytest.mark.parametrize(("limit", "size"), [("TABLE_ROWS", 3), ("TABLE_BYTES", 8)])
def test_limits(saved, monkeypatch, limit, size):
    path = saved("x\n1\n2\n3\n")
    monkeypatch.setattr(limits, limit, size)
    assert len(read_table(path)) == 3
    monkeypatch.setattr(limits, limit, size - 1)
    with pytest.raises(LimitError, match=f"the limit is {size - 1}"):
        read_table(path)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": [1, 2], "u": [1]}, "x has 2, u has 1"),
        ({"x": [1, np.nan]}, "column x: the value at index 1"),
        ({"x": np.ma.array([1, 2], mask=[True, False])}, "column x: the value at index 0"),
        ({"x": ["a"]}, "not an array of numbers"),
        ({"x": [[1], [2, 3]]}, "not an array of numbers"),
        ({"x": np.ones((2, 2))}, "shape (2, 2)"),
        ({"x": []}, "is empty"),
        ({}, "is empty"),
    ],
)
def test_bad_arrays(arrays, message):
    with pytest.raises(TableError, match=re.escape(message)):
        table_from_arrays(arrays, "data")
