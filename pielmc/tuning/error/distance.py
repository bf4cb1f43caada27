"""How far apart two solves are: relative, and in the unknown where that is most."""

import numpy as np

from pielmc.compiler.analysis import EQUAL_EIGENVALUES, LEAST_EIGENVALUE_SHARE, Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.tuning.attempt import Attempt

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
