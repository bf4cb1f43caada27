"""The next patches: more frequencies where the solution is smooth, cuts where it is not."""

import numpy as np

from pielmc.compiler.plan.resolution.first_patches import affordable, patch_at, too_rich
from pielmc.harness.patches.patch import Patch
from pielmc.harness.results.misfit import VOLUME_POWER
from pielmc.tuning.mesh import grading
from pielmc.tuning.mesh.coefficient_decay import degrees_for, fewest_degrees
from pielmc.tuning.mesh.detail import Detail, front_inside, misfit_detail, place_of_detail
from pielmc.tuning.mesh.patch_errors import MARGIN, Appraisal, Needs
from pielmc.tuning.mesh.singular_corners import SingularCorner, balanced, singular_corners

# An axis is short of degrees if it wants this many times what it has. A cut saves nothing at low
# degrees, since each part needs some for its ends.
SHORT_GROWTH = 1.25
LEAST_SHORT_DEGREE = 9
LEAST_HALVED_DEGREE = 10
MOST_GROWTH = 2  # of a degree in one round
MOST_GROWTH_IF_CUT_ACROSS = 1.4

# The share of the degree that each part needs, after a cut in the middle and after one at a front.
AFTER_HALVING = 0.65
AFTER_FRONT = 0.4
# A part needs at least this share of the whole's degree, times this power of its share of it.
PART_SHARE = 0.8
PART_POWER = 0.8
DEGREES_AN_E_FOLD = 0.6  # on a patch that is about as far from a singularity as it is wide
MOSTLY_KEPT = 0.7  # of its width: such a part was not graded along that axis
UNCUT = 0.99


def refined(appraisal: Appraisal, needs: dict[int, Needs]) -> list[Patch]:
    corners = singular_corners(appraisal, needs)

    # Until a singular corner is graded, the misfit around it is not its neighbours' own.
    at_fault = {
        index
        for index, patch in enumerate(appraisal.patches)
        if any(grading.touches(patch, corner.place) for corner in corners)
    }
    excused = {int(other) for index in at_fault for other in appraisal.around(index)} - at_fault
    needs = {index: own for index, own in needs.items() if index not in excused}

    patches = []
    for index, patch in enumerate(appraisal.patches):
        parts = _around_corners(appraisal, patch, corners)
        if parts == [patch]:
            parts = balanced(appraisal, index, needs)

        if parts != [patch]:
            own = needs.get(index) or appraisal.needs(index)
            patches += [_sized(appraisal, index, own, part, is_graded=True) for part in parts]
        elif index in needs:
            patches += parts_of(appraisal, index, needs[index])
        else:
            patches.append(patch)
    return patches


def _around_corners(
    appraisal: Appraisal, patch: Patch, corners: list[SingularCorner]
) -> list[Patch]:
    parts = [patch]
    for corner in corners:
        if grading.touches(patch, corner.place):
            groups = [grading.around_corner(appraisal.region, part, *corner) for part in parts]
            parts = [finer for group in groups for finer in group]
    return parts


def parts_of(appraisal: Appraisal, index: int, needs: Needs) -> list[Patch]:
    """What a patch becomes, corners aside."""
    region = appraisal.region
    patch = appraisal.patches[index]
    box = np.array(patch.box)
    degrees = np.array(patch.degrees, dtype=float)
    details = _details_to_cut(appraisal, index, needs)

    places = {}
    for axis, detail in details.items():
        place = place_of_detail(detail, box, axis, appraisal.axes)
        if place and (needs.singular or needs.degrees[axis] > degrees[axis]):
            places[axis] = place

    if places:
        # Only on the boundary can the solution be singular, and worth several levels at once.
        is_outer = all(grading.is_on_boundary(region, place) for place in places.values())
        parts = grading.graded(region, patch, places, min(appraisal.levels(index), 1 + is_outer))
    else:
        parts = _halved(appraisal, patch, needs, details)

    if parts == [patch]:
        wanted = np.minimum(needs.degrees, MOST_GROWTH * degrees)
        return [patch_at(box, affordable(wanted, appraisal.axes, appraisal.most), patch.side)]
    return [_sized(appraisal, index, needs, part, is_graded=bool(places)) for part in parts]


def _details_to_cut(appraisal: Appraisal, index: int, needs: Needs) -> dict[int, Detail]:
    """The axes along which a cut may help, each with where its trouble lies."""
    patch = appraisal.patches[index]
    axes = [axis for axis in appraisal.axes if grading.can_be_cut(appraisal.region, patch, axis)]
    if needs.singular:
        return dict.fromkeys(axes, misfit_detail(appraisal.attempt, index))

    is_short = needs.degrees > np.maximum(
        SHORT_GROWTH * np.array(patch.degrees), LEAST_SHORT_DEGREE
    )
    is_short |= too_rich(needs.degrees, appraisal.most)
    return {axis: needs.spectrum.details[axis] for axis in axes if is_short[axis]}


def _halved(
    appraisal: Appraisal, patch: Patch, needs: Needs, details: dict[int, Detail]
) -> list[Patch]:
    """Cut at a front, or else in the middle until the parts are affordable."""
    box = np.array(patch.box)
    wanted = needs.degrees.copy()

    parts = [patch]
    for axis in sorted(details, key=lambda each: -wanted[each]):
        is_growing = needs.singular or wanted[axis] > SHORT_GROWTH * patch.degrees[axis]
        front = front_inside(details[axis], box, axis) if is_growing else None
        if front is not None:
            parts = grading.all_cut(appraisal.region, parts, axis, front)
            wanted[axis] *= AFTER_FRONT
        elif too_rich(wanted, appraisal.most) and wanted[axis] > LEAST_HALVED_DEGREE:
            parts = grading.all_cut(appraisal.region, parts, axis, float(box[axis].mean()))
            wanted[axis] *= AFTER_HALVING
    return parts


def _sized(appraisal: Appraisal, index: int, needs: Needs, part: Patch, is_graded: bool) -> Patch:
    """A part of a patch, with the degrees that the solution shows it to need."""
    region = appraisal.region
    parent = appraisal.patches[index]
    present = np.array(parent.degrees)
    box = np.array(part.box)
    shares = np.ptp(box, axis=1) / np.ptp(parent.box, axis=1)

    allowed = appraisal.allowed[index] / shares.prod() ** (VOLUME_POWER / 2) / MARGIN
    seen = degrees_for(region, appraisal.spectrum(index, box), needs.level, allowed)

    if is_graded:  # the solve has smoothed the singularity over, so its spectrum says too little
        least = fewest_degrees(region, allowed) + 1
        least = np.maximum(least, np.ceil(-DEGREES_AN_E_FOLD * np.log(allowed)))
        degrees = np.where(shares > MOSTLY_KEPT, np.maximum(seen, least), least)
        degrees = np.minimum(degrees, np.maximum(present, least))
    else:
        least = np.ceil(PART_SHARE * needs.degrees * shares**PART_POWER)
        degrees = np.clip(seen, least, needs.degrees)

    across = np.minimum(needs.degrees, MOST_GROWTH_IF_CUT_ACROSS * present)
    degrees = np.ceil(np.where(shares > UNCUT, across, degrees))
    return patch_at(box, affordable(degrees, appraisal.axes, appraisal.most), part.side)
