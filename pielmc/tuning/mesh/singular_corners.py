"""Corners and spots at which a solution is singular, so that all the patches there must shrink."""

from typing import NamedTuple

import numpy as np

from pielmc.compiler.plan.resolution.first_patches import too_rich
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.mesh import grading
from pielmc.tuning.mesh.detail import Place, corner_with, misfit_detail
from pielmc.tuning.mesh.patch_errors import Appraisal, Needs

# Below this share of the largest gain, a misfit may be pollution from a worse singularity.
POLLUTED_SHARE = 0.05
# The share of a patch's misfit that marks a corner. With nothing resolved, only one that is well
# gathered tells a jump from short waves.
CORNER_SHARE = 0.2
CORNER_SHARE_IF_UNRESOLVED = 0.3
FAR_WORSE = 4  # a small patch that is so much worse than its neighbours needs no more evidence
# Most corners are mild, and done after the first of these. One that was graded before is not.
MILD_LEVELS = 2
SEVERE_LEVELS = 4
DWARFING = 16  # a patch this much wider than its neighbour cannot follow what that one holds


class SingularCorner(NamedTuple):
    place: Place
    widths: Array  # to grade down to


def singular_corners(appraisal: Appraisal, needs: dict[int, Needs]) -> list[SingularCorner]:
    """Of the patches around a corner, the worst decides the widths."""
    gains = appraisal.gains
    found = {}
    for index in sorted(needs, key=lambda each: gains[each]):
        is_telling = gains[index] > max(1, POLLUTED_SHARE * gains.max())
        if is_telling and (corner := _corner_of(appraisal, index, needs[index])):
            found[tuple(corner.place.values())] = corner
    return list(found.values())


def _corner_of(appraisal: Appraisal, index: int, needs: Needs) -> SingularCorner | None:
    patch = appraisal.patches[index]
    box = np.array(patch.box)
    widths = np.ptp(box, axis=1)
    is_small = appraisal.region.is_small(box)
    is_resolved = needs.spectrum.resolved

    is_singular = needs.singular
    share = CORNER_SHARE if is_resolved else CORNER_SHARE_IF_UNRESOLVED
    if is_small and appraisal.is_worst_nearby(index, by=FAR_WORSE):
        is_singular = True
        share = 0

    place = corner_with(appraisal.region, misfit_detail(appraisal.attempt, index), box, share)
    if not place or not set(place) <= set(appraisal.axes):
        return None

    # No smooth function goes round a corner, so if a cut is due, that is the place for it.
    if any(grading.is_within(patch, place, axis) for axis in place):
        if is_singular:
            return SingularCorner(place, grading.RATIO * widths / 2)
        is_due = not is_resolved or too_rich(needs.degrees, appraisal.most)
        return SingularCorner(place, widths / 2) if is_due else None

    if is_resolved and not is_singular:
        return None
    most_levels = SEVERE_LEVELS if is_small and is_resolved else MILD_LEVELS
    return SingularCorner(
        place, widths * grading.RATIO ** min(appraisal.levels(index), most_levels)
    )


def balanced(appraisal: Appraisal, index: int, needs: dict[int, Needs]) -> list[Patch]:
    """The patch, graded toward a far smaller neighbour whose misfit is high.

    Around a spot, such as a narrow source, the solution varies as fast as it is near. A large
    patch cannot follow that, but the misfit shows on the small one.
    """
    region = appraisal.region
    patch = appraisal.patches[index]
    if not region.space:
        return [patch]

    boxes = appraisal.attempt.network.boxes
    extent = np.ptp(region.box[: region.space], axis=1)
    shares = (np.ptp(boxes[:, : region.space], axis=2) / extent).max(axis=1)
    for other in appraisal.around(index):
        is_missed = other in needs and appraisal.gains[other] > 1
        is_spot = shares[index] > DWARFING * shares[other] and not len(
            region.corners_in(boxes[other])
        )
        if is_missed and is_spot:
            nearest = boxes[other].mean(axis=1).clip(*boxes[index].T)
            place = {axis: float(nearest[axis]) for axis in appraisal.axes if axis < region.space}
            return grading.around_corner(region, patch, place, shares[other] * extent)
    return [patch]
