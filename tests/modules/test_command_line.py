"""A generated module as a script and as an import."""

import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from sympy import Eq, Function, cos, exp, log, pi, sin, symbols

from pielmc import Disk, Interval, Problem, Unknown, laplacian
from tests.modules.running import BLOCKED, imported, python, run, run_alone, written

x, y, t, k = symbols("x y t k", real=True)
u = Function("u")(x)
LINE = {"space": x, "domain": Interval(0, 1)}
ROD = Problem(
    **LINE,
    equations=Eq(-u.diff(x, 2), pi**2 * sin(pi * x) / k),
    boundary=Eq(u, 0),
    parameters={k: 2},
    exact={u: sin(pi * x) / k},
)


@pytest.fixture(scope="module")
def rod(tmp_path_factory):
    return written(ROD, tmp_path_factory.mktemp("rod"), "rod")


def test_runs_alone_and_leaves_nothing_behind(rod, tmp_path):
    done = run_alone(tmp_path / shutil.copy(rod, tmp_path), "--json")
    assert (done.status, done.err) == (0, "")
    assert done.report["relative_l2"] < 1e-10
    assert [path.name for path in tmp_path.iterdir()] == ["rod.py"]


def test_importing_solves_and_prints_nothing(rod):
    script = f"{BLOCKED}; import rod; print(rod.solve(k=4)(0.5))"
    assert float(python("-B", "-c", script, cwd=rod.parent).out) == pytest.approx(0.25, rel=1e-10)


def test_the_result_takes_any_array_of_coordinates(rod):
    solution = imported(rod).solve()
    grid = np.linspace(0, 1, 6).reshape(2, 3)
    assert solution(grid) == pytest.approx(np.sin(np.pi * grid) / 2, abs=1e-10)
    assert solution([0, 1]) == pytest.approx([0, 0], abs=1e-10)
    assert solution(np.empty(0)).shape == (0,)


def test_json_and_text_hold_the_same_report(rod):
    report = run(rod, "--json").report
    assert {"status", "relative_l2", "mse", "neurons", "rows", "seconds"} < set(report)
    assert (report["parameters"], report["warnings"]) == ({"k": 2}, [])
    assert report["misfit"] == max(report["misfits"][name] for name in ("equation", "boundary"))
    assert [line.split()[0] for line in run(rod).out.splitlines()] == list(report)


def test_a_seed_decides_the_draw(rod):
    first, again, other = (run(rod, "--json", "--seed", seed).report for seed in (1, 1, 2))
    assert first["mse"] == again["mse"] != other["mse"]
    assert other["relative_l2"] < 1e-10


def test_too_few_neurons_are_a_failure(rod):
    done = run(rod, "--json", "--neurons", 2)
    assert (done.status, done.report["status"], done.report["neurons"]) == (3, "not_converged", 2)
    assert done.report["warnings"]


def test_set_reaches_the_equation_and_exact(rod):
    report = run(rod, "--json", "--set", "k=-5").report
    assert report["parameters"] == {"k": -5}
    assert report["relative_l2"] < 1e-10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--set k=0", "cannot solve with these parameters"),
        ("--set q=1", "none of the parameters: k"),
        ("--set k=many", "needs a number"),
        ("--set k=nan", "needs a number"),
        ("--seed -1", "at least 0"),
        ("--neurons 0", "at least 1"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_flags_exit_2(rod, arguments, message):
    done = run(rod, *arguments.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_an_iteration_that_cannot_start_gives_no_traceback(tmp_path):
    problem = Problem(**LINE, equations=u.diff(x, 2) + log(u), boundary=Eq(u, 1), guess={u: -1})
    assert run(written(problem, tmp_path)).status in (2, 3)


def test_plots(rod, tmp_path):
    w, price = Function("w")(x, y), Function(r"$\bad{$")(x, t)
    problems = {
        "plane": Problem(
            space=(x, y), domain=Disk((0, 0), 1), equations=laplacian(w, x, y) + 1, boundary=w
        ),
        "in_time": Problem(
            **LINE,
            time=(t, 0, 1),
            equations=price.diff(t) + price,
            initial=Eq(price, cos(x)),
        ),
    }
    paths = [rod, *(written(p, tmp_path, name, neurons=150) for name, p in problems.items())]
    for path in paths:
        picture = tmp_path / f"{path.stem}.png"
        assert run(path, "--plot", picture).status == 0
        assert np.ptp(imread(picture)[..., :3], axis=-1).mean() > 1e-3  # something is in colour


def test_conflicting_conditions_are_a_failure(tmp_path):
    problem = Problem(**LINE, equations=u.diff(x, 2) + 1, boundary=u.diff(x))
    assert run(written(problem, tmp_path)).status == 3


def test_a_missing_condition_is_repeated_by_the_module(tmp_path):
    problem = Problem(**LINE, equations=u.diff(x, 2) + exp(x), boundary={"left": u})
    (warning,) = run(written(problem, tmp_path), "--json").report["warnings"]
    assert '"right" has no condition' in warning


def test_data_that_no_constant_explains_are_a_failure(tmp_path):
    at = np.linspace(0.1, 0.9, 9)
    for values, status in ((3 * at, 0), (np.cos(9 * at), 3)):
        problem = Problem(
            **LINE,
            equations=Eq(u.diff(x), k),
            boundary={"left": u},
            parameters={k: Unknown()},
            data={u: {"x": at, "u": values}},
        )
        assert run(written(problem, tmp_path)).status == status
