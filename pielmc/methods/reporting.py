"""What every method's solution and report have in common."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from sympy import Expr, Rational

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.assembly import Emitted
from pielmc.harness.arrays import Array
from pielmc.methods.budget import Budget
from pielmc.methods.interface import Attempt, Task
from pielmc.methods.verdict import Reason, Stop
from pielmc.solution import Solution
from pielmc.solution.network import Network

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
