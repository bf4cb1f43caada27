"""Poles at corners and holes: every kind of problem, solved, saved and in a module alone."""

import numpy as np
import pytest
import sympy as sp
from sympy import Eq, I, Matrix, cos, sin

import pielmc
from pielmc import Disk, Eigenvalue, Polygon, Problem, Rectangle, dn, laplacian
from tests.methods.common import on_cosines
from tests.modules.running import imported, lint, run_alone
from tests.solution.test_storage import reloaded

x, y = sp.symbols("x y", real=True)
u, v = (sp.Function(name)(x, y) for name in "uv")
TOLERANCE = 1e-4

# Three quarters of a square, whose inner corner is the origin, and the angle from one side of it.
ELL = Polygon(
    [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)], edges=["inner", *["far"] * 4, "inner"]
)
R = sp.sqrt(x**2 + y**2)
THETA = sp.atan2(-x - y, y - x) + 3 * sp.pi / 4
SINGULAR = R ** sp.Rational(2, 3) * sin(2 * THETA / 3)
X, Y = np.array([(-1e-3, 2e-3), (0.5, 0.3), (-0.4, -0.7), (-0.6, 0.6)]).T


def posed(domain, equations, boundary, **more):
    return Problem(space=(x, y), domain=domain, equations=equations, boundary=boundary, **more)


def curved_sides():
    """The corner's sides are straight, and meet an arc."""
    sector = Disk((0, 0), 1, "far") - Rectangle((0, 2), (-2, 0), name="inner")
    return posed(sector, laplacian(u, x, y), {"inner": u, "far": Eq(u, SINGULAR)}), SINGULAR


def nonlinear_conductor():
    """Kirchhoff's transform makes u + u²/2 harmonic."""
    exact = sp.sqrt(1 + 2 * SINGULAR) - 1
    equation = sum(((1 + u) * u.diff(each)).diff(each) for each in (x, y))
    return posed(ELL, equation, {"inner": u, "far": Eq(u, exact)}), exact


def coupled_pair():
    equations = [laplacian(u, x, y), laplacian(v, x, y) - u.diff(x)]
    other = x * SINGULAR / 2
    boundary = {"inner": [u, v], "far": [Eq(u, SINGULAR), Eq(v, other)]}
    return posed(ELL, equations, boundary), SINGULAR


def around_a_wire():
    exact = (1 + 2 * I) * sp.besselk(0, 3 * R)
    plate = Rectangle((-1, 1), (-1, 1)) - Disk((0, 0), 1e-3)
    return posed(plate, laplacian(u, x, y) - 9 * u, Eq(u, exact)), exact


def flux_through_a_square_hole():
    exact = sp.log(R) + cos(x) * sp.cosh(y)
    plate = Disk((0, 0), 1, "far") - Rectangle((-1e-3, 1e-3), (-1e-3, 1e-3), name="hole")
    flux = Matrix([pielmc.normal(x), pielmc.normal(y)]).dot(pielmc.grad(exact, x, y))
    return posed(plate, laplacian(u, x, y), {"hole": Eq(dn(u), flux), "far": Eq(u, exact)}), exact


def hairline_crack():
    gap = 1e-9
    corners = [(0, 0), (gap, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), (-gap, -1)]
    plate = Polygon(corners, edges=["crack", *["far"] * 5, "crack"])
    exact = sp.sqrt(R) * sin(sp.atan2(x, y) / 2)
    return posed(plate, laplacian(u, x, y), {"crack": dn(u), "far": Eq(u, exact)}), exact


def half_hot_disk():
    exact = sp.Rational(1, 2) + sp.atan2(sp.sqrt(2) * (x + y), 1 - R**2) / sp.pi
    return posed(Disk((0, 0), 1), laplacian(u, x, y), Eq(u, sp.Heaviside(x + y))), exact


@pytest.mark.parametrize(
    "kind",
    [
        hairline_crack,
        half_hot_disk,
        curved_sides,
        nonlinear_conductor,
        coupled_pair,
        around_a_wire,
        flux_through_a_square_hole,
    ],
)
def test_poles_solve_it_and_so_does_its_module_alone(kind, tmp_path):
    problem, exact = kind()
    solution = on_cosines(problem, tol=TOLERANCE)
    assert solution.converged, solution.warnings
    assert solution.report["features"] == "poles"

    right, slopes = sp.lambdify((x, y), [exact, exact.diff(y)])(X, Y)
    saved = reloaded(solution, tmp_path)
    np.testing.assert_allclose(saved.evaluate(u, x=X, y=Y), right, atol=10 * TOLERANCE)
    np.testing.assert_allclose(saved.evaluate(u.diff(y), x=X, y=Y), slopes, rtol=0.02)

    path = tmp_path / "alone.py"
    path.write_text(solution.source, encoding="utf-8")
    assert lint(path) == ""
    assert run_alone(path).status == 0
    found = np.atleast_2d(imported(path).solve()(X, Y))[0]
    np.testing.assert_allclose(found, right, atol=10 * TOLERANCE)


def test_the_lowest_tone_of_an_l():
    tone = sp.Symbol("tone")
    problem = posed(ELL, laplacian(u, x, y) + tone * u, u, parameters={tone: Eigenvalue(count=1)})
    solution = pielmc.solve(problem, tol=TOLERANCE)
    assert (solution.converged, solution.report["features"]) == (True, "poles")
    # From Trefethen and Betcke (2006).
    assert solution.parameters["tone"][0] == pytest.approx(9.6397238440219, rel=TOLERANCE)


def test_poles_do_not_hide_a_free_constant_or_a_conflict():
    balanced = Eq(laplacian(u, x, y), x + y)
    unbalanced = Eq(laplacian(u, x, y), 1)
    for equation in balanced, unbalanced:
        assert not pielmc.solve(posed(ELL, equation, dn(u)), tol=1e-3, max_seconds=3).converged
