"""Tables of measurements, as they come from a bench: with gaps, and with units."""

import numpy as np
import pytest
from sympy import Eq, Function, symbols

import pielmc
from pielmc import Problem, Unknown
from pielmc.errors import PielmcError, TableError
from pielmc.tables import read_table

t, k = symbols("t k")
u, v = Function("u")(t), Function("v")(t)


def solved(path):
    problem = Problem(
        time=(t, 0, 15),
        equations=[Eq(u.diff(t), -k * u), Eq(v.diff(t), k * u)],
        initial=[Eq(u, 1), Eq(v, 0)],
        parameters={k: Unknown(guess=1)},
        data={(u, v): path},
    )
    return pielmc.solve(problem, tol=1e-5)


def readings(blank_u=(), blank_v=(), separator=","):
    """At t = 12, 11, ...: the first row's time could pass for a unit."""
    rows = [["t", "u", "v"]]
    for line, time in enumerate(range(12, 0, -1), start=2):
        left = np.exp(-time / 5)
        cells = [f"{left:.9f}" * (line not in blank_u), f"{1 - left:.9f}" * (line not in blank_v)]
        rows.append([str(time), *cells])
    return "\n".join(map(separator.join, rows))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_blank_is_left_out_of_its_own_column_only(saved, separator):
    solution = solved(saved(readings([2, 7], [2, *range(4, 13)], separator)))
    assert solution.converged and solution.parameters["k"] == pytest.approx(0.2, rel=1e-5)
    assert solution.warnings == [
        "data.csv, column u: left out 2 blank measurements of 12, in rows 2, 7.",
        "data.csv, column v: left out 10 blank measurements of 12, in rows 2, 4, 5, 6, 7, ....",
    ]
    assert [len(rows) for rows in solution.pictures_of("samples_").values()] == [10, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (readings(blank_v=range(20)), "column v: every cell is empty"),
        (readings([3]).replace("\n9,", "\n,"), "row 5, column t: the cell is empty"),
        (readings([3]).replace("\n9,", "\n99,"), "row 5, column t: the point t = 99"),
    ],
)
def test_what_is_still_refused_keeps_its_row(saved, text, message):
    with pytest.raises(PielmcError, match=message):
        solved(saved(text))


@pytest.mark.parametrize("units", ["-,-", "--,--", "–,—", "s,-", "[-],[-]", " - , ", "-,m"])
def test_a_row_of_dashes_under_the_header_is_units(saved, units):
    table = read_table(saved(f"t,u\n{units}\n11,12\n13,14\n"), ["t", "u"])
    assert (table.column("t").tolist(), table.column("u").tolist()) == ([11, 13], [12, 14])


def test_dashes_further_down_are_no_units(saved):
    with pytest.raises(TableError, match="row 3, column t"):
        read_table(saved("t,u\n1,2\n-,-\n3,4\n"), ["t", "u"]).column("t")
