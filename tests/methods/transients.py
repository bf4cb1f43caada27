"""Parts that change in time, vibrate or lie in a flow, each with its right answer."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, y0
from sympy import Eq, Function, Integral, Max, exp, pi, symbols

from pielmc import (
    Box,
    Eigenvalue,
    Interval,
    Polygon,
    Problem,
    Rectangle,
    average,
    div,
    dn,
    laplacian,
)
from pielmc.language import load_problem
from tests.methods.parts import Part, elastic
from tests.modules.running import EXAMPLES

x, y, z, t = symbols("x y z t", real=True)
# Mandel's block, in SI units.
WIDTH, HEIGHT, SHEAR, POISSON, MOBILITY, FORCE = 1, 0.5, 4e6, 0.2, 1e-11, 1e4
LAME = 2 * SHEAR * POISSON / (1 - 2 * POISSON)


def quenched(domain, end, equation=None):
    space = (x, y, z)[: domain.dimension]
    u = Function("u")(*space, t)
    return Problem(
        space=space,
        domain=domain,
        time=(t, 0, end),
        equations=Eq(u.diff(t), laplacian(u)) if equation is None else equation,
        boundary=u,
        initial=Eq(u, 1),
        outputs={"mean": average(u)},
    )


def annulus_mean(time, inner=0.5, terms=30):
    def cross(k):
        return j0(k * inner) * y0(k) - j0(k) * y0(k * inner)

    spacing = np.pi / (1 - inner)
    k = np.array([brentq(cross, (n + 0.5) * spacing, (n + 1.5) * spacing) for n in range(terms)])
    shares = (j0(k * inner) - j0(k)) / (j0(k * inner) + j0(k)) / k**2
    return 4 / (1 - inner**2) * shares @ np.exp(-(k**2) * time)


def l_plate_heating():
    """The end of one leg is suddenly held at 200 °C."""
    T = Function("T")(x, y, t)
    corners = [(0, 0), (0.1, 0), (0.1, 0.05), (0.05, 0.05), (0.05, 0.1), (0, 0.1)]
    return Problem(
        space=(x, y),
        domain=Polygon(corners, edges=["cold", "hot", "cold", "cold", "cold", "cold"]),
        time=(t, 0, 300),
        equations=Eq(T.diff(t), 1.2e-5 * laplacian(T)),
        boundary={"hot": Eq(T, 200), "cold": dn(T)},
        initial=Eq(T, 20),
        outputs={"far": T.subs({x: 0.025, y: 0.1}), "mean": average(T)},
    )


def tank_and_wall():
    wall, tank = Function("q")(x, t), Function("A")(t)
    return Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 0.25),
        equations=[
            Eq(wall.diff(t), wall.diff(x, 2)),
            Eq(tank.diff(t), -10 * (tank - wall.subs(x, 0))),
        ],
        boundary={"left": Eq(dn(wall), 10 * (tank - wall)), "right": dn(wall)},
        initial=[wall, Eq(tank, 1)],
        outputs={"tank": tank},
    )


def call_option():
    """In the time that is left. The volatility is 0.2, and the rate of interest 0.05."""
    V = Function("V")(x, t)
    return Problem(
        space=x,
        domain=Interval(0, 400),
        time=(t, 0, 1),
        equations=Eq(V.diff(t), 0.02 * x**2 * V.diff(x, 2) + 0.05 * (x * V.diff(x) - V)),
        boundary={"left": V, "right": Eq(V, 400 - 100 * exp(-0.05 * t))},
        initial=Eq(V, Max(x - 100, 0)),
        outputs={"price": V.subs(x, 100), "delta": V.diff(x).subs(x, 100)},
    )


def terzaghi():
    """Ten metres of clay under a fill of 100 kPa."""
    p, w = Function("p")(x, t), Function("w")(x, t)
    modulus, mobility, storage, load = 5e6, 1e-9 / 9810, 0.3 / 2e9, 1e5
    undrained = load / (1 + storage * modulus)
    stress = modulus * w.diff(x) - p
    problem = Problem(
        space=x,
        domain=Interval(0, 10),
        time=(t, 0, 3e8),
        equations=[stress.diff(x), Eq(storage * p.diff(t) + w.diff(x, t), mobility * p.diff(x, 2))],
        boundary={"left": [w, dn(p)], "right": [p, Eq(stress, -load)]},
        initial=[Eq(p, undrained), Eq(w, (undrained - load) * x / modulus)],
        outputs={"base": p.subs(x, 0)},
    )
    roots = (np.arange(10) + 0.5) * np.pi
    progress = mobility / (storage + 1 / modulus) * 3e8 / 10**2
    base = 2 * undrained * np.sum(np.sin(roots) / roots * np.exp(-(roots**2) * progress))
    return Part(lambda: problem, 1e-4, {"base": base})


def rain_on_loam():
    """Van Genuchten's soil, in metres and days. x is the depth."""
    head = Function("h")(x, t)
    n = 1.56
    m = 1 - 1 / n
    saturation = (1 + (-3.6 * head) ** n) ** -m
    conductivity = 0.25 * saturation**0.5 * (1 - (1 - saturation ** (1 / m)) ** m) ** 2
    down = conductivity * (1 - head.diff(x))
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 2),
        equations=0.352 * saturation.diff(t) + down.diff(x),
        boundary={"left": Eq(down, 0.05), "right": dn(head)},
        initial=Eq(head, -1),
        outputs={"water": 0.352 * average(saturation)},
    )

    # The front does not reach the bottom, which drains as it did at the start.
    water, drained = (float(each.subs(head, -1)) for each in (0.352 * saturation, conductivity))
    return Part(lambda: problem, 1e-3, {"water": water + 2 * (0.05 - drained)})


