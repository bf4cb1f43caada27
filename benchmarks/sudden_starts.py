"""Parts that are quenched, or driven for long: their errors over the whole domain and span."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from scipy.fft import dstn, idstn
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros, y0
from sympy import And, Eq, Function, Piecewise, cos, pi, sin

import pielmc
from benchmarks.draws.parts import (
    Drawing,
    Round,
    domain_of,
    material_of,
    outline,
    placed,
    rectangle,
    size_of,
)
from benchmarks.element_parts import Setting, mesh_of
from benchmarks.element_work import Matrices, material, ritz_pairs
from benchmarks.measure import Row, announced, at_most, finish, parser_for, timed, warm_up
from pielmc import Ball, Cylinder, Disk, Problem, Rectangle, div, grad, laplacian
from tests.methods.transients import quenched, t, x, y

TOLERANCE = 1e-3
SECONDS = 300
POINTS = 20_000
TIMES = 24  # Gauss's, in the root of the time, since a sudden start is smooth in that
TERMS = 2000  # of a series, which then holds at the first of those times
ELEMENTS = Setting(0.02, 8, 8)
SHIFTS = (3, 100, 3000, 100_000)  # of the elements' Krylov space, over the span
SINES = 191  # along each axis, for the cubic reaction

# From a row of points for each axis, and times: a row of values for each time.
Truth = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Start(NamedTuple):
    problem: Problem
    truth: Truth


def series(waves: np.ndarray, modes: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.exp(-np.outer(times, waves**2)) @ modes


def in_a_slab(z: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From z = 0 to 2."""
    k = np.pi * (np.arange(TERMS) + 0.5)
    return series(k, 2 * np.sin(np.outer(k, z)) / k[:, None], times)


def in_a_cylinder(points: np.ndarray, times: np.ndarray) -> np.ndarray:
    k = jn_zeros(0, TERMS)
    modes = 2 * j0(np.outer(k, np.hypot(*points[:2]))) / (k * j1(k))[:, None]
    return series(k, modes, times) * in_a_slab(points[2], times)


def in_a_ball(points: np.ndarray, times: np.ndarray) -> np.ndarray:
    n = np.arange(1, TERMS)
    modes = -2 * (-1) ** n[:, None] * np.sinc(np.outer(n, np.linalg.norm(points, axis=0)))
    return series(np.pi * n, modes, times)


