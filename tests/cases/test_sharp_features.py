"""Kinds of sharpness that refinement must find by itself, each with a known answer."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf
from sympy import (
    Eq,
    Function,
    Heaviside,
    Piecewise,
    Rational,
    exp,
    log,
    pi,
    sin,
    sqrt,
    symbols,
    tanh,
)

import pielmc
from pielmc import Box, Interval, Polygon, Problem, Rectangle, div, dn, grad, laplacian

x, y, z, t = symbols("x y z t", real=True)
U = Function("u")


def solved(problem, tol):
    solution = pielmc.solve(problem, tol=tol, max_seconds=600)
    assert solution.converged, solution.warnings
    return solution


def relative(found, right):
    return np.linalg.norm(found - right) / np.linalg.norm(right)


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_a_change_of_condition_along_an_edge_is_not_underestimated(tol):
    u, answer = U(x, y), sqrt((sqrt(x**2 + y**2) + x) / 2)
    outline = [(-1, 0), (0, 0), (1, 0), (1, 1), (-1, 1)]
    problem = Problem(
        space=(x, y),
        domain=Polygon(outline, edges=["held", "free", "far", "far", "far"]),
        equations=[laplacian(u, x, y)],
        boundary={"held": Eq(u, 0), "free": Eq(dn(u), 0), "far": Eq(u, answer)},
        exact={u: answer},
    )
    solution = solved(problem, tol)
    assert solution.report["relative_l2"] <= min(tol, 5 * solution.error_estimate)


def test_a_round_inclusion():
    u, square = U(x, y), x**2 + y**2
    outside = x - Rational(9, 44) * x / square
    conductivity = Piecewise((10, square < 0.25), (1, True))
    problem = Problem(
        space=(x, y),
        domain=Rectangle((-1, 1), (-1, 1)),
        equations=[div(conductivity * grad(u, x, y), x, y)],
        boundary={"all": Eq(u, outside)},
        exact={u: Piecewise((2 * x / 11, square < 0.25), (outside, True))},
    )
    assert solved(problem, 1e-6).report["relative_l2"] <= 1e-6


@pytest.mark.parametrize("speed", [1, -1])
def test_a_layer_that_the_data_do_not_show(speed):
    u = U(x)
    problem = Problem(
        space=(x,),
        domain=Interval(-1, 1),
        equations=[Eq(-u.diff(x, 2) / 10**6 + speed * u.diff(x), 1)],
        boundary={"all": Eq(u, 0)},
    )
    downstream = 1 - np.geomspace(1e-8, 2, 200)
    right = 1 + downstream - 2 * np.exp(1e6 * (downstream - 1))
    assert relative(solved(problem, 1e-7).evaluate("u", x=speed * downstream), right) < 1e-6


def test_a_relaxation_oscillator():
    u = U(t)
    problem = Problem(
        time=(t, 0, 30),
        equations=[u.diff(t, 2) - 20 * (1 - u**2) * u.diff(t) + u],
        initial=[Eq(u, 2), Eq(u.diff(t), 0)],
    )
    times = np.linspace(0, 30, 400)
    slopes = lambda _, w: [w[1], 20 * (1 - w[0] ** 2) * w[1] - w[0]]  # noqa: E731
    right = solve_ivp(slopes, (0, 30), [2, 0], "DOP853", times, rtol=1e-12, atol=1e-12).y[0]
    assert relative(solved(problem, 1e-6).evaluate("u", t=times), right) < 1e-6


def test_a_moving_front():
    u, answer = U(x, t), (1 - tanh(25 * (x - t / 2 - Rational(1, 4)))) / 2
    problem = Problem(
        space=(x,),
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=[Eq(u.diff(t) + u * u.diff(x), u.diff(x, 2) / 100)],
        boundary={"all": Eq(u, answer)},
        initial=[Eq(u, answer.subs(t, 0))],
        exact={u: answer},
    )
    solution = solved(problem, 1e-4)
    assert solution.report["relative_l2"] <= 1e-4
    assert 1 < solution.report["slabs"] < 50  # it takes over 100 if the front is held unstable


@pytest.mark.parametrize("width", [1e-3, 1e-6])
def test_a_narrow_source_on_a_line_is_not_missed(width):
    u, spot = U(x), exp(-(((x - 0.3137) / width) ** 2)) / (width * sqrt(pi))
    problem = Problem(
        space=(x,),
        domain=Interval(0, 1),
        equations=[Eq(-u.diff(x, 2), 2 + spot)],
        boundary={"all": Eq(u, 0)},
    )
    at = np.linspace(0, 1, 40)
    right = at * (1 - at) + np.minimum(at, 0.3137) * (1 - np.maximum(at, 0.3137))
    assert relative(solved(problem, 1e-6).evaluate("u", x=at), right) < 1e-6


def test_a_short_pulse_in_time_is_not_missed():
    u, width = U(t), 1e-4
    pulse = exp(-(((t - 6.137) / width) ** 2)) / (width * sqrt(pi))
    problem = Problem(time=(t, 0, 10), equations=[Eq(u.diff(t), pulse)], initial=[Eq(u, 1)])
    times = np.linspace(0, 10, 40)
    right = 1.5 + erf((times - 6.137) / width) / 2
    assert relative(solved(problem, 1e-6).evaluate("u", t=times), right) < 1e-6


def test_a_boundary_value_that_is_switched_on():
    u = U(x, t)
    problem = Problem(
        space=(x,),
        domain=Interval(0, 1),
        time=(t, 0, 2),
        equations=[Eq(u.diff(t), u.diff(x, 2))],
        boundary={"left": Eq(u, Heaviside(t - 0.5)), "right": Eq(u, 0)},
        initial=[Eq(u, 0)],
    )
    at, since = np.meshgrid(np.linspace(0, 1, 30), np.linspace(0.01, 1.5, 30))
    waves = np.pi * np.arange(1, 60)[:, None, None]
    right = 1 - at - (2 / waves * np.sin(waves * at) * np.exp(-(waves**2) * since)).sum(axis=0)
    assert relative(solved(problem, 1e-3).evaluate("u", x=at, t=0.5 + since), right) < 1e-3


def test_a_cube_whose_edges_are_mildly_singular():
    u = U(x, y, z)
    problem = Problem(
        space=(x, y, z),
        domain=Box((0, 1), (0, 1), (0, 1)),
        equations=[Eq(-laplacian(u, x, y, z), 1)],
        boundary={"all": Eq(u, 0)},
    )
    odd = np.pi * np.arange(1, 200, 2)
    signs, rates = (-1) ** np.arange(len(odd)), np.hypot(odd, odd[:, None])
    right = np.sum(
        16 * np.outer(signs / odd, signs / odd) * (1 - 1 / np.cosh(rates / 2)) / rates**2
    )
    assert solved(problem, 3e-3).evaluate("u", x=0.5, y=0.5, z=0.5) == pytest.approx(right, 3e-3)


def test_a_narrow_source_in_the_plane_is_not_missed():
    u, width = U(x, y), 1e-3
    spot = exp(-((x - 0.37) ** 2 + (y - 0.61) ** 2) / width**2) / (pi * width**2)
    far = -log(sqrt((x - 0.37) ** 2 + (y - 0.61) ** 2)) / (2 * pi)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=[Eq(-laplacian(u, x, y), spot)],
        boundary={"all": Eq(u, far)},
    )
    at = np.linspace(0, 1, 30)
    right = -np.log(np.hypot(at - 0.37, 0.05)) / (2 * np.pi)
    assert relative(solved(problem, 1e-3).evaluate("u", x=at, y=0.66), right) < 1e-3


def test_data_that_separate_do_not_make_the_solution_separate():
    space = symbols("x1:5", real=True)
    u = U(*space)
    product = space[0] * space[1] * space[2] * space[3]
    problem = Problem(
        space=space,
        domain=Box(*[(0, 1)] * 4),
        equations=[Eq(u - laplacian(u, *space) + product * u, sin(space[0]) + space[3])],
        boundary={"all": Eq(dn(u), 0)},
    )
    history = pielmc.solve(problem, tol=0.1).report["history"]
    assert history[0]["stage"] == "groups"
    tight = pielmc.solve(problem, tol=1e-5, max_seconds=3)
    assert not (tight.converged and tight.report["history"][-1]["stage"] == "groups")
