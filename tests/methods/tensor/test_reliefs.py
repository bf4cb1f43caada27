"""Good conductors that float among poor ones."""

import numpy as np
import pytest
import sympy as sp
from sympy import Eq, Piecewise

import pielmc
from pielmc import Disk, Interval, Problem, Rectangle, div, dn, grad

x, y = sp.symbols("x y", real=True)
ALONG = np.linspace(0.01, 0.99, 99)


def conduction(domain, k, boundary, *space):
    u = sp.Function("u")(*space)
    equation = div(k * grad(u, *space), *space)
    solution = pielmc.solve(
        Problem(space=space, domain=domain, equations=equation, boundary=boundary(u)), tol=1e-6
    )
    assert solution.converged, solution.warnings
    return solution


def test_a_piece_between_two_insulators():
    k = Piecewise((1e-10, abs(x - 0.3) < 0.1), (3e-10, abs(x - 0.7) < 0.1), (1, True))
    solution = conduction(Interval(0, 1), k, lambda u: Eq(u, x), x)
    right = np.interp(ALONG, (0.2, 0.4, 0.6, 0.8), (0, 0.75, 0.75, 1))
    np.testing.assert_allclose(solution.evaluate("u", x=ALONG), right, atol=1e-6)


def test_a_round_inclusion():
    k = Piecewise((1e9, x**2 + y**2 < 0.25), (1, True))
    solution = conduction(Disk((0, 0), 1), k, lambda u: Eq(u, 3 + x), x, y)
    right = 3 + np.maximum(ALONG - 0.25 / ALONG, 0) / 0.75
    np.testing.assert_allclose(solution.evaluate("u", x=ALONG, y=0), right, atol=3e-6)


@pytest.mark.parametrize("is_grounded", [False, True])
def test_a_strip_is_flat_only_if_it_floats(is_grounded):
    k = Piecewise((1e10, (x > 0.2) & (x < 0.5)), (1, True))

    def boundary(u):
        return Eq(u, y) if is_grounded else {"left": u, "right": Eq(u, 1), "rest": dn(u)}

    solution = conduction(Rectangle((0, 1), (0, 1)), k, boundary, x, y)
    right = 0.3 if is_grounded else np.interp(ALONG, (0, 0.2, 0.5, 1), (0, 2 / 7, 2 / 7, 1))
    np.testing.assert_allclose(solution.evaluate("u", x=ALONG, y=0.3), right, atol=1e-6)
