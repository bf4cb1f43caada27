"""Pulses and spots that fall between the points of any first solve, however they are spelled."""

import numpy as np
import pytest
from sympy import (
    Eq,
    Function,
    Heaviside,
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
    sign,
    symbols,
    tanh,
)

import pielmc
from pielmc import Disk, Problem, Rectangle, dn, laplacian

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
