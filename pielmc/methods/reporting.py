"""What every method's solution and report have in common."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from sympy import Expr, Rational

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.module.assembly import Emitted
from pielmc.compiler.printing import mathematics
from pielmc.errors import PielmcError
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.methods.budget import Budget
from pielmc.methods.interface import Attempt, Task
from pielmc.methods.verdict import Cause, Reason, Stop
from pielmc.solution import Solution
from pielmc.solution.network import Network
from pielmc.solution.record import SAMPLES

MAP_POINTS = 20_000  # enough for a picture of the misfit, and little beside the weights in a file
# A module measures its misfit at other points than the tuner did, and may find this much more.
MISFIT_LEEWAY = 5
HISTORY_TIMES = 60
HISTORY_STRIDES = (30, 15, 5, 1)  # through those times, in turn


def solution_from(
    task: Task,
    attempt: Attempt,
    own_report: Mapping[str, Any],
    network: Network,
    misfit_map: Array,
    pictures: Mapping[str, Array],
    emitted: Emitted,
) -> Solution:
    analysis = task.analysis
    report = {
        "status": "converged" if attempt.converged else "not_converged",
        "error_estimate": attempt.estimate,
        "seconds": task.budget.elapsed,
        **own_report,
        "history": task.history,
    }
    return Solution(
        title=analysis.title,
        domain=analysis.domain,
        span=analysis.span,
        unknowns={field.unknown: field.arguments for field in analysis.fields},
        is_complex=any(field.part == "im" for field in analysis.fields),
        network=network,
        known=_known(analysis),
        exact=_exact_fields(analysis),
        report=plain_json(report),
        misfit_map=misfit_map,
        pictures=pictures,
        source=emitted.source,
        tables=emitted.tables,
    )


def zero_warnings(bounds: Mapping[str, float]) -> list[str]:
    """For the outputs whose errors were measured against their terms."""
    known = {name: bound for name, bound in bounds.items() if np.isfinite(bound)}
    return [str(Reason.ZERO_OUTPUT(name=name, bound=bound)) for name, bound in known.items()]


def history_rows(
    span: tuple[float, float],
    outputs_at: Callable[[float], list[float]],
    at_the_end: list[float],
    budget: Budget,
) -> Array:
    """Rows of a time and each output. The start is left out, where a flux may be infinite.

    When the time limit is reached, it has fewer rows, which still span the whole time.
    """
    times = np.linspace(*span, HISTORY_TIMES + 1)[1:]
    rows = {HISTORY_TIMES - 1: at_the_end}
    waiting = (i for stride in HISTORY_STRIDES for i in range(stride - 1, HISTORY_TIMES, stride))
    with suppress(Stop):
        for index in (index for index in waiting if index not in rows):
            budget.require_grace()
            rows[index] = outputs_at(times[index])
    return np.array([[times[index], *rows[index]] for index in sorted(rows)])


def _known(analysis: Analysis) -> dict[str, complex]:
    return {**analysis.fixed, **{s.name: value for s, value in analysis.parameters.items()}}


def given_parameters(analysis: Analysis) -> dict[str, Any]:
    found = {}
    for name, value in _known(analysis).items():
        number = complex(value)
        if number.imag:
            found[f"{name}_re"] = number.real
            found[f"{name}_im"] = number.imag
        else:
            found[name] = number.real
    return found


def _exact_fields(analysis: Analysis) -> dict[str, Expr]:
    # With a float for ε, sympy splits exp((x - 1) / ε) into factors that overflow.
    values = {symbol: Rational(repr(float(v))) for symbol, v in analysis.parameters.items()}
    return {f.name: f.exact.xreplace(values) for f in analysis.fields if f.exact is not None}


def plain_json(value: Any) -> Any:
    """The value as JSON's own types. A number that is not finite becomes None."""
    if isinstance(value, dict):
        return {key: plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain_json(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value


# What any method can say of a fit to data: whether it explains them, and how sure it is.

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
