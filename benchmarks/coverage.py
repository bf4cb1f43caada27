"""Do the standard errors hold the truth as often as they claim? 95% of intervals should."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from sympy import lambdify
from threadpoolctl import threadpool_limits

import pielmc
from benchmarks.draws import fields, noisy
from benchmarks.measure import Row, announced, at_least, finish, parser_for

DRAWS = 40  # of each kind
TOLERANCE = 1e-4
SECONDS = 30
WIDTH = 1.96  # of a 95% interval, in standard errors
PROBES = 500


def of_constants(kind: int, seed: int) -> tuple[bool, np.ndarray]:
    """Whether it converged, and each error in standard errors."""
    case = noisy.KINDS[kind](np.random.default_rng(seed))
    solution = pielmc.solve(case.problem, tol=TOLERANCE, max_seconds=SECONDS)
    truths = case.constants.items()
    errors = [(solution.parameters[c] - value) / solution.standard_errors[c] for c, value in truths]
    return solution.converged, np.array(errors)


def of_field(kind: int, seed: int) -> tuple[bool, np.ndarray]:
    """The same, at points all over the domain."""
    rng = np.random.default_rng(seed)
    problem, truth = fields.KINDS[kind](rng)
    solution = pielmc.solve(problem, tol=TOLERANCE, max_seconds=SECONDS)
    coordinates = solution.coordinates
    points = rng.random((len(coordinates), PROBES))
    found = solution.evaluate("f", dict(zip(coordinates, points, strict=True)))
    errors = found - lambdify([str(v) for v in coordinates], truth)(*points)
    return solution.converged, errors / solution.standard_errors["f"]


def summary(label: str, outcomes: list[tuple[bool, np.ndarray]]) -> Row:
    errors = np.concatenate([own for converged, own in outcomes if converged] or [[np.nan]])
    return {
        "Sought": label,
        "Fits": len(outcomes),
        "Converged": sum(converged for converged, _ in outcomes),
        "Per cent within 1.96 standard errors": 100 * float(np.mean(np.abs(errors) < WIDTH)),
        "Root mean square error, in standard errors": float(np.sqrt(np.mean(errors**2))),
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + (1 if options.quick else DRAWS))

    rows = []
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for what, trial, kinds in (
            ("constants", of_constants, noisy.KINDS),
            ("a field", of_field, fields.KINDS),
        ):
            for index, kind in enumerate(kinds):
                outcomes = list(pool.map(trial, [index] * len(seeds), seeds))
                rows.append(announced(summary(f"{kind.__name__}: {what}", outcomes)))

    held = np.mean([row["Per cent within 1.96 standard errors"] for row in rows])
    targets = [at_least("Per cent of intervals that hold the truth", float(held), 93)]
    note = f"The seeds start at {options.first_seed}."
    finish("coverage", options.quick, targets, [rows], note=note)


if __name__ == "__main__":
    main()
