"""Outputs in the folders of a solve and of a sweep."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from pielmc.cli import main

ROD = """
from sympy import Eq, Function, pi, sin, symbols
from pielmc import Interval, Problem, total

x, t, k = symbols("x t k")
u = Function("u")(x, t)
problem = Problem(
    space=x,
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=Eq(u.diff(t), k * u.diff(x, 2) / pi**2),
    boundary=u,
    initial=Eq(u, sin(pi * x)),
    parameters={k: 1},
    outputs={"heat": total(u)},
)
"""


@pytest.fixture
def run(tmp_path):
    def command(name, *flags, text=ROD):
        (tmp_path / "rod.py").write_text(text)
        arguments = [name, str(tmp_path / "rod.py"), "-o", str(tmp_path / "run"), "--json"]
        result = CliRunner().invoke(main, [*arguments, *flags], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return command


def column(path, name):
    return np.array([row[name] for row in csv.DictReader(path.read_text().splitlines())], float)


def test_a_solve_tabulates_and_plots_its_outputs(run, tmp_path):
    report = run("solve")
    table = tmp_path / "run" / "outputs.csv"

    assert report["outputs"]["heat"] == pytest.approx(2 / np.pi / np.e)
    assert column(table, "heat") == pytest.approx(2 / np.pi * np.exp(-column(table, "t")))
    assert (tmp_path / "run" / "outputs.png").is_file()


def test_the_table_of_an_earlier_run_does_not_outlast_it(run, tmp_path):
    run("solve", "--no-plots")
    run("solve", "--no-plots", text=ROD.replace('outputs={"heat": total(u)},', ""))
    assert not (tmp_path / "run" / "outputs.csv").exists()


def test_a_table_that_no_solve_wrote_is_kept(run, tmp_path):
    run("solve", "--no-plots")
    (tmp_path / "run" / "outputs.csv").write_text("my notes")
    run("solve", "--no-plots")
    assert "my notes" in [path.read_text() for path in tmp_path.rglob("outputs.csv")]


def test_a_sweep_tabulates_and_plots_its_outputs(run, tmp_path):
    run("sweep", "--set", "k=0.5,1,2")
    table = tmp_path / "run" / "results.csv"

    assert column(table, "heat") == pytest.approx(2 / np.pi * np.exp(-column(table, "k")))
    assert (tmp_path / "run" / "outputs.png").is_file()
