"""A field from noisy data is a least-squares fit, and its standard error covers its error."""

import numpy as np
import pytest
from sympy import Eq, Function, lambdify, pi, sin, symbols

import pielmc
from benchmarks.draws import drawn
from pielmc import Interval, Problem, Rectangle, div, grad

x, y = symbols("x y", real=True)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("u_is_held", [False, True])
def test_a_conductivity_that_is_known_on_the_edges(u_is_held):
    u, a = Function("u")(x, y), Function("a")(x, y)
    true_u = sin(pi * x) * sin(pi * y)
    true_a = 1 / (1 + x**2 + y**2 + (x - 1) ** 2 + (y - 1) ** 2)
    at = dict(zip("xy", np.reshape(np.mgrid[0:1:50j, 0:1:50j], (2, -1)), strict=True))
    noise = 0.1 * np.random.default_rng(0).standard_normal(2500)
    samples = lambdify((x, y), true_u)(**at) + noise
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(div(a * grad(u, x, y), x, y), div(true_a * grad(true_u, x, y), x, y).doit()),
        boundary=[Eq(a, true_a), *[u] * u_is_held],
        data={u: at | {"u": samples}},
    )

    solution = pielmc.solve(problem, tol=1e-3)
    assert solution.converged
    assert rms(solution.evaluate(u, **at) - samples) < 1.002 * rms(noise)
    for name, truth in (("a", true_a), ("u", true_u)):
        error = rms(solution.evaluate(name, **at) - lambdify((x, y), truth)(**at))
        assert error < 3 * solution.standard_errors[name] < 0.04


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_load_that_is_known_to_vanish_at_the_ends(scale):
    u, f = Function("u")(x), Function("f")(x)
    at = np.linspace(0, 1, 200)
    samples = scale * (np.sin(np.pi * at) + 0.02 * np.random.default_rng(0).standard_normal(200))
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=Eq(-u.diff(x, 2), f),
        boundary=[u, f],
        data={u: {"x": at, "u": samples}},
    )

    solution = pielmc.solve(problem, tol=1e-4)
    standard_error = solution.standard_errors["f"]
    found = solution.evaluate(f, x=at)
    assert solution.converged
    assert rms(found - scale * np.pi**2 * np.sin(np.pi * at)) < 3 * standard_error < 3 * scale
    assert np.abs(found[[0, -1]]).max() < 0.01 * standard_error


def test_noise_does_not_end_the_iteration_early():
    _, case, _ = drawn("noisy", 7)
    solution = pielmc.solve(case.problem, tol=1e-10)
    assert solution.converged
    assert case.error(solution) < 3e-10
