"""Patches against cosines: on transport, on fronts, and on open or moving domains once mapped."""

from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf as numeric_erf
from sympy import (
    Eq,
    Expr,
    Function,
    cos,
    erf,
    erfc,
    exp,
    lambdify,
    pi,
    sin,
    sqrt,
    symbols,
    tanh,
)

from benchmarks.measure import Row, announced, at_most, finish, parser_for, timed, warm_up
from pielmc import Interval, Problem, Rectangle, Solution, div, laplacian
from tests.methods.common import on_cosines, on_patches

TOLERANCES = (1e-3, 1e-6)
METHODS = {"Patches": on_patches, "Cosines": on_cosines}
SECONDS = 20
POINTS = 5000

x, y, t = symbols("x y t", real=True)
w, u = Function("u")(x, t), Function("u")(x, y, t)

Case = tuple[Problem, Expr]


def along_a_line(equation: Expr, truth: Expr, end: float = 1) -> Case:
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, end),
        equations=equation,
        boundary=Eq(w, truth),
        initial=Eq(w, truth.subs(t, 0)),
    )
    return problem, truth


def drifting_pulse(diffusivity: float = 1e-4, width: float = 0.03) -> Case:
    variance = width**2 + 2 * diffusivity * t
    truth = width / sqrt(variance) * exp(-((x - 0.2 - 0.6 * t) ** 2) / (2 * variance))
    return along_a_line(w.diff(t) + 0.6 * w.diff(x) - diffusivity * w.diff(x, 2), truth)


def turning_hill(diffusivity: float = 1e-3, width: float = 0.12) -> Case:
    variance = width**2 + 2 * diffusivity * t
    square = (x - cos(t) / 2) ** 2 + (y - sin(t) / 2) ** 2
    truth = width**2 / variance * exp(-square / (2 * variance))
    problem = Problem(
        space=(x, y),
        domain=Rectangle((-1, 1), (-1, 1)),
        time=(t, 0, 3),
        equations=u.diff(t) - y * u.diff(x) + x * u.diff(y) - diffusivity * laplacian(u),
        boundary=Eq(u, truth),
        initial=Eq(u, truth.subs(t, 0)),
    )
    return problem, truth


def burgers_front(viscosity: float = 0.003) -> Case:
    truth = (1 - tanh((x - 0.25 - t / 2) / (4 * viscosity))) / 2
    return along_a_line(w.diff(t) + w * w.diff(x) - viscosity * w.diff(x, 2), truth)


def fisher_front(rate: float = 1e4) -> Case:
    truth = (1 + exp(np.sqrt(rate / 6) * (x - 0.2) - 5 * rate * t / 6)) ** -2
    equation = w.diff(t) - w.diff(x, 2) - rate * w * (1 - w)
    return along_a_line(equation, truth, end=0.3 / np.sqrt(rate))


def half_line() -> Case:
    """x / (1 - x) is the depth."""
    stretch = (1 - x) ** 2
    truth = erfc(x / (1 - x) / (2 * sqrt(t)))
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0.1, 2),
        equations=w.diff(t) - stretch * (stretch * w.diff(x)).diff(x),
        boundary={"left": Eq(w, 1), "right": w},
        initial=Eq(w, truth.subs(t, 0.1)),
    )
    return problem, truth


def outside_a_disk() -> Case:
    """1 / (1 - x) is the radius, and y the angle. Inside the disk is a source, off its centre."""
    v = Function("u")(x, y)
    nearness = (1 - x) / 2
    truth = (nearness * cos(y) - nearness**2) / (1 - 2 * nearness * cos(y) + nearness**2)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, pi)),
        equations=div([(1 - x) * v.diff(x), v.diff(y) / (1 - x)], x, y),
        boundary={"left": Eq(v, truth), "right": v, "rest": v.diff(y)},
    )
    return problem, truth


def melting() -> Case:
    """Neumann's solution. x is the depth over that of the front, s."""
    s = Function("s")(t)
    speed = brentq(lambda k: k * np.exp(k**2) * numeric_erf(k) - 1 / np.sqrt(np.pi), 0.1, 2)
    truth = 1 - erf(speed * x) / numeric_erf(speed)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0.01, 1),
        equations=[
            Eq(w.diff(t), w.diff(x, 2) / s**2 + x * s.diff(t) / s * w.diff(x)),
            Eq(s * s.diff(t), -w.diff(x).subs(x, 1)),
        ],
        boundary={"left": Eq(w, 1), "right": w},
        initial=[Eq(w, truth), Eq(s, 2 * speed * np.sqrt(0.01))],
    )
    return problem, truth


CASES = {
    "A pulse that drifts, Péclet 6,000": drifting_pulse,
    "A hill that turns in the plane": turning_hill,
    "Burgers' front": burgers_front,
    "Fisher's front": fisher_front,
    "A half line, mapped": half_line,
    "The outside of a disk, mapped": outside_a_disk,
    "A melting front, mapped": melting,
}


def error_of(solution: Solution, truth: Expr) -> float:
    box = solution.extent.box
    points = np.random.default_rng(0).uniform(*box.T, (POINTS, len(box))).T
    names = list(map(str, solution.coordinates))
    right = lambdify(symbols(names, real=True), truth)(*points)
    found = solution.evaluate("u", dict(zip(names, points, strict=True)))
    return float(np.linalg.norm(found - right) / np.linalg.norm(right))


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    rows, errors = [], []
    for name, build in list(CASES.items())[-1 if quick else 0 :]:
        problem, truth = build()
        row: Row = {"Problem": name}
        for tolerance, (method, solve) in product(TOLERANCES, METHODS.items()):
            solution, seconds = timed(partial(solve, problem, tol=tolerance, max_seconds=SECONDS))
            row[f"{method}, {tolerance:.0e}"] = seconds if solution.converged else None
            errors += [error_of(solution, truth) / tolerance] if solution.converged else []
        rows.append(announced(row))
    finish("fronts_and_maps", quick, [at_most("Error, in tolerances", max(errors), 1)], [rows])


if __name__ == "__main__":
    main()
