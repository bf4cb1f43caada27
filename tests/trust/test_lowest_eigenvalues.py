"""Lowest eigenvalues that a coarse first solve does not see, or that rounding can move."""

import numpy as np
import pytest
from sympy import Eq, Function, cosh, symbols

import pielmc
from pielmc import Eigenvalue, Interval, Problem

x, lam = symbols("x lam", real=True)
u, v = Function("u")(x), Function("v")(x)
TOLERANCE = 1e-6


def lowest(equations, boundary, count=1):
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=equations,
        boundary=boundary,
        parameters={lam: Eigenvalue(count=count)},
    )
    solution = pielmc.solve(problem, tol=TOLERANCE)

    assert solution.converged
    return np.ravel(solution.parameters["lam"])


@pytest.mark.parametrize("foundation", [1e6, 3e4, 2e7])
def test_a_beam_on_a_stiff_foundation_buckles_in_a_high_mode(foundation):
    squares = (np.pi * np.arange(1, 100)) ** 2
    found = lowest(u.diff(x, 4) + lam * u.diff(x, 2) + foundation * u, [u, u.diff(x, 2)])
    assert found == pytest.approx([min(squares + foundation / squares)], rel=3 * TOLERANCE)


@pytest.mark.parametrize(("drift", "count"), [(40, 3), (40, 1), (-100, 1)])
def test_a_strong_drift_does_not_move_the_eigenvalues(drift, count):
    expected = drift**2 / 4 + (np.pi * np.arange(1, count + 1)) ** 2
    found = lowest(Eq(-u.diff(x, 2) + drift * u.diff(x), lam * u), u, count)
    assert found == pytest.approx(expected, rel=3 * TOLERANCE)


def test_a_strong_coupling_lowers_the_first():
    equations = [Eq(-u.diff(x, 2) + 1000 * v, lam * u), Eq(-v.diff(x, 2) + 1000 * u, lam * v)]
    assert lowest(equations, [u, v]) == pytest.approx([np.pi**2 - 1000], rel=3 * TOLERANCE)


def test_a_narrow_well_holds_a_state():
    well = -2e8 / cosh(1e4 * (x - 0.3)) ** 2
    assert lowest(Eq(-u.diff(x, 2) + well * u, lam * u), u) == pytest.approx(
        [-1e8], rel=3 * TOLERANCE
    )


@pytest.mark.parametrize(("length", "speed"), [(0.748, -133), (1, 60), (20, -7.5), (0.01, 3e4)])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_a_strong_drift_leaves_no_coarse_patch_to_act_as_a_wall(length, speed, tolerance):
    problem = Problem(
        space=x,
        domain=Interval(0, length),
        equations=Eq(speed * u.diff(x) - u.diff(x, 2), lam * u),
        boundary=u,
        parameters={lam: Eigenvalue(count=2)},
    )
    solution = pielmc.solve(problem, tol=tolerance)

    expected = speed**2 / 4 + (np.pi * np.array([1, 2]) / length) ** 2
    assert solution.converged
    assert solution.parameters["lam"] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("waves", [7.5, 25.95, 26.4, 30.1, 31.3])
def test_a_strut_on_any_bed_has_its_loads_in_order(waves):
    """The bed is such that the least load has so many half waves, were they not whole."""
    bed = (waves * np.pi) ** 4
    x, load = symbols("x load")
    w = Function("w")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=w.diff(x, 4) + load * w.diff(x, 2) + bed * w,
        boundary=[w, w.diff(x, 2)],
        parameters={load: Eigenvalue(3)},
    )
    squares = (np.pi * np.arange(1, 60)) ** 2
    solution = pielmc.solve(problem, tol=1e-8)
    assert solution.converged, solution.warnings
    assert solution.parameters["load"] == pytest.approx(np.sort(squares + bed / squares)[:3], 1e-8)
