"""Against NGSolve's finite elements of high order, at their fastest setting for the same error."""

from functools import partial
from typing import NamedTuple

import numpy as np

import pielmc
from benchmarks.element_problems import PLANE, Steady
from benchmarks.element_products import PRODUCTS, Evolving
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    finish,
    median_timed,
    parser_for,
    relative_l2,
    warm_up,
)
from tests.cases.catalogue import path_of

# For each: the tolerance, and the least speed that pielmc should have, over NGSolve's.
GOALS = {
    "loaded_cube": (1e-6, 10),
    "graded_solid": (1e-8, 10),
    "two_phases": (1e-6, 1),
    "quenched_plate": (1e-4, 0.3),
    "helmholtz_bat": (1e-8, 0.3),
    "graded_l": (1e-6, 0.1),
    "reentrant_corner": (1e-6, 0.1),
    "four_holes": (1e-6, 0.1),
}
PROBES = 1000
ORDERS = range(4, 16)
REFERENCE_ORDER = 16
LONGEST_RUN = 20  # seconds, after which the order is raised no further


class Run(NamedTuple):
    seconds: float
    error: float
    setting: str


def values_of(found: object, points: np.ndarray) -> np.ndarray:
    if isinstance(found, list):
        return np.array([values_of(frame, points) for frame in found])
    return found(found.space.mesh(*points.T)).ravel()


def sweep(
    problem: Steady | Evolving, points: np.ndarray, right: np.ndarray, wanted: float
) -> list[Run]:
    """On each mesh, raise the order until it meets the error or is slower than one that did."""
    runs: list[Run] = []
    for mesher in problem.meshes:
        for order in ORDERS:
            found, seconds = median_timed(partial(problem.solve, mesher, order), patience=0.2)
            error = relative_l2(values_of(found, points), right)
            runs.append(Run(seconds, error, f"{mesher.func.__name__}{mesher.args}, order {order}"))

            best = min((run.seconds for run in runs if run.error <= wanted), default=np.inf)
            is_stalled = order > ORDERS[1] and error > runs[-3].error / 2
            if seconds >= min(best, LONGEST_RUN) or is_stalled:
                break
    return runs


def fastest(runs: list[Run], error: float) -> Run:
    """Of those within the error; or else the most accurate."""
    reached = max(error, min(run.error for run in runs))
    return min(run for run in runs if run.error <= reached)


def measure(name: str) -> Row:
    problem = (PLANE | PRODUCTS)[name]
    tolerance, _ = GOALS[name]
    solution, seconds = median_timed(partial(pielmc.solve, path_of(name), tol=tolerance), 2)
    assert solution.converged, solution.warnings

    low, high = solution.domain.bounds.T
    points = np.random.default_rng(0).uniform(low, high, (PROBES, len(low)))
    points = points[solution.domain.runtime().contains(points)]
    at = dict(zip(solution.coordinates, points.T, strict=False))

    if isinstance(problem, Evolving):
        at["t"] = problem.times[:, None]
        right = np.array([problem.answer(*points.T, time) for time in problem.times])
    elif problem.answer:
        right = problem.answer(*points.T)
    else:
        right = values_of(problem.solve(problem.meshes[-1], REFERENCE_ORDER), points)

    error = relative_l2(solution.evaluate("u", at), right)
    runs = sweep(problem, points, right, error)
    equal = fastest(runs, error)
    return {
        "Problem": name,
        "Tolerance": tolerance,
        "Our error": error,
        "Our seconds": seconds,
        "Its error": equal.error,
        "Its seconds": equal.seconds,
        "Its setting": equal.setting,
        "Our speed over its": equal.seconds / seconds,
        "The same, if it only meets the tolerance": fastest(runs, tolerance).seconds / seconds,
    }


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    rows = [announced(measure(name)) for name in (["four_holes"] if quick else GOALS)]
    targets = [
        at_least(row["Problem"], row["Our speed over its"], GOALS[row["Problem"]][1])
        for row in rows
    ]
    finish("elements", quick, targets, [rows])


if __name__ == "__main__":
    main()
