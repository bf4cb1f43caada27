"""Totals, averages, extremes and point values, against formulas and series."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sympy import Abs, Eq, Function, I, Integral, Piecewise, cos, exp, pi, sin, sqrt, symbols

import pielmc
from pielmc import (
    Ball,
    Box,
    Cylinder,
    Disk,
    Eigenvalue,
    Ellipse,
    Interval,
    Polygon,
    Problem,
    Rectangle,
    average,
    div,
    dn,
    grad,
    laplacian,
    largest,
    normal,
    smallest,
    total,
)
from pielmc.errors import ProblemError

x, y, z, t, k = symbols("x y z t k", real=True)
u = Function("u")(x, y)
w = Function("u")(x, t)
v = Function("u")(x)
SQUARE = {"space": (x, y), "domain": Rectangle((0, 1), (0, 1))}
ROD = {"space": x, "domain": Interval(0, 1)}
ELL = Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])

# The problem, the tolerance, and each output's right value.
CASES = {
    "torsion": (
        Problem(
            **SQUARE,
            equations=Eq(-laplacian(u, x, y), 2),
            boundary=u,
            outputs={"J": 2 * total(u), "peak": largest(u), "middle": u.subs({x: 0.5, y: 0.5})},
        ),
        1e-8,
        {"J": 0.140577014955, "peak": 0.147342706563, "middle": 0.147342706563},
    ),
    "pipe_wall": (
        Problem(
            space=(x, y),
            domain=Disk((0, 0), 2, "outer") - Disk((0, 0), 1, "inner"),
            equations=laplacian(u, x, y),
            boundary={"inner": Eq(u, 1), "outer": u},
            outputs={"loss": total(dn(u), "inner"), "net": total(dn(u), "all")},
        ),
        1e-9,
        {"loss": 2 * np.pi / np.log(2), "net": 0},
    ),
    "consolidation": (
        Problem(
            **ROD,
            time=(t, 0, 0.2),
            equations=Eq(w.diff(t), w.diff(x, 2)),
            boundary={"left": w, "right": dn(w)},
            initial=Eq(w, 1),
            outputs={"degree": 1 - average(w)},
        ),
        1e-6,
        {"degree": 0.5040878202},
    ),
    "two_layers": (
        Problem(
            **ROD,
            equations=div(Piecewise((1, x < 0.5), (k, True)) * grad(v, x), x),
            boundary=Eq(v, x),
            parameters={k: 9},
            outputs={"flow": total(k * dn(v), "right"), "mean": Integral(v, (x, 0, 1))},
        ),
        1e-9,
        {"flow": 1.8, "mean": 0.7},
    ),
    "marched": (
        Problem(
            time=(t, 0, 30),
            equations=Eq(Function("u")(t).diff(t), Function("u")(t) * (1 - Function("u")(t))),
            initial=Eq(Function("u")(t), 1e-6),
            outputs={"dose": Integral(Function("u")(t), (t, 0, 30))},
        ),
        1e-6,
        {"dose": np.log(1 + 1e-6 * np.expm1(30))},
    ),
    "mode": (
        Problem(
            **ROD,
            equations=v.diff(x, 2) + k * v,
            boundary=v,
            parameters={k: Eigenvalue()},
            outputs={"frequency": sqrt(k), "form": average(v) / largest(v)},
        ),
        1e-8,
        {"frequency": np.pi, "form": 2 / np.pi},
    ),
    "wave": (
        Problem(
            **ROD,
            equations=v.diff(x) - I * v,
            boundary={"left": Eq(v, 1)},
            outputs={"sum": total(v), "least": smallest(Abs(v - 2))},
        ),
        1e-9,
        {"sum_re": np.sin(1), "sum_im": 1 - np.cos(1), "least": 1},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_outputs_meet_the_tolerance_in_a_solve_and_in_its_module(name, tmp_path):
    problem, tolerance, right = CASES[name]
    expected = pytest.approx(right, rel=tolerance, abs=10 * tolerance * (0 in right.values()))
    solution = pielmc.solve(problem, tol=tolerance)
    assert solution.converged, solution.warnings
    assert solution.outputs == expected
    assert max(solution.output_errors.values()) <= tolerance

    (tmp_path / "solver.py").write_text(solution.source, encoding="utf-8")
    run = subprocess.run([sys.executable, tmp_path / "solver.py", "--json"], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    assert json.loads(run.stdout)["outputs"] == expected


def linear_field(domain):
    space = (x, y, z)[: domain.resolved({}, ".").dimension]
    f = Function("u")(*space)
    problem = Problem(space=space, domain=domain, equations=laplacian(f), boundary=Eq(f, 1 + x))
    return f, pielmc.solve(problem, tol=1e-9)


SHAPES = {  # the shape, its area or volume, its centroid's x, and its greatest x
    "triangle": (Polygon([(0, 0), (3, 1), (1, 2)]), 2.5, 4 / 3, 3),
    "ell": (ELL, 3, 5 / 6, 2),
    "turned ellipse": (
        Ellipse((1, 0), (2, 1), angle=0.5),
        2 * np.pi,
        1,
        1 + np.hypot(2 * np.cos(0.5), np.sin(0.5)),
    ),
    "half disk": (Disk((0, 0), 1) & Rectangle((0, 2), (-2, 2)), np.pi / 2, 4 / 3 / np.pi, 1),
    "joined squares": (Rectangle((0, 1), (0, 1)) | Rectangle((0.5, 2), (0, 1)), 2, 1, 2),
    "ball": (Ball((1, 0, 0), 2), 32 * np.pi / 3, 1, 3),
    "box": (Box((0, 2), (0, 1), (0, 3)), 6, 1, 2),
    "slanted cylinder": (Cylinder((0, 0, 0), (0, 1, 1), 1), np.pi * 2**0.5, 0, 1),
}


@pytest.mark.parametrize("name", SHAPES)
def test_quantities_on_every_kind_of_shape(name):
    domain, volume, centroid, greatest = SHAPES[name]
    f, solution = linear_field(domain)
    by_the_boundary = total(x * normal(x), "all")
    found = solution.evaluate([total(1), by_the_boundary, average(f), largest(f)])
    assert found == pytest.approx([volume, volume, 1 + centroid, 1 + greatest], rel=1e-7)


@pytest.fixture(scope="module")
def cooling():
    problem = Problem(
        **ROD,
        time=(t, 0, 1),
        equations=Eq(w.diff(t), w.diff(x, 2) / pi**2),
        boundary=w,
        initial=Eq(w, sin(pi * x)),
        outputs={"heat": total(w)},
    )
    return pielmc.solve(problem, tol=1e-9)


def test_a_quantity_is_a_function_of_time_also_once_saved(cooling, tmp_path):
    cooling.save(tmp_path / "rod.npz")
    saved = pielmc.load(tmp_path / "rod.npz")
    times, heat = saved.pictures["outputs"].T
    assert heat == pytest.approx(2 / np.pi * np.exp(-times), rel=1e-8)
    assert saved.evaluate(total(w).diff(t), t=times[:3]) == pytest.approx(-heat[:3], rel=1e-6)
    assert saved.outputs == cooling.outputs


def test_quantities_nest_and_combine_with_integrals(cooling):
    spread = average((w - average(w)) ** 2).subs(t, 0)
    lost = Integral(total(dn(w), ("left", "right")), (t, 0, 1)) / pi**2
    right = [0.5 - 4 / np.pi**2, 2 / np.pi * np.expm1(-1)]
    assert cooling.evaluate([spread, lost]) == pytest.approx(right, rel=1e-7)


def test_a_narrow_weight_is_not_stepped_over(cooling):
    window = Piecewise((1e4, Abs(x - 0.37) < 5e-5), (0, True))
    bell = exp(-1e10 * (x - 0.37) ** 2) * 1e5 / sqrt(pi)
    found = cooling.evaluate([total(window * w), total(bell * w)], t=0)
    assert found == pytest.approx(np.sin(0.37 * np.pi), rel=1e-7)


def test_the_normal_derivative_is_known_only_on_a_smooth_part_of_the_boundary():
    f, solution = linear_field(ELL)
    found = solution.evaluate(dn(f), x=[2, 0, 0.5, 0.5, 2], y=[0.5, 1, 2, 0.5, 0])
    assert found == pytest.approx([1, -1, 0, np.nan, np.nan], abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    "output",
    [
        pytest.param(total(dn(u), "left"), marks=pytest.mark.slow),
        total(u.diff(x) ** 2),
        largest(Abs(u.diff(y))),
    ],
    ids=str,
)
def test_an_output_at_a_clash_of_conditions_has_no_finite_value(output):
    problem = Problem(
        **SQUARE,
        equations=laplacian(u, x, y),
        boundary={"left": Eq(u, 1), "rest": u},
        outputs={"wild": output, "mean": average(u)},
    )
    solution = pielmc.solve(problem, tol=1e-5)
    assert not solution.converged and '"wild" has no finite value' in solution.warnings[0]
    assert solution.outputs == {"wild": None, "mean": pytest.approx(0.25, rel=1e-5)}


def test_an_average_fixes_the_free_constant():
    problem = Problem(
        **SQUARE,
        equations=Eq(-laplacian(u, x, y), pi**2 * cos(pi * x)),
        boundary=dn(u),
        constraints=Eq(average(u), 3),
    )
    assert pielmc.solve(problem, tol=1e-6).evaluate(u, x=0, y=0.3) == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (u, "varies with x"),
        (u.subs({x: 2, y: 0}), "outside the domain"),
        (total(u, "lefft"), 'Did you mean "left"'),
        (total(dn(u)), "over a part"),
        (total(Function("T")(x, y)), "the unknowns are"),
    ],
)
def test_an_output_that_is_no_number_is_refused(output, message):
    problem = Problem(**SQUARE, equations=laplacian(u) + 1, boundary=u, outputs={"it": output})
    with pytest.raises(ProblemError, match=message):
        pielmc.solve(problem)


def test_quantities_of_a_solution_saved_in_format_1():
    saved = pielmc.load(Path(__file__).parents[1] / "solution" / "format_1" / "two_layers.npz")
    (name,) = saved.unknowns
    field = Function(name)(x, y)
    (left, right), (bottom, top) = saved.domain.bounds
    across, up = np.linspace(left, right, 2001), np.linspace(bottom, top, 201)
    values = saved.evaluate(field, x=across[:, None], y=up)

    by_trapezoids = np.trapezoid(np.trapezoid(values, up), across)
    found = saved.evaluate([total(field), largest(field)])
    assert found == pytest.approx([by_trapezoids, values.max()], rel=1e-4)


@pytest.mark.parametrize("output", [v.subs(x, 1), smallest(v), total(v, "right")], ids=str)
def test_a_tiny_output_is_not_excused_as_zero(output):
    fin = Problem(
        **ROD,
        equations=Eq(v.diff(x, 2), 400 * v),
        boundary={"left": Eq(v, 1), "right": dn(v)},
        outputs={"tip": output},
    )
    solution = pielmc.solve(fin, tol=1e-4)
    assert solution.converged
    assert solution.outputs["tip"] == pytest.approx(1 / np.cosh(20), rel=3e-4)
