"""Slabs of subdomains that meet at an interface, with two axes of space."""

import pytest
from sympy import Eq, Function, Piecewise, symbols

from pielmc import Method, Problem, Rectangle, div, grad
from pielmc.methods.subdomains.march import TimeSlabs
from pielmc.tuning.driver import solve_to_tolerance

x, y, t = symbols("x y t", real=True)
u = Function("u")(x, y, t)
TOLERANCE = 1e-3


@pytest.mark.parametrize("across", [x, y], ids=["upright", "level"])
def test_two_layers_that_warm(across):
    conductivity = Piecewise((4, across < 0), (1, True))
    answer = (1 + t) * Piecewise((across / 4, across < 0), (across, True))
    problem = Problem(
        space=(x, y),
        time=(t, 0, 1),
        domain=Rectangle((-1, 1), (-1, 1)),
        equations=[Eq(u.diff(t) - div(conductivity * grad(u, x, y), x, y), answer / (1 + t))],
        boundary={"all": Eq(u, answer)},
        initial=[Eq(u, answer.subs(t, 0))],
        exact={u: answer},
    )
    solution = solve_to_tolerance(problem, Method(tol=TOLERANCE), strategies=[TimeSlabs()])
    assert solution.converged and solution.report["relative_l2"] <= TOLERANCE
