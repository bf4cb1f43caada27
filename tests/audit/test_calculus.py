"""The audit's own arithmetic, against sympy's."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

from pielmc.tuning.audit.calculus import Calculus, RandomRule, true_row

x, y, s = sp.symbols("x y s", real=True)
n = sp.Symbol("n", integer=True)
POINTS = {"x": np.array([0.2, 0.55, 0.9]), "y": np.array([0.7, 0.1, 0.4])}


def found(formula, along=(), is_real=True):
    meanings = SimpleNamespace(coordinates=("x", "y"), space=("x", "y"), is_real=is_real)
    calculus = Calculus(meanings, POINTS, RandomRule(np.random.default_rng(0), rows=2))
    with np.errstate(all="ignore"):
        return true_row(calculus(formula, along)) + np.zeros(3)


def right(formula):
    places = zip(*POINTS.values(), strict=True)
    return [complex(formula.subs({x: a, y: b}).doit().evalf()) for a, b in places]


@pytest.mark.parametrize("along", ["", "x", "xy", "xxy"])
@pytest.mark.parametrize(
    "formula",
    [
        x**3 * sp.exp(x * y) / (1 + y**2),
        (1 + x) ** y + sp.atan2(y, x),
        sp.besselj(1, 3 * x + y) * sp.erf(x),
        sp.Piecewise((x**4 * y, x < 0.5), (sp.sin(x * y), True)),
        sp.Sum(x**n * y / sp.factorial(n), (n, 0, 5)),
        sp.Product(1 + x * y / n, (n, 1, 3)),
        sp.Integral(sp.exp(s * y), (s, x, x**2 + 1)),
        sp.Subs(sp.Derivative(sp.sin(x * s), s), s, x + y),
        sp.Abs(sp.exp(sp.I * x) + y),
    ],
    ids=str,
)
def test_values_and_derivatives(formula, along):
    derivative = formula.doit()
    for name in along:
        derivative = derivative.diff({"x": x, "y": y}[name])
    assert found(formula, tuple(along)) == pytest.approx(right(derivative), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    "formula",
    [
        sp.acos(1.5 + x),
        sp.Sum(sp.factorial2(2 * n - 1) * x**n, (n, 0, 2)),
        sp.besselk(sp.I, x),
        sp.hyper([-sp.S.Half, sp.S.Half], [1], sp.I * x),
        (x - 2) ** sp.Rational(1, 3),
    ],
    ids=str,
)
def test_sympys_value_counts_where_scipy_has_another_or_none(formula):
    assert found(formula, is_real=False) == pytest.approx(right(formula))


def test_an_odd_root_is_real_in_a_real_problem():
    assert found((x - 2) ** sp.Rational(1, 3)) == pytest.approx(np.cbrt(POINTS["x"] - 2))


def test_an_integral_with_a_kink_has_no_bias():
    meanings = SimpleNamespace(coordinates=("x",), space=("x",), is_real=True)
    rule = RandomRule(np.random.default_rng(0), rows=2)
    calculus = Calculus(meanings, {"x": np.full(4000, 0.3)}, rule)
    errors = calculus(sp.Integral(sp.Abs(x - s), (s, 0, 1)))[0] - 0.29
    assert abs(errors.mean()) < errors.std() / 10
