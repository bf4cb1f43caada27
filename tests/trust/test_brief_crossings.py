"""Outputs that switch where the solution passes a threshold, however briefly it does."""

import numpy as np
import pytest
from scipy.optimize import brentq
from sympy import Abs, Eq, Function, Heaviside, Integral, Max, Piecewise, exp, oo, sin, symbols

import pielmc
from pielmc import Disk, Interval, Problem, average, laplacian, total
from tests.modules.running import run, written

x, y, t, s = symbols("x y t s", real=True)
U = Function("u")
u, v, w = U(x), U(t), U(x, y)
TOL = 1e-4

ARCH = {"space": x, "domain": Interval(0, 1), "equations": Eq(-u.diff(x, 2), 8), "boundary": u}
DOME = {
    "space": (x, y),
    "domain": Disk((0, 0), 1),
    "equations": Eq(-laplacian(w), 4),
    "boundary": Eq(w, 0.3 * x + 0.2 * y),
}
SUMMIT = 1 + (0.3**2 + 0.2**2) / 4
HUMP = {"time": (t, 0, 50), "equations": Eq(v.diff(t), exp(-t) - v), "initial": v}
WAVE = {"time": (t, 0, 20 * np.pi), "equations": Eq(v.diff(t), sin(t)), "initial": v}
TAIL = {
    "space": x,
    "domain": Interval(0, oo),
    "equations": Eq(u - u.diff(x, 2), 2 * exp(-x)),
    "boundary": u,
}
RISE, FALL = (brentq(lambda at: at * np.exp(-at) - 0.367, *ends) for ends in ((0, 1), (1, 2)))

CASES = {
    "a summit": (ARCH, 1 + total(Piecewise((1, u > 0.9999), (0, True))), 1.01),
    "a thin band": (ARCH, total(1 + 1e3 * Heaviside(1e-4 - Abs(u - 0.75))), 1.2),
    "a kink": (ARCH, 1 + 1e4 * total(Max(u - 0.9999, 0)), 1 + 0.02 / 3),
    "an island": (DOME, average(Heaviside(SUMMIT - 1e-3 - w)), 0.999),
    "an arc": (
        DOME,
        1 + total(Heaviside(w - np.cos(0.01) * np.hypot(0.3, 0.2)), "circle") / 10,
        1.002,
    ),
    "a moment": (HUMP, Integral(Heaviside(0.367 - U(s)), (s, 0, 50)), 50 - (FALL - RISE)),
    "ten moments": (
        WAVE,
        Integral(Heaviside(1 + np.cos(0.02) - U(s)), (s, 0, 20 * np.pi)),
        20 * np.pi - 0.4,
    ),
    "without end": (TAIL, 10 + total(Heaviside(u - 0.367)), 10 + FALL - RISE),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_counted(name):
    stated, output, right = CASES[name]
    solution = pielmc.solve(Problem(**stated, outputs={"it": output}), tol=TOL)
    assert solution.converged, solution.warnings
    assert solution.outputs["it"] == pytest.approx(right, rel=3 * TOL)


@pytest.mark.parametrize("name", ["a summit", "a moment"])
def test_a_module_counts_it_too(name, tmp_path):
    stated, output, right = CASES[name]
    module = written(Problem(**stated, outputs={"it": output}), tmp_path, verify=True, tol=TOL)
    assert run(module, "--json").report["outputs"]["it"] == pytest.approx(right, rel=3 * TOL)
