"""Inverse problems. Their data come from a formula, a series or SciPy's integrator."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from sympy import Eq, Function, Piecewise, cos, exp, pi, sin, symbols

from pielmc import Interval, Problem, Rectangle, Unknown, div, dn, grad, laplacian

x, y, t, a, b, c, d = symbols("x y t a b c d", real=True)
p, q, r = (Function(name)(t) for name in "pqr")
u, k = Function("u")(x), Function("k")(x)
heat, plate = Function("u")(x, t), Function("u")(x, y)
LINE, ENDS = {"space": (x,), "domain": Interval(0, 1)}, {"all": Eq(u, 0)}


class Inverse(NamedTuple):
    problem: Problem
    truth: dict  # the value of each constant, or the formula of a field


def noisy(values, noise, seed=0):
    return values + noise * np.std(values) * np.random.default_rng(seed).normal(size=len(values))


def scattered(count, *ends):
    return [np.random.default_rng(i).uniform(*each, count) for i, each in enumerate(ends, 7)]


def unknown(**guesses):
    return {symbols(name, real=True): Unknown(guess=guess) for name, guess in guesses.items()}


def orbit(slopes, start, end, truth, guesses, noise, count=60, seen=3):
    """A system in time whose first `seen` unknowns are measured."""
    states, times = (p, q, r)[: len(start)], np.linspace(0, end, count + 1)[1:]
    path = solve_ivp(
        lambda _, v: slopes(*v, **truth), (0, end), start, "DOP853", times, rtol=1e-13, atol=1e-14
    ).y
    sides = slopes(*states, **{name: symbols(name, real=True) for name in truth})
    problem = Problem(
        time=(t, 0, end),
        equations=[Eq(state.diff(t), side) for state, side in zip(states, sides, strict=True)],
        initial=[Eq(state, value) for state, value in zip(states, start, strict=True)],
        parameters=unknown(**dict(zip(truth, guesses, strict=True))),
        data={
            state: {"t": times, state.name: noisy(path[i], noise, i)}
            for i, state in enumerate(states[:seen])
        },
    )
    return Inverse(problem, truth)


def predators(noise, seen=2):
    def slopes(p, q, a, b, c, d):
        return a * p - b * p * q, d * p * q - c * q

    truth = {"a": 1.1, "b": 0.4, "c": 0.4, "d": 0.1}
    return orbit(slopes, (10, 5), 15, truth, (1, 1, 1, 1), noise, seen=seen)


def lorenz(noise):
    def slopes(p, q, r, a, b, c):
        return a * (q - p), p * (b - r) - q, p * q - c * r

    return orbit(slopes, (-8, 7, 27), 3, {"a": 10, "b": 15, "c": 8 / 3}, (1, 1, 1), noise)


def decay(noise, guess=1, count=30):
    return orbit(lambda p, a: [-a * p], (5,), 2, {"a": 1.5}, (guess,), noise, count)


def exponent(noise):
    return orbit(lambda p, a, b: [-a * p**b], (3,), 2, {"a": 0.7, "b": 2.5}, (1, 1), noise)


def product(noise):
    return orbit(lambda p, a, b: [-a * b * p], (5,), 2, {"a": 0.5, "b": 3}, (1, 1), noise)


def absent_term(noise):
    return orbit(lambda p, a, b: [-a * p - b * p**2], (5,), 2, {"a": 1.5, "b": 0}, (1, 1), noise)


def spring(noise):
    """Stiffness and damping from the velocity alone, with a guess 400 times too small."""
    times, pulse = np.linspace(0.02, 2, 100), np.sqrt(400 - 0.25)
    speed = -400 / pulse * np.exp(-times / 2) * np.sin(pulse * times)
    problem = Problem(
        time=(t, 0, 2),
        equations=[Eq(p.diff(t, 2) + b * p.diff(t) + a * p, 0)],
        initial=[Eq(p, 1), Eq(p.diff(t), 0)],
        parameters=unknown(a=1, b=0),
        data={p.diff(t): {"t": times, "speed": noisy(speed, noise)}},
    )
    return Inverse(problem, {"a": 400, "b": 1})


def on_line(equation, quantity, values, truth, guesses, noise, count=40, boundary=ENDS):
    at = np.linspace(0, 1, count + 2)[1:-1]
    data = {quantity: {"x": at, "u": noisy(values(at), noise)}}
    problem = Problem(
        **LINE, equations=[equation], boundary=boundary, parameters=guesses, data=data
    )
    return Inverse(problem, truth)


def frequency(noise, guess=7):
    def values(x):
        return (np.sin(9 * x) - x * np.sin(9)) / 81

    return on_line(Eq(-u.diff(x, 2), sin(a * x)), u, values, {"a": 9}, unknown(a=guess), noise)


def squared(noise):
    def values(x):
        return (2 + x * (1 - x) * 3) ** 2

    ends = {"all": Eq(u, b)}
    truth, guesses = {"a": 6, "b": 2}, unknown(a=1, b=1)
    return on_line(Eq(-u.diff(x, 2), a), u**2, values, truth, guesses, noise, boundary=ends)


def few_samples(noise):
    equation = Eq(u.diff(x, 4), a)
    ends = {"all": [Eq(u, 0), Eq(u.diff(x), 0)]}
    return on_line(equation, u, lambda x: (x - x**2) ** 2, {"a": 24}, unknown(a=1), noise, 5, ends)


def ratio(noise):
    equation = Eq(-a * u.diff(x, 2), b * sin(pi * x))
    return on_line(equation, u, lambda x: np.sin(np.pi * x), {}, unknown(a=1, b=1), noise)


def total(noise):
    equation = Eq(-u.diff(x, 2), a + b)
    return on_line(equation, u, lambda x: x - x**2, {}, unknown(a=1, b=3), noise)


def layers(noise):
    def values(x):
        return np.where(x < 0.5, 1.6 * x, 0.6 + 0.4 * x)

    equation = Eq(div(Piecewise((1, x < 0.5), (a, True)) * grad(u, x), x), 0)
    ends = {"all": Eq(u, x)}
    return on_line(equation, u, values, {"a": 4}, unknown(a=1), noise, boundary=ends)


def diffusivity_field(noise):
    """The flux is given at one end, or k would be known only up to a multiple of 1 / u'."""
    ends = {"left": [Eq(u, 0), Eq(k * u.diff(x), 1)]}
    equation = Eq((k * u.diff(x)).diff(x), 0)
    return on_line(equation, u, np.arctan, {"k": 1 + x**2}, {}, noise, 60, ends)


