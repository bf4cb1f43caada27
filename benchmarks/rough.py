"""Rough starts, corners and three coordinates: stated cases, and very large ones."""

import subprocess
import sys
from functools import partial

import numpy as np
from sympy import Eq, Function, cos, lambdify, sin, symbols

import pielmc
from benchmarks import sharp
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    at_most,
    finish,
    in_new_process,
    median_timed,
    parser_for,
    relative_l2,
    resident_bytes,
    timed,
    warm_up,
)
from pielmc import Box, Problem, div, grad
from tests.cases.catalogue import ROUGH, path_of

WAVENUMBERS = (48, 176)  # across the cube: they take about 100,000 and a million weights
LARGE_TOLERANCE = 1e-8


def large_row(wavenumber: int) -> Row:
    x, y, z = v = symbols("x y z", real=True)
    u = Function("u")(*v)
    exact = sin(wavenumber * x + y) * cos(wavenumber * y + z) * sin(wavenumber * z + x)
    k = 2 + x * y + sin(3 * z)
    equation = Eq(div(k * grad(u, *v), *v), div(k * grad(exact, *v), *v))
    cube = Box((0, 1), (0, 1), (0, 1))
    problem = Problem(space=v, domain=cube, equations=equation, boundary=Eq(u, exact))

    warm_up()
    solution, seconds = timed(pielmc.solve, problem, tol=LARGE_TOLERANCE)
    points = np.random.default_rng(0).random((3, 1000))
    found = solution.evaluate(u, dict(zip(v, points, strict=True)))
    return {
        "Weights": solution.report["neurons"],
        "Seconds": seconds,
        "GiB": resident_bytes(peak=True) / 2**30,
        "Error": relative_l2(found, lambdify(v, exact)(*points)),
        "Converged": solution.converged,
    }


def crowded_row(name: str) -> Row:
    solve = partial(pielmc.solve, path_of(name))
    _, alone = median_timed(solve, patience=3)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            _, crowded = median_timed(solve, patience=3)
        finally:
            busy.kill()
    return {"Problem": name, "Seconds alone": alone, "Beside a busy process": crowded}


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    cases = [announced(sharp.measure(case)) for case in (ROUGH[:1] if quick else ROUGH)]
    wavenumbers = (4, 16) if quick else WAVENUMBERS
    small, large = (announced(in_new_process(large_row, k)) for k in wavenumbers)
    crowded = [announced(crowded_row(n)) for n in ("helmholtz_bat", "advection_diffusion_pacman")]

    decades = np.log10(large["Weights"] / small["Weights"])
    growth = (large["Seconds"] / small["Seconds"]) ** (1 / decades)
    slowing = max(row["Beside a busy process"] / row["Seconds alone"] for row in crowded)
    targets = [
        at_least("Cases converged within their bound", sum(r["Met"] for r in cases), len(cases)),
        at_least("Weights of the largest solve", large["Weights"] * large["Converged"], 10**6),
        at_most("Its GiB", large["GiB"], 2),
        at_most("Ten times the weights: time", float(growth), 25),
        at_most("Beside a busy process: time", slowing, 3),
    ]
    finish("rough", quick, targets, [cases, [small, large], crowded])


if __name__ == "__main__":
    main()
