"""Eigenproblems whose eigenvalues are known from a formula, or as roots of one."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import jn_zeros
from sympy import DiracDelta, Eq, Function, Piecewise, symbols

from pielmc import Disk, Eigenvalue, Interval, Problem, Rectangle, div, dn, grad, laplacian

x, y, E = symbols("x y E", real=True)
u, v, w = Function("u")(x), Function("v")(x), Function("w")(x, y)
n = np.arange(1, 41)
HBAR, ELECTRON_MASS = 1.054571817e-34, 9.1093837015e-31


class Spectrum(NamedTuple):
    problem: Problem
    values: np.ndarray
    tol: float


def on_line(equation, values, ends=(0, 1), tol=1e-9, **more):
    more = more or {"boundary": {"all": Eq(u, 0)}}
    equations = equation if isinstance(equation, list) else [equation]
    parameters = {E: Eigenvalue(count=len(values))}
    domain = Interval(*ends)
    problem = Problem(space=(x,), domain=domain, equations=equations, parameters=parameters, **more)
    return Spectrum(problem, np.array(values, dtype=float), tol)


def membrane(domain, values, tol, rim=None, load=E * w):
    problem = Problem(
        space=(x, y),
        domain=domain,
        equations=[Eq(-laplacian(w, x, y), load)],
        boundary={"all": Eq(w, 0) if rim is None else rim},
        parameters={E: Eigenvalue(count=len(values))},
    )
    return Spectrum(problem, np.array(values, dtype=float), tol)


def roots(function, low, high, count):
    grid = np.linspace(low, high, 4001)
    changes = np.flatnonzero(np.diff(np.sign(function(grid))))[:count]
    return np.array([brentq(function, grid[i], grid[i + 1], xtol=1e-15) for i in changes])


def attracting_end(h):
    """u(0) = 0 and u'(1) = h u(1), which has one eigenvalue far below zero."""
    bound = roots(lambda k: k - h * np.tanh(k), 0.1, 2 * h, 1)
    waves = roots(lambda k: k * np.cos(k) - h * np.sin(k), 0.1, 20, 2)
    ends = {"left": Eq(u, 0), "right": Eq(dn(u), h * u)}
    return on_line(STRING, [*-(bound**2), *waves**2], tol=1e-7, boundary=ends)


def attracting_point(strength):
    """One bound state on [-1, 1], then an odd mode, which does not feel the point."""
    bound = roots(lambda k: 2 * k - strength * np.tanh(k), 0.1, strength, 1)
    equation = Eq(-u.diff(x, 2) - strength * DiracDelta(x) * u, E * u)
    return on_line(equation, [*-(bound**2), np.pi**2], (-1, 1), 1e-7)


def finite_well():
    def mismatch(energy):
        k, decay = np.sqrt(energy), np.sqrt(50 - energy)
        slope = decay / np.tanh(2 * decay)
        return (k * np.sin(k) - slope * np.cos(k)) * (k * np.cos(k) + slope * np.sin(k))

    depth = Piecewise((0, abs(x) < 1), (50, True))
    return on_line(Eq(-u.diff(x, 2) + depth * u, E * u), roots(mismatch, 0.1, 49, 4), (-3, 3), 1e-8)


def two_materials():
    def mismatch(k):
        return np.cos(k) * np.sin(k / 3) + 3 * np.sin(k) * np.cos(k / 3)

    stiffness = Piecewise((1, x < 1), (9, True))
    equation = Eq(-div(stiffness * grad(u, x), x), E * u)
    return on_line(equation, roots(mismatch, 0.1, 30, 4) ** 2, (0, 2), 1e-8)


STRING, SQUARE = Eq(-u.diff(x, 2), E * u), Rectangle((0, 1), (0, 1))
FIXED = (np.pi * n) ** 2
BESSEL = np.sort([z**2 for m in range(-3, 4) for z in jn_zeros(abs(m), 2)])