def in_an_annulus(points: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Its radii are 0.5 and 1."""

    def mode(k: Any, r: Any) -> Any:
        return j0(k * r) * y0(k) - j0(k) * y0(k * r)

    ends = 2 * np.pi * (np.arange(TERMS) + 0.5)
    k = np.array([brentq(mode, low, low + 2 * np.pi, args=(0.5,)) for low in ends])[:, None]
    shares = np.pi * j0(k / 2) / (j0(k / 2) + j0(k))
    return series(k.ravel(), shares * mode(k, np.hypot(*points)), times)


def by_elements(drawing: Drawing, conductivities: tuple[float, float], span: float) -> Start:
    def truth(points: np.ndarray, times: np.ndarray) -> np.ndarray:
        mesh, size = mesh_of(drawing, ELEMENTS), size_of(drawing)
        space = ng.H1(mesh, order=ELEMENTS.order, dirichlet="free")
        u, v = space.TnT()
        energy = material(mesh, conductivities) * ng.grad(u) * ng.grad(v) / size**2
        matrices = Matrices(
            space, *(ng.BilinearForm(form * ng.dx).Assemble().mat for form in (energy, u * v))
        )
        content = matrices.load(v * ng.dx)
        rates, modes = ritz_pairs(matrices, [content], [each / span for each in SHIFTS])
        states = modes @ (np.exp(-np.outer(rates, times)) * (content @ modes)[:, None])
        return matrices.values(states, mesh(*points / size))[:, 0]

    u = Function("u")(x, y, t)
    k = material_of(drawing, conductivities)
    k = k.xreplace({each: {"x": x, "y": y}[each.name] for each in k.free_symbols})
    problem = quenched(domain_of(drawing), span, Eq(u.diff(t), div(k * grad(u, x, y), x, y)))
    return Start(problem, truth)


def from_rest(domain: Any, end: float, diffusivity: float, source: Callable) -> Problem:
    u = Function("u")(x, y, t)
    equation = Eq(u.diff(t), diffusivity * laplacian(u) + source(u))
    return Problem(
        space=(x, y), domain=domain, time=(t, 0, end), equations=equation, boundary=u, initial=u
    )


def heated_ring(inner: float = 0.5, outer: float = 0.505) -> Start:
    def truth(points: np.ndarray, times: np.ndarray) -> np.ndarray:
        k = jn_zeros(0, TERMS)[:, None]
        shares = 2 * (outer * j1(k * outer) - inner * j1(k * inner)) / (k**3 * j1(k) ** 2)
        modes = shares * j0(k * np.hypot(*points))
        return modes.sum(axis=0) - series(k.ravel(), modes, times)

    on_it = And(x**2 + y**2 > inner**2, x**2 + y**2 < outer**2)
    return Start(
        from_rest(Disk((0, 0), 1), 0.2, 1, lambda _: Piecewise((1, on_it), (0, True))), truth
    )


def cubic_reaction() -> Start:
    """The solution is odd about each edge, so a series of sines converges fast."""

    def truth(points: np.ndarray, times: np.ndarray) -> np.ndarray:
        k = np.pi * np.arange(1, SINES + 1)
        grid = k / (SINES + 1)
        forcing = 5 * np.outer(np.sin(2 * grid), np.sin(3 * grid))
        decays = 0.001 * (k[:, None] ** 2 + k**2)

        def rate(time: float, flat: np.ndarray) -> np.ndarray:
            u = flat.reshape(SINES, SINES)
            return (np.cos(time) * forcing - u * u * u - idstn(decays * dstn(u, 1), 1)).ravel()

        states = solve_ivp(
            rate, (0, 60), 0 * forcing.ravel(), "RK23", times, rtol=1e-7, atol=1e-8
        ).y
        along_x, along_y = (np.sin(np.outer(k, own)) for own in points)
        weights = (dstn(own.reshape(SINES, SINES), 1) / (SINES + 1) ** 2 for own in states.T)
        return np.array([np.sum(along_x * (own @ along_y), axis=0) for own in weights])

    forced = 5 * cos(t) * sin(2 * pi * x) * sin(3 * pi * y)
    return Start(from_rest(Rectangle((0, 1), (0, 1)), 60, 0.001, lambda u: forced - u**3), truth)


def starts() -> Iterator[tuple[str, Start]]:
    """Each quench lasts until more than half of the heat has gone."""
    ell = Drawing((outline([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]),))
    plate = Drawing((rectangle(0, 2, 0, 1),), (Round(np.array([0.7, 0.5]), 0.2),))
    squares = rectangle(0, 0.5, 0, 0.5), rectangle(0.5, 1, 0.5, 1)
    board = Drawing((rectangle(0, 1, 0, 1),), inserts=squares)

    yield "annulus", Start(quenched(Disk((0, 0), 1) - Disk((0, 0), 0.5), 0.013), in_an_annulus)
    yield "L, turned", by_elements(placed(ell, 1, 0.5, np.zeros(2)), (1, 1), 0.04)
    yield "holed plate", by_elements(plate, (1, 1), 0.02)
    yield "chequerboard", by_elements(board, (1, 100), 0.01)
    yield "ball", Start(quenched(Ball((0, 0, 0), 1), 0.031), in_a_ball)
    yield "cylinder", Start(quenched(Cylinder((0, 0, 0), (0, 0, 2), 1), 0.033), in_a_cylinder)
    yield "source on a ring", heated_ring()
    yield "cubic reaction", cubic_reaction()


def solved(name: str, start: Start) -> Row:
    solution, seconds = timed(
        partial(pielmc.solve, start.problem, tol=TOLERANCE, max_seconds=SECONDS)
    )
    *box, (_, span) = solution.extent.box
    points = np.random.default_rng(0).uniform(*np.transpose(box), (POINTS, len(box)))
    points = points[solution.domain.runtime().contains(points)].T
    nodes, weights = np.polynomial.legendre.leggauss(TIMES)
    times, shares = span * ((nodes + 1) / 2) ** 2, weights * (nodes + 1)

    at = dict(zip("xyz", points, strict=False))
    found = np.array([solution.evaluate("u", at | {"t": time}) for time in times])
    right = start.truth(points, times)
    missed, size = (np.sqrt(shares @ np.mean(each**2, axis=1)) for each in (found - right, right))
    return {
        "Part": name,
        "Converged": solution.converged,
        "Error, in tolerances": missed / size / TOLERANCE,
        "Heat left": solution.outputs.get("mean"),
        "Seconds": seconds,
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="*", help="solve only these; nothing is then stored")
    options = parser.parse_args()
    names = options.names or (["annulus"] if options.quick else None)
    warm_up()
    rows = [announced(solved(*each)) for each in starts() if not names or each[0] in names]
    targets = [
        at_most("Not converged", sum(not row["Converged"] for row in rows), 0),
        at_most("Error, in tolerances", max(row["Error, in tolerances"] for row in rows), 1),
    ]
    if not options.names:
        finish("sudden_starts", options.quick, targets, [rows])


if __name__ == "__main__":
    main()
