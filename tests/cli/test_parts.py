"""Every command, on a part that patches solve."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest

import pielmc
from tests.modules import running

FIN = '''"""A plate with a slit, half of it a better conductor. Heat runs straight through it."""
from sympy import Eq, Function, Piecewise, symbols
from pielmc import Polygon, Problem, Rectangle, div, dn, grad, total

x, y, flux, rows = symbols("x y flux rows")
T = Function("T")(x, y)
k = Piecewise((1, x < 1), (rows, True))
problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 2), (0, 1)) - Rectangle((-1, 1.5), (0.5, 0.501), name="slit"),
    equations=div(k * grad(T, x, y), x, y),
    boundary={"left": Eq(T, 0), "right": Eq(k * dn(T), flux), "rest": Eq(dn(T), 0)},
    parameters={flux: 3, rows: 4},
    outputs={"end": T.subs({x: 2, y: 0})},
)
'''
END = pytest.approx(3.75, rel=2e-3)  # but for the slit's thousandth of the section


@pytest.fixture
def fin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fin.py").write_text(FIN)


def test_a_run_is_reported_saved_evaluated_drawn_and_exported(fin, run):
    printed = run("solve fin.py --tol 1e-3").stdout
    assert "balance of T" in printed and "left -3, right +3" in printed
    assert {"solution.png", "patches.png"} <= {path.name for path in Path("runs/fin").iterdir()}

    solution = pielmc.load("runs/fin")
    assert solution.outputs["end"] == END
    assert np.isnan(solution.evaluate("T", x=0.5, y=0.5005))
    assert float(run("eval runs/fin --at x=2,y=0").stdout.split(",")[-1].split()[-1]) == END
    for kind in ("solution", "misfit", "patches", "convergence"):
        run(f"plot runs/fin --kind {kind} -o {kind}.png")
    run("plot runs/fin --at y=0.2 -o line.png")
    run("export runs/fin -o fin.vtu")
    assert meshio.read("fin.vtu").point_data["T"].max() == END


def test_a_module_takes_parameters_that_are_named_like_its_own_words(fin, run):
    run("compile fin.py --tol 1e-3")
    done = running.run(Path("generated/fin.py"), "--json", "--set", "flux=6", "--set", "rows=2")
    assert done.report["outputs"]["end"] == pytest.approx(9, rel=2e-3)
    assert done.report["parameters"] == {"flux": 6, "rows": 2}


def test_a_sweep(fin, run):
    runs = json.loads(run("sweep fin.py --json --tol 1e-3 --set flux=1,2").stdout)["runs"]
    assert [each["outputs"]["end"] for each in runs] == pytest.approx([1.25, 2.5], rel=2e-3)


def test_the_explanation_shows_the_fluxes(fin, run):
    assert "flux of T along x" in run("explain fin.py").stdout
    run("explain fin.py -o fin.html")
    page = Path("fin.html").read_text(encoding="utf-8")
    assert "What is conserved" in page and page.count("<img") == 2
