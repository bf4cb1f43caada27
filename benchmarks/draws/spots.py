"""Small patches of data in the plane and on its edges. The answers come from images."""

import numpy as np
from scipy.special import exp1, spence
from sympy import Abs, Eq, Function, Heaviside, Piecewise, atan2, exp, sqrt, symbols

from benchmarks.draws.case import Array, Case, Random, between, error_against, one_of, spread
from pielmc import Disk, Problem, Rectangle, dn, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)
SHARES = (1e-4, 1e-2)  # of the domain, or of the side
IMAGES = 30


def heater(rng: Random) -> Case:
    """A round source in the unit disk, with a sharp edge or a bell's."""
    radius = spread(rng, *np.sqrt(SHARES))
    centre = complex(between(rng, -0.25, 0.25), between(rng, -0.25, 0.25))
    squared = (x - centre.real) ** 2 + (y - centre.imag) ** 2
    is_bell = rng.random() < 0.4
    sharp = one_of(
        rng,
        Piecewise((1, squared < radius**2), (0, True)),
        Piecewise((1, sqrt(squared) < radius), (0, True)),
        Heaviside(radius**2 - squared),
    )
    source = 2 / radius**2 * (exp(-squared / radius**2) if is_bell else sharp)
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=Eq(-laplacian(u, x, y), source),
        boundary=Eq(u, 1),
    )

    def answer(across: Array, up: Array) -> Array:
        z = across + 1j * up
        distance = np.maximum(np.abs(z - centre), 1e-9 * radius)  # two logarithms cancel there
        s = (distance / radius) ** 2
        near = -exp1(s) if is_bell else (s < 1) * (np.log(s) + 1 - s)
        return 1 + np.log(np.abs(1 - z * centre.conjugate()) / distance) + near / 2

    edges = np.array([-radius, radius])
    return Case(problem, error_against(answer, centre.real + edges, centre.imag + edges))


def warm_patch(rng: Random) -> Case:
    """Heat flows in through a short stretch of the bottom, and out through the top."""
    width = spread(rng, *SHARES)
    start = between(rng, 0.1, 0.9)
    end = start + width
    height = between(rng, 0.5, 2)
    window = one_of(
        rng,
        Piecewise((1, Abs(x - start - width / 2) < width / 2), (0, True)),
        Heaviside(x - start) - Heaviside(x - end),
    )
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, height)),
        equations=laplacian(u, x, y),
        boundary={"bottom": Eq(dn(u), window / width), "top": Eq(u, 1), "rest": dn(u)},
    )

    def answer(across: Array, up: Array) -> Array:
        def of_half_strip(depth: Array) -> Array:
            """Its cosine series is a sum of dilogarithms."""

            def series(place: Array) -> Array:
                return spence(1 - np.exp(np.pi * (1j * place - depth))).imag

            ends = series(end + across) + series(end - across)
            return (ends - series(start + across) - series(start - across)) / np.pi**2 / width

        n = np.arange(IMAGES)[:, None]
        images = of_half_strip(2 * n * height + up) - of_half_strip(2 * (n + 1) * height - up)
        return 1 + height - up + np.sum((-1) ** n * images, axis=0)

    return Case(problem, error_against(answer, [start, end], [0]), 1 / width)


def hot_arc(rng: Random) -> Case:
    """A short arc of a circle is held hotter than the rest."""
    half = spread(rng, *(np.pi * np.array(SHARES)))
    middle = between(rng, -3, 3)
    excess = spread(rng, 1, 100)
    hot = Piecewise((1 + excess, Abs(atan2(y, x) - middle) < half), (1, True))
    problem = Problem(
        space=(x, y), domain=Disk((0, 0), 1), equations=laplacian(u, x, y), boundary=Eq(u, hot)
    )
    ends = np.exp(1j * (middle + np.array([-half, half])))

    def answer(across: Array, up: Array) -> Array:
        z = across + 1j * up
        subtended = np.angle((ends[1] - z) / (ends[0] - z)) % (2 * np.pi)
        return 1 + excess * (subtended - half) / np.pi

    return Case(problem, error_against(answer, ends.real, ends.imag), excess)


KINDS = (heater, warm_patch, hot_arc)
