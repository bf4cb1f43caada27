"""Outputs that have no finite value, since what they sum up grows too fast toward a point."""

from collections.abc import Callable, Iterable
from itertools import product

import numpy as np
from sympy import Symbol

from pielmc.compiler.analysis import Analysis, Reduction
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.collocation import Cell, boundary_points, box_points
from pielmc.harness.lattice import evenly
from pielmc.language.trees import by_name
from pielmc.methods.budget import Budget
from pielmc.methods.verdict import Cause, Reason
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.estimate import AGREED_SHARE, UNKNOWN_ERROR
from pielmc.tuning.error.outputs import compare_outputs, evaluator_of, numbers_of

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
