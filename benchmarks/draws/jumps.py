"""Seeded rough problems on boxes, each with its answer from a series or a formula."""

import numpy as np
from scipy.special import erf, erfc
from sympy import (
    Eq,
    Expr,
    Function,
    Heaviside,
    Piecewise,
    Rational,
    cos,
    lambdify,
    pi,
    sin,
    symbols,
    tanh,
)

from benchmarks.draws.case import Array, Case, Random, between, error_against, short, spread
from pielmc import Interval, Problem, Rectangle, dn, laplacian

x, y, t = symbols("x y t", real=True)
SHIFTS = 2 * np.arange(-24, 25)[:, None]  # of mirror images; farther ones are below rounding


def hot_section(rng: Random) -> Case:
    """In any units, with cold or insulated ends, a section that may reach one, and heat loss."""
    length, diffusivity = map(short, 10 ** rng.uniform([-3, -7], [3, 1]))
    span = short(length**2 / diffusivity * 10 ** rng.uniform(-3, 0))
    loss = short(rng.uniform(0, 3) / span)
    start, end = (
        short(each) for each in np.sort(rng.uniform(-0.2, 1.2, 2)).clip([0, 0.3], [0.25, 1])
    )
    insulated = rng.random() < 0.5

    u = Function("u")(x, t)
    hot = Piecewise((1, (x >= start * length) & (x <= end * length)), (0, True))
    problem = Problem(
        space=x,
        domain=Interval(0, length),
        time=(t, 0, span),
        equations=Eq(u.diff(t), diffusivity * u.diff(x, 2) - loss * u),
        boundary=dn(u) if insulated else u,
        initial=Eq(u, hot),
    )

    def answer(at: Array, time: Array) -> Array:
        age = diffusivity * time / length**2
        spread_out = _spread_out(start, end, at / length, age, mirror=1 if insulated else -1)
        return np.exp(-loss * time) * spread_out

    rough = length * np.array([0, start, end, 1])
    return Case(problem, error_against(answer, rough, [0]))


def _spread_out(start: float, end: float, at: Array, age: Array, mirror: int) -> Array:
    """A hot section of the unit rod: the heat kernel, summed over the section's mirror images."""
    reach = 2 * np.sqrt(age)

    def of_section(place: Array) -> Array:
        return (erf((place - start) / reach) - erf((place - end) / reach)) / 2

    return np.sum(of_section(SHIFTS + at) + mirror * of_section(SHIFTS - at), axis=0)


def sudden_flux(rng: Random) -> Case:
    span = short(10 ** rng.uniform(-2, 1))
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, span),
        equations=Eq(u.diff(t), u.diff(x, 2)),
        boundary={"left": dn(u), "right": Eq(dn(u), 1)},
        initial=u,
    )

    def answer(at: Array, time: Array) -> Array:
        reach = 2 * np.sqrt(time)
        s = np.abs(at - 1 - SHIFTS) / reach
        return reach * np.sum(np.exp(-(s**2)) / np.sqrt(np.pi) - s * erfc(s), axis=0)

    return Case(problem, error_against(answer, [1], [0]))


def hot_lid(rng: Random) -> Case:
    """Laplace's equation in a rectangle, with jumps at two corners."""
    height = short(10 ** rng.uniform(-0.5, 0.5))
    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, height)),
        equations=laplacian(u, x, y),
        boundary={"bottom": Eq(u, 1), "rest": u},
    )

    def answer(across: Array, up: Array) -> Array:
        def of_half_strip(distance: Array) -> Array:
            return 2 / np.pi * np.arctan2(np.sin(np.pi * across), np.sinh(np.pi * distance))

        images = 2 * height * np.arange(30)[:, None]
        return np.sum(of_half_strip(images + up) - of_half_strip(images + 2 * height - up), axis=0)

    return Case(problem, error_against(answer, [0, 1], [0]))


def hot_streak(rng: Random) -> Case:
    """A rod with insulated ends starts hot over as little as 0.01% of its length."""
    width = spread(rng, 1e-4, 1e-2)
    start = between(rng, 0.1, 0.9)
    end = start + width
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, spread(rng, 1e-2, 1)),
        equations=Eq(u.diff(t), u.diff(x, 2)),
        boundary=dn(u),
        initial=Eq(u, 1 + (Heaviside(x - start) - Heaviside(x - end)) / width),
    )

    def answer(at: Array, time: Array) -> Array:
        return 1 + _spread_out(start, end, at, time, mirror=1) / width

    return Case(problem, error_against(answer, [start, end], [0]), 1 / width)


def made_to_measure(rng: Random) -> Case:
    """A front or a root along x, with convection, any reaction, and mixed conditions."""
    centre, width, wave = map(short, rng.uniform([0.2, 0.004, 2], [0.8, 0.05, 25]))
    drift, reaction = map(short, rng.uniform([-30, -100], [30, 300]))
    power = Rational(int(rng.integers(11, 30)), 10) + Rational(1, 20)
    along_x = tanh((x - centre) / width) if rng.random() < 0.6 else x**power
    exact = along_x * cos(wave * y) + sin(pi * x * y)

    def operator(f: Expr) -> Expr:
        return laplacian(f, x, y) + drift * f.diff(y) + reaction * f

    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(operator(u), operator(exact)),
        boundary={"right": Eq(u.diff(x), exact.diff(x)), "rest": Eq(u, exact)},
    )
    return Case(problem, error_against(lambdify((x, y), exact), [0, centre], []))


KINDS = (hot_section, sudden_flux, hot_lid, hot_streak, made_to_measure)