SPECTRA = {
    "one": on_line(STRING, FIXED[:1]),
    "forty": on_line(STRING, FIXED),
    "free_ends": on_line(STRING, [0, *FIXED[:4]], boundary={"all": Eq(dn(u), 0)}),
    "only_zero": on_line(STRING, [0], boundary={"all": Eq(dn(u), 0)}),
    "ring": on_line(STRING, [0, 1, 1, 4, 4, 9], (0, 2 * np.pi), periodic=[x]),
    "downward": on_line(Eq(u.diff(x, 2), E * u), -FIXED[:4]),
    "oscillator": on_line(Eq(-u.diff(x, 2) + x**2 * u, E * u), 2 * n[:6] - 1, (-20, 20), 1e-8),
    "weighted": on_line(
        Eq(-(x * u.diff(x)).diff(x), E * u / x), FIXED[:5] / np.log(10) ** 2, (1, 10)
    ),
    "legendre": on_line(
        Eq(-((1 - x**2) * u.diff(x)).diff(x), E * u), (n * (n - 1))[:5], (-1, 1), boundary={}
    ),
    "hydrogen": on_line(Eq(-u.diff(x, 2) / 2 - u / x, E * u), -0.5 / n[:3] ** 2, (0, 100), 1e-7),
    "clamped_beam": on_line(
        Eq(u.diff(x, 4), E * u),
        roots(lambda k: np.cos(k) - 1 / np.cosh(k), 1, 30, 5) ** 4,
        boundary={"all": [Eq(u, 0), Eq(u.diff(x), 0)]},
    ),
    "buckling": on_line(
        Eq(u.diff(x, 4), -E * u.diff(x, 2)),
        roots(lambda k: np.sin(k) - k * np.cos(k), 1, 30, 3) ** 2,
        boundary={"left": [Eq(u, 0), Eq(u.diff(x), 0)], "right": [Eq(u, 0), Eq(u.diff(x, 2), 0)]},
    ),
    "electron": on_line(
        Eq(-(HBAR**2) / (2 * ELECTRON_MASS) * u.diff(x, 2), E * u),
        FIXED[:4] * HBAR**2 / (2 * ELECTRON_MASS * 1e-18),
        (0, 1e-9),
    ),
    "sunken": on_line(Eq(-u.diff(x, 2) - 1000 * u, E * u), FIXED[:12] - 1000),
    "convection": on_line(Eq(-u.diff(x, 2) + 10 * u.diff(x), E * u), FIXED[:5] + 25, tol=1e-8),
    "end_mass": on_line(
        STRING,
        roots(lambda k: np.cos(k) - k * np.sin(k), 0.1, 30, 4) ** 2,
        boundary={"left": Eq(u, 0), "right": Eq(u.diff(x), E * u)},
    ),
    "coupled": on_line(
        [Eq(-u.diff(x, 2) + 2e6 * v, E * u), Eq(-v.diff(x, 2) + 2e-6 * u, E * v)],
        [FIXED[0] - 2, FIXED[0] + 2, FIXED[1] - 2],
        boundary={"all": [Eq(u, 0), Eq(v, 0)]},
    ),
    "attracting_end": attracting_end(20),
    "attracting_point": attracting_point(60),
    "finite_well": finite_well(),
    "two_materials": two_materials(),
    "square": membrane(SQUARE, np.pi**2 * np.array([2, 5, 5, 8, 10, 10]), 1e-8),
    "free_square": membrane(SQUARE, np.pi**2 * np.array([0, 1, 1, 2, 4]), 1e-6, Eq(dn(w), 0)),
    "strip": membrane(Rectangle((0, 1), (0, 0.02)), FIXED[:3] + FIXED[0] * 2500, 1e-6),
    "disk": membrane(Disk((0, 0), 1), BESSEL[:6], 1e-7),
    "steklov": membrane(Disk((0, 0), 1), [0, 1, 1, 2, 2], 1e-6, Eq(dn(w), E * w), load=0),
    "steklov_downward": membrane(Disk((0, 0), 1), [0, -1, -1], 1e-6, Eq(dn(w), -E * w), load=0),
}
