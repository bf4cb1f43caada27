"""The error estimate: from two solves with different features, and from the answer to a noise."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt

# The error may fall more slowly than the misfit does; this allows for it.
SAFETY = 4.0
# A real residual is rougher than white noise, and so is amplified less.
ROUGHNESS = 0.2
ROUNDING = 1e-13


def estimate_error(analysis: Analysis, coarse: Attempt, fine: Attempt) -> float:
    """The relative L2 error of `fine`, in its worst unknown.

    The difference between the two is about the error of `coarse`. That of `fine` is smaller as its
    misfit is. When the misfit hardly fell, the steps still to come add up to more than this one.
    """
    change, ratio = difference(analysis, coarse, fine), fine.misfit / (coarse.misfit + 1e-300)
    if fine.misfit < ROUNDING:
        factor = min(SAFETY * ratio, 1.0)
    else:
        factor = max(min(SAFETY * ratio, 1.0), min(ratio / max(1 - ratio, 1e-9), 5.0))
    if fine.evidence.noisy and fine.evidence.bending > 0.3 * fine.misfit:
        factor = min(factor, 1.0)  # the misfit stands still because of noise, not slow convergence
    # A constant that enters linearly is off in proportion to the fields, however far that is.
    far = change > 0.2 and not (analysis.linear and analysis.constants and coarse.misfit < 0.03)
    if far or not (coarse.settled and fine.settled):  # no rate holds this far from the answer
        factor = max(factor, 1.0)
    noise = relative_change(analysis, fine, fine.response, fine.constant_response)
    floor = max(0.3 * fine.misfit, fine.evidence.bending + fine.evidence.neglect, 2e-16)
    return max(change * factor, ROUGHNESS * noise, floor) if fine.settled else np.inf


def difference(analysis: Analysis, other: Attempt, attempt: Attempt) -> float:
    """How far `other` is from `attempt`, relative to it, in the unknown where that is most."""
    theirs = other.network.values(attempt.quadrature.points)
    if analysis.spectrum:
        return _spectral_difference(other, attempt, theirs)
    changes = (theirs - attempt.values)[:, 0], other.constants - attempt.constants
    return relative_change(analysis, attempt, *changes)


def relative_change(analysis: Analysis, attempt: Attempt, fields: Array, constants: Array) -> float:
    """A change of the fields at the quadrature's points, and of the constants, where it is most."""
    of_fields = _relative(analysis, attempt, fields[:, None])
    return max([of_fields, *_of_constants(analysis, attempt, constants)])


def unknown_sizes(analysis: Analysis, field_sizes: Array) -> Array:
    """For each field, the size of its unknown: the two parts of a complex one share theirs."""
    names = np.array([field.unknown for field in analysis.fields])
    return np.sqrt((names[:, None] == names) @ field_sizes**2)


def _relative(analysis: Analysis, attempt: Attempt, change: Array) -> float:
    changes = unknown_sizes(analysis, attempt.quadrature.norm(change)[:, 0])
    sizes, typical = (
        unknown_sizes(analysis, attempt.sizes),
        attempt.size * np.array(attempt.plan.units),
    )
    # An unknown that is zero has no relative error, and is measured against the others instead.
    vanishing = (sizes < 1e3 * attempt.misfit * typical) & (sizes < 1e-2 * typical)
    return float(np.max(changes / (np.where(vanishing, typical, sizes) + 1e-300)))


def _of_constants(analysis: Analysis, attempt: Attempt, change: Array) -> Array:
    """Changes of the constants against their values, or their guesses where they come out as 0."""
    guesses = np.abs([constant.guess or 1.0 for constant in analysis.constants])
    values = np.abs(attempt.constants)
    vanishing = (values < 100 * np.abs(change)) & (values < 1e-3 * guesses)
    return np.abs(change) / (np.where(vanishing, guesses, values) + 1e-300)


def _spectral_difference(other: Attempt, attempt: Attempt, theirs: Array) -> float:
    """Of the eigenvalues, and of each mode from the span of the other solve's modes."""
    values = attempt.eigenvalues
    scale = np.maximum(np.abs(values), 1e-2 * np.abs(values).max() if len(values) > 1 else 0)
    scale = np.where(scale > 1e-6 * abs(attempt.plan.spacing), scale, abs(attempt.plan.spacing))
    weights = np.sqrt(attempt.quadrature.weights) / np.array(attempt.plan.units)[:, None, None]
    ours, theirs = (np.hstack(list(each * weights)).T for each in (attempt.values, theirs))
    left = ours - theirs @ np.linalg.lstsq(theirs, ours)[0]
    # The last eigenvalue may be one of several equal ones, whose modes then mix with unseen ones.
    distinct = np.abs(values - values[-1]) > 1e-3 * scale
    distances = (np.linalg.norm(left, axis=0) / np.linalg.norm(ours, axis=0))[distinct]
    return max([*np.abs(other.eigenvalues - values) / scale, *distances])
