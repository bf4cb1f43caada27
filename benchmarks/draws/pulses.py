"""Short pulses along one axis, in many spellings. The answers are Green's functions, summed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sympy import (
    Abs,
    Eq,
    Expr,
    Function,
    Heaviside,
    Max,
    Piecewise,
    Symbol,
    cosh,
    exp,
    floor,
    lambdify,
    sign,
    symbols,
    tanh,
)

from benchmarks.draws.case import (
    Array,
    Case,
    Random,
    between,
    error_against,
    gauss_rule,
    one_of,
    spread,
)
from pielmc import Interval, Problem, dn

x, t = symbols("x t", real=True)
WIDTHS = (1e-4, 1e-2)  # as shares of the axis
TAIL_WIDTHS = 20  # beyond which every smooth pulse here is below rounding
SMOOTH_PANELS = 320
POINTS_A_PANEL = 12


class Pulse(NamedTuple):
    formula: Expr  # its area is about 1
    along: Symbol
    edges: Array  # of panels on which it is smooth, and outside which it is nothing
    rough: list[float]

    def through(self, kernel: Callable[[Array, Array], Array], at: Array) -> Array:
        """The integral of kernel(at, s) times the pulse at s. The kernel may kink at s = at."""
        at = at[:, None]
        total = np.zeros(len(at))
        for edges in (np.minimum(self.edges, at), np.maximum(self.edges, at)):
            s, weights = gauss_rule(edges, POINTS_A_PANEL)
            with np.errstate(over="ignore"):
                heights = lambdify(self.along, self.formula)(s)
            total += np.sum(weights * kernel(at, s) * heights, axis=1)
        return total


def random_pulse(rng: Random, along: Symbol, length: float) -> Pulse:
    width = spread(rng, *(length * np.array(WIDTHS)))
    centre = between(rng, 0.25 * length, 0.75 * length)
    start, end = centre - width / 2, centre + width / 2
    s = (along - centre) / width

    if rng.random() < 0.4:
        bell = one_of(rng, exp(-(s**2)), cosh(s) ** -2, (tanh(4 * s + 2) - tanh(4 * s - 2)) / 2)
        edges = centre + width * np.linspace(-TAIL_WIDTHS, TAIL_WIDTHS, SMOOTH_PANELS + 1)
        return Pulse(bell / width, along, edges, [centre])

    formula = one_of(
        rng,
        Heaviside(along - start) - Heaviside(along - end),
        Piecewise((1, (along > start) & (along < end)), (0, True)),
        Piecewise((0, along < start), (1, along < end), (0, True)),
        Piecewise((1, Abs(along - centre) < width / 2), (0, True)),
        Piecewise((1, 4 * s**2 < 1), (0, True)),
        (sign(along - start) - sign(along - end)) / 2,
        floor((along - start) / length) - floor((along - end) / length),
        2 * Max(0, 1 - 2 * Abs(s)),
        1.5 * Max(0, 1 - 4 * s**2),
    )
    return Pulse(formula / width, along, np.array([start, centre, end]), [start, centre, end])


def dose(rng: Random) -> Case:
    span = spread(rng, 1e-3, 1e5)
    rate = spread(rng, 0.3 / span, 10 / span)
    amount = spread(rng, 0.1, 10)
    pulse = random_pulse(rng, t, span)
    u = Function("u")(t)
    problem = Problem(
        time=(t, 0, span),
        equations=Eq(u.diff(t), amount * pulse.formula - rate * u),
        initial=Eq(u, 1),
    )

    def response(now: Array, then: Array) -> Array:
        return (now > then) * np.exp(-rate * (now - then))

    def answer(now: Array) -> Array:
        return np.exp(-rate * now) + amount * pulse.through(response, now)

    return Case(problem, error_against(answer, pulse.rough))


def struck_oscillator(rng: Random) -> Case:
    span = spread(rng, 1e-2, 1e3)
    frequency = spread(rng, 3 / span, 60 / span)
    decay = between(rng, 0, 3 / span)
    start = one_of(rng, 0, 1)
    pulse = random_pulse(rng, t, span)
    u = Function("u")(t)
    restoring = 2 * decay * u.diff(t) + (frequency**2 + decay**2) * u
    problem = Problem(
        time=(t, 0, span),
        equations=Eq(u.diff(t, 2) + restoring, frequency * pulse.formula),
        initial=[Eq(u, start), Eq(u.diff(t), -decay * start)],
    )

    def response(now: Array, then: Array) -> Array:
        return (now > then) * np.exp(-decay * (now - then)) * np.sin(frequency * (now - then))

    def answer(now: Array) -> Array:
        free = start * np.exp(-decay * now) * np.cos(frequency * now)
        return free + pulse.through(response, now)

    return Case(problem, error_against(answer, pulse.rough))


def loaded_fin(rng: Random) -> Case:
    length = spread(rng, 1e-3, 1e3)
    k = spread(rng, 0.3 / length, 10 / length)
    base = one_of(rng, 0, 1)
    pulse = random_pulse(rng, x, length)
    u = Function("u")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, length),
        equations=Eq(k**2 * u - u.diff(x, 2), k * pulse.formula),
        boundary={"left": Eq(u, base), "right": dn(u)},
    )

    def of_base(at: Array) -> Array:
        return np.cosh(k * (length - at)) / np.cosh(k * length)

    def green(at: Array, s: Array) -> Array:
        return np.sinh(k * np.minimum(at, s)) * of_base(np.maximum(at, s))

    def answer(at: Array) -> Array:
        return base * of_base(at) + pulse.through(green, at)

    return Case(problem, error_against(answer, pulse.rough))


def narrow_sink(rng: Random) -> Case:
    """The pulse is a coefficient: u' = -pulse u."""
    span = spread(rng, 1e-2, 1e3)
    strength = between(rng, -1, 3)
    pulse = random_pulse(rng, t, span)
    u = Function("u")(t)
    problem = Problem(
        time=(t, 0, span),
        equations=Eq(u.diff(t), -(strength * pulse.formula + 1 / span) * u),
        initial=Eq(u, 1),
    )

    def answer(now: Array) -> Array:
        return np.exp(-strength * pulse.through(np.greater, now) - now / span)

    return Case(problem, error_against(answer, pulse.rough))


KINDS = (dose, struck_oscillator, loaded_fin, narrow_sink)
