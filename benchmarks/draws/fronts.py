"""Ends that move: known ones, and fronts that are to be found."""

import numpy as np
from scipy import special
from scipy.optimize import brentq
from sympy import (
    Eq,
    Function,
    exp,
    oo,
    sin,
    symbols,
)

from benchmarks.draws.case import (
    Case,
    Random,
    between,
    error_at,
    error_of_outputs,
    one_of,
    short,
    spread,
)
from pielmc import (
    Interval,
    Problem,
    dn,
)

x, t = symbols("x t", real=True)
u = Function("u")(x, t)
s = Function("s")(t)
POINTS = 2000


def melting(rng: Random) -> Case:
    """Neumann's solution, from no thickness, toward either side."""
    diffusivity = spread(rng, 1e-8, 1e2)
    stefan = spread(rng, 1e-2, 10)
    warmth = spread(rng, 0.1, 500)
    end = spread(rng, 1e-2, 1e6)
    way = one_of(rng, -1, 1)
    wall, front = ("left", "right")[::way]
    problem = Problem(
        space=x,
        domain=Interval(*(0, s)[::way]),
        time=(t, 0, end),
        equations=Eq(u.diff(t), diffusivity * u.diff(x, 2)),
        boundary={
            wall: Eq(u, warmth),
            front: [u, Eq(warmth * s.diff(t), -stefan * diffusivity * u.diff(x))],
        },
        initial=Eq(s, 0),
        outputs={"front": s},
    )

    pace = brentq(
        lambda z: z * np.exp(z**2) * special.erf(z) - stefan / np.pi**0.5, 0, 3, xtol=1e-16
    )
    times = end * rng.random(POINTS)
    similar = pace * rng.random(POINTS)
    of_field = error_at(
        lambda *_: warmth * (1 - special.erf(similar) / special.erf(pace)),
        x=way * 2 * similar * np.sqrt(diffusivity * times),
        t=times,
    )
    of_front = error_of_outputs(front=way * 2 * pace * np.sqrt(diffusivity * end))
    return Case(problem, lambda solution: max(of_field(solution), of_front(solution)), 100)


def driven_front(rng: Random) -> Case:
    """A rising wall drives the front at a steady speed, from no thickness or from some."""
    speed = between(rng, 0.3, 2)
    first = one_of(rng, 0, between(rng, 0.1, 1))
    end = between(rng, 0.2, 1)
    answer = exp(speed * (first + speed * t - x)) - 1
    problem = Problem(
        space=x,
        domain=Interval(0, s),
        time=(t, 0, end),
        equations=Eq(u.diff(t), u.diff(x, 2)),
        boundary={"left": Eq(u, answer.subs(x, 0)), "right": [u, s.diff(t) + dn(u)]},
        initial=[Eq(s, first), Eq(u, answer.subs(t, 0))],
        outputs={"front": s},
    )
    return Case(problem, error_of_outputs(front=first + speed * end), amplification=100)


def known_ends(rng: Random) -> Case:
    wave = between(rng, 1, 5)
    swing = between(rng, 0, 0.4)
    growth = between(rng, -0.4, 2)
    answer = 1 + exp(-(wave**2) * t / 10) * sin(wave * x)
    problem = Problem(
        space=x,
        domain=Interval(swing * sin(4 * t), 1 + growth * t),
        time=(t, 0, 1),
        equations=Eq(10 * u.diff(t), u.diff(x, 2)),
        boundary={"left": Eq(u, answer), "right": Eq(dn(u), answer.diff(x))},
        initial=Eq(u, answer.subs(t, 0)),
    )

    times, shares = rng.random((2, POINTS))
    low = swing * np.sin(4 * times)
    places = low + shares * (1 + growth * times - low)
    error = error_at(
        lambda x, t: 1 + np.exp(-(wave**2) * t / 10) * np.sin(wave * x), x=places, t=times
    )
    return Case(problem, error, amplification=100)


def ablation(rng: Random) -> Case:
    """A heated surface recedes into a solid without end."""
    speed = spread(rng, 0.1, 10)
    latent = spread(rng, 0.3, 10)
    end = short(between(rng, 0.3, 3) / speed**2)
    problem = Problem(
        space=x,
        domain=Interval(s, oo),
        time=(t, 0, end),
        equations=Eq(u.diff(t), u.diff(x, 2)),
        boundary={
            "left": [Eq(u, 1), Eq(latent * s.diff(t), speed * (1 + latent) + u.diff(x))],
            "right": u,
        },
        initial=[Eq(s, 0), Eq(u, exp(-speed * x))],
        outputs={"front": s},
    )
    return Case(problem, error_of_outputs(front=speed * end), amplification=1000)


KINDS = (melting, driven_front, known_ends, ablation)
