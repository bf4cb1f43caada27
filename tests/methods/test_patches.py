"""Each kind of problem that patches take, against a formula."""

import numpy as np
import pytest
from scipy.special import ellipk
from sympy import (
    Abs,
    Eq,
    Function,
    I,
    Matrix,
    Max,
    Piecewise,
    Rational,
    atan2,
    besselj,
    cos,
    cosh,
    exp,
    eye,
    log,
    pi,
    sin,
    sinh,
    sqrt,
    symbols,
    tanh,
)

from pielmc import (
    Ball,
    Box,
    Cylinder,
    Disk,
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
    tabulated,
    total,
)
from tests.methods.common import error_against, on_patches
from tests.methods.parts import elastic

x, y, z = symbols("x y z", real=True)
u, v = Function("u")(x, y), Function("v")(x, y)
w = Function("w")(x, y, z)
SQUARE = Rectangle((0, 1), (0, 1))
PLATE = Polygon([(0, 0), (1, 0.1), (1.1, 0.9), (0.2, 1)]) - Disk((0.5, 0.5), 0.2)
RADIUS = sqrt(x**2 + y**2)
KINDS = {}


def kind(build):
    KINDS[build.__name__] = build
    return build


def made_up(operator, truth, domain=PLATE, unknown=u):
    """With the source and the boundary values that give this answer."""
    equation = Eq(operator(unknown), operator(truth).doit())
    problem = Problem(
        space=unknown.args, domain=domain, equations=equation, boundary=Eq(unknown, truth)
    )
    return problem, {unknown: truth}


@kind
def varying_conductivity():
    return made_up(lambda f: div(exp(3 * x * y) * grad(f, x, y), x, y), sin(3 * x) * cos(2 * y))


@kind
def coefficients_outside_div():
    def operator(f):
        return (1 + x**2) * f.diff(x, 2) + (2 + y) * f.diff(y, 2) + y * f.diff(x) - 3 * f

    return made_up(operator, exp(x) * sin(2 * y))


@kind
def strong_anisotropy():
    along = Matrix([0.8, 0.6])
    k = eye(2) + 999 * along * along.T
    return made_up(lambda f: div(k * grad(f, x, y), x, y), exp(x - y) + x * y)


@kind
def a_source_undefined_outside():
    truth = (1.01 - x**2 - y**2) ** Rational(9, 2)
    return made_up(lambda f: laplacian(f, x, y), truth, Disk((0, 0), 1))


@kind
def a_front_along_a_curve():
    return made_up(lambda f: laplacian(f, x, y), tanh(40 * (y - 0.5 - sin(4 * x) / 5)), SQUARE)


@kind
def a_narrow_source():
    spike = exp(-((x - 0.137) ** 2 + (y - 0.731) ** 2) / 1e-6)
    problem, _ = made_up(lambda f: laplacian(f, x, y), x + spike, SQUARE)
    return problem, {u: x + spike}


@kind
def a_kink_along_a_circle():
    inner = Rational(1, 4) * (RADIUS**2 - Rational(1, 4)) ** 2
    truth = Piecewise((inner, x**2 + y**2 < Rational(1, 4)), (0, True)) + 1 + x
    source = Piecewise((4 * (x**2 + y**2) - Rational(1, 2), Rational(1, 2) > RADIUS), (0, True))
    domain = Rectangle((-1, 0.8), (-0.7, 1))
    problem = Problem(
        space=(x, y), domain=domain, equations=Eq(laplacian(u), source), boundary=Eq(u, 1 + x)
    )
    return problem, {u: truth}


@kind
def a_boundary_layer():
    truth = exp(-300 * x) + exp(-300 * (1 - y)) + 1
    return made_up(lambda f: laplacian(f, x, y) - 9e4 * f, truth, SQUARE)


@kind
def a_strong_drift():
    truth = exp(100 * (x - 1)) + y
    return made_up(lambda f: laplacian(f, x, y) - 100 * f.diff(x), truth, SQUARE)


def inclusion(contrast, space, unknown, domain):
    """A round one in a uniform field."""
    squared, axes = sum(each**2 for each in space), len(space)
    share = (1 - contrast) / (axes - 1 + contrast)
    outside = x * (1 + share * (0.16 / squared) ** Rational(axes, 2))
    k = Piecewise((contrast, squared < 0.16), (1, True))
    equation = div(k * grad(unknown, *space), *space)
    problem = Problem(space=space, domain=domain, equations=equation, boundary=Eq(unknown, outside))
    return problem, {unknown: Piecewise((x * (1 + share), squared < 0.16), (outside, True))}


@kind
def a_perfect_conductor():
    return inclusion(1e10, (x, y), u, Rectangle((-1, 0.9), (-0.7, 0.8)))


@kind
def a_perfect_insulator():
    return inclusion(1e-10, (x, y), u, Rectangle((-1, 0.9), (-0.7, 0.8)))


