"""Terms that reach to another point: mirrors, integrals with singular kernels, periods in time."""

import numpy as np
import pytest
from sympy import Abs, Eq, Function, Integral, Piecewise, cos, exp, gamma, lambdify, pi, sin, sqrt
from sympy.abc import a, s, t, x

import pielmc
from pielmc import Interval, Problem
from pielmc.errors import UnsupportedError
from tests.modules.running import imported, written

U = Function("u")
LINE = {"space": x, "domain": Interval(0, 1)}
WALL = exp(-sqrt(pi) * x) * cos(2 * pi * t - sqrt(pi) * x)
CAPUTO = Integral(U(s).diff(s) * (t - s) ** -a, (s, 0, t)) / gamma(1 - a)
FRACTIONAL = {
    "time": (t, 0, 1),
    "equations": Eq(CAPUTO + U(t), 2 * t ** (2 - a) / gamma(3 - a) + t**2),
    "initial": U(t),
    "parameters": {a: 0.8},
}
CASES = {
    "mirrored": (
        exp(x),
        LINE
        | {
            "equations": Eq(U(x).diff(x, 2) + U(1 - x).diff(x), exp(x) - exp(1 - x)),
            "boundary": Eq(U(x), exp(x)),
        },
    ),
    "pantograph": (
        exp(t),
        {"time": (t, 0, 1), "equations": Eq(U(t).diff(t), U(t / 2) ** 2), "initial": U(t) - 1},
    ),
    "fractional": (t**2, FRACTIONAL),
    "periodic in time": (
        WALL,
        LINE
        | {
            "time": (t, 0, 1),
            "periodic": [t],
            "equations": Eq(U(x, t).diff(t), U(x, t).diff(x, 2)),
            "boundary": Eq(U(x, t), WALL),
        },
    ),
    "periodic and switched": (
        Piecewise((1 - exp(-t) / (1 + exp(-1)), t < 1), (exp(1 - t) / (1 + exp(-1)), True)),
        {
            "time": (t, 0, 2),
            "periodic": [t],
            "equations": Eq(U(t).diff(t) + U(t), Piecewise((1, t < 1), (0, True))),
        },
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_solved_to_the_tolerance(name):
    answer, statement = CASES[name]
    solution = pielmc.solve(Problem(**statement), tol=1e-9)
    coordinates, rng = sorted(answer.free_symbols, key=str), np.random.default_rng(0)
    points = {coordinate.name: rng.random(50) for coordinate in coordinates}
    expected = lambdify(coordinates, answer)(*points.values())
    assert solution.converged
    assert solution.evaluate("u", **points) == pytest.approx(expected, abs=1e-8)


def test_the_power_of_a_kernel_follows_its_parameter(tmp_path):
    module = imported(written(Problem(**FRACTIONAL), tmp_path, neurons=30))
    assert module.solve(a=0.3)(0.5) == pytest.approx(0.25, rel=1e-9)


def test_a_kernel_that_is_infinite_inside_its_range(tmp_path):
    integral = Integral(U(s) / sqrt(Abs(x - s)), (s, 0, 1))
    equation = Eq(9 * U(x) + integral, 9 + 2 * sqrt(x) + 2 * sqrt(1 - x))
    module = imported(written(Problem(**LINE, equations=equation), tmp_path, neurons=30))
    assert module.solve()(np.linspace(0, 1, 9)) == pytest.approx(1, rel=1e-9)


def test_a_delay_with_its_history(tmp_path):
    past = Piecewise((sin(t - pi / 2), t < pi / 2), (U(t - pi / 2), True))
    problem = Problem(time=(t, 0, 6), equations=Eq(U(t).diff(t), -past), initial=U(t))
    times = np.linspace(0, 6, 20)
    solution = imported(written(problem, tmp_path, neurons=60)).solve()
    assert solution(times) == pytest.approx(np.sin(times), abs=1e-9)


def test_too_strong_a_kernel_is_refused():
    with pytest.raises(UnsupportedError, match="power of -1 or below"):
        memory = Integral(U(s) * (t - s) ** -1.5, (s, 0, t))
        pielmc.compile(Problem(**FRACTIONAL | {"equations": U(t).diff(t) - memory}))
