"""Ordinary files, each with the numbers that it means."""

import numpy as np
import pytest
from sympy import Function, Symbol

from pielmc.tables import read_columns, read_table, table_from_arrays


def lists(columns):
    return [values.tolist() for values in columns.values()]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nx;y\n0,5;-1\n2;3,25\n",
        ",x,y\n0,0.5,-1\n1,2,3.25\n",
        '"","x","y"\n"1",0.5,-1\n"2",2,3.25\n',
        " x , y \n 0.5 , -1 \n 2 , 3.25",
        "x,\ty\n0.5,\t-1\n2,\t3.25\n",
        "x,y\n.5,\u22121\n+2.,3.25\n\x1a",
        "x,y\n０．５,－１\n2,3.25\n",
        "   x [m]    y [W/(m K)]\n   -----    -----\n   5.0D-01  -1.0D+00\n   2        3.25\n",
        "% Model: plate\n% Nodes: 2\n% x    y (K)\n0.5  -1\n2  3.25\n",
        'x,y,note\n0.5,-1,"two\nlines, and a comma"\n2,3.25\n',
        '"x\n[m]","y\n[K]"\n0.5,-1\n2,3.25\n',
        'A 3" pipe\n# an "open quote\nx,y\n0.5,-1\n2,3.25\n',
        "id,x,y\n#1,0.5,-1\n#2,2,3.25\n",
        "x,y\n# warm, steady\n0.5,-1\n# 9,9\n2,3.25\n",
        "x,y,spare\n0.5,-1,\n2,3.25,n/a\n",
        "x,y,2024\n0.5,-1,7\n2,3.25,7\n",
        "| x | y |\n|---|---|\n| 0.5 | -1 |\n| 2 | 3.25 |\n",
        "```csv\nx,y\n0.5,-1\n2,3.25\n```\n",
    ],
)
def test_named_columns(saved, text):
    assert lists(read_columns(saved(text), ["x", "y"])) == [[0.5, 2], [-1, 3.25]]


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n1,0\n1,5\n",
        "0 0\n1 0\n1 5\n",
        "0,0 0,0\n1,0 0,0\n1,0 5,0\n",
        "0,0;0,0\n1,0;0,0\n1,0;5,0\n",
        "Outline\n0,0\n1,0\n1,5\n",
        "NACA 0012 airfoil\n0 0\n1 0\n1 5\n",
        "east,north\n0,0\n1,0\n1,5\n",
        "Y,X\n0,0\n0,1\n5,1\n",
        "y_coord,x_coord\n0,0\n0,1\n5,1\n",
        ",0,1\n0,0.0,0.0\n1,1.0,0.0\n2,1.0,5.0\n",
        ",east,north\n0,0,0\n1,1,0\n2,1,5\n",
    ],
)
def test_outlines(saved, text):
    assert lists(read_columns(saved(text), ["x", "y"], positional=True)) == [[0, 1, 1], [0, 0, 5]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n0,5\n1,25\n", [0.5, 1.25]),
        ("x\n7\n", [7]),
        ("x\n1.234\n", [1.234]),
        ("x\n1,234\n0,5\n", [1.234, 0.5]),
        ("x;y\n1,234;0,5\n", [1.234]),
        ("x;y\n1.234;0.5\n", [1.234]),
        ('x,y\n"1,234",0\n"1,234.5",0\n', [1234, 1234.5]),
        ("x;y\n1.234;0\n1.234,5;0\n", [1234, 1234.5]),
        ("x;y\n1.234.567;0\n1.234;0\n", [1234567, 1234]),
        ("x;y\n1\u00a0234,5;0\n12 000;0\n", [1234.5, 12000]),
        ("x;y\n1'234.5;0\n", [1234.5]),
    ],
)
def test_decimal_marks_and_thousands(saved, text, expected):
    assert read_table(saved(text)).column("x").tolist() == expected


def test_letter_case_tells_columns_apart_when_it_can(saved):
    table = read_table(saved("T [K],t [s],Heat Flux\n300,1,5\n"))
    assert table.names == ("T [K]", "t [s]", "Heat Flux")
    assert [table.column(name)[0] for name in ("t", "T", "heatflux")] == [1, 300, 5]
    assert table.has("HEAT FLUX") and not table.has("heat")


def test_samples_know_their_lines(saved):
    table = read_table(saved('Title\n\nx,note\n1,"a\nb"\n\n# pause\n2,c\n'))
    assert [table.line_of(i) for i in range(len(table))] == [4, 8]
    assert table.where(1, "x") == "data.csv, row 8, column x"


def test_arrays_are_keyed_by_names_or_symbols():
    x = Symbol("x")
    given = {x: [1, 2], Function("u")(x): np.array([[3.0], [4.0]]), "p": [1j, 2]}
    table = table_from_arrays(given, "data")
    assert table.names == ("x", "u", "p_re", "p_im")
    assert [table.column(name).tolist() for name in table.names] == [[1, 2], [3, 4], [0, 2], [1, 0]]
    assert table.column("x").dtype == float
    assert table.where(1, "u") == "data, index 1, column u"
