"""Thin layers and large contrasts, each with its answer as a formula."""

import numpy as np
from scipy.special import erf
from sympy import Eq, Function, Piecewise, lambdify, pi, sin, symbols, tanh

from benchmarks.draws.case import Array, Case, Random, between, error_against, one_of, spread
from pielmc import Disk, Interval, Problem, Rectangle, div, dn, grad, laplacian

x, y = symbols("x y", real=True)
on_line = Function("u")(x)
in_plane = Function("u")(x, y)


def outflow_layer(rng: Random) -> Case:
    """Against a flow, or on both sides against a reaction."""
    epsilon = spread(rng, 1e-6, 1e-2)
    speed = one_of(rng, -1, 0, 1)
    reaction = spread(rng, 0.3, 3)
    left, right = between(rng, -1, 0.5), between(rng, 1.5, 3)
    u = on_line
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=Eq(speed * u.diff(x) - epsilon * u.diff(x, 2), reaction * (1 - u)),
        boundary={"left": Eq(u, left), "right": Eq(u, right)},
    )

    # The smaller root comes from their product, or it would lose its digits.
    fast = (speed or 1) * (abs(speed) + np.sqrt(speed**2 + 4 * epsilon * reaction)) / (2 * epsilon)
    rates = np.array([fast, -reaction / epsilon / fast])

    def modes(at: Array) -> Array:
        return np.exp(rates * (at[:, None] - (rates > 0)))

    weights = np.linalg.solve(modes(np.array([0, 1])), [left - 1, right - 1])
    return Case(problem, error_against(lambda at: 1 + modes(at) @ weights, [0, 1]))


def turning_point(rng: Random) -> Case:
    epsilon = spread(rng, 1e-8, 1e-3)
    centre = between(rng, -0.5, 0.5)
    u = on_line
    problem = Problem(
        space=x,
        domain=Interval(-1, 1),
        equations=epsilon * u.diff(x, 2) + (x - centre) * u.diff(x),
        boundary={"left": Eq(u, 1), "right": Eq(u, 3)},
    )
    width = np.sqrt(2 * epsilon)
    return Case(problem, error_against(lambda at: 2 + erf((at - centre) / width), [centre]))


def reaction_front(rng: Random) -> Case:
    """Nonlinear: half of a kink of the Allen-Cahn equation."""
    width = spread(rng, 1e-4, 1e-1)
    u = on_line
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=Eq(width**2 * u.diff(x, 2), 2 * (u**3 - u)),
        boundary={"left": u, "right": Eq(u, tanh(1 / width))},
        guess={u: 1},
    )
    return Case(problem, error_against(lambdify(x, tanh(x / width)), [0]))


def layer_in_the_plane(rng: Random) -> Case:
    epsilon = spread(rng, 1e-4, 3e-2)
    waves = int(rng.integers(1, 4))
    u = in_plane
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(u.diff(x), epsilon * laplacian(u, x, y)),
        boundary={"left": Eq(u, sin(waves * pi * y)), "rest": u},
    )
    k = waves * np.pi
    fast = (1 + np.hypot(1, 2 * epsilon * k)) / (2 * epsilon)
    slow = -(k**2) / fast

    def answer(along: Array, across: Array) -> Array:
        decay = np.exp(slow * along) - np.exp(slow + fast * (along - 1))
        return np.sin(k * across) * decay / (1 - np.exp(slow - fast))

    return Case(problem, error_against(answer, [1], []))


def layered_wall(rng: Random) -> Case:
    """Up to five materials, as thin as 0.01% of the wall, with contrasts up to 1e10."""
    count = int(rng.integers(2, 6))
    contrast = spread(rng, 10, 1e10)
    thicknesses = [spread(rng, one_of(rng, 0.1, 0.1, 1e-4), 0.5) for _ in range(count)]
    faces = np.cumsum([0, *thicknesses])
    conductivities = [spread(rng, 1, contrast) for _ in range(count)]
    pairs = list(zip(conductivities, faces[1:].tolist(), strict=True))
    k = Piecewise(*((value, x < face) for value, face in pairs[:-1]), (conductivities[-1], True))
    u = on_line
    problem = Problem(
        space=x,
        domain=Interval(0, float(faces[-1])),
        equations=div(k * grad(u, x), x),
        boundary={"left": Eq(u, 1), "right": Eq(u, 2)},
    )
    resistances = np.cumsum([0, *(np.diff(faces) / conductivities)])
    values = 1 + resistances / resistances[-1]
    return Case(problem, error_against(lambda at: np.interp(at, faces, values), faces))


def inclusion(rng: Random) -> Case:
    """A round core that conducts far better or worse, in a uniform field."""
    radius = between(rng, 0.1, 0.7)
    core = spread(rng, 1e-6, 1e6)
    dipole = radius**2 * (1 - core) / (1 + core)
    k = Piecewise((core, x**2 + y**2 < radius**2), (1, True))
    u = in_plane
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=div(k * grad(u, x, y), x, y),
        boundary=one_of(rng, Eq(u, (1 + dipole) * x), Eq(dn(u) + u, 2 * x)),
    )

    def answer(across: Array, up: Array) -> Array:
        return across * (1 + dipole / np.maximum(across**2 + up**2, radius**2))

    return Case(problem, error_against(answer, [], []))


LAYERS = (outflow_layer, turning_point, reaction_front, layer_in_the_plane)
CONTRASTS = (layered_wall, inclusion)
