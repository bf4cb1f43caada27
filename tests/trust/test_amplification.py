"""Problems in which a small residual can hide a large error."""

import numpy as np
import pytest
from sympy import Eq, Function, Rational, cos, exp, pi, sin, symbols

import pielmc
from benchmarks.draws import drawn
from pielmc import Interval, Problem, dn

x, t = symbols("x t", real=True)


def test_an_upturned_pendulum_falls():
    angle, rate = Function("a")(t), Function("b")(t)
    problem = Problem(
        time=(t, 0, 25),
        equations=[Eq(angle.diff(t), rate), Eq(rate.diff(t), -sin(angle))],
        initial=[Eq(angle, pi - 1e-8), rate],
    )
    solution = pielmc.solve(problem, tol=1e-4)

    assert solution.converged
    assert solution.evaluate(angle, t=25) == pytest.approx(-3.09715, rel=3e-4)


def test_a_start_that_is_within_rounding_of_an_unstable_state_is_not_converged():
    u = Function("u")(t)
    problem = Problem(
        time=(t, 0, 40),
        equations=Eq(u.diff(t), (u - 1) * (2 - u)),
        initial=Eq(u, 1 + Rational(1, 10**15)),
    )
    solution = pielmc.solve(problem, tol=1e-6)

    assert not solution.converged
    assert "unstable" in " ".join(solution.report["warnings"])


def test_a_faint_mode_that_grows_is_followed_or_reported():
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), u.diff(x, 2) + (20 + pi**2) * (u - 1)),
        boundary=dn(u),
        initial=Eq(u, 1 + 1e-9 * cos(pi * x)),
    )
    solution = pielmc.solve(problem, tol=1e-4)

    is_right = solution.evaluate(u, x=0, t=1) == pytest.approx(1 + 1e-9 * np.exp(20), rel=1e-3)
    assert is_right if solution.converged else "unstable" in " ".join(solution.report["warnings"])


def test_a_thin_layer_meets_a_tight_tolerance():
    u = Function("u")(x)
    width = Rational(1, 10_000)
    problem = Problem(
        space=x,
        domain=Interval(-1, 1),
        equations=Eq(width * u.diff(x, 2) + u.diff(x), (1 + width) * u),
        boundary={"left": Eq(u, 1 + exp(-2)), "right": Eq(u, 1)},
        exact={u: exp(x - 1) + exp(-(1 + width) * (1 + x) / width)},
    )
    solution = pielmc.solve(problem, tol=1e-10)

    assert solution.converged
    assert solution.report["relative_l2"] < 3e-10


@pytest.mark.parametrize("drift", [0.8, 0.5, 0.3])
def test_a_degenerate_wall_is_not_converged_on_a_wrong_answer(drift):
    u = Function("u")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=x * u.diff(x, 2) + drift * u.diff(x),
        boundary=Eq(u, x),
    )
    solution = pielmc.solve(problem, tol=1e-3, max_seconds=6)

    is_right = solution.evaluate(u, x=0.5) == pytest.approx(0.5 ** (1 - drift), rel=3e-3)
    assert is_right or not solution.converged


@pytest.mark.parametrize("seed", [30, 35, 47])
def test_a_loose_tolerance_does_not_excuse_a_state_that_is_left_late(seed):
    _, case, _ = drawn("unstable", seed)
    solution = pielmc.solve(case.problem, tol=1e-3)
    assert solution.converged
    assert case.error(solution) < 1e-3


@pytest.mark.parametrize("tolerance", [1e-9, 1e-10])
def test_a_rough_residual_that_adds_up_along_a_line_is_counted(tolerance):
    _, case, _ = drawn("smooth", 100322)  # a flux at one end, and a weak Robin wall at the other
    solution = pielmc.solve(case.problem, tol=tolerance)
    assert solution.converged
    assert case.error(solution) < 3 * tolerance


@pytest.mark.slow
def test_two_solves_that_agree_by_chance_at_a_focus_are_not_believed():
    _, case, tolerance = drawn("jumps", 100025)
    solution = pielmc.solve(case.problem, tol=tolerance, max_seconds=14)
    assert case.error(solution) < 3 * tolerance or not solution.converged


def test_the_rounding_of_an_unstable_start_is_counted_though_every_solve_shares_it():
    _, case, _ = drawn("unstable", 500065)  # it grows 3e8 times, from 1 + 3e-9
    solution = pielmc.solve(case.problem, tol=1e-9)
    assert not solution.converged and "unstable" in solution.warnings[0]
    assert case.error(solution) < 3 * solution.error_estimate
    assert pielmc.solve(case.problem, tol=1e-6).converged