@kind
def a_wavy_interface():
    level = y - 0.5 - sin(5 * x) / 6
    k = Piecewise((30, level > 0), (1, True))
    equation = Eq(div(k * grad(u, x, y), x, y), laplacian(level, x, y).doit())
    problem = Problem(space=(x, y), domain=SQUARE, equations=equation, boundary=Eq(u, level / k))
    return problem, {u: level / k}


@kind
def a_thin_slanted_layer():
    across = 0.8 * x + 0.6 * y - 0.7
    k = Piecewise((1e-4, Abs(across) < 1e-4), (1, True))
    truth = across + (1e4 - 1) * Max(-1e-4, -Max(-1e-4, -across))
    equation = div(k * grad(u, x, y), x, y)
    problem = Problem(space=(x, y), domain=SQUARE, equations=equation, boundary=Eq(u, truth))
    return problem, {u: truth}


@kind
def a_slanted_crack():
    """√r sin(θ/2) about its tip, with θ from straight ahead."""
    ahead, aside = -0.8 * x - 0.6 * y, 0.6 * x - 0.8 * y
    truth = sqrt(RADIUS) * sin(atan2(aside, ahead) / 2)
    crack = Polygon([(0, 0), (1.6 + 6e-9, 1.2 - 8e-9), (1.6 - 6e-9, 1.2 + 8e-9)], name="crack")
    boundary = {"circle": Eq(u, truth), "crack": dn(u)}
    domain = Disk((0.1, 0), 1) - crack
    problem = Problem(space=(x, y), domain=domain, equations=laplacian(u), boundary=boundary)
    return problem, {u: truth}


@kind
def a_thin_ring():
    boundary = {"outer": u, "inner": Eq(dn(u), -1 / RADIUS)}
    ring = Disk((0, 0), 1, name="outer") - Disk((0, 0), 0.995, name="inner")
    problem = Problem(space=(x, y), domain=ring, equations=laplacian(u), boundary=boundary)
    return problem, {u: log(RADIUS)}


@kind
def a_complex_wave():
    truth = exp(5 * I * (0.6 * x + 0.8 * y))
    impedance = 5 * I * (0.6 * normal(x) + 0.8 * normal(y) - 1) * truth
    boundary = {"outline": Eq(dn(u) - 5 * I * u, impedance), "circle": Eq(u, truth)}
    equation = laplacian(u) + 25 * u
    return Problem(space=(x, y), domain=PLATE, equations=equation, boundary=boundary), {u: truth}


@kind
def a_complex_conductivity():
    return made_up(lambda f: (1 + 20 * I) * laplacian(f, x, y) - I * f, exp((1 + I) * x) * cos(y))


@kind
def fields_of_very_different_sizes():
    """The equations are also in the other order, and one has the other sign."""
    truths = {u: 1e-9 * sin(2 * x + y), v: 300 * exp(x) * cos(y)}
    first = 1e11 * laplacian(u, x, y) - v.diff(x)
    equations = [-laplacian(v), Eq(first, first.subs(truths).doit())]
    boundary = [Eq(*pair) for pair in truths.items()]
    return Problem(space=(x, y), domain=PLATE, equations=equations, boundary=boundary), truths


@kind
def a_roller_on_a_curved_wall():
    """A disk swells, is held by a frictionless wall, and is kept from turning by its hub."""
    U, stress, traction = elastic((x, y), 7e10, 0.25)
    outward, along = Matrix([normal(x), normal(y)]), Matrix([-normal(y), normal(x)])
    truth = 1e-3 * (1 / RADIUS**2 - 1) * Matrix([x, y])
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1, name="wall") - Disk((0, 0), 0.4, name="hub"),
        equations=div(stress, x, y),
        boundary={"hub": Eq(U, truth), "wall": [U.dot(outward), traction.dot(along)]},
    )
    return problem, dict(zip(U, truth, strict=True))


@kind
def periodic_sides():
    truth = sin(2 * pi * x + 1) * cosh(2 * pi * y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 0.5)) - Disk((0.3, 0.25), 0.1),
        equations=laplacian(u),
        periodic=[x],
        boundary=Eq(u, truth),
    )
    return problem, {u: truth}


@kind
def periodic_both_ways_with_a_mean():
    truth = sin(2 * pi * x) * cos(2 * pi * y) + 2
    equation = Eq(laplacian(u), laplacian(truth, x, y).doit())
    given = {"periodic": [x, y], "constraints": Eq(average(u), 2)}
    return Problem(space=(x, y), domain=SQUARE, equations=equation, **given), {u: truth}


@kind
def only_fluxes_and_a_point():
    truth = exp(x) * sin(y) + x**2
    problem = Problem(
        space=(x, y),
        domain=PLATE,
        equations=Eq(laplacian(u), 2),
        boundary=Eq(dn(u), truth.diff(x) * normal(x) + truth.diff(y) * normal(y)),
        constraints=Eq(u.subs({x: 0, y: 0}), 0),
    )
    return problem, {u: truth}


