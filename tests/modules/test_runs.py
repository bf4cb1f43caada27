"""What a run leaves behind: a module that gives the saved answer, and the tables beside it."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import pielmc
from pielmc.cli import main
from pielmc.language import load_problem
from tests.cases.catalogue import path_of
from tests.modules.running import EXAMPLES, ROOT, imported, lint, run, run_alone

LONG_RUN = ROOT / "tests/cases/problems/long_run.py"
TABLES = '''"""A long table, and many samples."""
import numpy as np
from sympy import Eq, Function, symbols
from pielmc import Interval, Problem, Unknown, tabulated

x, k = symbols("x k")
u, at = Function("u")(x), np.linspace(0, 1, 2000)
problem = Problem(
    space=x,
    domain=Interval(0, 1),
    equations=Eq(u.diff(x), k * tabulated({"x": at, "f": np.cos(at)}, "f", x)),
    boundary={"left": u},
    parameters={k: Unknown()},
    data={u: {"x": at, "u": 3 * np.sin(at)}},
)
'''
MARCHED = '''"""A long decay that is stirred ever faster."""
from sympy import Eq, Function, cos, symbols
from pielmc import Problem

t = symbols("t")
u = Function("u")(t)
problem = Problem(time=(t, 0, 45), equations=Eq(u.diff(t) + u, cos(t**2)), initial=u)
'''


def command(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(
    ("problem", "sign"),
    [
        (EXAMPLES / "poisson_1d.py", "or as_one_matrix"),
        (EXAMPLES / "wave_series.py", "def dispersion"),
        (EXAMPLES / "bratu_2d.py", "Newton("),
        (EXAMPLES / "two_layers.py", "SplitFactor("),
        (path_of("floating_conductor"), "PATCH_BOXES = "),
        (LONG_RUN, "periodic_frequencies"),
        (MARCHED, "SLABS = "),
    ],
    ids=["whole", "waves", "nonlinear", "factors", "patches", "long", "slabs"],
)
def test_a_runs_module_gives_the_saved_answer(problem, sign, tmp_path):
    if isinstance(problem, str):
        (tmp_path / "marched.py").write_text(problem)
        problem = tmp_path / "marched.py"
    command("solve", problem, "--out", tmp_path / "run", "--no-plots", "--seed", 3, "--tol", 1e-8)
    solver, saved = tmp_path / "run/solver.py", pielmc.load(tmp_path / "run/solution.npz")
    assert sign in solver.read_text(encoding="utf-8")
    module = imported(solver)
    ((unknown, coordinates),) = saved.unknowns.items()
    points = np.random.default_rng(0).uniform(*module.BOX.T, (200, len(coordinates))).T
    expected = saved.evaluate(unknown, **dict(zip(coordinates, points, strict=True)))
    points, expected = points[:, np.isfinite(expected)], expected[np.isfinite(expected)]
    alone = module.solve()
    # Newton's method may come by another path, and stop a little apart.
    bound = 1e-9 if sign == "Newton(" else 1e-12
    assert alone(*points) == pytest.approx(expected, abs=bound * abs(expected).max())
    assert run(solver).status == 0
    assert lint(solver) == ""


@pytest.mark.parametrize("name", ["poisson_1d", "bratu_2d", "clamped_plate", "acoustic_duct"])
def test_exact_changes_no_weight(name):
    problem = load_problem(EXAMPLES / f"{name}.py")
    assert problem.exact
    seeing, blind = (pielmc.solve(p, tol=1e-6) for p in (problem, replace(problem, exact=None)))
    weights = [
        np.concatenate([each.weights for patch in s.network.expansions for each in patch])
        for s in (seeing, blind)
    ]
    assert np.array_equal(*weights)
    assert seeing.error_estimate == blind.error_estimate
    assert blind.report["relative_l2"] is None


def test_exact_changes_no_factored_weight():
    problem = load_problem(EXAMPLES / "two_layers.py")
    seeing, blind = (pielmc.solve(p, tol=1e-6) for p in (problem, replace(problem, exact=None)))
    assert np.array_equal(seeing.network.weights, blind.network.weights)


def test_large_tables_go_beside_the_module(tmp_path):
    (tmp_path / "tables.py").write_text(TABLES)
    command("compile", tmp_path / "tables.py", "-o", tmp_path / "out", "--tol", 1e-8)
    module = tmp_path / "out/tables.py"
    assert [np.load(path).shape for path in module.parent.glob("tables_*.npy")] == [(2000, 2)] * 2
    assert "np.array([\n" not in module.read_text(encoding="utf-8")
    assert run_alone(module, "--json").report["parameters"]["k"] == pytest.approx(3, rel=1e-8)
    assert lint(module) == ""


def test_the_source_from_python_holds_its_tables(tmp_path):
    (tmp_path / "tables.py").write_text(TABLES)
    (tmp_path / "module.py").write_text(pielmc.compile(tmp_path / "tables.py"), encoding="utf-8")
    assert run(tmp_path / "module.py", "--json").report["parameters"]["k"] == pytest.approx(3)
