"""What any method can say of a fit to data: whether it explains them, and how sure it is."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.printing import mathematics
from pielmc.errors import PielmcError
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.methods.verdict import Cause, Reason
from pielmc.solution import Solution
from pielmc.solution.record import SAMPLES

PATTERN = 0.6  # neighbours whose misses are more alike than this do not miss by chance
FEWEST_SAMPLES = 8  # fewer show neither noise nor a pattern
# A fit that misses by this share of the data's size explains half their square at best. If it
# misses in a pattern, that is of their spread, or of this share of their size if they are flat.
NO_FIT = 0.7
LEAST_MODEL_ERROR = 1e-3

LEAST_FREEDOM = 1e-4  # one minus a sample's leverage, below which rounding would be magnified
UNDETERMINED_SHARE = 0.5  # a value within two standard errors of zero has not even a known sign
MOST_ROWS = 5000  # more would only blacken the picture
LONGEST_LABEL = 40


def likeness(analysis: Analysis, table: Array, missed: Array) -> float:
    """The correlation of each sample's miss with that of its nearest neighbour."""
    places = table[:, :-1] / np.ptp(analysis.box, axis=1)
    _, pairs = KDTree(places).query(places, k=[1, min(2, len(places))])
    first, second = pairs.T
    nearest = np.where(second == np.arange(len(places)), first, second)  # a repeat may come first
    return float(missed @ missed[nearest] / (missed @ missed + TINY_DIVISOR))


def has_a_pattern(analysis: Analysis, table: Array, missed: Array) -> bool:
    return len(missed) >= FEWEST_SAMPLES and likeness(analysis, table, missed) > PATTERN


def allowed_miss(analysis: Analysis, table: Array, missed: Array) -> float:
    """As a share of the data's size. With more, the model does not explain them."""
    if not has_a_pattern(analysis, table, missed):
        return NO_FIT
    spread = np.std(table[:, -1]) / (rms(table[:, -1]) or 1.0)
    return max(NO_FIT * spread, LEAST_MODEL_ERROR)


def patterned_misses(analysis: Analysis, solution: Solution) -> Iterator[Cause]:
    """Real data are seldom missed by white noise alone, which the standard errors assume."""
    least = max(LEAST_MODEL_ERROR, solution.report["tolerance"])
    for name, rows in solution.pictures.items():
        if name.startswith(SAMPLES):
            table, missed = rows[:, :-1], rows[:, -1] - rows[:, -2]
            share = rms(missed) / (np.std(table[:, -1]) + TINY_DIVISOR)
            is_large = rms(missed) > least * rms(table[:, -1])
            if is_large and np.isfinite(rows).all() and has_a_pattern(analysis, table, missed):
                yield Reason.PATTERNED_MISSES(name=name.removeprefix(SAMPLES), share=share)


def scatter_warnings(
    analysis: Analysis, shares: Mapping[str, float], tolerance: float
) -> list[str]:
    """From the relative standard error of each unknown and each constant."""
    warnings = []
    if noisy := [f"{name} by {share:.1e}" for name, share in shares.items() if share > tolerance]:
        warnings.append(
            "The data are not met exactly. Their scatter leaves a relative uncertainty, which the "
            f"error estimate does not include: {', '.join(noisy)}."
        )
    for name in (constant.symbol.name for constant in analysis.constants):
        if shares[name] > UNDETERMINED_SHARE:
            warnings.append(
                f"The data do not determine {name}: its standard error is over half its value."
            )
    return warnings


def sample_pictures(analysis: Analysis, solution: Solution) -> dict[str, Array]:
    """For each data set, rows of coordinates, the measured value and the fitted one."""
    pictures = {}
    for condition in analysis.of_kind("data"):
        if condition.name not in analysis.noise_free_data:
            with suppress(PielmcError):  # a saved solution cannot evaluate a table's curve
                pictures[SAMPLES + _label(condition)] = _samples(condition, solution)
    return pictures


def _samples(condition: Condition, solution: Solution) -> Array:
    assert condition.measurements is not None
    rows = thinned_rows(
        np.column_stack([condition.measurements.points, condition.measurements.values])
    )
    at = dict(zip(solution.coordinates, rows.T, strict=False))
    fitted = solution.evaluate(condition.statement, at)
    return np.column_stack([rows, fitted.imag if "(im)" in condition.name else fitted.real])


def _label(condition: Condition) -> str:
    """A condition is "data u", or for an expression just "data", with any number or part after."""
    label = condition.name.removeprefix("data").strip()
    if label[:1].isalpha():
        return label
    return f"{mathematics(condition.statement, LONGEST_LABEL)} {label}".strip()


def thinned_rows(rows: Array) -> Array:
    """At random, since an even stride could skip a sensor that takes turns with others."""
    if len(rows) <= MOST_ROWS:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), MOST_ROWS, replace=False))]
