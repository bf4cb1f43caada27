"""Moving ends, domains without end, point sources and kicks, from the statement to the files."""

import csv
import json
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import erf
from sympy import DiracDelta, Eq, Function, I, cosh, exp, oo

import pielmc
from pielmc import (
    Disk,
    Eigenvalue,
    Interval,
    Polygon,
    Problem,
    Rectangle,
    Unknown,
    average,
    dn,
    grad,
    laplacian,
    largest,
    total,
)
from pielmc.cli import main
from pielmc.errors import ProblemError, SettingsError, UnsupportedError
from tests.cases.catalogue import path_of
from tests.modules.running import imported, lint, run
from tests.physics.restated import (
    HEAT,
    PACE,
    PLANE,
    RESTATED,
    in_the_plane,
    k,
    of_t,
    of_x,
    of_xt,
    of_xy,
    on_a_line,
    s,
    t,
    x,
    y,
)

ICE = "a front that moves left, from a later start"
STREAM = "a stream past a cylinder"
POINT = DiracDelta(x) * DiracDelta(y)
DECAY = of_x.diff(x, 2) - of_x


@cache
def solved(name):
    return pielmc.solve(RESTATED[name].problem, tol=RESTATED[name].tolerance)


@pytest.mark.parametrize("name", RESTATED)
def test_it_is_right_in_the_solution_its_file_and_its_module(name, tmp_path):
    _, tolerance, answer, ranges, outputs = RESTATED[name]
    solution = solved(name)
    assert solution.converged, solution.warnings
    assert solution.outputs == pytest.approx(outputs, rel=3 * tolerance)

    points = np.random.default_rng(0).uniform(*np.transpose(ranges), (500, len(ranges)))
    points = points[solution.extent.covers(points)].T
    at = dict(zip(solution.coordinates, points, strict=True))
    right = answer(*points)
    found = solution.evaluate("u", **at)
    assert len(right) > 150
    assert np.linalg.norm(found - right) < 3 * tolerance * np.linalg.norm(right)

    solution.save(tmp_path / "saved.npz")
    assert pielmc.load(tmp_path / "saved.npz").evaluate("u", **at) == pytest.approx(
        found, abs=1e-12
    )

    path = tmp_path / "solver.py"
    path.write_text(solution.source, encoding="utf-8")
    module = imported(path)
    fit = module.solve()
    of_module = np.atleast_2d(fit(*points))[list(solution.unknowns).index("u")]
    assert np.linalg.norm(of_module - right) < 3 * tolerance * np.linalg.norm(right)
    report = module.report(fit, *[module.PARAMETERS] if hasattr(module, "PARAMETERS") else [])
    assert report["status"] == "converged"
    assert report.get("outputs", {}) == pytest.approx(outputs, rel=3 * tolerance)
    assert lint(path) == ""


def test_a_front_is_evaluated_in_the_stated_coordinates():
    solution = solved(ICE)
    assert (solution.coordinates, solution.span) == (("x", "t"), (5, 6))
    assert solution.evaluate(s, t=5.25) == pytest.approx(3 - PACE)
    assert solution.evaluate(dn(of_xt), x=3, t=6) == pytest.approx(1 / (erf(PACE) * np.pi**0.5))
    residual = solution.evaluate(HEAT.lhs - HEAT.rhs, x=2.8, t=5.5)
    assert abs(residual) < 1e-6 < abs(solution.evaluate(HEAT.lhs, x=2.8, t=5.5))
    assert np.isnan(solution.evaluate("u", x=[2, 3.1, 2.9], t=[5.1, 6, 6.1])).all()
    with pytest.raises(SettingsError, match="depends on x"):
        solution.evaluate("u", t=6)


def test_the_outside_of_a_shape_is_evaluated_beyond_its_pictures():
    solution = solved(STREAM)
    assert solution.report["window"]["y"][1] < 100
    assert solution.evaluate(grad(of_xy, x, y), x=1, y=100) == pytest.approx([0, 1.0004], abs=1e-8)
    assert solution.evaluate(dn(of_xy), x=1, y=2) == pytest.approx(-2)
    assert solution.evaluate(total(y * dn(of_xy), "circle")) == pytest.approx(-8 * np.pi)
    assert np.isnan(solution.evaluate("u", x=1, y=1))
    with pytest.raises(ProblemError, match="without end"):
        solution.evaluate(average(of_xy))
    with pytest.raises(UnsupportedError, match="at infinity"):
        solution.evaluate(total(dn(of_xy), "far"))


def test_data_and_exact_are_in_the_stated_coordinates():
    places = np.linspace(0.1, 3, 9)
    problem = on_a_line(
        Interval(0, oo),
        of_x.diff(x, 2) - k * of_x,
        {"left": of_x - 1, "right": of_x},
        parameters={k: Unknown(2)},
        data={of_x: {"x": places, "u": np.exp(-2 * places)}},
        exact={of_x: exp(-2 * x), k: 4},
    )
    solution = pielmc.solve(problem)
    assert solution.parameters["k"] == pytest.approx(4, rel=1e-6)
    assert solution.report["relative_l2"] < 1e-6

    problem.data = {of_x: {"x": -places, "u": places}}
    with pytest.raises(ProblemError, match="index 0, column x: the point is outside"):
        pielmc.solve(problem)


@pytest.mark.parametrize(("well", "lowest"), [((x - 30) ** 2, 1), (-2 / cosh(x + 3) ** 2, -1)])
def test_a_well_is_found_away_from_the_origin(well, lowest):
    equation = Eq(well * of_x - of_x.diff(x, 2), k * of_x)
    solution = pielmc.solve(
        on_a_line(Interval(-oo, oo), equation, of_x, parameters={k: Eigenvalue()})
    )
    assert solution.converged
    assert solution.parameters["k"] == pytest.approx([lowest], rel=1e-6)


