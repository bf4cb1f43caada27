"""What to tell the user of the uncertainty that scatter in the data leaves."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR
from pielmc.methods.data_fit import scatter_warnings
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.distance import ZERO_CONSTANT_IN_CHANGES, unknown_sizes


def uncertainty_warnings(analysis: Analysis, attempt: Attempt) -> list[str]:
    if not attempt.standard_errors:
        return []
    shares = _relative_uncertainties(analysis, attempt)
    return scatter_warnings(analysis, shares, attempt.plan.tolerance)


def _relative_uncertainties(analysis: Analysis, attempt: Attempt) -> dict[str, float]:
    errors = attempt.standard_errors
    tolerance = attempt.plan.tolerance
    sizes = zip(analysis.fields, unknown_sizes(analysis, attempt.sizes), strict=True)
    shares = {field.unknown: errors[field.unknown] / (size + TINY_DIVISOR) for field, size in sizes}
    data_are_exact = max(shares.values()) <= tolerance

    for constant, value in zip(analysis.constants, np.abs(attempt.constants), strict=True):
        error = errors[constant.symbol.name]
        guess = abs(constant.guess or 1.0)

        # A constant that is zero has no relative error. Noisy data get no such excuse, since a
        # guess may be far too large.
        is_zero = value < ZERO_CONSTANT_IN_CHANGES * error and error <= tolerance * guess
        scale = guess if is_zero and data_are_exact else value + TINY_DIVISOR
        shares[constant.symbol.name] = error / scale
    return shares
