"""Problems that amplify a small residual: unstable states, near resonance and long tails."""

import numpy as np
from sympy import Eq, Function, cos, pi, sin, symbols

from benchmarks.draws.case import Array, Case, Random, between, error_against, spread
from pielmc import Interval, Problem, dn

x, t = symbols("x t", real=True)


def logistic(rng: Random) -> Case:
    """It starts just above the unstable state u = 1, and rises to 2."""
    start = 1 + spread(rng, 1e-12, 1e-2)
    span = between(rng, 0.8, 1.6) * round(-np.log(start - 1))
    u = Function("u")(t)
    problem = Problem(
        time=(t, 0, span), equations=Eq(u.diff(t), (u - 1) * (2 - u)), initial=Eq(u, start)
    )

    def answer(now: Array) -> Array:
        return 1 + 1 / (1 + (2 - start) / (start - 1) * np.exp(-now))

    return Case(problem, error_against(answer, []), 1 / (start - 1))


def upturned_pendulum(rng: Random) -> Case:
    """On the path that leaves the top, and reaches it again in infinite time."""
    delay = between(rng, 3, 20)
    span = between(rng, 1.1, 1.5) * delay

    def answer(now: Array) -> Array:
        return np.pi - 4 * np.arctan(np.exp(now - delay))

    u = Function("u")(t)
    problem = Problem(
        time=(t, 0, span),
        equations=Eq(u.diff(t, 2), -sin(u)),
        initial=[Eq(u, float(answer(np.zeros(())))), Eq(u.diff(t), -2 / np.cosh(delay))],
    )
    return Case(problem, error_against(answer, []), float(np.exp(delay)))


def growing_mode(rng: Random) -> Case:
    """A ripple grows out of a uniform state. A uniform disturbance would grow faster still."""
    rate = between(rng, 3, 20)
    ripple = spread(rng, 0.1 * np.exp(-rate), np.exp(-rate))
    diffusivity = spread(rng, 0.01, 0.3)
    reaction = rate + diffusivity * np.pi**2
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), diffusivity * u.diff(x, 2) + reaction * (u - 1)),
        boundary=dn(u),
        initial=Eq(u, 1 + ripple * cos(pi * x)),
    )

    def answer(at: Array, now: Array) -> Array:
        return 1 + ripple * np.exp(rate * now) * np.cos(np.pi * at)

    return Case(problem, error_against(answer, [], []), float(np.exp(reaction)))


def near_resonance(rng: Random) -> Case:
    detuning = spread(rng, 1e-8, 1e-2)
    k = int(rng.integers(1, 12)) * np.pi + detuning
    u = Function("u")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=u.diff(x, 2) + k**2 * u,
        boundary={"left": u, "right": Eq(u, 1)},
    )
    return Case(problem, error_against(lambda at: np.sin(k * at) / np.sin(k), []), k / detuning)


def long_tail(rng: Random) -> Case:
    """u' = -u^p decays as a power of time, over many decades."""
    power = int(rng.integers(2, 5))
    span = spread(rng, 1e2, 1e8)
    u = Function("u")(t)
    problem = Problem(time=(t, 0, span), equations=Eq(u.diff(t), -(u**power)), initial=Eq(u, 1))

    def answer(now: Array) -> Array:
        return (1 + (power - 1) * now) ** (1 / (1 - power))

    return Case(problem, error_against(answer, [0]))


KINDS = (logistic, upturned_pendulum, growing_mode, near_resonance, long_tail)
