"""Products of features: every kind of equation and condition, solved and in a module alone."""

import numpy as np
import pytest
import sympy as sp
from scipy.special import erfc
from sympy import Eq, I, cos, exp, pi, sin

import pielmc
from pielmc import Box, Cylinder, Disk, Interval, Problem, Rectangle, div, dn, grad, laplacian
from pielmc.solution.product_network import ProductNetwork
from tests.cases.catalogue import path_of
from tests.cases.references import quenched_disk
from tests.modules.running import imported, lint, run_alone
from tests.solution.test_storage import reloaded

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


def layered_solid():
    """Its depth, in units of resistance, is a coordinate in which the flux has no jump."""
    u = sp.Function("u")(x, y, z)
    k = sp.Piecewise((1, y < 0.4), (30, True))
    depth = sp.Piecewise((y, y < 0.4), (0.4 + (y - 0.4) / 30, True))
    exact = sin(3 * depth + x) * exp(z / 2)
    equation = Eq(div(k * grad(u, x, y, z), x, y, z), -(9 / k + 3 * k / 4) * exact)
    return Problem(space=(x, y, z), domain=CUBE, equations=equation, boundary=Eq(u, exact)), exact


def heated_sheet():
    """A source on a plane puts a kink in the solution, at every time."""
    u = sp.Function("u")(x, t)
    kink = sp.Piecewise((0.3 - x, x < 0.3), (x - 0.3, True))
    exact = cos(t) * kink
    source = -sin(t) * kink - 2 * cos(t) * sp.DiracDelta(x - 0.3)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 2),
        equations=Eq(u.diff(t), u.diff(x, 2) + source),
        boundary=Eq(u, exact),
        initial=Eq(u, kink),
    )
    return problem, exact


def long_wave():
    """It is marched in slabs, each of which inherits a value and a rate."""
    u = sp.Function("u")(x, t)
    exact = sin(2 * t + 3 * x)
    equation = made(lambda f: f.diff(t, 2) + f.diff(t) - (1 + x) * f.diff(x, 2), exact)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 150),
        equations=equation(u),
        boundary=Eq(u, exact),
        initial=[Eq(u, exact.subs(t, 0)), Eq(u.diff(t), exact.diff(t).subs(t, 0))],
    )
    return problem, exact


def long_reaction():
    u = sp.Function("u")(x, y, t)
    exact = sin(2 * t + x) * cos(y)
    problem = Problem(
        space=(x, y),
        domain=SQUARE,
        time=(t, 0, 25),
        equations=made(lambda f: f.diff(t) - laplacian(f, x, y) + f**3, exact)(u),
        boundary=Eq(u, exact),
        initial=Eq(u, exact.subs(t, 0)),
    )
    return problem, exact


def lying_cylinder():
    u = sp.Function("u")(x, y, z)
    exact = sin(3 * x + y * z) * cos(2 * z + y)
    problem = Problem(
        space=(x, y, z),
        domain=Cylinder((0, 0, 0), (0, 2, 0), 1),
        equations=made(lambda f: laplacian(f, x, y, z), exact)(u),
        boundary={"top": Eq(dn(u), exact.diff(y)), "rest": Eq(u, exact)},
    )
    return problem, exact


def drilled_block():
    """The solution is singular inside the hole, which takes poles in the section."""
    u = sp.Function("u")(x, y, z)
    exact = sp.besselk(0, 2 * sp.sqrt((x - 0.1) ** 2 + (y - 0.15) ** 2)) * cos(2 * z)
    block = Cylinder((0.5, 0.5, 0), (0.5, 0.5, 1), 0.8)
    hole = Cylinder((0.1, 0.15, -1), (0.1, 0.15, 2), 0.05, name="hole")
    problem = Problem(
        space=(x, y, z),
        domain=block - hole,
        equations=laplacian(u, x, y, z),
        boundary=Eq(u, exact),
    )
    return problem, exact


KINDS = [
    layered_solid,
    heated_sheet,
    long_wave,
    long_reaction,
    lying_cylinder,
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


def test_a_long_span_is_marched_and_saved_whole(tmp_path):
    problem, exact = long_wave()
    solution = reloaded(pielmc.solve(problem, tol=TOLERANCE), tmp_path)
    assert solution.report["slabs"] > 3

    points = {"x": np.full(500, 0.3), "t": np.linspace(0, 150, 500)}
    assert distance(solution.evaluate("u", points), exact, points) < TOLERANCE


def test_a_section_has_poles_in_its_hole(tmp_path):
    problem, exact = drilled_block()
    solution = reloaded(pielmc.solve(problem, tol=1e-4), tmp_path)
    assert solution.converged, solution.warnings
    (section,), _ = solution.network.factors
    assert len(section.powers)

    points = {"x": np.linspace(0.16, 0.9, 50), "y": np.full(50, 0.15), "z": np.full(50, 0.3)}
    assert distance(solution.evaluate("u", points), exact, points) < 1e-4


def test_a_pulse_at_the_boundary_ends_a_slab_at_each_switch():
    u = sp.Function("u")(x, t)
    pulse = sp.Piecewise((1, (t > 0.2) & (t < 0.21)), (0, True))
    problem = Problem(
        space=x,
        domain=Interval(0, 10),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), u.diff(x, 2)),
        boundary={"left": Eq(u, pulse), "right": u},
        initial=u,
    )
    solution = pielmc.solve(problem, tol=1e-3)
    assert (solution.converged, solution.report["slabs"]) == (True, 3)

    right = erfc(0.1 / np.sqrt(0.03)) - erfc(0.1 / np.sqrt(0.02))
    assert solution.evaluate(u, x=0.2, t=0.23) == pytest.approx(right, rel=3e-3)
    assert abs(solution.evaluate(u, x=0.01, t=0.199)) < 1e-12


@pytest.mark.usefixtures("cosines_only")
def test_a_layer_follows_a_round_wall_in_the_library_and_in_the_module(tmp_path):
    solution = reloaded(pielmc.solve(path_of("quenched_disk"), tol=5e-3), tmp_path)
    assert solution.converged, solution.warnings

    r = 1 - np.geomspace(3e-3, 0.1, 8)
    at = {"x": 0.6 * r, "y": -0.8 * r, "t": np.full(len(r), 1e-3)}
    right = quenched_disk(**at)
    np.testing.assert_allclose(solution.evaluate("u", at), right, atol=5e-3)

    step = 1e-5
    slopes = (quenched_disk(at["x"] + step, at["y"], at["t"]) - right) / step
    u = sp.Function("u")(x, y, t)
    np.testing.assert_allclose(solution.evaluate(u.diff(x), at), slopes, rtol=0.1)

    path = tmp_path / "alone.py"
    path.write_text(solution.source, encoding="utf-8")
    assert lint(path) == ""
    np.testing.assert_allclose(imported(path).solve()(*at.values()), right, atol=5e-3)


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
