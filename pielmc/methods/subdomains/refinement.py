"""The next subdomains: higher degrees where the solution is smooth, and cuts where it is not."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.results.misfit import VOLUME_POWER
from pielmc.harness.subdomains.patch import Patch
from pielmc.methods.collocation.detail import (
    Detail,
    Place,
    corner_with,
    degrees_for,
    fewest_degrees,
    front_inside,
    misfit_detail,
    place_of_detail,
)
from pielmc.methods.collocation.region import SMALL_SHARE
from pielmc.methods.subdomains import grading
from pielmc.methods.subdomains.appraisal import FINE_GAIN, MARGIN, Appraisal, Needs
from pielmc.methods.subdomains.grading import affordable, patch_at, too_rich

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


# Each degree grows by this factor and this much more, which gains a digit or so.
CHECK_GROWTH = 1.12
CHECK_DEGREES = 1.1
PROBE_SHARE = 1 / 16  # of a patch's width: two more levels of grading


def enriched(patches: Iterable[Patch]) -> list[Patch]:
    """The same patches with a wider band along every axis, to check an answer against."""

    def wider(degrees: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(round(CHECK_GROWTH * degree + CHECK_DEGREES) for degree in degrees)

    return [patch._replace(degrees=wider(patch.degrees)) for patch in patches]


def for_check(appraisal: Appraisal) -> list[Patch]:
    """Richer patches, and much smaller ones wherever the solution may be singular.

    Least squares gives up accuracy around a singularity to lower the misfit on it. More degrees
    hardly change that trade, so alone they would confirm the same error.
    """
    return enriched(
        part for index in range(len(appraisal.patches)) for part in _probed(appraisal, index)
    )


def _probed(appraisal: Appraisal, index: int) -> list[Patch]:
    region = appraisal.region
    patch = appraisal.patches[index]
    box = np.array(patch.box)
    probes = PROBE_SHARE * np.ptp(box, axis=1)
    detail = misfit_detail(appraisal.attempt, index)

    corner = corner_with(region, detail, box, share=0)
    corner = {axis: at for axis, at in corner.items() if axis in appraisal.axes}
    was_graded = corner and region.is_small(box)
    if not was_graded and not _may_be_singular(appraisal, index):
        return [patch]
    if corner:
        return grading.around_corner(region, patch, corner, probes)

    if region.space > 1:  # the strips that the cuts leave would leak more than the probe shows
        return [patch]

    # A small patch around the largest misfit, unless that leaves a sliver.
    parts = [patch]
    for axis in (axis for axis in appraisal.axes if grading.can_be_cut(region, patch, axis)):
        low, high = box[axis]
        for at in detail.peak[axis] + probes[axis] * np.array([-1, 1]):
            if low + probes[axis] / 2 < at < high - probes[axis] / 2:
                parts = grading.all_cut(region, parts, axis, float(at))
    return parts


def _may_be_singular(appraisal: Appraisal, index: int) -> bool:
    patch = appraisal.patches[index]
    shares = np.ptp(patch.box, axis=1) / np.ptp(appraisal.region.box, axis=1)
    if shares.min() >= SMALL_SHARE or not appraisal.is_worst_nearby(index):
        return False
    if len(patch.box) == 1:  # one more patch costs nothing, and a tiny misfit may decide a power
        return True
    spectrum = appraisal.spectrum(index, np.array(patch.box))
    return appraisal.gains[index] >= FINE_GAIN and spectrum.is_stalled(np.array(patch.degrees))
