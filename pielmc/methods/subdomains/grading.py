"""Cutting the region into subdomains, and grading them toward what is singular."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import neurons_for
from pielmc.harness.subdomains.patch import Patch
from pielmc.methods.collocation.chebyshev import gap_in
from pielmc.methods.collocation.detail import Place
from pielmc.methods.collocation.region import SampledRegion, holds

# Cutting the region into patches.

FIRST_PATCHES = 1500  # at most; a plan with more would not be solved in any usual time
CORNER_SLACK = 30  # see `Patch`
# Past the first degree, a patch loses digits. One of the second saves nothing by a cut, and none is
# lowered past the third.
MOST_PATCH_DEGREE = 64
LEAST_CUT_DEGREE = 12
LEAST_LOWERED_DEGREE = 8
UNRESOLVED_DEGREE = 1e4  # stands in for that of data which no degree resolves
MOST_HALVINGS = 12

# A hole or notch that is narrower, as a share of the patch, does not slow its features much.
NARROWEST_GAP = 0.08
MOST_OPENINGS = 6
# With more interfaces than this, most combinations of sides are empty, and points find the rest.
FEW_INTERFACES = 3
SIDE_PROBES = 200_000
RING_RATIO = 4.0
AT_AN_END = 1e-9  # of a patch's width


def patch_at(box: Iterable[Any], degrees: Iterable[float], side: int = 0) -> Patch:
    ranges = tuple((float(low), float(high)) for low, high in box)
    return Patch(ranges, tuple(int(degree) for degree in degrees), int(side))


def with_slack(region: SampledRegion, patch: Patch) -> Patch:
    """A patch is small and on a corner only because refinement found a singularity there."""
    box = np.array(patch.box)
    singular = region.is_small(box) and len(region.corners_in(box))
    return patch._replace(slack=CORNER_SLACK if singular else 1)


def too_rich(degrees: Array, most: float) -> bool:
    return degrees.max() > MOST_PATCH_DEGREE or neurons_for(degrees) > most


def cut(region: SampledRegion, patch: Patch, axis: int, at: float) -> list[Patch]:
    """The two sides of a cut, each shrunk around its share of the region, if it has any."""
    halves = []
    for end in (1, 0):
        box = np.array(patch.box)
        box[axis, end] = at
        if (kept := region.trimmed(box, patch.side)) is not None:
            halves.append(patch_at(kept, patch.degrees, patch.side))
    return halves


def natural_patches(
    region: SampledRegion, box: Array, cuts: Mapping[int, Iterable[float]]
) -> list[Patch]:
    """One patch for each material, cut along each axis at the given places."""
    unit = np.ones(len(box))
    sides = (
        range(2 ** len(region.levels))
        if len(region.levels) <= FEW_INTERFACES
        else _sides_seen(region)
    )
    patches = [patch_at(box, unit, side) for side in sides]
    for axis, places in cuts.items():
        for at in sorted(places):
            patches = [
                half
                for p in patches
                for half in (cut(region, p, axis, at) if _within(p, axis, at) else [p])
            ]
    boxes = [(region.trimmed(np.array(p.box), p.side), p.side) for p in patches]
    kept = [patch_at(box, unit, side) for box, side in boxes if box is not None]
    return sorted(kept, key=lambda patch: patch.box)


def around_spots(region: SampledRegion, patches: list[Patch]) -> list[Patch]:
    """In rings that shrink toward each spot, since the solution varies as fast as that is near."""
    space = range(region.space)
    extent = np.ptp(region.box, axis=1)
    for point, reach in region.spots:
        rings = int(np.log(np.min(extent[space] / reach[space])) / np.log(RING_RATIO))
        for ring in reversed(range(rings)):
            half = reach * RING_RATIO**ring
            for axis, way in product(space, (-1, 1)):
                patches = _cut_near(
                    region, patches, point, half, axis, point[axis] + way * half[axis]
                )
    return patches


def _cut_near(
    region: SampledRegion, patches: list[Patch], point: Array, half: Array, axis: int, at: float
) -> list[Patch]:
    """Those that reach into the box about the point are cut, unless that leaves a sliver."""
    space = slice(region.space)
    parts = []
    for patch in patches:
        low, high = np.transpose(patch.box)
        is_near = np.all((low < point + half / 2)[space] & (point - half / 2 < high)[space])
        has_room = low[axis] + half[axis] / 2 < at < high[axis] - half[axis] / 2
        parts += cut(region, patch, axis, float(at)) if is_near and has_room else [patch]
    return parts


def opened(
    region: SampledRegion, patch: Patch, axes: Sequence[int], depth: int = MOST_OPENINGS
) -> list[Patch]:
    """The patch cut through its holes and notches, around which features converge slowly."""
    box = np.array(patch.box)
    inside = region.test_for(patch.side)
    gaps = [(*gap_in(inside, box, axis), axis) for axis in axes if axis < region.space]
    width, middle, axis = max(gaps, default=(0.0, 0.0, 0))
    if not depth or width < NARROWEST_GAP or not _within(patch, axis, middle):
        return [patch]
    halves = cut(region, patch, axis, middle)
    return [part for half in halves for part in opened(region, half, axes, depth - 1)]


def _sides_seen(region: SampledRegion) -> list[int]:
    points = [region.points(SIDE_PROBES), *(point[None] for point, _ in region.spots)]
    for axis in range(region.space):  # and between any two planes, however near
        for low, high in pairwise(region.analysis.planes(axis)):
            points.append(region.samples.copy())
            points[-1][:, axis] = (low + high) / 2
    return np.unique(region.side_of(np.vstack(points))).tolist()


def _within(patch: Patch, axis: int, at: float) -> bool:
    low, high = patch.box[axis]
    return AT_AN_END < (at - low) / (high - low) < 1 - AT_AN_END


def partition(
    region: SampledRegion,
    patches: list[Patch],
    axes: tuple[int, ...],
    wanted: Callable[[Array, int], Array],
    most: float,
    is_late: Callable[[], bool] = lambda: False,
) -> list[Patch]:
    """Halve patches along `axes` until the degrees that are `wanted` on each are affordable."""
    for remaining in range(MOST_HALVINGS, -1, -1):
        may_cut = axes and remaining and len(patches) < FIRST_PATCHES and not is_late()
        finer: list[Patch] = []
        for patch in patches:
            degrees = np.minimum(wanted(np.array(patch.box), patch.side), UNRESOLVED_DEGREE)
            if may_cut and too_rich(degrees, most):
                axis = max(axes, key=lambda a: degrees[a])
                if degrees[axis] > LEAST_CUT_DEGREE:
                    finer += cut(region, patch, axis, sum(patch.box[axis]) / 2)
                    continue
            finer.append(patch_at(np.array(patch.box), affordable(degrees, axes, most), patch.side))
        if finer == patches or not may_cut:
            return finer
        patches = finer
    return patches


def affordable(degrees: Array, axes: tuple[int, ...], most: float) -> Array:
    """The degrees, with the highest of those along `axes` lowered until a patch can have them."""
    lowered = np.array(degrees, dtype=float)
    cuttable = list(axes)
    lowered[cuttable] = np.minimum(lowered[cuttable], MOST_PATCH_DEGREE)
    while cuttable and too_rich(lowered, most) and lowered[cuttable].max() > LEAST_LOWERED_DEGREE:
        lowered[max(cuttable, key=lambda axis: lowered[axis])] -= 1
    return lowered


# Patches that shrink toward a place at which the solution is singular, or nearly so.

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
