"""The part of an equation's residual that is smooth over much of the domain.

What features cannot resolve leaves fine ripples, which the equation smooths away, and the misfit
is scaled for those. But near a singularity that they cannot follow, least squares may spread the
defect thinly over everything. That is a source of its own, and two solves can agree on it.
"""

from itertools import combinations_with_replacement

import numpy as np
from sympy import Add

from pielmc.compiler.analysis import Condition
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.residuals import evaluated, is_pointwise, linearised_terms

MOST_AXES = 3  # with more, the samples are too few to tell a polynomial from noise
SMOOTH_DEGREE = 3
CLIPPED_QUANTILE = 0.8  # larger residuals are spikes at the singularity itself
SMOOTH_SHARE = 0.5  # of the mean square; ripples would leave a polynomial a tenth at most
ERROR_SHARE = 0.3  # of such a residual, against the terms of a solution with one half wave


def smooth_defect(region: SampledRegion, attempt: Attempt) -> float:
    """The relative error that it implies, in the equation where that is most."""
    analysis = region.analysis
    if len(region.box) > MOST_AXES:
        return 0.0
    equations = [e for e in analysis.of_kind("equation") if is_pointwise(analysis, e.residual)]
    return ERROR_SHARE * max((_of(region, attempt, each) for each in equations), default=0.0)


def _of(region: SampledRegion, attempt: Attempt, equation: Condition) -> float:
    points = region.samples
    (residual,) = np.nan_to_num(
        evaluated(region, attempt, [equation.residual], points), posinf=0, neginf=0
    )
    largest = np.quantile(np.abs(residual), CLIPPED_QUANTILE)
    clipped = residual.clip(-largest, largest)

    polynomials = _polynomials(region, points)
    smooth = rms(polynomials @ np.linalg.lstsq(polynomials, clipped)[0])
    if not smooth**2 > SMOOTH_SHARE * rms(clipped) ** 2:
        return 0.0
    return smooth / (_size_of_terms(region, attempt, equation) + TINY_DIVISOR)


def _size_of_terms(region: SampledRegion, attempt: Attempt, equation: Condition) -> float:
    """As they are, plus what they would be for fields of this size with one half wave."""
    analysis = region.analysis
    points = region.samples
    terms = np.abs(evaluated(region, attempt, list(Add.make_args(equation.residual)), points))

    linearised = linearised_terms(analysis, [equation])
    slopes = [slope for *_, slope in linearised]
    coefficients = np.abs(evaluated(region, attempt, slopes, points))

    rates = np.pi / np.ptp(region.box, axis=1)
    sizes = []
    for _, jet, _ in linearised:
        field_size = attempt.size * attempt.plan.units[analysis.fields.index(jet.field)]
        sizes.append(field_size * np.prod(rates**jet.orders))

    return float(np.nanmedian(terms.sum(axis=0) + sizes @ coefficients))


def _polynomials(region: SampledRegion, points: Array) -> Array:
    centred = (points - region.box.mean(axis=1)) / np.ptp(region.box, axis=1)
    factors = [np.ones(len(points)), *centred.T]
    products = combinations_with_replacement(factors, SMOOTH_DEGREE)
    return np.column_stack([np.prod(each, axis=0) for each in products])
