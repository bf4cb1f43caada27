"""Half lines, whole lines, strips and the outside of a disk.

Errors are measured over a few of the solution's own lengths, whatever map the compiler chose.
"""

import numpy as np
from scipy import special
from sympy import (
    Eq,
    Function,
    I,
    Symbol,
    cosh,
    exp,
    oo,
    pi,
    sin,
    symbols,
)

from benchmarks.draws.case import (
    Array,
    Case,
    Random,
    between,
    error_at,
    one_of,
    short,
    spread,
)
from pielmc import (
    Disk,
    Eigenvalue,
    Interval,
    Problem,
    Rectangle,
    dn,
    laplacian,
)

x, y, t = symbols("x y t", real=True)
POINTS = 2000
PLANE = Disk((0, 0), oo, name="far")


def buried_sphere(rng: Random) -> Case:
    """Its tail falls as 1 / r, or faster if it is screened."""
    radius = spread(rng, 1e-3, 1e3)
    rate = one_of(rng, 0, short(spread(rng, 0.03, 30) / radius))
    far = between(rng, -1, 1)
    u = Function("u")(x)
    problem = Problem(
        space=x,
        domain=Interval(radius, oo),
        equations=Eq(u.diff(x, 2) + 2 * u.diff(x) / x, rate**2 * (u - far)),
        boundary={"left": Eq(u, far + 1), "right": Eq(u, far)},
    )
    places = radius + 5 * rng.random(POINTS) / (rate or 1 / radius)
    return Case(
        problem, error_at(lambda r: far + radius / r * np.exp(rate * (radius - r)), x=places), 100
    )


def warmed_ground(rng: Random) -> Case:
    """The surface warms steadily, so the answer is a repeated integral of erfc."""
    diffusivity = spread(rng, 1e-8, 1e2)
    end = spread(rng, 1e-2, 1e6)
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, oo),
        time=(t, 0, end),
        equations=Eq(u.diff(t), diffusivity * u.diff(x, 2)),
        boundary={"left": Eq(u, t / end), "right": one_of(rng, u, dn(u))},
        initial=u,
    )

    def answer(x: Array, t: Array) -> Array:
        z = x / (2 * np.sqrt(diffusivity * t))
        return t / end * ((1 + 2 * z**2) * special.erfc(z) - 2 * z * np.exp(-(z**2)) / np.pi**0.5)

    places = 4 * np.sqrt(diffusivity * end) * rng.random(POINTS)
    return Case(problem, error_at(answer, x=places, t=end * rng.random(POINTS)), 1000)


def bound_states(rng: Random) -> Case:
    """Of a spring's well, or of Pöschl and Teller's, somewhere on the whole line."""
    width = spread(rng, 1e-9, 1e3)
    centre = short(width * one_of(rng, 0, between(rng, -5, 5)))
    count = int(rng.integers(1, 5))
    depth = between(rng, count + 1, count + 5)
    z = (x - centre) / width
    well, levels = one_of(
        rng,
        (z**2, 2 * np.arange(count) + 1),
        (-depth * (depth + 1) / cosh(z) ** 2, -((depth - np.arange(count)) ** 2)),
    )

    u = Function("u")(x)
    energy = Symbol("E")
    problem = Problem(
        space=x,
        domain=Interval(-oo, oo),
        equations=Eq(-(width**2) * u.diff(x, 2) + well * u, energy * u),
        boundary=u,
        parameters={energy: Eigenvalue(count=count)},
    )
    return Case(problem, lambda solution: np.abs(solution.eigenvalues["E"] / levels - 1).max(), 100)


def cooled_strip(rng: Random) -> Case:
    width = spread(rng, 1e-2, 1e2)
    drift = short(between(rng, -5, 5) / width)
    mode = int(rng.integers(2, 6))
    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, oo), (0, width)),
        equations=Eq(laplacian(u), drift * u.diff(x)),
        boundary={"left": Eq(u, sin(pi * y / width) + sin(mode * pi * y / width)), "rest": u},
    )

    def answer(x: Array, y: Array) -> Array:
        waves = np.pi * np.array([[1], [mode]]) / width
        return np.sum(
            np.exp((drift / 2 - np.hypot(drift / 2, waves)) * x) * np.sin(waves * y), axis=0
        )

    along, across = width * rng.random((2, POINTS))
    return Case(problem, error_at(answer, x=2 * along, y=across), amplification=100)


def scattering(rng: Random) -> Case:
    """From a soft or a hard cylinder."""
    radius = spread(rng, 1e-2, 1e2)
    k = short(spread(rng, 0.5, 15) / radius)
    is_hard = one_of(rng, False, True)
    u = Function("u")(x, y)
    whole = u + exp(I * k * x)
    problem = Problem(
        space=(x, y),
        domain=PLANE - Disk((0, 0), radius),
        equations=laplacian(u) + k**2 * u,
        boundary={"circle": dn(whole) if is_hard else whole, "far": Eq(dn(u), I * k * u)},
    )

    distances = radius * (1 + 3 * rng.random(POINTS))
    angles = 2 * np.pi * rng.random(POINTS)
    n = np.arange(round(k * radius) + 30)[:, None]
    ratios = special.jvp(n, k * radius, int(is_hard)) / special.h1vp(n, k * radius, int(is_hard))
    terms = (
        np.where(n, 2, 1) * 1j**n * ratios * special.hankel1(n, k * distances) * np.cos(n * angles)
    )
    points = {"x": distances * np.cos(angles), "y": distances * np.sin(angles)}
    return Case(problem, error_at(lambda *_: -terms.sum(axis=0), **points), amplification=100)


KINDS = (buried_sphere, warmed_ground, bound_states, cooled_strip, scattering)
