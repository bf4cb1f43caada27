"""Systems, and nonlinear, complex and integral problems, each with a solution in closed form."""

import numpy as np
from scipy.optimize import brentq
from sympy import (
    Abs,
    Eq,
    Function,
    I,
    Integral,
    Matrix,
    conjugate,
    cos,
    cosh,
    exp,
    im,
    log,
    re,
    sin,
    sqrt,
    symbols,
    tanh,
)

from pielmc import Disk, Interval, Problem, Rectangle, dn, laplacian

x, y, t, s = symbols("x y t s", real=True)
U, V = Function("u"), Function("v")
u, v, wave, field = U(x), V(x), U(x, t), U(x, y)
p, q = U(t), V(t)
SQUARE = Rectangle((0, 1), (0, 1))


def on_line(equations, exact, ends=(0, 1), **more):
    return Problem(space=(x,), domain=Interval(*ends), equations=equations, exact=exact, **more)


def in_time(equations, initial, exact, end):
    return Problem(time=(t, 0, end), equations=equations, initial=initial, exact=exact)


def soliton(intensity):
    exact = exp(I * (x / 2 + 3 * t / 8)) / cosh(x - t / 2)
    return on_line(
        [Eq(I * wave.diff(t) + wave.diff(x, 2) / 2 + intensity * wave, 0)],
        {wave: exact},
        (-2, 2),
        time=(t, 0, 0.5),
        boundary={"all": Eq(wave, exact)},
        initial=[Eq(wave, exact.subs(t, 0))],
    )


def impedance():
    """A plane wave through a square; the data on its sides are those that let it pass."""
    exact = exp(I * (6 * x + 8 * y))
    slopes = {"left": -6, "right": 6, "bottom": -8, "top": 8}
    return Problem(
        space=(x, y),
        domain=SQUARE,
        equations=[Eq(laplacian(field, x, y) + 100 * field, 0)],
        boundary={
            side: Eq(dn(field) - 10 * I * field, I * (slope - 10) * exact)
            for side, slope in slopes.items()
        },
        exact={field: exact},
    )


def radiating_wall():
    """A wall at 1500 K on one face, radiating to 300 K from the other."""
    face = brentq(lambda T: 1.5 * (1500 - T) / 0.1 - 5.67e-8 * (T**4 - 300**4), 300, 1500)
    ends = {"left": Eq(u, 1500), "right": Eq(-1.5 * dn(u), 5.67e-8 * (u**4 - 300**4))}
    return on_line(
        [Eq(u.diff(x, 2), 0)], {u: 1500 + (face - 1500) * x / 0.1}, (0, 0.1), boundary=ends
    )


def bratu(strength):
    """It has solutions up to a strength of 3.5138."""
    exact = {}
    if strength < 3.5138:
        root = brentq(lambda z: z - np.sqrt(2 * strength) * np.cosh(z / 4), 0, 4.79, xtol=1e-15)
        exact = {u: -2 * log(cosh((x - 0.5) * root / 2) / cosh(root / 4))}
    return on_line([Eq(u.diff(x, 2) + strength * exp(u), 0)], exact, boundary={"all": Eq(u, 0)})


def steel_bar():
    """Stress and displacement under its own weight: 2e11 Pa beside nanometres."""
    return on_line(
        [Eq(v, 2e11 * u.diff(x)), Eq(v.diff(x), -7.7e4)],
        {u: 7.7e4 / 2e11 * (0.1 * x - x**2 / 2), v: 7.7e4 * (0.1 - x)},
        (0, 0.1),
        boundary={"left": Eq(u, 0), "right": Eq(v, 0)},
    )


def debye_layer():
    """Poisson-Boltzmann in volts and metres, against Gouy and Chapman's formula."""
    thermal, length = 0.0257, 1e-9
    decayed = tanh(0.1 / (4 * thermal)) * exp(-x / length)
    exact = 2 * thermal * log((1 + decayed) / (1 - decayed))
    source = thermal / length**2 * (exp(u / thermal) - exp(-u / thermal)) / 2
    return on_line(
        [Eq(u.diff(x, 2), source)], {u: exact}, (0, 5e-9), boundary={"all": Eq(u, exact)}
    )


state = Matrix([p, q])
FORWARDS = {
    "soliton_abs": soliton(Abs(wave) ** 2),
    "soliton_conjugate": soliton(wave * conjugate(wave)),
    "real_and_imaginary": in_time(
        [Eq(p.diff(t), -im(p) + 4 * I * re(p))], [Eq(p, 1)], {p: cos(2 * t) + 2 * I * sin(2 * t)}, 3
    ),
    "impedance": impedance(),
    "matrix": in_time(
        [Eq(state.diff(t), Matrix([[-1, 5], [-5, -1]]) * state)],
        [Eq(state, Matrix([0, 1]))],
        {p: exp(-t) * sin(5 * t), q: exp(-t) * cos(5 * t)},
        4,
    ),
    "limit_cycle": in_time(
        [Eq(p.diff(t), p * (1 - p**2 - q**2) - q), Eq(q.diff(t), q * (1 - p**2 - q**2) + p)],
        [Eq(p, 0.1), Eq(q, 0)],
        {p: cos(t) / sqrt(1 + 99 * exp(-2 * t)), q: sin(t) / sqrt(1 + 99 * exp(-2 * t))},
        12,
    ),
    "circuit": in_time(
        [Eq(1e-14 * p.diff(t), q), Eq(1e-8 * q.diff(t), -p)],
        [Eq(p, 5), Eq(q, 0)],
        {p: 5 * cos(1e11 * t), q: -5e-3 * sin(1e11 * t)},
        2e-10,
    ),
    "recombination": in_time(
        [Eq(p.diff(t), -1e-14 * p**2)], [Eq(p, 1e11)], {p: 1e11 / (1 + 1e-3 * t)}, 1e4
    ),
    "radiating_wall": radiating_wall(),
    "bratu_near_fold": bratu(3.5),
    "steel_bar": steel_bar(),
    "debye_layer": debye_layer(),
    "volterra": in_time([Eq(p, t - Integral((t - s) * U(s), (s, 0, t)))], [], {p: sin(t)}, 6),
    "nonlinear_volterra": in_time(
        [Eq(p, t + Integral(U(s) ** 2, (s, 0, t)))], [], {p: sin(t) / cos(t)}, 1
    ),
    "fredholm": on_line([Eq(u, exp(x) + Integral(x * s * U(s), (s, 0, 1)))], {u: exp(x) + 1.5 * x}),
    "given_mass": on_line(
        [Eq(u.diff(x) + 2 * u, 0)],
        {u: 2 * exp(-2 * x) / (1 - exp(-2))},
        constraints=[Eq(Integral(u, (x, 0, 1)), 1)],
    ),
    "given_norm": on_line(
        [Eq(u.diff(x), u)],
        {u: exp(x) * sqrt(2 / (exp(2) - 1))},
        constraints=[Eq(Integral(u**2, (x, 0, 1)), 1)],
    ),
    "liouville_disk": Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=[Eq(laplacian(field, x, y) + 1.28 * exp(field), 0)],
        boundary={"all": Eq(field, 0)},
        exact={field: 2 * log(5 / (4 + x**2 + y**2))},
    ),
}
