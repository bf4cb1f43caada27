"""The error estimate: from two solves with different features, and from the answer to a noise."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.resolution.foci import NARROWEST_AT_A_JUMP
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.distance import difference, relative_change
from pielmc.tuning.error.stated_size import solved_share

# The error may fall more slowly than the misfit does; this allows for it.
SAFETY = 4.0
# When the misfit hardly fell, the steps still to come are taken to add up to at most this many.
MOST_STEPS_TO_COME = 5.0
SAFETY_WITHOUT_RATE = 1.5  # a check that is only a little finer may share a part of the error
SAFETY_WITH_POLES = 2.0  # the misfit discounts the rows near a corner, and may fall faster
ROUNDING = 1e-13  # a misfit that cannot fall further, so that standing still means nothing
# A real residual is rougher than white noise: it typically leaves this share of the noise's error.
ROUGHNESS = 0.2
# On an uncut line both errors are one function of a size at random. Over random problems their
# ratio has that median, and passes this figure about once in a hundred. An eigenproblem's answer
# to the noise is already overstated, by the nearness of its shift.
ROUGHNESS_ON_A_LINE = 2.0
# No error is taken to be below this share of the misfit, or below the rounding of one number.
LEAST_SHARE_OF_MISFIT = 0.3
LEAST_ERROR = 2e-16
UNKNOWN_ERROR = 1.0  # past this an answer is simply unknown
# Around a focus the conditions are missed in ripples as fine as the features, which die out at
# once.
LEAST_SHARE_WITH_FOCI = 0.01
# Rounding grows as a focus narrows, and shows in the last decade before the narrowest of use.
ROUNDED_FOCUS = 10 * NARROWEST_AT_A_JUMP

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

    change = fine.change = difference(analysis, coarse, fine)

    # Along a lone axis the error is mostly one function, of a size at random, so that two solves
    # may agree by chance. Three must. So must they once rounding in a focus has stalled the misfit.
    if fine.plan.layout == "factors" and len(fine.plan.degrees) == 1:
        change = max(change, coarse.change)
    elif _has_rounded_focus(analysis, fine) and fine.misfit > coarse.misfit / STALLED_RATIO:
        change = max(change, coarse.change / STALLED_RATIO)

    from_change = change * _error_over_change(analysis, coarse, fine, change)
    is_one_line = fine.plan.layout == "whole" and len(fine.plan.degrees) == 1
    is_by_chance = is_one_line and not analysis.spectrum and fine.misfit > ROUNDING
    roughness = ROUGHNESS_ON_A_LINE if is_by_chance else ROUGHNESS
    from_noise = roughness * relative_change(analysis, fine, fine.response, fine.constant_response)
    from_data = fine.evidence.bending + fine.evidence.neglect
    share = LEAST_SHARE_WITH_FOCI if fine.plan.has_foci else LEAST_SHARE_OF_MISFIT
    of_solved = max(from_change, from_noise, share * fine.misfit, from_data)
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


def _has_rounded_focus(analysis: Analysis, attempt: Attempt) -> bool:
    floors = ROUNDED_FOCUS * np.ptp(analysis.box, axis=1)[: len(analysis.space)]
    in_space = zip(attempt.plan.foci, floors, strict=False)
    return any(width <= floor for foci, floor in in_space for _, width in foci)


def _error_over_change(analysis: Analysis, coarse: Attempt, fine: Attempt, change: float) -> float:
    """The change is about the error of `coarse`. That of `fine` is smaller as its misfit is."""
    ratio = max(fine.misfit, ROUNDING) / max(coarse.misfit, ROUNDING)
    factor = min(SAFETY * ratio, 1.0)
    if fine.plan.family == "poles":
        factor *= SAFETY_WITH_POLES

    # When the misfit hardly fell, the steps to come, a geometric series, add up to more than this.
    if fine.misfit >= ROUNDING:
        to_come = ratio / (1 - ratio) if ratio < 1 else np.inf
        factor = max(factor, min(to_come, MOST_STEPS_TO_COME))
    if fine.evidence.noisy and is_limited_by_noise(fine):
        factor = min(factor, 1.0)

    # A constant that enters linearly is off in proportion to the fields, however far that is.
    proportional = analysis.linear and analysis.constants and coarse.misfit < RESOLVED_MISFIT
    is_far = change > FAR and not proportional

    # The misfit shows neither what an iteration left undone nor what happens at a focus.
    if fine.plan.layout == "factors":
        return SAFETY_WITHOUT_RATE if fine.plan.has_foci else max(factor, SAFETY_WITHOUT_RATE)

    # Toward a side at infinity the derivatives across it vanish, so they smooth no residual. The
    # error gathers there, and falls far more slowly than the misfit, which other terms then scale.
    is_open = bool(analysis.frame and analysis.frame.far_faces) and len(analysis.box) > 1
    if is_far or is_open or not coarse.settled:
        factor = max(factor, 1.0)
    return factor
