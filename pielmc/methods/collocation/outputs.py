"""The outputs of a solve: their values, their errors, and those that have no finite value."""

from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
from sympy import Expr, S, Symbol

from pielmc.compiler.analysis import Analysis, Reduction
from pielmc.compiler.cubature_cuts import accuracy_for
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.collocation import Cell, boundary_points, box_points, evenly
from pielmc.harness.quantities.reducer import Reduced
from pielmc.language.method import Method
from pielmc.language.trees import by_name
from pielmc.methods.budget import Budget
from pielmc.methods.collocation.estimate import AGREED_SHARE, LEAST_ERROR, UNKNOWN_ERROR
from pielmc.methods.collocation.plan import Attempt, OutputValue, Peak
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.reporting import history_rows
from pielmc.methods.verdict import Cause, Reason, Stop
from pielmc.solution.evaluator import Evaluator
from pielmc.solution.record import Extent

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


# Shares of the domain, a decade apart: near enough that one power rules, and still resolved.
RING_RADII = (3e-2, 3e-3, 3e-4)
RING_RESOLUTION = 20
FAR_GAPS = 3e-2 * 0.1 ** np.arange(6)  # of the mapped box from a side at infinity
SOURCE_RADII = (1e-3, 1e-6, 1e-9)  # a formula gives what is singular there, however near
DOUBTED = 3  # times their difference, by which two solves may both be off
POWER_SLACK = 0.1  # by which a power that is measured so may be off


def add_output_errors(
    region: SampledRegion, other: Attempt, attempt: Attempt, budget: Budget
) -> None:
    """Raise the estimate to cover the outputs too, by their distance from the `other` solve's."""
    compare_outputs(region.analysis, other, attempt, budget)
    for name, error in attempt.output_errors.items():
        cause = unbounded_at_a_source(region, attempt, name)
        if cause is None and error > attempt.plan.tolerance:
            at_a_corner = unbounded_output(region, attempt, name)
            cause = at_a_corner or unbounded_far_out(region, other, attempt, name)
        if cause:
            attempt.unbounded[name] = cause
            attempt.output_errors[name] = np.inf
        else:
            attempt.estimate = max(attempt.estimate, min(error, UNKNOWN_ERROR))


def unbounded_output(region: SampledRegion, attempt: Attempt, name: str) -> Cause | None:
    analysis = region.analysis
    formulas = analysis.outputs
    evaluator = evaluator_of(analysis, attempt, attempt.plan.tolerance)
    numbers = numbers_of(analysis, attempt)
    symbols = _reductions_in(analysis, name)

    for corner in region.singular_points if region.space == 2 else ():
        if any(corner[axis] == place for axis, place in formulas.far):  # all errors grow there
            continue
        for symbol in symbols:
            function = evaluator.integrand(symbol, numbers)
            if _grows_too_fast(region, formulas.reductions[symbol], function, corner):
                return Reason.UNBOUNDED_OUTPUT(name=name, place=_place(analysis.space, corner))
    return None


def unbounded_at_a_source(region: SampledRegion, attempt: Attempt, name: str) -> Cause | None:
    """Two solves would agree on it, since they share the source's own part."""
    analysis = region.analysis
    frame = analysis.frame
    if frame is None or not frame.points or frame.dimension < 2:
        return None
    formulas = analysis.outputs
    evaluator = evaluator_of(analysis, attempt, attempt.plan.tolerance)
    inverse = to_function(frame.inverse[: frame.dimension], frame.stated[: frame.dimension])

    for symbol in _reductions_in(analysis, name):
        kind, _, parts = formulas.reductions[symbol]
        function = evaluator.integrand(symbol, numbers_of(analysis, attempt))
        for point in frame.points if not parts else ():
            steps = np.outer(np.ptp(region.box[: frame.dimension], axis=1), SOURCE_RADII)
            columns = np.array(inverse(*point))[:, None] + steps
            if _is_unbounded(
                kind, function(*columns, *0 * columns) + 0 * columns[0], frame.dimension
            ):
                place = _place(frame.stated[: frame.dimension], point)
                return Reason.EXTREME_AT_A_SOURCE(name=name, place=place)
    return None


