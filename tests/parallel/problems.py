"""Small problems with known answers, one for each way that a solve is laid out."""

import numpy as np
from sympy import Eq, Function, Piecewise, exp, pi, sin, symbols

from pielmc import (
    Eigenvalue,
    Interval,
    Method,
    Polygon,
    Problem,
    Rectangle,
    Unknown,
    div,
    grad,
    laplacian,
    tabulated,
)
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.methods.budget import GIB
from pielmc.methods.collocation.matrix import predicted_bytes
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.paper.method import first_plan

x, y, t, k = symbols("x y t k", real=True)
u, w, v = Function("u")(x, y), Function("u")(x), Function("u")(x, t)
SQUARE, LINE = Rectangle((0, 1), (0, 1)), Interval(0, 1)
# The same function of x has a kink, and a smooth flux, in a rod of two materials.
LAYERS = Piecewise((1, x < 0.5), (4, True))
DEPTH = Piecewise((x, x < 0.5), (0.5 + (x - 0.5) / 4, True))


def plate(power=1):
    answer = sin(3 * x + y) * exp(y)
    return Problem(
        space=(x, y),
        domain=SQUARE,
        equations=[Eq(laplacian(u, x, y) - u**power, laplacian(answer, x, y) - answer**power)],
        boundary=Eq(u, answer),
        exact={u: answer},
    )


def layers(power=1):
    answer = sin(3 * DEPTH) * exp(y)
    source = (LAYERS - 9 / LAYERS) * answer - answer**power
    return Problem(
        space=(x, y),
        domain=Polygon([(0, 0), (1, 0), (1, 1), (0, 1)]),  # which is no product, so it has patches
        equations=[Eq(div(LAYERS * grad(u, x, y), x, y) - u**power, source)],
        boundary=Eq(u, answer),
        exact={u: answer},
    )


def cooling():
    """An interface, on a domain that is no box, makes it march in slabs of patches."""
    mode = sin(pi * DEPTH / 0.625)
    return Problem(
        space=(x,),
        domain=LINE & Interval(-1, 2),
        time=(t, 0, 1),
        equations=[Eq(v.diff(t) / LAYERS, div(LAYERS * grad(v, x), x) / 200)],
        boundary=Eq(v, 0),
        initial=[Eq(v, k * mode)],
        parameters={k: 1},
        exact={v: k * mode * exp(-((pi / 0.625) ** 2) * t / 200)},
    )


def from_a_table():
    at = np.linspace(0, 1, 300)
    stiffness = tabulated({"x": at, "c": 2 + np.sin(at)}, "c", x)
    return Problem(
        space=(x,),
        domain=LINE,
        equations=[Eq(stiffness * w.diff(x, 2), -9 * (2 + sin(x)) * sin(3 * x))],
        boundary=Eq(w, sin(3 * x)),
        exact={w: sin(3 * x)},
    )


def well():
    return Problem(
        space=(x,),
        domain=LINE,
        equations=[Eq(-w.diff(x, 2), k * w)],
        boundary=Eq(w, 0),
        parameters={k: Eigenvalue(count=2)},
        exact={k: [pi**2, 4 * pi**2]},
    )


def measured(samples):
    """A uniform load of 3, to be found from noisy deflections."""
    rng = np.random.default_rng(0)
    at = rng.uniform(0, 1, samples)
    return Problem(
        space=(x,),
        domain=LINE,
        equations=[Eq(-w.diff(x, 2), k)],
        boundary=Eq(w, 0),
        parameters={k: Unknown(guess=1)},
        data={w: {"x": at, "u": 1.5 * at * (1 - at) + 1e-3 * rng.standard_normal(samples)}},
    )


def distance(solution, other):
    """The relative L2 distance between two solutions on the unit box."""
    rng = np.random.default_rng(0)
    points = {name: rng.uniform(0, 1, 500) for name in solution.coordinates}
    ours, theirs = (each.evaluate("u", **points) for each in (solution, other))
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def planned(problem, **flags):
    planner = Planner(analyse(check(problem)), Method(**flags))
    return planner, first_plan(planner)


def tight_limit(problem, **flags):
    """In GiB: a little less than the solve needs with its matrix in memory."""
    planner, plan = planned(problem, **flags)
    return 0.9 * predicted_bytes(planner.analysis, plan) / GIB
