"""Seeded problems with a singular corner or a hole, each with its answer as a formula."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from sympy import (
    Eq,
    Expr,
    Function,
    atan2,
    besseli,
    besselj,
    cos,
    exp,
    lambdify,
    log,
    sin,
    sqrt,
    symbols,
)

from pielmc import Disk, Polygon, Problem, Solution, dn, laplacian
from pielmc.rounding import rounded

x, y = symbols("x y", real=True)
u = Function("u")(x, y)
PROBES = 2000
NEAREST_PROBE = 1e-4  # of the domain's size

_short = partial(rounded, digits=3)


class Drawn(NamedTuple):
    problem: Problem
    answer: Expr
    tolerance: float
    centre: tuple[float, float]  # where the answer is singular

    def error(self, solution: Solution) -> float:
        """The relative L2 error, with as many points in each halving of the distance."""
        rng = np.random.default_rng(0)
        size = np.hypot(*np.ptp(solution.extent.box, axis=1))
        radii = size * NEAREST_PROBE ** rng.random(PROBES)
        offsets = radii * np.exp(2j * np.pi * rng.random(PROBES))
        points = self.centre + np.column_stack([offsets.real, offsets.imag])
        inside = solution.domain.runtime().contains(points)

        found = solution.evaluate("u", x=points[inside, 0], y=points[inside, 1])
        right = lambdify((x, y), self.answer)(*points[inside].T)
        weights = radii[inside]
        return float(np.linalg.norm(weights * (found - right)) / np.linalg.norm(weights * right))


def _notched(rng: np.random.Generator, radial: Callable[..., tuple[Expr, Expr]]) -> Drawn:
    """A polygon in any units, with a value or no flux on each side of one wide corner.

    `radial(order, r, size)` gives the equation, and the factor of the answer's sine or cosine.
    """
    size = _short(10 ** rng.uniform(-3, 3))
    centre = tuple(map(_short, size * rng.uniform(-3, 3, 2)))
    opening, middle = map(_short, rng.uniform([0.6 * np.pi, 0], [1.75 * np.pi, 2 * np.pi]))

    count = int(rng.integers(4, 7))
    angles = middle + opening * np.linspace(-0.5, 0.5, count)
    tips = size * rng.uniform(0.7, 1.3, count) * np.exp(1j * angles)
    vertices = [centre, *((centre[0] + tip.real, centre[1] + tip.imag) for tip in tips.tolist())]
    domain = Polygon(vertices, edges=["first", *["far"] * (count - 1), "last"])

    along = (x - centre[0]) * np.cos(middle) + (y - centre[1]) * np.sin(middle)
    across = (y - centre[1]) * np.cos(middle) - (x - centre[0]) * np.sin(middle)
    theta = atan2(across, along) + opening / 2

    first_is_held, last_is_held = rng.random(2) < 0.6
    order = np.pi / opening / (1 if first_is_held == last_is_held else 2)
    r = sqrt((x - centre[0]) ** 2 + (y - centre[1]) ** 2)
    equation, factor = radial(order, r, size)
    answer = factor * (sin if first_is_held else cos)(order * theta)

    boundary = {
        "first": u if first_is_held else dn(u),
        "last": u if last_is_held else dn(u),
        "far": Eq(u, answer),
    }
    problem = Problem(space=(x, y), domain=domain, equations=equation, boundary=boundary)
    return Drawn(problem, answer, 10.0 ** -rng.integers(3, 9), centre)


def laplace(rng: np.random.Generator) -> Drawn:
    return _notched(rng, lambda order, r, size: (laplacian(u, x, y), (r / size) ** order))


def helmholtz(rng: np.random.Generator) -> Drawn:
    phase = _short(rng.uniform(1, 12))

    def radial(order: float, r: Expr, size: float) -> tuple[Expr, Expr]:
        k = phase / size
        return laplacian(u, x, y) + k**2 * u, besselj(order, k * r)

    return _notched(rng, radial)


def reaction(rng: np.random.Generator) -> Drawn:
    decay = _short(rng.uniform(0.5, 6))

    def radial(order: float, r: Expr, size: float) -> tuple[Expr, Expr]:
        k = decay / size
        return laplacian(u, x, y) - k**2 * u, besseli(order, k * r) / exp(decay)

    return _notched(rng, radial)


def eccentric_pipe(rng: np.random.Generator) -> Drawn:
    """Between two of the circles on which the potential of two opposite charges is constant."""
    outer, inner = map(_short, rng.uniform([0.3, 0.01], [0.7, 0.25]))

    def circle(ratio: float, name: str) -> Disk:
        return Disk(((1 + ratio**2) / (1 - ratio**2), 0), 2 * ratio / (1 - ratio**2), name)

    problem = Problem(
        space=(x, y),
        domain=circle(outer, "sleeve") - circle(inner, "pipe"),
        equations=laplacian(u, x, y),
        boundary={"sleeve": Eq(u, np.log(outer)), "pipe": Eq(u, np.log(inner))},
    )
    answer = log(((x - 1) ** 2 + y**2) / ((x + 1) ** 2 + y**2)) / 2
    return Drawn(problem, answer, 10.0 ** -rng.integers(3, 11), (1, 0))


KINDS = (laplace, helmholtz, reaction, eccentric_pipe)


def drawn(seed: int) -> Drawn:
    return KINDS[seed % len(KINDS)](np.random.default_rng(seed))
