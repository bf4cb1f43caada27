"""Least squares can hide a source where the features are finest. The estimate must find it."""

import numpy as np
import pytest
from scipy.special import erf
from sympy import Eq, Function, sin, symbols

import pielmc
from benchmarks.draws import drawn
from pielmc import Interval, Problem, Rectangle, dn, laplacian
from pielmc.methods.collocation import operator as turning_points
from tests.methods.common import error_against, on_cosines, on_patches

x, y = symbols("x y", real=True)
u = Function("u")(x)


def meeting_flows(speed, epsilon, step):
    ends = {"left": Eq(u, 1), "right": Eq(u, 1 + step)}
    equation = epsilon * u.diff(x, 2) + speed * u.diff(x)
    return Problem(space=x, domain=Interval(0, 1), equations=equation, boundary=ends)


@pytest.mark.parametrize(("speed", "step"), [(x - 0.3, 2), (sin(x - 0.3), 1e-3)])
def test_the_layer_where_flows_meet_is_found(speed, step):
    solution = pielmc.solve(meeting_flows(speed, 1e-8, step), tol=1e-6)
    at = np.array([0.1, 0.3001, 0.8])
    right = 1 + step * (1 + erf((at - 0.3) / np.sqrt(2e-8))) / 2
    assert solution.converged
    assert solution.evaluate(u, x=at) == pytest.approx(right, rel=1e-5)


@pytest.mark.slow
def test_so_is_one_that_runs_across_a_plate():
    w = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=1e-6 * laplacian(w, x, y) + (x - 0.3) * (1 + y / 2) * w.diff(x),
        boundary={"left": Eq(w, 1), "right": Eq(w, 3), "rest": dn(w)},
    )
    solution = pielmc.solve(problem, tol=1e-3)
    assert solution.converged
    assert solution.evaluate(w, x=[0.1, 0.8], y=0.5) == pytest.approx([1, 3], rel=3e-3)


@pytest.mark.parametrize("step", [2, 1e-3])
def test_a_layer_that_is_not_found_is_not_called_converged(monkeypatch, step):
    monkeypatch.setattr(turning_points, "THINNEST_SEEN", 1e-12)
    solution = pielmc.solve(meeting_flows(x - 0.3, 1e-8, step), tol=1e-5, max_seconds=3)
    error = abs(solution.evaluate(u, x=0.8) - 1 - step)
    assert not solution.converged or error < 3e-5


def test_a_degenerate_wall_is_named():
    equation = x * u.diff(x, 2) + 0.8 * u.diff(x)
    problem = Problem(space=x, domain=Interval(0, 1), equations=equation, boundary=Eq(u, x))
    solution = on_cosines(problem, tol=1e-2, max_seconds=3)
    assert not solution.converged
    assert any('vanishes from the equation on "left"' in each for each in solution.warnings)

    graded = on_patches(problem, tol=1e-2)
    assert graded.converged and error_against(graded, (x,), {u: x**0.2}) < 1e-2


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_spare_condition_is_not_met_in_a_layer(tolerance):
    ends = {"left": [u, Eq(u.diff(x), 1.3)], "right": Eq(u, sin(1))}
    problem = Problem(space=x, domain=Interval(0, 1), equations=u.diff(x, 2) + u, boundary=ends)
    assert not pielmc.solve(problem, tol=tolerance).converged


def test_flux_that_leaks_at_the_joints_around_a_spot_is_counted():
    """Two solves agreed here to 2e-4, and both had lost a hundredth of the heat."""
    _, case, _ = drawn("spots", 30)
    solution = pielmc.solve(case.problem, tol=1e-3)
    assert solution.converged
    assert case.error(solution) < 1e-3


@pytest.mark.parametrize(
    ("family", "seed"), [("pulses", 300034), ("fronts", 300013), ("unbounded", 300003)]
)
def test_a_thin_patch_a_thin_start_and_a_far_end_are_judged_rightly(family, seed):
    _, case, tolerance = drawn(family, seed)
    solution = pielmc.solve(case.problem, tol=tolerance)
    assert solution.converged, solution.warnings
    assert case.error(solution) <= tolerance
