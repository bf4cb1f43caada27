"""No answer is converged unless it passes the audit."""

import numpy as np
import pytest
from sympy import Eq, Function, Piecewise, Rational, symbols

import pielmc
from pielmc import Interval, Problem, Rectangle, div, dn, grad, laplacian
from pielmc.compiler.restate import singular_parts as fundamental
from pielmc.compiler.restate.rewriting import Rewriter
from tests.audit.test_balances import half_line, well

x, y = symbols("x y", real=True)
u, w = Function("u")(x, y), Function("u")(x)


def refused(problem, tol=1e-4):
    solution = pielmc.solve(problem, tol=tol, max_seconds=5)
    assert not solution.converged
    return " ".join(solution.warnings)


def test_a_fault_in_what_is_subtracted_for_a_source(monkeypatch):
    steady = fundamental.steady
    monkeypatch.setattr(fundamental, "steady", lambda *a: Rational(101, 100) * steady(*a))
    assert "around its point source" in refused(well())


def test_a_fault_in_the_chain_rule_that_evaluation_shares(monkeypatch):
    derivative = Rewriter.derivative
    monkeypatch.setattr(Rewriter, "derivative", lambda *a: Rational(101, 100) * derivative(*a))
    assert "in the domain" in refused(half_line())


def test_an_offset_hides_no_imbalance():
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 100), (0, 100)),
        equations=laplacian(u),
        boundary={"left": Eq(dn(u), -0.1), "rest": dn(u)},
        constraints=Eq(u.subs({x: 100, y: 0}), 2e7),
    )
    assert "conflict" in refused(problem, tol=1e-6)


def test_an_offset_hides_no_spare_condition():
    boundary = {"left": [Eq(w, 300), dn(w)], "right": Eq(w, 301)}
    problem = Problem(space=x, domain=Interval(0, 1), equations=w.diff(x, 2), boundary=boundary)
    assert "conflict" in refused(problem, tol=1e-2)


def test_an_answer_that_fails_is_solved_again_and_keeps_the_tolerance_that_was_asked():
    """Copper between two foam boards."""
    k = Piecewise((0.03, x < 0.02), (400, x < 0.020035), (0.03, True))
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 0.1), (0, 0.1)),
        equations=div(k * grad(u, x, y), x, y),
        boundary={"left": u, "right": Eq(u, 20), "rest": dn(u)},
    )
    solution = pielmc.solve(problem, tol=1e-3)
    assert solution.converged, solution.warnings
    assert solution.report["tolerance"] == 1e-3
    assert solution.evaluate("u", x=0.02001, y=np.array([0.01, 0.07])) == pytest.approx(4, rel=2e-3)
