"""Errors that two solves can share. They are looked for once the two agree."""

import numpy as np

from pielmc.compiler.plan.sampled_region import SMALL_SHARE, SampledRegion
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.estimate import LEAST_ERROR, LEAST_SHARE_OF_MISFIT
from pielmc.tuning.error.growth import FOLLOWED_GROWTH, MOST_E_FOLDS, e_folds_by_slab
from pielmc.tuning.error.joint_leaks import leaked_share
from pielmc.tuning.error.smooth_residual import smooth_defect
from pielmc.tuning.error.unseen_data import worst_unseen
from pielmc.tuning.verdict import Reason

LARGEST_HIDDEN_ERROR = 1.0  # past this an answer is simply unknown


def add_hidden_errors(region: SampledRegion, attempt: Attempt) -> None:
    """Raise the estimate to cover them, and note the cause."""
    analysis = region.analysis
    unseen = worst_unseen(region, attempt)
    if unseen and unseen.share > attempt.estimate:
        attempt.estimate = unseen.share
        attempt.doubt = Reason.UNSEEN_DATA(
            name=unseen.name, place=analysis.place_text(unseen.point)
        )

    defects = (
        _lasting_defect(region, attempt),
        smooth_defect(region, attempt),
        leaked_share(region, attempt),
    )
    attempt.estimate = max(attempt.estimate, *defects)

    e_folds = e_folds_by_slab(region, attempt)
    attempt.e_folds = float(e_folds.max())
    if e_folds.sum() > FOLLOWED_GROWTH and attempt.estimate > attempt.plan.tolerance:
        attempt.doubt = attempt.doubt or Reason.UNSTABLE(
            growth=np.exp(min(e_folds.sum(), MOST_E_FOLDS))
        )
    if attempt.e_folds > FOLLOWED_GROWTH:
        growth = np.exp(attempt.e_folds - FOLLOWED_GROWTH)
        grown = min(max(attempt.misfit, LEAST_ERROR) * growth, LARGEST_HIDDEN_ERROR)
        if grown > attempt.estimate:
            attempt.estimate = grown
            attempt.doubt = Reason.UNSTABLE(growth=np.exp(attempt.e_folds))


def _lasting_defect(region: SampledRegion, attempt: Attempt) -> float:
    """The largest misfit on a patch that is thin, and yet lies across the solution's way.

    The misfit counts a patch by its volume. But a jump that hides in a thin one shifts all that is
    beyond it. So does a wrong source at a spot, in the plane.
    """
    if attempt.plan.layout != "patches" or region.analysis.time is not None:
        return 0.0

    boxes = attempt.network.boxes
    shares = np.sort(np.ptp(boxes, axis=2) / np.ptp(region.box, axis=1), axis=1)
    counts = np.where((shares[:, 1:] > SMALL_SHARE).all(axis=1), shares[:, 1:].prod(axis=1), 0)
    for point, reach in region.spots if region.space == 2 else ():
        counts[
            np.all((boxes[..., 0] < point + reach) & (point - reach < boxes[..., 1]), axis=1)
        ] = 1
    return LEAST_SHARE_OF_MISFIT * float(np.max(counts * attempt.by_patch))
