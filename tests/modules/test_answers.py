"""A module gives its answer, and says how far it was checked."""

import os
import re
import shlex

import numpy as np
import pytest
from matplotlib.figure import Figure
from sympy import Eq, Function, I, cos, exp, pi, symbols

from pielmc import Disk, Eigenvalue, Interval, Problem, laplacian
from tests.modules.running import BLOCKED, imported, python, run, written

x, y, t, load = symbols("x y t λ", real=True)
u, theta = Function("u")(x), Function("θ")(x, y)
SECOND_SOLVE = "against a second, finer solve"
# θ = λ (1 - x² - y²) / 4
DISK = Problem(
    space=(x, y),
    domain=Disk((0, 0), 1),
    equations=laplacian(theta, x, y) + load,
    boundary=theta,
    parameters={load: 4},
    title="100% of a disk, θ",
)
STRING = Problem(
    space=x,
    domain=Interval(0, pi),
    equations=Eq(-u.diff(x, 2), load * u),
    boundary=u,
    parameters={load: Eigenvalue(count=2)},
)


@pytest.fixture(scope="module", params=[{}, {"plain": True, "neurons": 150, "delta": (0.1, 2)}])
def disk(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk")
    return written(DISK, folder, "disk", verify=True, tol=1e-5, **request.param)


@pytest.fixture
def figures(monkeypatch):
    """Those that a module saves."""
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    return saved


def test_at_gives_the_values_inside_on_the_boundary_and_outside(disk):
    points = "--at", "y=0,x=0.5", "--at", "x=0.6,y=0.8", "--at", "x=0.8,y=0.8"
    inside, rim, outside = run(disk, "--json", *points).report["at"]
    assert inside == pytest.approx({"x": 0.5, "y": 0, "θ": 0.75}, abs=1e-5)
    assert rim["θ"] == pytest.approx(0, abs=1e-5)
    assert outside["θ"] is None
    assert run(disk, *points).out.endswith("θ = nan  (outside the domain)\n")


def test_save_writes_a_grid_with_nan_outside(disk, tmp_path):
    run(disk, "--save", tmp_path / "grid.csv")
    header, *rows = (tmp_path / "grid.csv").read_text(encoding="utf-8").splitlines()
    at_x, at_y, values = np.loadtxt(rows, delimiter=",").T
    right = 1 - at_x**2 - at_y**2
    assert header == "x,y,θ"
    assert np.isnan(values[right < -1e-4]).all()
    assert values[right >= 0] == pytest.approx(right[right >= 0], abs=1e-4)


def test_the_report_is_rounded_for_people(disk):
    assert not re.search(r"\d{7}|[{\[']", run(disk).out)


def test_the_header_shows_calls_that_work(disk, tmp_path):
    source = disk.read_text(encoding="utf-8").replace("problem.py", "disk.py")
    flags = re.search(r"python disk.py (--at \S+)", source)[1]
    assert "outside" not in run(disk, *shlex.split(flags)).out

    calls = re.search(r"from problem import solve\n    (.*)\n    (.*)  #", source)
    script = f"{BLOCKED}; from disk import solve; {calls[1]}; print({calls[2]})"
    assert float(python("-B", "-c", script, cwd=disk.parent).out) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--at x=0.5", "needs a value for y"),
        ("--at x=0,y=0,z=0", "none of the coordinates: x, y"),
        ("--at x=0,y=half", "y needs a number"),
        ("--save absent/grid.csv", "no folder absent"),
        ("--save grid.xlsx", "must end in .csv"),
        ("--plot absent/disk.png", "no folder absent"),
        ("--plot disk.docx", "must end in one of"),
    ],
)
def test_a_bad_flag_is_named_before_the_solve(disk, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run(disk, *arguments.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert not list(tmp_path.iterdir())


def test_a_plot_without_matplotlib_gets_a_message(disk):
    script = "import runpy, sys; sys.modules['matplotlib'] = None; del sys.argv[0]; "
    script += "runpy.run_path(sys.argv[0], run_name='__main__')"
    done = python("-c", script, disk, "--plot", "disk.png")
    assert done.status == 2 and "needs matplotlib" in done.err


@pytest.mark.parametrize(("flags", "spelled"), [("--at x=0,y=0", "theta = "), ("--help", "100% ")])
def test_greek_survives_a_cp1252_console(disk, flags, spelled):
    done = python(disk, *flags.split(), env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.status == 0 and spelled in done.out


def check_of_a_change(module):
    """The paper's recipe is run as it was published, with no second solve."""
    is_recipe = "--delta" in python(module, "--help").out
    return "only the misfit was checked" if is_recipe else SECOND_SOLVE


@pytest.mark.parametrize("flags", ["--set λ=2", "--seed 1", "--neurons 140"])
def test_a_changed_run_is_no_longer_called_verified(disk, flags):
    as_compiled, changed = (run(disk, "--json", *each).report for each in ([], flags.split()))
    assert as_compiled["checked"] == "verified when compiled"
    assert as_compiled["error_estimate"] <= 1e-5
    assert changed["checked"] == check_of_a_change(disk)
    if changed["checked"] == SECOND_SOLVE:
        assert 0 < changed["error_estimate"] <= 2e-5
    else:
        assert changed["error_estimate"] is None


def test_an_edited_module_is_no_longer_called_verified(disk, tmp_path):
    edited = tmp_path / "edited.py"
    source = disk.read_text(encoding="utf-8")
    edited.write_text(re.sub(r"(PARAMETERS = .*)4\.0", r"\g<1>8.0", source), encoding="utf-8")
    report = run(edited, "--json", "--at", "x=0,y=0").report
    assert report["at"][0]["θ"] == pytest.approx(2, abs=1e-4)
    assert report["checked"] == check_of_a_change(disk)


def test_a_slip_in_an_edit_is_noticed_against_exact(tmp_path):
    rod = Problem(
        space=x,
        domain=Interval(0, pi),
        equations=u.diff(x, 2) + 2,
        boundary=u,
        exact={u: x * (pi - x)},
    )
    path = written(rod, tmp_path)
    assert run(path, "--json").report["warnings"] == []
    path.write_text(path.read_text("utf-8").replace("return -2", "return 2"), "utf-8")
    assert "far from `exact`" in run(path, "--json").report["warnings"][0]


def test_a_plot_marks_a_failed_solve(disk, figures, tmp_path):
    run(disk, "--plot", tmp_path / "good.png")
    run(disk, "--plot", tmp_path / "bad.png", "--neurons", 2)
    assert ["NOT CONVERGED" in figure.get_suptitle() for figure in figures] == [False, True]


def test_a_plot_names_its_time(figures, tmp_path):
    w = Function("w")(x, y, t)
    decay = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        time=(t, 0, 0.5),
        equations=w.diff(t) + w,
        initial=Eq(w, cos(x)),
    )
    run(written(decay, tmp_path, neurons=150), "--plot", tmp_path / "w.png")
    assert figures[0].axes[0].get_title() == "w, t = 0.5"


def test_every_mode_is_printed_and_named_in_the_plot(figures, tmp_path):
    path = written(STRING, tmp_path, verify=True)
    (found,) = run(path, "--json", "--at", f"x={np.pi / 2}", "--plot", tmp_path / "u.png").report[
        "at"
    ]
    assert abs(found["u_mode1"]) < 1e-5 * abs(found["u_mode0"])  # the second mode has a node there
    assert ["mode 1" in axes.get_title() for axes in figures[0].axes] == [False, True]


def test_a_complex_answer_has_two_parts(tmp_path):
    wave = Problem(
        space=x, domain=Interval(0, 1), equations=u.diff(x) - I * u, boundary={"left": u - 1}
    )
    path = written(wave, tmp_path, verify=True)
    (found,) = run(path, "--json", "--at", "x=1").report["at"]
    assert complex(found["u_re"], found["u_im"]) == pytest.approx(complex(exp(I)), abs=1e-6)
    assert np.isnan(imported(path).solve()(1.1))
