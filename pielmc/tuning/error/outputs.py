"""The outputs of a solve, and their errors: from another solve, and from their own rules."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sympy import Expr, S, Symbol

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.cubature_cuts import accuracy_for
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.quantities.reducer import Reduced
from pielmc.language.method import Method
from pielmc.language.trees import by_name
from pielmc.methods.budget import Budget
from pielmc.methods.reporting import history_rows
from pielmc.methods.verdict import Stop
from pielmc.solution.evaluator import Evaluator
from pielmc.solution.extent import Extent
from pielmc.tuning.attempt import Attempt, OutputValue, Peak
from pielmc.tuning.error.estimate import LEAST_ERROR

SAFETY = 1.5  # a solve that is only a little finer may share a part of the error
# An output that is within so many of its errors of zero has no relative error, if it is also this
# small beside its terms, near their rounding. It is then measured against those. Any larger one may
# be a small number that is wanted.
ZERO_IN_ERRORS = 100
ZERO_SHARE = 1e-11
NUDGE = 1e-6  # of a term's size, by which an output's slope is found
HURRIED_TOLERANCE = 1.0  # so that the first panels of a rule nearly always do
HURRIED_SECONDS = 1.0  # past the limit of time; after that, the outputs go without a value


def evaluator_of(
    analysis: Analysis, attempt: Attempt, tolerance: float, **options: Any
) -> Evaluator:
    extent = Extent(analysis.domain, analysis.span)
    accuracy = accuracy_for(tolerance)
    return Evaluator(
        analysis.outputs, analysis.normals, attempt.network, extent, accuracy, **options
    )


def numbers_of(analysis: Analysis, attempt: Attempt) -> dict[Symbol, float]:
    """All that an output may depend on, with time at its end."""
    numbers = dict(analysis.parameters)
    numbers |= zip((c.symbol for c in analysis.constants), attempt.constants.tolist(), strict=True)
    if analysis.spectrum:
        numbers[analysis.spectrum.symbol] = attempt.eigenvalues[0].item()
    if analysis.time is not None and analysis.span is not None:
        numbers[analysis.time] = analysis.span[1]
    return numbers


def output_values(analysis: Analysis, attempt: Attempt, budget: Budget) -> dict[str, OutputValue]:
    """If the time runs out they come from a coarse rule, whose error shows in theirs."""
    numbers = numbers_of(analysis, attempt)

    def found_by(evaluator: Evaluator) -> dict[str, OutputValue]:
        expressions = analysis.outputs.expressions.items()
        return {name: _value(evaluator, attempt, each, numbers) for name, each in expressions}

    def hurried() -> dict[str, OutputValue]:
        checkpoint = Budget(Method(max_seconds=HURRIED_SECONDS)).require_time
        evaluator = evaluator_of(analysis, attempt, HURRIED_TOLERANCE, checkpoint=checkpoint)
        try:
            found = found_by(evaluator)
        except Stop:
            return dict.fromkeys(analysis.outputs.expressions, OutputValue(np.nan, np.inf, np.nan))
        return {
            name: each._replace(error=each.error + evaluator.accuracy * each.size)
            for name, each in found.items()
        }

    if attempt.outputs is None:
        try:
            attempt.outputs = found_by(_within(budget, analysis, attempt))
        except Stop:
            attempt.outputs = hurried()
    return attempt.outputs


def _within(budget: Budget, analysis: Analysis, attempt: Attempt) -> Evaluator:
    return evaluator_of(analysis, attempt, attempt.plan.tolerance, checkpoint=budget.require_grace)


def compare_outputs(analysis: Analysis, other: Attempt, attempt: Attempt, budget: Budget) -> None:
    """Set the attempt's `output_errors`."""
    theirs = output_values(analysis, other, budget)
    ours = output_values(analysis, attempt, budget)
    for name, (value, of_rule, size, peaks) in ours.items():
        change = abs(value - theirs[name].value)
        error = SAFETY * max(change, _change_at(peaks, analysis, other)) + of_rule
        modulus = _modulus(name, ours)
        is_zero = modulus < min(ZERO_IN_ERRORS * error, ZERO_SHARE * size) + LEAST_ERROR * size
        if is_zero and modulus:
            attempt.zero_outputs[name] = modulus + error
        relative = error / ((size if is_zero else modulus) + TINY_DIVISOR)
        attempt.output_errors[name] = (
            max(relative, LEAST_ERROR) if np.isfinite(relative) else np.inf
        )


