"""Patches that shrink toward a place at which the solution is singular, or nearly so."""

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.methods.collocation.detail import Place
from pielmc.methods.collocation.region import SampledRegion, holds
from pielmc.methods.subdomains.first_patches import cut

# Each level keeps this share of the width, so a singularity costs the rest a factor 3 a degree.
RATIO = 0.25
MOST_LEVELS = 8  # at once
CLEAR_OF_ENDS = 0.02  # of the width: a cut any nearer to an end would leave a sliver
# A narrower patch would have too few digits between its ends. Around zero, a share of the domain
# stands in for the size of the coordinates.
NARROWEST = 1e-11
LEAST_COORDINATE = 0.01


def around_corner(region: SampledRegion, patch: Patch, corner: Place, widths: Array) -> list[Patch]:
    """The patch cut at a corner, and graded until the parts that touch it have about `widths`."""
    parts = [patch]
    for axis in (axis for axis in corner if is_within(patch, corner, axis)):
        parts = all_cut(region, parts, axis, corner[axis])

    for _ in range(MOST_LEVELS):
        finer = []
        for part in parts:
            wide = [axis for axis in corner if np.ptp(part.box[axis]) > 2 * widths[axis]]
            finer += graded(region, part, dict.fromkeys(wide, corner), 1)
        parts = finer
    return parts


def is_within(patch: Patch, place: Place, axis: int) -> bool:
    """Whether the place is clear of the patch's ends along the axis."""
    low, high = patch.box[axis]
    return CLEAR_OF_ENDS < (place[axis] - low) / (high - low) < 1 - CLEAR_OF_ENDS


def is_on_boundary(region: SampledRegion, place: Place) -> bool:
    """Whether the place is on a side of the domain's box, or on a known kink."""
    return all(at in (*region.box[a], *region.kinks(a)) for a, at in place.items())


def touches(patch: Patch, place: Place) -> bool:
    return bool(holds(np.array(patch.box)[list(place)], np.array(list(place.values()))))


def graded(
    region: SampledRegion, patch: Patch, places: dict[int, Place], levels: int
) -> list[Patch]:
    """The patch cut `levels` times along each axis of `places`, toward that axis's place."""
    box = np.array(patch.box)
    touched = {
        axis: place
        for axis, place in places.items()
        if touches(patch, place) and can_be_cut(region, patch, axis)
    }
    if not levels or not touched:
        return [patch]

    parts = [patch]
    for axis, place in touched.items():
        near, far = sorted(box[axis], key=lambda end: abs(end - place[axis]))
        parts = all_cut(region, parts, axis, float(near + RATIO * (far - near)))
    return [finer for part in parts for finer in graded(region, part, touched, levels - 1)]


def all_cut(region: SampledRegion, patches: list[Patch], axis: int, at: float) -> list[Patch]:
    parts = []
    for patch in patches:
        low, high = patch.box[axis]
        parts += cut(region, patch, axis, at) if low < at < high else [patch]
    return parts


def can_be_cut(region: SampledRegion, patch: Patch, axis: int) -> bool:
    low, high = patch.box[axis]
    size = max(abs(low), abs(high), LEAST_COORDINATE * np.ptp(region.box[axis]))
    return high - low > NARROWEST * size
