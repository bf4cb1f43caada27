"""The next patches: more frequencies where the solution is smooth, cuts where it is not."""

import numpy as np

from pielmc.compiler.plan.resolution.first_patches import affordable, patch_at, too_rich
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.mesh import grading
from pielmc.tuning.mesh.coefficient_decay import Detail, degrees_for
from pielmc.tuning.mesh.patch_errors import MARGIN, Appraisal, Needs
from pielmc.tuning.mesh.singular_corners import balanced, singular_corners


def refined(appraisal: Appraisal, needs: dict[int, Needs]) -> list[Patch]:
    corners, patches = singular_corners(appraisal, needs), []
    at_fault = [
        i for i, p in enumerate(appraisal.patches) for c, _ in corners if grading.touches(p, c)
    ]
    # Until a singular corner is graded, the misfit around it is not its neighbours' own.
    excused = {int(i) for index in at_fault for i in appraisal.around(index)} - set(at_fault)
    needs = {index: own for index, own in needs.items() if index not in excused}
    for index, patch in enumerate(appraisal.patches):
        parts = [patch]
        for corner, widths in (each for each in corners if grading.touches(patch, each[0])):
            graded = [grading.around_corner(appraisal.region, p, corner, widths) for p in parts]
            parts = [finer for group in graded for finer in group]
        parts = balanced(appraisal, index, needs) if parts == [patch] else parts
        if parts != [patch]:
            own = needs.get(index) or appraisal.needs(index)
            patches += [_sized(appraisal, index, own, part, graded=True) for part in parts]
        else:
            patches += parts_of(appraisal, index, needs[index]) if index in needs else parts
    return patches


def parts_of(appraisal: Appraisal, index: int, needs: Needs) -> list[Patch]:
    """What a patch becomes, corners aside."""
    patch, region, wanted = appraisal.patches[index], appraisal.region, needs.degrees
    box, degrees = np.array(patch.box), np.array(patch.degrees, dtype=float)
    axes = [a for a in appraisal.axes if grading.can_be_cut(region, patch, a)]
    details, rich = needs.spectrum.details, too_rich(wanted, appraisal.most)
    short = [a for a in axes if wanted[a] > max(1.25 * degrees[a], 9) or rich]
    if needs.singular:
        details, short = [grading.misfit_detail(appraisal.attempt, index)] * len(box), axes
    places = {a: grading.place_of_detail(details[a], box, a, appraisal.axes) for a in short}
    places = {
        a: at for a, at in places.items() if at and (wanted[a] > degrees[a] or needs.singular)
    }
    if places:
        # Only on the boundary can the solution be singular, and worth several levels at once.
        outer = all(grading.is_on_boundary(region, place) for place in places.values())
        parts = grading.graded(region, patch, places, min(appraisal.levels(index), 1 + outer))
    else:
        parts = _halved(appraisal, patch, needs, {axis: details[axis] for axis in short})
    if parts == [patch]:
        limited = affordable(np.minimum(wanted, 2 * degrees), appraisal.axes, appraisal.most)
        return [patch_at(box, limited, patch.side)]
    return [_sized(appraisal, index, needs, part, bool(places)) for part in parts]


def _halved(
    appraisal: Appraisal, patch: Patch, needs: Needs, details: dict[int, Detail]
) -> list[Patch]:
    """Cut at a front, or else in the middle until the parts are affordable."""
    box, wanted, parts = np.array(patch.box), needs.degrees.copy(), [patch]
    for axis in sorted(details, key=lambda a: -wanted[a]):
        growing = wanted[axis] > 1.25 * patch.degrees[axis] or needs.singular
        at = grading.front_inside(details[axis], box, axis) if growing else None
        if at is not None or (too_rich(wanted, appraisal.most) and wanted[axis] > 10):
            middle = float(box[axis].mean())
            parts = grading.all_cut(appraisal.region, parts, axis, middle if at is None else at)
            wanted[axis] *= 0.65 if at is None else 0.4
    return parts


def _sized(appraisal: Appraisal, index: int, needs: Needs, part: Patch, graded: bool) -> Patch:
    """A part of a patch, with the degrees that the solution shows it to need."""
    parent, box, allowed = appraisal.patches[index], np.array(part.box), appraisal.allowed[index]
    shares = np.ptp(box, axis=1) / np.ptp(parent.box, axis=1)
    present, allowed = np.array(parent.degrees), allowed / shares.prod() ** 0.35 / MARGIN
    seen = degrees_for(appraisal.region, appraisal.spectrum(index, box), needs.level, allowed)
    if graded:  # the solve has smoothed the singularity over, so its spectrum says too little
        least = degrees_for(appraisal.region, needs.spectrum, 1e300, allowed) + 1
        least = np.maximum(least, np.ceil(-0.6 * np.log(allowed)))
        degrees = np.where(shares > 0.7, np.clip(seen, least, None), least)
        degrees = np.minimum(degrees, np.maximum(present, least))
    else:
        degrees = np.clip(seen, np.ceil(0.8 * needs.degrees * shares**0.8), needs.degrees)
    degrees = np.where(shares > 0.99, np.minimum(needs.degrees, 1.4 * present), degrees)
    return patch_at(box, affordable(np.ceil(degrees), appraisal.axes, appraisal.most), part.side)
