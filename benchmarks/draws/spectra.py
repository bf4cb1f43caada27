"""Eigenproblems that are far from normal, or of fourth order. The lowest values are wanted."""

import numpy as np
from scipy.optimize import brentq
from sympy import Eq, Expr, Function, Symbol, symbols

from benchmarks.draws.case import Array, Case, Random, between, one_of, spread
from pielmc import Eigenvalue, Interval, Problem, Rectangle, Solution, laplacian

x, y = symbols("x y", real=True)
eigenvalue = Symbol("lam", real=True)
u = Function("u")(x)
ORDERS = np.arange(1, 200)


def _case(rng: Random, spectrum: Array, equation: Expr, **more: object) -> Case:
    count = int(rng.integers(1, 5))
    lowest = np.sort(spectrum, axis=None)[:count]
    problem = Problem(equations=equation, parameters={eigenvalue: Eigenvalue(count=count)}, **more)

    def error(solution: Solution) -> float:
        return float(np.max(np.abs(np.array(solution.parameters["lam"]) / lowest - 1)))

    return Case(problem, error)


def drift(rng: Random) -> Case:
    length = spread(rng, 1e-2, 1e2)
    speed = one_of(rng, -1, 1) * spread(rng, 5 / length, 100 / length)
    spectrum = speed**2 / 4 + (np.pi * ORDERS / length) ** 2
    equation = Eq(speed * u.diff(x) - u.diff(x, 2), eigenvalue * u)
    return _case(rng, spectrum, equation, space=x, domain=Interval(0, length), boundary=u)


def drift_in_the_plane(rng: Random) -> Case:
    height = between(rng, 0.6, 0.95)
    along, across = between(rng, -30, 30), between(rng, -15, 15)
    waves = np.add.outer(ORDERS**2, (ORDERS / height) ** 2)
    spectrum = (along**2 + across**2) / 4 + np.pi**2 * waves
    w = Function("u")(x, y)
    equation = Eq(along * w.diff(x) + across * w.diff(y) - laplacian(w, x, y), eigenvalue * w)
    domain = Rectangle((0, 1), (0, height))
    return _case(rng, spectrum, equation, space=(x, y), domain=domain, boundary=w)


def buckling(rng: Random) -> Case:
    """A hinged strut on an elastic bed. The stiffer the bed, the more waves in the first mode."""
    bed = spread(rng, 1e2, 1e8)
    squares = (np.pi * ORDERS) ** 2
    equation = u.diff(x, 4) + eigenvalue * u.diff(x, 2) + bed * u
    hinged = [u, u.diff(x, 2)]
    spectrum = squares + bed / squares
    return _case(rng, spectrum, equation, space=x, domain=Interval(0, 1), boundary=hinged)


def beam(rng: Random) -> Case:
    """Clamped at one end, and clamped or free at the other."""
    length = spread(rng, 1e-2, 1e2)
    is_free = rng.random() < 0.5
    clamped = [u, u.diff(x)]
    far_end = [u.diff(x, 2), u.diff(x, 3)] if is_free else clamped

    def determinant(k: float) -> float:
        return np.cos(k) + (1 if is_free else -1) / np.cosh(k)

    starts = np.pi * (ORDERS[:5] - is_free)
    roots = np.array([brentq(determinant, k, k + np.pi, xtol=1e-15) for k in starts])
    return _case(
        rng,
        (roots / length) ** 4,
        Eq(u.diff(x, 4), eigenvalue * u),
        space=x,
        domain=Interval(0, length),
        boundary={"left": clamped, "right": far_end},
    )


KINDS = (drift, drift_in_the_plane, buckling, beam)
