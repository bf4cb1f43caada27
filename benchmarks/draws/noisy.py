"""Constants from noisy data. The answer is SciPy's least-squares fit of the solution's formula."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares
from sympy import Eq, Function, Symbol, pi, sin, symbols

from benchmarks.draws.case import Array, Case, Random, between, spread
from pielmc import Interval, Problem, Rectangle, Solution, Unknown, laplacian

x, y, t = symbols("x y t", real=True)
NOISE = (1e-4, 1e-1)  # as shares of the data's size
SAMPLES = (20, 300)
# The step of the complex-step derivative, which has no rounding error.
IMAGINARY_STEP = 1e-30


def _case(
    rng: Random,
    u: Function,
    truth: dict[Symbol, float],
    model: Callable[..., Array],
    **more: object,
) -> Case:
    """`model` takes the constants and then the coordinates, each of which runs over [0, 1]."""
    places = rng.random((len(u.args), int(spread(rng, *SAMPLES))))
    clean = model(*truth.values(), *places)
    values = clean + spread(rng, *NOISE) * np.std(clean) * rng.standard_normal(len(clean))

    def misses(constants: Array) -> Array:
        return model(*constants, *places) - values

    def jacobian(constants: Array) -> Array:
        steps = 1j * IMAGINARY_STEP * np.eye(len(constants))
        return np.transpose([misses(constants + step).imag for step in steps]) / IMAGINARY_STEP

    fitted = least_squares(misses, list(truth.values()), jacobian).x
    for _ in range(30):  # SciPy stops on the sum of squares, which shows only half the digits
        fitted -= np.linalg.lstsq(jacobian(fitted), misses(fitted))[0]

    table = {str(v): column for v, column in zip(u.args, places, strict=True)} | {"u": values}
    unknowns = {c: Unknown(guess=value * between(rng, 0.8, 1.25)) for c, value in truth.items()}
    problem = Problem(parameters=unknowns, data={u: table}, **more)

    def error(solution: Solution) -> float:
        found = np.array([solution.parameters[constant.name] for constant in truth])
        return float(np.max(np.abs(found / fitted - 1)))

    return Case(problem, error, constants={c.name: value for c, value in truth.items()})


def cooling(rng: Random) -> Case:
    rate, room = symbols("rate room", real=True)
    u = Function("u")(t)
    return _case(
        rng,
        u,
        {rate: spread(rng, 1, 8), room: between(rng, 10, 30)},
        lambda rate, room, now: room + (90 - room) * np.exp(-rate * now),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), rate * (room - u)),
        initial=Eq(u, 90),
    )


def growth(rng: Random) -> Case:
    rate, capacity = symbols("rate capacity", real=True)
    u = Function("u")(t)
    return _case(
        rng,
        u,
        {rate: spread(rng, 5, 12), capacity: spread(rng, 5, 50)},
        lambda rate, capacity, now: capacity / (1 + (capacity - 1) * np.exp(-rate * now)),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), rate * u * (1 - u / capacity)),
        initial=Eq(u, 1),
    )


def diffusivity(rng: Random) -> Case:
    k = Symbol("k", real=True)
    u = Function("u")(x, t)

    def model(k: float, at: Array, now: Array) -> Array:
        return sum(np.sin(n * np.pi * at) * np.exp(-k * (n * np.pi) ** 2 * now) for n in (1, 2))

    return _case(
        rng,
        u,
        {k: spread(rng, 0.02, 0.3)},
        model,
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), k * u.diff(x, 2)),
        boundary=u,
        initial=Eq(u, sin(pi * x) + sin(2 * pi * x)),
    )


def absorption(rng: Random) -> Case:
    strength, loss = symbols("strength loss", real=True)
    u = Function("u")(x, y)

    def model(strength: float, loss: float, across: Array, up: Array) -> Array:
        modes = (n**2 * np.sin(n * np.pi * across) / (loss + (n**2 + 1) * np.pi**2) for n in (1, 3))
        return strength * sum(modes) * np.sin(np.pi * up)

    source = strength * (sin(pi * x) + 9 * sin(3 * pi * x)) * sin(pi * y)
    return _case(
        rng,
        u,
        {strength: spread(rng, 1, 100), loss: spread(rng, 10, 100)},
        model,
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(loss * u - laplacian(u, x, y), source),
        boundary=u,
    )


KINDS = (cooling, growth, diffusivity, absorption)