def mandel():
    """A quarter of a wet block, squeezed by a rigid plate and drained at its side."""
    p, u, v = (Function(name)(x, y, t) for name in "puv")
    swelling = u.diff(x) + v.diff(y)
    sxx, syy = (LAME * swelling + 2 * SHEAR * strain - p for strain in (u.diff(x), v.diff(y)))
    sxy = SHEAR * (u.diff(y) + v.diff(x))
    strain = FORCE / (4 * SHEAR * WIDTH)
    return Problem(
        space=(x, y),
        domain=Rectangle((0, WIDTH), (0, HEIGHT)),
        time=(t, 0, 1e4),
        equations=[
            sxx.diff(x) + sxy.diff(y),
            sxy.diff(x) + syy.diff(y),
            Eq(swelling.diff(t), MOBILITY * laplacian(p, x, y)),
        ],
        boundary={
            "left": [u, sxy, dn(p)],
            "bottom": [v, sxy, dn(p)],
            "right": [sxx, sxy, p],
            "top": [v.diff(x), sxy, dn(p)],
        },
        constraints=[Eq(Integral(syy.subs(y, HEIGHT), (x, 0, WIDTH)), -FORCE)],
        initial=[Eq(p, FORCE / (2 * WIDTH)), Eq(u, strain * x), Eq(v, -strain * y)],
    )


def mandel_pressure(x, _y, t, terms=300):
    def condition(root):
        return np.sin(root) - (1 - POISSON) / (0.5 - POISSON) * root * np.cos(root)

    ranges = [(n * np.pi + 1e-6, (n + 0.5) * np.pi) for n in range(terms)]
    roots = np.array([brentq(condition, *own) for own in ranges])[:, None]
    decays = np.exp(-(roots**2) * MOBILITY * (LAME + 2 * SHEAR) * t / WIDTH**2)
    shapes = np.sin(roots) * (np.cos(roots * x / WIDTH) - np.cos(roots))
    return FORCE / WIDTH * np.sum(decays * shapes / (roots - np.sin(roots) * np.cos(roots)), axis=0)


def cantilever_modes():
    U, stress, traction = elastic((x, y, z), 210e9, 0.3)
    f = symbols("f")
    return Problem(
        space=(x, y, z),
        domain=Box((0, 1), (0, 0.1), (0, 0.05)),
        equations=div(stress, x, y, z) + 7850 * (2 * pi * f) ** 2 * U,
        boundary={"left": U, "rest": traction},
        parameters={f: Eigenvalue(count=3)},
    )


def schafer_turek():
    """The example, with the drop in pressure across the cylinder."""
    problem = load_problem(EXAMPLES / "cylinder_in_channel.py")
    p = Function("p")(x, y)
    drop = p.subs({x: 0.15, y: 0.2}) - p.subs({x: 0.25, y: 0.2})
    return replace(problem, outputs={**problem.outputs, "drop": drop})


TRANSIENTS = {
    "l_plate_heating": Part(l_plate_heating, 1e-3, {"far": 58.7025, "mean": 103.5905}),  # NGSolve's
    "tank_and_wall": Part(tank_and_wall, 1e-4, {"tank": 0.652199}),  # by Laplace's transform
    "call_option": Part(call_option, 1e-4, {"price": 10.4505836, "delta": 0.6368307}),
    "terzaghi": terzaghi(),
    "rain_on_loam": rain_on_loam(),
}
# These take several seconds, so only the benchmark solves them to their own tolerances.
AT_WORK = {
    "cantilever_modes": Part(cantilever_modes, 1e-3, {"f0": 41.873, "f1": 83.132, "f2": 259.40}),
    "schafer_turek": Part(  # Nabh's figures
        schafer_turek, 1e-3, {"drag": 5.57953523, "lift": 0.010618948, "drop": 0.11752017}
    ),
}