def _is_unbounded(kind: str, values: Array, dimension: int) -> bool:
    """From the values at SOURCE_RADII. Toward a point, a bounded one gains ever less."""
    if kind in ("largest", "smallest"):
        gains = np.diff(values) * (1 if kind == "largest" else -1)
    else:
        gains = np.abs(values * np.power(SOURCE_RADII, dimension))[1:]
    return bool(gains[0] > 0 and gains[1] > gains[0] / 2)


def unbounded_far_out(
    region: SampledRegion, other: Attempt, attempt: Attempt, name: str
) -> Cause | None:
    """A solution's error also grows there, but two solves do not agree on that."""
    analysis = region.analysis
    formulas = analysis.outputs
    for (axis, place), symbol in product(formulas.far, _reductions_in(analysis, name)):
        kind, _, parts = formulas.reductions[symbol]
        if parts:
            continue

        points = np.tile(region.samples[:, None, : region.space], (1, len(FAR_GAPS), 1))
        points[..., axis] = place * (1 - FAR_GAPS)
        ours = _mean_at_each_gap(analysis, attempt, symbol, points)
        theirs = _mean_at_each_gap(analysis, other, symbol, points)

        lengths = FAR_GAPS if kind == "total" else 1
        sizes = lengths * {"total": np.abs(ours), "largest": ours, "smallest": -ours}[kind]
        doubts = lengths * np.abs(ours - theirs)
        least_growth = 10 ** (-POWER_SLACK if kind == "total" else POWER_SLACK)

        # It must grow where the solves agree, and further out they must not show that it falls.
        is_shown = (
            np.all(doubts[:2] < AGREED_SHARE * sizes[:2]) and sizes[1] > least_growth * sizes[0]
        )
        if is_shown and not np.any(sizes[2:] + DOUBTED * doubts[2:] < least_growth * sizes[1]):
            return Reason.UNBOUNDED_FAR_OUT(name=name)
    return None


def _mean_at_each_gap(analysis: Analysis, attempt: Attempt, symbol: Symbol, points: Array) -> Array:
    """Of a reduction's integrand. The points are by sample, gap and axis."""
    evaluator = evaluator_of(analysis, attempt, attempt.plan.tolerance)
    integrand = evaluator.integrand(symbol, numbers_of(analysis, attempt))
    columns = np.moveaxis(points, -1, 0)
    normals = 0 * columns
    return np.mean(integrand(*columns, *normals) + 0 * columns[0], axis=0)


def _reductions_in(analysis: Analysis, name: str) -> list[Symbol]:
    formulas = analysis.outputs
    return by_name(formulas.expressions[name].free_symbols & set(formulas.reductions))


def _place(coordinates: Iterable[Symbol], point: Iterable[float]) -> str:
    return ", ".join(f"{x} = {at:.4g}" for x, at in zip(coordinates, point, strict=True))


def _grows_too_fast(
    region: SampledRegion, reduction: Reduction, function: Callable[..., Array], corner: Array
) -> bool:
    """An integral of r^-p is infinite from p = its dimension on; an extreme, from p > 0 on."""
    rings = [_ring(region, corner, share, reduction.parts) for share in RING_RADII]
    if not all(map(len, rings)):
        return False

    values = [function(*ring.T) + np.zeros(len(ring)) for ring in rings]
    if reduction.kind in ("total", "average"):
        sizes = [np.abs(own).mean() for own in values]
        least_power = 2 - bool(reduction.parts) - POWER_SLACK
    else:
        sizes = [np.max(own if reduction.kind == "largest" else -own, initial=0) for own in values]
        least_power = POWER_SLACK
    return bool(np.all(np.diff(np.log10(np.add(sizes, TINY_DIVISOR))) > least_power))


def _ring(region: SampledRegion, corner: Array, share: float, parts: tuple[str, ...]) -> Array:
    """Points, each with its normal, from half this distance to all of it."""
    assert region.analysis.domain is not None
    shape = region.analysis.domain.runtime()
    radius = share * np.ptp(region.box[:2], axis=1).min()
    box = corner[:, None] + [-radius, radius]
    cell = Cell(shape, box, np.full(2, RING_RESOLUTION), np.random.default_rng(0), evenly)

    if parts:
        rows = boundary_points(cell, *parts, normals=True)
    else:
        points = box_points(cell, RING_RESOLUTION**2)
        rows = np.hstack([points, 0 * points])[shape.contains(points)]
    return rows[np.abs(rows[:, :2] - corner).max(axis=1, initial=0) > radius / 2]
