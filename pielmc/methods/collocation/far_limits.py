"""Faults that a map hides: in a condition at infinity, or in ends that have crossed."""

import numpy as np
from scipy.linalg import eigvals

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.frame import Face, front_symbol
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.methods.collocation.estimate import unknown_sizes
from pielmc.methods.collocation.growth import evaluated, is_pointwise, linearised_terms
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.verdict import Cause, Reason

# From a far side, in the mapped coordinate: about 100 and 3,000 of the solution's lengths out.
NEARER_GAP = 3e-2
FARTHER_GAP = 1e-3
# Between those, a tail as slow as the fourth root of the distance still falls to this share.
APPROACH = 0.5
GAP_IN_ERRORS = 10  # what is left of a limit is no fault below this

# A mode decays if, at this gap, it falls as fast as this power of the distance. Slower ones are
# smooth in the mapped coordinate, so that the matrix shows them.
ROOT_GAP = 1e-2
DECAYING_POWER = 5
INFINITE_ROOT = 1e10  # one of a field whose order is below the highest


def unreached_limit(region: SampledRegion, attempt: Attempt) -> Cause | None:
    """A solution that keeps its distance from its limit, and jumps to it at infinity itself."""
    analysis = region.analysis
    sizes = unknown_sizes(analysis, attempt.sizes)
    for face in analysis.frame.far_faces if analysis.frame else ():
        limit, nearer, farther = (
            attempt.network.values(_points_at(region, face, gap))
            for gap in (0, NEARER_GAP, FARTHER_GAP)
        )
        for field, size in enumerate(sizes):
            left = rms(farther[field] - limit[field])
            is_large = (
                left > 0
                and left > GAP_IN_ERRORS * max(attempt.plan.tolerance, attempt.estimate) * size
            )
            if is_large and left > APPROACH * rms(nearer[field] - limit[field]):
                return Reason.UNREACHED_LIMIT(name=analysis.fields[field].unknown, part=face.part)
    return None


def spare_decay(region: SampledRegion, attempt: Attempt) -> Cause | None:
    """On a line, each mode that dies out meets any limit, and so needs a condition elsewhere."""
    analysis = region.analysis
    faces = analysis.frame.far_faces if analysis.frame else []
    equations = analysis.of_kind("equation")
    if not faces or len(region.box) > 1 or analysis.spectrum or analysis.of_kind("data"):
        return None
    if len(equations) != len(analysis.fields) or not all(
        is_pointwise(analysis, each.residual) for each in equations
    ):
        return None

    far = {face.name for face in faces}
    given = len(analysis.of_kind("constraint"))
    given += sum(far.isdisjoint(condition.parts) for condition in analysis.of_kind("boundary"))
    if len(faces) == 2:  # the two halves must join
        given += sum(field.orders[0] for field in analysis.fields)

    if sum(_decaying_modes(region, attempt, face) for face in faces) > given:
        return Reason.SPARE_DECAY(part=faces[-1].part)
    return None


def _points_at(region: SampledRegion, face: Face, gap: float) -> Array:
    points = region.samples.copy()
    points[:, face.axis] = face.place - face.outward * gap
    return points


def _decaying_modes(region: SampledRegion, attempt: Attempt, face: Face) -> int:
    """Of the equations with their coefficients frozen far out."""
    analysis = region.analysis
    terms = linearised_terms(analysis, analysis.of_kind("equation"))
    point = _points_at(region, face, ROOT_GAP)[:1]
    values = evaluated(region, attempt, [slope for *_, slope in terms], point)

    count = len(analysis.fields)
    order = max(jet.orders[0] for _, jet, _ in terms)
    powers = np.zeros((order + 1, count, count))
    for (row, jet, _), (value,) in zip(terms, values, strict=True):
        (n,) = jet.orders
        powers[n, row, analysis.fields.index(jet.field)] += value * (face.outward / ROOT_GAP) ** n
    powers /= np.abs(powers).max(axis=(0, 2), keepdims=True) + TINY_DIVISOR
    if order == 0 or not np.isfinite(powers).all():
        return 0

    # The roots of the matrix polynomial are the eigenvalues of its companion pencil.
    A = np.eye(order * count, k=count)
    A[-count:] = -np.hstack(list(powers[:-1]))
    B = np.eye(order * count)
    B[-count:, -count:] = powers[-1]
    roots = eigvals(A, B)
    return int(np.sum((roots.real < -DECAYING_POWER) & (np.abs(roots) < INFINITE_ROOT)))


ERRORS_AT_A_POINT = 3  # the error at an end of the span is about so many times the mean


def crossed_ends(analysis: Analysis, attempt: Attempt) -> Cause | None:
    frame = analysis.frame
    if frame is None or not frame.fronts:
        return None

    names = [field.unknown for field in analysis.fields]
    fronts = {name: front_symbol(name) for name in frame.fronts}
    stated = {symbol: frame.stated_value(name, symbol) for name, symbol in fronts.items()}
    stretch = frame.places[0].diff(frame.mapped[0]).xreplace(stated)
    function = to_function([stretch, frame.places[-1]], [*frame.mapped, *fronts.values()])

    solved = [attempt.values[names.index(name), 0] for name in fronts]
    widths, times = function(*attempt.quadrature.points.T, *solved)

    # One that starts from nothing may seem to be below that at first, by its error.
    is_open = widths > -ERRORS_AT_A_POINT * attempt.estimate * np.max(widths, initial=0)
    if np.all(is_open):
        return None
    return Reason.CROSSED_ENDS(time=frame.stated[-1].name, now=times[~is_open].min())
