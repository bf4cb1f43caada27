"""The error estimate: from two solves with different features, and from the answer to a noise."""

import numpy as np
from sympy import S, exp

from pielmc.compiler.analysis import EQUAL_EIGENVALUES, LEAST_EIGENVALUE_SHARE, Analysis
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.methods.collocation.plan import Attempt

# Zero has no relative error. A field counts as zero if it is within this many misfits of it, and
# this small beside the other fields.
ZERO_FIELD_IN_MISFITS = 1e3
ZERO_FIELD_SHARE = 1e-2
# A constant counts as zero if it is within this many changes of it, and this small beside its
# guess.
ZERO_CONSTANT_IN_CHANGES = 100
ZERO_CONSTANT_SHARE = 1e-3
ZERO_EIGENVALUE_SHARE = 1e-6  # of the spacing, below which an eigenvalue counts as zero


def difference(analysis: Analysis, other: Attempt, attempt: Attempt) -> float:
    """How far `other` is from `attempt`."""
    theirs = other.network.values(attempt.quadrature.points)
    if analysis.spectrum:
        return _spectral_difference(other, attempt, theirs)
    of_fields = (theirs - attempt.values)[:, 0]
    return relative_change(analysis, attempt, of_fields, other.constants - attempt.constants)


def relative_change(analysis: Analysis, attempt: Attempt, fields: Array, constants: Array) -> float:
    """A change of the fields at the quadrature's points, and of the constants."""
    of_fields = _of_fields(analysis, attempt, fields)
    return max([of_fields, *_of_constants(analysis, attempt, constants)])


def unknown_sizes(analysis: Analysis, field_sizes: Array) -> Array:
    """For each field, the size of its unknown: the two parts of a complex one share theirs."""
    names = np.array([field.unknown for field in analysis.fields])
    return np.sqrt((names[:, None] == names) @ field_sizes**2)


def _of_fields(analysis: Analysis, attempt: Attempt, change: Array) -> float:
    changes = unknown_sizes(analysis, attempt.quadrature.norm(change[:, None])[:, 0])
    sizes = unknown_sizes(analysis, attempt.sizes)

    typical = attempt.size * np.array(attempt.plan.units)
    is_zero = sizes < min(ZERO_FIELD_IN_MISFITS * attempt.misfit, ZERO_FIELD_SHARE) * typical
    return float(np.max(changes / (np.where(is_zero, typical, sizes) + TINY_DIVISOR)))


def _of_constants(analysis: Analysis, attempt: Attempt, change: Array) -> Array:
    guesses = np.abs([constant.guess or 1.0 for constant in analysis.constants])
    values = np.abs(attempt.constants)
    change = np.abs(change)

    is_zero = values < np.minimum(ZERO_CONSTANT_IN_CHANGES * change, ZERO_CONSTANT_SHARE * guesses)
    return change / (np.where(is_zero, guesses, values) + TINY_DIVISOR)


def _spectral_difference(other: Attempt, attempt: Attempt, theirs: Array) -> float:
    """Of the eigenvalues, and of each mode from the span of the other solve's modes."""
    values = attempt.eigenvalues
    spacing = abs(attempt.plan.spacing)
    scale = np.maximum(np.abs(values), LEAST_EIGENVALUE_SHARE * np.abs(values).max())
    scale = np.where(scale > ZERO_EIGENVALUE_SHARE * spacing, scale, spacing)
    of_values = np.abs(other.eigenvalues - values) / scale

    # A column for each mode, with all its fields.
    weights = np.sqrt(attempt.quadrature.weights) / np.array(attempt.plan.units)[:, None, None]
    ours, theirs = attempt.values * weights, theirs * weights
    if np.iscomplexobj(values):
        ours, theirs = ours[::2] + 1j * ours[1::2], theirs[::2] + 1j * theirs[1::2]
    ours, theirs = np.hstack(list(ours)).T, np.hstack(list(theirs)).T
    outside = ours - theirs @ np.linalg.lstsq(theirs, ours)[0]
    of_modes = np.linalg.norm(outside, axis=0) / np.linalg.norm(ours, axis=0)

    # The last eigenvalue may be one of several equal ones, whose modes then mix with unseen ones.
    distinct = np.abs(values - values[-1]) > EQUAL_EIGENVALUES * scale
    return max([*of_values, *of_modes[distinct]])


# A point that happens to lie beside a source would make its norm look larger than it is.
COUNTED_QUANTILE = 0.99


