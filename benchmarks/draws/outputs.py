"""Problems whose outputs are wanted: totals, averages, extremes and fluxes."""

import numpy as np
from sympy import (
    Eq,
    Function,
    pi,
    sin,
    symbols,
)

from benchmarks.draws.case import (
    Case,
    Random,
    between,
    error_of_outputs,
    short,
    spread,
)
from pielmc import (
    Disk,
    Interval,
    Problem,
    Rectangle,
    average,
    dn,
    laplacian,
    largest,
    smallest,
    total,
)

x, y, t = symbols("x y t", real=True)
ODD = np.arange(1, 40_000, 2)


def twisted_bar(rng: Random) -> Case:
    width = spread(rng, 1e-2, 1e2)
    height = short(width * between(rng, 1, 3))
    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, width), (0, height)),
        equations=laplacian(u) + 2,
        boundary=u,
        outputs={"stiffness": 2 * total(u), "peak": largest(u)},
    )

    phases = ODD * np.pi * height / (2 * width)
    lost = 192 * width / (np.pi**5 * height) * np.sum(np.tanh(phases) / ODD**5.0)
    dips = (-1.0) ** (ODD // 2) / (ODD**3.0 * np.cosh(np.minimum(phases, 300)))
    peak = width**2 * (1 / 4 - 8 / np.pi**3 * dips.sum())
    return Case(problem, error_of_outputs(stiffness=width**3 * height * (1 - lost) / 3, peak=peak))


def eccentric_pipe(rng: Random) -> Case:
    outer = spread(rng, 1e-2, 1e2)
    inner = short(outer * between(rng, 0.15, 0.5))
    shift = short(outer * between(rng, 0, 0.3))
    k = spread(rng, 1e-2, 1e2)
    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), outer, name="outer") - Disk((shift, 0), inner, name="inner"),
        equations=laplacian(u),
        boundary={"inner": Eq(u, 350), "outer": Eq(u, 290)},
        outputs={"loss": total(k * dn(u), "inner")},
    )
    shape_factor = 2 * np.pi / np.arccosh((outer**2 + inner**2 - shift**2) / (2 * outer * inner))
    return Case(problem, error_of_outputs(loss=60 * k * shape_factor), amplification=100)


def draining_layer(rng: Random) -> Case:
    depth = spread(rng, 1e-2, 1e2)
    rate = spread(rng, 1e-7, 1)
    end = short(spread(rng, 0.02, 1) * depth**2 / rate)
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, depth),
        time=(t, 0, end),
        equations=Eq(u.diff(t), rate * u.diff(x, 2)),
        boundary={"left": u, "right": dn(u)},
        initial=Eq(u, sin(pi * x / (2 * depth)) + sin(3 * pi * x / (2 * depth))),
        outputs={"mean": average(u), "outflow": total(dn(u), "left")},
    )
    waves = np.array([1, 3]) * np.pi / (2 * depth)
    left = np.exp(-rate * waves**2 * end)
    return Case(
        problem, error_of_outputs(mean=left @ (1 / (waves * depth)), outflow=-left @ waves), 100
    )


def long_fin(rng: Random) -> Case:
    """The tip's temperature is small beside the root's."""
    length = spread(rng, 1e-2, 1e2)
    m = short(between(rng, 1, 9) / length)
    u = Function("u")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, length),
        equations=Eq(u.diff(x, 2), m**2 * u),
        boundary={"left": Eq(u, 1), "right": dn(u)},
        outputs={"tip": smallest(u), "efficiency": average(u), "heat": total(dn(u), "left")},
    )
    mL = m * length
    right = {"tip": 1 / np.cosh(mL), "efficiency": np.tanh(mL) / mL, "heat": m * np.tanh(mL)}
    return Case(problem, error_of_outputs(**right), amplification=10 * np.cosh(mL))


KINDS = (twisted_bar, eccentric_pipe, draining_layer, long_fin)
