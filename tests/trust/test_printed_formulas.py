"""u' = f from u(0) = 0, for formulas that SciPy or floats get wrong. sympy gives the right u(1)."""

import numpy as np
import pytest
import sympy as sp
from sympy import I, Rational, Sum, besseli, besselk, cosh, exp, factorial2, hyper, sinh

import pielmc
from pielmc.compiler.analyse import region as samples
from pielmc.compiler.printing import vocabulary
from pielmc.errors import UnsupportedError

x, a = sp.symbols("x a", real=True)
n = sp.Symbol("n", integer=True)
u = sp.Function("u")(x)
HALF = Rational(1, 2)
TOLERANCE = 1e-6

FORMULAS = [
    Sum(factorial2(2 * n - 1) / factorial2(2 * n) * (x / 2) ** n, (n, 0, 8)),
    Sum(factorial2(2 * n - 3) * (x / 4) ** n, (n, 0, 3)),
    Sum(sp.laguerre(n, x), (n, -2, 1)),
    Sum(x**n / sp.factorial(n - 2), (n, 0, 6)),
    Sum(x**n / sp.gamma(n - 1) ** 2, (n, 0, 6)),
    I * x + (-1) ** Rational(1, 3),
    I * x + (x - a) ** Rational(2, 3),
    exp(I * x * sp.sqrt(1 - a**2)),
    I * sp.log(x - a),
    1 + sp.im(sp.acos(a + x)),
    sp.re(sp.sqrt(x - a) + x) + sp.im(sp.asin(-a - x)),
    sp.im(sp.atanh(a + x)) + sp.arg(sp.log(x - a)),
    sp.Abs(1 + sp.sqrt(x - a)),
    x * hyper([-HALF, HALF], [1], I * a / 1.5),
    hyper([HALF, HALF], [1], I * a * x),
    hyper([HALF], [3], 3 * I * x),
    besseli(0, 800 * x) / besseli(0, 800),
    besselk(1, 600 * a * (1 + x / 100)) / besselk(0, 600 * a),
    cosh(500 * a * x) / (cosh(500 * a) + 3 * sinh(500 * a)),
]


def problem_of(formula):
    return pielmc.Problem(
        space=x,
        domain=pielmc.Interval(0, 1),
        equations=sp.Eq(u.diff(x), formula),
        boundary={"left": u},
        parameters={a: 1.5} if formula.has(a) else {},
    )


def integral_of(formula):
    """On panels that shrink toward the right end, where some have a layer."""
    written_out = formula.subs(a, Rational(3, 2)).replace(
        Sum, lambda body, over: sp.Add(*(body.subs(n, k) for k in range(over[1], over[2] + 1)))
    )
    nodes, weights = np.polynomial.legendre.leggauss(8)
    ends = np.r_[0, 0.25, 1 - 0.5 ** np.arange(1, 10), 1]
    points = ends[:-1, None] + np.outer(np.diff(ends), (nodes + 1) / 2)
    values = [[complex(written_out.xreplace({x: sp.Float(at)})) for at in row] for row in points]
    return np.diff(ends) @ (values @ weights) / 2


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_it_converges_to_sympys_value(formula):
    solution = pielmc.solve(problem_of(formula), tol=TOLERANCE, max_seconds=10)
    assert solution.converged, solution.warnings
    assert solution.evaluate(u, x=1) == pytest.approx(integral_of(formula), rel=100 * TOLERANCE)


@pytest.mark.parametrize(
    "formula", [besselk(I * a, x + 1), sp.legendre(-HALF + I * a, x), hyper([I], [2], x)], ids=str
)
def test_a_complex_order_is_refused(formula):
    with pytest.raises(UnsupportedError, match="of a complex order"):
        pielmc.solve(problem_of(formula))


def test_a_function_that_scipy_gets_wrong_is_refused_before_any_solve(monkeypatch):
    monkeypatch.setitem(vocabulary.CALLS, (sp.erfi, 1), "special.erf({0})")
    monkeypatch.setattr(samples, "_compiled", samples._compiled.__wrapped__)
    with pytest.raises(UnsupportedError, match=r"SciPy gives .* for erfi"):
        pielmc.solve(problem_of(sp.erfi(x / 7)))
