"""Corners and spots at which a solution is singular, so that all the patches there must shrink."""

import numpy as np

from pielmc.compiler.plan.resolution.first_patches import too_rich
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.mesh import grading
from pielmc.tuning.mesh.patch_errors import Appraisal, Needs


def singular_corners(
    appraisal: Appraisal, needs: dict[int, Needs]
) -> list[tuple[grading.Place, Array]]:
    """Each with the widths to grade down to. All the patches around it shrink together."""
    found: dict[tuple[float, ...], tuple[grading.Place, Array]] = {}
    for index in sorted(needs, key=lambda i: appraisal.gains[i]):
        # While a worse singularity pollutes this one's misfit, it says little of the levels.
        if appraisal.gains[index] > max(1, 0.05 * appraisal.gains.max()):
            corner, widths = _corner_of(appraisal, index, needs[index])
            found |= {tuple(corner.values()): (corner, widths)} if corner else {}
    return list(found.values())


def _corner_of(appraisal: Appraisal, index: int, needs: Needs) -> tuple[grading.Place, Array]:
    patch, lost = appraisal.patches[index], not needs.spectrum.resolved
    box, detail = np.array(patch.box), grading.misfit_detail(appraisal.attempt, index)
    # With nothing resolved, only a misfit that is well gathered tells a jump from short waves.
    share = 0.3 if lost else 0.2
    # A small patch that is far worse than those around it needs no more evidence.
    if appraisal.region.is_small(box) and appraisal.is_worst_nearby(index, by=4):
        share, needs = 0, needs._replace(singular=True)
    corner = grading.corner_with(appraisal.region, detail, box, share)
    if not set(corner) <= set(appraisal.axes):
        return {}, box
    if any(grading.is_within(patch, corner, axis) for axis in corner):
        # No smooth function goes round a corner, so if a cut is due, that is the place for it.
        due = needs.singular or lost or too_rich(needs.degrees, appraisal.most)
        return corner if due else {}, np.ptp(box, axis=1) * grading.RATIO**needs.singular / 2
    # Most corners are mild, and done after two levels.
    severe = appraisal.region.is_small(box) or (corner and appraisal.region.is_reentrant(corner))
    levels = min(appraisal.levels(index), 4 if severe and not lost else 2)
    return corner if needs.singular or lost else {}, np.ptp(box, axis=1) * grading.RATIO**levels


def balanced(appraisal: Appraisal, index: int, needs: dict[int, Needs]) -> list[Patch]:
    """The patch, graded toward a far smaller neighbour whose misfit is high.

    Around a spot, such as a narrow source, the solution varies as fast as it is near. A large
    patch cannot follow that, but the misfit shows on the small one.
    """
    patch, boxes, space = (
        appraisal.patches[index],
        appraisal.attempt.network.boxes,
        appraisal.region.space,
    )
    extent = np.ptp(appraisal.region.box[:space], axis=1)
    for other in (i for i in appraisal.around(index) if i in needs and appraisal.gains[i] > 1):
        widths = np.ptp(boxes[other, :space], axis=1)
        dwarfed = (np.ptp(boxes[index, :space], axis=1) / extent).max(initial=0)
        spot = space > 1 and dwarfed > 16 * (widths / extent).max()
        if spot and not len(appraisal.region.corners_in(boxes[other])):
            nearest = boxes[other].mean(axis=1).clip(*boxes[index].T)
            place = {axis: float(nearest[axis]) for axis in appraisal.axes if axis < space}
            reach = (widths / extent).max() * extent
            return grading.around_corner(appraisal.region, patch, place, reach)
    return [patch]