def solved_share(analysis: Analysis, attempt: Attempt) -> float:
    """The size of what was solved for, over that of its sum with the sources' own part.

    It is the largest among the unknowns. An offset that grows toward infinity does not count.
    """
    frame = analysis.frame
    if frame is None or not frame.sources or frame.fronts:
        return 1.0

    shares = []
    quadrature = attempt.quadrature
    for unknown in frame.arguments:
        rows = [index for index, own in enumerate(analysis.fields) if own.unknown == unknown]
        solved = np.array([1, 1j])[: len(rows)] @ attempt.values[rows, 0]
        formula = frame.sources.get(unknown, S.Zero) * exp(-frame.exponents.get(unknown, S.Zero))
        whole = np.abs(solved + to_function(formula, frame.mapped)(*quadrature.points.T))
        whole = np.minimum(np.nan_to_num(whole), np.nanquantile(whole, COUNTED_QUANTILE))
        shares.append(quadrature.norm(np.abs(solved)) / (quadrature.norm(whole) + TINY_DIVISOR))
    return float(max(shares))


# The error may fall more slowly than the misfit does; this allows for it.
SAFETY = 4.0
# When the misfit hardly fell, the steps still to come are taken to add up to at most this many.
MOST_STEPS_TO_COME = 5.0
ROUNDING = 1e-13  # a misfit that cannot fall further, so that standing still means nothing
LEAST_ERROR = 2e-16  # the rounding of one number
UNKNOWN_ERROR = 1.0  # past this an answer is simply unknown

AGREED_SHARE = 1e-2  # two digits do not agree by chance
FAR = 0.2  # two solves that differ by more show no rate of convergence
RESOLVED_MISFIT = 0.03  # below this, the features follow the solution
NOISE_SHARE = 0.3  # with more of its misfit from the data's pull, a solve is limited by noise

# Numerical error of this part of the standard error adds a twentieth to the total.
NEGLIGIBLE = 1 / 3
LARGEST_COUNTED_SCATTER = 0.1  # a larger standard error excuses no more
STALLED_RATIO = 3  # what falls by less than this between two solves has stalled


def estimate_error(analysis: Analysis, coarse: Attempt, fine: Attempt) -> float:
    """The relative L2 error of `fine`, in its worst unknown."""
    if not fine.settled or fine.has_free_mode:
        return np.inf

    caution = fine.plan.caution(analysis, coarse, fine)
    change = fine.change = difference(analysis, coarse, fine)
    if caution.earlier_share:
        change = max(change, caution.earlier_share * coarse.change)

    factor = caution.safety * _error_over_change(analysis, coarse, fine, change)
    from_change = change * float(np.clip(factor, *caution.error_over_change))
    response = relative_change(analysis, fine, fine.response, fine.constant_response)
    from_noise = caution.roughness * response
    from_data = fine.evidence.bending + fine.evidence.neglect
    of_solved = max(from_change, from_noise, caution.share_of_misfit * fine.misfit, from_data)
    return max(solved_share(analysis, fine) * of_solved, LEAST_ERROR)


def is_limited_by_noise(attempt: Attempt) -> bool:
    return attempt.evidence.bending > NOISE_SHARE * attempt.misfit


def is_enough(coarser: Attempt | None, attempt: Attempt) -> bool:
    """Whether the attempt meets the tolerance, or has stalled far inside the data's own noise."""
    allowed = attempt.plan.tolerance
    if coarser is None:  # if it has an estimate, an independent solve gave it
        return attempt.estimate <= allowed

    # Corners make the misfit stall, and there are none on a line.
    cornered = len(attempt.plan.degrees) > 1 and attempt.misfit > coarser.misfit / STALLED_RATIO
    stalled = cornered or attempt.estimate > coarser.estimate / STALLED_RATIO
    if stalled and attempt.evidence.noisy:
        allowed = max(allowed, NEGLIGIBLE * min(attempt.evidence.scatter, LARGEST_COUNTED_SCATTER))
    return attempt.estimate <= allowed and not attempt.undetermined


def _error_over_change(analysis: Analysis, coarse: Attempt, fine: Attempt, change: float) -> float:
    """The change is about the error of `coarse`. That of `fine` is smaller as its misfit is."""
    ratio = max(fine.misfit, ROUNDING) / max(coarse.misfit, ROUNDING)
    factor = min(SAFETY * ratio, 1.0)

    # When the misfit hardly fell, the steps to come, a geometric series, add up to more than this.
    if fine.misfit >= ROUNDING:
        to_come = ratio / (1 - ratio) if ratio < 1 else np.inf
        factor = max(factor, min(to_come, MOST_STEPS_TO_COME))
    if fine.evidence.noisy and is_limited_by_noise(fine):
        factor = min(factor, 1.0)

    # A constant that enters linearly is off in proportion to the fields, however far that is.
    proportional = analysis.linear and analysis.constants and coarse.misfit < RESOLVED_MISFIT
    is_far = change > FAR and not proportional

    # Toward a side at infinity the derivatives across it vanish, so they smooth no residual. The
    # error gathers there, and falls far more slowly than the misfit, which other terms then scale.
    is_open = bool(analysis.frame and analysis.frame.far_faces) and len(analysis.box) > 1
    if is_far or is_open or not coarse.settled:
        factor = max(factor, 1.0)
    return factor