@kind
def a_free_body_held_at_points():
    U, stress, traction = elastic((x, y), 100, 0.25)
    problem = Problem(
        space=(x, y),
        domain=PLATE,
        equations=div(stress, x, y),
        boundary=Eq(traction, Matrix([normal(x), 0])),
        constraints=[*U.subs({x: 0, y: 0}), Eq(U[1].subs({x: 1, y: 0.1}), -0.00025)],
    )
    return problem, {U[0]: x / 100, U[1]: -y / 400}


def cylinder(equation):
    truth = besselj(0, 3 * x) * sinh(3 * y)
    boundary = {("right", "top", "bottom"): Eq(u, truth)}
    return Problem(space=(x, y), domain=SQUARE, equations=equation, boundary=boundary), {u: truth}


@kind
def an_axis_of_symmetry():
    return cylinder(laplacian(u) + u.diff(x) / x)


@kind
def an_axis_multiplied_through():
    return cylinder(div(x * grad(u, x, y), x, y))


@kind
def a_line_with_a_table():
    rod = Function("u")(x)
    k = tabulated({"x": [0, 0.3, 1], "k": [1, 4, 4]}, "k", x, kind="step")
    problem = Problem(
        space=x, domain=Interval(0, 1), equations=div(k * grad(rod, x), x), boundary=Eq(rod, x)
    )
    return problem, {rod: Piecewise((x, x < 0.3), (0.3 + (x - 0.3) / 4, True)) / 0.475}


@kind
def a_block_with_a_slanted_bore():
    block = Box((0, 1), (0, 1), (0, 1)) - Cylinder((0.3, 0.4, -1), (0.6, 0.6, 2), 0.25)
    return made_up(lambda f: laplacian(f, x, y, z), exp(x) * cos(y) + z**2 * x, block, w)


@kind
def a_ball_in_a_ball():
    return inclusion(10, (x, y, z), w, Ball((0, 0, 0), 0.8))


TOLERANCES = {
    "a_front_along_a_curve": 1e-3,
    "a_slanted_crack": 1e-3,
    "a_block_with_a_slanted_bore": 1e-3,
    "a_ball_in_a_ball": 1e-2,
    "a_narrow_source": 1e-3,
}


@pytest.mark.parametrize("name", KINDS)
def test_a_kind_of_problem(name):
    problem, truths = KINDS[name]()
    tolerance = TOLERANCES.get(name, 1e-5)
    solution = on_patches(problem, tol=tolerance)
    assert solution.converged, solution.warnings
    space = symbols(solution.coordinates, real=True)
    assert error_against(solution, space, truths) <= tolerance


def test_the_last_digits_of_a_smooth_problem():
    problem, truths = made_up(lambda f: laplacian(f, x, y), exp(x) * sin(3 * y))
    solution = on_patches(problem, tol=1e-10)
    assert solution.converged, solution.warnings
    assert error_against(solution, (x, y), truths) <= 1e-10


def test_where_a_held_side_meets_an_insulated_one_in_a_straight_line():
    square = Polygon(
        [(0, 0), (1, 0), (2, 0), (2, 1), (0, 1)], edges=["low", "wall", "wall", "high", "wall"]
    )
    problem = Problem(
        space=(x, y),
        domain=square,
        equations=laplacian(u),
        boundary={"low": u, "high": Eq(u, 1), "wall": dn(u)},
        outputs={"flow": total(dn(u), "high")},
    )
    # Jacobi's sn, of parameter 1/2, maps the rectangle to a half plane and the four ends to these.
    ends = -1 / np.sqrt(0.5), -1, 0, 1 / np.sqrt(0.5)
    m = (ends[2] - ends[1]) * (ends[3] - ends[0]) / ((ends[2] - ends[0]) * (ends[3] - ends[1]))
    solution = on_patches(problem, tol=1e-5)
    assert solution.converged, solution.warnings
    assert solution.outputs["flow"] == pytest.approx(ellipk(m) / ellipk(1 - m), rel=1e-5)


def test_outputs_of_every_kind():
    truth = 1 - x**2 - y**2 + x / 3
    outputs = {
        "top": largest(u),
        "lowest on the rim": smallest(u, "circle"),
        "mean": average(u),
        "flux": total(dn(u), "circle"),
        "right half": total(Piecewise((u, x > 0), (0, True))),
        "ratio": u.diff(x).subs({x: 1, y: 0}) / u.subs({x: 0, y: 0}),
    }
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=Eq(laplacian(u), -4),
        boundary=Eq(u, truth),
        outputs=outputs,
    )
    solution = on_patches(problem, tol=1e-7)
    assert solution.converged, solution.warnings
    right = [1 + 1 / 36, -1 / 3, 1 / 2, -4 * np.pi, np.pi / 4 + 2 / 9, -5 / 3]
    assert list(solution.outputs.values()) == pytest.approx(right, rel=1e-7)