NO_ANSWER = {
    "does not tend to its limit": on_a_line(
        Interval(0, oo), DECAY, {"left": of_x - 2, "right": of_x - 1}
    ),
    "so many solutions die out": on_a_line(
        Interval(0, oo),
        of_x.diff(x, 2) + 3 * of_x.diff(x) + 2 * of_x,
        {"left": of_x - 1, "right": of_x},
    ),
    "met or crossed by t = 1": on_a_line(
        Interval(0, s),
        HEAT,
        {"left": of_xt - 1, "right": [of_xt - 1, s.diff(t) + 1]},
        time=(t, 0, 2),
        initial=[s - 1, of_xt - 1],
    ),
    "infinite at the point source": in_the_plane(
        Disk((0.2, 0), 1), laplacian(of_xy) + POINT, of_xy, outputs={"peak": largest(of_xy)}
    ),
    "dies out too slowly": on_a_line(
        Interval(1, oo),
        x * of_x.diff(x, 2) + 2 * of_x.diff(x),
        {"left": of_x - 1, "right": of_x},
        outputs={"all": total(of_x)},
    ),
}


@pytest.mark.parametrize("cause", NO_ANSWER)
def test_what_has_no_answer_says_why(cause):
    solution = pielmc.solve(NO_ANSWER[cause], tol=1e-3, max_seconds=4)
    assert not solution.converged
    assert cause in " ".join(solution.warnings)


IN_TIME = {"time": (t, 0, 1), "initial": of_xt}
REFUSED = {
    "a front, in two or more dimensions": Problem(
        space=(x, y),
        domain=Disk((0, 0), s),
        time=(t, 0, 1),
        equations=Function("u")(x, y, t).diff(t),
    ),
    "is an inequality": on_a_line(Interval(0, 1), DECAY >= 0, of_x),
    "the outside of Polygon": in_the_plane(
        PLANE - Polygon([(0, 0), (1, 0), (0, 1)]), laplacian(of_xy), of_xy
    ),
    "kind of domain without end": in_the_plane(
        Rectangle((-oo, oo), (0, oo)) - Disk((0, 2), 1), laplacian(of_xy), of_xy
    ),
    'both named "circle"': in_the_plane(
        Disk((0, 0), oo) - Disk((0, 0), 1), laplacian(of_xy), of_xy
    ),
    "is at infinity, and has no condition": on_a_line(Interval(0, oo), DECAY, {"left": of_x - 1}),
    "lets a wave come in": on_a_line(
        Interval(0, oo),
        of_x.diff(x, 2) + of_x,
        {"left": of_x, "right": dn(of_x) - I * of_x - exp(-I * x)},
    ),
    "needs a first place": on_a_line(Interval(0, s), HEAT, [of_xt, s.diff(t) - 1], **IN_TIME),
    "have met or crossed at t = 0.5": on_a_line(Interval(t, 1 - t), HEAT, of_xt, **IN_TIME),
    "on the boundary, or outside": in_the_plane(
        Rectangle((0, 1), (0, 1)), laplacian(of_xy) + POINT, of_xy
    ),
    "a dipole": in_the_plane(Disk((0, 0), 1), laplacian(of_xy) + POINT.diff(x), of_xy),
    "depends on an unknown": Problem(
        time=(t, 0, 2), equations=of_t.diff(t) - of_t * DiracDelta(t - 1), initial=of_t - 1
    ),
    "which is to be found": in_the_plane(
        Disk((0, 0), 1), laplacian(of_xy) + k * POINT, of_xy, parameters={k: Unknown()}
    ),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_what_is_unsupported_is_refused_by_name(fault):
    with pytest.raises((ProblemError, UnsupportedError), match=fault):
        pielmc.compile(REFUSED[fault], verify=False)


@pytest.mark.parametrize("name", [ICE, STREAM, "a load on the whole line"])
def test_pictures_and_grids_cover_the_window(name, tmp_path):
    solution = solved(name)
    assert "x" in [axes.get_xlabel() for axes in solution.plot().axes]

    path = tmp_path / "solver.py"
    path.write_text(solution.source, encoding="utf-8")
    assert run(path, "--save", tmp_path / "grid.csv", "--plot", tmp_path / "u.png").status == 0
    grid = np.genfromtxt(tmp_path / "grid.csv", delimiter=",", names=True)
    assert [grid["x"].min(), grid["x"].max()] == pytest.approx(solution.extent.box[0], rel=1e-5)
    inside = grid[np.isfinite(grid["u"])]
    right = RESTATED[name].answer(*(inside[axis] for axis in solution.coordinates))
    assert np.nanmax(np.abs(inside["u"] - right)) < 1e-4


def test_every_command_speaks_of_the_stated_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ice = str(path_of("melting_ice"))

    def command(*arguments):
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, result.output
        return result.output

    command("solve", ice)
    with open("runs/melting_ice/outputs.csv", encoding="utf-8") as file:
        rows = {float(row["t"]): float(row["front"]) for row in csv.DictReader(file)}
    assert rows[900] == pytest.approx(rows[3600] / 2, rel=1e-5)

    command("export", "runs/melting_ice", "-o", "ice.csv")
    assert (tmp_path / "ice.csv").read_text(encoding="utf-8").startswith("x,t,T,s\n")
    command("explain", ice, "-o", "page.html")
    assert "A change of variables" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "f_x = f_xi/s" in (tmp_path / "runs/melting_ice/solver.py").read_text(encoding="utf-8")

    found = json.loads(run(tmp_path / "runs/melting_ice/solver.py", "--json", "--set", "k=2.4").out)
    assert found["outputs"]["front"] == pytest.approx(2 * rows[3600], rel=1e-5)
