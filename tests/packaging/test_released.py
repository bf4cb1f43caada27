"""What was released keeps working: every name, flag and key of d2495a2."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from sympy import Eq, Function, symbols

import pielmc
from pielmc.cli import main
from pielmc.released import MOVED
from tests.modules.running import EXAMPLES, imported, run, written

NAMES = {
    "pielmc": """Ball Box Cylinder Disk Eigenvalue Ellipse Interval Method PielmcError Polygon
        Problem Rectangle Solution Unknown compile div dn grad laplacian load normal solve
        tabulated""",
    "pielmc.language": """Eigenvalue Method Problem Unknown div dn grad laplacian load_problem
        normal tabulated""",
    "pielmc.geometry": """Ball Box Cylinder Disk Ellipse Interval Polygon Rectangle Shape as_shape
        shape_from_json""",
    "pielmc.errors": """ClusterError LimitError PielmcError ProblemError SettingsError
        SolutionFileError TableError UnsupportedError""",
    "pielmc.solution": "Solution",
    "pielmc.tuning": "solve_problem",
    "pielmc.tables": "Table read_columns read_table table_from_arrays",
    "pielmc.compiler.check": "Checked check",
    "pielmc.compiler.analyse": "analyse",
    "pielmc.compiler.plan": "Plan Planner first_plan",
    "pielmc.compiler.lower": "Lowered lower shape_of",
    "pielmc.compiler.emit": "emit",
    "pielmc.compiler.driver": "compile_problem",
    "pielmc.compiler.printing": """Names docstring_text mathematics print_expression shared_terms
        statement string_literal tidy to_function wrap""",
    "pielmc.report.explain": "explain_page explain_text",
    "pielmc.report.plots": "plot_solution write_plots",
}
METHOD = """tol max_seconds max_memory seed features neurons delta tune_delta scale ff_deltas
    ff_width points boundary_points plain"""
ARGUMENTS = {
    "Ball": "centre radius name",
    "Box": "ranges name",
    "Cylinder": "start end radius name ends",
    "Disk": "centre radius name",
    "Ellipse": "centre radii name angle",
    "Interval": "a b name",
    "Polygon": "vertices name edges",
    "Rectangle": "x_range y_range name",
    "Eigenvalue": "count",
    "Unknown": "guess",
    "Method": METHOD,
    "Problem": """space domain time equations boundary periodic initial constraints parameters data
        exact guess method title description name folder""",
    "tabulated": "source column abscissa",
    "solve": "problem set scheduler progress",
    "compile": "problem set",
    "load": "path",
}
PLAN_FLAGS = """--set k=2 --tol 1e-4 --seed 1 --features ff --neurons 60 --scale 0.5 --ff-deltas 1,3
    --ff-width 8 --points 150 --boundary-points 2 --max-memory 1"""
PAPER_FLAGS = "--set k=2 --tol 1e-4 --plain --delta 1 9"
TUNING_FLAGS = "--tune-delta --max-seconds 60"
REPORT = """status error_estimate tolerance relative_l2 absolute_l2 mse misfits neurons rows patches
    slabs features seed delta parameters standard_errors seconds warnings history delta_rounds"""
HISTORY = "stage neurons patches misfit error_estimate seconds note"
SWEEP_RUN = """set seed status error_estimate relative_l2 neurons seconds parameters warnings error
    folder resumed factorisations"""
MODULE_REPORT = "seconds rows mse misfit misfits relative_l2 neurons parameters status warnings"


@pytest.mark.parametrize("module", NAMES)
def test_names(module):
    assert all(callable(getattr(import_module(module), name)) for name in NAMES[module].split())


@pytest.mark.parametrize("module", MOVED)
def test_a_module_whose_names_moved_still_has_them(module):
    assert vars(import_module(module)).keys() >= MOVED[module].keys()


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_order(name):
    released = ARGUMENTS[name].split()
    assert list(inspect.signature(getattr(pielmc, name)).parameters)[: len(released)] == released


def test_the_stages_and_the_tuner_by_their_own_names():
    from pielmc.compiler.analyse import analyse
    from pielmc.compiler.check import check
    from pielmc.compiler.emit import emit
    from pielmc.compiler.lower import lower
    from pielmc.compiler.plan import Planner, first_plan
    from pielmc.language import load_problem
    from pielmc.tuning import solve_problem

    problem = load_problem(EXAMPLES / "poisson_1d.py")
    analysis = analyse(check(problem))
    planner = Planner(analysis, problem.method)
    plan = first_plan(planner)
    source, tables = emit(analysis, plan, lower(analysis, plan))

    assert f"NEURONS = {plan.neurons}" in source and tables == {}
    assert planner.survey.degrees(planner.terrain.box, 1e-6) == planner.degrees(1e-6)
    assert solve_problem(problem, problem.method, {}, None, None).converged


def test_a_solution(rod):
    solution = pielmc.solve(rod, set={"k": 2}, progress=print, scheduler=None)
    assert solution.report.keys() >= set(REPORT.split())
    assert solution.report["history"][0].keys() >= set(HISTORY.split())
    assert (solution.converged, solution.warnings, solution.standard_errors) == (True, [], {})
    assert solution.error_estimate <= 1e-6 and solution.parameters["k"] == 2
    assert (solution.coordinates, solution.fields) == (("x",), {"u": ("u",)})
    assert "def solve(" in solution.source and solution.tables == {}
    assert solution.extent.covers(np.array([[0.5], [2]])).tolist() == [True, False]

    solution.save("rod.npz")
    solution.plot("rod.png", kind="solution", unknown="u", mode=0, errors=False, at={}, dpi=30)
    loaded = pielmc.load("rod.npz")
    assert isinstance(loaded, pielmc.Solution) and Path("rod.png").exists()
    assert loaded.evaluate("u", {"x": 1}, mode=0) == pytest.approx(2 * np.sin(3) + 1)
    assert "converged" in loaded._repr_html_()


def test_a_problem_shows_itself_in_a_notebook():
    t = symbols("t")
    u = Function("u")(t)
    problem = pielmc.Problem(time=(t, 0, 1), equations=u.diff(t) + u, initial=Eq(u, 1))
    assert "<math" in problem._repr_html_()


def test_every_flag_of_every_command(run, rod):
    lines = ["new other --like poisson_1d"]
    for flags, more in ((PLAN_FLAGS, "-o"), (PAPER_FLAGS, "--out")):
        lines += [f"explain rod.py {flags} {more} page.html", f"compile rod.py {flags} {more} made"]
    lines += [
        f"solve rod.py {PLAN_FLAGS} -o first --no-plots",
        f"solve rod.py {PAPER_FLAGS} {TUNING_FLAGS} --out run --no-plots --json",
        f"sweep rod.py {PLAN_FLAGS} -o first-sweep",
        f"sweep rod.py {PAPER_FLAGS} {TUNING_FLAGS} --seeds 0,1 --out sweep --json",
        "export run -o grid.csv --resolution 3 --mode 0",
        "eval run --points grid.csv --derivative x --mode 0",
        f"solve {EXAMPLES.as_posix()}/memory_kernel.py -o timed --no-plots",
        "export timed --out frames.csv --frames 3",
        "export timed --out moment.csv --time 1",
    ]
    printed = [run(line).stdout for line in lines]

    solved, swept = (json.loads(text) for text in printed if text.startswith("{"))
    assert solved.keys() >= {*REPORT.split(), "plots"}
    assert solved["delta_rounds"][0].keys() >= {"from", "delta", "reason", "misfit"}
    assert swept.keys() >= {"status", "folder", "runs"}
    assert swept["runs"][0].keys() >= set(SWEEP_RUN.split())

    # tests/parallel gives this one a cluster.
    for command in ("solve", "sweep"):
        assert any("--scheduler" in option.opts for option in main.commands[command].params)


@pytest.mark.parametrize(
    ("name", "keys", "defined"),
    [
        ("poisson_1d", "absolute_l2", "BAND equation_rows equation_rhs exact diagnose"),
        ("two_layers", "patches", "PATCHES pose diagnose_patches"),
        ("bratu_2d", "absolute_l2", "PARAMETERS equation_residual equation_rows guess"),
        ("square_well", "", "COUNT SHIFT"),
        ("rate_constant", "", "GUESSES"),
    ],
)
def test_a_module(name, keys, defined, tmp_path):
    path = written(EXAMPLES / f"{name}.py", tmp_path)
    module = imported(path)
    common = "BOX SEED NEURONS MISFIT_LIMIT network domain conditions solve report main"
    assert vars(module).keys() >= {*common.split(), *defined.split()}
    assert np.isfinite(module.solve(1, module.NEURONS)(*module.BOX.mean(axis=1)))

    flags = ["--json", "--seed", 1, "--neurons", module.NEURONS, "--plot", tmp_path / "u.png"]
    flags += ["--set", "rate=0.5"] if name == "bratu_2d" else []
    done = run(path, *flags)
    assert done.status == 0 and done.report.keys() >= {*MODULE_REPORT.split(), *keys.split()}
