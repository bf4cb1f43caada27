"""Errors that two solves can share. They are looked for once the two agree."""

import numpy as np

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.methods.budget import Budget
from pielmc.methods.verdict import Cause, Reason
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.estimate import LEAST_ERROR
from pielmc.tuning.error.growth import (
    FOLLOWED_GROWTH,
    MOST_E_FOLDS,
    delay_amplification,
    e_folds_by_slab,
)
from pielmc.tuning.error.outputs import compare_outputs
from pielmc.tuning.error.smooth_residual import smooth_defect
from pielmc.tuning.error.stated_size import solved_share
from pielmc.tuning.error.thin_zones import hidden_defect
from pielmc.tuning.error.unbounded_outputs import (
    extreme_at_a_source,
    unbounded_far_out,
    unbounded_output,
)
from pielmc.tuning.error.unseen_data import worst_unseen

LARGEST_HIDDEN_ERROR = 1.0  # past this an answer is simply unknown


def add_hidden_errors(region: SampledRegion, attempt: Attempt) -> None:
    """Raise the estimate to cover them, and note the cause."""
    place = region.analysis.place_text
    share = solved_share(region.analysis, attempt)
    if unseen := worst_unseen(region, attempt):
        cause = Reason.UNSEEN_DATA(name=unseen.name, place=place(unseen.point))
        _cover(attempt, share * unseen.share, cause)
    if defect := hidden_defect(region, attempt):
        cause = Reason.HIDDEN_SOURCE(name=defect.name, place=place(defect.point))
        _cover(attempt, share * defect.error, cause)
    attempt.estimate = max(attempt.estimate, share * smooth_defect(region, attempt))
    _cover_growth(region, attempt)


def add_output_errors(
    region: SampledRegion, other: Attempt, attempt: Attempt, budget: Budget
) -> None:
    """Raise the estimate to cover the outputs too, by their distance from the `other` solve's."""
    compare_outputs(region.analysis, other, attempt, budget)
    for name, error in attempt.output_errors.items():
        cause = extreme_at_a_source(region, attempt, name)
        if cause is None and error > attempt.plan.tolerance:
            at_a_corner = unbounded_output(region, attempt, name)
            cause = at_a_corner or unbounded_far_out(region, other, attempt, name)
        if cause:
            attempt.unbounded[name] = cause
            attempt.output_errors[name] = np.inf
        else:
            attempt.estimate = max(attempt.estimate, min(error, LARGEST_HIDDEN_ERROR))


def _cover(attempt: Attempt, error: float, cause: Cause) -> None:
    if error > attempt.estimate:
        attempt.estimate = error
        attempt.doubt = cause


def _cover_growth(region: SampledRegion, attempt: Attempt) -> None:
    e_folds = e_folds_by_slab(region, attempt)
    attempt.e_folds = float(e_folds.max())
    if e_folds.sum() > FOLLOWED_GROWTH:
        in_all = np.exp(min(e_folds.sum(), MOST_E_FOLDS))
        cause = Reason.UNSTABLE(growth=in_all)
        if attempt.estimate > attempt.plan.tolerance:
            attempt.doubt = attempt.doubt or cause

        # Every solve rounds the start alike. The bound tells a late forcing from growth.
        growth = min(delay_amplification(region, attempt), in_all)
        _cover(attempt, min(LEAST_ERROR * growth, LARGEST_HIDDEN_ERROR), cause)

    if attempt.e_folds > FOLLOWED_GROWTH:
        growth = np.exp(attempt.e_folds)
        grown = min(max(attempt.misfit, LEAST_ERROR) * growth, LARGEST_HIDDEN_ERROR)
        _cover(attempt, grown, Reason.UNSTABLE(growth=growth))
