"""Pulses and spots that fall between the points of any first solve, however they are spelled."""

import numpy as np
import pytest
from sympy import (
    Eq,
    Function,
    Heaviside,
    Integral,
    Max,
    Mod,
    Piecewise,
    atan2,
    ceiling,
    cosh,
    erf,
    exp,
    floor,
    frac,
    pi,
    sign,
    sqrt,
    symbols,
    tanh,
)

import pielmc
from pielmc import Disk, Interval, Problem, Rectangle, dn, laplacian

x, y, t = symbols("x y t", real=True)

# Each gives a dose of 1 at about t = 37, of which exp(-63 / 20) is left at t = 100.
START, END = 36.995, 37.005
SINGLE_DOSES = {
    "Heaviside": 100 * (Heaviside(t - START) - Heaviside(t - END)),
    "Piecewise": Piecewise((100, (t > START) & (t < END)), (0, True)),
    "sign": 50 * (1 - sign((t - 37) ** 2 - 0.005**2)),
    "tanh": 50 * (tanh(1e4 * (t - START)) - tanh(1e4 * (t - END))),
    "erf": 50 * (erf(1e4 * (t - START)) - erf(1e4 * (t - END))),
    "tent": Max(0, 1000 - 1e6 * abs(t - 37)),
    "bell": 1000 / np.sqrt(np.pi) * exp(-1e6 * (t - 37) ** 2),
    "sech": 500 / cosh(1000 * (t - 37)) ** 2,
}
DAILY_DOSES = {
    "Mod": Piecewise((100, Mod(t - 8, 24) < 0.1), (0, True)),
    "floor": 100 * (floor((t - 8) / 24) - floor((t - 8.1) / 24)),
    "ceiling": 100 * (ceiling((t - 8) / 24) - ceiling((t - 8.1) / 24)),
    "frac": 100 * Heaviside(0.1 / 24 - frac((t - 8) / 24)),
}


def left_at_the_end(dose):
    u = Function("u")(t)
    problem = Problem(time=(t, 0, 100), equations=Eq(u.diff(t), dose - u / 20), initial=Eq(u, 1))
    solution = pielmc.solve(problem, tol=1e-7)

    assert solution.converged
    return solution.evaluate(u, t=100)


@pytest.mark.parametrize("spelling", SINGLE_DOSES)
def test_a_short_dose_is_given(spelling):
    expected = np.exp(-5) + np.exp(-63 / 20)
    assert left_at_the_end(SINGLE_DOSES[spelling]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("spelling", DAILY_DOSES)
def test_every_daily_dose_is_given(spelling):
    starts = np.array([8, 32, 56, 80])
    doses = 2000 * (np.exp((starts + 0.1 - 100) / 20) - np.exp((starts - 100) / 20))
    assert left_at_the_end(DAILY_DOSES[spelling]) == pytest.approx(
        np.exp(-5) + doses.sum(), rel=1e-5
    )


def test_a_small_heater_warms_the_disk():
    u = Function("u")(x, y)
    radius = 0.005
    heater = Piecewise((2 / radius**2, (x - 0.37) ** 2 + y**2 < radius**2), (0, True))
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=Eq(-laplacian(u, x, y), heater),
        boundary=Eq(u, 1),
    )
    solution = pielmc.solve(problem, tol=1e-3)

    z = np.array([0.1 + 0.2j, -0.5 + 0.1j, 0.6])
    green = np.log(abs(1 - 0.37 * z) / abs(z - 0.37))
    assert solution.converged
    assert solution.evaluate(u, x=z.real, y=z.imag) == pytest.approx(1 + green, rel=3e-3)


def test_a_warm_patch_of_the_boundary_warms_the_square():
    u = Function("u")(x, y)
    flux = Piecewise((200, abs(x - 0.37) < 0.0025), (0, True))
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=laplacian(u, x, y),
        boundary={"bottom": Eq(dn(u), flux), "top": Eq(u, 1), "rest": dn(u)},
    )
    solution = pielmc.solve(problem, tol=1e-5)

    k = np.pi * np.arange(1, 200)
    amplitudes = 800 * np.cos(0.37 * k) * np.sin(0.0025 * k) / k**2
    series = 1.7 + np.sum(amplitudes * np.cos(0.4 * k) * np.sinh(0.7 * k) / np.cosh(k))
    assert solution.converged
    assert solution.evaluate(u, x=0.4, y=0.3) == pytest.approx(series, rel=3e-5)


def test_a_short_arc_that_is_named_by_its_angle_warms_the_disk():
    u = Function("u")(x, y)
    outside = Piecewise((1001, abs(atan2(y, x) - 1) < 1e-4), (1, True))
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=laplacian(u, x, y),
        boundary=Eq(dn(u) + u, outside),
    )
    solution = pielmc.solve(problem, tol=1e-3)

    # The value at the centre is the mean of the data.
    assert solution.converged
    assert solution.evaluate(u, x=0, y=0) == pytest.approx(1 + 0.2 / (2 * np.pi), rel=3e-3)


KERNELS = {
    "steps": lambda s: 1e4 * (Heaviside(s - 0.36995) - Heaviside(s - 0.37005)),
    "window": lambda s: Piecewise((1e3, abs(s - 0.37) < 5e-4), (0, True)),
    "square": lambda s: Piecewise((1e3, (s - 0.37) ** 2 < 25e-8), (0, True)),
    "bell": lambda s: 1e4 / sqrt(pi) * exp(-1e8 * (s - 0.37) ** 2),
}


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_a_narrow_weight_in_an_integral_samples_the_unknown(kernel):
    """The slope is u(0.37), so u = 1 + x / 0.63."""
    u, s = Function("u"), symbols("s", real=True)
    equation = Eq(u(x).diff(x), Integral(kernel(s) * u(s), (s, 0, 1)))
    problem = Problem(
        space=x, domain=Interval(0, 1), equations=equation, boundary={"left": Eq(u(x), 1)}
    )
    solution = pielmc.solve(problem, tol=1e-6)
    assert solution.converged
    assert solution.evaluate("u", x=1) == pytest.approx(1 + 1 / 0.63, rel=1e-6)


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_a_narrow_kernel_that_moves_is_followed(kernel):
    """The integral is u(x - 0.1), which is x for the answer u = x + 0.1."""
    u, s = Function("u"), symbols("s", real=True)
    delayed = Integral(kernel(s - x + 0.37 + 0.1) * u(s), (s, -0.2, 1))
    problem = Problem(
        space=x,
        domain=Interval(-0.2, 1),
        equations=Eq(u(x).diff(x), 1 + exp(-(((x - 0.5) / 0.1) ** 2)) * (delayed - x)),
        boundary={"left": Eq(u(x), -0.1)},
    )
    solution = pielmc.solve(problem, tol=1e-6)
    assert solution.converged
    assert solution.evaluate("u", x=1) == pytest.approx(1.1, rel=1e-5)


def test_a_narrow_peak_in_an_integral_of_known_data_is_found():
    u, s = Function("u")(x), symbols("s", real=True)
    source = Integral(x * KERNELS["bell"](s), (s, 0, 1))
    problem = Problem(
        space=x, domain=Interval(0, 1), equations=Eq(u.diff(x), source), boundary={"left": u}
    )
    assert pielmc.solve(problem, tol=1e-8).evaluate(u, x=1) == pytest.approx(0.5, rel=1e-8)
