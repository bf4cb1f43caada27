"""Problems that are restated before they are solved, in many spellings, with their answers."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import brentq
from sympy import (
    Abs,
    DiracDelta,
    Eq,
    Function,
    Heaviside,
    I,
    Integral,
    Piecewise,
    Sum,
    erf,
    exp,
    oo,
    pi,
    sin,
    sqrt,
    symbols,
    tanh,
)

from pielmc import (
    Ball,
    Disk,
    Ellipse,
    Interval,
    Problem,
    Rectangle,
    average,
    div,
    dn,
    grad,
    laplacian,
    largest,
    total,
)

x, y, z, t, k = symbols("x y z t k")
n = symbols("n", integer=True)
of_x, of_t = Function("u")(x), Function("u")(t)
of_xt, of_xy = Function("u")(x, t), Function("u")(x, y)
of_xyz, of_xyt = Function("u")(x, y, z), Function("u")(x, y, t)
a, s = Function("a")(t), Function("s")(t)
HEAT = Eq(of_xt.diff(t), of_xt.diff(x, 2))
PLANE = Disk((0, 0), oo, name="far")
PACE = brentq(lambda z: z * np.exp(z**2) * special.erf(z) - np.pi**-0.5, 0, 2)
MODES = np.arange(1, 400)[:, None]


class Known(NamedTuple):
    problem: Problem
    tolerance: float
    answer: object  # of u, as a function of the coordinates
    ranges: list  # of the points at which it is compared; those outside the domain are left out
    outputs: dict = {}  # noqa: RUF012


def on_a_line(domain, equation, boundary, **more):
    return Problem(space=x, domain=domain, equations=equation, boundary=boundary, **more)


def in_the_plane(domain, equation, boundary, **more):
    return Problem(space=(x, y), domain=domain, equations=equation, boundary=boundary, **more)


def theis(x, y, t):
    """A well at (0.4, 0.5) in the unit square, which stops at t = 0.05: by images."""
    shifts = 2 * np.arange(-2, 3)
    drawdown = 0
    for sign_x in (1, -1):
        for sign_y in (1, -1):
            across = (x - sign_x * 0.4 - shifts[:, None, None]) ** 2
            squares = across + (y - sign_y * 0.5 - shifts[:, None]) ** 2
            since = np.maximum(t - 0.05, 1e-30)
            wells = special.exp1(squares / (4 * t)) - special.exp1(squares / (4 * since))
            drawdown += sign_x * sign_y * wells.sum(axis=(0, 1)) / (4 * np.pi)
    return drawdown


def warmed_section(x, t):
    sizes = 2 / np.pi * (np.cos(MODES) - np.cos(2 * MODES)) / MODES
    return np.sum(sizes * np.sin(MODES * x) * np.exp(-(MODES**2) * (t - 0.5)), axis=0)


MOVING = {
    "a front that moves left, from a later start": Known(
        on_a_line(
            Interval(s, 3),
            [HEAT, Eq(s.diff(t), -of_xt.diff(x).subs(x, s))],
            {"right": of_xt - 1, "left": Eq(of_xt.subs(x, s), 0)},
            time=(t, 5, 6),
            initial=[Eq(s.subs(t, 5), 3), Eq(of_xt, 0)],
            outputs={"front": s, "speed": s.diff(t), "sensor": of_xt.subs(x, 2.5)},
        ),
        1e-7,
        lambda x, t: 1 - special.erf((3 - x) / 2 / np.sqrt(t - 5)) / special.erf(PACE),
        [(1.7, 3), (5, 6)],
        {
            "front": 3 - 2 * PACE,
            "speed": -PACE,
            "sensor": 1 - special.erf(0.25) / special.erf(PACE),
        },
    ),
    "two fronts": Known(
        on_a_line(
            Interval(a, s),
            HEAT,
            {
                "left": [of_xt - exp(1.5) + 1, a.diff(t) - 1],
                "right": [of_xt, s.diff(t) + dn(of_xt)],
            },
            time=(t, 0, 1),
            initial=[Eq(s, 0.5), Eq(a, -1), Eq(of_xt.subs(t, 0), exp(0.5 - x) - 1)],
            outputs={"mean": average(of_xt), "heat": Integral(of_xt, (x, a, s))},
        ),
        1e-7,
        lambda x, t: np.exp(0.5 + t - x) - 1,
        [(-1, 1.5), (0, 1)],
        {"mean": (np.exp(1.5) - 2.5) / 1.5, "heat": np.exp(1.5) - 2.5},
    ),
    "a known end from a point": Known(
        on_a_line(
            Interval(0, sqrt(t)), HEAT, {"left": of_xt, "right": of_xt - erf(0.5)}, time=(t, 0, 1)
        ),
        1e-8,
        lambda x, t: special.erf(x / 2 / np.sqrt(t)),
        [(0, 1), (0, 1)],
    ),
}

WITHOUT_END = {
    "a beam toward minus infinity": Known(
        on_a_line(
            Interval(-oo, 0),
            of_x.diff(x, 4) + 4 * of_x,
            {"right": [of_x - 1, of_x.diff(x, 2)], "left": [of_x, of_x.diff(x)]},
        ),
        1e-7,
        lambda x: np.exp(x) * np.cos(x),
        [(-9, 0)],
    ),
    "a kink": Known(
        on_a_line(
            Interval(-np.inf, np.inf),
            of_x.diff(x, 2) + of_x - of_x**3,
            {"left": of_x + 1, "right": of_x - 1},
            guess={of_x: tanh(x)},
            constraints=of_x.subs(x, 0),
            outputs={"limit": of_x.subs(x, oo)},
        ),
        1e-8,
        lambda x: np.tanh(x / 2**0.5),
        [(-50, 50)],
        {"limit": 1},
    ),
    "a load on the whole line": Known(
        on_a_line(
            Interval(-oo, oo),
            of_x.diff(x, 2) - of_x + DiracDelta(x - 1),
            of_x,
            outputs={"all": total(of_x), "peak": largest(of_x), "tail": Integral(of_x, (x, 2, oo))},
        ),
        1e-6,
        lambda x: np.exp(-abs(x - 1)) / 2,
        [(-9, 9)],
        {"all": 1, "peak": 0.5, "tail": np.exp(-1) / 2},
    ),
    "waves out of both ends": Known(
        on_a_line(
            Interval(-oo, oo),
            of_x.diff(x, 2) + k**2 * of_x + DiracDelta(x),
            Eq(dn(of_x), -I * k * of_x),
            parameters={k: 2},
        ),
        1e-8,
        lambda x: -0.25j * np.exp(-2j * abs(x)),
        [(-100, 100)],
    ),
    "a stream past a cylinder": Known(
        in_the_plane(
            Rectangle((-oo, oo), (-oo, oo), name="far") - Disk((1, 0), 2),
            laplacian(of_xy),
            {"circle": of_xy, "far": Eq(of_xy, y)},
            outputs={"speed": largest(Abs(dn(of_xy)), "circle")},
        ),
        1e-8,
        lambda x, y: y - 4 * y / ((x - 1) ** 2 + y**2),
        [(-9, 9), (-9, 9)],
        {"speed": 2},
    ),
    "a turned ellipse": Known(
        in_the_plane(
            PLANE - Ellipse((1, 2), (1, 0.6), angle=0.5),
            laplacian(of_xy),
            {"ellipse": Eq(of_xy, (x - 1) / ((x - 1) ** 2 + (y - 2) ** 2)), "rest": of_xy},
        ),
        1e-4,
        lambda x, y: (x - 1) / ((x - 1) ** 2 + (y - 2) ** 2),
        [(-4, 4), (-4, 4)],
    ),
    "a charged ball": Known(
        Problem(
            space=(x, y, z),
            domain=Ball((0, 0, 0), oo, name="far") - Ball((0, 0, 0), 1),
            equations=laplacian(of_xyz),
            boundary={"sphere": Eq(of_xyz, 1 + z), "far": of_xyz},
            outputs={"charge": total(dn(of_xyz), "sphere")},
        ),
        1e-5,
        lambda x, y, z: (1 + z / (x**2 + y**2 + z**2)) / np.sqrt(x**2 + y**2 + z**2),
        [(-3, 3)] * 3,
        {"charge": 4 * np.pi},
    ),
}

DELTAS = {
    "a load on a plate": Known(
        in_the_plane(
            Disk((0, 0), 1),
            Eq(laplacian(laplacian(of_xy, x, y), x, y), DiracDelta(x) * DiracDelta(y)),
            [of_xy, dn(of_xy)],
        ),
        1e-7,
        lambda x, y: (1 - (x**2 + y**2) * (1 - np.log(x**2 + y**2))) / (16 * np.pi),
        [(-1, 1), (-1, 1)],
    ),
    "a graded material": Known(
        in_the_plane(
            Disk((0, 0), 1),
            div(exp(x) * grad(of_xy, x, y), x, y) + 2 * DiracDelta(2 * x) * DiracDelta(y),
            of_xy,
            outputs={"flow": total(exp(x) * dn(of_xy), "circle")},
        ),
        1e-7,
        lambda x, y: (
            np.exp(-x / 2)
            / (2 * np.pi)
            * (
                special.k0(np.hypot(x, y) / 2)
                - special.k0(0.5) / special.i0(0.5) * special.i0(np.hypot(x, y) / 2)
            )
        ),
        [(-1, 1), (-1, 1)],
        {"flow": -1},
    ),
    "a source in a strip": Known(
        in_the_plane(
            Rectangle((-oo, oo), (0, pi)),
            laplacian(of_xy) + DiracDelta(x) * DiracDelta(y - 1),
            of_xy,
        ),
        1e-6,
        lambda x, y: (
            np.log((np.cosh(x) - np.cos(y + 1)) / (np.cosh(x) - np.cos(y - 1))) / (4 * np.pi)
        ),
        [(-5, 5), (0, 3)],
    ),
    "a source alone in the plane": Known(
        in_the_plane(
            PLANE,
            laplacian(of_xy) + 9 * of_xy + DiracDelta(x) * DiracDelta(y),
            Eq(dn(of_xy), 3 * I * of_xy),
        ),
        1e-9,
        lambda x, y: 0.25j * special.hankel1(0, 3 * np.hypot(x, y)),
        [(-9, 9), (-9, 9)],
    ),
    "a well that is switched off": Known(
        in_the_plane(
            Rectangle((0, 1), (0, 1)),
            Eq(
                of_xyt.diff(t),
                laplacian(of_xyt) + DiracDelta(x - 0.4) * DiracDelta(y - 0.5) * Heaviside(0.05 - t),
            ),
            of_xyt,
            time=(t, 0, 0.1),
            initial=of_xyt,
        ),
        1e-4,
        theis,
        [(0, 1), (0, 1), (0, 0.1)],
    ),
    "doses": Known(
        Problem(
            time=(t, 0, 40),
            equations=Eq(of_t.diff(t), -0.3 * of_t + Sum(DiracDelta(t - 8 * n), (n, 0, 9))),
            initial=of_t,
        ),
        1e-9,
        lambda t: sum(np.exp(-0.3 * (t - 8 * n)) * (t > 8 * n) for n in range(5)),
        [(0, 40)],
    ),
    "a kick to a nonlinear decay": Known(
        Problem(
            time=(t, 0, 3),
            equations=Eq(2 * of_t.diff(t), -2 * of_t**2 + 4 * DiracDelta(t - 1)),
            initial=of_t - 1,
            outputs={"dose": Integral(of_t, (t, 0, 3))},
        ),
        1e-7,
        lambda t: 1 / np.where(t < 1, 1 + t, t - 0.6),
        [(0, 3)],
        {"dose": np.log(12)},
    ),
    "a kick to a section": Known(
        on_a_line(
            Interval(0, pi),
            Eq(
                of_xt.diff(t),
                of_xt.diff(x, 2)
                + Piecewise((1, (x > 1) & (x < 2)), (0, True)) * DiracDelta(t - 0.5),
            ),
            of_xt,
            time=(t, 0, 1),
            initial=of_xt,
        ),
        1e-3,
        warmed_section,
        [(0, 3), (0.501, 1)],
    ),
    "a struck string": Known(
        on_a_line(
            Interval(0, pi),
            Eq(of_xt.diff(t, 2), of_xt.diff(x, 2) + sin(x) * DiracDelta(t - 1)),
            of_xt,
            time=(t, 0, 3),
            initial=[of_xt, of_xt.diff(t)],
        ),
        1e-7,
        lambda x, t: np.sin(x) * np.sin(t - 1) * (t > 1),
        [(0, 3), (0, 3)],
    ),
}

RESTATED = MOVING | WITHOUT_END | DELTAS
