"""pielmc eval."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.solution.built import build, formula, on_points, rod, x, y


def table(text):
    header, *rows = text.splitlines()
    return header, np.loadtxt(rows, delimiter=",", ndmin=2).T


@pytest.fixture
def plate():
    solution = build(fields=("u", "v"))
    solution.save("plate.npz")
    return solution


@pytest.mark.parametrize(
    "points", ["x,y\n0.1,0\n1.25,0.5\n", "Y;note;X\n0;a;0,1\n\n0,5;b;1,25\n", "0.1 0\n1.25 0.5\n"]
)
def test_values_have_every_digit(run, plate, points):
    Path("p.csv").write_text(points)
    result = run("eval plate.npz --points p.csv")
    header, (a, b, *values) = table(result.stdout)
    assert (header, a.tolist(), b.tolist(), result.stderr) == ("x,y,u,v", [0.1, 1.25], [0, 0.5], "")
    np.testing.assert_array_equal(values, plate.evaluate(["u", "v"], x=a, y=b))


def test_derivatives(run, plate):
    Path("p.csv").write_text("x,y\n0.1,0.2\n")
    header, (a, b, _, v) = table(run("eval plate.npz --points p.csv --derivative x,y,x").stdout)
    assert header == "x,y,u_xyx,v_xyx"
    np.testing.assert_allclose(v, on_points(formula(plate, 1).diff(x, 2, y), x=a, y=b))


def test_a_mode_of_a_complex_unknown(run):
    solution = rod(fields=("p_re", "p_im"), modes=3, report={"status": "not_converged"})
    solution.save("rod.npz")
    Path("p.csv").write_text("x\n0\n1\n")
    result = run("eval rod.npz --points p.csv --mode 2")
    header, (a, _, imaginary) = table(result.stdout)
    assert header == "x,p_re,p_im" and "did not converge" in result.stderr
    np.testing.assert_allclose(imaginary, on_points(formula(solution, 1, mode=2), x=a))


@pytest.mark.parametrize(
    ("points", "flags", "message"),
    [
        ("x,y\n0,0\n\n1,7\n", "", "row 4, column y: the point x = 1, y = 7 is outside the domain"),
        ("x,y\n0,0\n1,0.5\n", "", "row 3, column x: the point x = 1, y = 0.5 is outside"),
        ("x,y\n0,0\n1,\n", "", "row 3, column y"),
        ("r,theta\n0,0\n", "", 'no column "x"'),
        ("", "", "p.csv"),
        ("x,y\n0,0\n", "--derivative xx", "the coordinates are x, y"),
        ("x,y\n0,0\n", "--derivative " + ",".join("x" * 9), "the limit is 8"),
        ("x,y\n0,0\n", "--mode 1", "only mode 0"),
    ],
)
def test_mistakes_print_no_values(run, plate, points, flags, message):
    Path("p.csv").write_text(points)
    result = run(f"eval plate.npz --points p.csv {flags}", status=2)
    assert message in result.stderr and result.stdout == ""


def test_a_foreign_file_is_named(run):
    Path("p.csv").write_text("x\n0\n")
    assert run("eval p.csv --points p.csv", status=2).stderr.startswith("p.csv: this is not a")


def test_many_rows_have_one_header_and_a_closed_pipe_is_quiet(run, start):
    rod().save("rod.npz")
    along = np.linspace(0, 1, 70_000)
    np.savetxt("p.csv", along, header="x", comments="")
    np.testing.assert_array_equal(table(run("eval rod.npz --points p.csv").stdout)[1][0], along)
    with start("eval rod.npz --points p.csv") as process:
        assert process.stdout.readline() == "x,u\n"
        process.stdout.close()
        assert process.stderr.read() == ""


def test_points_by_name(run, plate):
    result = run(["eval", "plate.npz", "--at", "x=0.5,y=0.2", "--at", "y = 0, x = 1e-1"])
    header, (a, b, u, _) = table(result.stdout)
    assert (header, a.tolist(), b.tolist()) == ("x,y,u,v", [0.5, 0.1], [0.2, 0])
    np.testing.assert_array_equal(u, plate.evaluate("u", x=a, y=b))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--at"),
        ("--at x=0.5", "as in --at x=0.5,y=0"),
        ("--at x=0,y=0,z=0", "the coordinates are x, y"),
        ("--at x=0,x=1", "x is given twice"),
        ("--at 0.5,0.2", "as in x=0.5,y=0.2"),
        ("--at x=nan,y=0", "as in x=0.5,y=0.2"),
        ("--at x=0,y=0 --at x=1,y=7", "outside the domain, where y is 0 to 1"),
    ],
)
def test_a_mistaken_point_prints_no_values(run, plate, flags, message):
    result = run(f"eval plate.npz {flags}", status=2)
    assert message in result.stderr and result.stdout == ""


def test_the_table_is_utf8_on_any_console_and_its_names_stay_text():
    rod(fields=("θ", "=1+1", "-v")).save("rod.npz")
    command = [sys.executable, "-m", "pielmc", "eval", "rod.npz", "--at", "x=0"]
    written = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp437"})
    assert written.decode("utf-8").splitlines()[0] == "x,θ,'=1+1,'-v"
