"""Printed code gives sympy's own values, or the expression is refused by name."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Heaviside, I, Max, Min, Piecewise, Rational, cos, exp, log, pi, sin, sqrt

from pielmc.compiler.printing import Names, print_expression, shared_terms, tidy, to_function
from pielmc.compiler.printing.vocabulary import CALLS, NAMESPACE
from pielmc.errors import LimitError, ProblemError, UnsupportedError

x, y, s = sp.symbols("x y s", real=True)
n = sp.Symbol("n", integer=True)
pytestmark = pytest.mark.filterwarnings("error")


def run(expression, **values):
    """The printed code as a generated module runs it: no casts, and warnings are errors."""
    return eval(print_expression(expression, Names()), {**NAMESPACE, **values})


def true_value(expression, at, also=0.4):
    point = {x: sp.Float(at, 60), y: sp.Float(also, 60)}
    return complex(expression.subs(point).doit().evalf(30))


def assert_agrees(expression, points, rtol=1e-11):
    expected = [true_value(expression, at) for at in points]
    found = run(expression, x=np.array(points)[:, None], y=np.full(2, 0.4))
    found = np.broadcast_to(found, (len(points), 2))[:, 1]
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-13)
    np.testing.assert_allclose(run(expression, x=points[0], y=0.4), expected[0], rtol, 1e-13)


def random_expression(rng, depth):
    if depth == 0:
        numbers = [Rational(rng.randint(-9, 9) or 1, rng.randint(1, 5)), rng.uniform(-2, 2), pi]
        return rng.choice([x, y, x, y - x, x * rng.choice(numbers), y + rng.choice(numbers)])
    a, b = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    forms = [
        lambda: a + b,
        lambda: a - b,
        lambda: -a * b,
        lambda: a / (2 + b**2),
        lambda: a ** rng.randint(2, 3),
        lambda: (1 + a**2) ** rng.choice([Rational(-3, 2), Rational(2, 3), -0.7, sin(b), -sin(b)]),
        lambda: rng.choice([sin, cos, sp.tanh, sp.atan, sp.erf, sp.asinh, sp.sech])(a),
        lambda: exp(-(a**2)) * log(2 + cos(b)),
        lambda: Piecewise((a, x < y), (b, True)),
    ]
    return rng.choice(forms)()


@pytest.mark.parametrize("seed", range(60))
def test_random_expressions_and_their_derivatives(seed):
    rng = random.Random(seed)
    expression = random_expression(rng, 3)
    expressions = [expression, expression.diff(x), expression.diff(x).diff(y)]
    at = rng.uniform(-1, 1), rng.uniform(-1, 1)
    with mpmath.workdps(40):
        expected = sp.lambdify((x, y), expressions, "mpmath")(*map(mpmath.mpf, at))
    found = to_function(expressions, (x, y))(*at)
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    ("function", "count"), CALLS, ids=lambda item: getattr(item, "__name__", "")
)
def test_every_named_function(function, count):
    arguments = [*[sp.Integer(3), sp.Integer(2), sp.Integer(1)][: count - 1], x]
    if function in (sp.Heaviside, sp.harmonic, sp.elliptic_e, sp.elliptic_f, sp.RisingFactorial):
        arguments = [x, Rational(1, 2) if function is not sp.harmonic else sp.Integer(2)][:count]
    call = sp.Basic.__new__(function, *arguments)
    points = [5.0, 6.0] if function is sp.factorial2 else [1.5, 2.5] if function is sp.acosh else []
    for at in points or [0.3, 0.8]:
        exact = function(*(a.subs(x, Rational(str(at))) for a in arguments))
        exact = exact.rewrite(sp.zeta) if function is sp.harmonic else exact
        if function is sp.erfcinv:
            exact = sp.erfinv(1 - Rational(str(at)))
        assert run(call, x=np.array([at])) == pytest.approx(complex(exact.evalf(20)), rel=1e-12)


@pytest.mark.parametrize(
    "expression",
    [
        *(f(x) for f in (sp.sec, sp.csc, sp.cot, sp.coth, sp.csch, sp.acot, sp.acsch, sp.asech)),
        *(f(1 + x) for f in (sp.asec, sp.acsc, sp.acoth, sp.li, sp.factorial, sp.LambertW)),
        5 * sp.harmonic(x),
        sp.harmonic(x).diff(x),
        1 / sp.uppergamma(Rational(4, 3), x) ** 2 + sp.lowergamma(Rational(4, 3), x),
        sp.hyper([1, Rational(1, 3)], [Rational(5, 2)], x).diff(x),
        sp.expint(1, x) + sp.expint(3, x) + sp.polylog(2, x),
        sp.besselj(0, 3 * x).diff(x, 2) + sp.airyai(x).diff(x),
        sp.re(sp.hankel1(0, 5 * x)) + sp.im(sp.besselj(1, (1 + I) * x), evaluate=False),
        Abs(sp.erf(x + I * y), evaluate=False) + sp.arg(x - 1 + I * y, evaluate=False),
        sp.im(log(x - 1), evaluate=False) + sp.im(sqrt(x - 2), evaluate=False),
        exp(I * x) * sp.floor(5 * sqrt(x)) * Piecewise((1, sqrt(x) > 0.7), (2, True)),
        Max(x, y, Rational(1, 2)) - Min(x, y) + sp.Mod(-7 * x, 2),
        sp.SingularityFunction(x, Rational(1, 2), 2),
        log(sp.factorial(25)) * x + sqrt(10**20 + 1) * x**2,
        log(sp.factorial(200)) * x + sin(10**20 + 1),
        Rational(10**400 + 1, 3 * 10**400) * x + sp.GoldenRatio,
        2**-x + (-x) ** 3 - x**-y + (x**y) ** x + x ** (y**x),
        2 ** Piecewise((-1, x < 0.5), (1, True)),
        sp.Sum(sin(n * x) / n**2, (n, 1, 30)),
        sp.Sum((-1) ** n * x**n / sp.factorial(n) + log(1 + 3**n), (n, 0, 50)),
        sp.Sum(sp.hermite(n, x) + sp.legendre(n, x), (n, 0, 6)),
        sp.Sum(n * s * x, (s, 1, n), (n, 1, 4)),
        sp.Sum(n * y, (n, 1, sp.floor(9 * x))),
        sp.Product(1 - x / n**2, (n, 1, 9)),
        sp.Integral(cos(40 * s * y), (s, 0, x)),
        sp.Integral(s * y, (s, 0, y), (y, x, 1)),
        sp.Integral(x, (x, 0, x)) + sp.Integral(log(s), (s, 0, x)),
    ],
    ids=lambda expression: str(expression)[:40],
)
def test_expression(expression):
    assert_agrees(expression, [0.3, 0.8], rtol=1e-10)


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ((1 - x**2 - y**2) * cos(s), "(1 - x**2 - y**2) * np.cos(s)"),
        (sin(25 * pi * x), "np.sin(25 * np.pi * x)"),
        (y - x, "y - x"),
        (x - 1, "x - 1"),
        (-3 * x / (2 * y), "-3 * x / (2 * y)"),
        (sin(x) ** 2, "np.sin(x) ** 2"),
        (sp.Float(1 / 3) * x, "0.3333333333333333 * x"),
        (1e22 * x, "1e22 * x"),
        (Piecewise((x, 0 < x), (0, True)), "np.where(x > 0, x, 0.0)"),  # noqa: SIM300
        (sp.Sum(sin(n * x) / n, (n, 1, 9)), "sum(np.sin(n * x) / n for n in np.arange(1.0, 10))"),
    ],
)
def test_style(expression, text):
    assert print_expression(expression, Names()) == text


def test_exponential_that_sympy_split_does_not_overflow():
    layer = (1 - exp((x - 1) / 1e-3)) * (1 - exp((y - 1) / 1e-3))
    for expression in (layer, layer.diff(x, 2), layer.diff(x, y), layer.diff(x).expand()):
        for at in (0.999, -1.0):
            found = to_function(expression, (x, y))(at, 0.998)
            assert found == pytest.approx(true_value(expression, at, 0.998), rel=1e-11)


def test_odd_roots_of_negative_numbers_are_real():
    assert run(sp.cbrt(x), x=-8.0) == -2
    assert run(sp.cbrt(x).diff(x), x=-8.0) == pytest.approx(1 / 12)
    assert run(sp.root(x, 5) ** 3, x=-32.0) == pytest.approx(-8)


def test_other_powers_of_a_negative_float_are_not_complex():
    with np.errstate(invalid="ignore"):
        assert np.isnan(run(x**1.5, x=-2.0))
        assert np.isnan(run(x**y, x=-2.0, y=0.5))


def test_dead_branches_are_silent():
    branches = Piecewise((log(-x), x < 0), (1, sp.Eq(x, 0)), (y / x, log(x) < 1))
    assert_agrees(branches, [0.0, -2.0, 2.0])
    assert np.isnan(run(branches, x=5.0, y=1.0))
    assert_agrees(Piecewise((1, ~((x > 0) & (y > 0)) | (x > 2)), (2, True)), [1.0, -1.0, 3.0])


@pytest.mark.parametrize(
    ("function", "order", "values"),
    [
        (Abs(x) ** 3, 2, [6, 0, 12]),
        (Abs(x) ** 3, 3, [-6, 0, 6]),
        (Abs(2 * x - 4) ** 3, 2, [144, 96, 0]),
        (Abs(sin(pi * x / 4)) ** 3 * 16 / pi**2, 2, [1.5 * 0.5**0.5, 0, -3]),
        (Max(x, 0) ** 2, 2, [0, 0.5, 2]),
        (Max(x, 0) ** 3, 2, [0, 0, 12]),
        (x**2 * Heaviside(x), 2, [0, 1, 2]),
        (x * sp.sign(x), 1, [-1, 0, 1]),
        ((1 + Abs(x)) * exp(-Abs(x)), 2, [0, -1, np.exp(-2)]),
    ],
)
def test_harmless_deltas_go(function, order, values):
    derivative = function.diff(x, order)
    assert derivative.has(sp.DiracDelta)
    assert not tidy(derivative).has(sp.DiracDelta)
    assert run(derivative, x=np.array([-1.0, 0.0, 2.0])) == pytest.approx(values, abs=1e-13)


@pytest.mark.parametrize("order", range(5))
@pytest.mark.parametrize(
    ("angle", "zero"),
    [(x, 0), (pi * x, 0), (3.7 * x, 0), (2 * x - 1, 0.5), (x * y, 0), (pi * (1 - x), 1), (x**2, 0)],
    ids=str,
)
def test_sinc_derivatives_near_zero(angle, zero, order):
    derivative = (exp(x) * sp.sinc(angle)).diff(x, order)
    inner = sp.lambdify(x, angle.subs(y, 0.4), "mpmath")
    for at in (zero, zero + 1e-7, zero - 1e-3, zero + 1.3, zero - 9):
        with mpmath.workdps(40):
            expected = mpmath.diff(lambda v: mpmath.exp(v) * mpmath.sinc(inner(v)), at, order)
        assert run(derivative, x=float(at), y=0.4) == pytest.approx(float(expected), rel=1e-10)


def test_sinc_of_a_radius_and_squared():
    bump = sp.sinc(sqrt(x**2 + y**2))
    assert run(bump.diff(x, 2) + bump.diff(y, 2), x=0.0, y=0.0) == pytest.approx(-2 / 3)
    assert run((sp.sinc(x) ** 2).diff(x, 2), x=0.0) == pytest.approx(-2 / 3)
    assert_agrees(sin(x) / x**2 + cos(x) / x + 1 / (2 + sin(x) / x), [0.3, -2.0])


@pytest.mark.parametrize(
    ("expression", "name"),
    [
        (Abs(x).diff(x, 2), "DiracDelta"),
        ((Abs(x) ** 3).diff(x, 4), "DiracDelta"),
        (Max(x, y).diff(x, 2), "DiracDelta"),
        ((x * Heaviside(x)).diff(x, 2), "DiracDelta"),
        (sp.sign(x) * sp.DiracDelta(x), "DiracDelta"),
        (x * sp.DiracDelta(x, 1), "DiracDelta"),
        (sp.Integral(sp.DiracDelta(s - x), (s, 0, 1)), "DiracDelta"),
        (sp.Sum(x**n, (n, 0, sp.oo)), "Sum"),
        (sp.Sum(x**n, (n, 5, 1)), "Sum"),
        (sp.Integral(exp(x**3), x), "Integral"),
        (sp.Function("g")(x), "function g"),
        (sp.floor(x).diff(x), "Derivative"),
        (sp.mathieus(1, 2, x), "mathieus"),
        (sp.hermite(Rational(1, 3), x, evaluate=False), "hermite"),
        (sp.elliptic_k(I * x), "elliptic_k"),
        (10**400 * x, "too large"),
    ],
    ids=lambda item: str(item)[:30],
)
def test_refused_by_name(expression, name):
    with pytest.raises(UnsupportedError, match=name):
        print_expression(expression, Names())


def test_too_deep_or_too_long_is_refused():
    nested = x
    for _ in range(170):
        nested = sin(nested, evaluate=False)
    for expression in (nested, sp.Sum(x / n, (n, 1, 10**9))):
        with pytest.raises(LimitError):
            print_expression(expression, Names())


def test_functions_cast_and_broadcast():
    constant, power = to_function([2, x**30 / y], (x, y))(np.array([[10], [20]]), np.arange(3))
    assert constant.tolist() == [[2.0] * 3] * 2
    assert power[0].tolist() == pytest.approx([np.inf, 1e30, 5e29])
    with pytest.raises(ProblemError, match="symbol y"):
        to_function(x + y, [x])


def test_shared_terms_shorten_only_large_expressions():
    small = [sin(x + y) * cos(x + y)]
    assert shared_terms(small, Names()) == ([], small)

    guarded = Piecewise((log(x - 5 + y**2 + y**4), x > 5), (0, True))
    large = (sp.tanh(sin(x * y + 1) / (2 + cos(x - y**2))) * guarded).diff(x).diff(x) + (
        exp(sin(x * y + 1) / (2 + cos(x - y**2))).diff(x).diff(y).diff(x)
    )
    names = Names()
    definitions, (short,) = shared_terms([large], names)
    scope, length = {**NAMESPACE, "x": np.array([0.3, 7.0]), "y": 0.4}, 0
    for symbol, value in [*definitions, (s, short)]:
        text = print_expression(value, names)
        scope[names[symbol]], length = eval(text, scope), length + len(text)
    assert scope["s"] == pytest.approx([true_value(large, 0.3), true_value(large, 7.0)])
    assert length < len(print_expression(large, Names()))
