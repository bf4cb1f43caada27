"""Unknown fields, from noisy samples of the solution. Each field is a formula."""

from typing import Any, NamedTuple

import numpy as np
from sympy import Eq, Expr, Function, cos, exp, lambdify, pi, sin, symbols

from benchmarks.draws.case import Random, between, one_of, spread
from pielmc import Interval, Problem, Rectangle, div, grad

x, y, t = symbols("x y t", real=True)
NOISE = (1e-3, 1e-1)  # as shares of the data's size
ROD = {"space": x, "domain": Interval(0, 1)}


class Recovery(NamedTuple):
    problem: Problem
    truth: Expr  # of the field f


def _profile(rng: Random, v: Expr) -> Expr:
    """Positive, and no polynomial."""
    return one_of(
        rng,
        2 + sin(between(rng, 2, 7) * v + between(rng, 0, 6)),
        exp(between(rng, -2, 2) * v),
        1 + 1 / (1 + between(rng, 2, 10) * (v - between(rng, 0, 1)) ** 2),
    )


def _samples(rng: Random, u: Function, solution: Expr, count: int) -> dict[Function, Any]:
    places = rng.random((len(u.args), count))
    clean = lambdify(u.args, solution)(*places)
    values = clean + spread(rng, *NOISE) * np.std(clean) * rng.standard_normal(count)
    return {u: {str(v): own for v, own in zip(u.args, places, strict=True)} | {"u": values}}


def load(rng: Random) -> Recovery:
    u, f = Function("u")(x), Function("f")(x)
    solution = _profile(rng, x) * sin(pi * x)
    problem = Problem(
        **ROD, equations=Eq(-u.diff(x, 2), f), boundary=u, data=_samples(rng, u, solution, 300)
    )
    return Recovery(problem, -solution.diff(x, 2))


def heating(rng: Random) -> Recovery:
    """Its value at the start may be known."""
    u, f = Function("u")(t), Function("f")(t)
    solution = t * _profile(rng, t)
    truth = solution.diff(t) + 2 * solution
    problem = Problem(
        time=(t, 0, 1),
        equations=Eq(u.diff(t) + 2 * u, f),
        initial=one_of(rng, [u], [u, Eq(f, truth.subs(t, 0))]),
        data=_samples(rng, u, solution, 200),
    )
    return Recovery(problem, truth)


def absorption(rng: Random) -> Recovery:
    u, f = Function("u")(x), Function("f")(x)
    truth = 30 * _profile(rng, x)
    solution = 2 + cos(3 * x)
    problem = Problem(
        **ROD,
        equations=Eq(f * u - u.diff(x, 2), truth * solution - solution.diff(x, 2)),
        boundary=Eq(u, solution),
        data=_samples(rng, u, solution, 300),
    )
    return Recovery(problem, truth)


def conductivity(rng: Random) -> Recovery:
    """It is known on the edges, where the solution may not be."""
    u, f = Function("u")(x, y), Function("f")(x, y)
    centre = between(rng, 0.2, 0.8), between(rng, 0.2, 0.8)
    truth = 1 / (1 + between(rng, 0.5, 2) * ((x - centre[0]) ** 2 + (y - centre[1]) ** 2))
    solution = sin(pi * x) * sin(pi * y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(div(f * grad(u, x, y), x, y), div(truth * grad(solution, x, y), x, y).doit()),
        boundary=one_of(rng, [Eq(f, truth)], [Eq(f, truth), u]),
        data=_samples(rng, u, solution, 1500),
    )
    return Recovery(problem, truth)


KINDS = (load, heating, absorption, conductivity)
