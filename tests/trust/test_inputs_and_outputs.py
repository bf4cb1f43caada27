"""What goes into a solve, and what is read from it, means what the user meant."""

import numpy as np
import pytest
from scipy import special
from scipy.integrate import dblquad, quad
from sympy import (
    Chi,
    Ci,
    Eq,
    Function,
    Integral,
    Piecewise,
    Sum,
    Symbol,
    cosh,
    exp,
    factorial2,
    harmonic,
    hermite,
    jn,
    symbols,
    yn,
)

import pielmc
from pielmc import Interval, Problem, div, grad, tabulated
from pielmc.errors import PielmcError
from tests.parallel.problems import layers

x, y, n = symbols("x y n", real=True)
i, j = Symbol("i", integer=True), Symbol("j", integer=True)
u = Function("u")(x)
FURNACE = {"x": [0, 600, 660, 3600, 3660, 7200], "T": [20, 20, 200, 200, 20, 20]}


def integral_of(formula, end=1, **more):
    """As the solution of u' = formula."""
    problem = Problem(
        space=x,
        domain=Interval(0, end),
        equations=Eq(u.diff(x), formula),
        boundary={"left": u},
        **more,
    )
    solution = pielmc.solve(problem, tol=1e-8)

    assert solution.converged
    return solution.evaluate(u, x=end)


@pytest.mark.parametrize("kind", [None, "linear", "step"])
def test_a_furnace_schedule_stays_between_its_rows(kind):
    schedule = tabulated(FURNACE, "T", x, kind=kind)
    # Whatever the ramps' shape, what one lacks the other has.
    assert integral_of(schedule, 7200) == pytest.approx(20 * 7200 + 180 * 3000, rel=1e-7)


@pytest.mark.parametrize(("kind", "area"), [("step", 1), ("linear", 3), ("smooth", 8 / 3)])
def test_each_kind_of_table_has_its_own_curve(kind, area):
    squares = tabulated({"x": [0, 1, 2], "f": [0, 1, 4]}, "f", x, kind=kind)
    assert integral_of(squares, 2) == pytest.approx(area, rel=1e-7)


def test_an_unknown_kind_of_table_is_refused():
    with pytest.raises(PielmcError, match="linear, step, smooth"):
        tabulated(FURNACE, "T", x, kind="cubic")


@pytest.mark.parametrize(
    "conductivity",
    [
        Piecewise((1, x < 0.5), (9, True)),
        Piecewise((1, x <= 0.5), (9, True)),
        Piecewise((9, x > 0.5), (1, True)),
        tabulated({"x": [0, 0.5, 1], "k": [1, 9, 9]}, "k", x, kind="step"),
    ],
    ids=["<", "<=", ">", "table"],
)
def test_the_flux_exactly_on_an_interface_is_the_one_on_both_sides(conductivity):
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=div(conductivity * grad(u, x), x),
        boundary=Eq(u, x),
    )
    fluxes = pielmc.solve(problem).evaluate(conductivity * u.diff(x), x=[0.2, 0.5, 0.8])
    assert fluxes == pytest.approx([1.8] * 3, rel=1e-5)


@pytest.mark.parametrize(("function", "bessel"), [(jn, special.j1), (yn, special.y1)])
def test_a_spherical_bessel_function_keeps_a_half_order(function, bessel):
    expected, _ = quad(lambda z: np.sqrt(np.pi / (2 * z)) * bessel(z), 1, 2)
    found = integral_of(function(n, x + 1), parameters={n: 0.5})
    assert found == pytest.approx(expected, rel=1e-7)


def test_a_harmonic_number_may_have_a_half_order():
    found = integral_of(harmonic(n), parameters={n: 0.5})
    assert found == pytest.approx(2 - 2 * np.log(2), rel=1e-7)


@pytest.mark.parametrize(
    "formula", [hermite(n, x), factorial2(n) * x, harmonic(x, n), Ci(x - 2), Chi(x - 2)], ids=str
)
def test_a_value_that_scipy_would_get_wrong_is_refused(formula):
    with pytest.raises(PielmcError):
        integral_of(formula, parameters={n: 0.5})


def test_an_index_may_stand_inside_any_function():
    orders = np.arange(1, 6)
    series = Sum(exp(-i * x) / i**2, (i, 1, 5))
    assert integral_of(series) == pytest.approx(np.sum((1 - np.exp(-orders)) / orders**3), rel=1e-7)

    expected, _ = dblquad(lambda a, b: np.cosh(a * b) / (1 + a + b), 0, 1, 0, 1)
    integral = Integral(cosh(x * y) / (1 + x + y), (y, 0, 1))
    assert integral_of(integral) == pytest.approx(expected, rel=1e-7)


def test_the_terms_of_nested_sums_are_counted_together():
    with pytest.raises(PielmcError, match="terms"):
        integral_of(Sum(Sum(x / (i + j) ** 3, (i, 1, 50_000)), (j, 1, 50_000)))


def test_a_source_that_jumps_with_the_material_is_taken_on_its_own_side():
    solution = pielmc.solve(layers())

    assert solution.converged
    assert solution.report["relative_l2"] < 1e-6
    assert solution.report["patches"] < 20  # the answer is smooth in each material