def _change_at(peaks: tuple[Peak, ...], analysis: Analysis, other: Attempt) -> float:
    """Beside a jump every solve overshoots by as much (Gibbs), but each at a place of its own."""
    change = 0.0
    for symbol, place, value, slope in peaks:
        evaluator = evaluator_of(analysis, other, other.plan.tolerance)
        theirs = evaluator.integrand(symbol, numbers_of(analysis, other))(*place[:, None])
        change += slope * np.abs(theirs - value).max()
    return change


def _modulus(name: str, outputs: dict[str, OutputValue]) -> float:
    """The parts of a complex output are judged by the whole, since one of them may be zero."""
    stem, _, part = name.rpartition("_")
    names = [f"{stem}_re", f"{stem}_im"]
    if part not in ("re", "im") or not outputs.keys() >= set(names):
        names = [name]
    return float(np.hypot.reduce([abs(outputs[each].value) for each in names]))


def output_history(analysis: Analysis, attempt: Attempt, budget: Budget) -> Array:
    assert analysis.span is not None and analysis.time is not None
    frame = analysis.frame
    span = frame.span if frame and frame.span else analysis.span
    own = to_function(frame.inverse[-1], frame.stated[-1:]) if frame else float
    evaluator = _within(budget, analysis, attempt)

    def at(time: float) -> list[float]:
        scope = {**numbers_of(analysis, attempt), analysis.time: own(time)}
        return [float(evaluator.values(e, scope)) for e in analysis.outputs.expressions.values()]

    at_the_end = [each.value for each in output_values(analysis, attempt, budget).values()]
    return history_rows(span, at, at_the_end, budget)


def _value(
    evaluator: Evaluator, attempt: Attempt, expression: Expr, numbers: dict[Symbol, float]
) -> OutputValue:
    """The error and the size of each term count by the output's slope along it."""
    expression = expression.xreplace(
        {s: S(v) for s, v in numbers.items() if isinstance(v, complex)}
    )
    terms = list(_terms(evaluator, attempt, expression, numbers))
    values, errors, sizes = np.reshape(terms, (-1, 3)).T
    function = evaluator.function(expression)
    value = float(function(*values))

    nudges = NUDGE * sizes + TINY_DIVISOR
    slopes = np.abs([function(*(values + step)) - value for step in np.diag(nudges)]) / nudges
    peaks = tuple(
        Peak(symbol, evaluator.peaks[symbol], own, slope)
        for symbol, own, slope in zip(by_name(expression.free_symbols), values, slopes, strict=True)
        if symbol in evaluator.peaks
    )
    return OutputValue(value, float(slopes @ errors), float(slopes @ sizes), peaks)


def _terms(
    evaluator: Evaluator, attempt: Attempt, expression: Expr, numbers: dict[Symbol, float]
) -> Iterator[Reduced]:
    formulas = evaluator.formulas
    for symbol in by_name(expression.free_symbols):
        if symbol in formulas.reductions:
            yield evaluator.reduced(
                symbol, {s: numbers[s] for s in evaluator.outer_symbols(symbol)}
            )
            continue

        value = float(evaluator.of_symbol(symbol, numbers))
        size = 0.0 if symbol in numbers else abs(value)
        if slot := formulas.slots.get(symbol):
            everywhere = attempt.network.values(attempt.quadrature.points, slot.orders)
            own = everywhere[attempt.network.fields.index(slot.field), 0]
            size = max(size, float(attempt.quadrature.norm(own)))
        yield Reduced(value, 0.0, size)