def cooling(noise):
    """A steel wall in SI units: its diffusivity, and the Robin coefficient of its face."""
    root = brentq(lambda z: z * np.tan(z) - 0.05 * 30, 0.1, 1.5)
    at, times = scattered(80, (0, 0.05), (0, 300))
    values = 300 + 80 * np.cos(root * at / 0.05) * np.exp(-1.2e-5 * (root / 0.05) ** 2 * times)
    problem = Problem(
        space=(x,),
        domain=Interval(0, 0.05),
        time=(t, 0, 300),
        equations=[Eq(heat.diff(t), a * heat.diff(x, 2))],
        boundary={"left": Eq(dn(heat), 0), "right": Eq(dn(heat), b * (300 - heat))},
        initial=[Eq(heat, 300 + 80 * cos(root * x / 0.05))],
        parameters=unknown(a=1, b=1),
        data={heat: {"x": at, "t": times, "u": noisy(values, noise)}},
    )
    return Inverse(problem, {"a": 1.2e-5, "b": 30})


def boundary_flux(noise):
    times, flux = np.linspace(0.01, 1, 100), Function("g")(t)
    problem = Problem(
        **LINE,
        time=(t, 0, 1),
        equations=[Eq(heat.diff(t), heat.diff(x, 2))],
        boundary={"left": Eq(dn(heat), 0), "right": Eq(dn(heat), flux)},
        initial=[Eq(heat, cos(x))],
        data={
            heat: {"x": 0 * times + 0.8, "t": times, "u": noisy(np.cos(0.8) / np.exp(times), noise)}
        },
    )
    return Inverse(problem, {"g": -sin(1) * exp(-t)})


def source_field(noise):
    xs, ys = scattered(400, (0, 1), (0, 1))
    values = np.exp(xs) * np.sin(2 * ys)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=[Eq(-laplacian(plate, x, y), Function("f")(x, y))],
        boundary={"all": Eq(plate, exp(x) * sin(2 * y))},
        data={plate: {"x": xs, "y": ys, "u": noisy(values, noise)}},
    )
    return Inverse(problem, {"f": 3 * exp(x) * sin(2 * y)})


def no_start(noise):
    """The data stand in for the initial value."""
    problem, truth = decay(noise)
    return Inverse(Problem(**vars(problem) | {"initial": []}), truth)


def rod_and_slope(noise):
    """Two data sets of different kinds and sizes, for one stiffness."""
    at = np.linspace(0.05, 0.95, 20)
    problem = Problem(
        **LINE,
        equations=[Eq(-a * u.diff(x, 2), 4e5)],
        boundary=ENDS,
        parameters=unknown(a=1),
        data={
            u: {"x": at, "u": noisy(1e-6 * (at - at**2), noise)},
            u.diff(x): {"x": at, "strain": noisy(1e-6 * (1 - 2 * at), noise, 1)},
        },
    )
    return Inverse(problem, {"a": 2e11})


def unscaled_field(noise):
    """Without a flux, any multiple of the conductivity gives the same temperature."""
    ends = {"all": Eq(u, x * pi / 4)}
    return on_line(Eq((k * u.diff(x)).diff(x), 0), u, np.arctan, {}, {}, noise, boundary=ends)
