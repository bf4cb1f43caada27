"""What a picture of a fit needs, in a form that is saved with the solution."""

from contextlib import suppress

import numpy as np

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.printing import mathematics
from pielmc.errors import PielmcError
from pielmc.harness.arrays import Array
from pielmc.solution import Solution
from pielmc.solution.record import SAMPLES, SPREAD
from pielmc.tuning.attempt import Attempt

MOST_ROWS = 5000  # more would only blacken the picture
LONGEST_LABEL = 40


def fit_pictures(analysis: Analysis, attempt: Attempt, solution: Solution) -> dict[str, Array]:
    pictures = {}
    for condition in analysis.of_kind("data"):
        if condition.name not in analysis.noise_free_data:
            with suppress(PielmcError):  # a saved solution cannot evaluate a table's curve
                pictures[SAMPLES + _label(condition)] = _samples(condition, solution)

    for index, field in enumerate(analysis.fields):
        if field.from_data and attempt.spreads is not None:
            rows = np.column_stack([attempt.quadrature.points, attempt.spreads[index]])
            pictures[SPREAD + field.name] = _thinned(rows)
    return pictures


def _samples(condition: Condition, solution: Solution) -> Array:
    assert condition.measurements is not None
    rows = _thinned(np.column_stack([condition.measurements.points, condition.measurements.values]))
    at = dict(zip(solution.coordinates, rows.T, strict=False))
    fitted = solution.evaluate(condition.statement, at)
    return np.column_stack([rows, fitted.imag if "(im)" in condition.name else fitted.real])


def _label(condition: Condition) -> str:
    """A condition is "data u", or for an expression just "data", with any number or part after."""
    label = condition.name.removeprefix("data").strip()
    if label[:1].isalpha():
        return label
    return f"{mathematics(condition.statement, LONGEST_LABEL)} {label}".strip()


def _thinned(rows: Array) -> Array:
    """At random, since an even stride could skip a sensor that takes turns with others."""
    if len(rows) <= MOST_ROWS:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), MOST_ROWS, replace=False))]
