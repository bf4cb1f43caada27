"""Where a solution is singular or nearly so, and patches that shrink toward that place."""

import numpy as np

from pielmc.compiler.plan.resolution.first_patches import cut
from pielmc.compiler.plan.sampled_region import SampledRegion, holds
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.mesh.coefficient_decay import Detail

# A face, an edge or a point: the coordinates that are fixed on it, by axis.
Place = dict[int, float]

# Each level keeps this share of the width, so a singularity costs the rest a factor 3 a degree.
RATIO = 0.25
# A quarter of the Chebyshev points lie this near an end. When they hold CONCENTRATED of the
# detail, a singularity is within a twentieth of the width, and degrees gain little.
NEAR, CONCENTRATED = 0.15, 0.66


def end_with_detail(detail: Detail, box: Array, axis: int, share: float) -> float | None:
    reach = NEAR * np.ptp(box[axis])
    held = [float(end) for end in box[axis] if detail.share_near(axis, end, reach) > share]
    return held[0] if held else None


def place_of_detail(detail: Detail, box: Array, axis: int, axes: tuple[int, ...]) -> Place:
    """The place at an end of `axis` that holds the detail along it; empty if none does."""
    ends = {a: end_with_detail(detail, box, a, CONCENTRATED if a == axis else 0.85) for a in axes}
    return {} if ends[axis] is None else {a: at for a, at in ends.items() if at is not None}


def front_inside(detail: Detail, box: Array, axis: int) -> float | None:
    """Where along `axis` the detail lies, if that is in one spot away from the ends."""
    centre, (low, high) = float(detail.shares @ detail.points[:, axis]), box[axis]
    narrow = detail.share_near(axis, centre, 0.15 * (high - low)) > CONCENTRATED
    along = round(16 * (centre - low) / (high - low)) / 16
    return float(low + along * (high - low)) if narrow and 0.15 < along < 0.85 else None


def misfit_detail(attempt: Attempt, index: int) -> Detail:
    """Where the misfit of a patch lies."""
    misses = [miss for miss in attempt.misses if miss.piece == index and not miss.measured]
    energy = np.concatenate([miss.scaled**2 / len(miss.scaled) for miss in misses])
    return Detail(np.vstack([miss.points for miss in misses]), energy / (energy.sum() + 1e-300))


def corner_with(region: SampledRegion, detail: Detail, box: Array, share: float) -> Place:
    """The corner of the domain, in or on the box, around which over `share` of the detail lies."""
    space = region.space
    corners = region.corners_in(box)
    if space < 2 or not len(corners) or not len(detail.shares):
        return {}
    points, widths = detail.points[:, :space], np.ptp(box[:space], axis=1)
    from_peak = np.abs((corners - points[detail.shares.argmax()]) / widths).max(axis=1)
    corners = corners[np.argsort(from_peak)[:8]]
    near = np.abs((points - corners[:, None]) / widths).max(axis=2)
    shares = np.exp(-((near / 0.25) ** 2)) @ detail.shares
    return dict(enumerate(corners[shares.argmax()].tolist())) if shares.max() > share else {}


def around_corner(region: SampledRegion, patch: Patch, corner: Place, widths: Array) -> list[Patch]:
    """The patch cut at a corner, and graded until the parts that touch it have about `widths`."""
    parts = [patch]
    for axis in (axis for axis in corner if is_within(patch, corner, axis)):
        parts = all_cut(region, parts, axis, corner[axis])
    for _ in range(8):
        finer = []
        for part in parts:
            wide = [axis for axis in corner if np.ptp(part.box[axis]) > 2 * widths[axis]]
            finer += graded(region, part, dict.fromkeys(wide, corner), 1)
        parts = finer
    return parts


def is_within(patch: Patch, place: Place, axis: int) -> bool:
    """Whether the place is clear of the patch's ends along the axis."""
    low, high = patch.box[axis]
    return 0.02 < (place[axis] - low) / (high - low) < 0.98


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
    return [
        half
        for p in patches
        for half in (cut(region, p, axis, at) if p.box[axis][0] < at < p.box[axis][1] else [p])
    ]


def can_be_cut(region: SampledRegion, patch: Patch, axis: int) -> bool:
    """A narrower patch would have too few digits between its ends."""
    low, high = patch.box[axis]
    return high - low > 1e-11 * max(abs(low), abs(high), 0.01 * np.ptp(region.box[axis]))
