"""Seeded rough problems on boxes, each with its answer from a series or a formula."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import erf
from sympy import (
    Eq,
    Expr,
    Function,
    Piecewise,
    Rational,
    cos,
    exp,
    lambdify,
    pi,
    sin,
    symbols,
    tanh,
)

from pielmc import Interval, Problem, Rectangle, Solution, dn, laplacian
from pielmc.rounding import rounded

x, y, t = symbols("x y t", real=True)
MODES = np.arange(1, 3001)[:, None]
PROBES = 1500
# The series converge from this share of the span on, and the times crowd toward it as this power.
EARLIEST = 1e-5
CROWDING = 3

_short = partial(rounded, digits=3)


class Drawn(NamedTuple):
    problem: Problem
    answer: Callable[..., np.ndarray]
    tolerance: float

    def error(self, solution: Solution) -> float:
        """The relative L2 error, with more points at early times than their weight."""
        rng = np.random.default_rng(0)
        low, high = solution.extent.box.T
        unit = rng.random((PROBES, len(low)))
        weights = np.ones(PROBES)
        if solution.span is not None:
            root = rng.uniform(EARLIEST ** (1 / CROWDING), 1, PROBES)
            unit[:, -1] = root**CROWDING
            weights = root ** ((CROWDING - 1) / 2)

        points = (low + unit * (high - low)).T
        found = solution.evaluate("u", dict(zip(solution.coordinates, points, strict=True)))
        right = self.answer(*points)
        return float(np.linalg.norm(weights * (found - right)) / np.linalg.norm(weights * right))


def _tolerance(rng: np.random.Generator, fewest: int, most: int) -> float:
    return 10.0 ** -rng.integers(fewest, most + 1)


def hot_section(rng: np.random.Generator) -> Drawn:
    """In any units, with cold or insulated ends, a section that may reach one, and heat loss."""
    length, diffusivity = map(_short, 10 ** rng.uniform([-3, -7], [3, 1]))
    span = _short(length**2 / diffusivity * 10 ** rng.uniform(-3, 0))
    loss = _short(rng.uniform(0, 3) / span)
    start, end = (
        _short(each) for each in np.sort(rng.uniform(-0.2, 1.2, 2)).clip([0, 0.3], [0.25, 1])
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

    def answer(at: np.ndarray, time: np.ndarray) -> np.ndarray:
        # The heat kernel, summed over the section's mirror images.
        reach = 2 * np.sqrt(diffusivity * time) / length

        def of_section(place: np.ndarray) -> np.ndarray:
            return (erf((place - start) / reach) - erf((place - end) / reach)) / 2

        shifts = 2 * np.arange(-12, 13)[:, None]
        mirrored = (1 if insulated else -1) * of_section(shifts - at / length)
        return np.exp(-loss * time) * np.sum(of_section(shifts + at / length) + mirrored, axis=0)

    return Drawn(problem, answer, _tolerance(rng, 3, 7))


def sudden_flux(rng: np.random.Generator) -> Drawn:
    span = _short(10 ** rng.uniform(-2, 1))
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, span),
        equations=Eq(u.diff(t), u.diff(x, 2)),
        boundary={"left": dn(u), "right": Eq(dn(u), 1)},
        initial=u,
    )

    def answer(at: np.ndarray, time: np.ndarray) -> np.ndarray:
        k = np.pi * MODES
        transient = 2 * np.cos(k) / k**2 * np.cos(k * at) * np.exp(-(k**2) * time)
        return time + at**2 / 2 - 1 / 6 - transient.sum(axis=0)

    return Drawn(problem, answer, _tolerance(rng, 3, 8))


def hot_lid(rng: np.random.Generator) -> Drawn:
    """Laplace's equation in a rectangle, with jumps at two corners."""
    height = _short(10 ** rng.uniform(-0.5, 0.5))
    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, height)),
        equations=laplacian(u, x, y),
        boundary={"bottom": Eq(u, 1), "rest": u},
    )

    def answer(across: np.ndarray, up: np.ndarray) -> np.ndarray:
        def of_half_strip(distance: np.ndarray) -> np.ndarray:
            return 2 / np.pi * np.arctan2(np.sin(np.pi * across), np.sinh(np.pi * distance))

        images = 2 * height * np.arange(30)[:, None]
        return np.sum(of_half_strip(images + up) - of_half_strip(images + 2 * height - up), axis=0)

    return Drawn(problem, answer, _tolerance(rng, 2, 6))


def narrow_source(rng: np.random.Generator) -> Drawn:
    centre = _short(rng.uniform(0.1, 0.9))
    width = _short(10 ** rng.uniform(-6, -2))
    u = Function("u")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=Eq(-u.diff(x, 2), exp(-(((x - centre) / width) ** 2)) / width),
        boundary=u,
    )

    def bent(at: np.ndarray) -> np.ndarray:
        s = (at - centre) / width
        return -width / 2 * (np.sqrt(np.pi) * s * erf(s) + np.exp(-(s**2)))

    left, right = bent(np.array([0.0, 1.0]))
    return Drawn(problem, lambda at: bent(at) - left - at * (right - left), _tolerance(rng, 4, 9))


def made_to_measure(rng: np.random.Generator) -> Drawn:
    """A front or a root along x, with convection, any reaction, and mixed conditions."""
    centre, width, wave = map(_short, rng.uniform([0.2, 0.004, 2], [0.8, 0.05, 25]))
    drift, reaction = map(_short, rng.uniform([-30, -100], [30, 300]))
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
    return Drawn(problem, lambdify((x, y), exact), _tolerance(rng, 3, 9))


KINDS = (hot_section, sudden_flux, hot_lid, narrow_source, made_to_measure)


def drawn(seed: int) -> Drawn:
    return KINDS[seed % len(KINDS)](np.random.default_rng(seed))
