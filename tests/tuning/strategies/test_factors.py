"""Products of features: every kind of equation and condition, solved and in a module alone."""

import numpy as np
import pytest
import sympy as sp
from sympy import Eq, I, cos, exp, pi, sin

import pielmc
from pielmc import Box, Disk, Interval, Problem, Rectangle, dn, laplacian
from pielmc.solution.product_network import ProductNetwork
from tests.modules.running import imported, lint, run_alone

x, y, z, t = sp.symbols("x y z t", real=True)
UNIT = (0, 1)
SQUARE = Rectangle(UNIT, UNIT)
CUBE = Box(UNIT, UNIT, UNIT)
TOLERANCE = 1e-7


def made(operator, exact):
    """The equation of this operator that `exact` solves."""
    return lambda u: Eq(operator(u), operator(exact))


def mixed_conditions():
    u = sp.Function("u")(x, y, z)
    exact = sin(3 * x + y * z) * exp(y)
    equation = made(lambda f: laplacian(f, x, y, z) + 5 * y * f.diff(x) - f.diff(x, z) / 3, exact)
    boundary = {
        "left": Eq(dn(u), -exact.diff(x)),
        "top": Eq(dn(u) + 2 * u, exact.diff(y) + 2 * exact),
        "rest": Eq(u, exact),
    }
    return Problem(space=(x, y, z), domain=CUBE, equations=equation(u), boundary=boundary), exact


def periodic_axis():
    u = sp.Function("u")(x, y, z)
    exact = exp(sin(2 * pi * x)) * cos(2 * y + z)
    equation = made(lambda f: laplacian(f, x, y, z) - f, exact)
    problem = Problem(
        space=(x, y, z), domain=CUBE, periodic=x, equations=equation(u), boundary=Eq(u, exact)
    )
    return problem, exact


def complex_unknown():
    u = sp.Function("u")(x, y, t)
    exact = exp(I * (2 * x + y - 5 * t))
    problem = Problem(
        space=(x, y),
        domain=SQUARE,
        time=(t, 0, 0.5),
        equations=I * u.diff(t) + laplacian(u, x, y),
        boundary=Eq(u, exact),
        initial=Eq(u, exact.subs(t, 0)),
    )
    return problem, exact


def coupled_pair():
    u, v = (sp.Function(name)(x, y, z) for name in "uv")
    exact = {u: cos(2 * x + y) * exp(z), v: 1000 * sin(x * y + z)}
    sides = [laplacian(u, x, y, z) + v.diff(x) / 1000, laplacian(v, x, y, z) - 500 * u]
    problem = Problem(
        space=(x, y, z),
        domain=CUBE,
        equations=[Eq(side, side.subs(exact).doit()) for side in sides],
        boundary=[Eq(*pair) for pair in exact.items()],
    )
    return problem, exact[u]


def nonlinear_conductor():
    u = sp.Function("u")(x, y, z)
    exact = sin(2 * x + y) * cos(z) / 2
    equation = made(lambda f: sum(((1 + f**2) * f.diff(v)).diff(v) for v in (x, y, z)), exact)
    problem = Problem(space=(x, y, z), domain=CUBE, equations=equation(u), boundary=Eq(u, exact))
    return problem, exact


def disk_in_time():
    u = sp.Function("u")(x, y, t)
    exact = cos(3 * x + 2 * y * t) * exp(-t)
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        time=(t, 0, 1),
        equations=made(lambda f: f.diff(t) - laplacian(f, x, y), exact)(u),
        boundary=Eq(u, exact),
        initial=Eq(u, exact.subs(t, 0)),
    )
    return problem, exact


def many_decades():
    u = sp.Function("u")(x)
    problem = Problem(
        space=x,
        domain=Interval(1e-3, 1e3),
        equations=u.diff(x, 2) + u.diff(x) / x,
        boundary=Eq(u, sp.log(x)),
    )
    return problem, sp.log(x)


KINDS = [
    mixed_conditions,
    periodic_axis,
    complex_unknown,
    coupled_pair,
    nonlinear_conductor,
    disk_in_time,
    many_decades,
]


def probes(solution):
    """In the middle half of each axis, which lies inside each of these domains."""
    low, high = solution.extent.box.T
    shares = np.random.default_rng(0).uniform(0.25, 0.75, (200, len(low)))
    return dict(zip(solution.coordinates, (low + shares * (high - low)).T, strict=True))


def distance(found, formula, points):
    symbols = [sp.Symbol(name, real=True) for name in points]
    right = sp.lambdify(symbols, formula)(*points.values())
    return np.linalg.norm(found - right) / np.linalg.norm(right)


@pytest.mark.parametrize("kind", KINDS)
def test_a_product_is_solved_by_factors_and_by_its_module_alone(kind, tmp_path):
    problem, exact = kind()
    solution = pielmc.solve(problem, tol=TOLERANCE)
    assert solution.converged, solution.warnings
    assert isinstance(solution.network, ProductNetwork)

    points = probes(solution)
    u = sp.Function("u")(*(sp.Symbol(name, real=True) for name in points))
    assert distance(solution.evaluate(u, points), exact, points) < TOLERANCE
    assert distance(solution.evaluate(u.diff(x), points), exact.diff(x), points) < 100 * TOLERANCE

    path = tmp_path / "alone.py"
    path.write_text(solution.source, encoding="utf-8")
    assert lint(path) == ""
    assert run_alone(path).status == 0
    found = imported(path).solve()(*points.values())
    assert distance(found[0] if kind is coupled_pair else found, exact, points) < TOLERANCE


def ill_posed(equation, boundary):
    u = sp.Function("u")(x, y, z)
    return Problem(space=(x, y, z), domain=CUBE, equations=equation(u), boundary=boundary(u))


def poisson(source):
    return lambda u: Eq(laplacian(u, x, y, z), source)


def at_resonance(source, half_waves_squared=3):
    return lambda u: Eq(laplacian(u, x, y, z) + half_waves_squared * pi**2 * u, source)


ILL_POSED = {
    "any constant may be added": ill_posed(poisson(cos(pi * x)), dn),
    "heat goes in and never out": ill_posed(poisson(1), dn),
    "any share of a mode may be added": ill_posed(
        at_resonance(sin(2 * pi * x) * sin(pi * y) * sin(pi * z)), lambda u: u
    ),
    "any share of six modes may be added": ill_posed(
        at_resonance(sin(pi * x) * sin(pi * y) * sin(pi * z), 1 + 4 + 9), lambda u: u
    ),
    "a nonlinear term sees no constant either": ill_posed(
        lambda u: Eq(laplacian(u, x, y, z) + u.diff(y) ** 2, cos(pi * x)), dn
    ),
    "a value and a flux on every face": ill_posed(poisson(1), lambda u: [u, dn(u)]),
}


@pytest.mark.parametrize("name", ILL_POSED)
def test_a_product_without_one_solution_does_not_converge(name):
    assert not pielmc.solve(ILL_POSED[name], tol=1e-4, max_seconds=3).converged
