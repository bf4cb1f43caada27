"""Input that sympy's own printers turn into wrong NumPy: each is solved rightly, or refused."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Eq, Function, Heaviside, Max, Piecewise, Rational, Sum, Symbol, symbols

import pielmc
from pielmc import Interval, Problem
from pielmc.errors import PielmcError
from tests.modules.running import imported, lint, run, written

x, n = symbols("x n")
u = Function("u")(x)
HALF = Rational(1, 2)


def solved(source, low=0, high=1, **more):
    """The solution of u' = source from u(low) = 0."""
    problem = Problem(
        space=x,
        domain=Interval(low, high),
        equations=Eq(u.diff(x), source),
        boundary={"left": Eq(u, 0)},
        **more,
    )
    return pielmc.solve(problem, tol=1e-9)


SOURCES = {
    "a constant": (3, 0, 1, lambda s: 3),
    "a huge factorial": (sp.log(sp.factorial(25)), 0, 1, lambda s: mpmath.loggamma(26)),
    "a huge integer": (sp.sqrt(10**20 + 1) * x, 0, 1, lambda s: 1e10 * s),
    "a branch that is undefined elsewhere": (
        Piecewise((sp.log(-x), x < -1), (x + 1, True)),
        *(-3, 1),
        lambda s: mpmath.log(-s) if s < -1 else s + 1,
    ),
    "a cube of Abs": (
        sp.Derivative(Abs(x) ** 3, x, 2),
        *(-1, 1),
        lambda s: 6 * abs(s),
    ),
    "Max": (sp.Derivative(Max(x, 0) ** 2, x), -1, 1, lambda s: 2 * max(s, 0)),
    "Heaviside": (sp.Derivative(x**2 * Heaviside(x), x), -1, 1, lambda s: 2 * max(s, 0)),
    "sinc": (sp.sinc(x).diff(x, 2), -1, 1, lambda s: mpmath.diff(mpmath.sinc, s, 2)),
    "a cube root": (sp.cbrt(x), -3, -1, lambda s: -mpmath.cbrt(-s)),
    "erf": (sp.erf(x), 0, 1, mpmath.erf),
    "besselj": (sp.besselj(2, 3 * x), 0, 1, lambda s: mpmath.besselj(2, 3 * s)),
    "a Sum": (Sum(x**n / n, (n, 1, 6)), 0, 1, lambda s: sum(s**j / j for j in range(1, 7))),
    "harmonic": (5 * sp.harmonic(x), 1, 2, lambda s: 5 * mpmath.harmonic(s)),
}


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_sources(name, tmp_path):
    source, low, high, oracle = SOURCES[name]
    solution = solved(source, low, high)
    ends = np.linspace(low, high, 5)  # which hold the kinks
    pieces = [
        float(mpmath.quad(oracle, span, method="gauss-legendre"))
        for span in zip(ends.tolist(), ends[1:].tolist(), strict=False)
    ]
    expected = np.cumsum(pieces)
    assert solution.converged
    (tmp_path / "solver.py").write_text(solution.source, encoding="utf-8")
    alone = imported(tmp_path / "solver.py").solve()
    assert alone(ends[1:]) == pytest.approx(expected, abs=1e-8 * abs(expected).max())


@pytest.mark.slow
def test_a_sum_of_4000_terms(tmp_path):
    source = sp.Add(*(x**j for j in range(4000)))
    problem = Problem(space=x, domain=Interval(0, HALF), equations=u - source)
    assert imported(written(problem, tmp_path)).solve()(0.25) == pytest.approx(4 / 3)


def test_a_float_keeps_every_digit(tmp_path):
    problem = Problem(space=x, domain=Interval(0, 1), equations=Eq(u, sp.Float(1 / 3) * x))
    assert imported(written(problem, tmp_path)).equation_rhs(np.ones(1)) == 1 / 3


def test_integer_coordinates_do_not_overflow(tmp_path):
    problem = Problem(space=x, domain=Interval(0, 10**10), equations=Eq(u, x**2))
    solution = imported(written(problem, tmp_path)).solve()
    assert solution(np.array([4 * 10**9])) == pytest.approx(1.6e19)


def test_names_that_mean_something_else(tmp_path):
    names = ["e", "pi", "gamma", "np", "lambda", "lambda_", r"\alpha", "alpha", "δ", "beta", "z"]
    parameters = {Symbol(name): 2.0**index for index, name in enumerate(names)}
    source = sum(parameters) + sp.E + sp.pi * sp.gamma(x + 2)
    problem = Problem(
        space=x, domain=Interval(0, 1), equations=Eq(u, source), parameters=parameters
    )
    path = written(problem, tmp_path)
    total = sum(parameters.values()) + np.e + 2 * np.pi
    assert imported(path).solve()(1) == pytest.approx(total, rel=1e-9)
    report = run(path, "--json", "--set", "lambda=7", "--set", r"\alpha=9").report
    expected = {symbol.name: value for symbol, value in parameters.items()}
    assert report["parameters"] == expected | {"lambda": 7, r"\alpha": 9}
    assert lint(path) == ""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"boundary": {"all": u == 0}}, "=="),
        ({"constraints": Eq(u.subs(x, 0).diff(x), 0)}, "diff"),
        ({"constraints": u.subs(x, 0).diff(x)}, "diff"),
        ({"equations": Eq(u.diff(Symbol("x", real=True)), 0)}, "assumptions"),
        ({"equations": Eq(u.diff(x, 2), Symbol("x", positive=True))}, "assumptions"),
        ({"equations": Eq(u.diff(x, 2), sp.Derivative(Heaviside(x - HALF), x, 5))}, "delta"),
    ],
)
def test_what_sympy_silently_changed_is_refused(changes, words):
    rod = {"space": x, "domain": Interval(0, 1), "equations": u.diff(x, 2) + 1, "boundary": u}
    with pytest.raises(PielmcError, match=f"(?i){words}"):
        pielmc.compile(Problem(**rod | changes))


def test_a_lost_interface_term_is_warned_of():
    flux = Piecewise((1, x < HALF), (9, True)) * u.diff(x)
    rod = {"space": x, "domain": Interval(0, 1), "boundary": Eq(u, x)}
    lost = pielmc.solve(Problem(**rod, equations=flux.diff(x)))
    assert any("div" in warning for warning in lost.report["warnings"])
    kept = pielmc.solve(Problem(**rod, equations=sp.Derivative(flux, x)))
    assert kept.evaluate("u", x=0.5) == pytest.approx(0.9)
    assert not kept.report["warnings"]
