"""Seeded problems with a singular corner or a hole, each with its answer as a formula."""

from collections.abc import Callable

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

from benchmarks.draws.case import Case, Random, short
from benchmarks.measure import relative_l2
from pielmc import Disk, Polygon, Problem, Solution, dn, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)
PROBES = 2000
NEAREST_PROBE = 1e-4  # of the domain's size


def _error_around(centre: tuple[float, float], answer: Expr) -> Callable[[Solution], float]:
    """The relative L2 error, with as many points in each halving of the distance."""

    def error(solution: Solution) -> float:
        rng = np.random.default_rng(0)
        size = np.hypot(*np.ptp(solution.extent.box, axis=1))
        radii = size * NEAREST_PROBE ** rng.random(PROBES)
        offsets = radii * np.exp(2j * np.pi * rng.random(PROBES))
        points = centre + np.column_stack([offsets.real, offsets.imag])
        inside = solution.domain.runtime().contains(points)

        found = solution.evaluate("u", x=points[inside, 0], y=points[inside, 1])
        right = lambdify((x, y), answer)(*points[inside].T)
        return relative_l2(radii[inside] * found, radii[inside] * right)

    return error


def _notched(rng: Random, radial: Callable[..., tuple[Expr, Expr]]) -> Case:
    """A polygon in any units, with a value or no flux on each side of one wide corner.

    `radial(order, r, size)` gives the equation, and the factor of the answer's sine or cosine.
    """
    size = short(10 ** rng.uniform(-3, 3))
    centre = tuple(map(short, size * rng.uniform(-3, 3, 2)))
    opening, middle = map(short, rng.uniform([0.6 * np.pi, 0], [1.75 * np.pi, 2 * np.pi]))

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
    angular = sin if first_is_held else cos
    answer = factor * angular(order * theta)
    if equation == laplacian(u, x, y):  # or one power about the tip would be the whole answer
        answer += sum((r / size) ** (n * order) * angular(n * order * theta) / n for n in (3, 5, 7))

    boundary = {
        "first": u if first_is_held else dn(u),
        "last": u if last_is_held else dn(u),
        "far": Eq(u, answer),
    }
    problem = Problem(space=(x, y), domain=domain, equations=equation, boundary=boundary)
    return Case(problem, _error_around(centre, answer))


def laplace(rng: Random) -> Case:
    return _notched(rng, lambda order, r, size: (laplacian(u, x, y), (r / size) ** order))


def helmholtz(rng: Random) -> Case:
    phase = short(rng.uniform(1, 12))

    def radial(order: float, r: Expr, size: float) -> tuple[Expr, Expr]:
        k = phase / size
        return laplacian(u, x, y) + k**2 * u, besselj(order, k * r)

    return _notched(rng, radial)


def reaction(rng: Random) -> Case:
    decay = short(rng.uniform(0.5, 6))

    def radial(order: float, r: Expr, size: float) -> tuple[Expr, Expr]:
        k = decay / size
        return laplacian(u, x, y) - k**2 * u, besseli(order, k * r) / exp(decay)

    return _notched(rng, radial)


def eccentric_pipe(rng: Random) -> Case:
    """Between two of the circles on which the potential of two opposite charges is constant."""
    outer, inner = map(short, rng.uniform([0.3, 0.01], [0.7, 0.25]))

    def circle(ratio: float, name: str) -> Disk:
        return Disk(((1 + ratio**2) / (1 - ratio**2), 0), 2 * ratio / (1 - ratio**2), name)

    problem = Problem(
        space=(x, y),
        domain=circle(outer, "sleeve") - circle(inner, "pipe"),
        equations=laplacian(u, x, y),
        boundary={"sleeve": Eq(u, np.log(outer)), "pipe": Eq(u, np.log(inner))},
    )
    answer = log(((x - 1) ** 2 + y**2) / ((x + 1) ** 2 + y**2)) / 2
    return Case(problem, _error_around((1, 0), answer))


KINDS = (laplace, helmholtz, reaction, eccentric_pipe)
